"""The optimizer reads `haulage` itself: give it what ingest knew of loads and blasts."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_CHUNK = 5000
_documents = sa.table("documents", *map(sa.column, ("service", "collection", "key", "body")))


def upgrade() -> None:
    # Loads before ingest's cursor have been located, and are decided or on their way on `loads`.
    op.execute(
        "INSERT INTO cursors (service, topic, position) SELECT 'optimizer', topic, position "
        "FROM cursors WHERE service = 'ingest' AND substr(topic, 1, 7) = 'haulage'"
    )
    for cells in _chunks("ingest", "cells"):
        _insert("cells", cells)
    for blasts in _chunks("ingest", "blasts"):
        firings = _named("optimizer", "firings", list(blasts))
        places = {
            key: {"blast": record["blast"], "fired_at": firings.get(key, {}).get("occurred_at")}
            for key, record in blasts.items()
        }
        _insert("places", places)
    _list_decided_loads()


def _list_decided_loads() -> None:
    hauled: dict[str, float] = defaultdict(float)
    for loads in _chunks("optimizer", "loads"):
        keys = [key.split("\x01") for key in loads]  # ("blast", blast, load) or ("other", load)
        decisions = _named("gateway", "decisions", [key[-1] for key in keys])
        known = {}
        for (_, *blast_ids, load_id), record in zip(keys, loads.values(), strict=True):
            places = (f"{b['easting']:.2f} {b['northing']:.2f}" for b in record["buckets"])
            known[load_id] = {
                "destination": record["destination"],
                "tonnes": record["tonnes"],
                "positions": hashlib.blake2b(
                    "\x1f".join(places).encode(), digest_size=12
                ).hexdigest(),
                "blast_ids": blast_ids,
            }
            if decision := decisions.get(load_id):
                known[load_id] |= {
                    name: decision.get(name) for name in ("occurred_at", "pit", "stockpile")
                }
                known[load_id]["truck_id"] = decision.get("truck_id") or ""
            for blast_id in blast_ids:
                hauled[blast_id] += record["tonnes"]
        _insert("load-ids", known)
    _insert("hauled", {blast_id: {"tonnes": tonnes} for blast_id, tonnes in hauled.items()})


def _select(service: str, collection: str) -> sa.Select[Any]:
    own = _documents.c.service == service, _documents.c.collection == collection
    return sa.select(_documents.c.key, _documents.c.body).where(*own)


def _read(query: sa.Select[Any]) -> dict[str, Any]:
    return {key: json.loads(body) for key, body in op.get_bind().execute(query)}


def _chunks(service: str, collection: str) -> Iterator[dict[str, Any]]:
    query, last = _select(service, collection).order_by(_documents.c.key).limit(_CHUNK), ""
    while chunk := _read(query.where(_documents.c.key > last)):
        yield chunk
        *_, last = chunk


def _named(service: str, collection: str, keys: list[str]) -> dict[str, Any]:
    return _read(_select(service, collection).where(_documents.c.key.in_(keys)))


def _insert(collection: str, bodies: dict[str, Any]) -> None:
    rows = [
        {"service": "optimizer", "collection": collection, "key": key, "body": json.dumps(body)}
        for key, body in bodies.items()
    ]
    if rows:
        op.get_bind().execute(_documents.insert(), rows)
