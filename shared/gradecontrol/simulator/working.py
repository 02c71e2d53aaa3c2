"""A rough mine, joined to the services."""

import time
from datetime import timedelta
from pathlib import Path
from typing import Any

from gradecontrol.errors import InputError
from gradecontrol.formats import write_csv
from gradecontrol.geostats import Samples
from gradecontrol.rough_mine import RoughMine
from gradecontrol.rough_mine.long_term import long_term_model, past_samples
from gradecontrol.rough_mine.mine import STEP
from gradecontrol.simulator.connection import Connection
from gradecontrol.site import Site, write_site
from gradecontrol.site.proposal import propose_site
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings

_MODEL_FILE = "long_term.csv"


def write_mine_site(mine: RoughMine, folder: Path, **changes: Any) -> Site:
    """Write the site that `init` would fit to the mine's past holes, and its long-term model.

    The mining width is the plan's. `changes` replace whole fields of the site.
    """
    plan, deposit = mine.plan, mine.deposit
    points, assays = past_samples(plan, deposit)
    books = ReconciliationSettings(models={"long-term": LongTermModel(file=_MODEL_FILE)})
    if plan.drilling == "rc":  # One campaign serves for weeks.
        silences = {feed: most for feed, most in books.silence_minutes.items() if feed != "assays"}
        books = books.model_copy(update={"silence_minutes": silences})
    proposed = propose_site(
        Samples(points, {deposit.variable: assays}),
        units={deposit.variable: deposit.unit},
        cutoffs=deposit.cutoffs,
        spacing=plan.rc_spacing if plan.drilling == "rc" else plan.hole_spacing,
        width=plan.mining_width,
        name=plan.site,
        simulated=True,
        bench_height=plan.bench_height,
        reconciliation=books,
    )
    site = Site(**dict(proposed) | changes)
    write_site(site, folder)
    write_csv(folder / _MODEL_FILE, long_term_model(plan, deposit), decimals=4)
    return site


def work(mine: RoughMine, connection: Connection) -> None:
    """Mine to the end, as fast as the services answer."""
    while not mine.is_finished:
        work_step(mine, connection)


def work_step(mine: RoughMine, connection: Connection, length: timedelta = STEP) -> None:
    """Move the mine's clock on by `length`, and wait for the answers that the mine needs."""
    for batch in mine.step(length):
        if batch:
            connection.submit(batch)
            listen(mine, connection)


def listen(mine: RoughMine, connection: Connection) -> None:
    """Pass on what the services have published, until they are quiet and owe the mine nothing."""
    heard_at = time.monotonic()
    while True:
        if published := connection.receive():
            mine.hear(published)
            heard_at = time.monotonic()
        elif not (awaited := mine.awaited()):
            return
        elif time.monotonic() - heard_at >= connection.patience:
            if not mine.published.rejections:
                raise TimeoutError(f"gave up waiting for {awaited}")
            last = mine.published.rejections[-1]
            cause = f"event {last.event_id} was rejected, as {last.reason}"
            raise InputError(f"gave up waiting for {awaited}: {cause}")
