"""Threads that keep going: a failure is logged, reported as ill health, and retried."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import structlog

from gradecontrol.errors import InputError
from gradecontrol.runtime import metrics
from gradecontrol.runtime.context import Context
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol.runtime.processing.set_aside import RETRY_JOB
from gradecontrol.runtime.service import Job
from gradecontrol.runtime.storage.store import is_outage
from gradecontrol.runtime.storage.tables import JobRequest

JOB_SECONDS = 60.0
"""By default, how long a job may run before the health check fails."""
_STOPPED_AFTER = 5
"""Times that long, and twice as long with each further try: the job may only be slow."""
_FAILURES_BEFORE_ALERT = 3
_FINISHING_SECONDS = 10.0
_RETRY_SECONDS = 2.0
_IDLE_SECONDS = 3.0
_OTHER_REPLICA_GRACE_SECONDS = 2.0
# A job that rests can wait, so it does not take much of the machine however often it is asked for.
_REST_PER_WORK, _LONGEST_REST_SECONDS = 8, 5.0

log = structlog.get_logger()


class Failures:
    """What is failing now, and when to try each again."""

    def __init__(self) -> None:
        self._failing: dict[Hashable, tuple[float, str]] = {}

    def __contains__(self, work: Hashable) -> bool:
        return work in self._failing

    def resting(self, work: Hashable) -> bool:
        return work in self._failing and time.monotonic() < self._failing[work][0]

    def forget(self, keep: Callable[[Any], bool]) -> None:
        self._failing = {work: failure for work, failure in self._failing.items() if keep(work)}

    def problems(self) -> list[str]:
        return [problem for _, problem in list(self._failing.values())]

    @contextmanager
    def watching(self, work: Hashable, service: str, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            details = {"reason": str(error)[:300]} if is_outage(error) else {"exc_info": error}
            log.error("failed, and will be retried", service=service, work=what, **details)
            metrics.FAILURES.labels(service).inc()
            # Other errors' messages may hold data, which a health check must not give out.
            cause = error if isinstance(error, InputError) else type(error).__name__
            problem = f"{service}: {what} fails with {cause}"
            self._failing[work] = time.monotonic() + _RETRY_SECONDS, problem
        else:
            self._failing.pop(work, None)


class Worker(threading.Thread):
    """Calls `step` until it finds nothing to do, then sleeps until nudged or for a short while."""

    poll_seconds = 0.25

    def __init__(self, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self.failures = Failures()
        self._nudged = threading.Event()
        self._stopping = False

    def step(self) -> bool:
        raise NotImplementedError

    def nudge(self) -> None:
        self._nudged.set()

    def problems(self) -> list[str]:
        return self.failures.problems()

    def stop(self, timeout: float | None = None) -> None:
        """Finish the step in hand, and end."""
        self._stopping = True
        self.nudge()
        self.join(timeout)

    def run(self) -> None:
        while not self._stopping:
            self._nudged.clear()
            if not self.step():
                self._nudged.wait(self.poll_seconds)


def stop_all(workers: Sequence[Worker]) -> None:
    """Work in hand is finished, if that takes only seconds."""
    deadline = time.monotonic() + _FINISHING_SECONDS
    for worker in workers:
        worker.stop(timeout=0)
    for worker in workers:
        worker.stop(timeout=max(0.0, deadline - time.monotonic()))


class JobWorker(Worker):
    def __init__(
        self,
        processor: Processor,
        job: Job[Any, Any],
        job_seconds: float = JOB_SECONDS,
        *,
        alone: bool = False,
    ) -> None:
        """`alone` says that there is no other replica, whose cache would be worth waiting for."""
        super().__init__(f"{processor.service.name}-{job.name}")
        self._processor = processor
        self._job = job
        self._job_seconds = job_seconds
        self._grace = 0.0 if alone else _OTHER_REPLICA_GRACE_SECONDS
        self._rested_at = 0.0
        self._running: tuple[str, float] | None = None
        self._failed: Counter[str] = Counter()
        self._stopped: Counter[str] = Counter()
        # Only other processes' requests wait for a poll.
        is_prompt = alone and job.name != RETRY_JOB
        self._longest_sleep = self.poll_seconds if is_prompt else _IDLE_SECONDS
        processor.listeners.append(self._notice)

    def problems(self) -> list[str]:
        problems, running = super().problems(), self._running
        if running and (seconds := time.monotonic() - running[1]) > self._job_seconds:
            work = f"{self._processor.service.name}: {self._job.name} {running[0]}"
            problems.append(f"{work} has been running for {seconds:.0f} s")
        return problems

    def step(self) -> bool:
        service, job = self._processor.service.name, self._job
        keys, worked, began = [], False, time.monotonic()
        if began < self._rested_at or self.failures.resting(None):
            self.poll_seconds = max(self._rested_at - began, Worker.poll_seconds)
            return False
        with self.failures.watching(None, service, f"finding {job.name} jobs"):
            requests = self._processor.due(job, self._longest_sleep)
            self.failures.forget(keep={None, *(request.key for request in requests)}.__contains__)
            waits = {request.key: self._seconds_until(request) for request in requests}
            keys = [key for key, seconds in waits.items() if seconds <= 0]
            soonest = min([self._longest_sleep, *waits.values()])
            self.poll_seconds = max(soonest, Worker.poll_seconds)
        # A key that has hung may hang again, so the others go first.
        for key in sorted(keys, key=self._stopped.__contains__):
            if not self._stopping and not self.failures.resting(key):
                with self.failures.watching(key, service, f"{job.name} {key}"):
                    worked |= self._run(key)
        if worked and job.rest:
            earned = min(_REST_PER_WORK * (time.monotonic() - began), _LONGEST_REST_SECONDS)
            self._rested_at = time.monotonic() + max(job.rest, earned)
        return worked

    def _seconds_until(self, request: JobRequest) -> float:
        """The replica that asked has the first chance."""
        grace = 0.0 if request.replica == self._processor.replica else self._grace
        return request.due + grace - time.time()

    def _run(self, key: str) -> bool:
        self._running = key, time.monotonic()
        seconds = self._job_seconds * _STOPPED_AFTER * 2 ** self._stopped[key]
        try:
            worked = self._processor.run(self._job, key, seconds)
        except Exception as error:
            if isinstance(error, TimeoutError):
                self._stopped[key] += 1
            if not (is_outage(error) or self._stopping):
                self._failed[key] += 1
                if key in self._stopped or self._failed[key] >= _FAILURES_BEFORE_ALERT:
                    self._processor.report_failure(self._job, key, error)
            raise
        finally:
            self._running = None
        del self._failed[key], self._stopped[key]
        return worked

    def _notice(self, context: Context) -> None:
        if any(request.job == self._job.name for request in context.requests):
            self.nudge()
