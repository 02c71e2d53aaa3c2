"""What a file does not say about itself. Shared by the readers, the commands and the site file."""

from typing import Literal, Self

from pydantic import Field, PositiveInt

from gradecontrol.units import DensityUnit, GradeUnit, LengthUnit
from gradecontrol.values import Value

FileKind = Literal[
    "pattern",
    "outlines",
    "assays",
    "movement",
    "cycles",
    "mill",
    "domains",
    "stockpiles",
    "firings",
    "drillholes",
    "surface",
]


class ReadOptions(Value):
    """Whatever is left unset is found from the file, or asked for where the file is ambiguous."""

    encoding: str | None = None
    """Of text files, such as cp1252."""
    separator: str | None = None
    """One character, or "tab" or "space"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February."""
    sheet: str | None = None
    """A workbook's sheet, by name or by number from 1."""
    header_row: PositiveInt | None = None
    """The row that holds the column names."""
    layer: str | None = None
    """The DXF layers or Surpac string numbers to read, with commas between, or an OMF volume."""
    cell_order: Literal["u", "w"] | None = None
    """The axis along which an OMF volume's cells are listed first. Unset, the grades tell."""
    dip_positive: Literal["down", "up"] | None = None
    """Which way a hole with a positive dip points."""
    northing_first: bool | None = None
    """Whether X, or a drawing's first coordinate, is the northing."""
    file_length_unit: LengthUnit | None = None
    """Of coordinates and lengths whose column states no unit: m or ft."""
    time_zone: str | None = None
    """Of times that state no UTC offset. The default is the site's."""
    below_detection: Literal["half", "limit", "zero"] = "half"
    """What <0.01 counts as: half the limit, the limit or zero."""
    negative_grades: Literal["detection-limit", "missing"] | None = None
    """What a negative grade means. Unset, small ones are detection limits and others errors."""
    missing: list[str] = Field(default_factory=list)
    """More codes that mean "no value", besides NS, -99 and the other usual ones."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The column for a role or a variable, such as easting = "X_LOCAL" or Au = "Au#2"."""
    column_units: dict[str, GradeUnit] = Field(default_factory=dict)
    """The unit of a grade column that states none, such as Cu = "ppm"."""
    density_unit: DensityUnit | None = None
    """Of a density column that states none: t/m3, kg/m3, lb/ft3, t/ft3, st/ft3 or ft3/st."""

    def overridden_by(self, other: "ReadOptions") -> Self:
        """These options, but for those that `other` sets. Tables of names are merged."""
        unset = ReadOptions()
        changes = {}
        for name in ReadOptions.model_fields:
            value = getattr(other, name)
            if isinstance(value, dict):
                changes[name] = getattr(self, name) | value
            elif value != getattr(unset, name) or (value and name in other.model_fields_set):
                changes[name] = value
        return self.model_copy(update=changes)
