"""A hole's laboratory results, and which of them stand, whatever order they came in."""

import math
from collections.abc import Iterable
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple, Self, TypeVar

from pydantic import Field

from gradecontrol.errors import InputError
from gradecontrol.events import AssayReported, Hole
from gradecontrol.events.blasts import MAX_INTERVALS_PER_HOLE
from gradecontrol.events.revisions import supersedes
from gradecontrol.site import DENSITY
from gradecontrol.values import Value, optional

Depths = tuple[float, float]


class Rank(NamedTuple):
    """Orders versions of a fact the same way whatever order they arrive in."""

    revision: int
    occurred_at: datetime
    event_id: str


class Result(Value):
    grade: float
    rank: Rank
    batch_id: str | None = optional()


class Results(Value):
    """Of one sample, by variable."""

    results: dict[str, Result] = Field(default_factory=dict)
    withdrawn: Rank | None = None

    @property
    def live(self) -> dict[str, Result]:
        """Those that are not withdrawn."""
        voided = self.withdrawn
        return {name: r for name, r in self.results.items() if voided is None or r.rank > voided}

    def updated(self, event: AssayReported) -> Self:
        rank = Rank(event.revision, event.occurred_at, event.id)
        if self.withdrawn and not supersedes(rank, self.withdrawn):
            return self
        results = self.live
        if event.withdrawn:
            kept = {name: r for name, r in results.items() if not supersedes(rank, r.rank)}
            return self.model_copy(update={"results": kept, "withdrawn": rank})
        for name, grade in event.grades.items():
            if name not in results or supersedes(rank, results[name].rank):
                results[name] = Result(grade=grade, rank=rank, batch_id=event.batch_id)
        # A sent result may supersede a file's withdrawal, whose revision is a far higher number.
        withdrawn = self.withdrawn if self.withdrawn and self.withdrawn < rank else None
        return self.model_copy(update={"results": results, "withdrawn": withdrawn})


class Interval(Results):
    depths: Depths
    tag: str | None = optional()
    """The sample id that gave the depths, where the laboratory did not."""


class Stretch(NamedTuple):
    """A length of hole with one result for each variable."""

    top: float
    bottom: float
    results: dict[str, Result]
    sampled_length: float
    """Of the interval that it was cut from."""
    mass: float
    """For each unit of length, relative to the hole's other stretches."""


class HoleRecord(Results):
    """Its own `results` are those of a sample of the whole hole."""

    hole: Hole
    in_design: bool = True
    """A hole that a redesign drops keeps its results, in case it comes back."""
    intervals: tuple[Interval, ...] = optional(tuple)

    @property
    def standing(self) -> dict[str, Result]:
        """By variable, for the whole hole: intervals are combined by length and density."""
        if not self.in_design:
            return {}
        return self.live | combined(self.stretches()) if self.intervals else self.live

    def results_at(self, depths: Depths | None) -> dict[str, Result]:
        """Of the interval with just these depths, or with None of the whole hole's sample."""
        if depths is None:
            return self.live
        return next((each.live for each in self.intervals if each.depths == depths), {})

    def results_over(self, depths: Depths | None) -> list[tuple[str, Result]]:
        """By variable, those of every sample that shares some of these depths."""
        top, bottom = depths or (0, math.inf)
        inside = [
            each for each in self.intervals if each.depths[0] < bottom and each.depths[1] > top
        ]
        return [pair for sample in (self, *inside) for pair in sample.live.items()]

    def stretches(self) -> list[Stretch]:
        """The assayed lengths, top first. Where intervals overlap, the later revision holds."""
        assayed = [(each.depths, live) for each in self.intervals if (live := each.live)]
        # A sample of the whole hole replaces a variable's intervals if it is later than them all.
        replaced = {
            name
            for name, whole in self.live.items()
            if all(_later(whole.rank, live[name].rank) for _, live in assayed if name in live)
        }
        pieces, waiting, covering = [], assayed[::-1], []
        for top, bottom in pairwise(sorted({depth for depths, _ in assayed for depth in depths})):
            while waiting and waiting[-1][0][0] <= top:
                covering.append(waiting.pop())
            covering = [(depths, live) for depths, live in covering if depths[1] > top]
            results: dict[str, Result] = {}
            for _, live in covering:
                for name in live.keys() - replaced:
                    if name not in results or _later(live[name].rank, results[name].rank):
                        results[name] = live[name]
            if results:
                pieces.append((top, bottom, results, min(b - t for (t, b), _ in covering)))
        weighed = [(b - t, found[DENSITY].grade) for t, b, found, _ in pieces if DENSITY in found]
        usual = _mean(weighed) if weighed else 1.0
        return [
            Stretch(top, bottom, found, length, found[DENSITY].grade if DENSITY in found else usual)
            for top, bottom, found, length in pieces
        ]


_Record = TypeVar("_Record", bound=HoleRecord)


def depths_of(hole: Hole, event: AssayReported) -> Depths | None:
    """Those that the event gives, or that its tag has. None for a sample of the whole hole."""
    if event.from_depth is not None and event.to_depth is not None:
        return event.from_depth, event.to_depth
    return _tagged(hole, event.sample_id)


def with_report(record: _Record, event: AssayReported) -> _Record:
    """The hole once it has this routine result or withdrawal."""
    intervals = {each.depths: each for each in record.intervals}
    if (depths := depths_of(record.hole, event)) is None:
        record = record.updated(event)
        if event.withdrawn:
            intervals = {depths: each.updated(event) for depths, each in intervals.items()}
    else:
        tag = event.sample_id if event.from_depth is None else None
        new = Interval(depths=depths, tag=tag, withdrawn=record.withdrawn)
        intervals[depths] = intervals.get(depths, new).updated(event)
    if len(intervals) > MAX_INTERVALS_PER_HOLE:
        raise InputError(
            f"hole {record.hole.hole_id} has {MAX_INTERVALS_PER_HOLE:,} intervals, "
            "which is the limit"
        )
    return record.model_copy(update={"intervals": _in_order(intervals.values())})


def with_hole(record: _Record, hole: Hole) -> _Record:
    """The hole as newly described. Results follow their tags to any corrected depths."""
    intervals = _in_order(
        each.model_copy(update={"depths": _tagged(hole, each.tag) or each.depths})
        for each in record.intervals
    )
    return record.model_copy(update={"hole": hole, "in_design": True, "intervals": intervals})


def combined(stretches: Iterable[Stretch]) -> dict[str, Result]:
    """By variable: the mean by mass (density's, by length), with the rank of its latest part."""
    parts: dict[str, list[tuple[float, Result]]] = {}
    for top, bottom, results, _, mass in stretches:
        for name, result in results.items():
            weight = (bottom - top) * (1.0 if name == DENSITY else mass)
            parts.setdefault(name, []).append((weight, result))
    means = {}
    for name, own in sorted(parts.items()):
        latest = max((result for _, result in own), key=lambda result: result.rank)
        grade = _mean([(weight, result.grade) for weight, result in own])
        means[name] = Result(grade=grade, rank=latest.rank, batch_id=latest.batch_id)
    return means


def _mean(weighted: list[tuple[float, float]]) -> float:
    return sum(w * value for w, value in weighted) / sum(w for w, _ in weighted)


def _later(first: Rank, second: Rank) -> bool:
    """Between two that are both stored, of which the more recent is taken to have come last."""
    if first.occurred_at >= second.occurred_at:
        return supersedes(first, second)
    return not supersedes(second, first)


def _tagged(hole: Hole, tag: str | None) -> Depths | None:
    return next(((t.from_depth, t.to_depth) for t in hole.intervals if t.sample_id == tag), None)


def _in_order(intervals: Iterable[Interval]) -> tuple[Interval, ...]:
    return tuple(sorted(intervals, key=lambda each: each.depths))
