"""Every statement that is run on the store's tables."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from gradecontrol.runtime.storage.driver import Driver
from gradecontrol.runtime.storage.functions import APPLY
from gradecontrol.runtime.storage.schema import cursors, documents, jobs, outbox, seen

KeySpan = tuple[str, str | None]


class Message(NamedTuple):
    topic: str
    key: str
    type: str
    body: str


class Logged(NamedTuple):
    position: int
    type: str
    body: str
    service: str
    """The sender."""


class JobRequest(NamedTuple):
    job: str
    key: str
    cause: str
    occurred_at: str
    due: float
    """Seconds since the epoch."""
    replica: str
    """Who asked, and so probably has the key's cache."""


class Changes(NamedTuple):
    """All that one transaction of a service writes."""

    seen: Mapping[str, str]
    """Digests, by event id."""
    documents: Mapping[tuple[str, str], str | None]
    """Bodies, by collection and key. `None` deletes."""
    requests: Sequence[JobRequest]
    messages: Sequence[Message]

    def as_json(self) -> str:
        """As the PostgreSQL functions take them."""
        written = [(*address, body) for address, body in self.documents.items()]
        parts = [*self.seen.items()], written, self.requests, self.messages
        return json.dumps(dict(zip(self._fields, parts, strict=True)))


def _equal(table: sa.Table, *columns: str) -> list[sa.ColumnElement[bool]]:
    return [table.c[column] == sa.bindparam(column) for column in columns]


_DOCUMENT = _equal(documents, "service", "collection", "key")
_GET = sa.select(documents.c.body).where(*_DOCUMENT)
_DELETE = documents.delete().where(*_DOCUMENT)
_JOBS = sa.select(*(jobs.c[name] for name in JobRequest._fields)).where(
    *_equal(jobs, "service", "job")
)
_JOB = _JOBS.where(*_equal(jobs, "key"))
_FINISH = jobs.delete().where(*_equal(jobs, "service", "job", "key", "cause"))
_CURSOR = sa.select(cursors.c.position).where(*_equal(cursors, "service", "topic"))
_UNREAD = *_equal(outbox, "topic"), outbox.c.position > sa.bindparam("after")
_BACKLOG = sa.select(sa.func.count()).where(*_UNREAD)
_LOG = (
    sa.select(*(outbox.c[name] for name in Logged._fields))
    .where(*_UNREAD)
    .order_by(outbox.c.position)
    .limit(sa.bindparam("limit"))
)
_MARK_SEEN = seen.insert()
_PUBLISH = (
    outbox.insert().inline().values({c: sa.bindparam(c) for c in ("service", *Message._fields)})
)

# Cluster mode's statements, which are PostgreSQL's alone.
_NEW_CURSOR = postgresql.insert(cursors)
_RAISE = _NEW_CURSOR.on_conflict_do_update(
    index_elements=list(cursors.primary_key),
    set_={"position": sa.func.greatest(cursors.c.position, _NEW_CURSOR.excluded.position)},
)
_ADVANCE = (
    cursors.update()
    .where(
        cursors.c.service == sa.bindparam("reader"),
        cursors.c.topic == sa.bindparam("partition"),
        cursors.c.position >= sa.bindparam("at_least"),
    )
    .values(position=sa.func.greatest(cursors.c.position, sa.bindparam("reached")))
)
_OLDEST_UNPUBLISHED = (
    sa.select(outbox.c.position)
    .where(*_equal(outbox, "service", "topic"))
    .order_by(outbox.c.position)
    .limit(sa.bindparam("limit"))
)
_TAKE = (
    outbox.delete()
    .where(outbox.c.position == sa.any_(sa.func.array(_OLDEST_UNPUBLISHED.scalar_subquery())))
    .returning(outbox.c.position, *(outbox.c[name] for name in Message._fields))
)
_DEPTHS = (
    sa.select(outbox.c.topic, sa.func.count())
    .where(*_equal(outbox, "service"))
    .group_by(outbox.c.topic)
)


@cache
def _upsert(table: sa.Table, dialect: str) -> sa.ClauseElement:
    insert = (sqlite if dialect == "sqlite" else postgresql).insert(table)
    changes = {c.name: insert.excluded[c.name] for c in table.c if not c.primary_key}
    if table is jobs:
        changes["due"] = sa.case((jobs.c.due < changes["due"], jobs.c.due), else_=changes["due"])
    return insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)


def _is_listed(column: sa.Column[str], dialect: str) -> sa.ColumnElement[bool]:
    """The values come as one JSON list, so that the statement is the same for any number."""
    if dialect == "sqlite":
        listed = sa.func.json_each(sa.bindparam("listed")).table_valued("value")
        return column.in_(sa.select(listed.c.value))
    texts = sa.func.json_array_elements_text(sa.cast(sa.bindparam("listed"), postgresql.JSON))
    return column == sa.any_(sa.func.array(sa.select(texts).scalar_subquery()))


@cache
def _seen(dialect: str) -> sa.ClauseElement:
    query = sa.select(seen.c.event_id, seen.c.digest)
    return query.where(*_equal(seen, "service"), _is_listed(seen.c.event_id, dialect))


@cache
def _get_many(dialect: str) -> sa.ClauseElement:
    query = sa.select(documents.c.key, documents.c.body)
    listed = _is_listed(documents.c.key, dialect)
    return query.where(*_equal(documents, "service", "collection"), listed)


class Tables:
    """The store within one transaction."""

    prefetches = True

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self.driver = Driver(connection)

    def document(
        self, service: str, collection: str, key: str, usually_new: bool = False
    ) -> str | None:
        rows = self.driver.rows(_GET, {"service": service, "collection": collection, "key": key})
        return rows[0][0] if rows else None

    def bodies(self, service: str, collection: str, keys: Collection[str]) -> dict[str, str]:
        values = {"service": service, "collection": collection, "listed": json.dumps([*keys])}
        return dict(self.driver.rows(_get_many(self.driver.dialect), values))

    def documents(
        self, service: str, collection: str, span: KeySpan, limit: int | None, reverse: bool
    ) -> list[tuple[str, str]]:
        above, below = span
        query = _scan(below is not None, limit is not None, reverse)
        bounds = {"above": above, "below": below, "limit": limit}
        return self.driver.rows(query, {"service": service, "collection": collection, **bounds})

    def apply(self, service: str, changes: Changes) -> None:
        if self.driver.dialect == "postgresql":
            if any(changes):
                self.driver.run_sql(APPLY, (service, changes.as_json()))
            return
        self.mark_seen(service, changes.seen)
        self.write_documents(service, changes.documents)
        self.request_jobs(service, changes.requests)
        self.publish(service, changes.messages)

    def write_documents(self, service: str, bodies: Mapping[tuple[str, str], str | None]) -> None:
        rows = [
            {"service": service, "collection": collection, "key": key, "body": body}
            for (collection, key), body in bodies.items()
        ]
        self._upsert(documents, [row for row in rows if row["body"] is not None])
        self.driver.run(_DELETE, [row for row in rows if row["body"] is None])

    def seen(self, service: str, event_ids: Collection[str]) -> dict[str, str]:
        """The content digests of those events that the service has handled."""
        values = {"service": service, "listed": json.dumps([*event_ids])}
        return dict(self.driver.rows(_seen(self.driver.dialect), values))

    def mark_seen(self, service: str, digests: Mapping[str, str]) -> None:
        # A plain insert: if two replicas race for one event, the loser's transaction fails.
        rows = [{"service": service, "event_id": i, "digest": d} for i, d in digests.items()]
        self.driver.run(_MARK_SEEN, rows)

    def publish(self, service: str, messages: Sequence[Message]) -> None:
        self.driver.run(_PUBLISH, [{"service": service, **m._asdict()} for m in messages])

    def log(self, topic: str, after: int, limit: int) -> list[Logged]:
        rows = self.driver.rows(_LOG, {"topic": topic, "after": after, "limit": limit})
        return [Logged(*row) for row in rows]

    def last_position(self) -> int:
        return self.connection.scalar(sa.select(sa.func.max(outbox.c.position))) or 0

    def cursor(self, service: str, topic: str) -> int:
        rows = self.driver.rows(_CURSOR, {"service": service, "topic": topic})
        return rows[0][0] if rows else 0

    def move_cursor(self, service: str, topic: str, position: int) -> None:
        self._upsert(cursors, [{"service": service, "topic": topic, "position": position}])

    def cursors(self, service: str) -> dict[str, int]:
        rows = self.connection.execute(cursors.select().where(cursors.c.service == service))
        return {row.topic: row.position for row in rows}

    def raise_cursor(self, service: str, topic: str, position: int) -> None:
        self.driver.run(_RAISE, [{"service": service, "topic": topic, "position": position}])

    def advance_cursors(self, service: str, moves: Mapping[str, tuple[int, int]]) -> bool:
        """Move each partition's cursor on from a position. False if one has not come so far."""
        rows = [
            {"reader": service, "partition": partition, "at_least": at_least, "reached": reached}
            for partition, (at_least, reached) in moves.items()
        ]
        return self.driver.run(_ADVANCE, rows) == len(rows)

    def take_outbox(self, service: str, topic: str, limit: int) -> list[Message]:
        """Delete the oldest rows, and return them in order."""
        rows = self.driver.rows(_TAKE, {"service": service, "topic": topic, "limit": limit})
        return [Message(*row[1:]) for row in sorted(rows)]

    def outbox_depths(self, service: str) -> dict[str, int]:
        return dict(self.driver.rows(_DEPTHS, {"service": service}))

    def forget(self, service: str) -> None:
        """Delete all of a service's state but its outbox."""
        for table in (documents, seen, cursors, jobs):
            self.connection.execute(table.delete().where(table.c.service == service))

    def backlog(self, service: str, topic: str) -> int:
        after = self.cursor(service, topic)
        return self.driver.rows(_BACKLOG, {"topic": topic, "after": after})[0][0]

    def request_jobs(self, service: str, requests: Collection[JobRequest]) -> None:
        self._upsert(jobs, [{"service": service, **request._asdict()} for request in requests])

    def job_requests(self, service: str, job: str) -> list[JobRequest]:
        rows = self.driver.rows(_JOBS, {"service": service, "job": job})
        return [JobRequest(*row) for row in rows]

    def job_request(self, service: str, job: str, key: str) -> JobRequest | None:
        rows = self.driver.rows(_JOB, {"service": service, "job": job, "key": key})
        return JobRequest(*rows[0]) if rows else None

    def finish_job(self, service: str, request: JobRequest) -> None:
        """A request that came during the run has another cause, and so stays."""
        self.driver.run(_FINISH, [{"service": service, **request._asdict()}])

    def _upsert(self, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
        self.driver.run(_upsert(table, self.driver.dialect), rows)


@cache
def _scan(bounded: bool, limited: bool, reverse: bool) -> sa.Select[Any]:
    key = documents.c.key
    query = sa.select(key, documents.c.body).where(
        *_equal(documents, "service", "collection"), key >= sa.bindparam("above")
    )
    if bounded:
        query = query.where(key < sa.bindparam("below"))
    if limited:
        query = query.limit(sa.bindparam("limit"))
    return query.order_by(key.desc() if reverse else key)
