"""Dig limits: blocks beside HiGHS, polygons on rectangles and real outlines, and speed.

The public grids are made from Walker Lake V (Isaaks and Srivastava, 1989). The other grids, on
which no setting was tuned, are held against a lower bound proved by HiGHS. Widths, necks and
sawteeth are counted by checks that share no code with the optimiser.
"""

import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
import shapely

from benchmarks.limit_outlines import on_outlines
from gradecontrol.diglimits import (
    DiglimSettings,
    LimitSettings,
    Schedule,
    anneal_polygon,
    certify,
    draw_limits,
    select_blocks,
)
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats
from gradecontrol_cli.console import print_table, progress
from gradecontrol_cli.main import main as gradecontrol
from tests.support.diglimits import (
    banded_values,
    loss_of,
    narrow_blocks,
    public_grids,
    simulated_values,
)
from tests.support.polygon_checks import narrow_area, necks, sawteeth, stakes

DATA = Path(os.environ.get("GRADECONTROL_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
BLOCK, SEEDS = 5.0, range(5)


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*arguments, **options), 1000 * (time.perf_counter() - start)


def grid_of(values: Floats) -> tuple[BlockGrid, shapely.Polygon]:
    rows, columns = values.shape[:2]
    grid = BlockGrid(easting=0, northing=0, block_size=BLOCK, columns=columns, rows=rows)
    return grid, shapely.box(0, 0, columns * BLOCK, rows * BLOCK)


def draw(values: Floats, width: int, **changes: Any) -> Any:
    """As `gradecontrol limits` does on a rectangle, unless `changes` say otherwise."""
    plain = {"overhang": False, "mixing_depth": 0, "minimum_tonnes": 0}
    settings = LimitSettings(width=width * BLOCK, **plain | changes)
    return draw_limits(*grid_of(values), values, np.ones(values.shape[:2]), settings)


def solve(values: Floats, width: int) -> dict[str, Any]:
    runs = [timed(select_blocks, values, (width, width), seed=seed) for seed in SEEDS]
    return {
        "labels": runs[0][0],
        "losses": np.array([loss_of(values, labels) for labels, _ in runs]),
        "violations": sum(int(narrow_blocks(labels, (width, width)).sum()) for labels, _ in runs),
        "ms": float(np.median([ms for _, ms in runs])),
    }


def on_public_grids(seconds: float) -> dict[str, Any]:
    rows, ratios = [], []
    for name, values, width, best_loss in progress(public_grids(DATA), "Public grids"):
        ours = solve(values, width)
        highs, highs_ms = timed(certify, values, (width, width), None, seconds=seconds)
        ratios.append(ours["losses"] / best_loss)
        found = f"{highs.loss:,.1f}" if np.isfinite(highs.loss) else "none"
        figures = [f"{loss:,.1f}" for loss in (best_loss, ours["losses"].mean())]
        rows.append(
            [
                name,
                *figures,
                ours["violations"],
                ours["ms"],
                found,
                f"{highs.lower_bound:,.1f}",
                highs_ms,
            ]
        )
    print_table(["Grid", "Best loss", "Loss", "Narrow", "ms", "HiGHS", "Bound", "HiGHS ms"], rows)
    return {
        "width_violations": sum(row[3] for row in rows),
        "mean_loss_ratio": np.mean(ratios),
        "worst_loss_ratio": np.max(ratios),
        "median_ms": np.median([row[4] for row in rows]),
        "highs_median_ms": np.median([row[7] for row in rows]),
    }


def polygons_on_public_grids() -> dict[str, Any]:
    rows, best = [], 0.0
    for name, values, width, best_loss in progress(public_grids(DATA), "Polygons"):
        limits, ms = timed(draw, values, width)
        pieces = [(region.polygon, region.destination) for region in limits.regions]
        polygons = [polygon for polygon, _ in pieces]
        grid, outline = grid_of(values)
        shares = [
            shapely.area(shapely.intersection(grid.squares(), p)) / BLOCK**2 for p in polygons
        ]
        flat = values.reshape(grid.size, -1)
        reached = sum(share @ flat[:, to] for share, (_, to) in zip(shares, pieces, strict=True))
        defaults = {"overhang": True, "mixing_depth": None, "minimum_tonnes": None}
        best += best_loss
        rows.append(
            [
                name,
                flat.max(axis=1).sum() - reached,
                stakes(polygons),
                sum(necks(polygon, width * BLOCK) for polygon in polygons),
                sum(sawteeth(polygon, BLOCK) for polygon in polygons),
                100 * narrow_area(pieces, width * BLOCK) / outline.area,
                ms,
                timed(draw, values, width, **defaults)[1],
            ]
        )
    columns = ["Loss", "Stakes", "Necks", "Sawteeth", "Narrow %", "ms", "ms with defaults"]
    print_table(["Polygons", *columns], rows)
    table = np.array([row[1:] for row in rows])
    return {
        "polygon_loss_ratio": table[:, 0].sum() / best,
        "stakes": int(table[:, 1].sum()),
        "necks": int(table[:, 2].sum()),
        "sawteeth": int(table[:, 3].sum()),
        "median_ms_with_polygons": np.median(table[:, 5]),
        "median_ms_with_defaults": np.median(table[:, 6]),
    }


def other_grids() -> Iterator[tuple[str, Floats, int]]:
    table = np.loadtxt(DATA / "walker_lake" / "Exhaustive_set.csv", delimiter=",", skiprows=1)
    fields = np.zeros((2, 300, 260))
    fields[:, table[:, 1].astype(int) - 1, table[:, 0].astype(int) - 1] = table[:, 2:].T
    for name, field, north, east, side, destinations, width in [
        ("U", 0, 100, 60, 5, 3, 3),
        ("U", 0, 0, 0, 3, 2, 4),
        ("V", 1, 180, 140, 3, 3, 3),
        ("V", 1, 30, 170, 2, 4, 2),
        ("V", 1, 140, 20, 4, 3, 5),
    ]:
        area = fields[field, north : north + 40 * side, east : east + 40 * side]
        grades = area.reshape(40, side, 40, side).mean(axis=(1, 3))
        yield (
            f"Walker Lake {name} from ({east}, {north})",
            banded_values(grades, destinations),
            width,
        )
    for seed, (smoothness, nugget, destinations, width) in enumerate(
        [(4, 0.05, 5, 3), (2, 0.3, 3, 4), (1, 0.5, 2, 3)], start=100
    ):
        values = simulated_values(
            (40, 40), destinations, seed, smoothness=smoothness, nugget=nugget
        )
        yield f"Simulated, nugget {nugget}", values, width


def on_other_grids(seconds: float) -> dict[str, Any]:
    rows, ratios = [], []
    for name, values, width in progress(list(other_grids()), "Other grids"):
        ours = solve(values, width)
        proof = certify(values, (width, width), ours["labels"], seconds=seconds)
        if proof.lower_bound > 0:
            ratios.append(ours["losses"] / proof.lower_bound)
        ratio = f"{ratios[-1].mean():.4f}" if proof.lower_bound > 0 else "no bound"
        rows.append([name, values.shape[2], width, ratio, ours["violations"], ours["ms"]])
    print_table(["Grid", "Destinations", "Width", "Loss / bound", "Narrow", "ms"], rows)
    return {
        "other_grids_bounded": len(ratios),
        "other_width_violations": sum(row[4] for row in rows),
        "other_mean_ratio_to_bound": np.mean(ratios) if ratios else None,
        "other_worst_ratio_to_bound": np.max(ratios) if ratios else None,
    }


def on_bingham() -> dict[str, Any]:
    """The dig blocks of `gradecontrol replay` with its defaults."""
    holes, options = DATA / "bingham" / "blastholes.csv", "--cutoffs 0.3,0.45 --units ft"
    with tempfile.TemporaryDirectory() as folder:
        command = ["replay", str(holes), "--grade", "PL_CU", *options.split(), "--out", folder]
        gradecontrol(command, standalone_mode=False)
        features = json.loads((Path(folder) / "limits.geojson").read_text())["features"]
    polygons = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    areas = shapely.area(polygons) * 0.3048**2
    corners = np.median([stakes([polygon]) for polygon in polygons])
    row = ["Bingham", len(areas), np.median(areas), corners, 100 * np.mean(areas < 150)]
    print_table(["", "Dig blocks", "Median m2", "Median corners", "Under 150 m2, %"], [row])
    return {"small_dig_block_share": np.mean(areas < 150)}


def scaling() -> dict[str, Any]:
    """Ten 40 x 40 parts of one simulated field, each alone and then all as one blast."""
    whole = simulated_values((80, 200), 3, seed=7)
    parts = [part for half in np.split(whole, 2) for part in np.split(half, 5, axis=1)]
    rows = []
    for name, call in (
        ("Blocks", lambda v: select_blocks(v, (3, 3))),
        ("With lines", lambda v: draw(v, 3)),
    ):
        small = np.mean([timed(call, part)[1] for part in parts])
        large = np.median([timed(call, whole)[1] for _ in range(3)])
        rows.append([name, small, large, large / small])
    print_table(["Scaling", "ms for 1,600", "ms for 16,000", "Ratio"], rows)
    return {
        "ten_times_blocks_ratio": rows[0][3],
        "ten_times_blocks_ratio_with_polygons": rows[1][3],
    }


def polygon_annealing(values: Floats) -> dict[str, Any]:
    """The edge lengths, step and digability of the published example, over the whole grid."""
    grid, outline = grid_of(values)
    schedule = Schedule(
        temperature=10,
        reduction=0.5,
        most_tried=1000,
        most_accepted=300,
        most_stalls=1000,
        perturbations=100_000,
        report_every=100,
    )
    settings = DiglimSettings(
        window=outline.bounds,
        digability=0.7,
        shortest_edge=1,
        longest_edge=5,
        step=1,
        schedule=schedule,
    )
    start = shapely.box(30, 100, 70, 140)
    runs = [timed(anneal_polygon, grid, values[..., -1], start, settings) for _ in range(4)]
    limit, ms = runs[0][0], float(np.median([ms for _, ms in runs[1:]]))
    row = ["DIGLIM", int(limit.trace.perturbations[-1]), len(limit.polygon.exterior.coords) - 1, ms]
    print_table(["", "Perturbations", "Vertices", "ms"], [row])
    return {"diglim_100k_seconds": ms / 1000}


@click.command(help=__doc__)
@click.option("--highs-seconds", default=15.0, help="The time limit of HiGHS on each grid.")
def main(highs_seconds: float) -> None:
    _, values, width, _ = public_grids(DATA)[1]
    draw(values, width)  # compiles the kernels, or loads them
    results = on_public_grids(highs_seconds) | on_other_grids(highs_seconds)
    results |= polygons_on_public_grids() | scaling() | polygon_annealing(values)
    outlines = on_outlines(DATA)
    results |= outlines | {"necks": results["necks"] + outlines["necks"]} | on_bingham()
    click.echo(
        json.dumps({key: round(value, 4) if value else value for key, value in results.items()})
    )


if __name__ == "__main__":
    main()
