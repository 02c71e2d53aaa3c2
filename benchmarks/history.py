"""Whether a long history slows a site down: a million loads on 30 benches, beside a tenth of that.

Each bench is drilled, fired, dug and closed through all five services, with 100 simulated loads.
Their rows in the store and the log are then copied under new ids, up to the full number. The
bench below is left open. `gradecontrol serve` is timed from its launch until it answers a load
there, and then for each further load, by HTTP and with no elevation to narrow the search.
"""

import http.client
import json
import signal
import sqlite3
import statistics
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path

import click

from benchmarks.stream_mine import StreamMine
from gradecontrol import events
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.site import write_site
from gradecontrol_cli.console import console, print_table
from gradecontrol_cli.wiring import SERVICES, open_embedded
from tests.support.cluster import GRADECONTROL, fetch
from tests.support.servers.processes import Child, free_port

_SIDE, _LOADS_PER_BENCH = 60, 100
_STARTS, _TIMED_LOADS = 3, 150
_ORIGINAL = "load-0-"
_MOST_RATIO = 1.5


def build(folder, benches, loads):
    mine = StreamMine(_SIDE)
    write_site(mine.site, folder)
    with open_embedded(SiteFolder(folder), SERVICES, survive_power_loss=False) as site:

        def send(*inputs):
            site.submit(inputs)
            site.run_until_idle()

        for bench in range(benches + 1):
            design, assays = mine.blast(0, bench)
            send(design, *assays, mine.event(events.BlastFired, blast_id=design.blast_id))
            if bench < benches:
                dug = mine.loads(range(1), _LOADS_PER_BENCH)
                names = {load.id: _ORIGINAL + load.load_id for load in dug}
                send(
                    *(e.model_copy(update={"id": names[e.id], "load_id": names[e.id]}) for e in dug)
                )
                send(mine.event(events.BlastClosed, blast_id=design.blast_id))
    _copy_loads(SiteFolder(folder).database, round(loads / benches / _LOADS_PER_BENCH))


def _copy_loads(database, times):
    tables = {
        "documents": ("key", "service, collection, {key}, {body}"),
        "seen": ("event_id", "service, {event_id}, digest"),
        "outbox": ("body", "NULL, service, topic, key, type, {body}"),
    }
    renamed = {name: f"replace({name}, :old, :new)" for name in ("key", "body", "event_id")}
    with closing(sqlite3.connect(database, isolation_level=None)) as store:
        store.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -1000000"
        )
        store.execute("BEGIN")
        for table, (column, copied) in tables.items():
            originals = f"SELECT * FROM {table} WHERE instr({column}, ?)"
            store.execute(f"CREATE TEMP TABLE some_{table} AS {originals}", [_ORIGINAL])
            store.executemany(
                f"INSERT INTO {table} SELECT {copied.format(**renamed)} FROM some_{table}",
                ({"old": _ORIGINAL, "new": f"load-{number}-"} for number in range(1, times)),
            )
        store.execute("UPDATE cursors SET position = (SELECT max(position) FROM outbox)")
        store.execute("COMMIT")


def serve_once(folder):
    """Seconds from the launch to the first answer, and the milliseconds that later loads take."""
    port, began = free_port(), time.perf_counter()

    def load(number):
        place = {"easting": 1 + number * 7 % (_SIDE - 2), "northing": 1 + number * 11 % (_SIDE - 2)}
        return {"load_id": uuid.uuid4().hex, "tonnes": 20, **place}

    server = Child([*GRADECONTROL, "serve", folder, "--port", port], folder / "log")
    try:
        while fetch(port, "/api/v1/loads", load(0))[0] != 200:
            assert server.process.poll() is None, server.last_words()
            time.sleep(0.02)
        restart, answers = time.perf_counter() - began, []
        time.sleep(6)  # The job processes are still starting.
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            for number in range(_TIMED_LOADS):
                body, began = json.dumps(load(number)), time.perf_counter()
                connection.request(
                    "POST", "/api/v1/loads", body, {"Content-Type": "application/json"}
                )
                decision = json.load(connection.getresponse())
                answers.append(1000 * (time.perf_counter() - began))
                assert decision.get("held") is False, decision
    finally:
        server.end(signal.SIGTERM)
    return restart, answers


def decided_loads(folder):
    with closing(sqlite3.connect(SiteFolder(folder).database)) as store:
        query = "SELECT count(*) FROM documents WHERE service = ? AND collection = ?"
        return store.execute(query, ["optimizer", "load-ids"]).fetchone()[0]


@click.command(help=__doc__)
@click.option("--loads", type=click.IntRange(10_000), default=1_000_000)
@click.option("--benches", type=click.IntRange(10, 100), default=30)
@click.option("--keep", type=click.Path(path_type=Path), help="A folder for the sites, to reuse.")
def main(loads, benches, keep):
    with tempfile.TemporaryDirectory() as scratch:
        sites = {}
        for name, part in (("tenth", 10), ("whole", 1)):
            sites[name] = folder = (keep or Path(scratch)) / f"{loads // part}-{benches // part}"
            if not folder.exists():
                console.print(f"Building {loads // part:,} loads")
                build(folder, benches // part, loads // part)
        runs = [
            {name: serve_once(folder) for name, folder in sites.items()} for _ in range(_STARTS)
        ]
        figures = {
            name: {
                "loads": decided_loads(folder),
                "gigabytes": round(SiteFolder(folder).database.stat().st_size / 1e9, 1),
                "route_ms": round(statistics.median(t for run in runs for t in run[name][1]), 1),
                "restart_s": round(statistics.median(run[name][0] for run in runs), 1),
            }
            for name, folder in sites.items()
        }
    tenth, whole = figures.values()
    print_table(["", *figures], [(name, tenth[name], whole[name]) for name in whole])
    ratios = {
        "route_over_tenth": round(whole["route_ms"] / tenth["route_ms"], 2),
        "restart_over_tenth": round(whole["restart_s"] / tenth["restart_s"], 2),
    }
    missed = [name for name, ratio in ratios.items() if ratio > _MOST_RATIO]
    print(json.dumps(whole | ratios | {"missed": missed}))


if __name__ == "__main__":
    main()
