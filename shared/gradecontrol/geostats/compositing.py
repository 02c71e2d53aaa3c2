"""Compositing assay intervals to benches, by length and by length x density (Dias et al., 2012)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gradecontrol.errors import InputError
from gradecontrol.geostats.desurvey import HolePath
from gradecontrol.geostats.model import DENSITY
from gradecontrol.geostats.samples import Samples, Texts, as_codes
from gradecontrol.values import Floats, Ints

Weighting = Literal["length", "density"]

_STEPS_PER_BENCH = 16
_LONGEST = 2.0
"""In bench heights: a flat hole's run along a bench is split into parts no longer than this."""
MAX_BENCHES_PER_HOLE = 100_000
_SLIVER = 1e-6


@dataclass(frozen=True)
class Accumulation:
    """Sums over the assayed part of each composite. Adding them up conserves metal."""

    length: Floats
    grade_length: Floats
    length_density: Floats
    """LD"""
    grade_length_density: Floats
    """GLD"""

    def grade(self, weighting: Weighting) -> Floats:
        """NaN where nothing was assayed."""
        if weighting == "length":
            return ratio(self.grade_length, self.length)
        return ratio(self.grade_length_density, self.length_density)


@dataclass(frozen=True)
class Composites:
    """Stretches of holes, from depth `start` to `end`, with their grades and density in t/m3."""

    hole_ids: Texts
    start: Floats
    end: Floats
    coordinates: Floats
    """Half way from start to end."""
    floor: Floats
    """Of the bench."""
    domains: Texts
    density: Floats
    """The length-weighted mean of what was measured, and NaN where nothing was."""
    variables: dict[str, Accumulation]

    def samples(self, weighting: Weighting = "density") -> Samples:
        values = {name: sums.grade(weighting) for name, sums in self.variables.items()}
        if not np.isnan(self.density).all():
            values[DENSITY] = self.density
        ids = [
            f"{hole}@{start:.10g}" for hole, start in zip(self.hole_ids, self.start, strict=True)
        ]
        return Samples(self.coordinates, values, ids=ids, domains=self.domains)

    def __len__(self) -> int:
        return len(self.start)


def composite(
    paths: Mapping[str, HolePath],
    hole_ids: Sequence[str],
    start: ArrayLike,
    end: ArrayLike,
    grades: Mapping[str, ArrayLike],
    *,
    bench_height: float,
    datum: float = 0.0,
    density: ArrayLike | None = None,
    domains: Sequence[str | None] | None = None,
) -> Composites:
    """One composite for each pass of a hole through a bench, split where the domain changes.

    `datum` is the elevation of any bench floor. An interval without an assay counts for nothing,
    not for zero. Where intervals overlap, the one that starts first holds.
    """
    if not (0 < bench_height < np.inf and np.isfinite(datum)):
        raise InputError(f"benches need a height above 0 and a datum, not {bench_height}, {datum}")
    holes, tops, bottoms = (
        np.array(hole_ids, dtype=str),
        np.array(start, float),
        np.array(end, float),
    )
    columns = {name: np.asarray(values, float) for name, values in grades.items()}
    codes = as_codes(domains, len(holes))
    measured = np.full(len(holes), np.nan) if density is None else np.asarray(density, float)
    measured = np.where(measured > 0, measured, np.nan)
    if any(
        column.shape != holes.shape
        for column in (tops, bottoms, codes, measured, *columns.values())
    ):
        raise InputError("the columns of the intervals differ in length")
    if (bad := ~((tops >= 0) & (bottoms >= tops) & np.isfinite(bottoms))).any():
        row = bad.argmax()
        raise InputError(
            f"hole {holes[row]}: an interval runs from {tops[row]:g} to {bottoms[row]:g}"
        )
    assayed = (~np.isnan(list(columns.values()))).any(axis=0) & (bottoms - tops > _SLIVER)
    if not assayed.any():
        raise InputError("no interval has both a length and an assay")
    densities = filled_densities(measured, bottoms - tops, holes, codes)

    # Each part is a stretch of one interval within one composite.
    part_rows, part_lengths, owners, spans, centres, first_rows = [], [], [], [], [], []
    order = np.flatnonzero(assayed)[np.lexsort((tops[assayed], holes[assayed]))]
    count = 0
    for rows in np.split(order, np.flatnonzero(holes[order][1:] != holes[order][:-1]) + 1):
        hole = str(holes[rows[0]])
        if hole not in paths:
            raise InputError(f"hole {hole} has assays but no collar")
        if (bottoms[rows].max() - tops[rows[0]]) / bench_height > MAX_BENCHES_PER_HOLE:
            raise InputError(f"hole {hole} is over {MAX_BENCHES_PER_HOLE:,} bench heights long")
        cuts = bench_cuts(paths[hole], tops[rows[0]], bottoms[rows].max(), bench_height, datum)
        upper, lower, which = _parts(tops[rows], bottoms[rows], cuts)
        rows, passes = rows[which], np.searchsorted(cuts, (upper + lower) / 2)
        opens = np.r_[True, (np.diff(passes) != 0) | (codes[rows][1:] != codes[rows][:-1])]
        span = np.column_stack([upper[opens], lower[np.r_[opens[1:], True]]])
        part_rows.append(rows)
        part_lengths.append(lower - upper)
        owners.append(count + opens.cumsum() - 1)
        spans.append(span)
        centres.append(paths[hole].at(span.mean(axis=1)))
        first_rows.append(rows[opens])
        count += len(span)
    row, owner, first = (np.concatenate(parts) for parts in (part_rows, owners, first_rows))
    length, span, centre = (np.concatenate(parts) for parts in (part_lengths, spans, centres))

    def accumulated(values: Floats) -> Accumulation:
        known, value = ~np.isnan(values[row]) * length, np.nan_to_num(values[row])
        terms = known, known * value, known * densities[row], known * value * densities[row]
        return Accumulation(*(np.asarray(np.bincount(owner, term), float) for term in terms))

    return Composites(
        hole_ids=holes[first],
        start=span[:, 0],
        end=span[:, 1],
        coordinates=centre,
        floor=datum + _level(centre[:, 2], bench_height, datum) * bench_height,
        domains=codes[first],
        density=accumulated(measured).grade("length"),
        variables={name: accumulated(values) for name, values in columns.items()},
    )


def filled_densities(measured: Floats, lengths: Floats, holes: Texts, domains: Texts) -> Floats:
    """A missing density is the mean of its hole in its domain, or else of the domain, or of all.

    With none measured, all are 1: weighting by density is then weighting by length.
    """
    hole, domain = (np.unique(codes, return_inverse=True)[1] for codes in (holes, domains))
    known, filled = ~np.isnan(measured) * lengths, measured
    for key in (hole * (domain.max() + 1) + domain, domain, np.zeros_like(domain)):
        group = np.unique(key, return_inverse=True)[1]
        means = ratio(
            np.bincount(group, known * np.nan_to_num(measured)), np.bincount(group, known)
        )
        filled = np.where(np.isnan(filled), means[group], filled)
    return np.nan_to_num(filled, nan=1.0)


def _level(elevations: Floats, height: float, datum: float) -> Floats:
    # The slack keeps a level hole that runs along a floor from flickering between two benches.
    return np.floor((elevations - datum) / height + 1e-9)


def bench_cuts(path: HolePath, top: float, bottom: float, height: float, datum: float) -> Floats:
    """The depths at which composites end, from `top` to `bottom`."""
    depths = np.linspace(top, bottom, int((bottom - top) / height * _STEPS_PER_BENCH) + 2)
    elevations = path.at(depths)[:, 2]
    levels = _level(elevations, height, datum)
    step = np.flatnonzero(np.diff(levels))
    floors = datum + np.maximum(levels[step], levels[step + 1]) * height
    share = ((floors - elevations[step]) / np.diff(elevations)[step]).clip(0, 1)
    cuts = np.r_[top, depths[step] + share * np.diff(depths)[step], bottom]
    pieces = np.maximum(np.ceil(np.diff(cuts) / (_LONGEST * height) - _SLIVER), 1)
    return np.interp(np.arange(pieces.sum() + 1), np.r_[0, pieces.cumsum()], cuts)


def _parts(tops: Floats, bottoms: Floats, cuts: Floats) -> tuple[Floats, Floats, Ints]:
    """Sorted intervals, cut up: each part's top, its bottom, and its interval."""
    reached = np.maximum.accumulate(bottoms)
    ends = np.unique(np.r_[tops, reached])
    after = np.searchsorted(ends, cuts).clip(1, len(ends) - 1)
    apart = np.minimum(np.abs(cuts - ends[after - 1]), np.abs(ends[after] - cuts)) > _SLIVER
    edges = np.unique(np.r_[ends, cuts[apart]])
    upper, lower = edges[:-1], edges[1:]
    which = np.searchsorted(reached, upper, side="right")
    sampled = tops[which] <= upper
    return upper[sampled], lower[sampled], which[sampled]


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """`top / bottom`, and NaN where `bottom` is not above zero."""
    top, bottom = np.broadcast_arrays(top, np.asarray(bottom, float))
    return np.asarray(np.divide(top, bottom, out=np.full(bottom.shape, np.nan), where=bottom > 0))
