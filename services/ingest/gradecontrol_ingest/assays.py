"""Checking each assay, and giving it to its hole, whatever order they come in."""

from gradecontrol.errors import InputError
from gradecontrol.events import AssayReported
from gradecontrol.runtime import Context, clear_alert, raise_alert
from gradecontrol.site import DENSITY, Site
from gradecontrol.units import MASS_FRACTION_PER
from gradecontrol_ingest import joining, journal, quality, rc_holes, waiting
from gradecontrol_ingest.register import (
    RcHoleRecord,
)
from gradecontrol_ingest.results import Depths, HoleRecord, depths_of, with_report

_LIGHTEST, _HEAVIEST = 0.5, 10.0
_CONFLICT = "assay-conflict"


def on_assay(context: Context, event: AssayReported) -> None:
    site = context.site
    _check_grades(site, event)
    if event.imported and (event.kind != "routine" or quality.is_reference(site, event)):
        journal.keep_versions(context, event)
    if quality.is_reference(site, event):
        quality.check_reference(context, event)
        return
    owner = joining.owner_of(context, event)
    before = joining.record_of(context, event.pit, owner) if owner else None
    if owner is None or before is None:
        joining.hold(context, event)
        return
    depths = depths_of(before.hole, event)
    subject, earlier = _subject(owner, depths), before.results_at(depths)
    if event.kind == "duplicate":
        if original := earlier if depths else before.standing:
            quality.check_duplicate(context, event, {v: r.grade for v, r in original.items()})
        else:
            waiting.hold(context, event, ("assay of", subject))
        return

    joining.keep(context, event, owner, before)
    journal.note_fact(context, event, (event.type, event.pit, *owner))
    after: HoleRecord
    if isinstance(before, RcHoleRecord):
        after = rc_holes.take_assay(context, event, before)
    else:
        after = with_report(before, event)
        joining.publish(context, owner[0], before, after)
    joining.settle_sample(context, event, owner)
    _report_conflict(context, event, owner, before, after)
    if not earlier:
        awaited = {subject, _subject(owner, None)}
        waiting.release(context, event.pit, [("assay of", each) for each in sorted(awaited)])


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
