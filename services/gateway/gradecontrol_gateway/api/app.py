"""The application: routes, guard and dashboard."""

import mimetypes
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path

from fastapi import APIRouter, Depends, FastAPI
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles

from gradecontrol import __version__
from gradecontrol.formats.intake.holdings import OpenHoldings
from gradecontrol.runtime import ServiceHost
from gradecontrol_gateway.api import (
    accounting,
    alerts,
    assays,
    blast_steps,
    blasts,
    blending,
    destinations,
    editing,
    events,
    explanation,
    files,
    ground,
    health,
    limits,
    live,
    loads,
    measurements,
    overview,
    reports,
    review,
    simulation,
    site,
    todo,
)
from gradecontrol_gateway.api.backend import Backend, MonthReader, Simulation
from gradecontrol_gateway.api.errors import explain_errors, refusals
from gradecontrol_gateway.api.guard import STATIC, Guard
from gradecontrol_gateway.api.sharing import Sharing
from gradecontrol_gateway.tokens import Tokens

_DASHBOARD = Path(__file__).parents[1] / "static"
# The first to match wins, and trucks are in a hurry.
_TOPICS = (
    loads, events, explanation, overview, site, blasts, ground, limits, files,
    accounting, alerts, live, todo, review, editing, blast_steps, assays, destinations, reports,
    measurements, blending, simulation,
)  # fmt: skip

# Some Windows registries call scripts text/plain, and browsers refuse such modules.
mimetypes.add_type("text/javascript", ".js")


def create_app(
    hub: ServiceHost,
    *,
    tokens: Tokens | None = None,
    allowed_hosts: Sequence[str] = (),
    problems: Callable[[], list[str]] = list,
    holdings: OpenHoldings = nullcontext,
    read_month: MonthReader | None = None,
    demo: Simulation | None = None,
) -> FastAPI:
    """The hub must run the gateway's own service. It answers to loopback and `allowed_hosts`."""
    tokens = tokens or Tokens()
    app = FastAPI(
        title="gradecontrol",
        summary="Real-time grade control for open-pit mines",
        version=__version__,
        # FastAPI's own route builds the schema on the event loop, where trucks would wait for it.
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = Backend(hub, tokens, problems, read_month, holdings, demo)
    explain_errors(app)
    app.add_middleware(Sharing)
    # The last to be added is the first that a request meets.
    app.add_middleware(Guard, tokens=tokens, allowed_hosts=allowed_hosts)

    # The guard checks tokens. This only tells OpenAPI of them.
    bearer = Depends(HTTPBearer(auto_error=False, description="Needed once the site has tokens"))
    api = APIRouter(prefix="/api/v1", dependencies=[bearer], responses=refusals(401, 403, 422, 503))
    for topic in _TOPICS:
        api.include_router(topic.router)
    app.include_router(api)
    app.include_router(health.router)

    @app.get("/openapi.json", include_in_schema=False)
    def schema() -> JSONResponse:
        return JSONResponse(app.openapi())

    @app.get("/", include_in_schema=False)
    async def dashboard() -> FileResponse:
        return FileResponse(_DASHBOARD / "index.html")

    app.mount(STATIC, StaticFiles(directory=_DASHBOARD))
    # FastAPI finishes its routes on their first use, which would hold up a truck.
    app.url_path_for("dashboard")
    return app
