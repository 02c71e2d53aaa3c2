"""The minimum tonnage of a dig block: a light one grows or joins a neighbour, whichever pays."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from gradecontrol.diglimits.blocks.problem import WidthProblem, covered, square_sums
from gradecontrol.values import Bools, Floats, Ints

Window = tuple[slice, slice]

# Growth can leave a neighbour light. Later passes only merge, which always comes to an end.
_PASSES_WITH_GROWTH = 2
_STAMPS_TRIED = 10
_MOST_STAMPS = 200


def enforce_minimum(
    problem: WidthProblem, labels: Ints, tonnes: Floats, minimum: float, most_lost: float = np.inf
) -> Ints:
    """`labels` without light dig blocks, but those partly dug or with no neighbour to join.

    One also stays if both growing and joining would lose more value than `most_lost`.
    """
    losses, hosted_tonnes = problem.losses(), problem.with_tips(tonnes)
    labels, passes = labels.copy(), 0
    while True:
        changed = np.zeros(labels.shape, bool)
        for window, piece in _light_pieces(problem, labels, tonnes, minimum):
            reach = ndimage.binary_dilation(piece)
            near = labels[window]
            neighbours = np.unique(near[reach & ~piece])
            neighbours = neighbours[(neighbours >= 0) & (neighbours < problem.destinations)]
            if not neighbours.size or changed[window][reach].any():
                continue
            label = int(near[piece][0])
            totals = losses[window][piece].sum(axis=0)
            heir = neighbours[totals[neighbours].argmin()]
            grown, cost = None, totals[heir] - totals[label]
            if passes < _PASSES_WITH_GROWTH:
                growth = _Growth(problem, window, losses[window], hosted_tonnes[window])
                grown = growth.to(minimum, near, piece, budget=min(cost, most_lost))
            if grown is None and cost > most_lost:
                continue
            after = np.where(piece, heir, near) if grown is None else grown
            changed[window] |= after != near
            labels[window] = after
        if not changed.any():
            return labels
        labels, passes = problem.complete(labels), passes + 1


def _light_pieces(
    problem: WidthProblem, labels: Ints, tonnes: Floats, minimum: float
) -> Iterator[tuple[Window, Bools]]:
    """Lightest first, each in a window with room to grow."""
    light = []
    for label in range(problem.destinations):
        pieces, count = ndimage.label(labels == label)
        weights = np.bincount(pieces.ravel(), tonnes.ravel(), count + 1)
        weights[pieces[problem.dug]] = np.inf
        for number, box in enumerate(ndimage.find_objects(pieces), start=1):
            if weights[number] < minimum:
                rows, columns = (
                    slice(max(span.start - 5 * side, 0), span.stop + 5 * side)
                    for span, side in zip(box, problem.footprint, strict=True)
                )
                light.append((weights[number], (rows, columns), pieces[rows, columns] == number))
    for _, window, piece in sorted(light, key=lambda entry: entry[0]):
        yield window, piece


class _Growth:
    def __init__(
        self, problem: WidthProblem, window: Window, losses: Floats, tonnes: Floats
    ) -> None:
        self.footprint = problem.footprint
        self.losses, self.tonnes = losses, tonnes
        self.needed, self.squares = problem.needed[window], problem.allowed[window]
        self.core = problem.core[window]
        # What a stamp does to the width cannot be judged near an edge that the window cuts.
        in_window = np.zeros(problem.inside.shape, bool)
        in_window[window] = True
        sizes = [6 * side - 1 for side in problem.footprint]
        clear = ndimage.minimum_filter(in_window, sizes, mode="nearest")
        self.allowed = problem.allowed[window] & clear[window][..., None]

    def to(self, minimum: float, labels: Ints, piece: Bools, budget: float) -> Ints | None:
        """`labels` with the piece grown by its cheapest stamps, if that costs under `budget`."""
        label, narrow = int(labels[piece][0]), self._narrow(labels)
        for _ in range(_MOST_STAMPS):
            if (short := minimum - self.tonnes[piece].sum()) <= 0:
                return labels
            known = np.clip(labels, 0, self.losses.shape[2] - 1)[..., None]
            extra = self.losses[..., label] - np.take_along_axis(self.losses, known, axis=2)[..., 0]
            costs = square_sums(extra, self.footprint)
            added = square_sums(self.tonnes * ~piece, self.footprint)
            touching = square_sums(piece, self.footprint)
            options = np.argwhere(
                self.allowed[..., label] & touching & (added > 0) & (costs < budget)
            )
            at = tuple(options.T)
            by_price = np.argsort(costs[at] / np.minimum(added[at], short), kind="stable")
            for row, column in options[by_price[:_STAMPS_TRIED]]:
                trial = labels.copy()
                trial[row : row + self.footprint[0], column : column + self.footprint[1]] = label
                trial = np.where(self.core, trial, labels)
                if not (self._narrow(trial) & ~narrow).any():
                    break
            else:
                return None
            labels, budget = trial, budget - costs[row, column]
            pieces, _ = ndimage.label(labels == label)
            piece = pieces == pieces[piece][0]
        return None

    def _narrow(self, labels: Ints) -> Bools:
        return self.needed & ~covered(labels, self.squares, self.core, self.footprint)
