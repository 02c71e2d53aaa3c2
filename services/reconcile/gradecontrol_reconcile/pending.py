"""Changes that are worked out on a snapshot, so that the write lock is held only to save them."""

from typing import Any

from gradecontrol.runtime import Collection, Context, State
from gradecontrol.runtime.state import Document, Key


class PendingChanges:
    def __init__(self, state: State) -> None:
        self.state = state
        self.site = state.site
        self._changed: dict[tuple[Collection[Any], Key], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The snapshot stays in the process that read it."""
        return {"_changed": self._changed}

    def get(self, collection: Collection[Document], key: Key) -> Document | None:
        if (collection, key) in self._changed:
            return self._changed[collection, key]
        return self.state.get(collection, key)

    def put(self, collection: Collection[Document], key: Key, document: Document | None) -> None:
        """None deletes."""
        if document is not None or self.get(collection, key) is not None:
            self._changed[collection, key] = document

    def save(self, context: Context) -> None:
        for (collection, key), document in self._changed.items():
            if document is None:
                context.delete(collection, key)
            else:
                context.put(collection, key, document)
