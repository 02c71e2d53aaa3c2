"""Dig limits and the grade-control model, as files."""

import re
from enum import StrEnum
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from gradecontrol.digging.flitches import one_flitch
from gradecontrol.errors import InputError
from gradecontrol.events import BlastEstimated
from gradecontrol.events.base import Name
from gradecontrol.formats.drawings.files import LimitFormat
from gradecontrol.formats.intake import (
    EXPORT_FORMATS,
    MODEL_FORMATS,
    export_bytes,
    model_bytes,
)
from gradecontrol.runtime import State
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.limits import find_limits
from gradecontrol_gateway.api.parameters import Id, Version
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.blasts import BLASTS_BY_BENCH
from gradecontrol_gateway.views.estimates import ESTIMATES, LATEST_ESTIMATES
from gradecontrol_gateway.views.keys import number_key

ExportFormat = StrEnum("ExportFormat", list(EXPORT_FORMATS))  # type: ignore[misc]
ModelFormat = StrEnum("ModelFormat", list(MODEL_FORMATS))  # type: ignore[misc]

router = APIRouter(tags=["files"])


@router.get(
    "/blasts/{blast_id:name}/limits/{version}/exports/{format}",
    dependencies=[READERS],
    response_class=Response,
    responses=refusals(400, 404)
    | {200: {"content": {kind.media_type: {} for kind in EXPORT_FORMATS.values()}}},
)
async def export_limits(
    gateway: Gateway,
    blast_id: Id,
    version: Version,
    format: ExportFormat,
    flitch: Annotated[int | None, Query(ge=1, description="Only this one. 1 is the top")] = None,
) -> Response:
    """Dig limits for survey, machine guidance or printing."""
    limits, site = await gateway.read(
        lambda state: (find_limits(state, blast_id, version), state.site)
    )
    if flitch:
        limits = one_flitch(limits, flitch)
    content = await gateway.run(gateway.files, lambda: export_bytes([limits], site, format.value))
    what = f"v{version}" + f"-F{flitch}" * bool(flitch) + "-draft" * (limits.status == "draft")
    return _attachment(content, blast_id, what, EXPORT_FORMATS[format.value])


@router.get(
    "/model/exports/{format}",
    dependencies=[READERS],
    response_class=Response,
    responses=refusals(400, 404)
    | {200: {"content": {kind.media_type: {} for kind in MODEL_FORMATS.values()}}},
)
async def export_model(
    gateway: Gateway,
    format: ModelFormat,
    blast_id: Annotated[Name | None, Query()] = None,
    bench: Annotated[Name | None, Query()] = None,
    pit: Annotated[Name, Query()] = "main",
) -> Response:
    """The grade-control block model of a blast, or of every blast of a bench, before movement."""
    if bool(blast_id) == bool(bench):
        raise InputError("give either blast_id or bench")

    def find(state: State) -> list[BlastEstimated]:
        on_bench = (entry.id for _, entry in state.scan(BLASTS_BY_BENCH, (pit, bench or "")))
        found = (_latest_estimate(state, name) for name in ([blast_id] if blast_id else on_bench))
        if not (estimates := list(filter(None, found))):
            raise HTTPException(404, f"there is no estimate of {blast_id or f'bench {bench}'}")
        return estimates

    estimates, site = await gateway.read(lambda state: (find(state), state.site))
    content = await gateway.run(gateway.files, lambda: model_bytes(estimates, site, format.value))
    return _attachment(content, blast_id or bench or "", "model", MODEL_FORMATS[format.value])


def _latest_estimate(state: State, blast_id: str) -> BlastEstimated | None:
    latest = state.get(LATEST_ESTIMATES, blast_id)
    return state.get(ESTIMATES, (blast_id, number_key(latest.version))) if latest else None


def _attachment(content: bytes, name: str, what: str, kind: LimitFormat) -> Response:
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-") or "blast"
    disposition = f'attachment; filename="{stem}-{what}{kind.suffix}"'
    return Response(
        content, media_type=kind.media_type, headers={"Content-Disposition": disposition}
    )
