"""A check that a partition's messages reach the lane in order, with none missing."""

import time


class Continuity:
    """Faust discards and reorders messages around a rebalance, so each one is checked.

    Offsets alone cannot show a loss: a transaction's marker or a trimmed log leaves a hole too.
    So holes are noted where messages are fetched, before Faust sees them.
    """

    def __init__(self) -> None:
        self._next_fetched: dict[int, int] = {}
        self._hole_before: dict[tuple[int, int], int] = {}
        self._next_admitted: dict[int, int] = {}
        self._broken_at: dict[int, float] = {}

    def sought(self, partition: int, offset: int) -> None:
        """On the fetching thread."""
        self._next_fetched[partition] = offset

    def fetched(self, partition: int, offset: int) -> None:
        """On the fetching thread."""
        if (expected := self._next_fetched.get(partition, offset)) < offset:
            self._hole_before[partition, offset] = expected
        self._next_fetched[partition] = offset + 1

    def restart(self, offsets: dict[int, int]) -> None:
        self._next_admitted, self._broken_at = dict(offsets), {}

    def admits(self, partition: int, offset: int) -> bool:
        earliest = self._hole_before.pop((partition, offset), offset)
        expected = self._next_admitted.get(partition, -1)
        if earliest <= expected <= offset:
            self._next_admitted[partition] = offset + 1
            self._broken_at.pop(partition, None)
            return True
        if offset > expected:
            self._broken_at.setdefault(partition, time.monotonic())
        return False

    def broken_for(self, seconds: float) -> bool:
        """Whether messages were skipped, and have not come since."""
        return any(time.monotonic() - at >= seconds for at in self._broken_at.values())
