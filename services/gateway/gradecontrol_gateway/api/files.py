"""Files in: previewed, taken, and taken back."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, HTTPException, Query, UploadFile
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from gradecontrol.errors import InputError, describe
from gradecontrol.events.base import Coordinate, Name
from gradecontrol.events.imports import ImportRecord, Preview
from gradecontrol.formats import Source
from gradecontrol.formats.advice import for_form
from gradecontrol.formats.intake import Details, Holdings, Intake, KnownBlast, read_events
from gradecontrol.formats.intake.envelope import MAX_ISSUE
from gradecontrol.formats.intake.undoing import undoing
from gradecontrol.read_options import FileKind, ReadOptions
from gradecontrol.rock.blast import MAX_FLITCHES
from gradecontrol.runtime import State
from gradecontrol.site import Site
from gradecontrol.values import Value
from gradecontrol_gateway.api import exports
from gradecontrol_gateway.api.backend import Backend, Gateway, log
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.api.parameters import Id
from gradecontrol_gateway.api.roles import READERS, Geologist, Sender, author_of
from gradecontrol_gateway.tokens import Role
from gradecontrol_gateway.views.blasts import DESIGNS, PATTERNS
from gradecontrol_gateway.views.keys import fetch

MAX_FILES = 20
# A truck's load waits for the store while a part is written.
_EVENTS_AT_ONCE = 500
_LISTS = {"columns": dict, "column_units": dict, "missing": list}

router = APIRouter(tags=["files"])
router.include_router(exports.router)

_Text = Annotated[str | None, Field(max_length=2_000)]
_READING_FIELDS: dict[str, Any] = {
    name: (_Text, Field(None, description=field.description))
    for name, field in ReadOptions.model_fields.items()
}
_Reading: type[BaseModel] = create_model("Reading", **_READING_FIELDS)


class Upload(_Reading):
    """Lists are written with semicolons between, as in `sample_id=Tag; Cu=Cu#2`."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    files: list[UploadFile] = Field(min_length=1, max_length=MAX_FILES)
    kind: FileKind | None = None
    """The default is to tell from the columns."""
    pit: Name | None = None
    """The default is that of `blast_id`, or else `main`."""
    blast_id: Name | None = None
    floor: Coordinate | None = None
    elevation_at: Literal["middle", "collar", "toe"] | None = None
    flitches: int | None = Field(default=None, ge=1, le=MAX_FLITCHES)
    outline: Name | None = None
    """The one to take, of several in a drawing."""
    batch_id: Name | None = None
    """The laboratory batch. The default is its first and last sample."""
    revision: int | None = Field(default=None, ge=0, le=MAX_ISSUE)
    destinations: _Text = None
    """What dump locations are, as in `PRIM*=crusher`."""
    redraw: bool = False
    """Trace new outlines around patterns that come without."""
    again: bool = False
    """Apply a file even though it was read before, to go back to it."""
    options: str = Field(default="{}", max_length=10_000)
    """As JSON: any reading options of the site file's [files] section."""


UploadForm = Annotated[Upload, Form(media_type="multipart/form-data")]


class FileReceipt(Value):
    name: str
    kind: FileKind
    rows: int
    events: dict[str, int]
    """By type."""
    warnings: list[str]
    counts: dict[str, int]
    notes: list[str] = Field(default_factory=list)
    columns: dict[str, str] = Field(default_factory=dict)
    """What each column that was read was taken to be."""


class UploadPreview(Preview):
    files: list[FileReceipt]
    queries: list[str] = Field(default_factory=list)
    """What the files say that is likely to be a mistake."""


class UploadReceipt(UploadPreview):
    accepted: int
    import_id: str | None = None
    """By which it can be undone."""


class Imports(Value):
    items: list[ImportRecord]


class Undo(Value):
    author: Name | None = None
    """Needed while tokens are off."""


@router.post("/uploads", status_code=202, responses=refusals(400, 413))
async def upload_files(gateway: Gateway, caller: Sender, upload: UploadForm) -> UploadReceipt:
    """Send assays, or any other files that `gradecontrol import` reads.

    If one cannot be read, none is taken. The same file again has no further effect. The reply
    says what they change, and counts the results that match no hole.
    """
    sources = await _sources(upload)

    def take() -> UploadReceipt:
        intake, preview = _read(gateway, caller, upload, sources)
        events = intake.events
        for start in range(0, len(events), _EVENTS_AT_ONCE):
            gateway.submit(events[start : start + _EVENTS_AT_ONCE])
        names = [source.name for source in sources]
        log.info("files were uploaded", files=names, events=len(events), by=caller.name)
        import_id = intake.import_id if preview.repeats < len(events) else None
        return UploadReceipt(accepted=len(events), import_id=import_id, **dict(preview))

    return await gateway.run(gateway.files, take)


@router.post("/uploads/preview", responses=refusals(400, 413))
async def preview_files(gateway: Gateway, caller: Geologist, upload: UploadForm) -> UploadPreview:
    """How the files would be read, and what they would change. Nothing is stored."""
    sources = await _sources(upload)
    return await gateway.run(gateway.files, lambda: _read(gateway, caller, upload, sources)[1])


@router.get("/imports", dependencies=[READERS])
async def list_imports(
    gateway: Gateway, limit: Annotated[int, Query(ge=1, le=1000)] = 50
) -> Imports:
    """The latest first, whether uploaded, dropped or imported at a terminal."""

    def look(_: State) -> Imports:
        with gateway.holdings() as holdings:
            return Imports(items=holdings.imports(limit) if holdings else [])

    return await gateway.read(look)


@router.get("/imports/{import_id}/undo", dependencies=[READERS], responses=refusals(400, 404))
async def preview_undo(gateway: Gateway, import_id: Id) -> Preview:
    """What undoing an import would change."""

    def look() -> Preview:
        with _holding(gateway, import_id) as (holdings, site):
            return undoing(holdings, site, import_id, None)[1]

    return await gateway.run(gateway.files, look)


@router.post("/imports/{import_id}/undo", status_code=202, responses=refusals(400, 404))
async def undo_import(gateway: Gateway, caller: Geologist, import_id: Id, undo: Undo) -> Preview:
    """Take an import back as a whole. What it replaced holds again, and later imports stay."""

    def take_back() -> Preview:
        with _holding(gateway, import_id) as (holdings, site):
            event, preview = undoing(holdings, site, import_id, author_of(caller, undo.author))
        gateway.submit([event])
        log.info("an import was undone", import_id=import_id, by=event.author)
        return preview

    return await gateway.run(gateway.files, take_back)


@contextmanager
def _holding(gateway: Backend, import_id: str) -> Iterator[tuple[Holdings, Site]]:
    with gateway.state() as state, gateway.holdings() as holdings:
        if holdings is None or holdings.imported(import_id) is None:
            raise HTTPException(404, f"there is no import {import_id!r}")
        yield holdings, state.site


async def _sources(upload: Upload) -> list[Source]:
    return [Source(file.filename or "upload", data=await file.read()) for file in upload.files]


def _read(
    gateway: Backend, caller: Caller, upload: Upload, sources: list[Source]
) -> tuple[Intake, UploadPreview]:
    with gateway.state() as state, gateway.holdings() as holdings:
        site = state.site
        if upload.elevation_at:
            files = site.files.model_copy(update={"elevation_at": upload.elevation_at})
            site = site.model_copy(update={"files": files})
        try:
            intake = read_events(
                sources,
                site,
                upload.kind,
                _options(upload),
                details=_details(state, caller, upload),
                standing=holdings.blast if holdings else lambda name: _known_blast(state, name),
                holdings=holdings,
            )
        except InputError as error:
            raise InputError(for_form(str(error))) from error
        preview = holdings.preview(site, intake.events) if holdings else Preview()
    if caller.role is Role.FEED:  # It may not read the grades that the examples give.
        losses = [loss.partition(", such as")[0] for loss in preview.losses]
        preview = preview.model_copy(update={"losses": losses})
    by_field = {
        reason.replace("blast_id and hole_id", 'the field "blast_id"'): count
        for reason, count in preview.rejected.items()
    }
    preview = preview.model_copy(update={"rejected": by_field})
    receipts = [
        FileReceipt(**file | {key: list(map(for_form, file[key])) for key in ("warnings", "notes")})
        for file in intake.summary()["files"]
    ]
    queries = list(map(for_form, intake.queries))
    return intake, UploadPreview(files=receipts, queries=queries, **dict(preview))


def _options(upload: Upload) -> ReadOptions:
    given = upload.model_dump(include=set(ReadOptions.model_fields), exclude_none=True)
    given |= {
        name: _pairs(name, given[name]) if kind is dict else _items(given[name])
        for name, kind in _LISTS.items()
        if name in given
    }
    try:
        return ReadOptions.model_validate_json(upload.options).overridden_by(ReadOptions(**given))
    except ValidationError as error:
        raise InputError(f"options: {describe(error)}") from error


def _items(text: str) -> list[str]:
    return [item.strip() for item in re.split("[;\n]", text) if item.strip()]


def _pairs(field: str, text: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in _items(text)]
    if not all(sign for _, sign, _ in pairs):
        raise InputError(f'the field "{field}" takes NAME=VALUE, with semicolons between several')
    return {name.strip(): value.strip() for name, _, value in pairs}


def _details(state: State, caller: Caller, upload: Upload) -> Details:
    design = state.get(DESIGNS, upload.blast_id) if upload.blast_id else None
    given = upload.model_dump(include=set(Details.model_fields), exclude_none=True)
    given |= {"destinations": _pairs("destinations", upload.destinations or ""), "by": caller.name}
    return Details(**({"pit": design.blast.pit} if design else {}) | given)


def _known_blast(state: State, blast_id: str) -> KnownBlast | None:
    design = state.get(DESIGNS, blast_id)
    return KnownBlast(design.blast, fetch(state, PATTERNS, blast_id).holes) if design else None
