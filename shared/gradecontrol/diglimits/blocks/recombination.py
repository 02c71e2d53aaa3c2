"""Keep the best of two labellings, zone by zone.

Where two labellings differ falls into separate zones, and each can be taken or left by itself.
A search that is good in one corner of the blast is therefore never wasted by bad luck in another,
and the quality reached does not fall as the blast grows.
"""

import numpy as np
from numpy.typing import NDArray

from gradecontrol.diglimits.blocks.stamping import Board, Labels, read
from gradecontrol.diglimits.kernel import kernel
from gradecontrol.values import Bools

_ONE = np.uint64(1)


@kernel
def recombine(
    best: Labels, board: Board, reach: tuple[int, int], seen: Bools, zone: NDArray[np.int32]
) -> None:
    """Copy into `best` each zone in which the board loses less and keeps the width.

    Differing blocks within `reach` (rows, columns) of each other are one zone. `seen` and `zone`
    are working space.
    """
    rows, columns = best.shape
    for row in range(rows):
        for column in range(columns):
            seen[row, column] = best[row, column] == board.labels[row, column]
    for row in range(rows):
        for column in range(columns):
            if not seen[row, column]:
                size = _gather(row, column, reach, seen, zone)
                _take_if_better(best, board, zone[:size])


@kernel
def _gather(
    row: int, column: int, reach: tuple[int, int], seen: Bools, zone: NDArray[np.int32]
) -> int:
    seen[row, column] = True
    zone[0, 0], zone[0, 1] = row, column
    done, size = 0, 1
    while done < size:
        row, column = zone[done, 0], zone[done, 1]
        done += 1
        for r in range(row - reach[0], row + reach[0] + 1):
            for c in range(column - reach[1], column + reach[1] + 1):
                if not seen[np.uint64(r), np.uint64(c)]:
                    seen[r, c] = True
                    zone[size, 0], zone[size, 1] = r, c
                    size += 1
    return size


@kernel
def _take_if_better(best: Labels, board: Board, zone: NDArray[np.int32]) -> None:
    change = 0.0
    top, bottom, left, right = zone[0, 0], zone[0, 0], zone[0, 1], zone[0, 1]
    for i in range(len(zone)):
        row, column = zone[i, 0], zone[i, 1]
        if read(board.narrow, row, column) & _ONE:
            return
        losses = board.losses[row, column]
        change += losses[board.labels[row, column]] - losses[best[row, column]]
        zone[i, 2] = best[row, column]
        top, bottom = min(top, row), max(bottom, row)
        left, right = min(left, column), max(right, column)
    if change >= 0:
        return
    before = _count_narrow(best, board, top, bottom, left, right)
    for i in range(len(zone)):
        best[zone[i, 0], zone[i, 1]] = board.labels[zone[i, 0], zone[i, 1]]
    if _count_narrow(best, board, top, bottom, left, right) > before:
        for i in range(len(zone)):
            best[zone[i, 0], zone[i, 1]] = zone[i, 2]


@kernel
def _count_narrow(
    labels: Labels, board: Board, top: int, bottom: int, left: int, right: int
) -> int:
    """Among the blocks that share a square with the given box."""
    count = 0
    for row in range(top - board.height + 1, bottom + board.height):
        for column in range(left - board.width + 1, right + board.width):
            if read(board.needed, row, column) & _ONE:
                count += not _in_uniform_square(labels, board, row, column)
    return count


@kernel
def _in_uniform_square(labels: Labels, board: Board, row: int, column: int) -> bool:
    label = labels[row, column]
    allowed = board.allowed[label]
    for top in range(row - board.height + 1, row + 1):
        run = 0
        for c in range(column - board.width + 1, column + board.width):
            run += 1
            for r in range(top, top + board.height):
                other = labels[np.uint64(r), np.uint64(c)]
                if other != label and other != len(board.labelled):
                    run = 0
                    break
            if run >= board.width and read(allowed, top, c - board.width + 1) & _ONE:
                return True
    return False
