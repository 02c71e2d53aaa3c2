"""Withdrawing assays, the laboratory's controls, and events that wait for a hole or a blast."""

from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import Field

from gradecontrol.events import (
    AnyInput,
    AssayReported,
    ControlChecked,
    Input,
    WaitingDiscarded,
    decode,
    derive_id,
)
from gradecontrol.events.base import Name
from gradecontrol.events.revisions import revision_above
from gradecontrol.runtime import WAITING, State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Backend, Gateway
from gradecontrol_gateway.api.blasts import AssayedHole, find_design, holes_of
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.orders import Done, Explained, Order, perform
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.parameters import Id, Wait
from gradecontrol_gateway.api.review import holes_named
from gradecontrol_gateway.api.roles import READERS, Geologist
from gradecontrol_gateway.views.controls import CONTROLS

router = APIRouter(tags=["assays"])

_REFUSALS = refusals(400, 404, 409, 413, 504)


class Withdrawal(Explained):
    hole_ids: list[Name] = Field(min_length=1, max_length=1000)


class Discard(Explained):
    event_ids: list[Name] = Field(min_length=1, max_length=1000)


class Assignment(Order):
    event_id: Name
    blast_id: Name
    hole_id: Name


class WaitingEvent(Value):
    awaits: str
    """Such as "sample 004571" or "blast 1240-07"."""
    since: datetime
    event: AnyInput = Field(discriminator="type")


@router.post("/blasts/{blast_id:name}/withdrawals", responses=_REFUSALS)
async def withdraw_assays(
    gateway: Gateway, caller: Geologist, blast_id: Id, order: Withdrawal, wait: Wait = 10
) -> Done:
    """Void every result of some holes, whatever its revision. Later results take their place."""
    hole_ids = list(dict.fromkeys(order.hole_ids))

    def events(state: State, fields: dict[str, Any]) -> list[Input]:
        pit, holes = find_design(state, blast_id).blast.pit, _holes_by_id(state, blast_id)
        withdrawals: list[Input] = []
        for hole_id in hole_ids:
            hole = found(holes.get(hole_id), f"hole {hole_id!r} in blast {blast_id}")
            if not hole.grades:
                raise HTTPException(409, f"hole {hole_id} of blast {blast_id} has no assay")
            own = {"id": derive_id(fields["id"], hole_id)} if hole_id != hole_ids[-1] else {}
            withdrawals.append(
                AssayReported(
                    **{name: value for name, value in fields.items() if name != "hole_ids"} | own,
                    pit=pit,
                    blast_id=hole.blast_id,
                    hole_id=hole_id,
                    revision=revision_above(hole.revision, fields["occurred_at"]),
                    withdrawn=True,
                )
            )
        return withdrawals

    text = f"The assays of {holes_named(hole_ids)} in {blast_id} are withdrawn"
    return await perform(gateway, caller, order, text, events, wait)


@router.get("/controls", dependencies=[READERS])
async def list_controls(gateway: Gateway, paging: Paging) -> Page[ControlChecked]:
    """Blanks, standards and duplicates with their limits, the newest first."""
    return await gateway.read(lambda state: paging.page(state, CONTROLS, newest_first=True))


@router.get("/waiting", dependencies=[READERS])
async def list_waiting(gateway: Gateway, paging: Paging) -> Page[WaitingEvent]:
    """Assays and other events that name a hole or blast that ingest does not know yet."""

    def query() -> Page[WaitingEvent]:
        with gateway.state("ingest") as state:
            page = paging.page(state, WAITING, "pit")
        return page.map(lambda kept: _describe(kept.body, kept.since))

    return await gateway.run(gateway.readers, query)


@router.post("/waiting/discards", responses=_REFUSALS)
async def discard_waiting(
    gateway: Gateway, caller: Geologist, order: Discard, wait: Wait = 10
) -> Done:
    """Stop events waiting. Each is then listed under `/rejected`, and can be sent again."""

    def events(_: State, fields: dict[str, Any]) -> list[Input]:
        by_pit: dict[str, list[str]] = {}
        for event in _find_waiting(gateway, order.event_ids):
            by_pit.setdefault(event.pit, []).append(event.id)
        return [
            WaitingDiscarded(
                **fields | {"id": derive_id(fields["id"], pit), "pit": pit, "event_ids": ids}
            )
            for pit, ids in by_pit.items()
        ]

    text = f"{len(order.event_ids)} discarded, and kept with the rejected data"
    return await perform(gateway, caller, order, text, events, wait, order.event_ids)


@router.post("/waiting/assignments", responses=_REFUSALS)
async def assign_waiting(
    gateway: Gateway, caller: Geologist, order: Assignment, wait: Wait = 10
) -> Done:
    """Give a waiting assay, whose id was mistyped, to the hole that it came from."""
    place = f"hole {order.hole_id} of blast {order.blast_id}"

    def events(state: State, fields: dict[str, Any]) -> list[Input]:
        (assay,) = _find_waiting(gateway, [order.event_id])
        hole = found(_holes_by_id(state, order.blast_id).get(order.hole_id), place)
        if not isinstance(assay, AssayReported):
            raise HTTPException(409, f"{order.event_id} is {assay.type}, and not an assay")
        if assay.kind == "routine" and hole.grades.keys() & assay.grades.keys():
            raise HTTPException(409, f"{place} has an assay: withdraw that one first")
        envelope = {name: fields[name] for name in ("id", "site", "occurred_at", "author")}
        changes = {
            "id": derive_id(fields["id"], "assay"),
            "pit": find_design(state, order.blast_id).blast.pit,
            "blast_id": hole.blast_id,
            "hole_id": order.hole_id,
            "revision": revision_above(hole.revision, fields["occurred_at"]),
        }
        reason = f"assigned to {place}"
        return [
            assay.model_copy(update=envelope | changes),
            WaitingDiscarded(**envelope, pit=assay.pit, event_ids=[assay.id], reason=reason),
        ]

    text = f"The assay now belongs to {place}"
    return await perform(gateway, caller, order, text, events, wait, [order.event_id])


def _holes_by_id(state: State, blast_id: str) -> dict[str, AssayedHole]:
    return {hole.hole_id: hole for hole in holes_of(state, blast_id)}


def _find_waiting(gateway: Backend, event_ids: list[str]) -> list[Input]:
    with gateway.state("ingest") as state:
        bodies = {key[-1]: kept.body for key, kept in state.scan(WAITING, "pit")}
    waiting = (found(bodies.get(wanted), f"waiting event {wanted!r}") for wanted in event_ids)
    return [event for event in map(decode, waiting) if isinstance(event, Input)]


def _describe(body: str, since: int) -> WaitingEvent:
    event = decode(body)
    names = {kind: getattr(event, f"{kind}_id", None) for kind in ("hole", "sample", "blast")}
    named = [f"{kind} {name}" for kind, name in names.items() if name]
    awaits = " of ".join(named[:1] + named[1:][-1:] * bool(names["blast"]))
    return WaitingEvent(awaits=awaits, since=datetime.fromtimestamp(since / 1e9, UTC), event=event)
