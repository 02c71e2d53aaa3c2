"""Holds background work back, briefly, while the process is answering a load."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_STEP_SECONDS = 0.008
"""Long enough for a load to reach its next step, or its reply."""
PATIENCE_SECONDS = 0.05


@contextmanager
def taking_turn(turn: threading.Lock, seconds: float) -> Iterator[None]:
    """Hold `turn`, or go on without it after `seconds`. For locks that only save work."""
    has_turn = turn.acquire(timeout=seconds)
    try:
        yield
    finally:
        if has_turn:
            turn.release()


class LoadPriority:
    def __init__(self) -> None:
        self._claims: set[object] = set()
        self._until = 0.0
        self._turn = threading.Lock()

    @contextmanager
    def claim(self) -> Iterator[None]:
        """Wrap each step of answering a load. The hold lasts until the next step can begin."""
        self._claims.add(claim := object())
        try:
            yield
        finally:
            self._until = time.monotonic() + _STEP_SECONDS
            self._claims.remove(claim)

    @property
    def claimed(self) -> bool:
        return bool(self._claims) or time.monotonic() < self._until

    @contextmanager
    def gap(self) -> Iterator[None]:
        """Background tasks run one at a time, so that a load waits for one of them at most."""
        with taking_turn(self._turn, PATIENCE_SECONDS):
            self.give_way()
            yield

    def give_way(self) -> None:
        """Wait until no load is being answered, for `PATIENCE_SECONDS` at most."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self.claimed and time.monotonic() < deadline:
            time.sleep(_STEP_SECONDS / 2)
