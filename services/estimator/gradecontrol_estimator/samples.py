"""A blast's stored samples, as the columns that an estimate takes."""

from collections.abc import Iterator

import numpy as np

from gradecontrol.events import Blast, Sample
from gradecontrol.geostats import Samples
from gradecontrol.geostats.bench import Bench
from gradecontrol.geostats.classical import GEOMETRIC
from gradecontrol.site import Site
from gradecontrol_estimator.records import BlastRecord

_Row = tuple[str, Sample, tuple[float, float, float], dict[str, float], float]
"""An id, its hole, its place, its grades and its support."""


def samples_of(record: BlastRecord, site: Site) -> Samples:
    """A row for each composite and each whole-hole sample, and for logged holes with neither."""
    blast = record.blast
    logged = (
        Sample(
            blast_id=blast.blast_id,
            hole_id=hole.hole_id,
            easting=hole.easting,
            northing=hole.northing,
            elevation=blast.middle if hole.elevation is None else hole.elevation,
            grades={},
            domain=hole.domain,
        )
        for hole in record.logged_holes
    )
    by_name = {sample.name: sample for sample in logged} | record.samples
    # The geometric methods keep to one flitch, so a sample of the whole bench must stand in each.
    levels = []
    if site.estimation.method in GEOMETRIC and blast.flitches > 1:
        levels = Bench(blast.grid, blast.floor, blast.height, blast.flitches).levels.tolist()
    rows = [row for sample in by_name.values() for row in _rows(blast, sample, levels)]
    if not rows:
        return Samples.empty()
    ids, holes, points, grades, supports = zip(*rows, strict=True)
    return Samples(
        points,
        {name: [each.get(name, np.nan) for each in grades] for name in site.model.names},
        ids=ids,
        domains=[hole.domain for hole in holes],
        types=[hole.sample_type for hole in holes],
        supports=supports,
    )


def whole_hole_grades(sample: Sample) -> dict[str, float]:
    """Of the variables that were not assayed by interval."""
    if not sample.composites:
        return sample.grades
    by_interval = {name for each in sample.composites for name in each.grades}
    return {name: grade for name, grade in sample.grades.items() if name not in by_interval}


def _rows(blast: Blast, sample: Sample, levels: list[float]) -> Iterator[_Row]:
    name = sample.name
    for each in sample.composites:
        place = each.easting, each.northing, each.elevation
        yield f"{name}\t{each.from_depth}", sample, place, each.grades, each.support
    if (grades := whole_hole_grades(sample)) or not sample.composites:
        elevation = sample.elevation
        # A blast's own holes are on its bench, even where the survey gives a collar above it.
        if sample.blast_id == blast.blast_id:
            elevation = min(max(elevation, blast.floor), blast.floor + blast.height)
        if levels and abs(elevation - blast.middle) <= blast.height / 2:
            for level in levels:
                yield (
                    f"{name}\t@{level}",
                    sample,
                    (sample.easting, sample.northing, level),
                    grades,
                    1.0,
                )
        else:
            yield name, sample, (sample.easting, sample.northing, elevation), grades, 1.0
