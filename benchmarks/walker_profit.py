"""Realised profit of dig limits on Walker Lake, whose every square metre is known.

The V variable of Isaaks and Srivastava (1989) is drilled on a 10 m pattern and mined as four
blasts, in 5 m blocks with a 15 m mining width. Each method's polygons are then priced on the true
grades. The drilling, and the blast movement, are simulated.
"""

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np
import shapely

from gradecontrol.diglimits import LimitSettings, Region, draw_limits
from gradecontrol.economics import Economics, value_blocks
from gradecontrol.geostats import EstimationSettings, Samples, estimate_blast, fit_model
from gradecontrol.grid import BlockGrid
from gradecontrol.rock import Movement, move_blast
from gradecontrol.values import Floats

DATA = Path(os.environ.get("GRADECONTROL_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
BLASTS = [
    shapely.box(east, north, east + 130, north + 150) for east in (0, 130) for north in (0, 150)
]
SPACING, BLOCK, HEIGHT, THROW = 10, 5, 10, 5.0
LIMITS = LimitSettings(width=15)
METHODS = {
    "perfect": "True block grades",
    "limits": "Simulation, expected profit",
    "id3_cutoff": "ID3 and cutoffs, fewest blocks changed",
    "id3_profit": "ID3, its profit optimised",
    "movement_measured": "5 m movement, from four monitors",
    "movement_ignored": "5 m movement, ignored",
}


def realised(regions: Sequence[Region], places: Floats, profit: Floats) -> float:
    """Rock that lands outside the limits is dug with the nearest dig block."""
    destination = np.full(len(places), -1)
    for region in regions:
        destination[shapely.intersects_xy(region.polygon, places)] = region.destination
    outside = destination < 0
    tree = shapely.STRtree([region.polygon for region in regions])
    nearest = tree.nearest(shapely.points(places[outside]))
    destination[outside] = np.array([region.destination for region in regions])[nearest]
    return float(profit[destination, np.arange(len(places))].sum())


def thrown(places: Floats, heading: float) -> Floats:
    """5 m on average. Across a blast it varies by a fifth, and turns by up to 15 degrees."""
    length = THROW * (1 + 0.2 * np.sin(places[:, 0] / 35 + heading))
    angle = heading + np.radians(15) * np.sin(places[:, 1] / 45)
    return length[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])


def mine(
    places: Floats, grades: Floats, economics: Economics, seed: int
) -> Iterator[tuple[str, float]]:
    """Each method's realised profit in each blast, for one position of the drill pattern."""
    random = np.random.default_rng(seed)
    drilled = (places // 1 % SPACING == random.integers(SPACING, size=2)).all(axis=1)
    collars = np.column_stack([places[drilled], np.full(drilled.sum(), HEIGHT / 2)])
    holes = Samples(collars, {"v": grades[drilled]})
    model = fit_model(holes)
    for number, outline in enumerate(BLASTS):
        grid = BlockGrid.covering(outline, BLOCK)
        within = shapely.contains_xy(outline, places)
        rock, profit = places[within], economics.profit({"v": grades[within]})
        tonnes = np.ones(grid.size)
        worth = {}
        for method in ("simulation", "inverse_distance"):
            settings = EstimationSettings(method=method, block_size=BLOCK)
            estimate = estimate_blast(holes, grid, 0, HEIGHT, model, settings, key=str(number))
            worth[method] = value_blocks(economics, estimate.realisations)
        true_grades = np.bincount(grid.locate(rock), grades[within]) / BLOCK**2
        values = {
            "perfect": economics.profit({"v": true_grades}).T,
            "limits": worth["simulation"].profit.T,
            "id3_cutoff": worth["inverse_distance"].probability.T,
            "id3_profit": worth["inverse_distance"].profit.T,
        }
        drawn = {
            name: draw_limits(grid, outline, value, tonnes, LIMITS).regions
            for name, value in values.items()
        }
        for name, regions in drawn.items():
            yield name, realised(regions, rock, profit)

        heading = random.uniform(0, 2 * np.pi)
        landed = rock + thrown(rock, heading)
        monitors = grid.to_world(np.array([(1, 1), (1, 3), (3, 1), (3, 3)]) / 4 * grid.shape[::-1])
        pile = move_blast(grid, outline, Movement(monitors, thrown(monitors, heading)))
        moved = draw_limits(
            pile.grid, pile.outline, pile.move(values["limits"]), pile.move(tonnes), LIMITS
        )
        yield "movement_measured", realised(moved.regions, landed, profit)
        yield "movement_ignored", realised(drawn["limits"], landed, profit)


@click.command(help=__doc__)
@click.option(
    "--patterns", default=10, type=click.IntRange(2), help="Positions of the drill pattern."
)
@click.option("--cutoffs", default="300,450", help="In ppm.")
def main(patterns: int, cutoffs: str) -> None:
    table = np.loadtxt(DATA / "walker_lake" / "Exhaustive_set.csv", delimiter=",", skiprows=1)
    places, grades = table[:, :2] - 0.5, table[:, 3]
    economics = Economics.from_cutoffs("v", map(float, cutoffs.split(",")))
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(patterns))
    for seed in range(patterns):
        for name, profit in mine(places, grades, economics, seed):
            totals[name][seed] += profit

    click.echo(f"{'% of perfect knowledge':>62}")
    figures = {}
    for name, label in METHODS.items():
        shares = 100 * totals[name] / totals["perfect"]
        click.echo(f"{label:42}{shares.mean():8.2f} +- {shares.std(ddof=1) / patterns**0.5:.2f}")
        figures[f"{name}_percent"] = shares.mean()
    for key, first, second in [
        ("gain_over_id3_cutoff", "limits", "id3_cutoff"),
        ("gain_over_id3_profit", "limits", "id3_profit"),
        ("change_if_movement_ignored", "movement_ignored", "movement_measured"),
    ]:
        change = 100 * (totals[first] / totals[second] - 1)
        error, ahead = change.std(ddof=1) / patterns**0.5, (change > 0).sum()
        click.echo(
            f"{key:42}{change.mean():+8.2f} +- {error:.2f} %, higher in {ahead} of {patterns}"
        )
        figures[f"{key}_percent"] = change.mean()
    click.echo(json.dumps({key: round(float(figure), 3) for key, figure in figures.items()}))


if __name__ == "__main__":
    main()
