"""The `[files]` section: how this mine's exports are read."""

from functools import reduce
from typing import Literal

from pydantic import Field, PositiveFloat

from gradecontrol.read_options import FileKind, ReadOptions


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
    kinds: dict[FileKind, ReadOptions] = Field(default_factory=dict)
    """Options for one kind of file alone, such as [files.kinds.assays.columns]."""

    def options_for(self, kind: FileKind | None, given: ReadOptions | None = None) -> ReadOptions:
        """The shared options, under those for this kind of file, under those that are `given`."""
        layers = self, kind and self.kinds.get(kind), given
        return reduce(ReadOptions.overridden_by, filter(None, layers), ReadOptions())
