"""Processor time to locate and route a load in a batch, and whether history slows it.

The peer reads each load from the log and writes a decision to it, and decides nothing. The blast
is 200 m square, with simulated grades. The old pit has 30 benches, and ten times the loads of the
young one.
"""

import json
import statistics
import tempfile
import time
from pathlib import Path

import click
import numpy as np

import gradecontrol_optimizer
from gradecontrol.events import BlastFired, Bucket, Topic, TruckLoaded, TruckRouted
from gradecontrol.runtime import Context, Embedded, Service
from gradecontrol.runtime.interpreter import responsive_interpreter
from tests.support.digging import Pit

BATCH, ROUNDS = 500, 9


def decide_nothing(context: Context, load: TruckLoaded) -> None:
    fields = {"load_id": load.load_id, "pit": load.pit, "tonnes": load.tonnes}
    context.emit(TruckRouted, destination="hold", reason="none", explanation="", **fields)


def submit_loads(pit: Pit, name: str, buckets: int) -> None:
    random = np.random.default_rng(list(name.encode()))
    places = random.uniform(0, 195, (BATCH, 1, 2)) + random.uniform(0, 5, (BATCH, buckets, 2))
    pit.embedded.submit(
        pit.event(
            TruckLoaded,
            load_id=f"{name}-{number}",
            tonnes=1,
            buckets=[Bucket(easting=easting, northing=northing) for easting, northing in load],
        )
        for number, load in enumerate(places)
    )


def open_pit(folder: Path, benches: int, loads: int) -> Pit:
    folder.mkdir()
    pit = Pit(folder, design={"side": 200, "blast_id": "top", "floor": 90 + 10 * benches})
    for bench in reversed(range(benches - 1)):
        pit.send(pit.designed(f"B{bench}", side=200, holes=[], floor=100 + 10 * bench))
    pit.estimate(lambda east, north: 0.4 + 0.3 * np.sin(east / 14) * np.cos(north / 19))
    pit.do(BlastFired, blast_id="B0")
    for batch in range(loads // BATCH):
        submit_loads(pit, f"history-{batch}", 1)
        pit.embedded.run_until_idle()
    return pit


def milliseconds(pits: dict[str, Pit], buckets: int) -> dict[str, float]:
    """For each load. The runs take turns, so that a busy machine slows them alike."""
    empty = Service("empty", [Topic.HAULAGE], {TruckLoaded: decide_nothing})
    runners = {n: Embedded(pit.store, [gradecontrol_optimizer.build()]) for n, pit in pits.items()}
    runners["empty"] = Embedded(pits["young"].store, [empty])
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    for batch in range(ROUNDS):
        for pit in pits.values():
            submit_loads(pit, f"{buckets}-{batch}", buckets)
        for name, runner in runners.items():
            start = time.process_time()
            runner.run_until_idle()
            seconds[name].append(time.process_time() - start)
    return {name: 1000 * statistics.median(runs) / BATCH for name, runs in seconds.items()}


@click.command(help=__doc__)
@click.option("--history", default=50_000, help="Loads that the old pit has decided before.")
def main(history: int) -> None:
    figures = {}
    with tempfile.TemporaryDirectory() as folder, responsive_interpreter():
        sizes = {"young": (3, history // 10), "old": (30, history)}
        pits = {name: open_pit(Path(folder, name), *size) for name, size in sizes.items()}
        for buckets in 1, 4:
            times = milliseconds(pits, buckets)
            figures[f"buckets_{buckets}_ms"] = times["young"]
            figures[f"buckets_{buckets}_empty_ms"] = times["empty"]
            figures[f"buckets_{buckets}_ratio"] = times["young"] / times["empty"]
            figures[f"buckets_{buckets}_old_over_young"] = times["old"] / times["young"]
        for pit in pits.values():
            pit.store.close()
    for name, figure in figures.items():
        click.echo(f"{name:28}{figure:8.3f}")
    click.echo(json.dumps({name: round(figure, 3) for name, figure in figures.items()}))


if __name__ == "__main__":
    main()
