"""Rims: ground along a slanting edge of the blast that can only go to one destination.

The block at each step of such an edge lies in just one square. Those squares overlap, so the
mining width chains them together, and no single stamp can ever change their destination. The
search therefore fixes each rim for a round, and tries its other destinations in other rounds.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gradecontrol.diglimits.blocks.problem import Footprint, square_sums
from gradecontrol.diglimits.blocks.stamping import Labels
from gradecontrol.values import Bools, Floats, Ints


@dataclass
class Rim:
    blocks: tuple[Ints, Ints]
    surroundings: tuple[Ints, Ints]
    """The blocks whose destination may depend on the rim's."""
    losses: Floats
    """By destination; infinite where frozen ground forbids it."""
    untried: list[int] = field(init=False)

    def __post_init__(self) -> None:
        ranked = np.argsort(self.losses, kind="stable")
        self.untried = [int(label) for label in ranked if np.isfinite(self.losses[label])]

    def could_improve(self, block_losses: Floats) -> bool:
        """Whether the next destination to try loses less than the rim and its surroundings do."""
        return bool(
            self.untried and self.losses[self.untried[0]] < block_losses[self.surroundings].sum()
        )

    def label_in(self, labels: Labels) -> int:
        return int(np.bincount(labels[self.blocks]).argmax())


def find_rims(
    allowed: Bools, needed: Bools, core: Bools, losses: Floats, footprint: Footprint
) -> list[Rim]:
    squares = np.asarray(allowed.any(axis=2))
    choices = square_sums(squares[::-1, ::-1].astype(np.int32), footprint)[::-1, ::-1]
    forced = np.argwhere(squares & square_sums(needed & (choices == 1), footprint))
    pairs = KDTree(forced / footprint).query_pairs(1 - 1e-9, p=np.inf, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(forced), len(forced)))
    _, chains = connected_components(links, directed=False)
    rims = []
    for chain in np.flatnonzero(np.bincount(chains) > 1):
        own = forced[chains == chain]
        corner = np.maximum(own.min(axis=0) - 2 * np.array(footprint), 0)
        window = tuple(map(slice, corner, own.max(axis=0) + 3 * np.array(footprint)))
        under = np.zeros_like(core[window])
        for row, column in own - corner:
            under[row : row + footprint[0], column : column + footprint[1]] = True
        near = ndimage.maximum_filter(under, [2 * side + 1 for side in footprint])
        blocks, surroundings = (_indices(part & core[window], corner) for part in (under, near))
        possible = allowed[tuple(own.T)].all(axis=0)
        if possible.any():
            totals = losses[blocks].sum(axis=0)[: len(possible)]
            rims.append(Rim(blocks, surroundings, np.where(possible, totals, np.inf)))
    return rims


def _indices(blocks: Bools, corner: Ints) -> tuple[Ints, Ints]:
    rows, columns = np.nonzero(blocks)
    return rows + corner[0], columns + corner[1]
