"""A watched folder. Each file ends in `done` or in `refused`, with a note of what became of it."""

import os
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from gradecontrol.errors import InputError
from gradecontrol.events import AlertCleared, AlertRaised, Event, derive_id
from gradecontrol.events.imports import Preview
from gradecontrol.formats.advice import for_settings
from gradecontrol.formats.intake.envelope import Details
from gradecontrol.formats.intake.files import Intake, read_events
from gradecontrol.formats.intake.holdings import OpenHoldings
from gradecontrol.formats.intake.opening import KINDS, open_file
from gradecontrol.formats.intake.patterns import Standing
from gradecontrol.formats.source import Source
from gradecontrol.formats.workbook import is_workbook
from gradecontrol.read_options import FileKind
from gradecontrol.runtime.processing.worker import Worker, log
from gradecontrol.site import Site

DONE, REFUSED = "done", "refused"
_NOTE = ".note.txt"
_UNFINISHED_SUFFIXES = (".part", ".partial", ".tmp", ".crdownload", ".filepart", ".swp")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")
_PATIENCE = 10
"""A file that seems cut short gets this many times as long to be finished."""
_WATCH_MOVED_SECONDS = 3600
_ROUTINE = {
    "blank",
    "no_value",
    "missing_code",
    "below_detection",
    "converted",
    "near_twins",
    "no_results",
    "encoding_assumed",
}

_Stamp = tuple[int, int]


@dataclass
class _Arrival:
    path: Path
    kind: FileKind | None
    stamp: _Stamp
    since: float
    refusal: str | None = None


class DropFolder(Worker):
    """Reads files once they have stopped changing. A subfolder named after a kind sets the kind.

    `submit` must return only once the events are durable: a file is moved only after that, so a
    crash costs at most a repeat, which does nothing.
    """

    def __init__(
        self,
        path: Path,
        *,
        site: Callable[[], Site],
        submit: Callable[[Sequence[Any]], None],
        standing: Standing | None = None,
        clock: Callable[[], float] = time.monotonic,
        holdings: OpenHoldings = nullcontext,
    ) -> None:
        super().__init__("drop-folder")
        self._path = path
        self._site = site
        self._submit = submit
        self._standing = standing
        self._holdings = holdings
        self._clock = clock
        self._arrivals: dict[Path, _Arrival] = {}
        self._moved: dict[Path, _Arrival] = {}
        self._alerts: dict[Path, AlertRaised] = {}

    def __enter__(self) -> Self:
        self._path.mkdir(parents=True, exist_ok=True)
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def problems(self) -> list[str]:
        return self.failures.problems()

    def step(self) -> bool:
        if not self.failures.resting(None):
            with self.failures.watching(None, "ingest", "watching the drop folder"):
                self._bring_back_late_writes()
                self._look()
                if self._arrivals:
                    self._take_settled(self._site())
        return False

    def _look(self) -> None:
        self._path.mkdir(parents=True, exist_ok=True)
        before, self._arrivals = self._arrivals, {}
        for path, kind in self._files():
            if stamp := _stamp(path):
                unchanged = path in before and before[path].stamp == stamp
                self._arrivals[path] = (
                    before[path] if unchanged else _Arrival(path, kind, stamp, self._clock())
                )
        self.failures.forget(keep=lambda work: work is None or work in self._arrivals)

    def _files(self) -> Iterator[tuple[Path, FileKind | None]]:
        for folder, subfolders, names in os.walk(self._path):
            within = Path(folder).relative_to(self._path).parts
            subfolders[:] = [n for n in subfolders if n not in (DONE, REFUSED) and n[0] != "."]
            kind = next((kind for kind in KINDS if within[:1] == (kind,)), None)
            for name in names:
                hidden = name.startswith((".", "~$")) or name.lower() in _SYSTEM_FILES
                if not hidden and not name.lower().endswith(_UNFINISHED_SUFFIXES):
                    yield Path(folder, name), kind

    def _take_settled(self, site: Site) -> None:
        settle = site.files.settle_seconds
        ready = []
        for arrival in sorted(self._arrivals.values(), key=lambda a: (a.stamp[1], a.path)):
            waited = self._clock() - arrival.since
            if waited >= _PATIENCE * settle or (
                waited >= settle and arrival.refusal is None and _ends_cleanly(arrival.path)
            ):
                ready.append(arrival)
        # A pattern and its outline that arrive together are one design.
        parts = {arrival.path: _design_part(arrival, site) for arrival in ready}
        designs = [arrival for arrival in ready if parts[arrival.path]]
        others = [[arrival] for arrival in ready if arrival not in designs]
        together = len({parts[arrival.path] for arrival in designs}) > 1
        for group in ([designs] if together else [[each] for each in designs]) + others:
            if not self.failures.resting(group[0].path):
                with self.failures.watching(
                    group[0].path, "ingest", f"taking {group[0].path.name}"
                ):
                    self._take(group, site)

    def _take(self, group: list[_Arrival], site: Site) -> None:
        sources = [Source(arrival.path.name, path=arrival.path) for arrival in group]
        kind = group[0].kind if len(group) == 1 else None
        try:
            with self._holdings() as holdings:
                intake = read_events(
                    sources,
                    site,
                    kind,
                    details=Details(by="the drop folder"),
                    standing=self._standing,
                    holdings=holdings,
                )
                preview = holdings.preview(site, intake.events) if holdings else Preview()
        except InputError as error:
            reason = for_settings(str(error), "files")
            for arrival in group:
                arrival.refusal = reason
                overdue = self._clock() - arrival.since >= _PATIENCE * site.files.settle_seconds
                if overdue and _stamp(arrival.path) == arrival.stamp:
                    self._refuse(arrival, site, reason)
            return
        if all(_stamp(arrival.path) == arrival.stamp for arrival in group):
            for loss in preview.losses:
                intake.files[0].report.warn("replaced", loss)
            self._accept(group, site, intake)

    def _accept(self, group: list[_Arrival], site: Site, intake: Intake) -> None:
        events: list[Event] = list(intake.events)
        for arrival in group:
            if refusal := self._alerts.get(arrival.path):
                cleared = refusal.model_dump(include={"site", "alert_id", "kind", "subject"})
                envelope = {
                    "id": derive_id("cleared", refusal.id),
                    "occurred_at": datetime.now(UTC),
                }
                events.append(
                    AlertCleared(**cleared | envelope, message="it was sent again, and read")
                )
        for file in intake.files:
            if odd := [
                str(f) for f in file.report.findings if f.warning and f.code not in _ROUTINE
            ]:
                message = for_settings(f"{file.name} was read, but: {'; '.join(odd[:5])}", "files")
                cause = [event.id for event in intake.events[:1]]
                events.append(_alert(site, "file-warnings", file.name, message, cause))
        self._submit(events)
        lines = [
            line
            for f in intake.files
            for line in (f.describe(), *f.report.warnings, *f.report.notes)
        ]
        for arrival in group:
            self._alerts.pop(arrival.path, None)
            self._move(arrival, DONE, for_settings("\n".join(lines), "files"))
            log.info("a dropped file was read", file=arrival.path.name, events=len(intake.events))

    def _refuse(self, arrival: _Arrival, site: Site, reason: str) -> None:
        message = f"{reason}. The file is kept in the drop folder, under {REFUSED}"
        alert = _alert(site, "file-refused", arrival.path.name, message, arrival.stamp)
        self._submit([alert])
        self._alerts[arrival.path] = alert
        self._move(arrival, REFUSED, reason)
        log.error("a dropped file was refused", file=arrival.path.name, reason=reason)

    def _move(self, arrival: _Arrival, outcome: str, note: str) -> None:
        folder = self._path / outcome
        folder.mkdir(exist_ok=True)
        kept = folder / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{arrival.path.name[-100:]}"
        with suppress(FileNotFoundError):  # Another replica has moved it.
            arrival.path.rename(kept)
            arrival.since = self._clock()
            self._moved[kept] = arrival
            kept.with_name(kept.name + _NOTE).write_text(note + "\n", "utf-8", "replace")
        del self._arrivals[arrival.path]

    def _bring_back_late_writes(self) -> None:
        """A writer that stalled with the file open carries on in the file that was moved."""
        for kept, arrival in list(self._moved.items()):
            stamp = _stamp(kept)
            if stamp not in (None, arrival.stamp):
                taken = arrival.path.exists()
                kept.rename(arrival.path.with_name(kept.name) if taken else arrival.path)
                kept.with_name(kept.name + _NOTE).unlink(missing_ok=True)
            if stamp != arrival.stamp or self._clock() - arrival.since > _WATCH_MOVED_SECONDS:
                del self._moved[kept]


def _stamp(path: Path) -> _Stamp | None:
    """Size and time of change, for an ordinary file."""
    with suppress(FileNotFoundError):
        status = path.lstat()
        if stat.S_ISREG(status.st_mode):
            return status.st_size, status.st_mtime_ns
    return None


def _ends_cleanly(path: Path) -> bool:
    """0.45 cut short at 0.4 is still a number, so a last line with no end is not trusted yet."""
    with suppress(OSError, InputError), path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 4))
        return file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r")) or is_workbook(
            Source.of(path)
        )
    return False


def _design_part(arrival: _Arrival, site: Site) -> FileKind | None:
    # Whatever is wrong with the file comes out when it is taken.
    with suppress(Exception):
        kind = arrival.kind or open_file(Source.of(arrival.path), site, None, None).kind
        return kind if kind in ("pattern", "outlines", "drillholes") else None
    return None


def _alert(site: Site, kind: str, subject: str, message: str, cause: object) -> AlertRaised:
    subject, message = (text.encode(errors="replace").decode() for text in (subject, message))
    alert_id = derive_id(kind, subject, cause)
    return AlertRaised(
        id=alert_id,
        alert_id=alert_id,
        site=site.name,
        occurred_at=datetime.now(UTC),
        kind=kind,
        subject=subject,
        severity="critical" if kind == "file-refused" else "warning",
        message=message[:2000],
    )
