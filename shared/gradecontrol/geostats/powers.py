"""Transforms that are milder than full normal scores.

Where grade has a trend, its histogram is a blend of poor and rich ground. Forcing that blend to be
normal bends the scale at whatever grades happen to be rare, though it is the differences between
neighbours that simulation needs to be normal. A power of the grade often does that better.
"""

import numpy as np
from scipy.special import boxcox, inv_boxcox

from gradecontrol.geostats.likelihood import rounded
from gradecontrol.geostats.transform import NormalScores
from gradecontrol.values import Floats

_EDGE, _SQUEEZED_FROM, _STEP = 5.5, 3.0, 0.2
_SPIKE_SHARE = 0.02
_HEADROOM = 1.5


def power_scores(grades: Floats, weights: Floats, power: float) -> NormalScores:
    """Box and Cox's transform of grades that vary and are not negative, standardised."""
    lowest, highest = grades.min(), grades.max()
    # Without a shift, a logarithm would make much of the difference between two trace assays.
    shift = 0.0 if power >= 0.5 else 0.05 * np.average(grades, weights=weights)
    unit = highest + shift
    powered = boxcox((grades + shift) / unit, power)
    centre = np.average(powered, weights=weights)
    spread = np.sqrt(np.average((powered - centre) ** 2, weights=weights))

    floor = lowest if np.mean(grades == lowest) > _SPIKE_SHARE and len(grades) > 50 else 0.0
    ends = np.array([floor, lowest, highest, highest + (_HEADROOM - 1) * (highest - lowest)])
    bottom, least, most, top = (boxcox((ends + shift) / unit, power) - centre) / spread
    bottom = max(bottom, min(least, -_EDGE))
    top = min(top, max(most, _EDGE) * top / most)
    scores = np.linspace(bottom, top, int(np.clip((top - bottom) / _STEP, 20, 80)))
    levels = inv_boxcox(centre + spread * scores[1:], power) * unit - shift
    first = max(floor, np.nan_to_num(inv_boxcox(centre + spread * bottom, power)) * unit - shift)
    levels = np.r_[floor if np.isclose(first, floor, atol=1e-9 * unit) else first, levels]

    # Simulation holds scores within 6 of zero, so a long tail is squeezed to fit.
    knees = [-_SQUEEZED_FROM, _SQUEEZED_FROM]
    scores = np.interp(
        scores, [min(bottom, -_EDGE), *knees, max(top, _EDGE)], [-_EDGE, *knees, _EDGE]
    )
    if floor > 0 and scores[0] > -_EDGE + _STEP:
        scores, levels = np.r_[-_EDGE, scores], np.r_[floor, levels]
    return NormalScores(
        scores=tuple(scores.round(4).tolist()), grades=tuple(rounded(level, 6) for level in levels)
    )
