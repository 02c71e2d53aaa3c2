"""Sending events on a schedule, and timing their answers from the moment they were due."""

import bisect
import json
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from tests.support.servers.processes import wait_for


class Timed(NamedTuple):
    route_ms: list[float]
    limits_ms: list[float]
    cores: dict[str, float]
    """Each service's share of a core."""
    catch_up_seconds: float
    """From the last sending until every service had handled everything."""


def run(rig, loads, seconds, assays=(), burst=()):
    """Loads and assays are spread evenly. `burst` is sent whole, a second after the start."""
    with listening(rig) as heard:
        with rig.sending_aside(burst, after=1.0):
            began, used = time.perf_counter(), cpu_seconds(rig)
            due = _send(rig, [loads, assays], seconds)
        elapsed = time.perf_counter() - began
        cores = {name: (s - used[name]) / elapsed for name, s in cpu_seconds(rig).items()}
        rig.catch_up()
        catch_up = time.perf_counter() - max(due.values())
        rig.settle()
        wait_for(lambda: len(heard) >= len(loads), "the last decisions")
    decided, sequences, limits = {}, {}, defaultdict(list)
    for at, body in heard:
        event = json.loads(body)
        if "load_id" in event:
            assert not event.get("held"), event["explanation"]
            decided.setdefault(event["load_id"], at)
        elif event["type"] == "blast.sampled":
            sequences[event["caused_by"], event["blast_id"]] = event["sequence"]
        elif event["type"] == "limits.published":
            limits[event["blast_id"]].append((at, event["sample_sequence"]))

    def included_at(assay):
        needed = sequences[assay.id, assay.blast_id]
        return min(at for at, sequence in limits[assay.blast_id] if sequence >= needed)

    return Timed(
        [1000 * (decided[load.load_id] - due[load.id]) for load in loads],
        [1000 * (included_at(assay) - due[assay.id]) for assay in assays],
        cores,
        catch_up,
    )


@contextmanager
def listening(rig):
    """Yields a growing list of (time, message). They are parsed afterwards, off the clock."""
    heard, stop = [], threading.Event()

    def listen():
        while not stop.is_set():
            bodies = rig.receive()
            now = time.perf_counter()
            heard.extend((now, body) for body in bodies)

    thread = threading.Thread(target=listen)
    thread.start()
    try:
        yield heard
    finally:
        time.sleep(0.5)
        stop.set()
        thread.join()


def percentile(values, rank):
    return round(float(np.percentile(values, rank)), 1) if len(values) else None


def cpu_seconds(rig):
    return totals(rig, lambda process: sum(process.cpu_times()[:2]))


def totals(rig, figure):
    """For each service, over its own process and its job process."""
    return {
        name: sum(map(figure, [process, *process.children()]))
        for name, process in rig.services.items()
    }


def _send(rig, inputs, seconds):
    """Returns when each was due, by id."""
    start, sent = time.perf_counter() + 0.05, 0
    spread = ((start + seconds * n / len(kind), e) for kind in inputs for n, e in enumerate(kind))
    schedule = sorted(spread, key=lambda entry: entry[0])
    times = [due for due, _ in schedule]
    while sent < len(schedule):
        time.sleep(max(0.0, times[sent] - time.perf_counter()))
        ready = max(sent + 1, bisect.bisect(times, time.perf_counter()))
        rig.submit([event for _, event in schedule[sent:ready]])
        sent = ready
    return {event.id: due for due, event in schedule}
