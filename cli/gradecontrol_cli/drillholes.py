"""From collar, survey and assay files to composites."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats import Drillholes, ReadOptions, read_drillholes
from gradecontrol.geostats import Composites, HolePath, composite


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
    holes = read_drillholes(collars, surveys, assays, grades, reading, domain=domain)
    stations, intervals, paths = holes.surveys, holes.intervals, {}
    surveyed = np.array(stations.hole_ids, dtype=str)
    for hole, collar in zip(holes.collars.hole_ids, holes.collars.coordinates, strict=True):
        own = surveyed == hole
        try:
            paths[hole] = HolePath(
                collar, stations.depth[own], stations.azimuth[own], stations.dip[own]
            )
        except InputError as error:
            raise InputError(f"{surveys}: hole {hole}: {error}") from error
    return holes, composite(
        paths,
        intervals.hole_ids,
        intervals.start,
        intervals.end,
        intervals.grades,
        bench_height=bench_height,
        datum=datum,
        density=intervals.density,
        domains=intervals.domains if domain else None,
    )
