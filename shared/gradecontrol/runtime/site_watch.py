"""Submits the site file at the start and when it changes, and reports one that is not in force."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from gradecontrol.errors import InputError
from gradecontrol.events import Input
from gradecontrol.runtime.folder import SITE_FILE, SiteFolder
from gradecontrol.runtime.processing.worker import Worker, log
from gradecontrol.runtime.state import SETTINGS, State


class SiteWatch(Worker):
    """A file that is unreadable or refused leaves the settings in force, and shows in `problems`.

    `state` opens a service's state. Without it, ingest's refusals go unnoticed.
    """

    def __init__(
        self,
        folder: SiteFolder,
        submit: Callable[[Iterable[Input]], None],
        state: Callable[[str], AbstractContextManager[State]] | None = None,
    ) -> None:
        super().__init__("site-watch")
        self._folder = folder
        self._submit = submit
        self._state = state
        self._read_at = folder.changed_at()
        self._unaccepted: str | None = None
        self._refusal: str | None = None

    def problems(self) -> list[str]:
        return self.failures.problems() + ([self._refusal] if self._refusal else [])

    def submit_file(self) -> None:
        """Raises `InputError` only if the file is bad and no settings are stored either."""
        changed_at = self._folder.changed_at()
        try:
            event = self._folder.configured()
            self._submit([event])
        except InputError as error:
            self._read_at, self._unaccepted = changed_at, None
            self._refuse(str(error))
            if not self._has_settings():
                raise
        else:
            self._read_at, self._unaccepted, self._refusal = changed_at, event.caused_by, None

    def step(self) -> bool:
        if not self.failures.resting(None):
            with self.failures.watching(None, "ingest", "submitting the site file"):
                if self._folder.changed_at() != self._read_at:
                    self.submit_file()
                    log.info("the changed site file was read")
                if self._unaccepted:
                    self._look_for_answer(self._unaccepted)
        return False

    def _has_settings(self) -> bool:
        if self._state is None:
            return True
        with self._state("ingest") as state:
            return state.get(SETTINGS, "current") is not None

    def _look_for_answer(self, digest: str) -> None:
        if self._state:
            with self._state("ingest") as state:
                status = state.get(SITE_FILE, "")
            if status and digest == status.accepted:
                self._unaccepted = self._refusal = None
            elif status and digest == status.refused and not self._refusal:
                self._refuse(status.reason)

    def _refuse(self, reason: str) -> None:
        self._refusal = f"the changed site file is not in force: {reason}"
        log.error("the changed site file is not in force", reason=reason)
