"""A shovel at work on one blast, following the dig blocks that it has been given."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import spatial

from gradecontrol.events import DigBlock
from gradecontrol.rough_mine.layout import BlastLayout
from gradecontrol.rough_mine.muck import Muck, flitch_at, parcel_tonnes
from gradecontrol.rough_mine.settings import MinePlan
from gradecontrol.values import Ints

_PASS_DEPTH = 14.0
_BITE_DEPTH = 2.0
_LONGEST_SWING = 8.0
_UNMARKED = -1


class Truckload(NamedTuple):
    muck: Muck
    """In the order of digging."""
    dig_block: DigBlock | None
    """The one that most of it lay in, as the operator saw it."""


class Face:
    """Flitch by flitch, in passes across the cut, and in a pass one dig block after another.

    Rock that lies outside every dig block goes with the nearest. Held ground is left to the last.
    """

    def __init__(self, plan: MinePlan, blast: BlastLayout, muck: Muck) -> None:
        self.blast = blast
        self._plan, self._muck, self._whole = plan, muck, len(muck)
        self._dig_blocks: Sequence[DigBlock] = ()
        self._marks = np.full(len(muck), _UNMARKED)
        self._load_sizes: deque[int] = deque()

    @property
    def share_left(self) -> float:
        return len(self._muck) / self._whole

    @property
    def is_undecided(self) -> bool:
        """Whether the next load would come from held ground, or from ground without limits."""
        return not self._dig_blocks or self._dig_blocks[self._marks[0]].held

    def follow(self, dig_blocks: Sequence[DigBlock]) -> None:
        """Dig to these lines from now on."""
        if self._load_sizes and _lines(dig_blocks) == _lines(self._dig_blocks):
            return
        self._dig_blocks = dig_blocks
        marks = self._marked(self._muck)
        if (outside := marks == _UNMARKED).any() and not outside.all():
            # A metre of elevation counts for much, so that the nearest is in the same flitch.
            places = np.column_stack([self._muck.seen, 1e3 * self._flitches(self._muck)])
            tree = spatial.KDTree(places[~outside], balanced_tree=False, compact_nodes=False)
            marks[outside] = marks[~outside][tree.query(places[outside], eps=0.2)[1]]
        self._order(marks)

    def take_over(self, neighbour: "Face") -> None:
        """A neighbour's rock that lands in these dig blocks is dug with them."""
        landed = self._marked(neighbour._muck) != _UNMARKED
        if landed.any():
            self._muck += neighbour._muck[landed]
            neighbour._muck = neighbour._muck[~landed]
            self._load_sizes.clear()
            self.follow(self._dig_blocks)

    def dig(self) -> Truckload:
        size = self._load_sizes.popleft()
        taken, mark = self._muck[:size], self._marks[size // 2]
        self._muck, self._marks = self._muck[size:], self._marks[size:]
        return Truckload(taken, self._dig_blocks[mark] if self._dig_blocks else None)

    def _flitches(self, muck: Muck) -> Ints:
        return flitch_at(self.blast, self._plan.flitches, muck.place[:, 2])

    def _marked(self, muck: Muck) -> Ints:
        marks, flitches = np.full(len(muck), _UNMARKED), self._flitches(muck)
        for index, dig_block in enumerate(self._dig_blocks):
            rows = np.flatnonzero((marks == _UNMARKED) & (flitches == dig_block.flitch))
            marks[rows[shapely.contains_xy(dig_block.polygon, muck.seen[rows])]] = index
        return marks

    def _order(self, marks: Ints) -> None:
        muck, plan = self._muck, self._plan
        held = np.array([block.held for block in self._dig_blocks] or [True])[marks]
        advance, sideways = muck.seen @ self.blast.along, muck.seen @ self.blast.across
        bite = advance // (_BITE_DEPTH * math.sqrt(plan.flitches))
        runs = np.array([marks, advance // _PASS_DEPTH, self._flitches(muck), held])
        order = np.lexsort((np.where(bite % 2, -sideways, sideways), bite, *runs))
        self._muck, self._marks = muck[order], marks[order]

        # A careful operator sends a truck off light at a line. Another tops it up across the line.
        changes = np.diff(runs[:, order]) != 0
        breaks = changes.any(axis=0)
        if plan.roughness.mixing:
            swing = np.linalg.norm(np.diff(self._muck.seen, axis=0), axis=1)
            breaks &= (swing > _LONGEST_SWING) | changes[2:].any(axis=0)
        full = plan.payload / parcel_tonnes(plan)
        self._load_sizes.clear()
        for run in np.diff([0, *(np.flatnonzero(breaks) + 1), len(muck)]).tolist():
            ends = np.linspace(0, run, max(1, round(run / full + 0.35)) + 1).round().astype(int)
            self._load_sizes.extend(np.diff(ends).tolist())


def _lines(dig_blocks: Sequence[DigBlock]) -> list[object]:
    return [(b.outline, b.voids, b.destination, b.flitch) for b in dig_blocks]
