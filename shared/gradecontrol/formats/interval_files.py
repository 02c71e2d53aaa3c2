"""Files of down-hole intervals, as the composites that a grade model is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats.downhole import Directions
from gradecontrol.formats.drillholes import read_drillholes
from gradecontrol.formats.holes import Holes, Labels, read_holes
from gradecontrol.formats.report import Report
from gradecontrol.formats.samples import hole_paths
from gradecontrol.geostats import DENSITY, HolePath, composite
from gradecontrol.read_options import ReadOptions
from gradecontrol.units import GradeUnit, LengthUnit
from gradecontrol.values import Floats, Ints

_LONG_ENOUGH = 0.75
"""As a share of a composite's height: intervals as long as this are composites already."""


def read_intervals(
    assays: Path,
    grades: Sequence[str],
    options: ReadOptions | None = None,
    *,
    collars: Path | None = None,
    surveys: Path | None = None,
    domain: str | None = None,
    units: Mapping[str, GradeUnit] | None = None,
    length_unit: LengthUnit | None = None,
) -> tuple[Holes, list[Report]]:
    """As `read_holes`, with each file's report. With `collars`, rows are placed down the hole."""
    if collars is None:
        if surveys:
            raise InputError(f"{surveys}: surveys need a table of collars too")
        holes = read_holes(
            assays, grades, options, domain=domain, units=units, length_unit=length_unit
        )
        return holes, [holes.report]
    tables = read_drillholes(
        collars,
        surveys,
        assays,
        grades,
        options,
        domain=domain,
        units=units,
        length_unit=length_unit,
    )
    intervals, report = tables.intervals, tables.reports[-1]
    ids, depths = np.array(intervals.hole_ids), np.column_stack([intervals.start, intervals.end])
    middles = np.empty((len(ids), 3))
    for hole, path in hole_paths(tables, surveys).items():
        middles[ids == hole] = path.at(depths[ids == hole].mean(axis=1))
    holes = Holes(
        coordinates=middles,
        hole_ids=intervals.hole_ids,
        grades=intervals.grades,
        units=intervals.units,
        length_unit=length_unit or read_holes(collars, (), options).length_unit,
        blasts=None,
        benches=None,
        domains=intervals.domains,
        sample_ids=None,
        sample_types=None,
        rows=np.arange(len(ids)),
        report=report,
        depths=depths,
    )
    return holes, tables.reports


def has_intervals_within(holes: Holes, height: float) -> bool:
    """Whether most of the file's intervals are clearly shorter than `height`."""
    if holes.depths is None or holes.elevation is None or np.isnan(holes.depths).all():
        return False
    return bool(np.nanmedian(np.diff(holes.depths)) < _LONG_ENOUGH * height)


def composited(holes: Holes, height: float, *, by_domain: bool = False) -> Holes:
    """Short intervals combined into slices `height` high, by length and any density.

    Rows without depths stay as they are. Scraps under half the height are left out.
    """
    if holes.depths is None or not has_intervals_within(holes, height):
        return holes
    depths, names = (
        holes.depths,
        np.char.add(holes.hole_ids, [f"\t{b}" for b in holes.blasts or [""]]),
    )
    whole, rows = np.flatnonzero(np.isnan(depths[:, 0])), np.flatnonzero(~np.isnan(depths[:, 0]))
    own = {name: rows[names[rows] == name] for name in np.unique(names[rows]).tolist()}
    codes = _at(holes.domains, rows) if by_domain else None
    made = composite(
        {name: _path(holes.coordinates[r], depths[r].mean(axis=1)) for name, r in own.items()},
        names[rows].tolist(),
        depths[rows, 0],
        depths[rows, 1],
        {name: column[rows] for name, column in holes.grades.items() if name != DENSITY},
        bench_height=height,
        density=holes.grades[DENSITY][rows] if DENSITY in holes.grades else None,
        domains=codes,
    )
    kept = made.end - made.start >= min(height / 2, np.median(made.end - made.start))
    samples = made.samples()[kept]
    first = np.array([*whole, *(own[name][0] for name in made.hole_ids[kept].tolist())], dtype=int)
    domains = [*(_at(holes.domains, whole) or []), *samples.domains.tolist()] if codes else None
    return replace(
        holes,
        coordinates=np.vstack([holes.coordinates[whole], samples.coordinates]),
        hole_ids=[holes.hole_ids[row] for row in first],
        grades={n: np.r_[column[whole], samples.column(n)] for n, column in holes.grades.items()},
        blasts=_at(holes.blasts, first),
        benches=None,
        domains=domains,
        sample_ids=None,
        sample_types=_at(holes.sample_types, first),
        rows=holes.rows[first],
        depths=np.vstack([depths[whole], np.column_stack([made.start, made.end])[kept]]),
    )


def _path(middles: Floats, depths: Floats) -> HolePath:
    """Through the middles of a hole's intervals."""
    depths, rows = np.unique(depths, return_index=True)
    steps = np.diff(middles[rows], axis=0) if len(rows) > 1 else np.zeros((1, 3))
    directions = Directions.along(steps)
    stations = (depths[:-1] + depths[1:]) / 2 if len(rows) > 1 else depths
    return HolePath(middles[rows[0]] - depths[0] * directions.steps[0], stations, *directions)


def _at(labels: Labels, rows: Ints) -> Labels:
    return labels and [labels[row] for row in rows]
