"""One process's share of a service."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from gradecontrol.events import Input, Topic, TruckLoaded
from gradecontrol.runtime import metrics
from gradecontrol.runtime.cluster.awaited_loads import AwaitedLoads
from gradecontrol.runtime.cluster.broker import Broker
from gradecontrol.runtime.cluster.checkpoints import check_checkpoints
from gradecontrol.runtime.cluster.consumer import Consumers
from gradecontrol.runtime.cluster.publisher import Publisher
from gradecontrol.runtime.cluster.reader import Reader
from gradecontrol.runtime.cluster.relay import Relay
from gradecontrol.runtime.cluster.settings import KafkaSettings, ReplicaSettings
from gradecontrol.runtime.cluster.topic_worker import TopicWorker
from gradecontrol.runtime.processing.job_process import JobProcess
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol.runtime.processing.worker import JobWorker, Worker, stop_all
from gradecontrol.runtime.service import Service
from gradecontrol.runtime.state import State
from gradecontrol.runtime.storage.store import Store


class Replica:
    """The `ServiceHost` of cluster mode. It works within `running()`."""

    def __init__(
        self, service: Service, store: Store, kafka: KafkaSettings, settings: ReplicaSettings
    ) -> None:
        with closing(Broker(kafka)) as broker:
            check_checkpoints(service, store, broker)
            decisions = broker.ends([Topic.DECISIONS])
        self.store = store
        self._name = service.name
        self._stall_seconds = settings.stall_seconds
        self._publisher = Publisher(kafka)
        self._processor = Processor(service, store)
        self.trucks = self._processor.trucks
        self._relay = Relay(service.name, store, self._publisher)
        self._readers = [
            TopicWorker(self._processor, self._relay, t) for t in service.subscriptions
        ]
        jobs = [
            JobWorker(self._processor, job, settings.job_seconds) for job in self._processor.jobs
        ]
        self._processor.listeners.append(self._relay.after_commit)
        self._workers: list[Worker] = [*self._readers, *jobs, self._relay]
        self._awaited: AwaitedLoads | None = None
        if service.name == "gateway":
            self._awaited = AwaitedLoads(self._processor, Reader(kafka, decisions))
            self._workers.append(self._awaited)
        self._consumers = Consumers(self._readers, kafka, settings)
        metrics.start_at_zero(service.name, service.subscriptions)

    def submit(self, events: Iterable[Input]) -> None:
        events = list(events)
        if self._awaited and len(events) == 1 and isinstance(events[0], TruckLoaded):
            self._awaited.expect(events[0].load_id)
        self._publisher.submit(events)

    def submit_raw(self, bodies: Iterable[str], topic: Topic = Topic.GEOLOGY) -> None:
        self._publisher.submit_raw(bodies, topic)

    def state(self, service: str) -> AbstractContextManager[State]:
        return self.store.state(service)

    def on_commit(self, service: str, listener: Callable[[], None]) -> None:
        if service == self._name:
            self._processor.listeners.append(lambda _: listener())

    def attach(self, worker: Worker) -> None:
        """Run a further worker with the service. Replicas take its steps in turn."""
        self._workers.append(_OneReplicaAtATime(worker, self._name, self.store))

    def problems(self) -> list[str]:
        name, seconds = self._name, self._stall_seconds
        problems = [
            f"{name}: {thread.name} has stopped"
            for thread in (*self._workers, self._consumers)
            if not thread.is_alive()
        ]
        problems += [problem for worker in self._workers for problem in worker.problems()]
        problems += [
            f"{name}: {partition} has made no progress for {seconds:g} s"
            for reader in self._readers
            for partition in reader.stalled(seconds)
        ]
        if time.monotonic() - self._relay.swept_at > seconds:
            problems.append(f"{name}: the outbox has not been emptied for {seconds:g} s")
        problems += self._consumers.problems()
        metrics.HEALTHY.labels(name).set(not problems)
        return problems

    @contextmanager
    def running(self, workshop: JobProcess | None = None) -> Iterator[None]:
        """On leaving, work in hand is finished and acknowledged, if that takes only seconds."""
        self._processor.job_process = workshop
        for thread in (*self._workers, self._consumers):
            thread.start()
        try:
            yield
        finally:
            stop_all(self._workers)
            self._consumers.stop()
            self._publisher.close()


class _OneReplicaAtATime(Worker):
    poll_seconds = 1.0

    def __init__(self, worker: Worker, service: str, store: Store) -> None:
        super().__init__(worker.name)
        self._worker = worker
        self._service = service
        self._store = store

    def problems(self) -> list[str]:
        return super().problems() + self._worker.problems()

    def step(self) -> bool:
        if not self.failures.resting(None):
            with (
                self.failures.watching(None, self._service, self.name),
                self._store.claim(self._service, self.name) as turn,
            ):
                return turn is not None and self._worker.step()
        return False
