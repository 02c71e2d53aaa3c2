"""`gradecontrol backup`"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import click

from gradecontrol.errors import InputError
from gradecontrol.runtime.folder import SiteFolder


@click.command()
@click.argument("site", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
def command(site: Path, out: Path) -> None:
    """Copy a site folder to the new folder OUT, safely even while it is being served.

    The copy is a site folder: to restore, serve it. For a cluster, see docs/operations.md.
    """
    folder = SiteFolder(site)
    folder.store().close()
    draft = SiteFolder(out.with_name(f"{out.name}.unfinished"))
    for path in (out, draft.path):
        if path.exists():
            raise InputError(f"{path} exists already, and a backup overwrites nothing")
    if out.resolve().is_relative_to(site.resolve()):
        raise InputError(f"{out} lies within {site}: put the backup elsewhere")
    # Files first: one that the drop folder has filed as done is then surely in the store's copy.
    live = shutil.ignore_patterns(f"{folder.database.name}*", "store.lock*")
    shutil.copytree(site, draft.path, ignore=live)
    with (
        closing(sqlite3.connect(folder.database)) as source,
        closing(sqlite3.connect(draft.database)) as copy,
    ):
        source.backup(copy)
    draft.path.rename(out)
    click.echo(f"Copied {site} to {out}.")
