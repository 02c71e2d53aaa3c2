"""From realisations to the block summaries that an event can carry."""

import numpy as np
from numpy.typing import ArrayLike

from gradecontrol.economics import value_blocks
from gradecontrol.events import MAX_EVENT_BYTES, Blast, Blocks
from gradecontrol.geostats import DENSITY, BlastEstimate
from gradecontrol.site import Site
from gradecontrol.values import Floats

_PRECISIONS = ((5, 0.0), (4, 0.0), (3, 0.0), (3, 0.1), (2, 0.1))
"""Significant digits, and the share of a column's largest value below which none are added."""
_ENVELOPE_BYTES = 5_000


def summarise_blocks(site: Site, blast: Blast, inside: Floats, estimate: BlastEstimate) -> Blocks:
    """`inside` is each block's share within the outline. A large blast gets fewer digits."""
    index = np.flatnonzero(inside)
    volume = blast.grid.block_size**2 * blast.height / blast.flitches
    cubic_metres = volume * site.cubic_metres_per_unit
    domains = [code or None for code in estimate.domain[index].tolist()]
    outcomes = dict(
        zip(
            estimate.realisations,
            np.broadcast_arrays(*(rows[:, index] for rows in estimate.realisations.values())),
            strict=True,
        )
    )
    by_mass = site.estimation.density_weighting == "indirect"
    worth = value_blocks(
        site.economics,
        outcomes,
        density=outcomes.get(DENSITY) if by_mass else None,
        materials=domains,
    )
    columns = {
        "grade": {name: estimate.mean[name][index] for name in site.variables},
        "p10": {name: estimate.p10[name][index] for name in site.variables},
        "p90": {name: estimate.p90[name][index] for name in site.variables},
        "profit": dict(zip(worth.destinations, worth.profit, strict=True)),
        "probability": dict(zip(worth.destinations, worth.probability, strict=True)),
    }
    if not site.economics.maximises_profit:
        columns["score"] = dict(zip(worth.destinations, worth.score, strict=True))
    room = MAX_EVENT_BYTES - len(blast.model_dump_json()) - _ENVELOPE_BYTES
    for digits, least in _PRECISIONS:
        blocks = Blocks(
            index=index.tolist(),
            tonnes=_rounded((inside * estimate.density)[index] * cubic_metres, digits + 2),
            informed=estimate.informed[index].tolist(),
            domain=domains if any(domains) else None,
            **{
                field: {name: _rounded(column, digits, least) for name, column in named.items()}
                for field, named in columns.items()
            },
        )
        if len(blocks.model_dump_json().encode()) <= room:
            break
    return blocks


def _rounded(column: ArrayLike, digits: int, least: float = 0.0) -> list[float]:
    """To significant digits, so that traces of gold fare as well as per cents of iron."""
    values = np.asarray(column, dtype=float)
    smallest = max(least * np.abs(values).max(initial=0), 1e-8)
    magnitude = np.floor(np.log10(np.maximum(np.abs(values), smallest)))
    scale = 10.0 ** np.maximum(digits - 1 - magnitude, 0)
    return (np.rint(values * scale) / scale + 0.0).tolist()
