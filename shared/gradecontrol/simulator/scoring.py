"""What dig limits really earn on the tidy mine, beside two yardsticks."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from gradecontrol.diglimits import draw_limits
from gradecontrol.events import LimitsPublished
from gradecontrol.geostats import Samples, SearchPass, estimate_blast
from gradecontrol.simulator.demo import BLASTS_PER_BENCH, HEIGHT, DemoMine, floor_of, grid_of
from gradecontrol.site import Site
from gradecontrol.studies.synthetic import VARIABLE
from gradecontrol.values import Floats

_BLOCKS_PER_SIDE = 20


def realised_profits(
    mine: DemoMine, site: Site, limits: Sequence[LimitsPublished]
) -> dict[str, float]:
    """For the mine's first blasts, in order. The yardsticks obey the same mining width."""
    profits = dict.fromkeys(("gradecontrol", "inverse_distance_cubed", "perfect_knowledge"), 0.0)
    holes = [mine.holes(number) for number in range(len(limits))]
    for number, published in enumerate(limits):
        first = number - number % BLASTS_PER_BENCH
        bench = Samples.joined(*holes[first : first + BLASTS_PER_BENCH]).replace(ids=None)
        truth = _values(site, number, mine.true_grades(number, _BLOCKS_PER_SIDE).ravel())
        names = site.economics.names
        plans = {
            "gradecontrol": [
                (b.polygon, names.index(b.destination))
                for b in published.dig_blocks
                if b.destination in names
            ],
            "inverse_distance_cubed": _drawn(
                site, number, _values(site, number, _inverse_distance(site, number, bench))
            ),
            "perfect_knowledge": _drawn(site, number, truth),
        }
        for name, plan in plans.items():
            profits[name] += _earned(number, plan, truth)
    return profits


def _inverse_distance(site: Site, number: int, holes: Samples) -> Floats:
    settings = site.estimation.model_copy(
        update={"method": "inverse_distance", "power": 3.0, "passes": (SearchPass(max_samples=12),)}
    )
    grid = grid_of(number, _BLOCKS_PER_SIDE)
    estimate = estimate_blast(holes, grid, floor_of(number), HEIGHT, site.model, settings)
    return estimate.mean[VARIABLE]


def _block_tonnes(site: Site, number: int) -> float:
    return grid_of(number, _BLOCKS_PER_SIDE).block_size ** 2 * HEIGHT * site.density


def _values(site: Site, number: int, grades: Floats) -> Floats:
    """(blocks, destinations): the profit if these grades are the true ones."""
    return site.economics.profit({VARIABLE: grades}).T.astype(float) * _block_tonnes(site, number)


def _drawn(site: Site, number: int, values: Floats) -> list[tuple[shapely.Polygon, int]]:
    grid, outline = grid_of(number, _BLOCKS_PER_SIDE), grid_of(number, 1).squares()[0]
    tonnes = np.full(grid.size, _block_tonnes(site, number))
    limits = draw_limits(grid, outline, values, tonnes, site.limits)
    return [(region.polygon, region.destination) for region in limits.regions]


def _earned(number: int, plan: Iterable[tuple[shapely.Polygon, int]], truth: Floats) -> float:
    grid = grid_of(number, _BLOCKS_PER_SIDE)
    return float(sum(grid.fractions(polygon).ravel() @ truth[:, to] for polygon, to in plan))
