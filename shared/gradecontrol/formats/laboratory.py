"""Laboratory results: a row for each sample, with its controls among them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gradecontrol.formats.downhole import depths_in
from gradecontrol.formats.holes import ROUNDED_ID, optional_labels
from gradecontrol.formats.kinds import is_surveyors_cut
from gradecontrol.formats.numbers import mask
from gradecontrol.formats.roles import Column, fold
from gradecontrol.formats.table import Table
from gradecontrol.units import GradeUnit, LengthUnit
from gradecontrol.values import Floats

SampleKind = Literal["routine", "blank", "standard", "duplicate"]

_CONTROLS: dict[SampleKind, re.Pattern[str]] = {
    "blank": re.compile(r"(coarse|fine|pulp)?(blank|blk|blanco|branco)"),
    "standard": re.compile(r"standard|std|crm|oreas|estandar|padrao"),
    "duplicate": re.compile(r"(field|pulp|coarse|lab)?(dup|repeat|replicate)"),
}
_ROUTINE = {"", "routine", "original", "orig", "primary", "regular", "normal", "sample", "no"}
_ROUTINE |= {"muestra", "amostra", "rutina", "rotina", "na", "none"}
_DUPLICATE_OF = re.compile(r"(?i)\s(?:of|de)\s+(\S.*)")
_DUPLICATE_SUFFIX = re.compile(r"(?i)(.+?)[\s_-]+(?:dup|rep|rpt)\w*")


@dataclass(frozen=True)
class Result:
    index: int
    """Its place in the table."""
    hole_id: str | None
    sample_id: str | None
    """A duplicate has the ids of the sample that it repeats."""
    blast_id: str | None
    grades: dict[str, float]
    kind: SampleKind = "routine"
    standard: str | None = None
    batch_id: str | None = None
    depths: tuple[float, float] | None = None
    """From and to, along the hole."""


def grade_column(table: Table, variable: str) -> Column | None:
    """The variable's column, unless that only shares its name with something else."""
    column = table.find_named(variable)
    if column and variable not in table.options.columns and is_surveyors_cut(table, column):
        message = (
            f"read as a depth of cut: if it is a grade, use --column '{variable}={column.name}'"
        )
        table.report.note("not_a_grade", message, column=column.name)
        table.report.columns.pop(column.name, None)
        return None
    return column


def variable_grades(table: Table, units: Mapping[str, GradeUnit | None]) -> dict[str, Floats]:
    """Those of the variables that the table has, in the units given."""
    grades = {}
    for name, unit in units.items():
        if (column := grade_column(table, name)) is None:
            table.report.note("no_variable", f"there is no column for {name}")
            continue
        if unit and table.grade_unit(column) is None:
            table.report.note(
                "unit_assumed", f"no unit is stated, read as {unit}", column=column.name
            )
        grades[name] = table.grades(column, unit)
    return grades


def results_in(
    table: Table, grades: dict[str, Floats], longest_sample: float, revisions: Floats | None = None
) -> list[Result]:
    """A hole's intervals are averaged by length, if they span no more than `longest_sample`."""
    holes: dict[object, list[Result]] = {}
    for result in samples_in(table, grades, math.inf, revisions):
        joins = result.depths and result.hole_id and result.kind == "routine"
        revision = None if revisions is None else revisions[result.index]
        key = (result.blast_id, result.hole_id, revision) if joins else object()
        holes.setdefault(key, []).append(result)
    return [_by_length(table, own, longest_sample) if own[1:] else own[0] for own in holes.values()]


def _by_length(table: Table, intervals: list[Result], longest: float) -> Result:
    first, depths = intervals[0], np.array([interval.depths for interval in intervals])
    if np.ptp(depths) > longest:
        raise table.fail(
            first.index, f"the intervals of hole {first.hole_id} span more than a bench"
        )
    grades = {}
    for name in dict.fromkeys(name for interval in intervals for name in interval.grades):
        values = np.array([interval.grades.get(name, np.nan) for interval in intervals])
        known = ~np.isnan(values)
        grades[name] = float(np.average(values[known], weights=np.ptp(depths[known], axis=1)))
    return replace(first, grades=grades, depths=(depths.min(), depths.max()))


def samples_in(
    table: Table,
    grades: dict[str, Floats],
    longest_sample: float,
    revisions: Floats | None = None,
    length_unit: LengthUnit | None = None,
) -> list[Result]:
    """One for each sample or interval. A blast's hole may be sampled to `longest_sample` deep."""
    if not (table.has("hole_id") or table.has("sample_id")):
        table.require("sample_id")
    nothing: list[str | None] = [None] * len(table)
    holes, samples = (table.labels(role) or nothing for role in ("hole_id", "sample_id"))
    for column in filter(None, (table.find("hole_id"), table.find("sample_id"))):
        cells = table.cells(column)
        cells.refuse(
            mask(cells.text.str.contains(ROUNDED_ID)),
            "was rounded by a spreadsheet, and no longer names one sample: export ids as text",
        )
    blasts, batches, standards, parents, types = (
        optional_labels(table, role) or nothing
        for role in ("blast", "batch", "standard", "parent", "sample_type")
    )
    controls = table.labels("control") or nothing
    types = types if any(types) else _types_by_their_values(table) or nothing
    depths = depths_in(table, length_unit)
    # A duplicate may name its original by any of the table's ids, such as the laboratory's own.
    row_named = {
        name: index
        for column in table.columns
        if column.is_label and column != table.find("parent")
        for index, name in reversed(list(enumerate(table.text(column))))
    }

    results, empty, orphans = [], [], []
    for index, row in enumerate(table.rows.tolist()):
        values = {name: float(g[index]) for name, g in grades.items() if not np.isnan(g[index])}
        if not values:
            empty.append(row)
            continue
        hole, sample = holes[index], samples[index]
        kind = _kind(table, index, controls[index], types[index], sample or hole)
        kind = "standard" if standards[index] else "duplicate" if parents[index] else kind
        blast = blasts[index]
        if kind == "duplicate":
            named = _DUPLICATE_OF.search(controls[index] or "")
            named = named or _DUPLICATE_SUFFIX.fullmatch(sample or hole or "")
            if parent := parents[index] or (named and named[1]):
                at = row_named.get(parent)
                hole, sample = (hole, parent) if at is None else (holes[at], samples[at])
            elif not hole and samples.count(sample) == 1:
                orphans.append(row)
                continue
        if not hole and not sample:
            if kind in ("routine", "duplicate"):
                raise table.fail(index, "the row has results, but no sample or hole id")
            sample = standards[index] or kind
        standard = standards[index] or (_standard(controls[index]) if kind == "standard" else None)
        start, end = depths[index].tolist()
        if kind == "routine" and start == end:
            raise table.fail(index, "the interval has no length")
        if kind == "routine" and blast and end > longest_sample:
            raise table.fail(
                index,
                f"hole {hole or sample} is sampled far below the bench of blast {blast}: if it is "
                "no blasthole, ignore that column with --column blast=",
            )
        interval = (start, end) if start < end and kind in ("routine", "duplicate") else None
        batch = batches[index]
        results.append(Result(index, hole, sample, blast, values, kind, standard, batch, interval))
    if "layout" not in table.report.understood:  # There, these are the rows of other elements.
        table.report.warn("no_results", "left out, as it has no result", empty)
    table.report.warn("no_original", "left out: a duplicate that names no original", orphans)
    for control in _CONTROLS:
        rows = [table.rows[result.index] for result in results if result.kind == control]
        table.report.note("controls", f"read as a {control}, for QA/QC only", rows)
    return _one_for_each_sample(table, results, revisions)


def _kind(
    table: Table, index: int, control: str | None, sample_type: str | None, name: str | None
) -> SampleKind:
    for text in (control, sample_type):
        for kind, pattern in _CONTROLS.items():
            if pattern.match(fold(text or "")):
                return kind
    if fold(control or "") not in _ROUTINE:
        unknown = f"{control!r} is not a blank, standard, duplicate or routine sample"
        if table.has("hole_id"):  # It would go straight into that hole's estimate.
            raise table.fail(index, f"{unknown}: to ignore that column, use --column control=")
        table.report.warn("unknown_control", f"{unknown}: read as routine", table.rows[[index]])
    if _DUPLICATE_SUFFIX.fullmatch(name or ""):
        return "duplicate"
    # "BLK" also starts the ids of real holes, in a mine that calls its blasts blocks.
    if re.fullmatch(r"(blank|blanco|branco)\d*|blk", fold(name or "")):
        return "blank"
    return "routine"


def _types_by_their_values(table: Table) -> list[str | None] | None:
    """A column called Type may hold anything. It is read if it names a kind of control."""
    for column in table.columns:
        if column.key in ("type", "tipo", "kind", "category", "class"):
            names = {fold(name or "") for name in table.text(column)}
            if any(pattern.match(name) for pattern in _CONTROLS.values() for name in names):
                table.report.columns[column.name] = "control"
                return table.text(column)
    return None


def _standard(control: str | None) -> str | None:
    """`STD OREAS-504` names OREAS-504."""
    return re.sub(r"(?i)^(standard|std|crm|est.ndar|padr.o)\b[\s:_-]*", "", control or "") or None


def _one_for_each_sample(
    table: Table, results: list[Result], revisions: Floats | None
) -> list[Result]:
    firsts: dict[tuple[object, ...], Result] = {}
    others, repeats = [result for result in results if result.kind != "routine"], []
    for result in results:
        if result.kind != "routine":
            continue
        name = result.blast_id, result.hole_id, result.sample_id, result.depths
        key = *name, None if revisions is None else revisions[result.index]
        if (first := firsts.setdefault(key, result)) is result:
            continue
        # Rows may each hold other variables. One that repeats a variable is a check assay.
        if again := {n: grade for n, grade in result.grades.items() if n in first.grades}:
            others.append(replace(result, kind="duplicate", grades=again))
            repeats.append(result.index)
        firsts[key] = replace(first, grades=result.grades | first.grades)
    table.report.warn(
        "repeated_sample",
        "repeats an earlier row's sample, so it is read as a duplicate and the first result holds",
        table.rows[repeats],
    )
    return [*firsts.values(), *others]
