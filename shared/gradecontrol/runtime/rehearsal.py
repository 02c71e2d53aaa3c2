"""Handling events on a snapshot, to see what they would do. Nothing is saved or published."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

from gradecontrol.events import Event, SiteAdopted
from gradecontrol.runtime.context import Context
from gradecontrol.runtime.processing.handling import Handling
from gradecontrol.runtime.service import Service
from gradecontrol.runtime.state import SETTINGS, Collection, Document, State, split_key
from gradecontrol.site import Site

_IDS_AT_ONCE = 5_000


class Rehearsal(Context):
    """A service's state as it would be after some events. `before` is that state as it is."""

    before: State

    @classmethod
    def of(cls, service: Service, state: State, site: Site, events: Sequence[Event]) -> Self:
        """`site` stands in for the settings in force. Events that came before do nothing."""
        rehearsal = cls(state._tables, service.name, "rehearsal", lambda _: None)
        rehearsal.before = state
        envelope: dict[str, Any] = {
            "id": "rehearsal",
            "site": site.name,
            "occurred_at": rehearsal.now,
        }
        rehearsal.put(SETTINGS, "current", SiteAdopted(**envelope, model_version=1, settings=site))
        handled = [event for event in events if service.reads(type(event))]
        Handling(service, rehearsal).absorb(handled, seen_by(state, handled))
        return rehearsal

    def differences(
        self, collection: Collection[Document]
    ) -> Iterator[tuple[tuple[str, ...], Document | None, Document | None]]:
        """The key of each document that would change, with the document before and after."""
        for name, key in self.changed:
            if name == collection.name:
                before, after = self.before.get(collection, key), self.get(collection, key)
                if before != after:
                    yield split_key(key), before, after


def seen_by(state: State, events: Sequence[Event]) -> dict[str, str]:
    """Those of the events that the state's service has handled: their digests, by id."""
    seen: dict[str, str] = {}
    for start in range(0, len(events), _IDS_AT_ONCE):
        ids = [event.id for event in events[start : start + _IDS_AT_ONCE]]
        seen |= state._tables.seen(state.service, ids)
    return seen
