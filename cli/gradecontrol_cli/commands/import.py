"""`gradecontrol import`"""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import click

from gradecontrol.errors import InputError
from gradecontrol.events import AlertCleared, AlertRaised, EventRejected, LimitsPublished, Topic
from gradecontrol.events.codec import decode, encode
from gradecontrol.formats import ReadOptions, write_file
from gradecontrol.formats.intake import Details, Intake, read_events
from gradecontrol.formats.intake.opening import KINDS
from gradecontrol.read_options import FileKind
from gradecontrol.runtime import WAITING, Embedded, Store
from gradecontrol.runtime.folder import FolderBusyError, SiteFolder
from gradecontrol.site import Site, update_site
from gradecontrol_cli.console import console, print_table, warn
from gradecontrol_cli.intake import standing_blasts
from gradecontrol_cli.options import INPUT, OUTPUT, SITE
from gradecontrol_cli.reading import pairs, print_warnings, reading_options
from gradecontrol_cli.wiring import open_embedded

_SHOWN = 10


@click.command()
@click.argument("site", type=SITE)
@click.argument("files", nargs=-1, required=True, type=INPUT)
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
@click.option("--dry-run", is_flag=True, help="Only show what would be imported.")
@reading_options
def command(
    site: Path,
    files: tuple[Path, ...],
    kind: FileKind | None,
    elevation_at: str | None,
    save: bool,
    events_file: Path | None,
    dry_run: bool,
    reading: ReadOptions,
    **details: Any,
) -> None:
    """Take a mine's files into a site, and work out what follows from them.

    FILES may be patterns, outlines, mapped domains, laboratory results, blast movement, truck
    cycles and mill reports, in any order. All are taken, or none. A file that was imported before
    does nothing, and a corrected one revises what it said.

    \b
    Example:
      gradecontrol import north-pit outline.dxf pattern.csv results.xlsx
    """
    folder = SiteFolder(site)
    settings = folder.site()
    if elevation_at:
        changed = settings.files.model_copy(update={"elevation_at": elevation_at})
        settings = settings.model_copy(update={"files": changed})
    with ExitStack() as stack:
        standing = None
        if folder.database.exists():
            standing = standing_blasts(stack.enter_context(closing(folder.store())).state)
        intake = read_events(
            files,
            settings,
            kind,
            reading,
            details=Details(lay_out=True, **details),
            standing=standing or (lambda _: None),
        )
    for file in intake.files:
        click.echo(file.describe())
        for note in file.report.notes:
            click.echo(f"  {note}")
        print_warnings(file.report)
    if dry_run:
        return
    if save:
        _save_options(folder, settings, intake, reading, details["destinations"])
    if events_file:
        write_file(events_file, "".join(f"{encode(event)}\n" for event in intake.events).encode())
        click.echo(f"Wrote {len(intake.events):,} events to {events_file}.")
    else:
        _process(folder, settings, intake)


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


def _process(folder: SiteFolder, site: Site, intake: Intake) -> None:
    try:
        with open_embedded(folder) as embedded, console.status("Estimating and drawing limits"):
            with embedded.store.reading() as tables:
                start = tables.last_position()
            known = _already_seen(embedded.store, intake)
            embedded.submit(intake.events)
            embedded.run_until_idle()
    except FolderBusyError:
        with closing(folder.store()) as store:
            Embedded(store, []).submit(intake.events)
        click.echo("The site is being served, and will take these up now.")
        return
    if known:
        click.echo(f"{known:,} of {len(intake.events):,} events came before, and changed nothing.")
    with closing(folder.store()) as store:
        _show_outcome(store, site, start)


def _already_seen(store: Store, intake: Intake) -> int:
    ids = [event.id for event in intake.events]
    with store.reading() as tables:
        return sum(len(tables.seen("ingest", ids[i : i + 5000])) for i in range(0, len(ids), 5000))


def _show_outcome(store: Store, site: Site, start: int) -> None:
    def since(topic: Topic) -> list[Any]:
        with store.reading() as tables:
            return [decode(row.body) for row in tables.log(topic, start, 2**31 - 1) if row.type]

    latest: dict[str, LimitsPublished] = {limits.blast_id: limits for limits in since(Topic.LIMITS)}
    if latest:
        used = (block.destination for each in latest.values() for block in each.dig_blocks)
        names = list(dict.fromkeys([*site.economics.names, *used]))
        print_table(
            ["blast", "version", "status", *(f"{name} t" for name in names)],
            [
                [blast_id, each.version, each.status]
                + [
                    round(sum(b.tonnes for b in each.dig_blocks if b.destination == name))
                    for name in names
                ]
                for blast_id, each in sorted(latest.items())
            ],
        )
    alerts = since(Topic.ALERTS)
    cleared = {alert.alert_id for alert in alerts if isinstance(alert, AlertCleared)}
    raised = [a for a in alerts if isinstance(a, AlertRaised) and a.alert_id not in cleared]
    for alert in sorted(raised, key=lambda alert: alert.severity)[:_SHOWN]:
        warn(f"alert: {alert.message}")
    if len(raised) > _SHOWN:
        warn(f"{len(raised) - _SHOWN:,} more alerts were raised")
    with store.state("ingest") as state:
        awaited = [" ".join(key[2:4]) for key, _ in state.scan(WAITING, ("pit",))]
    if awaited:
        warn(
            f"{len(awaited):,} events wait for a pattern that has what they name, "
            f"such as {', '.join(awaited[:3])}. If it has come, compare the ids: a spreadsheet "
            "drops leading zeros, and turns 1-2 into a date"
        )
    rejected: list[EventRejected] = since(Topic.REJECTED)
    if rejected:
        reasons = list(dict.fromkeys(event.reason for event in rejected))[:_SHOWN]
        if any("blast_id" in reason for reason in reasons):
            reasons.append("Where a file names no blast, import it again with --blast.")
        raise InputError(
            "\n  ".join([f"{len(rejected):,} events were rejected, and the rest taken:", *reasons])
        )
