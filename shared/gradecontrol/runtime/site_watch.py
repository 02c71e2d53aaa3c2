"""Takes up a changed site file while the services run."""

from collections.abc import Callable, Iterable

from gradecontrol.errors import InputError
from gradecontrol.events import Input
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.processing.worker import Worker, log


class SiteWatch(Worker):
    """A file that cannot be read leaves the settings in force, and shows in `problems`."""

    def __init__(self, folder: SiteFolder, submit: Callable[[Iterable[Input]], None]) -> None:
        super().__init__("site-watch")
        self._folder = folder
        self._submit = submit
        self._read_at = folder.changed_at()
        self._refusal: str | None = None

    def problems(self) -> list[str]:
        return self.failures.problems() + ([self._refusal] if self._refusal else [])

    def step(self) -> bool:
        if not self.failures.resting(None):
            with self.failures.watching(None, "ingest", "submitting the site file"):
                self._submit_if_changed()
        return False

    def _submit_if_changed(self) -> None:
        changed_at = self._folder.changed_at()
        if changed_at == self._read_at:
            return
        try:
            self._submit([self._folder.configured()])
        except InputError as error:
            self._refusal = f"the changed site file is not in force: {error}"
            log.error("the changed site file is not in force", reason=str(error))
        else:
            self._refusal = None
            log.info("the changed site file was submitted")
        self._read_at = changed_at
