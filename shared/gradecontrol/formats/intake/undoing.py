"""The event that undoes an import."""

import uuid
from datetime import UTC, datetime

from gradecontrol.errors import InputError
from gradecontrol.events import ImportUndone
from gradecontrol.events.imports import Preview
from gradecontrol.formats.intake.holdings import Holdings
from gradecontrol.site import Site


def undoing(
    holdings: Holdings, site: Site, import_id: str, author: str | None
) -> tuple[ImportUndone, Preview]:
    """The event to send, and what it would do. Raises `InputError` if it would be refused."""
    if (record := holdings.imported(import_id)) is None:
        raise InputError(f"the site has no import {import_id!r}")
    event = ImportUndone(
        id=f"undo-{uuid.uuid4().hex}",
        site=site.name,
        pit=record.pit,
        occurred_at=datetime.now(UTC),
        import_id=import_id,
        author=author,
    )
    preview = holdings.preview(site, [event])
    if preview.refusal:
        raise InputError(f"import {import_id} cannot be undone: {preview.refusal}")
    return event, preview
