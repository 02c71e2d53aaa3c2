"""What ingest can tell whoever reads files for the site."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gradecontrol.events import Hole, Input, Topic
from gradecontrol.events.imports import Preview
from gradecontrol.formats.intake.holdings import KnownBlast
from gradecontrol.runtime import State
from gradecontrol.runtime.rehearsal import Rehearsal
from gradecontrol.site import Site
from gradecontrol_ingest.preview import preview_of
from gradecontrol_ingest.register import BLASTS, HOLES, RC_HOLES
from gradecontrol_ingest.service import build

MAX_PREVIEWED_EVENTS = 20_000


@dataclass(frozen=True)
class Register:
    """Reads ingest's state. Its methods are described in `formats.intake.Holdings`."""

    state: State

    def blast(self, blast_id: str) -> KnownBlast | None:
        if (record := self.state.get(BLASTS, blast_id)) is None or record.withdrawn:
            return None
        holes = [each.hole for _, each in self.state.scan(HOLES, blast_id) if each.in_design]
        return KnownBlast(record.blast, holes)

    def assayed(self, blast_id: str) -> set[str]:
        return {each.hole.hole_id for _, each in self.state.scan(HOLES, blast_id) if each.standing}

    def drillhole(self, pit: str, hole_id: str) -> Hole | None:
        record = self.state.get(RC_HOLES, (pit, hole_id))
        return record.hole if record and record.in_design else None

    def rehearse(
        self, site: Site, events: Sequence[Input], released: Callable[[str], int | None]
    ) -> Preview:
        """What the events would do. `released` is as for `preview_of`."""
        if sum(event.topic is Topic.GEOLOGY for event in events) > MAX_PREVIEWED_EVENTS:
            unknown = f"over {MAX_PREVIEWED_EVENTS:,} rows are too many to see what they replace"
            return Preview(losses=[unknown])
        return preview_of(Rehearsal.of(build(), self.state, site, events), released)
