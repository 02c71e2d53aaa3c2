"""What a handler can do within its transaction."""

import bisect
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeVar

from gradecontrol.errors import InputError
from gradecontrol.events import MAX_EVENT_BYTES, Event, Input, SiteConfigured, derive_id, encode
from gradecontrol.runtime.state import Collection, Document, Key, State, join_key
from gradecontrol.runtime.storage.tables import Changes, JobRequest, Message, Tables
from gradecontrol.values import Value

Emitted = TypeVar("Emitted", bound=Event)
_UNTOUCHED: Any = object()


class Waiting(Value):
    body: str
    since: int
    """Nanoseconds since the epoch, which keep woken events in their order of arrival."""


WAITING = Collection("waiting", Waiting)
"""Deferred events, keyed by what they wait for and then by their id."""


class Cause(NamedTuple):
    id: str
    site: str
    occurred_at: datetime

    @classmethod
    def of(cls, event: Event) -> "Cause":
        return cls(event.id, event.site, event.occurred_at)


class Context(State):
    """What a handler is given. Its changes, events and job requests commit together, or none."""

    cause: Cause
    """The event being handled, or the last one that asked for the running job."""

    def __init__(
        self, tables: Tables, service: str, replica: str, lock: Callable[[str], None]
    ) -> None:
        super().__init__(tables, service)
        self.now = datetime.now(UTC)
        """The clock to judge an event's time by. In a rebuild, when the broker took the event."""
        self.seen: dict[str, str] = {}
        self.published: list[tuple[Event, Message]] = []
        self.sent = False
        """Whether all of `published` that is urgent has reached Kafka already."""
        self.requests: list[JobRequest] = []
        self.woken: list[str] = []
        self._replica = replica
        self._lock = lock
        self._locked: set[str] = set()
        self._changed: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        self._in_order: dict[str, list[str]] = {}
        """The changed keys of each collection that has been scanned."""
        self._undo: list[tuple[str, str, Any]] = []
        self._first_published = 0

    def get(self, collection: Collection[Document], key: Key) -> Document | None:
        changed = self._changed[collection.name].get(join_key(key), _UNTOUCHED)
        return super().get(collection, key) if changed is _UNTOUCHED else changed

    def put(self, collection: Collection[Document], key: Key, document: Document) -> None:
        self._change(collection.name, join_key(key), document)

    def delete(self, collection: Collection[Any], key: Key) -> None:
        self._change(collection.name, join_key(key), None)

    def emit(self, event_class: type[Emitted], /, **fields: Any) -> Emitted:
        """Publish an event. Its id, site and time come from the cause, unless `fields` has them."""
        cause = self.cause
        envelope = {
            "id": derive_id(self.service, cause.id, len(self.published) - self._first_published),
            "site": cause.site,
            "occurred_at": cause.occurred_at,
            "caused_by": cause.id,
        }
        event = event_class(**envelope | fields)
        self._publish(event, event.topic, event.key)
        return event

    def forward(self, event: Input) -> None:
        """Pass a checked input on, unchanged, to the services that read it."""
        self._publish(event, event.accepted_topic, event.accepted_key)

    def schedule(self, job: str, key: str = "", *, delay: float = 0.0) -> None:
        """Ask for a run in `delay` seconds. Of merged requests, the earliest time holds."""
        cause = self.cause
        due = time.time() + delay
        self.requests.append(
            JobRequest(job, key, cause.id, cause.occurred_at.isoformat(), due, self._replica)
        )

    def defer(self, event: Event, until: tuple[str, ...]) -> None:
        """Keep an event, and handle it again after a `wake` with the same token."""
        self.put(WAITING, (*until, event.id), Waiting(body=encode(event), since=time.time_ns()))

    def wake(self, token: tuple[str, ...]) -> None:
        for key, waiting in sorted(self.scan(WAITING, token), key=lambda item: item[1].since):
            self.delete(WAITING, key)
            self.woken.append(waiting.body)

    def lock(self, name: str) -> None:
        """In a keyed service, call this before reading state that several keys change."""
        if name not in self._locked:
            self._lock(name)
            self._locked.add(name)

    @contextmanager
    def caused_by(self, cause: Cause) -> Iterator[None]:
        """Undo what is done within, and that alone, if it raises."""
        self.cause = cause
        self._first_published = published = len(self.published)
        changed, requested, woken = len(self._undo), len(self.requests), len(self.woken)
        try:
            yield
        except Exception:
            for collection, key, before in reversed(self._undo[changed:]):
                if before is _UNTOUCHED:
                    del self._changed[collection][key]
                    self._in_order.pop(collection, None)
                else:
                    self._changed[collection][key] = before
            del self.published[published:], self._undo[changed:]
            del self.requests[requested:], self.woken[woken:]
            raise

    def save(self) -> None:
        self._tables.apply(self.service, self.changes())

    @property
    def changed(self) -> list[tuple[str, str]]:
        """The collection and key of each document that was put or deleted."""
        return [(name, key) for name, changed in self._changed.items() for key in changed]

    def changes(self) -> Changes:
        bodies = {
            (collection, key): None if document is None else document.model_dump_json()
            for collection, changed in self._changed.items()
            for key, document in changed.items()
        }
        merged: dict[tuple[str, str], JobRequest] = {}
        for request in self.requests:
            earlier = merged.get((request.job, request.key), request)
            merged[request.job, request.key] = request._replace(due=min(request.due, earlier.due))
        messages = [message for _, message in self.published]
        return Changes(self.seen, bodies, list(merged.values()), messages)

    def _change(self, collection: str, key: str, document: object) -> None:
        changed = self._changed[collection]
        if collection in self._in_order and key not in changed:
            bisect.insort(self._in_order[collection], key)
        self._undo.append((collection, key, changed.get(key, _UNTOUCHED)))
        changed[key] = document

    def _publish(self, event: Event, topic: str, key: str) -> None:
        self.published.append((event, message_of(event, topic, key)))

    def _unsaved(
        self, collection: Collection[Document], above: str, below: str | None
    ) -> dict[str, Document | None]:
        changed = self._changed[collection.name]
        if (keys := self._in_order.get(collection.name)) is None:
            keys = self._in_order[collection.name] = sorted(changed)
        last = len(keys) if below is None else bisect.bisect_left(keys, below)
        return {key: changed[key] for key in keys[bisect.bisect_left(keys, above) : last]}


def message_of(event: Event, topic: str, key: str) -> Message:
    return _message(event, topic, key, encode(event))


def input_message(event: Input) -> Message:
    """Empty fields are left out, so that a service which predates one still takes the event."""
    # In the settings, an empty field may mean other than its default.
    sparse = isinstance(event, Input) and not isinstance(event, SiteConfigured)
    body = event.model_dump_json(exclude_none=sparse)
    return _message(event, event.topic, event.key, body)


def _message(event: Event, topic: str, key: str, body: str) -> Message:
    if (size := len(body.encode())) > MAX_EVENT_BYTES:
        raise InputError(
            f"the {event.type} event has {size:,} bytes, and the limit is {MAX_EVENT_BYTES:,}"
        )
    return Message(str(topic), key, event.type, body)
