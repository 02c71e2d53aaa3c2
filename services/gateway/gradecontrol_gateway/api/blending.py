"""The blend plan, its forecast and its reclaim advice."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path

from gradecontrol.blending import BlendSettings, Reclaim
from gradecontrol.events import BlendPlanned
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.blending import BLEND_PLANS, RECLAIM_ADVICE
from gradecontrol_gateway.views.feeds import mine_time
from gradecontrol_gateway.views.keys import number_key

router = APIRouter(tags=["blending"], dependencies=[READERS])


class BlendStatus(Value):
    settings: BlendSettings | None
    """None where the site does not blend."""
    plan: BlendPlanned | None = None
    """The latest."""
    followed: bool = False
    """False if the plan has failed or is stale, so that loads are routed without blending."""
    reclaim: list[Reclaim]
    """For the next hour. It is empty unless the plan is followed."""


@router.get("/blending")
async def get_blending(gateway: Gateway) -> BlendStatus:
    """The prices that trucks pay, the forecast of each plant's feed, and what to reclaim."""
    return await gateway.read(_status)


@router.get("/blending/plans/{version}", responses=refusals(404))
async def get_blend_plan(
    gateway: Gateway, version: Annotated[int, Path(ge=1, lt=2**63)]
) -> BlendPlanned:
    """The plan that a decision cites."""
    if plan := await gateway.read(lambda state: state.get(BLEND_PLANS, number_key(version))):
        return plan
    raise HTTPException(404, f"there is no blend plan {version}")


def _status(state: State) -> BlendStatus:
    settings, latest = state.site.blending, state.scan(BLEND_PLANS, limit=1, reverse=True)
    if settings is None or not latest:
        return BlendStatus(settings=settings, reclaim=[])
    plan, advised = latest[0][1], state.get(RECLAIM_ADVICE, "")
    current = plan.model_version == state.model_version and mine_time(state) <= plan.valid_until
    followed = current and not plan.problem
    reclaim = advised.advice if advised and followed else []
    return BlendStatus(settings=settings, plan=plan, followed=followed, reclaim=reclaim)
