"""The `[files]` section: how this mine's exports are read."""

from functools import reduce
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveFloat

from gradecontrol.read_options import FileKind, ReadOptions


def _is_a_material_colour(number: int) -> int:
    if not 1 <= number <= 255:
        raise ValueError("an AutoCAD colour is a number from 1 to 255")
    if 240 <= number <= 250:
        raise ValueError("Cat Terrain takes the colours 240 to 250 as mined out: choose another")
    return number


class FileSettings(ReadOptions):
    """Reading options for imports, uploads and the drop folder."""

    elevation_at: Literal["middle", "collar", "toe"] | None = None
    """Where on a hole its elevation is taken. Unset, the column's name and the bench tell."""
    max_payload: PositiveFloat = 500.0
    """In tonnes. A heavier load in a file of truck cycles is a fault of the weighing system."""
    nominal_payload: PositiveFloat | None = None
    """In tonnes, for a load with a faulty payload. Unset, the truck's usual one in that file."""
    settle_seconds: PositiveFloat = 3.0
    """How long a file in the drop folder must stay unchanged before it is read."""
    destinations: dict[str, str] = Field(default_factory=dict)
    """The destination for each dump location in truck cycles, such as "PRIM*" = "crusher"."""
    colours: dict[str, Annotated[int, AfterValidator(_is_a_material_colour)]] = Field(
        default_factory=dict
    )
    """By destination: the AutoCAD colour number of its polygons in DXF, such as crusher = 1."""
    kinds: dict[FileKind, ReadOptions] = Field(default_factory=dict)
    """Options for one kind of file alone, such as [files.kinds.assays.columns]."""

    def options_for(self, kind: FileKind | None, given: ReadOptions | None = None) -> ReadOptions:
        """The shared options, under those for this kind of file, under those that are `given`."""
        layers = self, kind and self.kinds.get(kind), given
        return reduce(ReadOptions.overridden_by, filter(None, layers), ReadOptions())
