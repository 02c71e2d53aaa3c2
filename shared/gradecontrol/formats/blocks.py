"""Block models, read a chunk at a time so that only the wanted numbers are held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gradecontrol.formats.holes import Located, read_grades
from gradecontrol.formats.positions import read_positions
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import MEGABYTE, SourceLike
from gradecontrol.formats.table import Table, read_chunks
from gradecontrol.read_options import ReadOptions
from gradecontrol.units import GradeUnit, LengthUnit
from gradecontrol.values import Floats

MAX_MODEL_BYTES = 4000 * MEGABYTE
MAX_MODEL_ROWS = 20_000_000
_SIZES = ("size_east", "size_north", "size_up")


@dataclass(frozen=True)
class BlockTable(Located):
    """A block model's columns, a row for each block. Coordinates are centres; density is t/m3."""

    grades: dict[str, Floats]
    units: dict[str, GradeUnit | None]
    density: Floats | None
    sizes: NDArray[np.float32] | None
    """(n, 3), where the file gives each block's dimensions."""
    domain_codes: NDArray[np.int32] | None
    """Positions in `domain_names`, or -1 for none."""
    domain_names: list[str]
    report: Report


def read_block_model(
    source: SourceLike,
    grades: Sequence[str],
    options: ReadOptions | None = None,
    *,
    domain: str | None = None,
    units: Mapping[str, GradeUnit] | None = None,
    length_unit: LengthUnit | None = None,
) -> BlockTable:
    """The blocks with these `grades`, in `units` and `length_unit` where the file states others."""
    parts: dict[str, list[np.ndarray]] = {}
    domain_codes: dict[str, int] = {}
    for table in read_chunks(source, options, MAX_MODEL_BYTES, MAX_MODEL_ROWS):
        values, stated = read_grades(table, grades, units)
        arrays = {f"grade {name}": column for name, column in values.items()}
        arrays |= _block_arrays(table, domain, domain_codes, length_unit)
        for name, array in arrays.items():
            parts.setdefault(name, []).append(array)
    whole = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    return BlockTable(
        coordinates=whole["coordinates"],
        grades={name: whole[f"grade {name}"] for name in values},
        units=stated,
        density=whole.get("density"),
        sizes=whole.get("sizes"),
        domain_codes=whole.get("domains"),
        domain_names=list(domain_codes),
        report=table.report,
    )


def _block_arrays(
    table: Table, domain: str | None, codes: dict[str, int], unit: LengthUnit | None
) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {"coordinates": read_positions(table, unit, required=True)}
    if density := table.find("density"):
        arrays["density"] = table.densities(density, zero_is_air=True)
    if table.has(*_SIZES):
        table = table.with_length_unit(table.length_unit(table.require("easting")))
        sizes = [table.lengths(table.require(role), unit, required=True) for role in _SIZES]
        for role, size in zip(_SIZES, sizes, strict=True):
            table.cells(table.require(role)).refuse(size <= 0, "is not the size of a block")
        arrays["sizes"] = np.column_stack(sizes).astype(np.float32)
    if domain or table.has_one("domain"):
        names = table.names_in(domain or table.require("domain"))
        for name in names.drop_nulls().unique(maintain_order=True):
            codes.setdefault(name, len(codes))
        numbered = names.replace_strict(codes, default=-1) if codes else [-1] * len(names)
        arrays["domains"] = np.asarray(numbered, np.int32)
    return arrays
