"""A deployment on the test servers: its own topics and database, and its services' processes."""

import itertools
import json
import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import closing
from functools import cached_property
from pathlib import Path

import sqlalchemy as sa
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from gradecontrol.events import Topic, decode
from gradecontrol.runtime.cluster import (
    Broker,
    KafkaSettings,
    Publisher,
    Reader,
    checkpoints,
    open_store,
)
from gradecontrol.runtime.storage import schema
from gradecontrol.site import write_site
from gradecontrol_cli.main import main
from gradecontrol_cli.wiring import build_service
from gradecontrol_optimizer.versions import DRAW
from tests.support.servers.processes import Child, free_port, wait_for

ROOT = Path(__file__).parents[2]
GRADECONTROL = (sys.executable, "-m", "gradecontrol_cli")
# Services are started many times, and must not compile their libraries each time.
_NOT_INHERITED = ("GRADECONTROL_", "PYTHONDONTWRITEBYTECODE")
_numbers = itertools.count(1)
_no_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(port, path, body=None, **headers):
    """The status and text of a request to loopback. The status is 0 where nothing listens."""
    data = None if body is None else json.dumps(body).encode()
    headers["Content-Type"] = "application/json"
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", data, headers)
    try:
        with _no_proxy.open(request, timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError as error:
        return 0, str(error)


def due_jobs(tables, service):
    """With those that a service only puts off: by a second to merge them, or a redraw by more."""
    jobs = schema.jobs.c
    is_near = (jobs.due < time.time() + 1) | (jobs.job == DRAW)
    query = sa.select(jobs.job, jobs.key).where(jobs.service == service, is_near)
    return tables.connection.execute(query).all()


class Process(Child):
    """One replica."""

    def __init__(self, service, command, log, environment, launch):
        self.service = service
        self.port = int(environment["GRADECONTROL_PROBE_PORT"])
        self.http_port = int(environment.get("GRADECONTROL_HTTP_PORT", 0))
        super().__init__(command, log, launch, env=environment, cwd=ROOT)

    def problems(self):
        status, text = fetch(self.port, "/healthz")
        return json.loads(text)["problems"] if status else [text]

    def wait_until_healthy(self):
        self.wait_until(lambda: not self.problems(), f"{self.service} to be healthy")
        return self

    def metric(self, name, **labels):
        status, text = fetch(self.port, "/metrics")
        families = text_string_to_metric_families(text if status else "")
        samples = [sample for family in families for sample in family.samples]
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )


class Deployment:
    launch = subprocess.Popen

    def __init__(self, servers, folder, site=None, *, name=None, partitions=2, **variables):
        self.servers, self.folder, self.processes = servers, folder, []
        self.name = name or f"mine{next(_numbers)}"
        self.site_folder = folder / "site"
        self.site_folder.mkdir(parents=True, exist_ok=True)
        if site:
            write_site(site, self.site_folder)
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)
        } | {
            "GRADECONTROL_KAFKA_SERVERS": servers.kafka.address,
            "GRADECONTROL_TOPIC_PREFIX": self.name,
            "GRADECONTROL_DATABASE_URL": servers.postgres.create_database(self.name),
            "GRADECONTROL_SITE_FOLDER": str(self.site_folder),
            "GRADECONTROL_SESSION_SECONDS": "3",
            **variables,
        }
        self.kafka = KafkaSettings.from_environment(self.environment)
        if partitions:
            with self.broker() as broker:
                broker.create_topics(partitions=partitions, replicas=1)
        self._publisher = Publisher(self.kafka)
        self.submit, self.submit_raw = self._publisher.submit, self._publisher.submit_raw

    @cached_property
    def store(self):
        """Opening it migrates it."""
        return open_store(self.environment)

    def close(self):
        for process in self.processes:
            process.end(signal.SIGKILL)
        self._publisher.close()
        if "store" in vars(self):
            self.store.close()

    def broker(self):
        return closing(Broker(self.kafka))

    def state(self, service):
        return self.store.state(service)

    def start(self, service, command=None, **variables):
        """Returns at once, with the process still starting."""
        ports = {f"GRADECONTROL_{kind}_PORT": str(free_port()) for kind in ("PROBE", "HTTP")}
        process = Process(
            service,
            command or [*GRADECONTROL, "run", service],
            self.folder / f"{service}-{next(_numbers)}.log",
            self.environment | ports | variables,
            self.launch,
        )
        self.processes.append(process)
        return process

    def start_all(self, services):
        return [process.wait_until_healthy() for process in [self.start(s) for s in services]]

    def running(self, service):
        return [process for process in self.processes if process.service == service]

    def kill(self, process):
        self.processes.remove(process)
        process.end(signal.SIGKILL)

    def stop(self, *processes):
        """All at once, or all that run. Returns the exit statuses."""
        processes = processes or list(self.processes)
        for process in processes:
            process.process.terminate()
        statuses = [process.process.wait(60) for process in processes]
        self.processes = [process for process in self.processes if process not in processes]
        return statuses

    def invoke(self, *arguments, **variables):
        """Run a command in this process, which saves the seconds of a start."""
        runner = CliRunner(env=self.environment | variables)
        return runner.invoke(main, list(map(str, arguments)), catch_exceptions=False)

    def documents(self, service):
        columns = schema.documents.c
        query = sa.select(columns.collection, columns.key, columns.body)
        with self.store.reading() as tables:
            rows = tables.connection.execute(query.where(columns.service == service))
            return {(collection, key): json.loads(body) for collection, key, body in rows}

    def records(self, *topics):
        with self.broker() as broker, closing(Reader(self.kafka, broker.starts(topics))) as reader:
            return list(reader.until(broker.ends(topics)))

    def events(self, topic):
        """Each event once, as a consumer that remembers ids sees them. A repeat must be exact."""
        bodies = dict.fromkeys(record.body for record in self.records(topic))
        events = [decode(body) for body in bodies]
        assert len({event.id for event in events}) == len(events), f"an id was reused on {topic}"
        return events

    def outbox_depth(self, service):
        with self.store.reading() as tables:
            return sum(tables.outbox_depths(service).values())

    def wait_until_idle(self, services=None, *, seconds=240, jobs=True):
        """Until the services have read, computed and published all there is. Timers may remain."""
        if services is None:
            names = {process.service for process in self.processes}
            services = [build_service(name, self.site_folder) for name in names]
        with self.broker() as broker:

            def idle():
                for process in self.processes:
                    assert process.process.poll() is None, process.last_words()
                ends = broker.ends()
                return not self._work_left(services, ends, jobs) and (
                    not jobs or broker.ends() == ends
                )

            def describe():
                health = [(p.service, p.problems(), p.last_words()[-600:]) for p in self.processes]
                return f"{self._work_left(services, broker.ends(), jobs)}\n{health}"

            wait_for(idle, describe, seconds=seconds)

    def _work_left(self, services, ends, jobs):
        left = []
        try:
            with self.store.reading() as tables:
                for service in services:
                    partitions = [p for p in ends if p.topic in service.subscriptions]
                    read, _ = checkpoints.positions(tables, service.name, partitions)
                    left += [(service.name, str(p)) for p in partitions if read[p] < ends[p]]
                    left += [(service.name, "outbox") for _ in tables.outbox_depths(service.name)]
                    left += due_jobs(tables, service.name) if jobs else []
        except sa.exc.OperationalError as error:
            return [str(error)]
        return left

    def sizes(self):
        """How many messages each of the services' topics holds."""
        with self.broker() as broker:
            ends = broker.ends()
        return {topic: sum(n for p, n in ends.items() if p.topic is topic) for topic in Topic}
