"""A service's state: typed documents under ordered keys."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from gradecontrol.events import SiteAdopted
from gradecontrol.runtime.storage.tables import Tables
from gradecontrol.site import Site

Document = TypeVar("Document", bound=BaseModel)
Key = str | tuple[str, ...]
"""Parts sort as text, so pad numbers: f"{version:08d}"."""

_SEPARATOR = "\x01"
_AFTER_SEPARATOR = "\x02"
LARGEST_CACHED = 64_000
"""Characters. A document beyond it is read and parsed each time."""


@dataclass(frozen=True, eq=False)
class Collection(Generic[Document]):
    """A stored name for documents of one model. Give new fields defaults, so old ones open."""

    name: str
    model: type[Document]
    usually_new: bool = False
    """Loads take its keys to be absent without looking, and the commit checks that they are."""


SETTINGS = Collection("site", SiteAdopted)
_parse_settings = lru_cache(maxsize=4)(SiteAdopted.model_validate_json)


class SiteUnknownError(LookupError):
    """No settings have arrived yet. Handlers never see this: events wait for the settings."""


class State:
    """Reads a service's documents. They are shared: never change one in place, `put` a copy."""

    def __init__(self, tables: Tables, service: str) -> None:
        self.service = service
        self.parse: Callable[[Collection[Any], str], Any] = _parse
        self._tables = tables
        self._known: dict[tuple[str, str], Any] = {}
        self._fetched: dict[tuple[str, str], str | None] = {}

    def prefetch(self, collection: Collection[Any], keys: Iterable[Key]) -> None:
        """Fetch in one query what `get` will be asked for."""
        if self._tables.prefetches and len(wanted := {join_key(key) for key in keys}) > 1:
            found = self._tables.bodies(self.service, collection.name, wanted)
            self._fetched.update({(collection.name, key): found.get(key) for key in wanted})

    def get(self, collection: Collection[Document], key: Key) -> Document | None:
        address = collection.name, join_key(key)
        if address not in self._known:
            if address not in self._fetched:
                self._fetched[address] = self._tables.document(
                    self.service, *address, collection.usually_new
                )
            body = self._fetched.pop(address)
            self._known[address] = None if body is None else self.parse(collection, body)
        return self._known[address]

    def scan(
        self,
        collection: Collection[Document],
        prefix: Key = (),
        *,
        after: Key | None = None,
        limit: int | None = None,
        reverse: bool = False,
    ) -> list[tuple[tuple[str, ...], Document]]:
        """Keys and documents in order. `prefix` is leading parts of a key; `after` is whole."""
        above = join_key(prefix)
        below = above + _AFTER_SEPARATOR if above else None
        if after is not None and reverse:
            below = min(join_key(after), below or join_key(after))
        elif after is not None:
            above = max(above, join_key(after) + _SEPARATOR)
        unsaved = self._unsaved(collection, above, below)
        most = None if limit is None else limit + len(unsaved)
        rows = self._tables.documents(self.service, collection.name, (above, below), most, reverse)
        found = {key: _parse(collection, body) for key, body in rows if key not in unsaved}
        found.update((key, document) for key, document in unsaved.items() if document is not None)
        keys = sorted(found, reverse=reverse)[:limit]
        return [(split_key(key), found[key]) for key in keys]

    @property
    def site(self) -> Site:
        return self._adopted.settings

    @property
    def model_version(self) -> int:
        return self._adopted.model_version

    @property
    def _adopted(self) -> SiteAdopted:
        if adopted := self.get(SETTINGS, "current"):
            return adopted
        raise SiteUnknownError

    def _unsaved(
        self, collection: Collection[Document], above: str, below: str | None
    ) -> dict[str, Document | None]:
        return {}


def split_key(key: str) -> tuple[str, ...]:
    return tuple(key.split(_SEPARATOR))


def join_key(key: Key) -> str:
    return key if isinstance(key, str) else _SEPARATOR.join(key)


def remembering_parser() -> Callable[[Collection[Any], str], Any]:
    """Parses a text once. Keep it to one thread: documents' prepared shapes are not shareable."""
    remembered = lru_cache(maxsize=1024)(_parse)

    def parse(collection: Collection[Any], body: str) -> Any:
        return (remembered if len(body) <= LARGEST_CACHED else _parse)(collection, body)

    return parse


def _parse(collection: Collection[Any], body: str) -> Any:
    parse = _parse_settings if collection is SETTINGS else collection.model.model_validate_json
    return parse(body)
