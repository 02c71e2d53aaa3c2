"""Why did this truck go there?"""

import math
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query
from pydantic import Field

from gradecontrol.events import DigBlock, LimitsPublished, Sample, TruckRouted
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.loads import Load, find_load
from gradecontrol_gateway.api.parameters import Id
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.blasts import DESIGNS
from gradecontrol_gateway.views.estimates import ESTIMATE_VERSIONS, EstimateSummary
from gradecontrol_gateway.views.keys import number_key
from gradecontrol_gateway.views.limits import LIMITS, LIMITS_VERSIONS, LimitsSummary
from gradecontrol_gateway.views.samples import SAMPLING, samples_at
from gradecontrol_gateway.views.settings import SITE_VERSIONS

router = APIRouter(tags=["loads"])


class Evidence(Value):
    sample: Sample
    """As it stood when the load was decided."""
    distance: float | None
    """From where the load's rock lay before the blast, in the site's length unit."""
    grades_now: dict[str, float] | None
    """Only if the sample has been revised since. Empty if it has been withdrawn."""


class Explanation(Load):
    """The decision holds the model version, and the expected profit per tonne by destination."""

    profit_unit: str
    """As it was when the load was decided."""
    limits: LimitsSummary | None = None
    dig_block: DigBlock | None = None
    estimate: EstimateSummary | None = None
    assays: list[Evidence] = Field(default_factory=list)
    """Those that the estimator had, the nearest first."""
    assay_count: int = 0
    """Of all that it had, however few are listed."""
    later_assays: int = 0
    """Samples that have reached the blast since."""


@router.get("/loads/{load_id:name}/explanation", dependencies=[READERS], responses=refusals(404))
async def explain_load(
    gateway: Gateway,
    load_id: Id,
    assays: Annotated[int, Query(ge=0, le=100_000, description="How many to list")] = 20,
) -> Explanation:
    """The assays, model, limits and expected profits behind a decision, as they were then."""
    return await gateway.read(lambda state: _explain(state, load_id, assays))


def _explain(state: State, load_id: str, most_assays: int) -> Explanation:
    load = find_load(state, load_id)
    decision, blast_id = load.decision, load.decision.blast_id
    adopted = state.get(SITE_VERSIONS, number_key(decision.model_version or 0))
    profit_unit = (adopted.settings if adopted else state.site).economics.profit_unit
    if blast_id is None:
        return Explanation(**vars(load), profit_unit=profit_unit)
    limits_key = blast_id, number_key(decision.limits_version or 0)
    limits = state.get(LIMITS, limits_key)
    estimate = state.get(ESTIMATE_VERSIONS, (blast_id, number_key(decision.estimate_version or 0)))
    then = (samples_at(state, blast_id, estimate.sample_sequence) if estimate else None) or []
    sampling = state.get(SAMPLING, blast_id)
    now = (samples_at(state, blast_id, sampling.sequence) if sampling else None) or []
    evidence = _weigh(then, now, _origin(state, decision, limits))
    return Explanation(
        **vars(load),
        profit_unit=profit_unit,
        limits=state.get(LIMITS_VERSIONS, limits_key),
        dig_block=_dig_block(limits, decision),
        estimate=estimate,
        assays=evidence[:most_assays],
        assay_count=len(evidence),
        later_assays=len({sample.name for sample in now} - {sample.name for sample in then}),
    )


def _dig_block(limits: LimitsPublished | None, decision: TruckRouted) -> DigBlock | None:
    blocks = limits.dig_blocks if limits else []
    return next((block for block in blocks if block.dig_block_id == decision.dig_block_id), None)


def _origin(
    state: State, decision: TruckRouted, limits: LimitsPublished | None
) -> tuple[float, ...] | None:
    """The middle of the load's rock before it moved."""
    source = limits or state.get(DESIGNS, decision.blast_id or "")
    if source is None:
        return None
    blast = source.blast
    if sum(decision.blocks.values()) > 0:
        slices, cells = np.divmod(list(decision.blocks), blast.grid.size)
        rows, columns = np.divmod(cells, blast.grid.columns)
        shares = list(decision.blocks.values())
        column, row, depth = np.average([columns, rows, slices], axis=1, weights=shares) + 0.5
        elevation = blast.floor + blast.height * (1 - depth / blast.flitches)
        return *blast.grid.to_world(np.array([column, row])), elevation
    if decision.easting is None or decision.northing is None:
        return None
    return decision.easting, decision.northing, blast.middle


def _weigh(
    then: list[Sample], now: list[Sample], origin: tuple[float, ...] | None
) -> list[Evidence]:
    standing = {sample.name: sample.grades for sample in now}
    evidence = []
    for sample in then:
        place = sample.easting, sample.northing, sample.elevation
        grades = standing.get(sample.name, {})
        evidence.append(
            Evidence(
                sample=sample,
                distance=math.dist(origin, place) if origin else None,
                grades_now=None if grades == sample.grades else grades,
            )
        )
    return sorted(evidence, key=lambda item: (item.distance or 0.0, item.sample.name))
