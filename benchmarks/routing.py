"""Processor time to route a load in a batch, beside a handler that decides nothing.

Both read each load from the log and write a decision to it. The blast is 200 m square, with
simulated grades.
"""

import json
import statistics
import tempfile
import time
from pathlib import Path

import click
import numpy as np

import gradecontrol_optimizer
from gradecontrol.events import Bucket, LoadLocated, Topic, TruckRouted
from gradecontrol.runtime import Context, Embedded, Service
from gradecontrol.runtime.interpreter import responsive_interpreter
from tests.support.digging import Pit

BATCH, ROUNDS = 1000, 9


def decide_nothing(context: Context, load: LoadLocated) -> None:
    fields = {"load_id": load.load_id, "pit": load.pit, "tonnes": load.tonnes}
    context.emit(TruckRouted, destination="hold", reason="none", explanation="", **fields)


def measure(pit: Pit, buckets: int) -> dict[str, float]:
    random = np.random.default_rng(buckets)
    empty = Service("empty", [Topic.LOADS], {LoadLocated: decide_nothing})
    runners = {s.name: Embedded(pit.store, [s]) for s in (gradecontrol_optimizer.build(), empty)}
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    for batch in range(ROUNDS):
        places = random.uniform(0, 195, (BATCH, 1, 2)) + random.uniform(0, 5, (BATCH, buckets, 2))
        pit.embedded.submit(
            pit.event(
                LoadLocated,
                load_id=f"{buckets}-{batch}-{number}",
                pit="main",
                blast_id="A",
                tonnes=200,
                buckets=[Bucket(easting=easting, northing=northing) for easting, northing in load],
            )
            for number, load in enumerate(places)
        )
        for name, runner in runners.items():
            start = time.process_time()
            runner.run_until_idle()
            seconds[name].append(time.process_time() - start)
    ours, floor = (1000 * statistics.median(runs) / BATCH for runs in seconds.values())
    return {"ms": ours, "empty_ms": floor, "ratio": ours / floor}


@click.command(help=__doc__)
def main() -> None:
    with tempfile.TemporaryDirectory() as folder, responsive_interpreter():
        pit = Pit(Path(folder), design={"side": 200})
        pit.estimate(lambda east, north: 0.4 + 0.3 * np.sin(east / 14) * np.cos(north / 19))
        figures = {
            f"buckets_{buckets}_{name}": round(figure, 3)
            for buckets in (1, 4)
            for name, figure in measure(pit, buckets).items()
        }
        pit.store.close()
    for name, figure in figures.items():
        click.echo(f"{name:24}{figure:8.3f}")
    click.echo(json.dumps(figures))


if __name__ == "__main__":
    main()
