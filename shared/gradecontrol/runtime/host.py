"""What the HTTP gateway and the drop folder need from either mode of running."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Protocol

from gradecontrol.events import Input
from gradecontrol.runtime.processing.priority import LoadPriority
from gradecontrol.runtime.state import State


class UnavailableError(ConnectionError):
    """Kafka or the database does not answer. The same request may succeed later."""


class ServiceHost(Protocol):
    """A process that runs services: `Embedded`, or a cluster's `Replica`."""

    trucks: LoadPriority

    def submit(self, events: Iterable[Input]) -> None:
        """Returns once the events are durable, or raises `UnavailableError`."""

    def state(self, service: str) -> AbstractContextManager[State]:
        """A consistent, read-only view."""

    def on_commit(self, service: str, listener: Callable[[], None]) -> None:
        """Call `listener`, on any thread, after each commit by this process, and by no other."""

    def problems(self) -> list[str]:
        """Why the process is unhealthy: nothing, if it is well."""
