"""The commands that work on a cluster or, with --site, on a site folder."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click
import sqlalchemy as sa

from gradecontrol.runtime import Embedded, Store
from gradecontrol.runtime.cluster import Broker, KafkaSettings, Publisher, open_store
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.host import UnavailableError

site_option = click.option(
    "--site",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A site folder. Without it, the cluster that the GRADECONTROL_ variables name.",
)


@contextmanager
def reporting_outages() -> Iterator[None]:
    """A server that does not answer is not bad input: exit with status 1, and no traceback."""
    try:
        yield
    except UnavailableError as error:
        raise click.ClickException(str(error)) from error
    except sa.exc.OperationalError as error:
        raise click.ClickException(f"the database failed: {error.orig}") from error


@contextmanager
def open_broker() -> Iterator[Broker]:
    with reporting_outages(), closing(Broker(KafkaSettings.from_environment())) as broker:
        yield broker


@contextmanager
def store_of(site: Path | None) -> Iterator[Store]:
    with reporting_outages(), closing(SiteFolder(site).store() if site else open_store()) as store:
        yield store


@contextmanager
def inlet_of(site: Path | None) -> Iterator[Embedded | Publisher]:
    """Where to submit events. They are handled when the services next run."""
    if site:
        folder = SiteFolder(site)
        first_settings = [] if folder.database.exists() else [folder.configured()]
        with closing(folder.store(create=True)) as store:
            embedded = Embedded(store, [])
            embedded.submit(first_settings)
            yield embedded
    else:
        with open_broker() as broker, closing(Publisher(broker.settings)) as publisher:
            broker.partitions()
            yield publisher
