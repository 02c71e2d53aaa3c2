"""Processor time for four flitches over that for one, on a simulated blast 200 m square.

Both are assayed once in each flitch, and moved by the same monitors in three dimensions.
"""

import json
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import click

from gradecontrol import events
from gradecontrol.runtime import Embedded
from gradecontrol_cli.wiring import build_service
from tests.support import flitched_blast
from tests.support.mine import Mine

LOADS = 500


def costs(flitches: int, folder: Path) -> dict[str, float]:
    """In seconds, and the size of the largest event in bytes."""
    mine = Mine(folder, [build_service("ingest", folder)], flitched_blast.site_of(["cu"]))
    estimator, optimizer = (
        Embedded(mine.store, [build_service(name, folder)]) for name in ("estimator", "optimizer")
    )

    def seconds(service: Embedded) -> float:
        start = time.process_time()
        service.run_until_idle()
        return time.process_time() - start

    mine.send(*flitched_blast.drilled(mine, flitches), flitched_blast.fired(mine))
    found = {"estimate": seconds(estimator), "limits": seconds(optimizer)}
    for name in ("first", "load"):
        mine.embedded.submit(flitched_blast.loads(mine, LOADS, name))
        found["load"] = seconds(optimizer) / LOADS
    published = [*mine.published(events.BlastEstimated), *mine.published(events.LimitsPublished)]
    mine.store.close()
    return found | {"event": max(len(events.encode(event)) for event in published)}


@click.command(help=__doc__)
@click.option("--rounds", type=click.IntRange(1), default=3, help="The least of them counts.")
def main(rounds: int) -> None:
    runs = defaultdict(list)
    for flitches in (1, 4) * rounds:
        with tempfile.TemporaryDirectory() as folder:
            runs[flitches].append(costs(flitches, Path(folder)))
    ratios = {}
    click.echo(f"{'':10}{'one':>12}{'four':>12}{'ratio':>8}")
    for name in runs[1][0]:
        one, four = (min(run[name] for run in runs[flitches]) for flitches in (1, 4))
        ratios[f"{name}_ratio"] = round(four / one, 2)
        click.echo(f"{name:10}{one:12.4g}{four:12.4g}{four / one:8.2f}")
    click.echo(json.dumps(ratios))


if __name__ == "__main__":
    main()
