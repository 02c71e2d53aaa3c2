"""Wires the reading of files to a site's services."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

from gradecontrol.events import ImportUndone, Input, TruckLoaded
from gradecontrol.events.imports import ImportRecord, Preview
from gradecontrol.formats.intake import DropFolder, Holdings, KnownBlast
from gradecontrol.runtime import State
from gradecontrol.runtime.host import ServiceHost
from gradecontrol.runtime.imports import BROUGHT, IMPORTS, import_record, undone_events
from gradecontrol.runtime.rehearsal import seen_by
from gradecontrol.site import Site
from gradecontrol_ingest.holdings import Register
from gradecontrol_ingest.preview import counted
from gradecontrol_optimizer import holdings as digging

States = Callable[[str], AbstractContextManager[State]]
"""A host's or a store's way to a service's state."""


@dataclass(frozen=True)
class _SiteHoldings(Register):
    optimizer: State

    def load(self, load_id: str) -> tuple[str | None, datetime] | None:
        return digging.truck_and_time(self.optimizer, load_id)

    def undone_events(self) -> set[str]:
        return undone_events(self.state) | undone_events(self.optimizer)

    def imports(self, most: int) -> list[ImportRecord]:
        states = self.state, self.optimizer
        ids = {
            key[0] for state in states for key, _ in state.scan(IMPORTS, limit=most, reverse=True)
        }
        return list(filter(None, map(self.imported, sorted(ids, reverse=True)[:most])))

    def imported(self, import_id: str) -> ImportRecord | None:
        record, loads = (import_record(state, import_id) for state in (self.state, self.optimizer))
        if record is None or loads is None:
            return record or loads
        files = {name: counts | record.files.get(name, {}) for name, counts in loads.files.items()}
        return record.model_copy(update={"files": record.files | files})

    def preview(self, site: Site, events: Sequence[Input]) -> Preview:
        preview = self.rehearse(site, events, partial(digging.followed_version, self.optimizer))
        if events and isinstance(events[0], ImportUndone):
            return self._with_loads_undone(preview, events[0].import_id)
        loads = [event for event in events if isinstance(event, TruckLoaded)]
        repeats = seen_by(self.state, events).keys() | seen_by(self.optimizer, loads).keys()
        new = sum(load.id not in repeats for load in loads)
        changes = [f"the books take {counted(new, 'load')}"] * bool(new) + preview.changes
        return preview.model_copy(update={"repeats": len(repeats), "changes": changes})

    def _with_loads_undone(self, preview: Preview, import_id: str) -> Preview:
        for blast_id in preview.withdrawn_blasts:
            if others := digging.loads_besides(self.optimizer, blast_id, import_id):
                refusal = f"blast {blast_id} has since given {counted(others, 'load')}"
                return preview.model_copy(update={"refusal": refusal})
        loads = len(self.optimizer.scan(BROUGHT, import_id))
        changes = [f"the books lose {counted(loads, 'load')}"] * bool(loads) + preview.changes
        return preview.model_copy(update={"changes": changes})


@contextmanager
def holdings_of(state: States) -> Iterator[Holdings]:
    """What the site holds, as ingest and the optimizer know it."""
    with state("ingest") as ingest, state("optimizer") as optimizer:
        yield _SiteHoldings(ingest, optimizer)


def standing_blasts(state: States) -> Callable[[str], KnownBlast | None]:
    """Looks blasts up in ingest's register."""

    def look_up(blast_id: str) -> KnownBlast | None:
        with state("ingest") as ingest:
            return Register(ingest).blast(blast_id)

    return look_up


def drop_folder(path: Path, site: Callable[[], Site], hub: ServiceHost) -> DropFolder:
    """To be used as a context manager. `site` is asked whenever a file is waiting."""
    return DropFolder(path, site=site, submit=hub.submit, holdings=partial(holdings_of, hub.state))
