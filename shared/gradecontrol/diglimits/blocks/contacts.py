"""The price of contact: rock mixes along every line between two destinations.

The share of rock that goes to the wrong side falls from a half at the line to nothing at the
mixing depth. If a block on one side loses `a` by going wrong, and one on the other side `b`, a
well-placed line then loses `depth * a * b / (a + b)` for each block of its length.
"""

import numpy as np
from scipy import ndimage

from gradecontrol.diglimits.blocks.problem import WidthProblem, typical
from gradecontrol.diglimits.blocks.search import shorten_contacts
from gradecontrol.values import Bools, Floats, Ints


def contact_contrasts(values: Floats, valued: Bools) -> Floats:
    """(destinations, destinations): the typical `a * b / (a + b)` where the two meet.

    `values` is (rows, columns, destinations), for whole blocks. Two destinations that are nowhere
    the best ones of adjacent blocks get the typical contrast of the blast.
    """
    count = values.shape[2]
    best = np.where(valued, values.argmax(axis=2), -1).ravel()
    one, other = _unlike_neighbours(best.reshape(valued.shape))
    flat = values.reshape(-1, count)
    a = flat[one, best[one]] - flat[one, best[other]]
    b = flat[other, best[other]] - flat[other, best[one]]
    found = a * b / np.where(a + b > 0, a + b, 1)
    contrasts = np.full(count * count, typical(found))
    pairs = best[one] * count + best[other]
    for pair in np.unique(pairs):
        contrasts[pair] = typical(found[pairs == pair])
    return contrasts.reshape(count, count) * (1 - np.eye(count))


def pay_for_contacts(problem: WidthProblem, labels: Ints, prices: Floats) -> Ints:
    """`labels` without the lobes and specks that earn less than their contacts cost.

    `prices` is (destinations, destinations): money for one block edge between the two.
    """
    if not prices.any():
        return labels
    labels = shorten_contacts(problem, labels, prices)
    while (merged := _without_specks(problem, labels, prices)) is not None:
        labels = merged
    return labels


def _without_specks(problem: WidthProblem, labels: Ints, prices: Floats) -> Ints | None:
    """One pass of merges, no two of them adjacent. None if no merge pays."""
    count = problem.destinations
    pieces, total = np.full(labels.shape, -1), 0
    for label in range(count):
        numbers, found = ndimage.label(labels == label)
        pieces[numbers > 0] = numbers[numbers > 0] - 1 + total
        total += found
    valued = pieces >= 0
    own, worth = np.zeros(total, np.int64), np.zeros((total, count))
    own[pieces[valued]] = labels[valued]
    np.add.at(worth, pieces[valued], problem.values[valued])

    one, other = _unlike_neighbours(np.where(problem.frozen < 0, pieces, -1))
    piece, neighbour = pieces.ravel()[one], pieces.ravel()[other]
    edges = np.zeros((total, count))
    np.add.at(edges, (piece, own[neighbour]), 1)
    net = worth - edges @ prices
    gains = np.where(edges > 0, net - net[np.arange(total), own, None], 0.0)
    gains[pieces[problem.dug]] = 0.0

    heirs, is_settled = own.copy(), np.zeros(total, bool)
    for speck in sorted(np.flatnonzero(gains.max(axis=1) > 0), key=lambda n: -gains[n].max()):
        if not is_settled[speck]:
            heirs[speck] = gains[speck].argmax()
            is_settled[neighbour[piece == speck]] = True
    return np.where(valued, heirs[pieces], labels) if (heirs != own).any() else None


def _unlike_neighbours(labels: Ints) -> tuple[Ints, Ints]:
    """Flat indices of adjacent blocks with different labels, both ways round. -1 has none."""
    index, flat = np.arange(labels.size).reshape(labels.shape), labels.ravel()
    one = np.concatenate([index[:-1].ravel(), index[:, :-1].ravel()])
    other = np.concatenate([index[1:].ravel(), index[:, 1:].ravel()])
    unlike = (flat[one] != flat[other]) & (flat[one] >= 0) & (flat[other] >= 0)
    return np.r_[one[unlike], other[unlike]], np.r_[other[unlike], one[unlike]]
