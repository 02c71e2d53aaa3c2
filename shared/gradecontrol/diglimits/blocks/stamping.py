"""The move of the mining-width search: stamp one square with one destination.

Sets of blocks are rows of bits, so what a stamp does to the mining width of the blocks round it
takes a few dozen word operations. The grid is padded by twice the footprint, so nothing here
checks a bound; indices are cast to unsigned to spare numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from gradecontrol.diglimits.kernel import kernel
from gradecontrol.values import Bools, Floats

Bits = NDArray[np.uint64]
Labels = NDArray[np.int8]

_ONE = np.uint64(1)


class Board(NamedTuple):
    """A labelling that may break the mining width, and what is kept up to date beside it."""

    height: int
    width: int
    losses: Floats
    allowed: Bits
    """The squares in which each destination counts as wide."""
    core: Bits
    needed: Bits
    labels: Labels
    """Off the core, one more than the last destination: a label that matches any and is free."""
    labelled: Bits
    """The blocks that match each destination."""
    uniform: Bits
    """The squares that have one destination."""
    narrow: Bits
    """The needed blocks that are in no uniform square."""
    fines: Floats
    """What each block costs while it is narrow."""
    square_costs: Floats
    """The losses and fines under each square."""
    scratch: Bits


def pack(blocks: Bools) -> Bits:
    """Rows of bits, with a spare word so that 64 can be read from any column."""
    spare = [(0, 0)] * (blocks.ndim - 1) + [(0, -blocks.shape[-1] % 64 + 64)]
    packed = np.packbits(np.pad(blocks, spare), axis=-1, bitorder="little")
    return np.ascontiguousarray(packed).view("<u8")


@kernel
def read(bits: Bits, row: int, column: int) -> np.uint64:
    """The 64 bits from `column` on."""
    word, shift = uint64(column >> 6), uint64(column & 63)
    low, high = bits[uint64(row), word], bits[uint64(row), word + _ONE]
    return (low >> shift) | ((high << _ONE) << (uint64(63) - shift))


@kernel
def _flip(bits: Bits, row: int, column: int, changes: np.uint64) -> None:
    word, shift = uint64(column >> 6), uint64(column & 63)
    bits[uint64(row), word] ^= changes << shift
    bits[uint64(row), word + _ONE] ^= (changes >> _ONE) >> (uint64(63) - shift)


@kernel
def _run_of(length: int, start: int) -> np.uint64:
    return ((_ONE << uint64(length)) - _ONE) << uint64(start)


@kernel
def _charge(board: Board, row: int, column: int, amount: float) -> None:
    for up in range(board.height):
        for left in range(board.width):
            board.square_costs[uint64(row - up), uint64(column - left)] += amount


@kernel
def _sharing_core(board: Board, row: int, at: int, start: int) -> np.uint64:
    """The squares of row `at` that share a core block with the stamp in `row`."""
    shared = uint64(0)
    for r in range(max(row, at), min(row, at) + board.height):
        shared |= read(board.core, r, start) & _run_of(board.width, 2 * board.width - 2)
    squares = shared
    for step in range(1, board.width):
        squares |= shared >> uint64(step)
    return squares


@kernel
def _preview(board: Board, row: int, column: int, label: int) -> None:
    """Leave in scratch the uniform squares after a stamp, and the blocks whose narrowness flips."""
    height, width = board.height, board.width
    own, uniform, flips = board.scratch[0], board.scratch[1], board.scratch[2]
    start = column - 2 * width + 2
    overlapping = _run_of(2 * width - 1, width - 1)
    labelled = board.labelled[label]
    stamp, overhangs = _run_of(width, 2 * width - 2), False
    for i in range(3 * height - 2):
        own[i] = read(labelled, row - height + 1 + i, start)
        if height - 1 <= i < 2 * height - 1:
            own[i] |= stamp
            overhangs |= (stamp & ~read(board.core, row - height + 1 + i, start)) != 0
    for i in range(4 * height - 3):
        at = row - 2 * height + 2 + i
        uniform[i] = read(board.uniform, at, start)
        if height - 1 <= i < 3 * height - 2:
            tall = own[uint64(i - height + 1)]
            for step in range(1, height):
                tall &= own[uint64(i - height + 1 + step)]
            full = tall & overlapping & read(board.allowed[label], at, start)
            for step in range(1, width):
                full &= tall >> uint64(step)
            spoilt = _sharing_core(board, row, at, start) if overhangs else overlapping
            uniform[i] = (uniform[i] & ~spoilt) | full
    for i in range(3 * height - 2):
        at = row - height + 1 + i
        tall = uniform[i]
        for step in range(1, height):
            tall |= uniform[uint64(i + step)]
        under = tall
        for step in range(1, width):
            under |= tall << uint64(step)
        narrow = read(board.needed, at, start) & ~under
        flips[i] = (narrow ^ read(board.narrow, at, start)) & _run_of(3 * width - 2, width - 1)


@kernel
def _change_in_fines(board: Board, row: int, column: int, commit: bool) -> float:
    start, total = column - 2 * board.width + 2, 0.0
    for i in range(3 * board.height - 2):
        flips = board.scratch[2, i]
        if not flips:
            continue
        at = row - board.height + 1 + i
        was_narrow = read(board.narrow, at, start)
        if commit:
            _flip(board.narrow, at, start, flips)
        while flips:
            bit = trailing_zeros(flips)
            flips &= flips - _ONE
            fine = board.fines[uint64(at), uint64(start + int64(bit))]
            change = -fine if (was_narrow >> bit) & _ONE else fine
            total += change
            if commit:
                _charge(board, at, start + int64(bit), change)
    return total


@kernel
def _stamp_if_cheaper(board: Board, row: int, column: int, label: int, allowance: float) -> bool:
    _preview(board, row, column, label)
    change = _change_in_fines(board, row, column, False)
    for down in range(board.height):
        for right in range(board.width):
            r, c = uint64(row + down), uint64(column + right)
            change += (
                board.losses[r, c, uint64(label)] - board.losses[r, c, uint64(board.labels[r, c])]
            )
    if change >= allowance:
        return False
    for at in range(row, row + board.height):
        for across in range(column, column + board.width):
            old = board.labels[at, across]
            if old != label and old != len(board.labelled):
                board.labels[at, across] = label
                _flip(board.labelled[old], at, across, _ONE)
                _flip(board.labelled[label], at, across, _ONE)
                losses = board.losses[at, across]
                _charge(board, at, across, losses[label] - losses[old])
    start = column - 2 * board.width + 2
    for i in range(board.height - 1, 3 * board.height - 2):
        at = row - 2 * board.height + 2 + i
        _flip(board.uniform, at, start, board.scratch[1, i] ^ read(board.uniform, at, start))
    _change_in_fines(board, row, column, True)
    return True


@kernel
def _changes(board: Board, row: int, column: int, label: int) -> bool:
    """Whether a stamp gives any block a new destination."""
    for at in range(row, row + board.height):
        if ~read(board.labelled[label], at, column) & _run_of(board.width, 0):
            return True
    return False


@kernel
def sweep(
    board: Board, stamps: NDArray[np.int32], losses: Floats, heat: Floats, luck: Floats, offset: int
) -> int:
    """Offer every (row, column, destination) stamp once, and count those taken.

    A stamp is taken if it costs less than its `heat` times a draw from `luck`, whose length is a
    power of two. Most are turned down on the blocks under them alone, without a preview.
    """
    taken = 0
    for i in range(len(stamps)):
        row, column, label = int64(stamps[i, 0]), int64(stamps[i, 1]), int64(stamps[i, 2])
        allowance = heat[i] * luck[uint64((offset + i) & (len(luck) - 1))]
        if losses[i] - board.square_costs[uint64(row), uint64(column)] >= allowance:
            continue
        is_uniform = read(board.uniform, row, column) & _ONE
        centre = uint64(row + board.height // 2), uint64(column + board.width // 2)
        if is_uniform and board.labels[centre] == label:
            continue
        if board.labels[centre] != len(board.labelled) or _changes(board, row, column, label):
            taken += _stamp_if_cheaper(board, row, column, label, allowance)
    return taken


@kernel
def sweep_contacts(board: Board, stamps: NDArray[np.int32], prices: Floats, mixes: Bools) -> int:
    """Take each stamp that gains once contacts are paid for, and count them.

    `prices` is of one block edge between two destinations, and is paid where both blocks `mixes`.
    """
    taken = 0
    for i in range(len(stamps)):
        top, left, label = int64(stamps[i, 0]), int64(stamps[i, 1]), int64(stamps[i, 2])
        bottom, right, saved, loss = top + board.height, left + board.width, 0.0, 0.0
        for r in range(top - 1, bottom):
            for c in range(left - 1, right):
                old, is_under = board.labels[r, c], r >= top and c >= left
                if is_under:
                    loss += board.losses[r, c, label] - board.losses[r, c, old]
                for r2, c2 in ((r + 1, c), (r, c + 1)):
                    if mixes[r, c] and mixes[r2, c2]:
                        other = board.labels[r2, c2]
                        new_other = label if top <= r2 < bottom and left <= c2 < right else other
                        saved += prices[old, other] - prices[label if is_under else old, new_other]
        allowance = saved - 1e-9 * abs(saved) - 1e-12
        if allowance > loss:
            taken += _stamp_if_cheaper(board, top, left, label, allowance)
    return taken


@kernel
def raise_fines(board: Board, steps: Floats, growth: float) -> int:
    """Make every narrow block dearer, and count them."""
    count = 0
    for row in range(board.narrow.shape[0]):
        for word in range(board.narrow.shape[1]):
            narrow = board.narrow[row, word]
            while narrow:
                column = 64 * word + int64(trailing_zeros(narrow))
                narrow &= narrow - _ONE
                rise = steps[row, column] + growth * board.fines[row, column]
                board.fines[row, column] += rise
                _charge(board, row, column, rise)
                count += 1
    return count
