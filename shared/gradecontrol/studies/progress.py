"""How a long study tells its caller where it is."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

Track = Callable[[Sequence[Any], str], Iterable[Any]]
"""Given the steps and what they are, yields the steps: a progress bar, for instance."""
Table = list[dict[str, Any]]


def untracked(steps: Sequence[Any], description: str) -> Iterable[Any]:
    return steps
