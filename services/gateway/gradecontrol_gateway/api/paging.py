"""Paging by key, so that a page costs the same however long the history is."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel

from gradecontrol.errors import InputError
from gradecontrol.runtime import Collection, State
from gradecontrol.runtime.state import Document, Key, join_key

MAX_PAGE = 1000
Item = TypeVar("Item")
Other = TypeVar("Other")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None
    """Pass it as `cursor` for the next page. The last page has none."""

    def map(self, convert: Callable[[Item], Other]) -> "Page[Other]":
        return Page(items=[convert(item) for item in self.items], next=self.next)


@dataclass(frozen=True)
class Pager:
    limit: int
    after: str | None

    def page(
        self,
        state: State,
        collection: Collection[Document],
        prefix: Key = (),
        *,
        newest_first: bool = False,
    ) -> Page[Document]:
        rows = state.scan(
            collection, prefix, after=self.after, limit=self.limit + 1, reverse=newest_first
        )
        shown = rows[: self.limit]
        cursor = _encode(join_key(shown[-1][0])) if len(rows) > self.limit else None
        return Page(items=[document for _, document in shown], next=cursor)


async def _pager(
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE, description="Items to a page")] = 100,
    cursor: Annotated[
        str | None, Query(max_length=8000, description="The `next` of the page before")
    ] = None,
) -> Pager:
    return Pager(limit, _decode(cursor) if cursor else None)


Paging = Annotated[Pager, Depends(_pager)]


def _encode(key: str) -> str:
    return base64.urlsafe_b64encode(key.encode()).decode().rstrip("=")


def _decode(cursor: str) -> str:
    try:
        key = base64.urlsafe_b64decode(f"{cursor}==").decode()
    except ValueError:
        key = ""
    if _encode(key) != cursor or "\0" in key:
        raise InputError("cursor: this is not the `next` of any page")
    return key
