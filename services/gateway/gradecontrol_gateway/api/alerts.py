"""Alerts, and acknowledging them."""

from typing import Annotated

from fastapi import APIRouter, Query

from gradecontrol.events import AlertAcknowledged
from gradecontrol.events.base import Note
from gradecontrol.runtime import State
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.orders import Order, carry_out, fields_of
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.parameters import Id, Wait
from gradecontrol_gateway.api.roles import READERS, Geologist
from gradecontrol_gateway.api.todo import title_of
from gradecontrol_gateway.views.alerts import ALERTS, ALERTS_BY_TIME, OPEN_ALERTS, Alert

router = APIRouter(prefix="/alerts", tags=["alerts"])


class Acknowledge(Order):
    note: Note = ""


class TitledAlert(Alert):
    title: str
    """Its kind, for people."""


@router.get("", dependencies=[READERS])
async def list_alerts(
    gateway: Gateway,
    paging: Paging,
    open: Annotated[bool, Query(description="Only those that have not cleared")] = False,
) -> Page[TitledAlert]:
    """The newest first."""

    def query(state: State) -> Page[TitledAlert]:
        entries = paging.page(state, OPEN_ALERTS if open else ALERTS_BY_TIME, newest_first=True)
        alerts = entries.map(lambda entry: _find(state, entry.id))
        return alerts.map(lambda alert: TitledAlert(**dict(alert), title=title_of(alert.kind)))

    return await gateway.read(query)


@router.post("/{alert_id:name}/acknowledgement", responses=refusals(400, 404, 409, 413, 504))
async def acknowledge_alert(
    gateway: Gateway, caller: Geologist, alert_id: Id, order: Acknowledge, wait: Wait = 10
) -> Alert:
    """Say that someone has seen to an alert. It stays open until its condition ends."""
    event = await gateway.read(
        lambda state: AlertAcknowledged(
            alert_id=_find(state, alert_id).alert_id, **fields_of(state, order, caller, alert_id)
        )
    )

    def acknowledged(state: State) -> Alert | None:
        alert = _find(state, alert_id)
        return alert if alert.acknowledgement else None

    return await carry_out(gateway, [event], acknowledged, wait)


def _find(state: State, alert_id: str) -> Alert:
    return found(state.get(ALERTS, alert_id), f"alert {alert_id!r}")
