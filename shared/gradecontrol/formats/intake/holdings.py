"""What reading files needs to know of the site that they are for."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import NamedTuple, Protocol

from gradecontrol.events import Blast, Hole, Input
from gradecontrol.events.imports import ImportRecord, Preview
from gradecontrol.site import Site


class KnownBlast(NamedTuple):
    """A blast that the site already has, with the holes of its design."""

    blast: Blast
    holes: Sequence[Hole]


class Holdings(Protocol):
    """What a site holds. Nothing here changes it."""

    def blast(self, blast_id: str) -> KnownBlast | None: ...

    def assayed(self, blast_id: str) -> Collection[str]:
        """The ids of the blast's holes that have results."""

    def drillhole(self, pit: str, hole_id: str) -> Hole | None:
        """A grade-control hole of no blast."""

    def load(self, load_id: str) -> tuple[str | None, datetime] | None:
        """The truck and the time of the load with this id."""

    def undone_events(self) -> Collection[str]:
        """The ids of the events of undone imports."""

    def imports(self, most: int) -> list[ImportRecord]:
        """The latest first."""

    def imported(self, import_id: str) -> ImportRecord | None: ...

    def preview(self, site: Site, events: Sequence[Input]) -> Preview: ...


OpenHoldings = Callable[[], AbstractContextManager[Holdings | None]]
"""Opens a snapshot of a running site's holdings, or gives None where they cannot be seen."""
