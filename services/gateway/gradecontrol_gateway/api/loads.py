"""A destination for each load, and the loads so far."""

import time
from datetime import UTC, datetime
from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException
from prometheus_client import Counter, Histogram

from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.errors import InputError
from gradecontrol.events import TruckDumped, TruckLoaded, TruckRouted, derive_id
from gradecontrol.events.base import Moment, Name
from gradecontrol.events.load_identity import LoadIdentity
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import found, refusals, unanswered
from gradecontrol_gateway.api.events import check_site, raise_if_rejected
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.parameters import Id, Wait
from gradecontrol_gateway.api.roles import ANYONE, READERS, Sender
from gradecontrol_gateway.views.accounting import FLAGS
from gradecontrol_gateway.views.blasts import DESIGNS
from gradecontrol_gateway.views.loads import (
    DECISIONS,
    DUMPS,
    LOADS_BY_BLAST,
    LOADS_BY_TIME,
    LOADS_BY_TRUCK,
)

router = APIRouter(tags=["loads"])

_ANSWER_SECONDS = Histogram(
    "gradecontrol_load_answer_seconds",
    "Time from a posted load to its destination",
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5),
)
_TIMEOUTS = Counter("gradecontrol_load_timeouts", "Posted loads that were not decided in time")


class LoadRequest(TruckLoaded):
    """A `truck.loaded` event whose envelope may be left out."""

    id: Name | None = None  # type: ignore[assignment]
    site: Name | None = None  # type: ignore[assignment]
    occurred_at: Moment | None = None  # type: ignore[assignment]


class Load(Value):
    decision: TruckRouted
    dump: TruckDumped | None
    flagged: FlaggedLoad | None
    """What reconciliation found wrong, such as a misroute and its cost."""


@router.post("/loads", responses=refusals(400, 409, 413, 504))
async def route_load(gateway: Gateway, _: Sender, load: LoadRequest, wait: Wait = 2) -> TruckRouted:
    """Report a load, and get its destination.

    A load is decided once: after a time-out or a lost reply, send it again for the same decision.
    """
    started, timed = time.perf_counter(), load.occurred_at is not None

    def store() -> TruckLoaded:
        with gateway.state() as state:
            event = _complete(state, load)
            earlier = state.get(DECISIONS, load.load_id)
        # A different load under a used id is sent on, so that it is kept as rejected.
        if earlier is None or _refusal(earlier, event, timed):
            gateway.submit([event])
        return event

    with gateway.ahead_of_background_work():
        event = await gateway.run(gateway.trucks, store)
        decision = await gateway.wait_for(
            partial(_decision, event=event, timed=timed), wait, gateway.trucks
        )
    if decision is None:
        _TIMEOUTS.inc()
        raise unanswered(f"load {load.load_id!r}", wait)
    _ANSWER_SECONDS.observe(time.perf_counter() - started)
    return decision


@router.get("/loads", dependencies=[READERS])
async def list_loads(
    gateway: Gateway, paging: Paging, blast_id: Name | None = None, truck_id: Name | None = None
) -> Page[Load]:
    """Decided loads, the newest first."""
    if blast_id and truck_id:
        raise InputError("ask for the loads of a blast or of a truck, but not both")
    index = LOADS_BY_BLAST if blast_id else LOADS_BY_TRUCK if truck_id else LOADS_BY_TIME
    prefix = blast_id or truck_id or ""

    def query(state: State) -> Page[Load]:
        entries = paging.page(state, index, prefix, newest_first=True)
        return entries.map(lambda entry: find_load(state, entry.id))

    return await gateway.read(query)


@router.get("/loads/{load_id:name}", dependencies=[ANYONE], responses=refusals(404))
async def get_load(gateway: Gateway, load_id: Id) -> Load:
    """A load's decision, and where it was dumped."""
    return await gateway.read(lambda state: find_load(state, load_id))


def find_load(state: State, load_id: str) -> Load:
    decision = found(state.get(DECISIONS, load_id), f"decided load {load_id!r}")
    flagged = state.get(FLAGS, (load_id, decision.truck_id or ""))
    dump = state.get(DUMPS, load_id)
    return Load(decision=decision, dump=None if dump and dump.withdrawn else dump, flagged=flagged)


def _complete(state: State, load: LoadRequest) -> TruckLoaded:
    given = load.model_dump(exclude_unset=True, exclude_none=True)
    content = load.model_dump_json(exclude={"occurred_at"}, exclude_defaults=True)
    defaults: dict[str, Any] = {
        "id": derive_id("load", content),
        "site": state.site.name,
        "occurred_at": datetime.now(UTC),
    }
    if load.blast_id and (design := state.get(DESIGNS, load.blast_id)):
        defaults["pit"] = design.blast.pit
    event = TruckLoaded(**defaults | given)
    check_site(state, [event])
    return event


def _decision(state: State, event: TruckLoaded, timed: bool) -> TruckRouted | None:
    decision = state.get(DECISIONS, event.load_id)
    if decision is None:
        raise_if_rejected(state, event)
    elif refusal := _refusal(decision, event, timed):
        raise HTTPException(409, refusal)
    return decision


def _refusal(decision: TruckRouted, event: TruckLoaded, timed: bool) -> str | None:
    """Why the decision was for another load that had the same id, if it was."""
    asked = LoadIdentity.of(event)
    if not timed:
        asked = asked.model_copy(update={"occurred_at": None})
    return LoadIdentity.of(decision).refusal_of(event.load_id, asked)
