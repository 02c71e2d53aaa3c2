"""Pausing and stepping the demo's simulated mine."""

from typing import Any, Literal

from fastapi import APIRouter

from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import found
from gradecontrol_gateway.api.roles import Geologist

router = APIRouter(include_in_schema=False)


@router.post("/demo/{order}")
async def steer_demo(
    gateway: Gateway, _: Geologist, order: Literal["pause", "resume", "step"]
) -> dict[str, Any]:
    demo = found(gateway.demo, "demo behind this gateway")
    {"pause": demo.pause, "resume": demo.resume, "step": demo.step}[order]()
    return demo.status().model_dump(mode="json")
