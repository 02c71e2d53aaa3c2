"""Reconciliation at scale, on simulated data: a model of 5 million blocks, and a long history.

Costs are processor time. Each is given beside the same work on a small model or a young mine.
"""

import json
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from gradecontrol import events
from gradecontrol.accounting import Calendar
from gradecontrol.accounting.dug import book_dig_block
from gradecontrol.accounting.ground import cut_blast
from gradecontrol.accounting.ledger import Cell
from gradecontrol.accounting.worth import EconomicsHistory
from gradecontrol.grid import BlockGrid
from gradecontrol.rock import DigPolygon
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol_cli.console import print_table
from gradecontrol_reconcile import read_model
from tests.support.books import SITE, Books, Feed, write_model

LARGE, SMALL = (250, 250, 80), (30, 30, 11)
DAYS, LOADS_PER_DAY, BLOCKS = 120, 1000, 12
PLACES = ["waste", "stockpile", "crusher"]


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def write_blocks(path: Path, shape: tuple[int, int, int]) -> None:
    east, north, up = np.indices(shape).reshape(3, -1) * 10.0 + 5
    random = np.random.default_rng(0)
    columns = {"X": east, "Y": north, "Z": up, "cu": random.lognormal(-1, 0.6, len(up))}
    columns["density"] = random.uniform(2.4, 2.9, len(up))
    pl.DataFrame(columns).write_csv(path, float_precision=3)


def measure_model(path: Path) -> dict[str, float]:
    """A 200 m blast of 1,600 blocks and 16 dig blocks, turned against the model."""
    settings = ReconciliationSettings(models={"m": LongTermModel(file=str(path))})
    started = time.process_time()
    model = read_model(SITE.model_copy(update={"reconciliation": settings}), "m", None)
    loading = time.process_time() - started
    grid = BlockGrid(easting=20, northing=85, block_size=5, columns=40, rows=40, azimuth=20)
    squares = grid.model_copy(update={"block_size": 50, "columns": 4, "rows": 4}).squares()
    areas = {str(n): DigPolygon(square, PLACES[n % 3]) for n, square in enumerate(squares)}
    estimate = Feed().estimate("A", np.random.default_rng(1).lognormal(-1, 0.6, grid.size).tolist())
    place = {"grid": grid, **events.rings_of(shapely.union_all(squares))}
    estimate = estimate.model_copy(update={"blast": estimate.blast.model_copy(update=place)})
    rules = Calendar(SITE.zone, settings.shifts), EconomicsHistory({1: (0, SITE.economics)})

    def deplete() -> None:
        for ground in cut_blast(estimate, 1, {1: areas}, {"m": model}, "m").values():
            book_dig_block(Cell(), ground, {}, None, *rules)

    costs = [seconds(deplete) for _ in range(21)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "load_seconds": loading,
        "peak_gb": peak / (2**30 if sys.platform == "darwin" else 2**20),
        "blast_ms": 1e3 * statistics.median(costs),
    }


def in_own_process(
    work: Callable[..., dict[str, float] | None], *arguments: object
) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result() or {}


def measure_history(folder: Path) -> list[dict[str, float]]:
    """A blast a day, its loads and dumps in one batch, a few more one by one, and a mill report."""
    books = Books(folder, models=write_model(folder, [(0, 10 * BLOCKS, 0.4, 2.5)]), windows=[7])
    random, days = np.random.default_rng(2), []
    for day in range(DAYS):
        name, hour = f"B{day}", 24.0 * day
        estimate = books.estimate(name, random.lognormal(-1, 0.6, BLOCKS).tolist(), hours=hour)
        fired = [estimate, books.limits(estimate, PLACES * (BLOCKS // 3))]
        trips = []
        for n in range(LOADS_PER_DAY):
            source = (
                {"stockpile": "stockpile"}
                if n % 30 == 2
                else {"block": n % BLOCKS, "blast_id": name}
            )
            trips.append(
                books.trip(f"{name}/{n}", hour + 23 * n / LOADS_PER_DAY, PLACES[n % 3], **source)
            )
        batch = [event for trip in trips[:-3] for event in trip]
        costs = {
            "blast_in_service_ms": seconds(lambda: books.send(fired)),  # noqa: B023
            "load_in_batch_ms": seconds(lambda: books.send(batch)) / (LOADS_PER_DAY - 3),  # noqa: B023
            "load_alone_ms": min(seconds(lambda: books.send(trip)) for trip in trips[-3:]),  # noqa: B023
        }
        books.send(books.closed(name, hour + 24), books.milled(hour, hour + 24, 83_000, 0.4))
        days.append({what: 1e3 * cost for what, cost in costs.items()})
    books.store.close()
    return [
        {what: statistics.median(day[what] for day in stretch) for what in days[0]}
        for stretch in (days[7:17], days[-10:])
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sizes = []
        for shape in (SMALL, LARGE):
            in_own_process(write_blocks, Path(scratch, "blocks.csv"), shape)
            sizes.append(in_own_process(measure_model, Path(scratch, "blocks.csv")))
        ages = measure_history(Path(scratch))
    result = {}
    for (first, second), heads in (
        (sizes, [f"{np.prod(shape):,} blocks" for shape in (SMALL, LARGE)]),
        (ages, [f"after {days * LOADS_PER_DAY:,} loads" for days in (7, DAYS - 10)]),
    ):
        print_table(
            ["", *heads, "ratio"], [[k, first[k], v, v / first[k]] for k, v in second.items()]
        )
        result |= second | {
            k.replace("_ms", "_growth"): v / first[k] for k, v in second.items() if "_ms" in k
        }
    print(json.dumps({name: round(value, 3) for name, value in result.items()}))


if __name__ == "__main__":
    main()
