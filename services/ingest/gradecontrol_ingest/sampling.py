"""Placing a hole's results in the ground, as the sample that one blast gets."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import compress, takewhile
from typing import NamedTuple

import numpy as np
import shapely

from gradecontrol.events import Blast, Composite, Hole, Sample
from gradecontrol.events.blasts import LEAST_DIP
from gradecontrol.geostats import HolePath
from gradecontrol.geostats.compositing import bench_cuts
from gradecontrol.site import DENSITY, Site
from gradecontrol_ingest.results import HoleRecord, Result, Stretch, combined

RC = "RC"
_BENCHES_IF_NO_LENGTH = 3
_SLIVER = 1e-3

Point = tuple[float, float, float]


class Pass(NamedTuple):
    """A hole's way through one flitch."""

    flitch: int
    top: float
    bottom: float
    entry: Point
    exit: Point

    def at(self, depth: float) -> Point:
        share = (depth - self.top) / (self.bottom - self.top)
        east, north, up = (a + share * (b - a) for a, b in zip(self.entry, self.exit, strict=True))
        return round(east, 3), round(north, 3), round(up, 3)


class Sampler:
    """A hole with its results. `source` is its blast, or None for an RC hole."""

    def __init__(self, site: Site, record: HoleRecord, source: Blast | None) -> None:
        self._site, self.record, self.source, hole = site, record, source, record.hole
        if hole.collar_elevation is None and source:
            hole = hole.model_copy(update={"collar_elevation": source.floor + source.height})
        self._hole = hole

    @cached_property
    def _stretches(self) -> list[Stretch]:
        return self.record.stretches() if self.record.in_design and self.record.intervals else []

    @cached_property
    def length(self) -> float:
        """As far as the hole is known, or likely, to go."""
        hole = self._hole
        depths = [each.depths[1] for each in self.record.intervals]
        depths += [tag.to_depth for tag in hole.intervals]
        return max([hole.length or _BENCHES_IF_NO_LENGTH * self._site.bench_height, *depths])

    def trace(self, top: float, bottom: float) -> tuple[Point, Point]:
        """The lowest and the highest corner of the box around the hole between two depths."""
        points = _path(self._hole).at(np.linspace(top, bottom, 9))
        return tuple(points.min(axis=0).tolist()), tuple(points.max(axis=0).tolist())

    @cached_property
    def whole(self) -> Sample:
        """A blasthole as one sample, with no composites."""
        hole, blast = self._hole, self.source
        assert blast is not None
        place = (
            hole.easting,
            hole.northing,
            blast.middle if hole.elevation is None else hole.elevation,
        )
        angled = hole.dip is not None or hole.surveys
        if angled and (way := _passes(hole, place[2], blast.height, 1, 0)):
            place = way[-1].at(way[-1].bottom)
        return self._sample(place, self.record.standing, ())

    def sample_for(self, blast: Blast, outline: shapely.Polygon) -> Sample | None:
        """None if the hole has nothing for the blast. A blasthole is taken to be in its halo."""
        if self.source and not self._stretches:
            return self.whole if self.whole.grades else None
        if not self.record.in_design:
            return None
        composites, on_bench = self._composites(blast, outline)
        if self.source:
            sample = self.whole.model_copy(update={"composites": tuple(composites)})
            return sample if sample.grades else None
        if not composites:
            return None
        shown = [each for each in composites if 1 <= each.flitch <= blast.flitches] or composites
        east, north, up = np.mean([(c.easting, c.northing, c.elevation) for c in shown], axis=0)
        return self._sample((east, north, up), combined(on_bench), composites)

    def _composites(
        self, blast: Blast, outline: shapely.Polygon
    ) -> tuple[list[Composite], list[Stretch]]:
        """From a flitch below the floor to the top of the halo; and the stretches on the bench."""
        height, above = blast.height / blast.flitches, self._site.estimation.benches_above
        passes = _passes(
            self._hole, blast.floor - height, height, blast.flitches + 1, above * blast.flitches
        )
        if passes and self.source is None:
            middles = np.asarray(
                shapely.points([way.at((way.top + way.bottom) / 2) for way in passes])
            )
            passes = list(
                compress(passes, shapely.dwithin(outline, middles, self._site.estimation.halo))
            )
        bottoms, length = [stretch.bottom for stretch in self._stretches], self.length
        composites, on_bench = [], []
        for way in passes:
            inside = _cut(self._stretches[bisect_right(bottoms, way.top) :], way.top, way.bottom)
            if 1 <= way.flitch <= blast.flitches:
                on_bench += inside
                if inside or (self.source is None and length - way.top > height / 2):
                    composites.append(self._composite(way, inside, height))
            elif sum(each.bottom - each.top for each in inside) >= height / 2:
                composites.append(self._composite(way, inside, height))
        return composites, on_bench

    def _composite(self, way: Pass, inside: Sequence[Stretch], height: float) -> Composite:
        top, bottom = (inside[0].top, inside[-1].bottom) if inside else (way.top, way.bottom)
        east, north, up = way.at((top + bottom) / 2)
        # A long interval that is cut among several flitches is still only one assay.
        support = sum((s.bottom - s.top) / max(s.sampled_length, height) for s in inside)
        return Composite(
            flitch=way.flitch,
            from_depth=round(top, 3),
            to_depth=round(bottom, 3),
            easting=east,
            northing=north,
            elevation=up,
            grades={name: r.grade for name, r in self._known(combined(inside)).items()},
            support=min(max(round(support, 3), 0.001), 1.0),
        )

    def _known(self, results: dict[str, Result]) -> dict[str, Result]:
        variables = self._site.variables
        return {v: r for v, r in sorted(results.items()) if v in variables or v == DENSITY}

    def _sample(
        self, place: Point, results: dict[str, Result], composites: Sequence[Composite]
    ) -> Sample:
        hole, known = self._hole, self._known(results)
        latest = max(known.values(), key=lambda result: result.rank, default=None)
        return Sample(
            blast_id=self.source.blast_id if self.source else None,
            hole_id=hole.hole_id,
            easting=place[0],
            northing=place[1],
            elevation=place[2],
            grades={name: result.grade for name, result in known.items()},
            revision=latest.rank.revision if latest else 0,
            batch_id=latest.batch_id if latest else None,
            domain=hole.domain,
            sample_type=hole.sample_type or (None if self.source else RC),
            composites=tuple(composites),
        )


def _cut(stretches: Sequence[Stretch], top: float, bottom: float) -> list[Stretch]:
    return [
        Stretch(max(each.top, top), min(each.bottom, bottom), *each[2:])
        for each in takewhile(lambda each: each.top < bottom, stretches)
        if min(each.bottom, bottom) - max(each.top, top) > _SLIVER
    ]


@lru_cache(maxsize=1024)
def _path(hole: Hole) -> HolePath:
    stations = [(s.depth, s.azimuth, abs(s.dip)) for s in hole.surveys]
    if hole.dip is not None:
        stations.append((0.0, hole.azimuth or 0.0, abs(hole.dip)))
    collar = hole.easting, hole.northing, hole.collar_elevation
    return HolePath(np.array(collar), *zip(*stations, strict=True))


@lru_cache(maxsize=4096)
def _passes(hole: Hole, floor: float, height: float, count: int, above: int) -> list[Pass]:
    """Through the `count` flitches that stand on `floor`, 1 on top, and `above` more: 0, -1..."""
    path = _path(hole)
    drop = path.at(0)[0, 2] - floor
    if drop <= _SLIVER:
        return []
    deepest = (drop + height) / math.sin(math.radians(LEAST_DIP))
    cuts = bench_cuts(path, 0, deepest, height, floor)
    points = [tuple(point) for point in path.at(cuts).tolist()]
    passes = []
    for top, bottom, entry, exit_ in zip(
        cuts.tolist(), cuts[1:].tolist(), points, points[1:], strict=False
    ):
        flitch = count - math.floor(((entry[2] + exit_[2]) / 2 - floor) / height)
        if -above < flitch <= count and bottom - top > _SLIVER:
            passes.append(Pass(flitch, top, bottom, entry, exit_))
    return passes
