"""A first site, with its lengths suited to the drilling."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.geostats import EstimationSettings, Method, Samples, fit_model
from gradecontrol.site.model import Site, Variable
from gradecontrol.units import METRES_PER, GradeUnit, LengthUnit

_USUAL_WIDTH_M = 10.0
_ROUND_SIZES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)


def propose_site(
    samples: Samples,
    *,
    units: Mapping[str, GradeUnit],
    cutoffs: Sequence[float],
    spacing: float,
    length_unit: LengthUnit = "m",
    block_size: float | None = None,
    width: float | None = None,
    method: Method = "simulation",
    **settings: Any,
) -> Site:
    """Fit the grade model. The cutoffs are of the first of `units`; `settings` go to `Site`."""
    economics = Economics.from_cutoffs(next(iter(units)), cutoffs)
    block_size = block_size or _round_size(spacing / 2)
    usual_blocks = max(2, round(_USUAL_WIDTH_M / METRES_PER[length_unit] / block_size))
    return Site(
        length_unit=length_unit,
        variables={name: Variable(unit=unit) for name, unit in units.items()},
        economics=economics,
        limits=LimitSettings(width=width or usual_blocks * block_size),
        estimation=EstimationSettings(
            method=method,
            block_size=block_size,
            halo=_round_size(4 * spacing),
            informed_radius=_round_size(3 * spacing),
        ),
        model=fit_model(samples),
        **settings,
    )


def _round_size(length: float) -> float:
    power = 10.0 ** math.floor(math.log10(length))
    return round(
        power * min(_ROUND_SIZES, key=lambda size: abs(math.log(size * power / length))), 9
    )
