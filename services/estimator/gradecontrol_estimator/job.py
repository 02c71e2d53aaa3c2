"""Estimating a blast, outside any transaction, and publishing the result."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from gradecontrol.events import Blast, BlastEstimated, Blocks, DomainArea, Sample, derive_id
from gradecontrol.grid import BlockGrid
from gradecontrol.runtime import Context, State, clear_alert, raise_alert
from gradecontrol.site import Site
from gradecontrol.values import Floats
from gradecontrol_estimator.cache import EstimatorCache
from gradecontrol_estimator.doubts import doubts_about
from gradecontrol_estimator.readiness import ready
from gradecontrol_estimator.records import (
    BLASTS,
    GEOLOGY,
    PUBLISHED,
    STATUS,
    BlastRecord,
    Published,
)
from gradecontrol_estimator.samples import samples_of
from gradecontrol_estimator.summary import summarise_blocks

MODEL_ALERT = "model_unsuited"


class Order(NamedTuple):
    site: Site
    model_version: int
    record: BlastRecord
    areas: list[DomainArea]


class Result(NamedTuple):
    blast: Blast
    method: str
    model_version: int
    sequence: int
    sample_count: int
    digest: str
    blocks: Blocks
    doubts: list[str]


@dataclass(frozen=True)
class EstimateJob:
    cache: EstimatorCache

    def read(self, state: State, blast_id: str) -> Order | None:
        # The handler that closed a blast may have run in another process than its cache is in.
        for cached in self.cache.blast_ids():
            if (status := state.get(STATUS, cached)) and status.closed:
                self.cache.release(cached)
        record, geology = state.get(BLASTS, blast_id), state.get(GEOLOGY, blast_id)
        if record is None:
            return None
        return Order(state.site, state.model_version, record, geology.areas if geology else [])

    def compute(self, order: Order | None) -> Result | None:
        if order is None:
            return None
        site, blast = order.site, order.record.blast
        samples = samples_of(order.record, site)
        with self.cache.borrow(
            blast.blast_id,
            grid=blast.grid,
            floor=blast.floor,
            height=blast.height,
            model=site.model,
            settings=site.estimation,
            main_variable=next(iter(site.economics.variables), site.main_variable),
            density=site.density,
            cutoffs=_cutoffs(site),
            flitches=blast.flitches,
        ) as estimator:
            estimator.replace(samples)
            estimator.map_domains([(area.domain, area.polygon) for area in order.areas])
            estimate = estimator.estimate(copy=False)
            inside = np.tile(_inside(blast.grid, blast.polygon), blast.flitches)
            estimate = replace(estimate, informed=estimate.informed & ready(order.record, site))
            blocks = summarise_blocks(site, blast, inside, estimate)
        return Result(
            blast=blast,
            method=site.estimation.method,
            model_version=order.model_version,
            sequence=order.record.sequence,
            sample_count=sum(map(_is_assayed, order.record.samples.values())),
            digest=digest_of(order.model_version, order.record.sequence, blocks),
            blocks=blocks,
            doubts=doubts_about(site, blast, samples, blocks),
        )

    def write(self, context: Context, blast_id: str, result: Result | None) -> None:
        if result is None:
            return
        closed = (status := context.get(STATUS, blast_id)) and status.closed
        if closed:
            self.cache.release(blast_id)
        last = context.get(PUBLISHED, blast_id)
        if last and last.digest == result.digest:
            return
        version = last.version + 1 if last else 1
        context.put(PUBLISHED, blast_id, Published(version=version, digest=result.digest))
        context.emit(
            BlastEstimated,
            blast_id=blast_id,
            version=version,
            model_version=result.model_version,
            sample_sequence=result.sequence,
            sample_count=result.sample_count,
            method=result.method,
            blast=result.blast,
            blocks=result.blocks,
        )
        if result.doubts and not closed:
            message = f"The model does not suit blast {blast_id}: {'; '.join(result.doubts)}"
            raise_alert(context, MODEL_ALERT, blast_id, message)
        else:
            clear_alert(context, MODEL_ALERT, blast_id)


def digest_of(model_version: int, sequence: int, blocks: Blocks) -> str:
    return derive_id(model_version, sequence, blocks.model_dump_json())


def _is_assayed(sample: Sample) -> bool:
    return bool(sample.grades) or any(each.grades for each in sample.composites)


def _cutoffs(site: Site) -> list[float]:
    """Left out where they are not used, so that a change of prices keeps the realisations."""
    if site.estimation.method != "breakeven_indicator":
        return []
    return sorted({grade for grade in site.economics.marginal_cutoffs().values() if grade})


@lru_cache(maxsize=64)
def _inside(grid: BlockGrid, outline: shapely.Polygon) -> Floats:
    return grid.fractions(outline).ravel()
