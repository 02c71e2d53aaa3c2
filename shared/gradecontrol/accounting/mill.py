"""Which mill report covers each moment, and how its feed is traced back to the pit."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from gradecontrol.accounting.ledger import Account, Cell, Entries, Flow, post
from gradecontrol.accounting.parcels import (
    GRADED,
    METAL,
    TONNES,
    WORTH,
    Parcel,
    add,
    grades_of,
    plus,
    resized,
    share,
)
from gradecontrol.accounting.worth import EconomicsHistory, margin, profit_at

MICROSECONDS = "us"
"""A component beside the deliveries: for how long the report is in force."""
DECIDED = "e:"
"""Another, with a version of the settings: the tonnes that were routed under it."""


class Span(NamedTuple):
    report: str
    plant: str
    start: float
    end: float
    moisture: float | None = None
    """Of the feed, if the report gives it."""


def spans_in_force(spans: Sequence[Span], cuts: Sequence[float]) -> list[Span]:
    """Pieces between the first and last cut. Where spans overlap, the later one listed holds."""
    times = {time for span in spans for time in (span.start, span.end)}
    times = {time for time in times if min(cuts) < time < max(cuts)} | set(cuts)
    pieces = []
    for start, end in pairwise(sorted(times)):
        covering = {span.plant: span for span in spans if span.start <= start and end <= span.end}
        pieces += [span._replace(start=start, end=end) for span in covering.values()]
    return pieces


def allocate_feed(
    report: Parcel, seconds: float, feed: Mapping[str, Parcel], history: EconomicsHistory
) -> Entries:
    """Share a report among the cells that fed the plant: tonnes by tonnes, and metal by metal.

    A report counts for the share of its `seconds` that no newer report has taken over. If nothing
    was delivered, it is shared by time.
    """
    total: Parcel = {}
    for rock in feed.values():
        add(total, rock)
    whole = round(seconds * 1e6)
    received = share(report, min(total.get(MICROSECONDS, 0), whole), whole)
    basis = TONNES if TONNES in total else MICROSECONDS
    mean_grades = grades_of(total)

    @cache
    def regraded(version: int, plant: str, domain: str) -> float:
        """What the mill's grades add to the worth of a tonne."""
        economics = history.of(version)
        before, after = (
            margin(profit_at(economics, grades, domain or None), plant, economics)
            for grades in (mean_grades, mean_grades | grades_of(report))
        )
        return after - before

    entries: Entries = {}
    for key, rock in feed.items():
        if basis not in rock:
            continue
        part = share(received, rock[basis], total[basis])
        if basis == MICROSECONDS:
            post(entries, key, Account.RECEIVED, part)
            post(entries, key, Flow.MILL_TONNES, part)
            continue
        for variable, mean in mean_grades.items():
            if mean > 0 and METAL + variable in received:
                ungraded = rock[TONNES] - rock.get(GRADED + variable, 0)
                metal = rock.get(METAL + variable, 0) + ungraded * mean
                part[METAL + variable] = round(
                    received[METAL + variable] * metal / (total[TONNES] * mean)
                )
        weighed, cell = resized(rock, part.get(TONNES, 0)), Cell.at(key)
        for name, amount in weighed.items():
            if name.startswith(WORTH):
                add(part, {name: amount})
            elif name.startswith(DECIDED):
                version = int(name.removeprefix(DECIDED))
                gain = amount * regraded(version, cell.destination, cell.domain)
                add(part, {WORTH + history.of(version).profit_unit: round(gain)})
        post(entries, key, Account.RECEIVED, part)
        gap = plus(weighed, rock, -1)
        gap = {n: a for n, a in gap.items() if not n.startswith((DECIDED, MICROSECONDS))}
        post(entries, key, Flow.MILL_TONNES, gap)
    return entries
