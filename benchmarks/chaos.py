"""Break a working cluster again and again, and then audit it.

    python -m benchmarks.chaos --faults 100 --seed 1

It starts its own Kafka and PostgreSQL on loopback. The seed fixes the mine and the faults, but not
the moment at which each one strikes.
"""

import json
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import click

from gradecontrol_cli.console import console, print_table
from gradecontrol_cli.wiring import SERVICES
from tests.support.chaos import Chaos
from tests.support.cluster import Deployment
from tests.support.servers import running_servers


@click.command(help=__doc__)
@click.option("--faults", type=click.IntRange(1, 400), default=100)
@click.option("--seed", type=click.IntRange(0), default=1)
@click.option("--together", type=click.IntRange(1, 7), default=3, help="The most at one time.")
@click.option("--logs", type=click.Path(path_type=Path), help="A new folder to keep the logs in.")
def main(faults, seed, together, logs):
    started = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as scratch,
        running_servers() as servers,
        closing(Deployment(servers, logs or Path(scratch), partitions=3)) as deployment,
    ):
        chaos = Chaos(deployment, seed)

        def report(names, seconds):
            done = sum(len(names) for names, _ in chaos.recoveries)
            console.print(f"{done:3}  {', '.join(names)}: healthy after {seconds:.0f} s")

        chaos.run(chaos.draw(faults, together), report)
        figures = chaos.audit()
    kinds = Counter(
        " ".join("service" if word in SERVICES else word for word in name.split())
        for names, _ in chaos.recoveries
        for name in names
    )
    print_table(["Fault", "Times"], sorted(kinds.items()))
    print(json.dumps({"seed": seed, **figures, "seconds": round(time.monotonic() - started)}))


if __name__ == "__main__":
    main()
