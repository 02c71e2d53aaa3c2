"""The ground that a study mines: a file of cells, a simulation, or what a site has dug."""

from collections import defaultdict
from contextlib import closing

import numpy as np
import shapely

from gradecontrol.errors import InputError
from gradecontrol.events import Blast, BlastOpened, Topic
from gradecontrol.geostats import GradeModel
from gradecontrol.grid import BlockGrid
from gradecontrol.runtime import read_log
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.studies import Ore, Reference, simulate_bench
from gradecontrol.studies.smu import SimulatedBench
from gradecontrol_cli.console import progress
from gradecontrol_cli.studies.common import Subject
from gradecontrol_reconcile import read_rows


def exhaustive_reference(subject: Subject) -> Reference:
    try:
        return Reference.of_cells(
            subject.samples,
            subject.variable,
            subject.height,
            subject.density,
            subject.metres_per_unit,
        )
    except InputError as error:
        raise InputError(f"{subject.path}: {error}") from error


def simulated_reference(
    subject: Subject, model: GradeModel, spacing: float, seed: int
) -> Reference:
    """A square of up to 60 spacings amid the samples, in cells of a fifth of a spacing."""
    points = subject.samples.having(subject.variable).coordinates
    middle = points[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()]
    low = np.maximum(points.min(axis=0), middle - 30 * spacing)
    high = np.minimum(points.max(axis=0), middle + 30 * spacing)
    return Reference.simulated(
        model,
        subject.variable,
        BlockGrid.covering(shapely.box(low[0], low[1], high[0], high[1]), spacing / 5),
        middle[2] - subject.height / 2,
        subject.height,
        samples=subject.samples,
        density=subject.density,
        metres_per_unit=subject.metres_per_unit,
        seed=seed,
    )


def mined_ground(
    subject: Subject, size: float, realisations: int, seed: int
) -> tuple[Ore, list[SimulatedBench]]:
    """The ore that the site hauled, and the same blasts simulated from the subject's samples."""
    site, variable = subject.site, subject.variable
    if site is None or subject.folder is None:
        raise InputError("--production needs --site")
    with closing(SiteFolder(subject.folder).store()) as store, store.state("reconcile") as state:
        blasts = {
            e.blast_id: e.blast for e in read_log(store, Topic.BLASTS) if isinstance(e, BlastOpened)
        }
        blast_rows, destination_rows, totals = (
            read_rows(state, scope) for scope in ("blast", "destination", "total")
        )
    ores = [
        row.amount("hauled")
        for row in destination_rows
        if site.economics.kinds.get(row.key, "dump") != "dump"
    ]
    if not (tonnes := sum(ore.tonnes for ore in ores)):
        raise InputError(f"{subject.folder} has hauled no ore to calibrate to")
    # The mill knows the grade better than grade control does.
    mill_factor = next((total.f2.grade.get(variable) for total in totals), None) or 1.0
    production = Ore.of(
        tonnes, mill_factor * sum(ore.tonnes * ore.grades.get(variable, 0.0) for ore in ores)
    )

    benches: defaultdict[tuple[str, float, float], list[tuple[Blast, float]]] = defaultdict(list)
    for row in blast_rows:
        hauled, whole = row.amount("hauled").tonnes, row.amount("grade_control").tonnes
        if hauled and whole and (blast := blasts.get(row.key)):
            benches[blast.pit, blast.floor, blast.height].append((blast, hauled / whole))
    model, simulated = subject.model(), []
    for (_, floor, height), dug in progress(benches.items(), "Simulating the mined benches"):
        grid = BlockGrid.covering(shapely.union_all([blast.polygon for blast, _ in dug]), size)
        shares = np.sum([grid.fractions(blast.polygon) * share for blast, share in dug], axis=0)
        volumes = shares * size**2 * height * site.cubic_metres_per_unit
        simulated.append(
            simulate_bench(
                subject.samples,
                model,
                variable,
                grid,
                floor,
                height,
                volumes,
                density=subject.density,
                realisations=realisations,
                seed=seed,
            )
        )
    return production, simulated
