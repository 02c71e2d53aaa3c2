"""A simulated mine at work on a cluster that is being broken, and the audit that follows."""

import itertools
import math
import random
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial

from gradecontrol import events
from gradecontrol.events import Topic
from gradecontrol.runtime import Embedded, Store
from gradecontrol.runtime.cluster.feed_client import KafkaFeedClient
from gradecontrol.runtime.context import message_of
from gradecontrol.runtime.processing.resubmission import rejections, request_retry
from gradecontrol.simulator import SimulatedPit
from gradecontrol.simulator.connection import WATCHED_TOPICS
from gradecontrol.simulator.demo import BENCHES, BLASTS_PER_BENCH, DemoMine
from gradecontrol_cli.wiring import HEAVY_SERVICES, SERVICES, build_service
from gradecontrol_reconcile import read_rows
from tests.support.cluster import fetch
from tests.support.faulty import ForkedReplica
from tests.support.servers.processes import wait_for

_START = datetime(2026, 1, 15, 6, tzinfo=UTC)
_DAY, _TRIP = timedelta(days=1), timedelta(minutes=20)
_EVENTS_A_TICK, _TICK_SECONDS = 8, 0.25
_PUBLISHES = {
    "ingest": (Topic.BLASTS, Topic.PRODUCTION),
    "estimator": (Topic.ESTIMATES,),
    "optimizer": (Topic.LOADS, Topic.DECISIONS, Topic.LIMITS),
    "reconcile": (Topic.RECONCILIATION,),
}


class _SteadyLine(KafkaFeedClient):
    """Sends a trickle, so that every fault meets events on their way. It keeps what it sent."""

    def __init__(self, broker, finishing):
        super().__init__(broker, WATCHED_TOPICS)
        self.sent, self._finishing = [], finishing
        self.limits = {}

    def receive(self):
        for event in (published := super().receive()):
            if isinstance(event, events.LimitsPublished):
                self.limits[event.blast_id] = event
        return published

    def has_decided(self, blast_id):
        """New lines are put off while assays stream in, and ground stays held until they come."""
        limits = self.limits.get(blast_id)
        return limits and not any(block.held for block in limits.dig_blocks)

    def submit(self, inputs):
        inputs = list(inputs)
        for start in range(0, len(inputs), _EVENTS_A_TICK):
            super().submit(some := inputs[start : start + _EVENTS_A_TICK])
            self.sent += some
            self._finishing.wait(_TICK_SECONDS)


class Chaos:
    def __init__(self, deployment, seed):
        self.deployment, self.random = deployment, random.Random(seed)
        self.mine = DemoMine(seed)
        self.mine.write_site(deployment.site_folder)
        deployment.launch = ForkedReplica
        deployment.environment["GRADECONTROL_JOB_SECONDS"] = "4"
        self.faults = {
            **{f"kill {name}": partial(self._kill, name) for name in SERVICES},
            **{
                f"kill {name} between commit and publish": partial(self._kill_after_commit, name)
                for name in _PUBLISHES
            },
            **{f"second {name} joins and leaves": partial(self._join, name) for name in SERVICES},
            **{f"bug in {name}": partial(self._bug, name) for name in SERVICES},
            **{f"hung job in {name}": partial(self._hang, name) for name in HEAVY_SERVICES},
            "restart the broker": partial(self._restart, deployment.servers.kafka, False),
            "kill the broker": partial(self._restart, deployment.servers.kafka, True),
            "restart the database": partial(self._restart, deployment.servers.postgres, False),
            "kill the database": partial(self._restart, deployment.servers.postgres, True),
        }
        self.recoveries = []
        """Each round's faults, with the seconds until every service was healthy again."""
        self.sent = []
        self.set_aside = []
        """The rejection of each event that met a bug."""

    def draw(self, count, together):
        """Rounds of up to `together` faults. Every kind comes once before any comes twice."""
        decks = (self.random.sample(list(self.faults), len(self.faults)) for _ in range(count))
        rounds = []
        for name in itertools.islice(itertools.chain.from_iterable(decks), count):
            with_room = (names for names in rounds if len(names) < together)
            fitting = [names for names in with_room if not any(_clash(name, n) for n in names)]
            if fitting:
                fitting[0].append(name)
            else:
                rounds.append([name])
        return rounds

    def run(self, rounds, report=lambda *_: None):
        """The faults of one round strike at the same time."""
        deployment, finishing = self.deployment, threading.Event()
        deployment.start_all(SERVICES)
        with deployment.broker() as broker:
            line = _SteadyLine(broker, finishing)
        self.sent = line.sent
        with closing(line), ThreadPoolExecutor(len(self.faults)) as pool:
            mining = pool.submit(self._mine, SimulatedPit(line), finishing)
            try:
                for names in rounds:
                    self._wait_for_traffic(mining)
                    started = time.monotonic()
                    list(pool.map(lambda name: self.faults[name](), names))
                    for process in deployment.processes:
                        process.wait_until_healthy()
                    self.recoveries.append((names, time.monotonic() - started))
                    report(*self.recoveries[-1])
            except BaseException:
                line.patience = 0
                raise
            finally:
                finishing.set()
            mining.result()
        deployment.wait_until_idle()
        before = deployment.sizes()
        deployment.submit(self.sent)
        deployment.wait_until_idle()
        changed = {t for t, size in deployment.sizes().items() if size != before[t]}
        assert changed == {Topic.HAULAGE, Topic.GEOLOGY}, "the second sending had an effect"

    def _mine(self, pit, finishing):
        for number in range(BENCHES * BLASTS_PER_BENCH):
            day = _START + number * _DAY
            blast = self.mine.plan(number, day)
            pit.drill([blast], day)
            pit.wait(partial(pit.line.has_decided, blast.blast_id), "lines for all the ground")
            loads = pit.loads(blast, day, day + _DAY - _TRIP)
            pit.close(blast, day + _DAY, pit.haul(blast, loads, _TRIP))
            if finishing.is_set():
                return

    def _wait_for_traffic(self, mining):
        enough = len(self.sent) + self.random.randint(1, 8) * _EVENTS_A_TICK
        wait_for(lambda: mining.done() or len(self.sent) >= enough, "the feed", seconds=600)
        assert not mining.done(), f"the feed has ended: {mining.exception()!r}"
        time.sleep(self.random.random() * _TICK_SECONDS)

    def _kill(self, service):
        self.deployment.kill(self.deployment.running(service)[0])
        self.deployment.start(service)

    def _kill_after_commit(self, service):
        deployment = self.deployment
        with deployment.store.writing() as tables:
            # With these locks taken, the service gets as far as a commit, and no further.
            for topic in _PUBLISHES[service]:
                deployment.store.lock_outbox(tables, service, topic)
            wait_for(lambda: deployment.outbox_depth(service), "a commit", seconds=280)
            deployment.kill(deployment.running(service)[0])
        deployment.start(service)

    def _join(self, service):
        deployment = self.deployment
        deployment.start(service).wait_until_healthy()
        time.sleep(1 + 2 * self.random.random())
        leaving = self.random.choice(deployment.running(service))
        if self.random.random() < 0.5:
            assert deployment.stop(leaving) == [0], leaving.last_words()
        else:
            deployment.kill(leaving)

    def _bug(self, service):
        """The service must set the event aside, and take it once the bug is mended."""
        store, bug = self.deployment.store, self.deployment.site_folder / f"bug-{service}"

        def unresolved():
            return [each for each in rejections(store, [service]) if not each.resubmitted]

        bug.touch()
        (rejection,) = wait_for(unresolved, "an event to be set aside", seconds=400, every=0.5)
        assert rejection.event.event_id == bug.read_text()
        bug.unlink()
        self.set_aside.append(rejection.event)
        request_retry(store, rejection)
        wait_for(lambda: not unresolved(), "the event to be handled", every=0.5)

    def _hang(self, service):
        """The health check must say so. The round ends when the job has been run again."""
        (replica,), hang = self.deployment.running(service), f"hang-{service}"
        (self.deployment.site_folder / hang).touch()
        wait_for(lambda: not (self.deployment.site_folder / hang).exists(), "a job", seconds=400)
        wait_for(lambda: "has been running" in str(replica.problems()), "ill health", every=0.5)

    def _restart(self, server, crash):
        server.stop(crash=crash)
        server.start()
        self.deployment.store.engine.dispose()  # The audit's own connections.

    def audit(self):
        """Figures, once everything that must hold has been asserted."""
        deployment = self.deployment
        loads = {e.load_id: e for e in self.sent if isinstance(e, events.TruckLoaded)}
        decisions = deployment.events(Topic.DECISIONS)
        assert loads
        assert Counter(d.load_id for d in decisions) == Counter(loads.keys())
        rejected = deployment.events(Topic.REJECTED)
        assert sorted(e.id for e in rejected) == sorted(e.id for e in self.set_aside), rejected
        unsound = [d for d in decisions if d.reason not in ("dig_block", "load_profit")]
        assert {loads[d.load_id].id: (d.reason, d.held) for d in unsound} == {
            e.event_id: ("failed", True) for e in self.set_aside if e.service == "optimizer"
        }, unsound
        alerts = deployment.events(Topic.ALERTS)
        ended = {alert.alert_id for alert in alerts if isinstance(alert, events.AlertCleared)}
        faults = [a for a in alerts if a.kind.endswith(("-failed", "set-aside"))]
        assert [alert for alert in faults if alert.alert_id not in ended] == []
        for topic, counter in (
            (Topic.BLASTS, "sequence"),
            (Topic.ESTIMATES, "version"),
            (Topic.LIMITS, "version"),
        ):
            numbers = defaultdict(list)
            for event in deployment.events(topic):
                if hasattr(event, counter):
                    numbers[event.blast_id].append(getattr(event, counter))
            for blast_id, found in numbers.items():
                assert found == list(range(1, len(found) + 1)), f"{topic} of {blast_id}: {found}"

        tonnes = math.fsum(load.tonnes for load in loads.values())
        with deployment.state("reconcile") as state:
            rows = read_rows(state)
        (total,) = (row for row in rows if row.scope == "total")
        for accounts in (["grade_control"], ["hauled"], ["dumped", "stocked", "delivered"]):
            booked = sum(total.amount(account).tonnes for account in accounts)
            assert math.isclose(booked, tonnes, rel_tol=1e-6), (accounts, booked, tonnes)
        assert total.amount("unconfirmed").loads == 0
        assert books(rows) == books(self._reconciled_afresh())
        (gateway,) = deployment.running("gateway")
        for load_id in self.random.sample(sorted(loads), 20):
            assert fetch(gateway.http_port, f"/api/v1/loads/{load_id}")[0] == 200, load_id
        return {
            "faults": sum(len(names) for names, _ in self.recoveries),
            "inputs": len(self.sent),
            "loads": len(loads),
            "decisions": len(decisions),
            "set_aside": len(self.set_aside),
            "held": len(unsound),
            "destinations": dict(Counter(d.destination for d in decisions)),
            "repeated_messages": len(deployment.records(Topic.DECISIONS)) - len(decisions),
            "tonnes_loaded": round(tonnes, 1),
            "tonnes_reconciled": round(total.amount("hauled").tonnes, 1),
        }

    def _reconciled_afresh(self):
        """By an embedded service that reads the same topics, undisturbed."""
        deployment = self.deployment
        service = build_service("reconcile", deployment.site_folder)
        path = deployment.folder / "audit.sqlite"
        with closing(Store.sqlite(path, survive_power_loss=False)) as store:
            with store.writing() as tables:
                for topic in service.subscriptions:
                    messages = [message_of(event, topic, "") for event in deployment.events(topic)]
                    tables.publish("audit", messages)
            Embedded(store, [service]).run_until_idle()
            with store.state("reconcile") as state:
                return read_rows(state)


def books(rows):
    """The figures alone. When a period was restated depends on when its events arrived."""
    return {(r.scope, r.blast_id, r.key): r.model_dump(exclude={"restatement"}) for r in rows}


def _clash(first, second):
    """Two faults cannot strike one target, and a commit or a bug needs the database."""
    words = set(first.split()), set(second.split())
    both = words[0] | words[1]
    return bool(words[0] & words[1] & {*SERVICES, "broker", "database"}) or (
        "database" in both and bool(both & {"commit", "bug"})
    )
