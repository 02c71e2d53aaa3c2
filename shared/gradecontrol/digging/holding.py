"""Which ground is held, in pieces large enough to stake."""

import numpy as np
from scipy import ndimage

from gradecontrol.diglimits import LimitSettings
from gradecontrol.rock import BlastBlocks
from gradecontrol.values import Bools


def held_blocks(ground: BlastBlocks, settings: LimitSettings) -> Bools:
    """For each block: whether it is held. It is, if it cannot be decided, but for specks.

    A speck is smaller than a square of the mining width, so no shovel could dig it apart. One of
    undecided ground goes by its estimate, and one of decided ground is held with the rest.
    """
    grid = ground.grid
    shares = grid.fractions(ground.outline)
    inside, held = shares > 0, ~ground.decided.reshape(grid.shape)
    least = np.prod(settings.widths_on(grid)) * (1 - 1e-6)
    for is_held in (True, False):
        pieces, _ = ndimage.label(inside & (held == is_held))
        is_speck = np.bincount(pieces.ravel(), shares.ravel()) < least
        borders_other = np.zeros_like(is_speck)
        borders_other[pieces[ndimage.binary_dilation(inside & (held != is_held))]] = True
        held = held ^ ((is_speck & borders_other)[pieces] & (pieces > 0))
    return held.ravel()
