"""A moved, partly dug blast keeps the decisions and books that were recorded for it.

A geologist draws every line, so that a better optimiser changes nothing here. If a change is
meant, record it: `python -m tests.integration.test_recorded_shift`.
"""

import json
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from gradecontrol import events
from gradecontrol.site.estimation import EstimationSettings
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol_cli.wiring import PIPELINE, build_service
from gradecontrol_reconcile import read_rows
from tests.support.digging import box
from tests.support.mine import START, Mine, small_site

RECORD = Path(__file__).with_name("recorded_shift.json")
ACCOUNTS = "grade_control", "hauled", "dumped", "misrouted"


def work_shift(folder):
    blocks = (f"{x},{y},105,{0.2 + x / 200}" for x in range(10, 80, 20) for y in range(10, 80, 20))
    (folder / "model.csv").write_text("\n".join(["x,y,z,cu", *blocks, ""]))
    model = LongTermModel(file="model.csv", block_size=(20, 20, 10))
    site = small_site(
        estimation=EstimationSettings(block_size=5, halo=20, method="ordinary_kriging"),
        reconciliation=ReconciliationSettings(models={"m": model}),
    )
    mine = Mine(folder, [build_service(name, folder) for name in PIPELINE], site)
    design = mine.drill()
    monitors = [(10, 10, 3, 1), (50, 20, 5, 2), (30, 50, 4, 4)]
    names = "easting", "northing", "east_shift", "north_shift"
    movement = [dict(zip(names, monitor, strict=True)) for monitor in monitors]
    mine.do(events.BlastFired, blast_id="A", movement=movement)
    strips = {"waste": (-10, 24), "stockpile": (24, 41), "crusher": (41, 80)}
    mine.do(
        events.LimitsEdited,
        blast_id="A",
        version=mine.published(events.LimitsPublished)[-1].version,
        author="ore control",
        reason="mapped contacts",
        edits=[{"destination": d, "outline": box(w, -10, e, 80)} for d, (w, e) in strips.items()],
    )
    random = np.random.default_rng(1)
    for number, place in enumerate(random.uniform((9, 8), (58, 30), (30, 2))):
        buckets = [{"easting": x, "northing": y} for x, y in place + random.uniform(-2, 2, (3, 2))]
        mine.do(events.TruckLoaded, load_id=f"L{number}", tonnes=220, buckets=buckets)
    for decision in mine.published(events.TruckRouted):
        destination = "waste" if decision.load_id == "L3" else decision.destination
        mine.do(events.TruckDumped, load_id=decision.load_id, destination=destination)
    mine.send(*mine.assays(design, lambda easting, _: 0.12 + easting / 90, revision=1))
    end = START + timedelta(hours=1)
    mine.do(events.MillReported, start=START, end=end, tonnes=2000, grades={"cu": 0.6})
    return mine


def figures(mine):
    found = {}
    for decision in mine.published(events.TruckRouted):
        found[f"{decision.load_id} destination"] = decision.destination
        found[f"{decision.load_id} grade"] = round(decision.grades["cu"], 8)
    with mine.embedded.state("reconcile") as state:
        (total,) = read_rows(state, "total")
    for account in ACCOUNTS:
        amount = total.amount(account)
        found[f"{account} tonnes"] = round(amount.tonnes, 3)
        found[f"{account} grade"] = amount.grades.get("cu")
    return found


def test_decisions_and_books_are_as_recorded(tmp_path):
    assert figures(work_shift(tmp_path)) == pytest.approx(json.loads(RECORD.read_text()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        RECORD.write_text(json.dumps(figures(work_shift(Path(scratch))), indent=1) + "\n")
