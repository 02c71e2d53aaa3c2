"""The jobs that cut each estimated blast out of the long-term models."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from pydantic import ConfigDict, Field

from gradecontrol import events
from gradecontrol.accounting.ground import DigBlockGround, ModelError, cut_blast
from gradecontrol.accounting.origins import BlockValues
from gradecontrol.accounting.pickups import Pickup, surveyed
from gradecontrol.rock import BlastBlocks, DigPolygon
from gradecontrol.runtime import Collection, Context, Job, State, clear_alert, raise_alert
from gradecontrol.runtime.alerting import ACTIVE_ALERTS
from gradecontrol.site import Site
from gradecontrol.values import Value
from gradecontrol_reconcile.facts import (
    DEPLETE,
    ESTIMATES,
    LIMITS,
    MILESTONES,
    PICKUPS,
    Milestones,
    Pickups,
    mark,
)
from gradecontrol_reconcile.models import CachedModel, ModelCache

CHECK_MODELS = "check-models"
UPGRADED = "the books were restated by an upgrade"
_CHECK_SECONDS = 30.0


class BlastGround(Value):
    model_config = ConfigDict(extra="ignore")  # The first release kept entries here.

    dig_blocks: list[str] = Field(default_factory=list)
    withdrawn: bool = False


class Signature(Value):
    digest: str


GROUND = Collection("ground", BlastGround)
DIG_BLOCKS = Collection("dig-block-ground", DigBlockGround)
"""By blast and dig block."""
BLOCK_VALUES = Collection("prices", BlockValues)
SIGNATURES = Collection("signatures", Signature)


class _Inputs(NamedTuple):
    site: Site
    estimate: events.BlastEstimated | None
    limits: events.LimitsPublished | None
    pickups: list[events.FaceSurveyed]
    withdrawn: bool


class _Depleted(NamedTuple):
    ground: dict[str, DigBlockGround]
    values: BlockValues
    problems: dict[str, str]


def jobs(cache: ModelCache) -> list[Job[Any, Any]]:
    return [
        Job(
            CHECK_MODELS,
            lambda state, _: state.site,
            partial(_check, cache),
            _note_models,
            heavy=True,
        ),
        Job(DEPLETE, _read, partial(_deplete, cache), _write, rest=1.0, heavy=True),
    ]


def deplete_all(context: Context) -> None:
    for (blast_id,), _ground in context.scan(GROUND):
        context.schedule(DEPLETE, blast_id)


def has_changed(context: Context, name: str, *settings: object) -> bool:
    """Whether these settings differ from those last seen under the name, which they replace."""
    signature = Signature(digest=events.derive_id(*settings))
    if context.get(SIGNATURES, name) == signature:
        return False
    context.put(SIGNATURES, name, signature)
    return True


def in_situ(limits: events.LimitsPublished | None) -> dict[int, dict[str, DigPolygon]]:
    """The dig blocks as they lay before movement, by flitch and id."""
    flitches: defaultdict[int, dict[str, DigPolygon]] = defaultdict(dict)
    for block in limits.dig_blocks if limits else []:
        polygon = DigPolygon(
            (block.in_situ or block).polygon, None if block.held else block.destination
        )
        flitches[block.flitch][block.dig_block_id] = polygon
    return flitches


def _read(state: State, blast_id: str) -> _Inputs:
    pickups = [p for p in (state.get(PICKUPS, blast_id) or Pickups()).pickups if not p.withdrawn]
    withdrawn = (state.get(MILESTONES, blast_id) or Milestones()).withdrawn
    estimate, limits = state.get(ESTIMATES, blast_id), state.get(LIMITS, blast_id)
    return _Inputs(state.site, estimate, limits, pickups, withdrawn)


def _deplete(cache: ModelCache, inputs: _Inputs) -> _Depleted | None:
    site, estimate, limits, surveys, withdrawn = inputs
    if withdrawn:
        nothing = BlockValues(bench="", blocks=[], grades={}, profit={}, domains=[], dig_blocks=[])
        return _Depleted({}, nothing, {})
    if estimate is None:
        return None
    models = {name: found.model for name, found in cache.fetch(site).items() if found.model}
    dig_blocks, version, problems = in_situ(limits), estimate.model_version, {}
    while True:
        try:
            ground = cut_blast(estimate, version, dig_blocks, models, site.length_unit)
        except ModelError as error:
            problems[error.model] = str(error)
            del models[error.model]
        else:
            ground |= _surveyed(ground, estimate, limits, surveys)
            return _Depleted(ground, BlockValues.of(ground), problems)


def _surveyed(
    ground: dict[str, DigBlockGround],
    estimate: events.BlastEstimated,
    limits: events.LimitsPublished | None,
    surveys: list[events.FaceSurveyed],
) -> Iterator[tuple[str, DigBlockGround]]:
    polygons = {block.dig_block_id: block.polygon for block in limits.dig_blocks} if limits else {}
    for flitch in estimate.blast.flitch_numbers:
        pickups = [
            Pickup(survey.occurred_at.timestamp(), survey.area)
            for survey in surveys
            if survey.flitch in (None, flitch)
        ]
        if pickups:
            muck = (
                BlastBlocks.under(estimate, limits, flitch)
                if limits
                else BlastBlocks(estimate, (), flitch)
            )
            for name, part in ground.items():
                if part.flitch == flitch:
                    yield name, surveyed(part, polygons.get(name, muck.outline), muck, pickups)


def _write(context: Context, blast_id: str, depleted: _Depleted | None) -> None:
    if depleted is None:
        return
    before = context.get(GROUND, blast_id)
    reason = f"blast {blast_id} has a new estimate, limits, pickup or long-term model"
    if before and not before.dig_blocks and not before.withdrawn:
        reason = UPGRADED
    for name in before.dig_blocks if before else []:
        context.delete(DIG_BLOCKS, (blast_id, name))
    for name, ground in depleted.ground.items():
        context.put(DIG_BLOCKS, (blast_id, name), ground)
    context.put(
        GROUND,
        blast_id,
        BlastGround(dig_blocks=list(depleted.ground), withdrawn=not depleted.ground),
    )
    mark(context, "ground", blast_id, reason)
    known = context.get(BLOCK_VALUES, blast_id)
    if known is None or known.model_dump() != depleted.values.model_dump():
        context.put(BLOCK_VALUES, blast_id, depleted.values)
        mark(context, "prices", blast_id, reason)
    for name, problem in depleted.problems.items():
        message = f"The model {name} is left out of blast {blast_id}, and any like it: {problem}"
        raise_alert(context, "model-unsound", name, message, severity="critical")


def _check(cache: ModelCache, site: Site) -> dict[str, CachedModel]:
    """The models themselves stay in the cache, which may be in another process."""
    return {name: found._replace(model=None) for name, found in cache.fetch(site).items()}


def _note_models(context: Context, _: str, cached: dict[str, CachedModel]) -> None:
    context.schedule(CHECK_MODELS, delay=_CHECK_SECONDS)
    problems = {name: found.problem for name, found in cached.items() if found.problem}
    for (_kind, name), _alert in context.scan(ACTIVE_ALERTS, "model-unreadable"):
        if name not in problems:
            clear_alert(context, "model-unreadable", name)
    for name, problem in problems.items():
        message = f"There is no F1 against the model {name}: {problem}"
        raise_alert(context, "model-unreadable", name, message, severity="critical")
    versions = [(name, found.digest, found.version[1:]) for name, found in cached.items()]
    if has_changed(context, "models", versions):
        for (kind, name), _alert in context.scan(ACTIVE_ALERTS, "model-unsound"):
            clear_alert(context, kind, name)
        deplete_all(context)
