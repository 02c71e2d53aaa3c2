"""The estimator beside boitata and PyKrige, on a reference blast of simulated grades.

200 m square, 400 holes at 10 m and 276 around them, 2.5 m nodes, 5 m blocks, 100 realisations,
and a nugget of 0.15 plus a spherical structure of 0.85 and 60 m. Both sides start from raw
assays, and end with the realisations, mean, P10 and P90 of every block.
"""

import itertools
import json
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import click
import numpy as np

from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.events import Blast, Composite, Sample
from gradecontrol.geostats import (
    BlastEstimate,
    BlastEstimator,
    EstimationSettings,
    GradeModel,
    NormalScores,
    RandomField,
    Samples,
    VariableModel,
    Variogram,
    krige,
)
from gradecontrol.grid import BlockGrid
from gradecontrol.site import Site, Variable
from gradecontrol_estimator.cache import EstimatorCache
from gradecontrol_estimator.job import EstimateJob, Order
from gradecontrol_estimator.records import BlastRecord

VARIOGRAM = Variogram.isotropic(60, sill=0.85, nugget=0.15)
SETTINGS = EstimationSettings(block_size=5, nodes_per_side=2, realisations=100)
SIDE, TEN_TIMES_SIDE, HEIGHT = 200, 635, 10
TARGETS = {"full_speedup": (3, np.inf), "update_speedup": (50, np.inf)}
TARGETS |= {"scale_time_ratio": (0, 15), "scale_peak_mb": (0, 2000)}
TARGETS |= {"four_flitches_ratio": (0, 4), "four_flitches_service_ratio": (0, 4)}


def drill(side: int) -> Samples:
    """Collars stray from the pattern by up to 2 m, so that no hole is on a node."""
    random = np.random.default_rng(1)
    steps = np.arange(-25, side + 26, 10)
    plan = np.array(list(itertools.product(steps, steps))) + random.uniform(
        -2, 2, (len(steps) ** 2, 2)
    )
    points = np.column_stack([plan, np.full(len(plan), HEIGHT / 2)])
    scores = RandomField(VARIOGRAM, seed=1).at(points)[:, 0] + random.normal(
        0, 0.15**0.5, len(plan)
    )
    return Samples(points, {"cu": 0.35 * np.exp(0.6 * scores)})


def in_flitches(samples: Samples, flitches: int) -> Samples:
    """The same holes with a composite in each flitch, top first, and so that many more assays."""
    levels = HEIGHT * (np.arange(flitches)[::-1] + 0.5) / flitches
    points = np.array([(x, y, z) for x, y, _ in samples.coordinates for z in levels])
    scatter = np.random.default_rng(3).lognormal(0, 0.2, len(points))
    return Samples(points, {"cu": samples.values["cu"].repeat(flitches) * scatter})


def grid_of(side: int) -> BlockGrid:
    return BlockGrid(easting=0, northing=0, block_size=5, columns=side // 5, rows=side // 5)


def model_of(samples: Samples) -> GradeModel:
    transform = NormalScores.fit(samples.values["cu"])
    return GradeModel(
        variables=(VariableModel(variable="cu", variogram=VARIOGRAM, transform=transform),)
    )


def estimate(estimator: BlastEstimator, samples: Samples) -> BlastEstimate:
    """The calls that the service makes, whether for a first estimate or for an update."""
    estimator.replace(samples)
    estimator.map_domains([])
    return estimator.estimate(copy=False)


def from_scratch(samples: Samples, side: int = SIDE, flitches: int = 1) -> BlastEstimate:
    model = model_of(samples)
    return estimate(
        BlastEstimator(grid_of(side), 0, HEIGHT, model, SETTINGS, flitches=flitches), samples
    )


def peer_simulation(samples: Samples):
    import boitata

    variogram = boitata.Variogram([boitata.Structure("spherical", 0.85, 60)], nugget=0.15)
    simulation = boitata.SGS(variogram, boitata.Search(60, max_samples=32))
    simulation.fit(samples.coordinates[:, :2], samples.values["cu"])
    return simulation.simulate(
        boitata.BlockModel((0, 0), (2.5, 2.5), (80, 80)),
        n=100,
        blocks=boitata.BlockModel((0, 0), (5, 5), (40, 40)),
        path="shared",
        quantiles=(0.1, 0.9),
        keep=True,
    )


def krigers(samples: Samples) -> dict[str, Callable]:
    """Ordinary kriging of the 6,400 nodes from their 24 nearest holes."""
    import boitata
    from pykrige import OrdinaryKriging

    plan, grades = samples.coordinates[:, :2].copy(), samples.values["cu"]
    nodes = BlockGrid(easting=0, northing=0, block_size=2.5, columns=80, rows=80).centres()

    def by_boitata():
        variogram = boitata.Variogram([boitata.Structure("spherical", 0.85, 60)], nugget=0.15)
        kriging = boitata.OrdinaryKriging(variogram, boitata.Search(60, max_samples=24))
        kriging.fit(plan, grades)
        return kriging.predict(nodes)

    def by_pykrige():
        parameters = {"psill": 0.85, "range": 60, "nugget": 0.15}
        kriging = OrdinaryKriging(*plan.T, grades, "spherical", parameters)
        return kriging.execute("points", *nodes.T.copy(), n_closest_points=24, backend="C")[0]

    return {
        "kriging": lambda: krige(plan, grades, nodes, VARIOGRAM).mean,
        "boitata_kriging": by_boitata,
        "pykrige_kriging": by_pykrige,
    }


def with_composites(rows: list[Sample], parts: Samples, flitches: int) -> list[Sample]:
    height = HEIGHT / flitches
    composites = [
        Composite(
            flitch=number % flitches + 1,
            from_depth=HEIGHT - z - height / 2,
            to_depth=HEIGHT - z + height / 2,
            easting=x,
            northing=y,
            elevation=z,
            grades={"cu": grade},
            support=1,
        )
        for number, ((x, y, z), grade) in enumerate(
            zip(parts.coordinates, parts.values["cu"], strict=True)
        )
    ]
    return [
        row.model_copy(update={"composites": tuple(composites[n * flitches : (n + 1) * flitches])})
        for n, row in enumerate(rows)
    ]


def service_update(samples: Samples, flitches: int = 1) -> Callable[[], object]:
    """Each call revises one assay, and runs the service's whole job: profit and rounding too."""
    site = Site(
        name="reference",
        bench_height=HEIGHT,
        variables={"cu": Variable()},
        economics=Economics.from_cutoffs("cu", [0.3, 0.45]),
        limits=LimitSettings(width=15),
        estimation=SETTINGS,
        model=model_of(samples),
    )
    outline = [(0, 0), (SIDE, 0), (SIDE, SIDE), (0, SIDE)]
    blast = Blast(
        blast_id="A",
        pit="main",
        bench="0",
        floor=0,
        height=HEIGHT,
        outline=outline,
        grid=grid_of(SIDE),
        flitches=flitches,
    )
    rows = [
        Sample(blast_id="A", hole_id=name, easting=x, northing=y, elevation=z, grades={"cu": grade})
        for name, (x, y, z), grade in zip(
            samples.ids, samples.coordinates, samples.values["cu"], strict=True
        )
    ]
    if flitches > 1:
        rows = with_composites(rows, in_flitches(samples, flitches), flitches)
    middle, orders = rows[len(rows) // 2 + 13], []
    for grade in (0.2, 0.6):
        change = {"grades": {"cu": grade}}
        change["composites"] = tuple(each.model_copy(update=change) for each in middle.composites)
        revised = {row.name: row for row in [*rows, middle.model_copy(update=change)]}
        orders.append(Order(site, 1, BlastRecord(blast=blast, sequence=1, samples=revised), []))
    job, turns = EstimateJob(EstimatorCache()), itertools.cycle(orders)
    job.compute(next(turns))
    return lambda: job.compute(next(turns))


def milliseconds(clock: Callable[[], float], work: Callable, *arguments) -> float:
    start = clock()
    work(*arguments)
    return (clock() - start) * 1000


def in_fresh_process(side: int) -> tuple[float, float]:
    """Seconds from launch to the first estimate with a warm compile cache, and peak MB."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "benchmarks.estimator", "--only", str(side)]
    peak = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - start, float(peak)


def measure(rounds: int, clock: Callable[[], float]) -> dict[str, float]:
    samples, large = drill(SIDE), drill(TEN_TIMES_SIDE)
    ours, theirs, kriging = from_scratch(samples), peer_simulation(samples), krigers(samples)
    kriged = [np.asarray(work()) for work in kriging.values()]
    sliced = in_flitches(samples, 4)
    contenders = kriging | {
        "four_flitches": lambda: from_scratch(sliced, flitches=4),
        "four_flitches_service": service_update(samples, flitches=4),
        "full": lambda: from_scratch(samples),
        "boitata_full": lambda: peer_simulation(samples),
        "service_update": service_update(samples),
        "scale": lambda: from_scratch(large, TEN_TIMES_SIDE),
    }
    standing = BlastEstimator(grid_of(SIDE), 0, HEIGHT, model_of(samples), SETTINGS)
    plan = samples.coordinates[:, :2]
    own_holes = np.flatnonzero(((plan > 0) & (plan < SIDE)).all(axis=1))
    random = np.random.default_rng(2)
    times: dict[str, list[float]] = {name: [] for name in [*contenders, "update"]}
    for _ in range(rounds):  # Taking turns shares out whatever else the machine is doing.
        for name, work in contenders.items():
            times[name].append(milliseconds(clock, work))
        for hole in random.choice(own_holes, 10):
            estimate(standing, samples[np.arange(len(samples)) != hole])
            times["update"].append(milliseconds(clock, estimate, standing, samples))
    if not np.array_equal(standing.estimate().realisations["cu"], ours.realisations["cu"]):
        raise click.ClickException("the updated estimate differs from the one made from scratch")
    ms = {name: statistics.median(runs) for name, runs in times.items()}
    return {f"{name}_ms": value for name, value in ms.items()} | {
        "full_speedup": ms["boitata_full"] / ms["full"],
        "update_speedup": ms["boitata_full"] / ms["update"],
        "kriging_speedup_boitata": ms["boitata_kriging"] / ms["kriging"],
        "kriging_speedup_pykrige": ms["pykrige_kriging"] / ms["kriging"],
        "kriging_largest_difference": max(np.abs(peer - kriged[0]).max() for peer in kriged[1:]),
        "block_mean_correlation": np.corrcoef(ours.mean["cu"], theirs.mean)[0, 1],
        "four_flitches_ratio": ms["four_flitches"] / ms["full"],
        "four_flitches_service_ratio": ms["four_flitches_service"] / ms["service_update"],
        "scale_time_ratio": ms["scale"] / ms["full"],
        "scale_peak_mb": in_fresh_process(TEN_TIMES_SIDE)[1],
        "startup_s": in_fresh_process(SIDE)[0],
    }


@click.command(help=__doc__)
@click.option(
    "--rounds",
    default=15,
    type=click.IntRange(min=1),
    help="Each figure is the median of this many runs.",
)
@click.option("--cpu-time", is_flag=True, help="Count processor time, for a machine that is busy.")
@click.option("--only", type=int, hidden=True, help="Estimate one blast, and print peak memory.")
def main(rounds: int, cpu_time: bool, only: int | None) -> None:
    if only:
        from_scratch(drill(only), only)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        click.echo(peak / (1e6 if sys.platform == "darwin" else 1e3))
        return
    figures = measure(rounds, time.process_time if cpu_time else time.perf_counter)
    missed = [name for name, (low, high) in TARGETS.items() if not low <= figures[name] <= high]
    for name, figure in figures.items():
        target = ""
        if name in TARGETS:
            low, high = TARGETS[name]
            target = f">= {low}" if low else f"<= {high}"
        click.echo(f"{name:30}{figure:10.4g}  {target}{'  MISSED' * (name in missed)}")
    click.echo(json.dumps({name: float(f"{figure:.4g}") for name, figure in figures.items()}))
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
