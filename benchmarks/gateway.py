"""Load to destination over HTTP, while blasts are estimated and dashboards are open.

`gradecontrol serve` runs as users run it, with every commit flushed to disk. Loads are posted on a
fixed schedule and timed from when each was due, so a slow answer cannot hide those behind it.
The blasts are simulated, and of the reference size: 200 m square, with 400 holes.
"""

import http.client
import itertools
import json
import multiprocessing
import os
import random
import tempfile
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import click
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.stream_mine import StreamMine
from gradecontrol.site import write_site
from gradecontrol_cli.console import console, print_table
from tests.support.gateway import as_json, eventually, serve_command

TARGET_MS = 50
_SIDE = 200
_DUG = range(2)
_ASSAYS_AT_ONCE = 10
_WARM_UP_SECONDS = 3


class Client:
    """One kept-alive connection to each thread. It is light, since it shares the machine."""

    def __init__(self, url, headers=()):
        self._headers = {"Content-Type": "application/json", **dict(headers)}
        self._address = urlsplit(url).netloc
        self._local = threading.local()

    def open(self, path, body=None):
        if not hasattr(self._local, "connection"):
            self._local.connection = http.client.HTTPConnection(self._address, timeout=120)
        connection = self._local.connection
        method, content = ("GET", None) if body is None else ("POST", json.dumps(body).encode())
        connection.request(method, path, content, self._headers)
        reply = connection.getresponse()
        if reply.status >= 300:
            raise RuntimeError(f"{path}: {reply.status} {reply.read().decode()}")
        return reply

    def call(self, route, body=None):
        return json.load(self.open(f"/api/v1/{route}", body))

    def counters(self):
        families = text_string_to_metric_families(self.open("/metrics").read().decode())
        return {(s.name, s.labels.get("job")): s.value for f in families for s in f.samples}


def watch(client, refreshes):
    """Make the requests of a browser on the overview, which is the heaviest page."""
    changed, fetched = threading.Event(), set()

    def listen():
        for line in client.open("/api/v1/live"):
            if line.startswith(b"id:"):
                changed.set()

    threading.Thread(target=listen, daemon=True).start()
    time.sleep(random.random())
    while True:
        changed.wait(5)
        changed.clear()
        started = time.monotonic()
        bench = client.call("status")["active_bench"]["bench"]
        client.call("overview")
        client.call("loads?limit=20")
        for blast in client.call(f"blasts?pit=main&bench={bench}&limit=1000")["items"]:
            for route in _parts(blast):
                if route not in fetched:
                    client.open(f"/api/v1/{route}").read()
                    fetched.add(route)
        with refreshes.get_lock():
            refreshes.value += 1
        time.sleep(max(0, started + 1 - time.monotonic()))


def _parts(blast):
    base = f"blasts/{blast['blast_id']}"
    yield f"{base}/holes?stamp={blast['sample_sequence']}"
    if blast["limits"] and blast["estimate"]:
        version = blast["limits"]["version"]
        yield f"{base}/limits/{version}"
        yield f"{base}/blocks?limits={version}&stamp={blast['estimate']['version']}"
        if loads := sum(tally["count"] for tally in blast["routed"].values()):
            yield f"{base}/dug?stamp={loads},{version}"


def _give_up(failure):
    """With a dashboard gone, the figures would flatter."""
    traceback.print_exception(failure.exc_value)
    os._exit(1)


def bustle(url, inputs, assays_per_second, dashboards, refreshes):
    """The dashboards and the laboratory, in a process apart from the one that times the loads."""
    client, screen = Client(url), Client(url, {"Cache-Control": "max-stale=1"})
    threading.excepthook = _give_up
    for _ in range(dashboards):
        threading.Thread(target=watch, args=(screen, refreshes), daemon=True).start()
    started = time.monotonic()
    for sent in range(0, len(inputs), _ASSAYS_AT_ONCE):
        time.sleep(max(0, started + sent / assays_per_second - time.monotonic()))
        client.call("events", inputs[sent : sent + _ASSAYS_AT_ONCE])
    threading.Event().wait()


@contextmanager
def bustling(url, mine, assays_per_second, seconds, dashboards):
    inputs, numbers = [], itertools.count(len(_DUG))
    while len(inputs) < assays_per_second * (seconds + 2 * _WARM_UP_SECONDS):
        design, assays = mine.blast(next(numbers))
        inputs += as_json(design, *assays)
    spawning = multiprocessing.get_context("spawn")
    refreshes = spawning.Value("i", 0)
    arguments = url, inputs, assays_per_second, dashboards, refreshes
    process = spawning.Process(target=bustle, args=arguments)
    process.start()
    try:
        eventually(lambda: refreshes.value >= _WARM_UP_SECONDS * dashboards)
        yield refreshes
        if not process.is_alive():
            raise RuntimeError("a dashboard or the laboratory failed")
    finally:
        process.terminate()


def haul(client, mine, seconds, loads_per_second):
    """Each load's wait in milliseconds, and what the server did meanwhile."""

    def post(load, due):
        decision = client.call("loads?wait=30", load)
        waited = time.monotonic() - due
        if decision["held"]:
            raise RuntimeError(f"a load was held: {decision['explanation']}")
        return 1000 * waited

    loads = as_json(*(mine.load(_DUG) for _ in range(round(seconds * loads_per_second))))
    before, started, answers = client.counters(), time.monotonic(), []
    with ThreadPoolExecutor(32) as trucks:
        for number, load in enumerate(loads):
            due = started + number / loads_per_second
            time.sleep(max(0, due - time.monotonic()))
            answers.append(trucks.submit(post, load, due))
    waits = [answer.result() for answer in answers]
    done = {name: value - before.get(name, 0) for name, value in client.counters().items()}
    return {
        "loads": len(waits),
        "p50_ms": round(np.percentile(waits, 50), 1),
        "p99_ms": round(np.percentile(waits, 99), 1),
        "max_ms": round(max(waits), 1),
        "estimates": int(done.get(("gradecontrol_job_seconds_count", "estimate"), 0)),
        "limits": int(done.get(("gradecontrol_job_seconds_count", "limits"), 0)),
        "main_process_cores": round(done.get(("process_cpu_seconds_total", None), 0) / seconds, 2),
    }


def prepare(client, mine):
    for number in _DUG:
        design, assays = mine.blast(number)
        client.call("events", as_json(design, *assays))

    def is_ready(blast):
        limits, estimate = blast["limits"], blast["estimate"]
        assayed = blast["assayed_holes"] == blast["holes"]
        current = estimate and estimate["sample_sequence"] == blast["sample_sequence"]
        return assayed and current and limits and limits["estimate_version"] == estimate["version"]

    eventually(lambda: sum(bool(is_ready(b)) for b in client.call("blasts")["items"]) == len(_DUG))
    haul(client, mine, 1, 10)


@click.command()
@click.option("--seconds", default=60.0, help="Of the busy run.")
@click.option("--loads-per-second", default=10.0)
@click.option("--assays-per-second", default=20.0)
@click.option("--dashboards", default=10)
def main(seconds, loads_per_second, assays_per_second, dashboards):
    mine = StreamMine(_SIDE)
    with tempfile.TemporaryDirectory() as folder:
        write_site(mine.site, Path(folder))
        with serve_command(folder) as (_, url), console.status("Hauling"):
            client = Client(url)
            prepare(client, mine)
            quiet = haul(client, mine, seconds / 6, loads_per_second)
            with bustling(url, mine, assays_per_second, seconds, dashboards) as refreshes:
                before = refreshes.value
                busy = haul(client, mine, seconds, loads_per_second)
                refreshed = refreshes.value - before
    print_table(["", *busy], [["quiet", *quiet.values()], ["busy", *busy.values()]])
    context = {
        "dashboards": dashboards,
        "dashboard_refreshes": refreshed,
        "quiet_p99_ms": quiet["p99_ms"],
        "target_ms": TARGET_MS,
    }
    print(json.dumps(busy | context))


if __name__ == "__main__":
    main()
