"""Wires the reading of files to a running site."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from gradecontrol.formats.intake import DropFolder, KnownBlast
from gradecontrol.runtime import State
from gradecontrol.runtime.host import ServiceHost
from gradecontrol.site import Site
from gradecontrol_ingest.register import BLASTS, HOLES


def standing_blasts(
    state: Callable[[str], AbstractContextManager[State]],
) -> Callable[[str], KnownBlast | None]:
    """Looks blasts up in ingest's register. `state` is a hub's or a store's."""

    def look_up(blast_id: str) -> KnownBlast | None:
        with state("ingest") as register:
            if (record := register.get(BLASTS, blast_id)) is None:
                return None
            holes = [each.hole for _, each in register.scan(HOLES, blast_id) if each.in_design]
        return KnownBlast(record.blast, holes)

    return look_up


def drop_folder(path: Path, site: Callable[[], Site], hub: ServiceHost) -> DropFolder:
    """To be used as a context manager. `site` is asked whenever a file is waiting."""
    return DropFolder(path, site=site, submit=hub.submit, standing=standing_blasts(hub.state))
