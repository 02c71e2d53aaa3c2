"""Benches, blasts, holes and estimates."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from gradecontrol.errors import InputError
from gradecontrol.events import Blast, BlastEstimated, Hole
from gradecontrol.events.assays import Composite
from gradecontrol.events.base import Name
from gradecontrol.events.blasts import MovementVector
from gradecontrol.rock import doubtful_monitors
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.parameters import Id
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views import blasts
from gradecontrol_gateway.views.estimates import ESTIMATES, LATEST_ESTIMATES, EstimateSummary
from gradecontrol_gateway.views.keys import fetch, number_key
from gradecontrol_gateway.views.limits import STANDING, LimitsSummary
from gradecontrol_gateway.views.loads import ROUTED_BY_BLAST, Routed
from gradecontrol_gateway.views.samples import ASSAYS, SAMPLES, SAMPLING
from gradecontrol_gateway.views.tally import Tally

router = APIRouter(tags=["blasts"], dependencies=[READERS])

_OF_SAMPLE = ("revision", "batch_id", "composites")
_OF_HOLE = {"hole_id", "easting", "northing", "elevation", "domain", "sample_type"}


class BlastSummary(Blast):
    status: Literal["designed", "fired", "closed"]
    designed_at: datetime
    fired_at: datetime | None
    closed_at: datetime | None
    movement: list[MovementVector]
    firing_azimuth: float | None
    queried_monitors: dict[int, str]
    """Why each one that is not obeyed is doubted, by its place in `movement`."""
    holes: int
    """Its own, and those of no blast that pass through it."""
    assayed_holes: int
    sample_sequence: int
    """Grows whenever the holes or their assays change."""
    estimate: EstimateSummary | None
    limits: LimitsSummary | None
    """The latest version, which may be a draft."""
    limits_in_force: LimitsSummary | None
    """The version that trucks follow."""
    routed: dict[str, Tally]
    """The loads dug so far, by the destination that they were given."""


class AssayedHole(Hole):
    grades: dict[str, float]
    """Empty while the assay is pending."""
    blast_id: str | None = None
    """None for a grade-control hole that belongs to no blast."""
    revision: int = 0
    batch_id: str | None = None
    composites: list[Composite] = Field(default_factory=list)
    """For a hole sampled in intervals: where it crosses each flitch, and with what grades."""


class Holes(Value):
    sample_sequence: int
    holes: list[AssayedHole]


@router.get("/benches")
async def list_benches(gateway: Gateway, paging: Paging) -> Page[blasts.Bench]:
    """Benches that have a blast, by pit and name."""
    return await gateway.read(lambda state: paging.page(state, blasts.BENCHES))


@router.get("/blasts")
async def list_blasts(
    gateway: Gateway,
    paging: Paging,
    pit: Name | None = None,
    bench: Annotated[Name | None, Query(description="Of `pit`, or else of the pit `main`")] = None,
    open: Annotated[bool, Query(description="Only those that are not closed")] = False,
) -> Page[BlastSummary]:
    """Blasts in order of id, or, for a pit, of bench and id."""
    if open and (pit or bench):
        raise InputError("ask for the open blasts, or for those of a pit or bench, but not both")

    def query(state: State) -> Page[BlastSummary]:
        if pit or bench:
            place = (pit or "main", bench) if bench else (pit or "main",)
            ids = paging.page(state, blasts.BLASTS_BY_BENCH, place).map(lambda entry: entry.id)
        elif open:
            ids = paging.page(state, blasts.OPEN_BLASTS).map(lambda entry: entry.id)
        else:
            ids = paging.page(state, blasts.DESIGNS).map(lambda design: design.blast.blast_id)
        return ids.map(lambda blast_id: summarise(state, blast_id))

    return await gateway.read(query)


@router.get("/blasts/{blast_id:name}", responses=refusals(404))
async def get_blast(gateway: Gateway, blast_id: Id) -> BlastSummary:
    """A blast's outline, and how far it has come."""
    return await gateway.read(lambda state: summarise(state, blast_id))


@router.get("/blasts/{blast_id:name}/holes", response_model=Holes, responses=refusals(404))
async def get_holes(gateway: Gateway, blast_id: Id) -> Response:
    """The blast's holes with their standing assays."""

    def query(state: State) -> Response:
        sequence = found(state.get(SAMPLING, blast_id), f"blast {blast_id!r}").sequence
        key = "holes", blast_id, sequence
        return gateway.memo.json(
            key, lambda: Holes(sample_sequence=sequence, holes=holes_of(state, blast_id))
        )

    return await gateway.read(query)


@router.get("/blasts/{blast_id:name}/estimate", responses=refusals(404))
async def get_estimate(gateway: Gateway, blast_id: Id) -> BlastEstimated:
    """The latest block model, before any movement."""
    return await gateway.read(
        lambda state: find_estimate(state, blast_id, latest_estimate(state, blast_id))
    )


def latest_estimate(state: State, blast_id: str) -> int:
    return found(state.get(LATEST_ESTIMATES, blast_id), f"estimate of blast {blast_id!r}").version


def find_estimate(state: State, blast_id: str, version: int) -> BlastEstimated:
    estimate = state.get(ESTIMATES, (blast_id, number_key(version)))
    return found(estimate, f"version {version} of the estimate of blast {blast_id!r}")


def find_design(state: State, blast_id: str) -> blasts.Design:
    return found(state.get(blasts.DESIGNS, blast_id), f"blast {blast_id!r}")


def holes_of(state: State, blast_id: str) -> list[AssayedHole]:
    """The blast's own holes, and then the holes of no blast that pass through it."""
    find_design(state, blast_id)
    grades = fetch(state, ASSAYS, blast_id).grades
    samples = {(s.blast_id, s.hole_id): s for _, s in state.scan(SAMPLES, blast_id)}

    def assayed(hole: Hole, owner: str | None, results: dict[str, float]) -> AssayedHole:
        sample = samples.get((owner, hole.hole_id))
        known = {name: getattr(sample, name) for name in _OF_SAMPLE} if sample else {}
        return AssayedHole(**vars(hole), blast_id=owner, grades=results, **known)

    own = fetch(state, blasts.PATTERNS, blast_id).holes
    return [assayed(hole, blast_id, grades.get(hole.hole_id, {})) for hole in own] + [
        assayed(Hole(**s.model_dump(include=_OF_HOLE)), None, s.grades)
        for s in samples.values()
        if s.blast_id is None
    ]


def summarise(state: State, blast_id: str) -> BlastSummary:
    design, sampling = find_design(state, blast_id), fetch(state, SAMPLING, blast_id)
    firing, closure = blasts.firing_of(state, blast_id), state.get(blasts.CLOSURES, blast_id)
    limits = state.get(STANDING, blast_id)
    return BlastSummary(
        **vars(design.blast),
        status="closed" if closure else "fired" if firing else "designed",
        designed_at=design.designed_at,
        fired_at=firing.fired_at if firing else None,
        closed_at=closure.occurred_at if closure else None,
        movement=firing.movement if firing else [],
        firing_azimuth=firing.firing_azimuth if firing else None,
        queried_monitors=doubtful_monitors(design.blast, firing.movement)
        if firing and firing.movement and not closure
        else {},
        holes=design.holes + sampling.crossing,
        assayed_holes=sampling.assayed,
        sample_sequence=sampling.sequence,
        estimate=state.get(LATEST_ESTIMATES, blast_id),
        limits=limits.latest if limits else None,
        limits_in_force=limits.in_force if limits else None,
        routed=(state.get(ROUTED_BY_BLAST, blast_id) or Routed()).destinations,
    )
