"""A site folder: `site.toml` and the embedded store beside it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from gradecontrol.errors import InputError
from gradecontrol.events import SiteConfigured, derive_id
from gradecontrol.runtime.storage.store import Store
from gradecontrol.site import Site, read_site, site_file


class FolderBusyError(InputError):
    """Another process runs this site's services. It will handle whatever is submitted."""


@dataclass(frozen=True)
class SiteFolder:
    path: Path

    @property
    def database(self) -> Path:
        return self.path / "store.sqlite"

    @property
    def drop_folder(self) -> Path:
        return self.path / "drop"

    def site(self) -> Site:
        return read_site(self.path)

    def configured(self) -> SiteConfigured:
        """The site file as an event, dated now. Ingest ignores it if nothing has changed."""
        site, now = self.site(), datetime.now(UTC)
        return SiteConfigured(
            id=derive_id("site", site.name, now), site=site.name, occurred_at=now, settings=site
        )

    def changed_at(self) -> int:
        return site_file(self.path).stat().st_mtime_ns

    def store(self, *, create: bool = False, survive_power_loss: bool = True) -> Store:
        if not create and not self.database.exists():
            raise InputError(
                f"{self.path} has no data yet: run `gradecontrol import` or `gradecontrol serve`"
            )
        return Store.sqlite(self.database, survive_power_loss=survive_power_loss)

    @contextmanager
    def exclusively(self) -> Iterator[None]:
        """Be the one process that runs the services. Reading and submitting need no such claim."""
        # SQLite's lock works on every platform, and ends with the process.
        with closing(sqlite3.connect(self.path / "store.lock", timeout=0)) as lock:
            try:
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError:
                busy = f"another gradecontrol process is running {self.path}"
                raise FolderBusyError(busy) from None
            yield
