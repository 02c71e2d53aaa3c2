"""Joining each assay to its hole, whatever order they come in."""

from gradecontrol.errors import InputError
from gradecontrol.events import AssayReported
from gradecontrol.runtime import Context, clear_alert, raise_alert
from gradecontrol.site import DENSITY, Site
from gradecontrol.units import MASS_FRACTION_PER
from gradecontrol_ingest import quality, waiting
from gradecontrol_ingest.halo import fan_out
from gradecontrol_ingest.outliers import SCREEN
from gradecontrol_ingest.register import HOLES, NAMES, HoleRecord, Rank, Result, blast_record

_LIGHTEST, _HEAVIEST = 0.5, 10.0


def on_assay(context: Context, event: AssayReported) -> None:
    site = context.site
    _check_grades(site, event)
    if quality.is_reference(site, event):
        quality.check_reference(context, event)
        return
    name = ("hole", event.hole_id) if event.hole_id else ("sample", event.sample_id or "")
    owner = _owner(context, event, name)
    before = context.get(HOLES, owner) if owner else None
    if owner is None or before is None:
        waiting.hold(context, event, name)
        return
    blast_id, hole_id = owner
    first_assay = "assay of", f"{hole_id} in {blast_id}"
    if event.kind == "duplicate":
        if before.standing:
            quality.check_duplicate(
                context, event, {v: r.grade for v, r in before.standing.items()}
            )
        else:
            waiting.hold(context, event, first_assay)
        return

    rank = Rank(event.revision, event.occurred_at, event.id)
    after = _withdrawn(before, rank) if event.withdrawn else _revised(before, event.grades, rank)
    context.put(HOLES, owner, after)
    blast = blast_record(context, blast_id).blast
    fan_out(context, blast, blast, [(before, after)])
    context.schedule(SCREEN.name, blast_id)
    if before.results:
        _report_conflict(context, event, before, f"{hole_id} in {blast_id}")
    if not before.standing:
        waiting.release(context, event.pit, [first_assay])


def _check_grades(site: Site, event: AssayReported) -> None:
    if event.grades and not any(name in site.variables or name == DENSITY for name in event.grades):
        raise InputError(
            f"none of {', '.join(event.grades)} is a variable of this site, "
            f"which has {', '.join(site.variables)}"
        )
    for name, grade in event.grades.items():
        if name == DENSITY and not _LIGHTEST <= grade <= _HEAVIEST:
            raise InputError(
                f"a density of {grade:g} t/m3 is not between {_LIGHTEST:g} and {_HEAVIEST:g}"
            )
        if name in site.variables and grade * MASS_FRACTION_PER[site.variables[name].unit] > 1:
            raise InputError(
                f"{name} of {grade:g} {site.variables[name].unit} is more than the whole sample"
            )


def _owner(context: Context, event: AssayReported, name: tuple[str, str]) -> tuple[str, str] | None:
    owners = context.get(NAMES, (event.pit, *name))
    holes = [hole for hole in owners.holes if event.blast_id in (None, hole[0])] if owners else []
    if len(holes) > 1:
        places = ", ".join(f"hole {hole_id} of {blast_id}" for blast_id, hole_id in holes[:5])
        raise InputError(f"{name[0]} id {name[1]!r} could be {places}: give blast_id and hole_id")
    return holes[0] if holes else None


def _withdrawn(record: HoleRecord, rank: Rank) -> HoleRecord:
    return record.model_copy(update={"withdrawn": max(rank, record.withdrawn or rank)})


def _revised(record: HoleRecord, grades: dict[str, float], rank: Rank) -> HoleRecord:
    newer = {
        variable: Result(grade=grade, rank=rank)
        for variable, grade in grades.items()
        if variable not in record.results or record.results[variable].rank < rank
    }
    return record.model_copy(update={"results": record.results | newer})


def _report_conflict(context: Context, event: AssayReported, before: HoleRecord, hole: str) -> None:
    """Two values under one revision mean that somebody forgot to raise it, or mixed up samples."""
    for variable, result in before.standing.items():
        grade = event.grades.get(variable, result.grade)
        if result.rank.revision == event.revision and grade != result.grade:
            raise_alert(
                context,
                "assay-conflict",
                hole,
                f"hole {hole} has {variable} of both {result.grade:g} and {grade:g} at revision "
                f"{event.revision}. The later one is used: send a higher revision to settle it",
            )
            return
    if all(result.rank.revision < event.revision for result in before.results.values()):
        clear_alert(context, "assay-conflict", hole)
