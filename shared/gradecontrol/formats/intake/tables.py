"""Laboratory results as drafts of events, in the site's units."""

from typing import Any

import numpy as np

from gradecontrol.events import AssayReported
from gradecontrol.formats.intake.envelope import MAX_ISSUE, Details, Draft
from gradecontrol.formats.laboratory import Result, grade_column, samples_in, variable_grades
from gradecontrol.formats.table import Table
from gradecontrol.site import DENSITY, Site
from gradecontrol.values import Floats

LONGEST_SAMPLE_IN_BENCHES = 1.5
_FEWEST_TO_JUDGE = 3
_TOO_RICH, _TOO_POOR = 3.0, 200.0
"""Times the richest grade that the model knows, and times poorer than its median."""


def tidy(number: float) -> float:
    """Without the last digits, which depend on the unit and program that the file came through."""
    return float(f"{number:.12g}")


def has_grades(table: Table, site: Site) -> bool:
    return any(grade_column(table, name) for name in site.variables)


def site_grades(table: Table, site: Site) -> dict[str, Floats]:
    grades = variable_grades(table, {name: v.unit for name, v in site.variables.items()})
    if not grades:
        raise table.source.error(
            f"no column holds {' or '.join(site.variables)}: name it with --column "
            f"'{site.main_variable}=NAME'. The columns are: {', '.join(table.names[:60])}"
        )
    for name, values in grades.items():
        _question_unit(table, site, name, values[values > 0])
    return grades


def _question_unit(table: Table, site: Site, name: str, grades: Floats) -> None:
    """One assay may be wild. A whole column that the deposit has never seen is in another unit."""
    if len(grades) < _FEWEST_TO_JUDGE:
        return
    column, unit = table.column(name), site.variables[name].unit
    known, usual = site.model.of(name).transform, float(np.median(grades))
    typical = float(known.to_grades(0.0))
    too_rich = usual > _TOO_RICH * known.grades[-1] > 0
    if not too_rich and grades.max() * _TOO_POOR > typical:
        return
    doubt = (
        f"is about {usual:.3g} {unit} here, where the site's is about {typical:.3g}. Say what it "
        f"is in with --column-unit '{column.name}=UNIT'"
    )
    if too_rich and table.grade_unit(column) is None:
        raise table.source.error(
            f"column {column.name} states no unit, and {name} {doubt}. If it is no grade, rename it"
        )
    table.report.query("odd_grades", f"{name} {doubt}", column=column.name)


def assay_drafts(
    table: Table, site: Site, details: Details, holes: dict[int, tuple[str, str]] | None = None
) -> list[Draft]:
    """`holes` gives the blast and hole of each row, where the table is also the pattern."""
    if holes is not None:
        table = table.where(np.isin(table.rows, list(holes)))
    grades = site_grades(table, site)
    if (density := table.find("density")) is not None:
        grades[DENSITY] = table.densities(density)
    if holes is not None:
        table = table.with_labels(
            blast=[holes[row][0] for row in table.rows.tolist()],
            hole_id=[holes[row][1] for row in table.rows.tolist()],
        )
    revisions = None
    if table.has("revision") and details.revision is None:
        revisions = np.nan_to_num(table.numbers(table.require("revision")))
        table.cells(table.require("revision")).refuse(
            ~np.isin(revisions, np.arange(MAX_ISSUE + 1)),
            f"is not a revision from 0 to {MAX_ISSUE}",
        )
    longest = LONGEST_SAMPLE_IN_BENCHES * site.bench_height
    results, drafts = samples_in(table, grades, longest, revisions, site.length_unit), []
    batch_id = _batch_name(results)
    tags: dict[tuple[object, ...], str | None] = {}
    for result in results:
        fields: dict[str, Any] = {
            "hole_id": result.hole_id,
            "sample_id": result.sample_id,
            "blast_id": result.blast_id or details.blast_id,
            "grades": {name: tidy(grade) for name, grade in result.grades.items()},
            "kind": result.kind,
            "standard": result.standard,
            "batch_id": details.batch_id or result.batch_id or batch_id,
        }
        issue = 0 if revisions is None else int(revisions[result.index])
        if result.depths:
            fields |= dict(zip(("from_depth", "to_depth"), map(tidy, result.depths), strict=True))
        place, second = (result.blast_id, result.hole_id, result.depths, issue), False
        if result.hole_id and result.kind == "routine":
            second = tags.setdefault(place, result.sample_id) != result.sample_id
        row = int(table.rows[result.index])
        drafts.append(Draft(AssayReported, fields, row, issue=issue, yields=second))
    table.report.warn(
        "second_sample",
        "an earlier row has this hole id: unless a pattern has both sample ids, that row holds",
        [draft.row for draft in drafts if draft.yields and draft.row],
    )
    return drafts


def _batch_name(results: list[Result]) -> str:
    """Unlike a file's name, this is the same for a certificate that is sent again or corrected."""
    routine = [result for result in results if result.kind == "routine"] or results
    names = [(result.sample_id or result.hole_id or "")[:90] for result in routine]
    return f"{min(names, default='')} to {max(names, default='')}"
