"""Which services there are, and how they are put together for a site folder."""

import importlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from pathlib import Path

from gradecontrol.runtime import Embedded, Service, Store
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.processing.job_process import JobProcess

PIPELINE = ("ingest", "estimator", "optimizer", "reconcile")
SERVICES = (*PIPELINE, "gateway")
HEAVY_SERVICES = {"estimator": 8, "optimizer": 8, "reconcile": 19}
"""Those with a job process, and its niceness."""


def build_service(name: str, folder: Path | None) -> Service:
    """`folder` is where the files that the site's settings name are looked for."""
    package = importlib.import_module(f"gradecontrol_{name}")
    return package.build(folder) if name == "reconcile" else package.build()


@contextmanager
def open_embedded(
    folder: SiteFolder,
    services: Sequence[str] = PIPELINE,
    *,
    survive_power_loss: bool = True,
    submit_site_file: bool = True,
) -> Iterator[Embedded]:
    """The services on the folder's store, with the site file submitted. Nothing runs yet.

    A service that is left out catches up from the log when it is next included.
    """
    configured = [folder.configured()] if submit_site_file else []
    with (
        folder.exclusively(),
        closing(folder.store(create=True, survive_power_loss=survive_power_loss)) as store,
    ):
        embedded = Embedded(store, [build_service(name, folder.path) for name in services])
        embedded.submit(configured)
        yield embedded


def open_job_process(
    name: str, folder: Path | None, open_store: Callable[[], Store], niceness: int | None = None
) -> AbstractContextManager[JobProcess]:
    return closing(
        JobProcess(partial(_open, name, folder, open_store), niceness or HEAVY_SERVICES[name])
    )


def _open(name: str, folder: Path | None, open_store: Callable[[], Store]) -> tuple[Service, Store]:
    return build_service(name, folder), open_store()
