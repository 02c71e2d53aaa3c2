"""What a service is: handlers and jobs that know no transport."""

from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from gradecontrol.events import EVENT_TYPES, Event, SiteAdopted, Topic
from gradecontrol.runtime.context import Context
from gradecontrol.runtime.state import State

Handler = Callable[[Context, Any], None]
Inputs = TypeVar("Inputs")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Job(Generic[Inputs, Result]):
    """Slow work, done outside any transaction. Requests for one key merge into one run."""

    name: str
    read: Callable[[State, str], Inputs]
    compute: Callable[[Inputs], Result]
    write: Callable[[Context, str, Result], None]
    """Handlers may have changed the state since `read`."""
    rest: float = 0.0
    """The least seconds between live rounds of runs, so that more requests merge."""
    heavy: bool = False
    """Whether `read` and `compute` run in the service's job process. The result must pickle."""
    can_hurry: bool = False
    """Whether its delays only wait for more events, so that `run_until_idle` skips them."""

    def work(self, snapshot: AbstractContextManager[State], key: str) -> Result:
        with snapshot as state:
            inputs = self.read(state, key)
        return self.compute(inputs)


@dataclass(frozen=True)
class Service:
    """Handlers by event type, and jobs. They refuse an input by raising `InputError`.

    After any other error a handler is tried twice more, and then its event is set aside.
    """

    name: str
    topics: Sequence[Topic]
    """Besides the site topic, which every service reads."""
    handlers: Mapping[type[Event], Handler]
    jobs: Sequence[Job[Any, Any]] = ()
    keyed: bool = True
    """Whether events of different keys touch different state, and so may run side by side."""
    restorers: Mapping[type[Event], Handler] = field(default_factory=dict)
    """For a rebuild: handlers that put the service's own published events back into its state."""
    after_rebuild: Callable[[Context], None] | None = None
    """Drops whatever the replayed events have queued for the outside world."""
    prefetchers: Mapping[type[Event], Callable[[State, list[Any]], None]] = field(
        default_factory=dict
    )
    """Given a batch's events of one type, they fetch its documents in few queries."""
    paces: Mapping[Topic, float] = field(default_factory=dict)
    """By topic, the seconds between live batches. One large batch costs less than many small."""
    answers_trucks: bool = False
    """Its `haulage` handlers may run on cached documents, and again if those prove stale."""
    rechecked: Container[type[Event]] = ()
    """Types whose repeats go to the handler too, which must know a repeat when it sees one."""
    fallbacks: Mapping[type[Event], Callable[[Context, Any, str], None]] = field(
        default_factory=dict
    )
    """Given an event that is being set aside and the reason, they give the answer that it needs."""

    @property
    def subscriptions(self) -> list[Topic]:
        return [topic for topic in Topic if topic is Topic.SITE or topic in self.topics]

    def reads(self, event_class: type[Event]) -> bool:
        return event_class is SiteAdopted or event_class in self.handlers

    def wants(self, topic: Topic, type_name: str, sender: str) -> bool:
        """False where a message's labels show that decoding it would be wasted."""
        if topic is Topic.LOADS and sender == self.name:
            return False
        return type_name not in EVENT_TYPES or self.reads(EVENT_TYPES[type_name])
