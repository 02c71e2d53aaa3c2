"""Files in, and dig limits out."""

import re
from enum import StrEnum
from typing import Annotated

from fastapi import APIRouter, Form, Response, UploadFile
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gradecontrol.errors import InputError, describe
from gradecontrol.events.base import Coordinate, Name
from gradecontrol.formats import Source
from gradecontrol.formats.intake import (
    EXPORT_FORMATS,
    Details,
    KnownBlast,
    export_bytes,
    read_events,
)
from gradecontrol.read_options import FileKind, ReadOptions
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway, log
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.limits import find_limits
from gradecontrol_gateway.api.parameters import Id, Version
from gradecontrol_gateway.api.roles import READERS, Sender
from gradecontrol_gateway.views.blasts import DESIGNS, PATTERNS
from gradecontrol_gateway.views.keys import fetch

MAX_FILES = 20
# A truck's load waits for the store while a part is written.
_EVENTS_AT_ONCE = 500

ExportFormat = StrEnum("ExportFormat", list(EXPORT_FORMATS))  # type: ignore[misc]

router = APIRouter(tags=["files"])


class Upload(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    files: list[UploadFile] = Field(min_length=1, max_length=MAX_FILES)
    kind: FileKind | None = None
    """The default is to tell from the columns."""
    pit: Name | None = None
    """The default is that of `blast_id`, or else `main`."""
    blast_id: Name | None = None
    floor: Coordinate | None = None
    batch_id: Name | None = None
    """The laboratory batch. The default is the file's name."""
    again: bool = False
    """Apply a file even though it was read before, to go back to it."""
    options: str = Field(default="{}", max_length=10_000)
    """As JSON: any reading options of the site file's [files] section."""


class FileReceipt(Value):
    name: str
    kind: FileKind
    rows: int
    events: dict[str, int]
    """By type."""
    warnings: list[str]
    counts: dict[str, int]


class UploadReceipt(Value):
    accepted: int
    files: list[FileReceipt]


@router.post("/uploads", status_code=202, responses=refusals(400, 413))
async def upload_files(
    gateway: Gateway,
    caller: Sender,
    upload: Annotated[Upload, Form(media_type="multipart/form-data")],
) -> UploadReceipt:
    """Send assays, or any other files that `gradecontrol import` reads.

    If one cannot be read, none is taken. The same file again has no further effect.
    """
    sources = [Source(file.filename or "upload", data=await file.read()) for file in upload.files]

    def take() -> UploadReceipt:
        with gateway.state() as state:
            intake = read_events(
                sources,
                state.site,
                upload.kind,
                _options(upload.options),
                details=_details(state, upload),
                standing=lambda blast_id: _known_blast(state, blast_id),
            )
        events = intake.events
        for start in range(0, len(events), _EVENTS_AT_ONCE):
            gateway.submit(events[start : start + _EVENTS_AT_ONCE])
        names = [source.name for source in sources]
        log.info("files were uploaded", files=names, events=len(events), by=caller.name)
        return UploadReceipt(accepted=len(events), files=intake.summary()["files"])

    return await gateway.run(gateway.files, take)


@router.get(
    "/blasts/{blast_id:name}/limits/{version}/exports/{format}",
    dependencies=[READERS],
    response_class=Response,
    responses=refusals(404)
    | {200: {"content": {kind.media_type: {} for kind in EXPORT_FORMATS.values()}}},
)
async def export_limits(
    gateway: Gateway, blast_id: Id, version: Version, format: ExportFormat
) -> Response:
    """Dig limits for survey, machine guidance or printing."""
    limits, site = await gateway.read(
        lambda state: (find_limits(state, blast_id, version), state.site)
    )
    content = await gateway.run(gateway.files, lambda: export_bytes([limits], site, format.value))
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", blast_id).strip("_-") or "blast"
    draft, kind = "-draft" * (limits.status == "draft"), EXPORT_FORMATS[format.value]
    disposition = f'attachment; filename="{stem}-v{version}{draft}{kind.suffix}"'
    return Response(
        content, media_type=kind.media_type, headers={"Content-Disposition": disposition}
    )


def _options(text: str) -> ReadOptions:
    try:
        return ReadOptions.model_validate_json(text)
    except ValidationError as error:
        raise InputError(f"options: {describe(error)}") from error


def _details(state: State, upload: Upload) -> Details:
    design = state.get(DESIGNS, upload.blast_id) if upload.blast_id else None
    given = upload.model_dump(include=set(Details.model_fields), exclude_none=True)
    return Details(**({"pit": design.blast.pit} if design else {}) | given)


def _known_blast(state: State, blast_id: str) -> KnownBlast | None:
    design = state.get(DESIGNS, blast_id)
    return KnownBlast(design.blast, fetch(state, PATTERNS, blast_id).holes) if design else None
