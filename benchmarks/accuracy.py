"""Accuracy against inverse distance cubed, on held-out assays of public deposits.

Every model is fitted without the assays that it is judged on, and with nothing set by hand.
The baseline is written out here, so that it shares no code with the product.
"""

import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from functools import cache
from pathlib import Path

import click
import numpy as np
import polars as pl
import shapely
from scipy.spatial import KDTree

from benchmarks import deposits, lodes
from gradecontrol.geostats import (
    METHODS,
    Accuracy,
    EstimationSettings,
    GradeModel,
    Method,
    PointEstimate,
    Samples,
    assign_folds,
    cross_validate,
    estimate_blast,
    estimate_points,
    fit_model,
)
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats, Ints
from gradecontrol_cli.commands.estimate import command as estimate_command
from gradecontrol_cli.console import print_table

Row = tuple[str, dict[str, float]]
Cutoffs = tuple[float, float]

_BINGHAM_CUTOFFS, _WALKER_CUTOFFS = (0.3, 0.45), (300.0, 450.0)
_BINGHAM_BENCH, _BINGHAM_MID_BENCH, _BINGHAM_SPACING = 50.0, 15.0, 22.0
_BINGHAM_TWINS = 10.0
_TARGETS = {"rmse_ratio": 0.9, "loss_ratio": 0.9}


def inverse_distance_cubed(points: Floats, grades: Floats, targets: Floats) -> Floats:
    distance, rows = KDTree(points).query(targets, k=12)
    weights = np.maximum(distance, 1e-9) ** -3
    return (weights * grades[rows]).sum(axis=1) / weights.sum(axis=1)


def held_out_baseline(points: Floats, assays: Floats, folds: Ints) -> Floats:
    baseline = np.empty(len(assays))
    for held in folds == np.unique(folds)[:, None]:
        baseline[held] = inverse_distance_cubed(points[~held], assays[~held], points[held])
    return baseline


def misclassification_loss(estimates: Floats, assays: Floats, cutoffs: Cutoffs) -> float:
    """Profit per tonne given up, against knowing each assay. A stockpile recovers half."""

    def profits(grades: Floats) -> Floats:
        return np.array([0 * grades, (grades - cutoffs[0]) / 2, grades - np.mean(cutoffs)])

    reached = np.choose(profits(estimates).argmax(axis=0), profits(assays))
    return float(np.mean(profits(assays).max(axis=0) - reached))


def figures(
    estimate: PointEstimate, baseline: Floats, assays: Floats, cutoffs: Cutoffs
) -> dict[str, float]:
    accuracy = Accuracy.of(estimate, assays)
    loss, usual = (misclassification_loss(e, assays, cutoffs) for e in (estimate.mean, baseline))
    return {
        "rmse_ratio": accuracy.rmse / float(np.sqrt(np.mean((baseline - assays) ** 2))),
        "loss_ratio": loss / usual,
        "bias": accuracy.bias,
        "coverage": accuracy.coverage,
    }


def five_fold(
    samples: Samples,
    folds: Ints,
    cutoffs: Cutoffs,
    methods: Sequence[Method] = ("simulation",),
    *,
    baseline_points: Floats | None = None,
    bench_height: float | None = None,
    block_size: float = 5.0,
) -> Iterator[Row]:
    points = samples.coordinates if baseline_points is None else baseline_points
    assays = samples.column("grade")
    baseline = held_out_baseline(points, assays, folds)
    models = cache(lambda fold: fit_model(samples[folds != fold]))
    for method in methods:
        settings = EstimationSettings(method=method, block_size=block_size)
        estimate = cross_validate(
            samples, models, folds, settings, cutoffs={"grade": cutoffs}, bench_height=bench_height
        )["grade"]
        yield method, figures(estimate, baseline, assays, cutoffs)


def benches_apart(points: Floats) -> Floats:
    """Bingham's holes, moved so that the nearest are always on the same bench."""
    bench = np.round((points[:, 2] - _BINGHAM_MID_BENCH) / _BINGHAM_BENCH)
    return np.column_stack([points[:, :2], bench * 1e6])


def bingham(seed: int, methods: Sequence[Method]) -> Iterator[Row]:
    holes = deposits.bingham()
    return five_fold(
        holes,
        assign_folds(np.arange(len(holes)), seed=seed),
        _BINGHAM_CUTOFFS,
        methods,
        baseline_points=benches_apart(holes.coordinates),
        bench_height=_BINGHAM_BENCH,
        block_size=_BINGHAM_SPACING,
    )


def bingham_by_command(seed: int) -> dict[str, float]:
    """Through `gradecontrol estimate` with no option, and with where the error lies."""
    table = pl.read_csv(deposits.DATA / "bingham/blastholes.csv", infer_schema_length=None)
    table = table.drop_nulls("PL_CU")
    assays, points = table["PL_CU"].to_numpy(), table.select("EAST", "NORTH", "RL").to_numpy()
    folds, found = assign_folds(np.arange(len(assays)), seed=seed), np.empty((len(assays), 4))
    with tempfile.TemporaryDirectory() as folder:
        holes, at, out = (str(Path(folder, f"{name}.csv")) for name in ("holes", "at", "out"))
        for held in folds == np.unique(folds)[:, None]:
            table.filter(~held).write_csv(holes)
            table.filter(held).drop("PL_CU").write_csv(at)
            arguments = [holes, "--grade", "PL_CU", "--at", at, "--out", out]
            estimate_command.main(arguments, standalone_mode=False)
            found[held] = pl.read_csv(out).select("mean", "p10", "p90", "informed").to_numpy()
    mean, p10, p90, informed = found.T
    baseline = held_out_baseline(benches_apart(points), assays, folds)
    squares, usual = (mean - assays) ** 2, (baseline - assays) ** 2
    ordinary = assays < np.quantile(assays, 0.99)
    twins = assays[KDTree(points).query_pairs(_BINGHAM_TWINS, output_type="ndarray")]
    estimate = PointEstimate(mean, p10, p90, informed > 0)
    return figures(estimate, baseline, assays, _BINGHAM_CUTOFFS) | {
        "rmse": float(np.sqrt(squares.mean())),
        "id3_rmse": float(np.sqrt(usual.mean())),
        "worst_percent_share": float(squares[squares > np.quantile(squares, 0.99)].sum())
        / float(squares.sum()),
        "rmse_ratio_below_p99": float(np.sqrt(squares[ordinary].sum() / usual[ordinary].sum())),
        "twin_pairs": len(twins),
        "twin_noise": float(np.sqrt(np.mean(np.diff(twins) ** 2) / 2)),
    }


def walker_lake(methods: Sequence[Method], first_cell: int = 5) -> Iterator[Row]:
    cells = deposits.walker_lake()
    drilled = (cells.coordinates[:, :2] % 10 == first_cell).all(axis=1)
    holes, truth = cells[drilled], cells[~drilled]
    model = fit_model(holes)
    baseline = inverse_distance_cubed(holes.coordinates, holes.column("grade"), truth.coordinates)
    for method in methods:
        settings = EstimationSettings(method=method, block_size=10)
        estimate = estimate_points(
            holes, truth.coordinates, model, settings, cutoffs={"grade": _WALKER_CUTOFFS}
        )["grade"]
        yield method, figures(estimate, baseline, truth.column("grade"), _WALKER_CUTOFFS)


def walker_block_coverage(first_cell: int = 5) -> float:
    """The share of true 5 by 5 blocks within P10 to P90 of the service's own realisations."""
    cells = deposits.walker_lake()
    holes = cells[(cells.coordinates[:, :2] % 10 == first_cell).all(axis=1)]
    grid = BlockGrid(easting=0.5, northing=0.5, block_size=5, columns=52, rows=60)
    column, row = ((cells.coordinates[:, :2] - 0.5) // 5).astype(int).T
    truth = np.bincount(row * grid.columns + column, cells.column("grade")) / 25
    blast = estimate_blast(holes, grid, -0.5, 1, fit_model(holes), EstimationSettings())
    return float(np.mean((blast.p10["grade"] <= truth) & (truth <= blast.p90["grade"])))


def other_deposits(methods: Sequence[Method], seed: int = 0) -> Iterator[Row]:
    """Whole drill holes are held out, where they are named. Cutoffs are the assays' terciles."""
    babbitt, wolfpass = deposits.babbitt(), deposits.wolfpass()
    for name, samples in {
        "Andina Cu": deposits.andina(),
        "Andina Au": deposits.andina(column=4),
        "Babbitt Cu": deposits.by_hole(babbitt, "CU", least_length=20),
        "Babbitt Ni": deposits.by_hole(babbitt, "NI", least_length=20),
        "Wolfpass Cu": deposits.by_hole(wolfpass, "CU_pct", least_length=5),
        "Wolfpass Au": deposits.by_hole(wolfpass, "AU_gpt", least_length=5),
    }.items():
        low, high = np.quantile(samples.column("grade"), [1 / 3, 2 / 3])
        for method, row in five_fold(
            samples, assign_folds(samples.ids, seed=seed), (low, high), methods
        ):
            yield f"{name}, {method}", row


def by_flitch(methods: Sequence[Method]) -> Iterator[Row]:
    """Intervals composited to a quarter of a bench, with whole holes held out."""
    for name, samples in {
        "Babbitt Cu, 10 ft": deposits.by_hole(deposits.babbitt(10), "CU", least_length=5),
        "Wolfpass Cu, 2.5 m": deposits.by_hole(deposits.wolfpass(2.5), "CU_pct", least_length=1.25),
    }.items():
        low, high = np.quantile(samples.column("grade"), [1 / 3, 2 / 3])
        for method, row in five_fold(samples, assign_folds(samples.ids), (low, high), methods):
            yield f"{name}, {method}", row


def on_lodes(first_seed: int = 0) -> dict[str, object]:
    """Each deposit is fitted and simulated as one blast, and compared with its true blocks."""
    grid = BlockGrid.covering(shapely.box(0, 0, lodes.SIDE, lodes.SIDE), lodes.BLOCK)
    rows = []
    for deposit in (replace(each, seed=first_seed + each.seed) for each in lodes.SIXTEEN):
        (collars, assays), truth = deposit.drill(), deposit.blocks
        samples = Samples(collars, {"Au": assays})
        model = fit_model(samples)
        bare = model.of("Au").model_copy(update={"keep_metal": False, "fine_structure": None})
        row = [*astuple(deposit)]
        for tried in (model, GradeModel(variables=(bare,))):
            blocks = estimate_blast(samples, grid, -5, 10, tried, EstimationSettings())
            inside = (blocks.p10["Au"] <= truth) & (truth <= blocks.p90["Au"])
            row += [blocks.mean["Au"].mean() / assays.mean(), inside.mean()]
        rows.append(row)
    traits = ["Lodes", "Share", "Scale", "Scatter", "Spacing"]
    print_table([*traits, "Metal", "Coverage", "Bare: metal", "Bare: coverage"], rows)
    metal, coverage = np.array(rows)[:, 5:7].T
    return {
        "lode_metal": [metal.min(), metal.max()],
        "lode_coverage": [coverage.min(), coverage.mean(), coverage.max()],
        "lodes_within_5_percent": int((np.abs(metal - 1) <= 0.05).sum()),
        "lodes_covering_75_to_85": int(((coverage >= 0.75) & (coverage <= 0.85)).sum()),
    }


def show(title: str, rows: Sequence[Row]) -> None:
    print_table(
        [title, "RMSE / ID3", "Loss / ID3", "Bias %", "Coverage %"],
        [
            (name, row["rmse_ratio"], row["loss_ratio"], 100 * row["bias"], 100 * row["coverage"])
            for name, row in rows
        ],
    )


@click.command(help=__doc__)
@click.option("--seeds", default=3, type=click.IntRange(min=1), help="Splits of Bingham.")
@click.option(
    "--by-command",
    type=click.IntRange(min=0),
    metavar="SEED",
    help="Only this split of Bingham, through `gradecontrol estimate`.",
)
@click.option(
    "--lodes",
    "lode_seed",
    type=click.IntRange(min=0),
    metavar="SEED",
    help="Only sixteen simulated lode deposits, from this seed on.",
)
def main(seeds: int, by_command: int | None, lode_seed: int | None) -> None:
    if lode_seed is not None:
        print(json.dumps(on_lodes(lode_seed)))
        return
    if by_command is not None:
        print(json.dumps(bingham_by_command(by_command)))
        return
    every_method = list(bingham(0, METHODS))
    show("Bingham, seed 0", every_method)
    splits = [dict(every_method)["simulation"]]
    splits += [row for seed in range(1, seeds) for _, row in bingham(seed, ["simulation"])]
    mean = {key: float(np.mean([split[key] for split in splits])) for key in splits[0]}
    show("Bingham, simulation", [*((f"seed {n}", s) for n, s in enumerate(splits)), ("mean", mean)])
    show("Walker Lake", walker := list(walker_lake(METHODS)))
    show("Other deposits", others := list(other_deposits(["simulation", "ordinary_kriging"])))
    show("By flitch", flitches := list(by_flitch(["simulation", "ordinary_kriging"])))
    met = {key: mean[key] <= most for key, most in _TARGETS.items()}
    met |= {"bias": abs(mean["bias"]) < 0.01, "coverage": 0.77 <= mean["coverage"] <= 0.83}
    holes, started = deposits.bingham(), time.perf_counter()
    fit_model(holes)
    summary = {"met": met, "fit_seconds": time.perf_counter() - started}
    summary["walker_block_coverage"] = walker_block_coverage()
    summary |= on_lodes() | {"by_flitch": dict(flitches)}
    print(json.dumps(mean | summary | {"walker_lake": dict(walker), "others": dict(others)}))


if __name__ == "__main__":
    main()
