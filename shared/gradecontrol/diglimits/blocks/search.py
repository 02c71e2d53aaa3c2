"""The mining-width search: short rounds of annealing with rising fines, recombined zone by zone.

Within a round, blocks may break the width at a fine. Each block's fine starts low and rises for
as long as that block stays narrow, so it finds the local price of the rule, as a Lagrange
multiplier would, and the search can pass through narrow shapes to better wide ones.
"""

import math

import numpy as np
from scipy import ndimage

from gradecontrol.diglimits.blocks.problem import (
    Footprint,
    WidthProblem,
    padded,
    square_sums,
    typical,
    under_squares,
    uniform_squares,
)
from gradecontrol.diglimits.blocks.recombination import recombine
from gradecontrol.diglimits.blocks.rims import find_rims
from gradecontrol.diglimits.blocks.stamping import (
    Board,
    Labels,
    pack,
    raise_fines,
    sweep,
    sweep_contacts,
)
from gradecontrol.values import Bools, Floats, Ints

_ROUNDS = 8
_SWEEPS = 44
_RECOMBINE_AFTER = range(16, _SWEEPS, 4)
_CHANCE_OF_TRIAL = 0.6
_SWEEPS_BETWEEN_SURVEYS = 12
_MOST_SETTLING_SWEEPS = 120
# Temperatures and fines are in units of the local scale of loss.
_HOT, _COLD = 0.5, 0.1
_FIRST_FINE, _FINE_STEP = 0.1, 0.1
_FINE_GROWTH, _SETTLING_GROWTH = 0.03, 0.3
_HOPELESS = 6.0
_TIE_BREAK = 1e-9
_LUCKY_DRAWS = 4096
_ROWS_IN_CACHE = 32


def search(problem: WidthProblem, *, seed: int, effort: float) -> Ints:
    losses = problem.losses()
    free = problem.complete(losses.argmin(axis=2))
    if not problem.too_narrow(free).any():
        return free
    found = _Search(problem, losses, seed).run(free, math.ceil(_ROUNDS * effort))
    labels = np.where(problem.core, found, free)
    if problem.too_narrow(labels).any() and not problem.dug[problem.core].any():
        floods = (flooded(problem, labels, label) for label in range(problem.destinations))
        return max(map(problem.complete, floods), key=problem.value_of)
    return problem.complete(labels)


def shorten_contacts(problem: WidthProblem, labels: Ints, prices: Floats) -> Ints:
    """`labels` without the lobes that earn less than their contacts cost, at `prices` an edge."""
    found = _Search(problem, problem.losses(), 0).shorten(labels, prices)
    return problem.complete(np.where(problem.core, found, labels))


def flooded(problem: WidthProblem, labels: Ints, label: int) -> Ints:
    """Give `label` every square over narrow ground. This always ends with the width held."""
    while (narrow := problem.too_narrow(labels)).any():
        over_narrow = problem.allowed[..., label] & square_sums(narrow, problem.footprint)
        labels = np.where(
            under_squares(over_narrow, problem.footprint) & problem.core, label, labels
        )
    return labels


class _Search:
    def __init__(self, problem: WidthProblem, losses: Floats, seed: int) -> None:
        self.problem, self.footprint = problem, problem.footprint
        self.random = np.random.default_rng(seed)
        self.luck = self.random.exponential(size=_LUCKY_DRAWS)
        self.squares, self.needed = self._pad(problem.squares), self._pad(problem.needed)
        self.core, self.allowed = self._pad(problem.core), self._pad(problem.allowed)

        losses = self._pad(losses * problem.core[..., None])
        square_losses = np.where(self.allowed, square_sums(losses, self.footprint), np.inf)
        self.least = np.where(self.squares, square_losses.min(axis=2), 0.0)
        self.square_scale = _scale_of_loss(self.least, losses, self.footprint)
        self.scale = np.roll(self.square_scale, np.array(self.footprint) // 2, axis=(0, 1))

        # Of destinations worth the same, the first is preferred, or ties would be cut at random.
        ties = (
            _TIE_BREAK * self.scale.min() * np.arange(problem.destinations) * self.core[..., None]
        )
        self.losses = np.pad(losses + ties, [(0, 0), (0, 0), (0, 1)])
        self.square_losses = square_sums(self.losses[..., :-1], self.footprint)
        self.allowed_bits = pack(np.moveaxis(self.allowed, 2, 0))
        self.core_bits, self.needed_bits = pack(self.core), pack(self.needed)
        self.seen = np.empty(self.core.shape, bool)
        self.zone = np.empty((self.core.size, 3), np.int32)

    def run(self, free: Ints, rounds: int) -> Labels:
        self.rims = find_rims(self.allowed, self.needed, self.core, self.losses, self.footprint)
        problem, start = self.problem, free
        if problem.standing is not None:
            usable = (problem.standing >= 0) & (problem.standing < problem.destinations)
            start = np.where(usable, problem.standing, free)
        labels = self._labels(start)
        best = None if self._narrow(labels).any() else labels.copy()
        done = 0.0
        while done < rounds:
            allowed, is_trial = self._fix_rims(labels, best)
            best = self._round(labels, best, allowed)
            done += 0.5 if is_trial else 1
        assert best is not None
        self._descend(best)
        return self._crop(best)

    def shorten(self, start: Ints, prices: Floats) -> Labels:
        board = self._strict_board(self._labels(start), prices.max())
        mixes = self._pad(self.problem.core & (self.problem.frozen < 0))
        stamps = np.ascontiguousarray(np.argwhere(self.allowed), dtype=np.int32)
        for _ in range(_MOST_SETTLING_SWEEPS):
            if not sweep_contacts(board, stamps, prices, mixes):
                break
        return self._crop(board.labels)

    def _fix_rims(self, labels: Labels, best: Labels | None) -> tuple[Bools, bool]:
        """Fix each rim's destination. Return the stamps still allowed, and if any rim changed."""
        if not self.rims:
            return self.allowed, False
        fixed, is_trial = np.full(labels.shape, -1, np.int8), False
        if best is None:
            for rim in self.rims:
                fixed[rim.blocks] = rim.untried.pop(0)
        else:
            block_losses, narrow = self._block_losses(best), self._narrow(best)
            for rim in self.rims:
                label = rim.label_in(best)
                # Chance keeps neighbouring rims from always being tried in the same round.
                if narrow[rim.surroundings].any():
                    label = self.random.choice(np.flatnonzero(np.isfinite(rim.losses)))
                elif rim.could_improve(block_losses) and self.random.random() < _CHANCE_OF_TRIAL:
                    label, is_trial = rim.untried.pop(0), True
                fixed[rim.blocks] = label
        np.copyto(labels, fixed, where=fixed >= 0)
        others = fixed[..., None] != np.arange(self.problem.destinations)
        conflicts = square_sums((fixed >= 0)[..., None] & others, self.footprint)
        return self.allowed & ~conflicts, is_trial

    def _round(self, labels: Labels, best: Labels | None, allowed: Bools) -> Labels:
        """Heat `labels`, cool them until the width holds, and keep what beats `best`."""
        board = self._board(labels, _FIRST_FINE * self.scale)
        steps = _FINE_STEP * self.scale
        hopeless = self.least + _HOPELESS * math.sqrt(math.prod(self.footprint)) * self.square_scale
        offer = self._offer(allowed & (self.square_losses <= hopeless[..., None]))
        for done, temperature in enumerate(np.geomspace(_HOT, _COLD, _SWEEPS)):
            sweep(board, *offer, temperature * self.luck, self._offset())
            narrow = raise_fines(board, steps, _FINE_GROWTH)
            if best is not None and done in _RECOMBINE_AFTER:
                self._recombine(best, board)
        for done in range(_MOST_SETTLING_SWEEPS):
            if not narrow:
                break
            if done % _SWEEPS_BETWEEN_SURVEYS == 0:
                near = ndimage.maximum_filter(
                    self._narrow(labels), [4 * side + 1 for side in self.footprint]
                )
                offer = self._offer(allowed & near[..., None])
            sweep(board, *offer, _COLD * self.luck, self._offset())
            narrow = raise_fines(board, steps, _SETTLING_GROWTH)
        if best is None or narrow < self._narrow(best).sum():
            return labels.copy()
        self._recombine(best, board)
        return best

    def _descend(self, labels: Labels) -> None:
        """Take every stamp that gains value and leaves no further block narrow."""
        board = self._strict_board(labels)
        offer = self._offer(self.allowed)
        least_gain = np.full(1, -1e-12)
        for _ in range(_MOST_SETTLING_SWEEPS):
            if not sweep(board, *offer, least_gain, 0):
                break

    def _strict_board(self, labels: Labels, contact_price: float = 0.0) -> Board:
        """A board on which no gain pays the fine of a narrow block."""
        fine = 2 * math.prod(self.footprint) * (self.losses.max() + 2 * contact_price)
        return self._board(labels, np.full(labels.shape, fine))

    def _recombine(self, best: Labels, board: Board) -> None:
        for reach in ((1, 1), self.footprint):
            recombine(best, board, reach, self.seen, self.zone)

    def _offer(self, allowed: Bools) -> tuple[np.ndarray, Floats, Floats]:
        """Stamps in random order within bands of rows, with their losses and scales."""
        stamps = np.argwhere(allowed)
        order = np.argsort(stamps[:, 0] // _ROWS_IN_CACHE + self.random.random(len(stamps)))
        shuffled = np.ascontiguousarray(stamps[order], dtype=np.int32)
        row, column, label = shuffled.T
        return shuffled, self.square_losses[row, column, label], self.square_scale[row, column]

    def _block_losses(self, labels: Labels) -> Floats:
        return np.take_along_axis(self.losses, labels[..., None], axis=2)[..., 0]

    def _offset(self) -> int:
        return int(self.random.random() * _LUCKY_DRAWS)

    def _board(self, labels: Labels, fines: Floats) -> Board:
        height, width = footprint = self.footprint
        uniform = self._uniform(labels)
        narrow = self.needed & ~under_squares(uniform, footprint)
        costs = self._block_losses(labels) + fines * narrow
        return Board(
            height=height,
            width=width,
            losses=self.losses,
            allowed=self.allowed_bits,
            core=self.core_bits,
            needed=self.needed_bits,
            labels=labels,
            labelled=pack(
                (labels == np.arange(self.problem.destinations)[:, None, None]) | ~self.core
            ),
            uniform=pack(uniform),
            narrow=pack(narrow),
            fines=fines,
            square_costs=square_sums(costs, footprint),
            scratch=np.zeros((3, 4 * height), np.uint64),
        )

    def _uniform(self, labels: Labels) -> Bools:
        return uniform_squares(labels, self.allowed, self.core, self.footprint)

    def _narrow(self, labels: Labels) -> Bools:
        return self.needed & ~under_squares(self._uniform(labels), self.footprint)

    def _labels(self, start: Ints) -> Labels:
        return np.where(self.core, self._pad(start), self.problem.destinations).astype(np.int8)

    def _pad(self, array: np.ndarray) -> np.ndarray:
        return padded(array, (2 * self.footprint[0], 2 * self.footprint[1]))

    def _crop(self, labels: Labels) -> Labels:
        rows, columns = (2 * side for side in self.footprint)
        return labels[rows:-rows, columns:-columns]


def _scale_of_loss(least: Floats, losses: Floats, footprint: Footprint) -> Floats:
    """The cost of moving a limit one block near each square, blended with the blast's mean.

    `least` is the loss under each square at its best destination: zero away from any contact.
    """
    usual = typical(least) or typical(losses) or 1.0
    window = np.ones(3 * max(footprint) | 1)

    def nearby(amounts: Floats) -> Floats:
        return ndimage.convolve1d(ndimage.convolve1d(amounts, window, axis=0), window, axis=1)

    local = (nearby(least) + usual) / (nearby(np.sign(least)) + 1)
    return usual * (local / usual) ** 0.7 / math.sqrt(math.prod(footprint))
