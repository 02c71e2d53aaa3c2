"""A site folder: `site.toml` and the embedded store beside it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from gradecontrol.errors import InputError
from gradecontrol.events import SiteConfigured, derive_id
from gradecontrol.runtime.state import Collection
from gradecontrol.runtime.storage.store import Store
from gradecontrol.site import Site, read_site, site_file
from gradecontrol.values import Value

FROM_FILE = "site.toml "
"""With a digest of the file's text, the `caused_by` of settings that come from the site file."""


class SiteFileStatus(Value):
    """The last versions of the site file that ingest took and refused, by their `caused_by`."""

    accepted: str | None = None
    refused: str | None = None
    reason: str = ""


SITE_FILE = Collection("site-file", SiteFileStatus)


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
        """The site file as an event, dated now. Ingest takes each version of the file once."""
        path = site_file(self.path)
        # Read first: a file that changes meanwhile is then taken again.
        text = path.read_bytes() if path.is_file() else b""
        site, now = self.site(), datetime.now(UTC)
        return SiteConfigured(
            id=derive_id("site", site.name, now),
            site=site.name,
            occurred_at=now,
            caused_by=FROM_FILE + derive_id(text),
            settings=site,
        )

    def changed_at(self) -> int:
        path = site_file(self.path)
        return path.stat().st_mtime_ns if path.exists() else 0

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
