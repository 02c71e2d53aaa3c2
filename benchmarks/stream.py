"""Latency from producer to consumer on Kafka, beside a bare echo and embedded mode.

Twenty reference blasts of simulated grades are open (200 m square, 400 holes, 5 m blocks, 100
realisations), four fifths assayed. Loads and the remaining assays are sent on a fixed schedule,
and timed from the moment they were due, so a stalled sender cannot flatter the figures.
Kafka, PostgreSQL, the five services and this script share the machine.
"""

import json
import tempfile
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks import stream_rigs as rigs
from benchmarks.stream_mine import StreamMine
from benchmarks.stream_timing import listening, percentile, run, totals
from gradecontrol import events
from gradecontrol.runtime import Embedded, Store
from gradecontrol.runtime.interpreter import responsive_interpreter
from gradecontrol_cli.console import console, print_table
from gradecontrol_cli.wiring import build_service
from tests.support.servers import running_servers

BLASTS = range(20)
RATES = (50, 100, 250, 500, 750, 1000, 1500, 2000)
TARGETS = {
    "route_p99_ms": 100,
    "route_p99_over_echo": 3,
    "assay_to_limits_p95_ms": 1000,
    "limits_p95_over_compute": 3,
    "disturbed_p99_over_steady": 2,
    "memory_growth": 1.15,
}
_WARM_UP_SECONDS, _RATE_SECONDS, _DISTURBED_SECONDS = 8, 10, 20
_SUSTAINED_P99_MS, _SUSTAINED_CATCH_UP_SECONDS = 1000, 3
_MEMORY_WAVE, _MEMORY_WAVES = 10, 10
_CERTIFICATE, _NEW_BLASTS = 5000, range(20, 30)
_COMPUTED_BLASTS, _COMPUTED_ASSAYS, _LOADS_FROM_EACH = range(4), 40, 20


class Rates(NamedTuple):
    """In each second."""

    loads: int
    assays: float


class Session:
    """One mine on one rig, with its blasts opened and the services warmed up."""

    def __init__(self, open_rig, rates):
        self.mine, self.rates, self._open_rig = StreamMine(200), rates, open_rig
        self._designs, self.assayed, self._late = self.mine.opening(BLASTS)

    @contextmanager
    def opened(self):
        with self._open_rig(self.mine.site, [*self._designs, *self.assayed]) as self.rig:
            with listening(self.rig):
                self.rig.settle()
            self.steady(_WARM_UP_SECONDS)
            yield self

    def steady(self, seconds, burst=(), *, assays=True):
        count = round(seconds * self.rates.assays) if assays else 0
        due, self._late = self._late[:count], self._late[count:]
        loads = self.mine.loads(BLASTS, self.rates.loads * seconds)
        return run(self.rig, loads, seconds, due, burst)

    def ramp(self):
        """Loads alone, at rising rates, until one is not sustained."""
        for rate in RATES:
            timed = run(self.rig, self.mine.loads(BLASTS, rate * _RATE_SECONDS), _RATE_SECONDS)
            yield f"{rate}/s", timed
            if not sustained(timed):
                return

    def certificate(self):
        """Ten new blasts' assays come ahead of their designs, with re-assays of those being dug."""
        designs, assays = zip(*map(self.mine.blast, _NEW_BLASTS), strict=True)
        new = [assay for each in assays for assay in each]
        again = self.mine.revised(self.assayed[:: len(self.assayed) // (_CERTIFICATE - len(new))])
        return self.steady(_DISTURBED_SECONDS, [*[*new, *again][:_CERTIFICATE], *designs])

    def without(self, service):
        with self.rig.dead(service):
            return self.steady(_DISTURBED_SECONDS, assays=service != "estimator")


def sustained(timed):
    return (
        percentile(timed.route_ms, 99) <= _SUSTAINED_P99_MS
        and timed.catch_up_seconds <= _SUSTAINED_CATCH_UP_SECONDS
    )


def measure(open_rig, seconds, rates, ramp, disturbed):
    """Each run's timings, by name."""
    with Session(open_rig, rates).opened() as session:
        runs = {"steady": session.steady(seconds)}
        if disturbed:
            runs |= {f"no {name}": session.without(name) for name in session.rig.mortal}
            runs["certificate"] = session.certificate()
        return runs | dict(session.ramp() if ramp else ())


def compute_ms(folder):
    """For each late assay, the time to compute its own blast's estimate and limits, and no more."""
    mine, spent = StreamMine(200), []

    def timed(job):
        def compute(keyed):
            began, result = time.perf_counter(), job.compute(keyed[1])
            spent.append((keyed[0], time.perf_counter() - began))
            return result

        return replace(job, read=lambda state, key: (key, job.read(state, key)), compute=compute)

    services = [build_service(name, None) for name in ("estimator", "optimizer")]
    services = [replace(service, jobs=list(map(timed, service.jobs))) for service in services]
    designs, assayed, late = mine.opening(_COMPUTED_BLASTS)
    with closing(Store.sqlite(folder / "compute.sqlite", survive_power_loss=False)) as store:
        embedded = Embedded(store, [build_service("ingest", None), *services])
        embedded.submit([mine.event(events.SiteConfigured, settings=mine.site), *designs, *assayed])
        embedded.run_until_idle()
        embedded.submit(mine.loads(_COMPUTED_BLASTS, _LOADS_FROM_EACH * len(_COMPUTED_BLASTS)))
        for assay in late[:_COMPUTED_ASSAYS]:
            spent.clear()
            embedded.submit([assay])
            embedded.run_until_idle()
            yield 1000 * sum(seconds for key, seconds in spent if key == assay.blast_id)


def memory(servers, folder):
    """Megabytes held by each service after ten blasts of 100 holes, and after a hundred."""
    mine, megabytes = StreamMine(100), []
    with rigs.cluster(servers, folder, mine.site) as rig:
        for first in range(0, _MEMORY_WAVE * _MEMORY_WAVES, _MEMORY_WAVE):
            wave = range(first, first + _MEMORY_WAVE)
            designs, assays = zip(*map(mine.blast, wave), strict=True)
            for inputs in (
                [*designs, *(assay for each in assays for assay in each)],
                mine.loads(wave, 20 * _MEMORY_WAVE),
                [mine.event(events.BlastClosed, blast_id=design.blast_id) for design in designs],
            ):
                rig.submit(inputs)
                rig.settle()
            megabytes.append(totals(rig, lambda process: process.memory_info().rss / 1e6))
    return megabytes[0], megabytes[-1]


@click.command(help=__doc__)
@click.option("--seconds", type=click.IntRange(5, 300), default=60, help="Of the steady run.")
@click.option("--load-rate", type=click.IntRange(5, 500), default=50, help="Loads a second.")
@click.option("--assay-rate", type=click.FloatRange(0.2, 4), default=1.0, help="Assays a second.")
@click.option("--quick", is_flag=True, help="Leave embedded mode out.")
@click.option("--disturbed", is_flag=True, help="Also with a certificate, and with dead services.")
@click.option("--ramp", is_flag=True, help="Also find the highest rate of loads.")
@click.option("--memory", "with_memory", is_flag=True, help="Also follow memory over 100 blasts.")
def main(seconds, load_rate, assay_rate, quick, disturbed, ramp, with_memory):
    results, held, began, rates = {}, None, time.monotonic(), Rates(load_rate, assay_rate)
    with tempfile.TemporaryDirectory() as scratch, responsive_interpreter(0.002):
        folder, mine = Path(scratch), StreamMine(200)
        console.print("The computation alone")
        computed = list(compute_ms(folder))
        with running_servers() as servers:
            console.print("Kafka")
            cluster = partial(rigs.cluster, servers, folder / "cluster")
            results["kafka"] = measure(cluster, seconds, rates, ramp, disturbed)
            console.print("A bare echo")
            with rigs.echo(servers, folder / "echo") as rig:
                for duration in (_WARM_UP_SECONDS, seconds // 3):
                    loads = mine.loads(BLASTS, load_rate * duration)
                    results["echo"] = {"steady": run(rig, loads, duration)}
            if with_memory:
                console.print("Memory")
                held = memory(servers, folder / "memory")
        if not quick:
            console.print("Embedded")
            embedded = partial(rigs.embedded, folder / "embedded")
            results["embedded"] = measure(embedded, seconds // 2, rates, ramp, disturbed)
    line = report(results, percentile(computed, 95), held)
    print(json.dumps(line | {"seconds": round(time.monotonic() - began)}))


def figures_of(runs):
    steady = runs["steady"]
    rates = [int(name[:-2]) for name, t in runs.items() if name.endswith("/s") and sustained(t)]
    disturbed = [t for name, t in runs.items() if name != "steady" and not name.endswith("/s")]
    worst = max((percentile(timed.route_ms, 99) for timed in disturbed), default=None)
    return {
        "route_p50_ms": percentile(steady.route_ms, 50),
        "route_p99_ms": (p99 := percentile(steady.route_ms, 99)),
        "assay_to_limits_p50_ms": percentile(steady.limits_ms, 50),
        "assay_to_limits_p95_ms": percentile(steady.limits_ms, 95),
        "disturbed_p99_over_steady": worst and round(worst / p99, 2),
        "max_loads_per_second": max(rates, default=None),
    }


def report(results, compute_p95, held):
    """Prints the tables, and returns the figures."""
    print_table(
        ["Run", "Route p50 ms", "p99 ms", "Limits p95 ms", "Catch-up s", "Cores"],
        [
            (
                f"{mode}, {name}",
                percentile(timed.route_ms, 50),
                percentile(timed.route_ms, 99),
                percentile(timed.limits_ms, 95),
                timed.catch_up_seconds,
                " ".join(f"{process} {share:.2f}" for process, share in timed.cores.items()),
            )
            for mode, runs in results.items()
            for name, timed in runs.items()
        ],
    )
    line = {
        name if mode == "kafka" else f"{mode}_{name}": value
        for mode, runs in results.items()
        for name, value in figures_of(runs).items()
        if value
    }
    line["compute_p95_ms"] = compute_p95
    line["route_p99_over_echo"] = round(line["route_p99_ms"] / line["echo_route_p99_ms"], 2)
    line["limits_p95_over_compute"] = round(line["assay_to_limits_p95_ms"] / compute_p95, 2)
    if held:
        first, last = held
        rows = [(name, first[name], last[name]) for name in first]
        print_table(["Service", "MB after 10 blasts", "MB after 100"], rows)
        line["memory_growth"] = round(sum(last.values()) / sum(first.values()), 3)
    return line | {"missed": [name for name, most in TARGETS.items() if line.get(name, 0) > most]}


if __name__ == "__main__":
    main()
