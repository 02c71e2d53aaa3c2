"""Which mill report covers each moment, and how its feed is traced back to the pit."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from gradecontrol.accounting.ledger import Account, Entries, post
from gradecontrol.accounting.parcels import (
    GRADED,
    METAL,
    TONNES,
    Parcel,
    add,
    grades_of,
    parcel,
    share,
)

MICROSECONDS = "us"
"""A component beside the deliveries: for how long the report is in force."""


class Span(NamedTuple):
    report: str
    plant: str
    start: float
    end: float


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
    tonnes: float, grades: Mapping[str, float], seconds: float, feed: Mapping[str, Parcel]
) -> Entries:
    """Share a report among the cells that fed the plant: tonnes by tonnes, and metal by metal.

    A report counts for the share of its `seconds` that no newer report has taken over. If nothing
    was delivered, it is shared by time.
    """
    total: Parcel = {}
    for rock in feed.values():
        add(total, rock)
    in_force = min(total.get(MICROSECONDS, 0) / round(seconds * 1e6), 1)
    received = parcel(tonnes * in_force, grades)
    basis = TONNES if TONNES in total else MICROSECONDS
    mean_grades = grades_of(total)
    entries: Entries = {}
    for cell, rock in feed.items():
        if basis not in rock:
            continue
        part = share(received, rock[basis], total[basis])
        for variable, mean in mean_grades.items():
            if mean > 0 and METAL + variable in received:
                ungraded = rock[TONNES] - rock.get(GRADED + variable, 0)
                metal = rock.get(METAL + variable, 0) + ungraded * mean
                part[METAL + variable] = round(
                    received[METAL + variable] * metal / (total[TONNES] * mean)
                )
        post(entries, cell, Account.RECEIVED, part)
    return entries
