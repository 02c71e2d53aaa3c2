"""Key parts that sort as text, and the documents of an index."""

from datetime import UTC, datetime

from gradecontrol.runtime import Collection, State
from gradecontrol.runtime.state import Document, Key
from gradecontrol.values import Value


class Entry(Value):
    """Stands for a document that is kept under another key."""

    id: str


def number_key(number: int) -> str:
    return f"{number:012d}"


def time_key(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y%m%dT%H%M%S.%f}"


def fetch(state: State, collection: Collection[Document], key: Key) -> Document:
    """A document that was written together with whatever names it."""
    document = state.get(collection, key)
    if document is None:
        raise LookupError(f"the read model lacks {collection.name} {key!r}")
    return document
