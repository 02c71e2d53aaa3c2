"""The jobs that cut each estimated blast out of the long-term models."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gradecontrol import events
from gradecontrol.accounting.ground import EstimatedBlast, ModelError, Tile, book_ground, tile
from gradecontrol.accounting.ledger import Entries
from gradecontrol.rock import DigPolygon
from gradecontrol.runtime import Collection, Context, Job, State, clear_alert, raise_alert
from gradecontrol.runtime.alerting import ACTIVE_ALERTS
from gradecontrol.site import DENSITY, Site
from gradecontrol.values import Floats, Value
from gradecontrol_reconcile.facts import DEPLETE, ESTIMATES, LIMITS, mark
from gradecontrol_reconcile.models import CachedModel, ModelCache

CHECK_MODELS = "check-models"
_CHECK_SECONDS = 30.0


class GroundEntries(Value):
    entries: Entries


class BlockValues(Value):
    """What a load from each informed block is worth. Lists are in the order of `blocks`."""

    bench: str
    blocks: list[int]
    grades: dict[str, list[float]]
    profit: dict[str, list[float]]
    domains: list[str]
    dig_blocks: list[list[str]]
    """Those that reach the block, the largest share first."""


class Signature(Value):
    digest: str


GROUND = Collection("ground", GroundEntries)
BLOCK_VALUES = Collection("prices", BlockValues)
SIGNATURES = Collection("signatures", Signature)


class _Inputs(NamedTuple):
    site: Site
    estimate: events.BlastEstimated | None
    limits: events.LimitsPublished | None


class _Depleted(NamedTuple):
    ground: GroundEntries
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


def has_changed(context: Context, name: str, *settings: object) -> bool:
    """Whether these settings differ from those last seen under the name, which they replace."""
    signature = Signature(digest=events.derive_id(*settings))
    if context.get(SIGNATURES, name) == signature:
        return False
    context.put(SIGNATURES, name, signature)
    return True


def estimated_blast(estimate: events.BlastEstimated, site: Site) -> EstimatedBlast:
    blast, blocks, names = estimate.blast, estimate.blocks, site.economics.names

    def spread(values: Any, dtype: Any = float) -> Any:
        given = np.asarray(values, dtype=dtype)
        everywhere = np.zeros(blast.grid.size, dtype=given.dtype)
        everywhere[blocks.index] = given
        return everywhere

    grades = {name: spread(values) for name, values in blocks.grade.items() if name != DENSITY}

    def by_destination(values: dict[str, list[float]]) -> Floats:
        if values.keys() >= set(names):
            return np.array([spread(values[name]) for name in names])
        # The site's destinations have changed since the estimate.
        barren = dict.fromkeys(site.economics.variables, np.zeros(blast.grid.size))
        return site.economics.profit(barren | grades).astype(float)

    return EstimatedBlast(
        blast_id=blast.blast_id,
        bench=blast.bench,
        outline=blast.polygon,
        floor=blast.floor,
        height=blast.height,
        grid=blast.grid,
        tonnes=spread(blocks.tonnes),
        informed=spread(blocks.informed, bool),
        grades=grades,
        profit=by_destination(blocks.profit),
        best=by_destination(blocks.score or blocks.profit).argmax(axis=0),
        domains=spread([d or "" for d in blocks.domain or [""] * len(blocks.index)], str),
    )


def in_situ(limits: events.LimitsPublished | None) -> dict[str, DigPolygon]:
    return {
        b.dig_block_id: DigPolygon((b.in_situ or b).polygon, None if b.held else b.destination)
        for b in (limits.dig_blocks if limits else [])
    }


def _read(state: State, blast_id: str) -> _Inputs:
    return _Inputs(state.site, state.get(ESTIMATES, blast_id), state.get(LIMITS, blast_id))


def _deplete(cache: ModelCache, inputs: _Inputs) -> _Depleted | None:
    site, estimate, limits = inputs
    if estimate is None:
        return None
    blast = estimated_blast(estimate, site)
    tiles = tile(blast, in_situ(limits))
    models = {name: found.model for name, found in cache.fetch(site).items() if found.model}
    problems = {}
    while True:
        try:
            entries = book_ground(blast, tiles, models, site.economics, site.length_unit)
        except ModelError as error:
            problems[error.model] = str(error)
            del models[error.model]
        else:
            return _Depleted(
                GroundEntries(entries=entries), _block_values(blast, tiles, site), problems
            )


def _block_values(blast: EstimatedBlast, tiles: list[Tile], site: Site) -> BlockValues:
    blocks = np.flatnonzero(blast.informed)
    shares = np.array([each.areas[blocks] for each in tiles])
    dig_blocks: list[list[str]] = [[] for _ in blocks]
    area, block = np.nonzero(shares)
    for piece in np.argsort(-shares[area, block], kind="stable").tolist():
        dig_blocks[block[piece]].append(tiles[area[piece]].dig_block_id)
    return BlockValues(
        bench=blast.bench,
        blocks=blocks.tolist(),
        grades={name: values[blocks].tolist() for name, values in blast.grades.items()},
        profit=dict(zip(site.economics.names, blast.profit[:, blocks].tolist(), strict=True)),
        domains=blast.domains[blocks].tolist(),
        dig_blocks=dig_blocks,
    )


def _write(context: Context, blast_id: str, depleted: _Depleted | None) -> None:
    if depleted is None:
        return
    reason = f"blast {blast_id} has a new estimate, limits or long-term model"
    context.put(GROUND, blast_id, depleted.ground)
    mark(context, "ground", blast_id, reason)
    if context.get(BLOCK_VALUES, blast_id) != depleted.values:
        context.put(BLOCK_VALUES, blast_id, depleted.values)
        mark(context, "prices", blast_id, reason)
    for name, problem in depleted.problems.items():
        message = f"The model {name} is left out of blast {blast_id}, and any like it: {problem}"
        raise_alert(context, "model-unsound", name, message, severity="critical")


def _check(cache: ModelCache, site: Site) -> dict[str, CachedModel]:
    """The models themselves stay in the cache, which may be in another process."""
    return {name: found._replace(model=None) for name, found in cache.fetch(site).items()}


def _note_models(context: Context, _: str, cached: dict[str, CachedModel]) -> None:
    site = context.site
    context.schedule(CHECK_MODELS, delay=_CHECK_SECONDS)
    problems = {name: found.problem for name, found in cached.items() if found.problem}
    for (_kind, name), _alert in context.scan(ACTIVE_ALERTS, "model-unreadable"):
        if name not in problems:
            clear_alert(context, "model-unreadable", name)
    for name, problem in problems.items():
        message = f"There is no F1 against the model {name}: {problem}"
        raise_alert(context, "model-unreadable", name, message, severity="critical")
    versions = [(name, found.digest, found.version[1:]) for name, found in cached.items()]
    if has_changed(context, "models", versions, site.economics.kinds):
        for (kind, name), _alert in context.scan(ACTIVE_ALERTS, "model-unsound"):
            clear_alert(context, kind, name)
        for (blast_id,), _ground in context.scan(GROUND):
            context.schedule(DEPLETE, blast_id)
