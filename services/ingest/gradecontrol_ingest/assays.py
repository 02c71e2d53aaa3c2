"""Joining each assay to its hole, whatever order they come in."""

from gradecontrol.errors import InputError
from gradecontrol.events import AssayReported
from gradecontrol.runtime import Context, clear_alert, raise_alert
from gradecontrol.site import DENSITY, Site
from gradecontrol.units import MASS_FRACTION_PER
from gradecontrol_ingest import quality, rc_holes, waiting
from gradecontrol_ingest.halo import fan_out
from gradecontrol_ingest.outliers import SCREEN
from gradecontrol_ingest.register import (
    HOLES,
    NAMES,
    NO_BLAST,
    RC_HOLES,
    RcHoleRecord,
    blast_record,
)
from gradecontrol_ingest.results import Depths, HoleRecord, depths_of, with_report

_LIGHTEST, _HEAVIEST = 0.5, 10.0
_CONFLICT = "assay-conflict"


def on_assay(context: Context, event: AssayReported) -> None:
    site = context.site
    _check_grades(site, event)
    if quality.is_reference(site, event):
        quality.check_reference(context, event)
        return
    name = ("hole", event.hole_id) if event.hole_id else ("sample", event.sample_id or "")
    owner = _owner(context, event, name)
    before = _record(context, event.pit, owner) if owner else None
    if owner is None or before is None:
        waiting.hold(context, event, name)
        return
    depths = depths_of(before.hole, event)
    subject, earlier = _subject(owner, depths), before.results_at(depths)
    if event.kind == "duplicate":
        if original := earlier if depths else before.standing:
            quality.check_duplicate(context, event, {v: r.grade for v, r in original.items()})
        else:
            waiting.hold(context, event, ("assay of", subject))
        return

    after: HoleRecord
    if isinstance(before, RcHoleRecord):
        after = rc_holes.take_assay(context, event, before)
    else:
        after = with_report(before, event)
        publish(context, owner[0], before, after)
    _report_conflict(context, event, owner, before, after)
    if not earlier:
        awaited = {subject, _subject(owner, None)}
        waiting.release(context, event.pit, [("assay of", each) for each in sorted(awaited)])


def publish(context: Context, blast_id: str, before: HoleRecord, after: HoleRecord) -> None:
    """Store a blasthole's new results, and send them to the blasts that they inform."""
    context.put(HOLES, (blast_id, after.hole.hole_id), after)
    blast = blast_record(context, blast_id).blast
    fan_out(context, blast, blast, [(before, after)])
    context.schedule(SCREEN.name, blast_id)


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
        places = ", ".join(
            f"hole {hole_id} of {blast_id or 'no blast'}" for blast_id, hole_id in holes[:5]
        )
        raise InputError(f"{name[0]} id {name[1]!r} could be {places}: give blast_id and hole_id")
    return holes[0] if holes else None


def _record(context: Context, pit: str, owner: tuple[str, str]) -> HoleRecord | None:
    if owner[0] == NO_BLAST:
        return context.get(RC_HOLES, (pit, owner[1]))
    return context.get(HOLES, owner)


def _subject(owner: tuple[str, str], depths: Depths | None) -> str:
    blast_id, hole_id = owner
    hole = f"{hole_id} in {blast_id}" if blast_id else hole_id
    return f"{hole} from {depths[0]:g} to {depths[1]:g}" if depths else hole


def _report_conflict(
    context: Context,
    event: AssayReported,
    owner: tuple[str, str],
    before: HoleRecord,
    after: HoleRecord,
) -> None:
    """Two values under one revision mean that somebody forgot to raise it, or mixed up samples."""
    depths = depths_of(before.hole, event)
    rivals = before.results_over(depths)
    if not rivals:
        return
    hole, message = _subject(owner, depths), None
    if event.withdrawn and rivals == after.results_over(depths):
        message = (
            f"the withdrawal of hole {hole} voids nothing: it needs the depths of a sample that "
            "stands, and a revision at least as high"
        )
    for variable, result in rivals:
        grade = event.grades.get(variable, result.grade)
        if result.rank.revision == event.revision and grade != result.grade:
            message = (
                f"hole {hole} has {variable} of both {result.grade:g} and {grade:g} at revision "
                f"{event.revision}. The later one is used: send a higher revision to settle it"
            )
    if message:
        raise_alert(
            context,
            _CONFLICT,
            hole,
            message,
            details={"blast_id": owner[0] or None, "hole_id": owner[1]},
        )
    elif event.withdrawn or (
        before != after and all(result.rank.revision != event.revision for _, result in rivals)
    ):
        clear_alert(context, _CONFLICT, hole)
