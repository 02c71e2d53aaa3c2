"""Files of holes as the samples and composites that the science packages take."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats import Drillholes, Holes, ReadOptions, read_drillholes
from gradecontrol.geostats import Composites, HolePath, Samples, composite
from gradecontrol.geostats.compositing import Weighting
from gradecontrol.values import Bools


def read_composites(
    collars: Path,
    surveys: Path | None,
    assays: Path,
    grades: Sequence[str],
    reading: ReadOptions | None = None,
    *,
    bench_height: float,
    datum: float = 0.0,
    domain: str | None = None,
) -> tuple[Drillholes, Composites]:
    """Desurveyed holes, and their assays averaged over benches that have a floor at `datum`."""
    holes = read_drillholes(collars, surveys, assays, grades, reading, domain=domain)
    intervals = holes.intervals
    return holes, composite(
        hole_paths(holes, surveys),
        intervals.hole_ids,
        intervals.start,
        intervals.end,
        intervals.grades,
        bench_height=bench_height,
        datum=datum,
        density=intervals.density,
        domains=intervals.domains if domain else None,
    )


def hole_paths(holes: Drillholes, surveys: Path | None) -> dict[str, HolePath]:
    """By hole. `surveys` is the file to name if a survey is wrong."""
    stations, paths = holes.surveys, {}
    surveyed = np.array(stations.hole_ids, dtype=str)
    for hole, collar in zip(holes.collars.hole_ids, holes.collars.coordinates, strict=True):
        own = surveyed == hole
        try:
            paths[hole] = HolePath(
                collar, stations.depth[own], stations.azimuth[own], stations.dip[own]
            )
        except InputError as error:
            raise InputError(f"{surveys}: hole {hole}: {error}") from error
    return paths


def composite_columns(
    composites: Composites, weighting: Weighting, long: dict[str, Bools], domain: str | None
) -> dict[str, Any]:
    """A table to write. `long` says, by variable, which composites have enough assayed length."""
    weighed = not np.isnan(composites.density).all()
    columns: dict[str, Any] = {"hole_id": composites.hole_ids}
    columns |= {"from": composites.start, "to": composites.end}
    columns |= dict(zip("xyz", composites.coordinates.T, strict=True)) | {"bench": composites.floor}
    if domain:
        columns[domain] = composites.domains
    if weighed:
        columns["density"] = composites.density
    for name, sums in composites.variables.items():
        own = {name: sums.grade(weighting), f"{name}_length": sums.length}
        if weighed:
            own |= {f"{name}_ld": sums.length_density, f"{name}_gld": sums.grade_length_density}
        columns |= {head: np.where(long[name], values, np.nan) for head, values in own.items()}
    return columns


def samples_of(holes: Holes, *, by_domain: bool) -> Samples:
    """The holes' grades at their positions. Domains are left out unless `by_domain`."""
    domains = holes.domains if by_domain else None
    return Samples(
        holes.coordinates,
        holes.grades,
        ids=holes.hole_ids,
        domains=domains,
        types=holes.sample_types,
    )
