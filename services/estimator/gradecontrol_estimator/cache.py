"""The standing estimates of the blasts most recently worked on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gradecontrol.geostats import BlastEstimator

_MOST_BYTES = 300_000_000


class EstimatorCache:
    """Losing an entry costs time and nothing else: a rebuilt estimate is the same to the bit."""

    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._lock = threading.Lock()
        self._entries: dict[str, tuple[dict[str, Any], BlastEstimator]] = {}

    def __contains__(self, blast_id: str) -> bool:
        return blast_id in self._entries

    def blast_ids(self) -> list[str]:
        with self._lock:
            return list(self._entries)

    @contextmanager
    def borrow(self, blast_id: str, **arguments: Any) -> Iterator[BlastEstimator]:
        """An estimator that was made with these arguments. One that fails is not taken back."""
        with self._lock:
            made_with, estimator = self._entries.pop(blast_id, (None, None))
        if estimator is None or made_with != arguments:
            estimator = BlastEstimator(key=blast_id, **arguments)
        yield estimator
        with self._lock:
            self._entries[blast_id] = arguments, estimator
            held = sum(kept.nbytes for _, kept in self._entries.values())
            while held > self._most_bytes and len(self._entries) > 1:
                held -= self._entries.pop(next(iter(self._entries)))[1].nbytes

    def release(self, blast_id: str) -> None:
        with self._lock:
            self._entries.pop(blast_id, None)
