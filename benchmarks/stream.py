"""Latency from producer to consumer on Kafka, beside a bare echo and embedded mode.

Twenty reference blasts of simulated grades are open (200 m square, 400 holes, 5 m blocks, 100
realisations), four fifths assayed. Loads and the remaining assays are sent on a fixed schedule,
and timed from the moment they were due, so a stalled sender cannot flatter the figures.
Kafka, PostgreSQL, the five services and this script share the machine.
"""

import bisect
import json
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from benchmarks import stream_rigs as rigs
from benchmarks.stream_mine import StreamMine
from gradecontrol import events
from gradecontrol.runtime.interpreter import responsive_interpreter
from gradecontrol_cli.console import console, print_table
from tests.support.servers import running_servers
from tests.support.servers.processes import wait_for

BLASTS = range(20)
LOADS_PER_SECOND = 50
RATES = (50, 100, 250, 500, 750, 1000, 1500, 2000)
TARGETS = {"route_p99_ms": 100, "assay_to_limits_p95_ms": 1000, "memory_growth": 1.15}
_WARM_UP_SECONDS, _RATE_SECONDS = 8, 10
_SUSTAINED_P99_MS, _SUSTAINED_CATCH_UP_SECONDS = 1000, 3
_MEMORY_WAVE, _MEMORY_WAVES = 10, 10


class Timed(NamedTuple):
    route_ms: list[float]
    limits_ms: list[float]
    cores: dict[str, float]
    """Each process's share of a core."""
    catch_up_seconds: float
    """From the last sending until every service had handled everything."""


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


def send(rig, inputs, seconds):
    """Spread evenly over `seconds`. Returns when each was due, by id."""
    start, sent = time.perf_counter() + 0.05, 0
    schedule = sorted(
        (
            (start + seconds * n / len(kind), event)
            for kind in inputs
            for n, event in enumerate(kind)
        ),
        key=lambda entry: entry[0],
    )
    times = [due for due, _ in schedule]
    while sent < len(schedule):
        time.sleep(max(0.0, times[sent] - time.perf_counter()))
        ready = max(sent + 1, bisect.bisect(times, time.perf_counter()))
        rig.submit([event for _, event in schedule[sent:ready]])
        sent = ready
    return {event.id: due for due, event in schedule}


def run(rig, mine, rate, seconds, assays=()):
    loads = [mine.load(BLASTS) for _ in range(round(rate * seconds))]
    with listening(rig) as heard:
        began, used = time.perf_counter(), cpu_seconds(rig)
        due = send(rig, [loads, assays], seconds)
        sent_at = time.perf_counter()
        cores = {name: (s - used[name]) / (sent_at - began) for name, s in cpu_seconds(rig).items()}
        if rig.services:
            rig.catch_up()
        catch_up = time.perf_counter() - max(due.values())
        if rig.services:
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


def cpu_seconds(rig):
    return totals(rig, lambda process: sum(process.cpu_times()[:2]))


def totals(rig, figure):
    """For each service, over its own process and its job processes."""
    return {
        name: sum(map(figure, [process, *process.children()]))
        for name, process in rig.services.items()
    }


def measure(rig, mine, seconds, assay_rate, rates):
    """The steady run, and then loads alone at rising rates until one is not sustained."""
    designs, assays = zip(*map(mine.blast, BLASTS), strict=True)
    early = len(assays[0]) * 4 // 5
    late = [
        assay for turn in zip(*(each[early:] for each in assays), strict=True) for assay in turn
    ]
    with listening(rig):
        rig.submit([*designs, *(assay for each in assays for assay in each[:early])])
        rig.settle()
    warming = round(_WARM_UP_SECONDS * assay_rate)
    run(rig, mine, LOADS_PER_SECOND, _WARM_UP_SECONDS, late[:warming])
    steady = run(
        rig, mine, LOADS_PER_SECOND, seconds, late[warming:][: round(seconds * assay_rate)]
    )
    ramp = {}
    for rate in rates:
        ramp[rate] = run(rig, mine, rate, _RATE_SECONDS)
        if not sustained(ramp[rate]):
            break
    return steady, ramp


def sustained(timed):
    return (
        percentile(timed.route_ms, 99) <= _SUSTAINED_P99_MS
        and timed.catch_up_seconds <= _SUSTAINED_CATCH_UP_SECONDS
    )


def memory(servers, folder):
    """Megabytes held by each service after ten blasts of 100 holes, and after a hundred."""
    mine, megabytes = StreamMine(100), []
    with rigs.cluster(servers, folder, mine.site) as rig:
        for first in range(0, _MEMORY_WAVE * _MEMORY_WAVES, _MEMORY_WAVE):
            wave = range(first, first + _MEMORY_WAVE)
            designs, assays = zip(*map(mine.blast, wave), strict=True)
            for inputs in (
                [*designs, *(assay for each in assays for assay in each)],
                [mine.load(wave) for _ in range(20 * _MEMORY_WAVE)],
                [mine.event(events.BlastClosed, blast_id=design.blast_id) for design in designs],
            ):
                rig.submit(inputs)
                rig.settle()
            megabytes.append(totals(rig, lambda process: process.memory_info().rss / 1e6))
    return megabytes[0], megabytes[-1]


def percentile(values, rank):
    return round(float(np.percentile(values, rank)), 1) if len(values) else None


def figures_of(steady, ramp):
    return {
        "route_p50_ms": percentile(steady.route_ms, 50),
        "route_p99_ms": percentile(steady.route_ms, 99),
        "assay_to_limits_p50_ms": percentile(steady.limits_ms, 50),
        "assay_to_limits_p95_ms": percentile(steady.limits_ms, 95),
        "max_loads_per_second": max((r for r, t in ramp.items() if sustained(t)), default=None),
    }


@click.command(help=__doc__)
@click.option("--seconds", type=click.IntRange(5, 300), default=60, help="Of the steady run.")
@click.option("--assay-rate", type=click.FloatRange(0.2, 5), default=1.0, help="Assays a second.")
@click.option("--quick", is_flag=True, help="Only the steady runs on Kafka.")
def main(seconds, assay_rate, quick):
    rates, results, held = () if quick else RATES, {}, None
    with tempfile.TemporaryDirectory() as scratch, responsive_interpreter(0.002):
        folder, mine = Path(scratch), StreamMine(200)
        with running_servers() as servers:
            console.print("Kafka")
            with rigs.cluster(servers, folder / "cluster", mine.site) as rig:
                results["kafka"] = measure(rig, mine, seconds, assay_rate, rates)
            console.print("A bare echo")
            with rigs.echo(servers, folder / "echo") as rig:
                run(rig, mine, LOADS_PER_SECOND, _WARM_UP_SECONDS)
                results["echo"] = run(rig, mine, LOADS_PER_SECOND, seconds / 3), {}
            if not quick:
                console.print("Memory")
                held = memory(servers, folder / "memory")
        if not quick:
            console.print("Embedded")
            with rigs.embedded(folder / "embedded", mine.site) as rig:
                results["embedded"] = measure(rig, StreamMine(200), seconds, assay_rate, rates)
    report(results, held)


def report(results, held):
    figures = {mode: figures_of(*result) for mode, result in results.items()}
    print_table(
        ["", *figures], [(name, *(f[name] for f in figures.values())) for name in figures["kafka"]]
    )
    print_table(
        ["Run", "Route p99 ms", "Catch-up s", "Cores used by each process"],
        [
            (
                f"{mode}, {name}",
                percentile(timed.route_ms, 99),
                timed.catch_up_seconds,
                " ".join(f"{process} {share:.2f}" for process, share in timed.cores.items()),
            )
            for mode, (steady, ramp) in results.items()
            for name, timed in {"steady": steady, **{f"{r}/s": t for r, t in ramp.items()}}.items()
        ],
    )
    line = figures.pop("kafka")
    line |= {f"{m}_{n}": value for m, f in figures.items() for n, value in f.items() if value}
    if held:
        first, last = held
        rows = [(name, first[name], last[name]) for name in first]
        print_table(["Service", "MB after 10 blasts", "MB after 100"], rows)
        line["memory_growth"] = round(sum(last.values()) / sum(first.values()), 3)
    line["missed"] = [name for name, most in TARGETS.items() if line.get(name, 0) > most]
    print(json.dumps(line))


if __name__ == "__main__":
    main()
