"""The three things that the stream benchmark times: a cluster, a bare echo, and embedded mode.

Each has `submit`, `sending_aside`, `receive` (new messages as text), `catch_up` and `settle`.
"""

import multiprocessing
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from types import SimpleNamespace

import psutil

from gradecontrol.events import Topic
from gradecontrol.runtime import Embedded
from gradecontrol.runtime.cluster import Publisher, Reader
from gradecontrol.runtime.cluster.broker import Partition
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.storage.tables import Message
from gradecontrol.site import write_site
from gradecontrol_cli.serving import serving
from gradecontrol_cli.wiring import SERVICES, build_service, open_embedded
from tests.support.cluster import Deployment, due_jobs
from tests.support.servers.processes import wait_for

WATCHED = (Topic.DECISIONS, Topic.BLASTS, Topic.LIMITS)
_PARTITIONS = 6


@contextmanager
def _on_kafka(servers, folder, site=None):
    variables = {"GRADECONTROL_SESSION_SECONDS": "10"}
    deployment = Deployment(servers, folder, site, partitions=_PARTITIONS, **variables)
    with (
        closing(deployment),
        deployment.broker() as broker,
        closing(Reader(deployment.kafka, broker.ends(WATCHED))) as reader,
    ):
        yield SimpleNamespace(
            deployment=deployment,
            services={},
            submit=deployment.submit,
            sending_aside=partial(_sending_aside, partial(Publisher, deployment.kafka)),
            catch_up=lambda: None,
            settle=lambda: None,
            receive=lambda: [record.body for record in reader.poll(0.1)],
        )


@contextmanager
def cluster(servers, folder, site, opening=()):
    """Ingest takes in `opening` alone, or the others would work on each part of it in turn."""
    with _on_kafka(servers, folder, site) as rig:
        deployment = rig.deployment
        first, *others = SERVICES
        replicas = deployment.start_all([first])
        deployment.submit(opening)
        deployment.wait_until_idle(seconds=900)
        replicas += deployment.start_all(others)
        rig.services = {r.service: psutil.Process(r.process.pid) for r in replicas}
        rig.settle = lambda: deployment.wait_until_idle(seconds=900)
        rig.catch_up = lambda: deployment.wait_until_idle(seconds=900, jobs=False)
        rig.mortal, rig.dead = ("estimator", "reconcile", "gateway"), partial(_dead, rig)
        yield rig


@contextmanager
def _dead(rig, service):
    deployment = rig.deployment
    deployment.kill(*deployment.running(service))
    del rig.services[service]
    yield
    rig.services[service] = psutil.Process(deployment.start(service).process.pid)
    rig.settle()


@contextmanager
def _sending_aside(connect, events, after):
    """From a process of its own, as a laboratory would, so that the trucks' sender is not held."""
    if not events:
        yield
        return
    spawning = multiprocessing.get_context("spawn")
    ready = spawning.Event()
    sender = spawning.Process(target=_send_later, args=[connect, events, ready, after])
    sender.start()
    ready.wait()
    yield
    sender.join()
    assert sender.exitcode == 0


def _send_later(connect, events, ready, seconds):
    inlet = connect()
    ready.set()
    time.sleep(seconds)
    inlet.submit(events)


def _inlet_of(folder):
    return Embedded(SiteFolder(folder).store(), [])


@contextmanager
def echo(servers, folder):
    """Another process copies each load to the topic of decisions, and does nothing else."""
    with _on_kafka(servers, folder) as rig:
        copier = multiprocessing.get_context("spawn").Process(
            target=_copy, args=[rig.deployment.kafka], daemon=True
        )
        copier.start()
        try:
            yield rig
        finally:
            copier.kill()


def _copy(kafka):
    publisher = Publisher(kafka)
    reader = Reader(kafka, {Partition(Topic.HAULAGE, number): 0 for number in range(_PARTITIONS)})
    while True:
        copies = [Message(Topic.DECISIONS, "", "", r.body.decode()) for r in reader.poll(1)]
        publisher.publish("echo", copies, timeout=10)


@contextmanager
def embedded(folder, site, opening=()):
    """As `gradecontrol serve` runs it, with the producer and the consumer in the same process."""
    write_site(site, folder)
    with open_embedded(SiteFolder(folder), SERVICES, survive_power_loss=False) as prepared:
        prepared.submit(opening)
        prepared.run_until_idle()
    with ExitStack() as stack:
        hub = stack.enter_context(serving(SiteFolder(folder), port=0)).embedded
        services = [build_service(name, folder) for name in SERVICES]
        committed, positions = threading.Event(), dict.fromkeys(WATCHED, 0)
        hub.on_commit("optimizer", committed.set)

        def receive():
            committed.wait(0.1)
            committed.clear()
            bodies = []
            with hub.store.reading() as tables:
                for topic, position in positions.items():
                    if rows := tables.log(topic, position, 100_000):
                        positions[topic] = rows[-1].position
                        bodies += [row.body for row in rows]
            return bodies

        def busy(jobs):
            with hub.store.reading() as tables:
                inboxes = [(s.name, topic) for s in services for topic in s.subscriptions]
                unread = any(tables.log(t, tables.cursor(name, t), 1) for name, t in inboxes)
                return unread or (jobs and any(due_jobs(tables, s.name) for s in services))

        yield SimpleNamespace(
            submit=hub.submit,
            sending_aside=partial(_sending_aside, partial(_inlet_of, folder)),
            receive=receive,
            mortal=(),
            services={"embedded": psutil.Process()},
            settle=lambda: wait_for(lambda: not busy(True), "the jobs", seconds=900),
            catch_up=lambda: wait_for(lambda: not busy(False), "the handlers", seconds=900),
        )
