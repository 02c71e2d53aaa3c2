"""For supervisors and Prometheus."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.roles import READERS

router = APIRouter(tags=["health"])


class Health(Value):
    status: Literal["ok", "failing"]
    problems: list[str]
    """Left empty for callers without a token."""


@router.get("/healthz", responses={503: {"model": Health, "description": "Something is failing"}})
async def get_health(gateway: Gateway, request: Request, response: Response) -> Health:
    """Whether the services in this process are working. It needs no token."""
    problems = await gateway.run(gateway.writers, gateway.problems)
    response.status_code = 503 if problems else 200
    shown = problems if request.scope["caller"] else []
    return Health(status="failing" if problems else "ok", problems=shown)


@router.get(
    "/metrics", dependencies=[READERS], response_class=Response, responses=refusals(401, 403)
)
def get_metrics(gateway: Gateway) -> Response:
    """In Prometheus's text format."""
    gateway.problems()  # This refreshes the lag.
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
