"""The public deposits that accuracy is measured on, read as a user's files would be."""

import os
from pathlib import Path

import numpy as np

from gradecontrol.formats import read_holes, read_table
from gradecontrol.formats.samples import read_composites
from gradecontrol.geostats import Composites, Samples

DATA = Path(os.environ.get("GRADECONTROL_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def bingham() -> Samples:
    holes = read_holes(DATA / "bingham/blastholes.csv", ["PL_CU"])
    return Samples(holes.coordinates, {"grade": holes.grades["PL_CU"]}).having("grade")


def walker_lake(variable: str = "V") -> Samples:
    """All 78,000 cells."""
    cells = read_holes(DATA / "walker_lake/Exhaustive_set.csv", [variable])
    return Samples(cells.coordinates, {"grade": cells.grades[variable]})


def andina(column: int = 3) -> Samples:
    table = read_table(DATA / "andina/muestras.dat")
    *position, grade = (table.numbers(table.columns[number]) for number in (0, 1, 2, column))
    return Samples(np.column_stack(position), {"grade": grade})[grade >= 0]


def wolfpass(bench_height: float = 10.0) -> Composites:
    files = (DATA / f"wolfpass/Wolfpass_{name}.csv" for name in ("collar", "survey", "WP_assay"))
    return read_composites(*files, ["CU_pct", "AU_gpt"], bench_height=bench_height)[1]


def babbitt(bench_height: float = 40.0) -> Composites:
    files = (DATA / f"babbitt/{name}_BABBITT.csv" for name in ("collar", "survey", "assay"))
    return read_composites(*files, ["CU", "NI"], bench_height=bench_height)[1]


def by_hole(composites: Composites, variable: str, least_length: float) -> Samples:
    """One variable's composites, with their holes for ids."""
    sums = composites.variables[variable]
    samples = Samples(
        composites.coordinates, {"grade": sums.grade("density")}, ids=composites.hole_ids
    )
    return samples[sums.length >= least_length]
