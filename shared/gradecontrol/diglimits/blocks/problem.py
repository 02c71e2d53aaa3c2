"""The mining-width problem of one blast, checked and put in the form that the solvers take.

A *square* is a footprint of whole blocks, named by its lowest row and column. It is called a
square even where the mining width is a rectangle. With `overhang`, a square may hang over the
blast's edge and over held ground, and the arrays have a margin round the grid for it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from gradecontrol.errors import InputError
from gradecontrol.values import Bools, Floats, Ints

Footprint = tuple[int, int]

MAX_WIDTH = 16  # in blocks: what a square can affect, 4 * width - 3 columns, must fit in 64 bits
MAX_DESTINATIONS = 64
MAX_VALUE = 1e30


@dataclass(frozen=True)
class WidthProblem:
    """Each needed block must lie in an allowed square whose core blocks share a destination."""

    values: Floats
    """(rows, columns, destinations); zero outside the blast and on held ground."""
    footprint: Footprint
    inside: Bools
    frozen: Ints
    """The label that a block must keep, or -1."""
    squares: Bools
    """Where a square of some destination can lie."""
    allowed: Bools
    """(rows, columns, destinations): where one fits and overwrites no frozen block."""
    core: Bools
    """Blocks that a square reaches. The others, which `overhang` leaves none of, are tips."""
    needed: Bools
    """Blocks that must lie in a square of one destination."""
    hosts: Ints
    """The flat index of the block whose destination each block takes: its own, but for tips."""
    standing: Ints | None
    margin: Footprint
    """Rows and columns added on each side of the grid."""
    beyond: Ints | None
    """With `overhang`: the destination of undug rock outside the blast, or -1."""

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        footprint: Footprint,
        *,
        inside: ArrayLike | None = None,
        whole: Bools | None = None,
        standing: ArrayLike | None = None,
        frozen: ArrayLike | None = None,
        overhang: bool = False,
        beyond: Callable[[Footprint], Ints] | None = None,
    ) -> Self:
        """`inside` blocks get a destination. Without `overhang`, squares need `whole` ones.

        `beyond` takes the margin, and gives the destination of undug rock round the blast, or -1.
        """
        worth = np.asarray(values, dtype=float)
        footprint = int(footprint[0]), int(footprint[1])
        _check_size(worth.shape, footprint, overhang)
        shape, count = worth.shape[:2], worth.shape[2]
        spare = 0 if overhang else 1
        footprint = min(footprint[0], shape[0] + spare), min(footprint[1], shape[1] + spare)
        within = np.ones(shape, bool) if inside is None else per_block(inside, shape, "inside") > 0
        kept = np.full(shape, -1) if frozen is None else _labels(frozen, shape, "frozen")
        kept = np.where(within, kept, -1)
        valued = within & (kept < count)
        worth = np.where(valued[..., None], worth, 0.0)
        if not (usable := np.abs(worth) <= MAX_VALUE).all():
            row, column, destination = np.argwhere(~usable)[0]
            raise InputError(
                f"the block in row {row}, column {column} has no usable value for destination "
                f"{destination}: {worth[row, column, destination]}"
            )

        start = None
        if standing is not None:
            start = np.where(kept >= 0, kept, _labels(standing, shape, "standing"))

        margin = (footprint[0] - 1, footprint[1] - 1) if overhang else (0, 0)
        worth, within, valued = (padded(array, margin) for array in (worth, within, valued))
        kept = padded(kept, margin, -1)
        around = None
        if overhang:
            core = valued
            around = np.where(within, -1, beyond(margin) if beyond else -1)
            allowed = _overhanging_squares(core, kept, around, footprint, count)
        else:
            solid = valued if whole is None else valued & whole
            allowed = np.stack(
                [fitting_squares(solid & np.isin(kept, (-1, k)), footprint) for k in range(count)],
                axis=2,
            )
            core = under_squares(np.asarray(allowed.any(axis=2)), footprint)
        needed = core & (kept < 0)
        if start is not None:
            start = padded(start, margin, -1)
            # Dug ground must stay wide only if it was: a dug sliver must not force a square.
            needed |= core & (kept >= 0) & covered(start, allowed, core, footprint)
        hosts = _hosts(core, valued & (kept < 0), valued & (kept >= 0))
        squares = np.asarray(allowed.any(axis=2))
        return cls(
            worth,
            footprint,
            within,
            kept,
            squares,
            allowed,
            core,
            needed,
            hosts,
            start,
            margin,
            around,
        )

    def cropped(self, array: NDArray) -> NDArray:
        """`array` without the margin."""
        rows, columns = self.margin
        return array[rows : array.shape[0] - rows, columns : array.shape[1] - columns]

    def with_margin(self, array: ArrayLike, name: str, fill: float = 0) -> NDArray:
        """`array`, flat or in rows, as (rows, columns) with `fill` in the margin."""
        return padded(per_block(array, self.cropped(self.inside).shape, name), self.margin, fill)

    @property
    def destinations(self) -> int:
        return self.values.shape[2]

    @property
    def free_value(self) -> float:
        """The value if every block could go to its own best destination."""
        return float(self.values.max(axis=2).sum())

    @property
    def dug(self) -> Bools:
        return (self.frozen >= 0) & (self.frozen < self.destinations)

    def checked_tonnes(self, tonnes: ArrayLike) -> Floats:
        """`tonnes` as (rows, columns), checked. Only held ground may have NaN, which becomes 0."""
        mass = np.where(self.inside, self.with_margin(tonnes, "tonnes"), 0.0)
        mass[np.isnan(mass) & (self.frozen >= self.destinations)] = 0.0
        if not ((mass >= 0) & (mass <= MAX_VALUE)).all():
            raise InputError("every block in the blast needs tonnes of zero or more")
        return mass

    def with_tips(self, amounts: Floats) -> Floats:
        """`amounts` per block, with each tip's added to its host's."""
        totals = np.zeros((self.hosts.size, *amounts.shape[2:]))
        np.add.at(totals, self.hosts.ravel(), amounts.reshape(totals.shape))
        return totals.reshape(amounts.shape)

    def losses(self) -> Floats:
        """What each destination gives up against a block's best one, its tips included."""
        values = self.with_tips(self.values)
        return values.max(axis=2, keepdims=True) - values

    def complete(self, labels: NDArray[np.integer]) -> Ints:
        """Labels for the whole grid from those of the hosts; -1 outside."""
        own = np.where(self.frozen >= 0, self.frozen, labels)
        return np.where(self.inside, own.ravel()[self.hosts], -1)

    def values_at(self, labels: Ints) -> Floats:
        """The value of each block at its label; zero where that is no destination."""
        known = labels.clip(0, self.destinations - 1)
        return np.take_along_axis(self.values, known[..., None], axis=2)[..., 0] * (labels == known)

    def value_of(self, labels: Ints) -> float:
        return float(self.values_at(labels).sum())

    def too_narrow(self, labels: NDArray[np.integer]) -> Bools:
        """The blocks that break the mining width."""
        return self.needed & ~covered(labels, self.allowed, self.core, self.footprint)


def square_sums(amounts: NDArray, footprint: Footprint) -> NDArray:
    """The total under each square, or of booleans, whether any is set. Off the grid is zero."""
    across = amounts.copy()
    for step in range(1, footprint[1]):
        across[:, :-step] += amounts[:, step:]
    totals = across.copy()
    for step in range(1, footprint[0]):
        totals[:-step] += across[step:]
    return totals


def fitting_squares(blocks: Bools, footprint: Footprint) -> Bools:
    return square_sums(blocks.astype(np.int32), footprint) == footprint[0] * footprint[1]


def under_squares(squares: Bools, footprint: Footprint) -> Bools:
    return square_sums(squares[::-1, ::-1], footprint)[::-1, ::-1]


def uniform_squares(
    labels: NDArray[np.integer], allowed: Bools, core: Bools, footprint: Footprint
) -> Bools:
    """The squares whose `core` blocks have a single destination, which is `allowed` there."""
    uniform = np.zeros(core.shape, bool)
    present = labels[core & (labels >= 0) & (labels < allowed.shape[2])]
    for label in np.flatnonzero(np.bincount(present)):
        uniform |= allowed[..., label] & ~square_sums(core & (labels != label), footprint)
    return uniform


def covered(
    labels: NDArray[np.integer], allowed: Bools, core: Bools, footprint: Footprint
) -> Bools:
    return under_squares(uniform_squares(labels, allowed, core, footprint), footprint)


def padded(array: NDArray, margin: Footprint, fill: float = 0) -> NDArray:
    """`array` with `margin` more rows and columns of `fill` on each side."""
    (rows, columns), (height, width) = margin, array.shape[:2]
    grown = np.full((height + 2 * rows, width + 2 * columns, *array.shape[2:]), fill, array.dtype)
    grown[rows : rows + height, columns : columns + width] = array
    return grown


def typical(amounts: Floats) -> float:
    """The mean of the positive amounts. The top tenth is capped, as a barred one is huge."""
    positive = amounts[amounts > 0]
    if not positive.size:
        return 0.0
    return float(np.minimum(positive, np.quantile(positive, 0.9, method="lower")).mean())


def per_block(array: ArrayLike, shape: tuple[int, ...], name: str) -> NDArray:
    """`array`, flat or in rows, as (rows, columns)."""
    given = np.asarray(array)
    if given.shape not in (shape, (shape[0] * shape[1],)):
        raise InputError(f"{name} has shape {given.shape}, and the grid {shape}")
    return given.reshape(shape)


def _labels(array: ArrayLike, shape: tuple[int, ...], name: str) -> Ints:
    labels = per_block(array, shape, name)
    if labels.dtype.kind not in "iu":
        raise InputError(f"{name} must hold whole numbers: a destination's index, or -1")
    return np.maximum(labels.astype(np.int64), -1)


def _check_size(shape: tuple[int, ...], footprint: Footprint, overhang: bool) -> None:
    if len(shape) != 3 or 0 in shape:
        raise InputError(f"values must have shape (rows, columns, destinations), not {shape}")
    if shape[2] > MAX_DESTINATIONS:
        raise InputError(f"there are {shape[2]} destinations, and the limit is {MAX_DESTINATIONS}")
    if min(footprint) < 1:
        raise InputError("the mining width must be at least one block")
    fits = footprint[0] <= shape[0] and footprint[1] <= shape[1]
    if (fits or overhang) and np.minimum(footprint, shape[:2]).max() > MAX_WIDTH:
        raise InputError(
            f"the mining width is {max(footprint)} blocks, and the limit is {MAX_WIDTH}: "
            "use larger blocks"
        )


def _overhanging_squares(
    core: Bools, frozen: Ints, beyond: Ints, footprint: Footprint, destinations: int
) -> Bools:
    """(rows, columns, destinations): the squares that touch the core and suit each destination.

    Rock of another destination beyond the edge does not count towards the width. It may take a
    corner of a square, so that a limit can meet a slanting edge, but not a side or a half.
    """
    height, width = footprint
    touching, allowed = square_sums(core, footprint), []
    for label in range(destinations):
        squares = touching & ~square_sums(core & (frozen >= 0) & (frozen != label), footprint)
        if (other := (beyond >= 0) & (beyond != label)).any():
            barred = 2 * square_sums(other.astype(np.int32), footprint) >= height * width
            barred |= square_sums(fitting_squares(other, (1, width)), (height, 1))
            barred |= square_sums(fitting_squares(other, (height, 1)), (1, width))
            # Where the blast itself is too thin for any other square, its outline is the cause.
            stranded = core & ~under_squares(touching & ~barred, footprint)
            squares &= ~barred | square_sums(stranded, footprint)
        allowed.append(squares)
    return np.stack(allowed, axis=2)


def _hosts(core: Bools, free: Bools, dug: Bools) -> Ints:
    """The block that each tip follows: the nearest of the core, else dug, else its part's first."""
    own = np.arange(core.size).reshape(core.shape)
    hosts = np.where(core, own, -1)
    _spread(hosts, free)
    hosts[dug] = own[dug]
    _spread(hosts, free)
    pieces, _ = ndimage.label(free & (hosts < 0))
    _, first = np.unique(pieces, return_index=True)
    hosts[pieces > 0] = first[pieces[pieces > 0] - pieces.min()]
    return np.where(hosts < 0, own, hosts)


def _spread(hosts: Ints, through: Bools) -> None:
    """Hand hosts on, breadth first, to the `through` blocks that have none."""
    padded = np.pad(hosts, 1, constant_values=-1)
    flat, waiting = padded.ravel(), np.pad(through & (hosts < 0), 1).ravel()
    front = np.flatnonzero(flat >= 0)
    while front.size:
        reached = []
        for step in (1, -1, padded.shape[1], -padded.shape[1]):
            blocks = front[waiting[front + step]] + step
            flat[blocks], waiting[blocks] = flat[blocks - step], False
            reached.append(blocks)
        front = np.concatenate(reached)
    hosts[:] = padded[1:-1, 1:-1]
