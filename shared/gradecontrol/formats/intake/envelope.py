"""Ids and revisions that make a re-sent file do nothing, and a corrected one revise."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydantic import Field, ValidationError

from gradecontrol.errors import describe
from gradecontrol.events import Input, derive_id
from gradecontrol.events.base import Coordinate, Imported, Name
from gradecontrol.events.revisions import file_revision
from gradecontrol.formats.source import Source
from gradecontrol.rock.blast import MAX_FLITCHES
from gradecontrol.site import Site
from gradecontrol.values import Value

MAX_ISSUE = 800
"""Keeps a revision below 2**53, and so exact for any reader of JSON."""

_ID_PREFIX = "file-"


class Details(Value):
    """What the sender knows about files that do not say it themselves."""

    pit: Name = "main"
    blast_id: Name | None = None
    floor: Coordinate | None = None
    """Elevation of the bench's floor."""
    batch_id: Name | None = None
    """The laboratory batch. The default is its first and last sample."""
    revision: int | None = Field(default=None, ge=0, le=MAX_ISSUE)
    """A file outranks those with lower revisions, whenever they come. Of equals, the last holds."""
    again: bool = False
    """Apply the file even if it was read before, as when going back to an earlier version."""
    redraw: bool = False
    """Trace a new outline around a pattern, though its blast already has one."""
    lay_out: bool = False
    """Make blasts of assayed holes that name none, as opposed to reading only their results."""
    outline: Name | None = None
    """The one outline to take, of a drawing that has several."""
    flitches: int | None = Field(default=None, ge=1, le=MAX_FLITCHES)
    """How many slices the blasts are dug in. The default is the site's."""
    by: Name | None = None
    """Who imports the files."""
    destinations: dict[str, str] = Field(default_factory=dict)
    """The destination for each dump location, besides those in the site file."""


@dataclass(frozen=True)
class Draft:
    """An event without its envelope."""

    event_class: type[Input]
    fields: dict[str, Any]
    row: int | None = None
    occurred_at: datetime | None = None
    issue: int = 0
    """The revision that the file states for this row."""
    stands_alone: bool = False
    """Its id does not depend on the rest of the file, which may grow with every export."""

    yields: bool = False
    """Where another row of the file turns out to be of the same sample, that row holds."""

    @property
    def content(self) -> str:
        stamp = self.occurred_at and self.occurred_at.timestamp()
        return json.dumps(
            [self.event_class.__name__, stamp, self.issue, self.fields],
            sort_keys=True,
            default=repr,
        )


def sealed(
    drafts: list[Draft],
    source: Source,
    site: Site,
    details: Details,
    now: datetime,
    imported: Imported | None = None,
    undone: Collection[str] = (),
) -> list[Input]:
    """Each id depends on what the whole file says, and not on how it is spelled or named.

    If it depended on its own row alone, a value that was corrected and later corrected back would
    be taken for a repeat, and ignored.
    """
    contents = [draft.content for draft in drafts]
    alike: dict[type[Input], list[str]] = {}
    for draft, content in zip(drafts, contents, strict=True):
        alike.setdefault(draft.event_class, []).append(content)
    whole = {event_class: derive_id(*sorted(texts)) for event_class, texts in alike.items()}
    sender = site.name, details.pit, details.revision, now if details.again else None
    events: dict[str, Input] = {}
    for draft, content in zip(drafts, contents, strict=True):
        context = "" if draft.stands_alone else whole[draft.event_class]
        event_id = _ID_PREFIX + derive_id(*sender, context, content)
        while event_id in undone:  # The services would take it for a repeat.
            event_id = _ID_PREFIX + derive_id(event_id)
        envelope: dict[str, Any] = {"id": event_id, "site": site.name, "pit": details.pit}
        envelope["imported"] = imported
        if "revision" in draft.event_class.model_fields:
            issue = draft.issue if details.revision is None else details.revision
            envelope["revision"] = file_revision(issue, now) - draft.yields
        try:
            events[event_id] = draft.event_class(
                occurred_at=draft.occurred_at or now, **envelope | draft.fields
            )
        except ValidationError as error:
            raise source.error(describe(error), draft.row) from error
    return list(events.values())
