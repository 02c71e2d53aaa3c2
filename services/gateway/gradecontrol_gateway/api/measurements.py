"""Entering what surveyors, the mill and dispatch report, and withdrawing what was wrong."""

from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import Field

from gradecontrol.errors import InputError
from gradecontrol.events import Input, MillReported, StockpileSurveyed, TruckDumped
from gradecontrol.events.base import Grades, Name, Tonnes
from gradecontrol.events.revisions import revision_above
from gradecontrol.runtime import State
from gradecontrol.site import Site
from gradecontrol.units import MASS_FRACTION_PER
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.destinations import check_destination
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.loads import find_load
from gradecontrol_gateway.api.orders import Done, Order, Timed, moment_at, perform
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.parameters import Id, Wait
from gradecontrol_gateway.api.roles import READERS, Geologist
from gradecontrol_gateway.views.loads import DUMPS
from gradecontrol_gateway.views.measurements import MEASUREMENTS, Measurement

router = APIRouter(tags=["reconciliation"])

_REFUSALS = refusals(400, 404, 409, 413, 504)


class _Weighed(Order):
    tonnes: Tonnes
    grades: Grades = Field(default_factory=dict)
    wet: bool = False
    """Whether the tonnes include the water."""
    moisture: float | None = Field(default=None, ge=0, le=0.5)
    """Water over wet weight. The default is the site's."""


class Survey(_Weighed, Timed):
    pass


class MillReport(_Weighed):
    start: datetime
    end: datetime
    """Both in the site's time zone, unless they have an offset."""


class DumpCorrection(Order):
    destination: Name | None = None
    """Where the load really went. None withdraws the dump that was reported."""


@router.get("/measurements", dependencies=[READERS])
async def list_measurements(gateway: Gateway, paging: Paging) -> Page[Measurement]:
    """Mill reports and stockpile surveys, each at its latest revision, the newest first."""
    return await gateway.read(lambda state: paging.page(state, MEASUREMENTS, newest_first=True))


@router.post("/stockpiles/{name:name}/surveys", responses=_REFUSALS)
async def survey_stockpile(
    gateway: Gateway, caller: Geologist, name: Id, order: Survey, wait: Wait = 10
) -> Done:
    """Say what a stockpile held. Another survey of the same moment replaces it."""

    def events(state: State, fields: dict[str, Any]) -> list[Input]:
        if name != state.site.digging.hold_destination:
            check_destination(state.site, name, "stockpile")
        return [StockpileSurveyed(stockpile=name, **_checked(state.site, fields))]

    return await perform(gateway, caller, order, f"The survey of {name} is entered", events, wait)


@router.post("/destinations/{name:name}/mill-reports", responses=_REFUSALS)
async def report_mill_feed(
    gateway: Gateway, caller: Geologist, name: Id, order: MillReport, wait: Wait = 10
) -> Done:
    """Say what a plant received. Another report of the same period replaces it."""

    def events(state: State, fields: dict[str, Any]) -> list[Input]:
        site = state.site
        check_destination(site, name, "plant")
        period = {edge: moment_at(state, fields[edge]) for edge in ("start", "end")}
        return [MillReported(destination=name, **_checked(site, fields) | period)]

    return await perform(gateway, caller, order, f"The report for {name} is entered", events, wait)


@router.post("/measurements/{measurement_id:name}/withdrawal", responses=_REFUSALS)
async def withdraw_measurement(
    gateway: Gateway, caller: Geologist, measurement_id: Id, order: Order, wait: Wait = 10
) -> Done:
    """Take a mill report or a survey out of the books."""

    def events(state: State, fields: dict[str, Any]) -> list[Input]:
        kept = found(state.get(MEASUREMENTS, measurement_id), f"measurement {measurement_id!r}")
        return [_withdrawal(kept.event, fields)]

    return await perform(gateway, caller, order, f"{measurement_id} is withdrawn", events, wait)


@router.post("/loads/{load_id:name}/dump", responses=_REFUSALS)
async def correct_dump(
    gateway: Gateway, caller: Geologist, load_id: Id, order: DumpCorrection, wait: Wait = 10
) -> Done:
    """Say where a load was really dumped, or withdraw its dump."""

    def events(state: State, fields: dict[str, Any]) -> list[Input]:
        decision, dump = find_load(state, load_id).decision, state.get(DUMPS, load_id)
        if order.destination is None:
            return [_withdrawal(found(dump, f"dump of load {load_id!r}"), fields)]
        if order.destination != state.site.digging.hold_destination:
            check_destination(state.site, order.destination)
        known = {
            "load_id": load_id,
            "pit": decision.pit,
            "truck_id": decision.truck_id,
            "tonnes": dump.tonnes if dump else None,
            "occurred_at": (dump or decision).occurred_at,
            "revision": revision_above(dump.revision if dump else 0, fields["occurred_at"]),
        }
        return [TruckDumped(**fields | known)]

    what = f"was dumped at {order.destination}" if order.destination else "has no dump now"
    return await perform(gateway, caller, order, f"Load {load_id} {what}", events, wait)


def _withdrawal(
    event: MillReported | StockpileSurveyed | TruckDumped, fields: dict[str, Any]
) -> Input:
    if event.withdrawn:
        raise HTTPException(409, "it has been withdrawn already")
    revision = revision_above(event.revision, fields["occurred_at"])
    signed = {name: fields[name] for name in ("id", "author")}
    return event.model_copy(update=signed | {"revision": revision, "withdrawn": True})


def _checked(site: Site, fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a survey or report, ranked above any that came before."""
    for name, grade in fields["grades"].items():
        if (variable := site.variables.get(name)) is None:
            known = ", ".join(site.variables)
            raise InputError(f"there is no variable {name!r}: the site has {known}")
        if grade * MASS_FRACTION_PER[variable.unit] > 1:
            raise InputError(f"{name} of {grade:g} {variable.unit} is more than the whole rock")
    return fields | {"revision": revision_above(0, datetime.now(UTC))}
