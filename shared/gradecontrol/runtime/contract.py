"""The topics and events as an AsyncAPI document and JSON Schemas, generated from the models."""

import inspect
from collections.abc import Sequence
from typing import Any

from pydantic.json_schema import models_json_schema

from gradecontrol.events import (
    EVENT_TYPES,
    MAX_EVENT_BYTES,
    BlastDesigned,
    Event,
    Input,
    Topic,
    type_name,
)
from gradecontrol.runtime.processing.handling import INPUT_TOPICS
from gradecontrol.runtime.service import Service

Json = dict[str, Any]

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_EVENT_VERSION = "1"
KEYS = {
    Topic.SITE: "Empty.",
    Topic.HAULAGE: "The `pit`.",
    Topic.LOADS: "The `blast_id`, else the `stockpile`, else the `pit`. Empty for a destination.",
    Topic.DECISIONS: "The `truck_id`, else the `load_id`.",
    Topic.GEOLOGY: "The `pit`. Empty for the site's settings.",
    Topic.BLASTS: "The `blast_id`.",
    Topic.ESTIMATES: "The `blast_id`.",
    Topic.LIMITS: "The `blast_id`.",
    Topic.PRODUCTION: "Empty.",
    Topic.RECONCILIATION: "Empty.",
    Topic.ALERTS: "The `alert_id`.",
    Topic.REJECTED: "The rejection's `id`.",
}


def documents(services: Sequence[Service]) -> dict[str, Json]:
    """By file name."""
    schemas = {f"{name}.json": json_schema(event) for name, event in EVENT_TYPES.items()}
    return {"asyncapi.json": asyncapi(services), **dict(sorted(schemas.items()))}


def json_schema(event_class: type[Event]) -> Json:
    return {"$schema": _DIALECT, **_typed(event_class.model_json_schema())}


def carried_by(topic: Topic) -> list[type[Event]]:
    return [event for event in EVENT_TYPES.values() if topic in (event.topic, _passed_to(event))]


def _passed_to(event: type[Event]) -> Topic | None:
    # A design goes on as `blast.opened`.
    return None if event is BlastDesigned else getattr(event, "accepted_topic", None)


def asyncapi(services: Sequence[Service]) -> Json:
    """Written from the point of view of gradecontrol as a whole."""
    _, definitions = models_json_schema(
        [(event, "validation") for event in EVENT_TYPES.values()],
        ref_template="#/components/schemas/{model}",
    )
    schemas = definitions["$defs"]
    for event in EVENT_TYPES.values():
        schemas[event.__name__] = _typed(schemas[event.__name__])
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "gradecontrol",
            "version": _EVENT_VERSION,
            "description": f"Each message is one UTF-8 JSON event of up to {MAX_EVENT_BYTES:,} "
            "bytes. Delivery is at least once: a repeat has the same `id`.",
        },
        "defaultContentType": "application/json",
        "servers": {"compose": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {str(topic): _channel(topic, services) for topic in Topic},
        "operations": {
            f"{action}-{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
            for topic in Topic
            for action in ["receive" if topic in INPUT_TOPICS else "send"]
        },
        "components": {"schemas": {name: _draft_7(schema) for name, schema in schemas.items()}},
    }


def _channel(topic: Topic, services: Sequence[Service]) -> Json:
    readers = ", ".join(service.name for service in services if topic in service.subscriptions)
    writers = "the mine's systems" if topic in INPUT_TOPICS else "the services alone"
    return {
        "address": f"{{prefix}}.{topic}",
        "description": f"Written by {writers}. Read by {readers}.",
        "parameters": {"prefix": {"default": "gradecontrol"}},
        "messages": {type_name(event): _message(event, topic) for event in carried_by(topic)},
    }


def _message(event: type[Event], topic: Topic) -> Json:
    forwarded = issubclass(event, Input) and topic not in INPUT_TOPICS
    summary = "As it was sent, once ingest has checked it." if forwarded else event.__doc__
    return {
        "name": type_name(event),
        **({"summary": inspect.cleandoc(summary)} if summary else {}),
        "payload": {"$ref": f"#/components/schemas/{event.__name__}"},
        "bindings": {"kafka": {"key": {"type": "string", "description": KEYS[topic]}}},
    }


def _typed(schema: Json) -> Json:
    """A model has a default for its `type`, but a message cannot be read without one."""
    return schema | {"required": ["type", *schema["required"]]}


def _draft_7(schema: Any) -> Any:
    """AsyncAPI's schemas spell a tuple the older way, and a discriminator another way."""
    if isinstance(schema, list):
        return [_draft_7(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    return {
        "items" if name == "prefixItems" else name: _draft_7(value)
        for name, value in schema.items()
        if not (name == "discriminator" and "propertyName" in value)
    }
