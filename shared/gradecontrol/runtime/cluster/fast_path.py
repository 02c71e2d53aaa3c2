"""Answers a batch of loads from memory, with one call to the database before it publishes."""

import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import sqlalchemy as sa

from gradecontrol.events import Topic
from gradecontrol.runtime import metrics
from gradecontrol.runtime.cluster.broker import Offsets
from gradecontrol.runtime.cluster.relay import Relay
from gradecontrol.runtime.context import Context
from gradecontrol.runtime.processing.handling import Arrival, Handling, read_messages
from gradecontrol.runtime.processing.priority import taking_turn
from gradecontrol.runtime.processing.processor import TRUCKS_LOCK, Processor
from gradecontrol.runtime.processing.worker import log
from gradecontrol.runtime.state import LARGEST_CACHED, SETTINGS
from gradecontrol.runtime.storage.functions import CLEAR_PUBLISHED, COMMIT_IF_CURRENT
from gradecontrol.runtime.storage.store import is_outage, lock_number
from gradecontrol.runtime.storage.tables import Changes, Message, Tables

_MOST_CACHED = 10_000
# Giving up costs far more than a try: the locked path reads every document anew.
_TRIES = 8
# Short, since whoever has the turn may be waiting for a lock of ours in the database.
_TURN_SECONDS = 0.2
_CAN_WAIT = Topic.LOADS
"""No truck waits for `load.located`, so the relay's next sweep takes many at once."""
_READ = "SELECT xmin::text, body FROM documents WHERE service = %s AND collection = %s AND key = %s"

Address = tuple[str, str]
"""A document's collection and key."""


class _Row(NamedTuple):
    version: str | None = None
    body: str | None = None


class _Attempt(NamedTuple):
    context: Context
    stale: list[Address | None]
    """The addresses of documents that had changed, and None for a repeat or a cursor."""
    urgent: list[Message]
    positions: list[int]
    """Of `urgent` in the outbox, if they may be published at once."""


class _NeedsLocksError(Exception):
    """The handler has done what a check of versions cannot vouch for."""


class _CachedTables(Tables):
    """Reads documents through a cache, and notes the version of each."""

    prefetches = False

    def __init__(self, connection: sa.Connection) -> None:
        super().__init__(connection)
        self.cache: dict[Address, _Row] = {}
        self.read: dict[Address, str | None] = {}
        self.guessed: set[Address] = set()

    def document(
        self, service: str, collection: str, key: str, usually_new: bool = False
    ) -> str | None:
        address = collection, key
        if usually_new:
            self.guessed.add(address)
            row = _Row()
        elif cached := self.cache.get(address):
            row = cached
        else:
            row = _Row(*self.driver.row_of_sql(_READ, (service, *address)) or ())
            self.keep(address, row)
        self.read[address] = row.version
        return row.body

    def documents(self, *_: Any, **__: Any) -> Any:
        raise _NeedsLocksError

    def keep(self, address: Address, row: _Row) -> None:
        if len(self.cache) >= _MOST_CACHED:
            self.cache.clear()
        if len(row.body or "") <= LARGEST_CACHED or address[0] == SETTINGS.name:
            self.cache[address] = row
        else:
            self.cache.pop(address, None)

    def keep_written(self, changes: Changes, version: str) -> None:
        for address, body in changes.documents.items():
            if address in self.read and address not in self.guessed:
                self.keep(address, _Row() if body is None else _Row(version, body))
            else:
                self.cache.pop(address, None)


class FastPath:
    """For each batch:

    1. Run the handlers on cached documents, taking every event to be new.
    2. In one call: lock, check that nothing read has changed, write, and commit.
    3. Publish the decisions from memory, and only then clear them from the outbox.

    Whatever is unusual, such as a repeat, a scan or an error, is left to `Processor.handle`.
    """

    def __init__(self, processor: Processor, relay: Relay) -> None:
        self._processor = processor
        self._service = processor.service
        self._relay = relay
        self._tables: _CachedTables | None = None
        self._commits = threading.Lock()
        processor.around_commit = self._between_batches

    def handle(self, messages: Sequence[bytes], reached: Offsets, known: Offsets) -> bool:
        """False if the batch may not have been handled. The offsets are as for `note_read`."""
        name, topic = self._service.name, Topic.HAULAGE
        cursors = [(str(p), known.get(p, 0), reached[p]) for p in sorted(reached)]
        try:
            arrivals = read_messages(self._service, topic, messages)
            with metrics.BATCH_SECONDS.labels(name, topic).time():
                return self._handle(self._tables or self._connect(), arrivals, cursors)
        except _NeedsLocksError:
            return False
        except Exception as error:
            if not is_outage(error):
                log.warning("loads were not answered from memory", exc_info=error)
            self.close()  # The connection may be broken, or hold an outbox's lock.
            return False

    def close(self) -> None:
        tables, self._tables = self._tables, None
        if tables:
            tables.connection.invalidate()
            tables.connection.close()

    def _connect(self) -> _CachedTables:
        connection = self._processor.store.engine.connect()
        self._tables = _CachedTables(connection.execution_options(isolation_level="AUTOCOMMIT"))
        return self._tables

    def _handle(self, tables: _CachedTables, arrivals: list[Arrival], cursors: object) -> bool:
        for _ in range(_TRIES):
            with taking_turn(self._commits, _TURN_SECONDS):
                attempt = self._attempt(tables, arrivals, cursors)
            if not attempt.stale:
                self._conclude(tables, attempt)
                return True
            for address in filter(None, attempt.stale):
                tables.cache.pop(address, None)
            if not all(each and each not in tables.guessed for each in attempt.stale):
                return False
        return False

    def _attempt(self, tables: _CachedTables, arrivals: list[Arrival], cursors: object) -> _Attempt:
        name, tables.read, tables.guessed = self._service.name, {}, set()
        locks: list[str] = []
        context = self._processor.new_context(tables, locks.append, Topic.HAULAGE)
        Handling(self._service, context).absorb(arrivals, {})
        changes = context.changes()
        urgent = [message for message in changes.messages if message.topic != _CAN_WAIT]
        others = [message for message in changes.messages if message.topic == _CAN_WAIT]
        keys = [TRUCKS_LOCK, *(f"\0{lock}" for lock in locks)] if arrivals else []
        checks = {
            "service_lock": lock_number(name),
            "locks": [lock_number(name, key) for key in keys],
            "read": [(*address, version) for address, version in tables.read.items()],
            "cursors": cursors,
            "outboxes": [
                (topic, lock_number("outbox", name, topic))
                for topic in {message.topic for message in urgent}
            ],
        }
        written = changes._replace(messages=[*urgent, *others]).as_json()
        stale, version, positions = tables.driver.row_of_sql(
            COMMIT_IF_CURRENT, (name, json.dumps(checks), written)
        )
        if not stale:
            tables.keep_written(changes, version)
        addresses = [each and (each[0], each[1]) for each in stale or ()]
        return _Attempt(context, addresses, urgent, sorted(positions or ())[: len(urgent)])

    def _conclude(self, tables: _CachedTables, attempt: _Attempt) -> None:
        if attempt.positions:
            self._relay.send(attempt.urgent)
            tables.driver.run_sql(CLEAR_PUBLISHED, (attempt.positions,))
            attempt.context.sent = True
        self._processor.committed(attempt.context)
        metrics.EVENTS.labels(self._service.name, Topic.HAULAGE).inc(len(attempt.context.seen))

    @contextmanager
    def _between_batches(self, context: Context) -> Iterator[None]:
        """New limits would make the batch in hand stale, and under load the next try too.

        This only saves work: the check of versions finds any change, as it does other replicas'.
        """
        tables = self._tables
        cached = [each for each in context.changed if tables and each in tables.cache]
        with taking_turn(self._commits, _TURN_SECONDS) if cached else nullcontext():
            yield
            if tables:
                for address in cached:
                    tables.cache.pop(address, None)
