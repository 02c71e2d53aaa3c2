"""A first site, with its lengths suited to the drilling."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.geostats import EstimationSettings, GradeModel, Method, Samples, fit_model
from gradecontrol.geostats.fitting import FEWEST_TO_FIT, assays_of
from gradecontrol.site.model import Site, Variable
from gradecontrol.units import METRES_PER, GradeUnit, LengthUnit

_USUAL_WIDTH_M = 10.0
_PARCEL_M2 = 2000.0
_OVERWHELMING = 0.8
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
    if block_size is None:
        block_size = _round_size(spacing / 2)
        if width and block_size > width / 2:
            block_size = width / 2  # Larger blocks would make steps and specks of the limits.
    usual_blocks = max(2, round(_USUAL_WIDTH_M / METRES_PER[length_unit] / block_size))
    site = Site(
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
    parcel = max(_PARCEL_M2 / METRES_PER[length_unit] ** 2, 8 * site.limits.width**2)
    tonnes = parcel * site.bench_height * site.cubic_metres_per_unit * site.density
    limits = site.limits.model_copy(update={"maximum_tonnes": _round_size(tonnes)})
    return site.model_copy(update={"limits": limits})


def _round_size(length: float) -> float:
    power = 10.0 ** math.floor(math.log10(length))
    return round(
        power * min(_ROUND_SIZES, key=lambda size: abs(math.log(size * power / length))), 9
    )


def doubts_about(model: GradeModel, samples: Samples) -> Iterator[str]:
    """What a fit capped or may need to, and what had too few assays."""
    for entry in model.variables:
        grades = assays_of(entry, samples).column(entry.variable)
        place = entry.variable + (f" in domain {entry.domain}" if entry.domain else "")
        if len(grades) < FEWEST_TO_FIT:
            yield f"{place}: {len(grades)} assay(s) are too few to trust the variogram, P10 and P90"
        elif np.ptp(grades) == 0:
            yield f"{place}: every assay is {grades[0]:g}"
        if entry.cap and (capped := int((grades > entry.cap).sum())):
            lost = 1 - entry.capped(grades).sum() / grades.sum()
            yield f"{place}: {capped} assay(s) capped at {entry.cap:g}: {lost:.1%} less metal"
        elif len(grades) > 3 and grades.max() > _OVERWHELMING * grades.sum() > 0:
            yield f"{place}: one assay of {grades.max():g} holds nearly all the metal: see --cap"


def refitted(old: GradeModel, fitted: GradeModel) -> GradeModel:
    """The `fitted` model, with the `old` one's entries for the variables that it lacks."""
    new, names = set(fitted.names), [*old.names, *fitted.names]
    entries = [*fitted.variables, *(e for e in old.variables if e.variable not in new)]
    return GradeModel(
        variables=tuple(sorted(entries, key=lambda entry: names.index(entry.variable))),
        correlations=fitted.correlations
        + tuple(pair for pair in old.correlations if not set(pair.variables) <= new),
    )
