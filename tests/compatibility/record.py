"""Record what later releases must keep: `python -m tests.compatibility.record`.

It adds to the list of public names, and stores a simulated site folder for the present store
format if there is none. It never takes anything away.
"""

import json
import tempfile
import zipfile
from datetime import timedelta
from pathlib import Path

import sqlalchemy as sa

from gradecontrol import events
from gradecontrol.site import write_site
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol_cli.wiring import SERVICES, build_service
from gradecontrol_reconcile import read_rows
from tests.compatibility.interface import interface
from tests.support.mine import START, Mine, small_site

HERE = Path(__file__).parent
INTERFACE = HERE / "interface.txt"


def history(embedded):
    """What was decided and booked, in figures that no later release may change."""
    with embedded.state("reconcile") as state:
        (total,) = read_rows(state, "total")
    return {
        "decisions": {e.load_id: e.destination for e in embedded.events(events.Topic.DECISIONS)},
        "tonnes": {name: total.amount(name).tonnes for name in ("hauled", "dumped")},
    }


def _work(mine):
    """Every kind of input. Blast A is closed, B is being dug, and an assay waits for blast C."""
    ring = [(0, 0), (120, 0), (120, 60), (0, 60)]
    mine.do(events.DomainsMapped, floor=100, areas=[{"domain": "fresh", "outline": ring}])
    for blast_id, west in (("A", 0), ("B", 60)):
        mine.drill(blast_id, west=west)
    shift = {"easting": 30, "northing": 30, "east_shift": 0, "north_shift": 2}
    mine.do(events.BlastFired, blast_id="A", movement=[shift])
    mine.do(events.BlastFired, blast_id="B")
    limits = [e for e in mine.published(events.LimitsPublished) if e.blast_id == "B"][-1]
    edit = {"destination": "waste", "outline": [(100, 40), (120, 40), (120, 60), (100, 60)]}
    order = {"blast_id": "B", "version": limits.version, "author": "ore control"}
    mine.do(events.LimitsEdited, **order, reason="barren dyke", edits=[edit])
    mine.do(events.LimitsApproved, **order)
    mine.do(events.AssayReported, hole_id="C-0-0", blast_id="C", grades={"cu": 0.5})
    mine.do(events.AssayReported, sample_id="blank-1", kind="blank", grades={"cu": 0.2})
    mine.do(events.AssayReported, hole_id="B-0-3", revision=1, grades={"cu": 9.0})
    mine.do(events.StockpileSurveyed, stockpile="stockpile", tonnes=900, grades={"cu": 0.35})
    mine.do(events.DestinationChanged, destination="crusher", open=True)
    for easting in (5, 28, 55, 65, 115, 500):
        mine.load(f"L{easting}", easting, 10)
    for decision in mine.published(events.TruckRouted):
        destination = "waste" if decision.load_id == "L55" else decision.destination
        mine.do(events.TruckDumped, load_id=decision.load_id, destination=destination)
    end = START + timedelta(hours=1)
    mine.do(events.MillReported, start=START, end=end, tonnes=200, grades={"cu": 0.6})
    mine.do(events.BlastClosed, blast_id="A")
    alert = mine.standing_alerts()[0]
    mine.do(events.AlertAcknowledged, alert_id=alert.alert_id, author="ore control")
    mine.embedded.submit_raw(["not JSON"])
    mine.send()


def _store_site(folder):
    blocks = (f"{x},{y},105,0.4" for x in range(10, 200, 20) for y in range(10, 80, 20))
    (folder / "model.csv").write_text("\n".join(["x,y,z,cu", *blocks, ""]))
    model = LongTermModel(file="model.csv", block_size=(20, 20, 10))
    site = small_site(simulated=True, reconciliation=ReconciliationSettings(models={"m": model}))
    write_site(site, folder)
    mine = Mine(folder, [build_service(name, folder) for name in SERVICES], site)
    _work(mine)
    (folder / "history.json").write_text(json.dumps(history(mine.embedded)))
    with mine.store.reading() as tables:
        revision = tables.connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    mine.store.close()
    if not (target := HERE / f"site-{revision}.zip").exists():
        with zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as archive:
            for path in sorted(folder.iterdir()):
                archive.write(path, path.name)


if __name__ == "__main__":
    recorded = INTERFACE.read_text().splitlines() if INTERFACE.exists() else []
    INTERFACE.write_text("".join(f"{line}\n" for line in sorted(interface().union(recorded))))
    with tempfile.TemporaryDirectory() as scratch:
        _store_site(Path(scratch))
