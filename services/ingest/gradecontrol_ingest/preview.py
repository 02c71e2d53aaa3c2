"""What a rehearsal of some events shows, in the words of the people who send them."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from gradecontrol import events
from gradecontrol.events.imports import Preview
from gradecontrol.runtime import WAITING
from gradecontrol.runtime.rehearsal import Rehearsal
from gradecontrol_ingest.register import BLASTS, HOLES, RC_HOLES, BlastRecord
from gradecontrol_ingest.results import Depths, HoleRecord

_EXAMPLES = 3
_REDRAWING = (
    events.BlastOpened,
    events.BlastSampled,
    events.BlastMapped,
    events.BlastFired,
    events.BlastClosed,
)
_BOOKED = {
    events.TruckDumped: "dump",
    events.MillReported: "mill report",
    events.StockpileSurveyed: "stockpile survey",
}


def preview_of(rehearsal: Rehearsal, released: Callable[[str], int | None]) -> Preview:
    """`released` gives the version of a blast's limits that trucks follow, if there is one."""
    published = [event for event, _ in rehearsal.published]
    changes, losses = _hole_changes(rehearsal)
    blasts = [
        f"blast {blast_id} {change}"
        for (blast_id,), before, after in rehearsal.differences(BLASTS)
        for change in _blast_changes(before, after)
    ]
    blasts += [_firing(e) for e in published if isinstance(e, events.BlastFired)]
    booked = Counter(
        (_BOOKED[type(event)], getattr(event, "withdrawn", False))
        for event in published
        if type(event) in _BOOKED
    )
    changes += [
        f"the books {'lose' if withdrawn else 'take'} {counted(count, noun)}"
        for (noun, withdrawn), count in booked.items()
    ]
    touched = sorted({event.blast_id for event in published if isinstance(event, _REDRAWING)})
    waits = [key for key, before, after in rehearsal.differences(WAITING) if after and not before]
    awaited = [" ".join(key[2:4]) for key in waits if key[2] in ("sample", "hole")]
    changes += sorted(
        {f"what names blast {key[3]} waits for its design" for key in waits if key[2] == "blast"}
    )
    rejections = [event for event in published if isinstance(event, events.EventRejected)]
    return Preview(
        changes=blasts + changes,
        losses=losses,
        redrawn=[
            f"the released limits of blast {blast_id}, version {version}, may move"
            for blast_id in touched
            if (version := released(blast_id))
        ],
        unmatched=len(awaited),
        unmatched_examples=list(dict.fromkeys(awaited))[:_EXAMPLES],
        rejected=Counter(each.reason for each in rejections),
        withdrawn_blasts=[e.blast_id for e in published if isinstance(e, events.BlastClosed)],
        refusal=next((r.reason for r in rejections if r.event_type == "import.undone"), None),
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _blast_changes(before: BlastRecord | None, after: BlastRecord | None) -> Iterator[str]:
    if after is None or after.withdrawn:
        yield "is withdrawn"
    elif before is None or before.withdrawn:
        blast = after.blast
        slices = f", in {blast.flitches} flitches" * (blast.flitches > 1)
        bench = f"floor {blast.floor:g}, height {blast.height:g}{slices}"
        yield f"is new: area {blast.polygon.area:,.0f}, {bench}"
    else:
        was, now = before.blast, after.blast
        if not was.polygon.equals(now.polygon):
            yield f"gets another outline: area {was.polygon.area:,.0f} to {now.polygon.area:,.0f}"
        for name in ("floor", "height", "flitches"):
            if getattr(was, name) != getattr(now, name):
                yield f"changes its {name} from {getattr(was, name):g} to {getattr(now, name):g}"


def _firing(event: events.BlastFired) -> str:
    if event.withdrawn:
        return f"blast {event.blast_id} is no longer fired"
    measured = [counted(len(event.movement), "monitor")] * bool(event.movement)
    measured += ["a surveyed surface"] * bool(event.surface)
    return f"blast {event.blast_id} is fired" + f", with {' and '.join(measured)}" * bool(measured)


def _hole_changes(rehearsal: Rehearsal) -> tuple[list[str], list[str]]:
    """What is added, and what is lost, a sentence for each blast and kind of change."""
    holes: list[tuple[str, HoleRecord | None, HoleRecord | None]] = [
        *((f"blast {key[0]}", was, now) for key, was, now in rehearsal.differences(HOLES)),
        *(("grade-control drilling", was, now) for _, was, now in rehearsal.differences(RC_HOLES)),
    ]
    found: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for place, before, after in holes:
        for change, example in _of_hole(before, after, rehearsal.site.estimation.block_size):
            found[place, change].append(example)
    changes, losses = [], []
    for (place, change), examples in found.items():
        sentence = f"{place} {change.format(counted(len(examples), 'hole'))}"
        if examples[0]:
            losses.append(f"{sentence}, such as hole {examples[0]}")
        else:
            changes.append(sentence)
    return changes, losses


def _of_hole(
    before: HoleRecord | None, after: HoleRecord | None, near: float
) -> Iterator[tuple[str, str]]:
    """A phrase for each kind of change, with an example if it is a loss."""
    before = before if before and before.in_design else None
    was = _grades(before) if before else {}
    if after is None or not after.in_design:
        if before:
            yield "loses {}" + " with assays" * bool(was), before.hole.hole_id
        return
    name, now = after.hole.hole_id, _grades(after)
    if before is None:
        yield "gains {}", ""
    elif was and math.dist(*((r.hole.easting, r.hole.northing) for r in (before, after))) > near:
        yield "has {} with assays moved to another place", name
    elif before.hole != after.hole:
        yield "has {} described anew", ""
    if lost := [key for key in was if key not in now]:
        yield "loses assays of {}", f"{name}: {lost[0][1]} {was[lost[0]]:g}"
    elif other := _overwritten(before, after):
        yield "has the assays of {} overwritten", f"{name}: {other}"
    elif now.keys() - was.keys():
        yield "gains assays for {}", ""


def _grades(record: HoleRecord) -> dict[tuple[Depths | None, str], float]:
    """By depths and variable."""
    samples = [(None, record), *((each.depths, each) for each in record.intervals)]
    return {(at, name): r.grade for at, each in samples for name, r in each.live.items()}


def _overwritten(before: HoleRecord | None, after: HoleRecord) -> str | None:
    """A new result overwrites any other over the same depths, even if it is not of just those."""
    was = _grades(before) if before else {}
    for (depths, name), grade in _grades(after).items():
        if before and was.get((depths, name)) != grade:
            for variable, result in before.results_over(depths):
                if variable == name and result.grade != grade:
                    return f"{name} {result.grade:g} to {grade:g}"
    return None
