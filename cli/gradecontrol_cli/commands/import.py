"""`gradecontrol import`"""

import getpass
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from gradecontrol.errors import InputError
from gradecontrol.events import (
    Input,
    Topic,
)
from gradecontrol.events.codec import encode
from gradecontrol.events.imports import Preview
from gradecontrol.formats import ReadOptions, write_file
from gradecontrol.formats.intake import Details, Holdings, Intake, read_events
from gradecontrol.formats.intake.opening import KINDS
from gradecontrol.formats.intake.undoing import undoing
from gradecontrol.read_options import FileKind
from gradecontrol.rock.blast import MAX_FLITCHES
from gradecontrol.runtime import Embedded, Store
from gradecontrol.runtime.folder import FolderBusyError, SiteFolder
from gradecontrol.site import Site, update_site
from gradecontrol_cli.console import console
from gradecontrol_cli.import_output import (
    show_expected,
    show_files,
    show_imports,
    show_outcome,
    show_preview,
)
from gradecontrol_cli.intake import holdings_of
from gradecontrol_cli.options import INPUT, OUTPUT, SITE
from gradecontrol_cli.reading import pairs, reading_options
from gradecontrol_cli.wiring import open_embedded

_LISTED = 30


@click.command()
@click.argument("site", type=SITE)
@click.argument("files", nargs=-1, type=INPUT)
@click.option(
    "--kind", type=click.Choice(KINDS), help="What the files hold, if it is not recognised."
)
@click.option("--blast", "blast_id", metavar="ID", help="For files that name no blast.")
@click.option("--floor", type=float, help="The elevation of the bench's floor.")
@click.option(
    "--elevation-at",
    type=click.Choice(["middle", "collar", "toe"]),
    help="Where on a hole its elevation is.",
)
@click.option("--outline", metavar="NAME", help="The one to take, of several in a drawing.")
@click.option("--flitches", type=click.IntRange(1, MAX_FLITCHES), help="[default: the site's]")
@click.option("--pit", default="main")
@click.option("--batch", "batch_id", metavar="ID", help="The laboratory batch, for QA/QC.")
@click.option(
    "--destination",
    "destinations",
    metavar="LOCATION=NAME",
    multiple=True,
    callback=pairs,
    help="What a dump location is, as in 'PRIM*=crusher'.",
)
@click.option(
    "--redraw", is_flag=True, help="Trace new outlines around patterns that come without."
)
@click.option("--again", is_flag=True, help="Apply files even if they were imported before.")
@click.option(
    "--revision",
    type=click.IntRange(min=0),
    help="Outranks files with a lower one, whenever they come.",
)
@click.option(
    "--save", is_flag=True, help="Keep these options in the site file, for this kind of file."
)
@click.option(
    "--events",
    "events_file",
    type=OUTPUT,
    help="Write JSON lines for `gradecontrol send`, and leave the site as it is.",
)
@click.option("--dry-run", is_flag=True, help="Only show how files are read, and what they change.")
@click.option("--yes", "-y", is_flag=True, help="At a terminal, do not ask before overwriting.")
@click.option("--undo", metavar="IMPORT", help="Take back an import: its id, or 'last'.")
@click.option("--list", "listing", is_flag=True, help="Show the latest imports.")
@reading_options
def command(
    site: Path,
    files: tuple[Path, ...],
    kind: FileKind | None,
    elevation_at: str | None,
    save: bool,
    events_file: Path | None,
    dry_run: bool,
    yes: bool,
    undo: str | None,
    listing: bool,
    reading: ReadOptions,
    **details: Any,
) -> None:
    """Take a mine's files into a site, and work out what follows from them.

    FILES may be patterns, outlines, RC holes, mapped domains, laboratory results, firings, blast
    movement, truck cycles, mill reports and stockpile surveys, in any order. All are taken, or
    none. A file that was imported before does nothing, and a corrected one revises what it said.
    At a terminal, it asks before it overwrites assays, drops holes or moves released limits.

    \b
    Examples:
      gradecontrol import north-pit outline.dxf pattern.csv results.xlsx
      gradecontrol import north-pit --undo last
    """
    folder = SiteFolder(site)
    settings = folder.site()
    if bool(files) + bool(undo) + listing != 1:
        raise click.UsageError("Give FILES, or else --undo or --list.")
    if elevation_at:
        changed = settings.files.model_copy(update={"elevation_at": elevation_at})
        settings = settings.model_copy(update={"files": changed})
    if listing:
        with _holdings(folder) as holdings:
            show_imports(holdings.imports(_LISTED), settings)
        return
    events: list[Input]
    with _holdings(folder) as holdings:
        if undo:
            event, preview = undoing(holdings, settings, _named(holdings, undo), _user())
            show_imports(filter(None, [holdings.imported(event.import_id)]), settings)
            intake, events = Intake([]), [event]
        else:
            given = Details(lay_out=True, by=_user(), **details)
            intake = read_events(files, settings, kind, reading, details=given, holdings=holdings)
            events = intake.events
            # Events that are written out may be for another site's store, such as a cluster's.
            preview = Preview() if events_file else holdings.preview(settings, events)
    asks = not (yes or dry_run or events_file) and _at_a_terminal()
    asks = asks and bool(undo or intake.queries or preview.losses or preview.redrawn)
    show_files(intake, with_columns=dry_run or asks)
    show_preview(preview, whole=dry_run or asks or bool(undo))
    if dry_run:
        return
    if asks and not click.confirm("Undo this import?" if undo else "Import these files?"):
        raise click.ClickException("nothing was changed")
    if save:
        _save_options(folder, settings, intake, reading, details["destinations"])
    if events_file:
        write_file(events_file, "".join(f"{encode(event)}\n" for event in events).encode())
        click.echo(f"Wrote {len(events):,} events to {events_file}.")
        return
    if preview.repeats:
        click.echo(
            f"{preview.repeats:,} of {len(events):,} events came before, and changed nothing."
        )
    try:
        _process(folder, settings, events, preview)
    finally:
        if intake.import_id and preview.repeats < len(events):
            click.echo(f"To take it back: gradecontrol import {site} --undo {intake.import_id}")


@contextmanager
def _holdings(folder: SiteFolder) -> Iterator[Holdings]:
    """A site that has never run holds what an empty store does, and is given none yet."""
    with ExitStack() as stack:
        if folder.database.exists():
            store = folder.store()
        else:
            empty = Path(stack.enter_context(TemporaryDirectory())) / "empty.sqlite"
            store = Store.sqlite(empty, survive_power_loss=False)
        yield stack.enter_context(holdings_of(stack.enter_context(closing(store)).state))


def _named(holdings: Holdings, wanted: str) -> str:
    if wanted != "last":
        return wanted
    for record in holdings.imports(_LISTED):
        if not record.undone_at:
            return record.import_id
    raise InputError("there is no recent import to undo")


def _at_a_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def _user() -> str | None:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return None


def _save_options(
    folder: SiteFolder,
    site: Site,
    intake: Intake,
    reading: ReadOptions,
    destinations: dict[str, str],
) -> None:
    kinds = dict(site.files.kinds)
    if reading != ReadOptions():
        for kind in {file.kind for file in intake.files}:
            kinds[kind] = kinds.get(kind, ReadOptions()).overridden_by(reading)
    changes = {"kinds": kinds, "destinations": site.files.destinations | destinations}
    update_site(folder.path, files=site.files.model_copy(update=changes))
    click.echo("The options are saved in the site file, under [files].")


def _process(folder: SiteFolder, site: Site, events: list[Input], preview: Preview) -> None:
    try:
        with open_embedded(folder) as embedded, console.status("Estimating and drawing limits"):
            with embedded.store.reading() as tables:
                start = tables.last_position()
            # Trucks go first in the services, and would be held for want of these files' limits.
            for topic in (Topic.GEOLOGY, Topic.HAULAGE):
                embedded.submit([event for event in events if event.topic is topic])
                embedded.run_until_idle()
    except FolderBusyError:
        with closing(folder.store()) as store:
            Embedded(store, []).submit(events)
        click.echo("The site is being served, and will take these up now.")
        show_expected(preview)
        return
    with closing(folder.store()) as store:
        show_outcome(store, site, start)
