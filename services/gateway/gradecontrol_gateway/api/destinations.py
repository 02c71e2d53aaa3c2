"""The prices and cutoffs in force, and closing and opening a destination."""

from datetime import datetime
from typing import Any

from fastapi import APIRouter, HTTPException, Response

from gradecontrol.economics import Economics
from gradecontrol.events import DestinationChanged, Input
from gradecontrol.events.base import Note
from gradecontrol.runtime import State
from gradecontrol.runtime.state import SETTINGS
from gradecontrol.site import Site
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.orders import Done, Order, perform
from gradecontrol_gateway.api.parameters import Id, Wait
from gradecontrol_gateway.api.roles import READERS, Geologist
from gradecontrol_gateway.views.keys import fetch

router = APIRouter(tags=["destinations"])


class Prices(Value):
    model_version: int
    adopted_at: datetime
    economics: Economics
    variable: str
    """The one whose grades the cutoffs are."""
    cutoffs: dict[str, float | None]
    """By destination: the lowest grade at which it beats all those before it, if any does."""


class Switch(Order):
    open: bool
    reason: Note = ""


@router.get("/prices", dependencies=[READERS], response_model=Prices)
async def get_prices(gateway: Gateway) -> Response:
    """The prices, costs, rules and marginal cutoffs in force."""
    return await gateway.read(
        lambda state: gateway.memo.json(("prices", state.model_version), lambda: _prices(state))
    )


@router.post("/destinations/{name:name}/changes", responses=refusals(400, 404, 409, 413, 504))
async def change_destination(
    gateway: Gateway, caller: Geologist, name: Id, order: Switch, wait: Wait = 10
) -> Done:
    """Close a destination, so that its loads are diverted, or open it again."""

    def events(state: State, fields: dict[str, Any]) -> list[Input]:
        check_destination(state.site, name)
        return [DestinationChanged(destination=name, **fields)]

    text = f"{name} is {'open' if order.open else 'closed'}"
    return await perform(gateway, caller, order, text, events, wait)


def _prices(state: State) -> Prices:
    site, economics = state.site, state.site.economics
    variable = economics.variable or next(iter(economics.metals), site.main_variable)
    return Prices(
        model_version=state.model_version,
        adopted_at=fetch(state, SETTINGS, "current").occurred_at,
        economics=economics,
        variable=variable,
        cutoffs=economics.marginal_cutoffs(variable) if economics.has_profit else {},
    )


def check_destination(site: Site, name: str, kind: str | None = None) -> None:
    known = [place for place, its_kind in site.economics.kinds.items() if kind in (None, its_kind)]
    if name not in known:
        raise HTTPException(
            404, f"there is no {kind or 'destination'} {name!r}: the site has {', '.join(known)}"
        )
