"""What `gradecontrol import` prints: how files were read, what they would do, and what they did."""

from collections.abc import Iterable
from typing import Any

import click

from gradecontrol.errors import InputError
from gradecontrol.events import (
    AlertCleared,
    AlertRaised,
    EventRejected,
    LimitsPublished,
    Topic,
    decode,
)
from gradecontrol.events.imports import ImportRecord, Preview
from gradecontrol.formats.intake import Intake
from gradecontrol.runtime import WAITING, Store
from gradecontrol.site import Site
from gradecontrol_cli.console import print_table, warn
from gradecontrol_cli.reading import print_warnings

_SHOWN = 10


def show_files(intake: Intake, *, with_columns: bool) -> None:
    for file in intake.files:
        click.echo(file.describe())
        if with_columns and file.columns_read:
            read = (f"{name} as {role}" for name, role in file.columns_read.items())
            click.echo(f"  reads {', '.join(read)}")
        for note in file.report.notes:
            click.echo(f"  {note}")
        print_warnings(file.report)


def show_preview(preview: Preview, *, whole: bool) -> None:
    """Unless `whole`, only what is lost, since the outcome follows."""
    if whole and not (preview.changes or preview.losses or preview.redrawn or preview.unmatched):
        click.echo("Nothing changes.")
    if whole and preview.changes:
        click.echo("What changes:")
        for change in preview.changes:
            click.echo(f"  {change}")
    for line in preview.losses + preview.redrawn * whole:
        warn(line)
    if whole:
        show_expected(preview)


def show_expected(preview: Preview) -> None:
    if preview.unmatched:
        examples = ", ".join(preview.unmatched_examples)
        warn(f"{preview.unmatched:,} results match no hole, and wait for one, such as {examples}")
    for reason, count in list(preview.rejected.items())[:_SHOWN]:
        warn(f"{count:,} will be rejected: {reason}")


def show_imports(records: Iterable[ImportRecord], site: Site) -> None:
    for record in records:
        undone = record.undone_at and f", undone {record.undone_at.astimezone(site.zone):%F %R}"
        when = f"{record.imported_at.astimezone(site.zone):%F %R}"
        click.echo(
            f"{record.import_id}: {when}{f' by {record.by}' * bool(record.by)}{undone or ''}"
        )
        for name, counts in record.files.items():
            click.echo(f"  {name}: {', '.join(f'{n:,} {kind}' for kind, n in counts.items())}")


def show_outcome(store: Store, site: Site, start: int) -> None:
    """What the services published after log position `start`. Rejections raise `InputError`."""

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
            "drops leading zeros, and turns 1-2 into a date. A result whose hole has another "
            "sample id is taken for that hole only with --blast"
        )
    rejected: list[EventRejected] = since(Topic.REJECTED)
    if rejected:
        reasons = list(dict.fromkeys(event.reason for event in rejected))[:_SHOWN]
        if any("blast_id" in reason for reason in reasons):
            reasons.append("Where a file names no blast, import it again with --blast.")
        raise InputError(
            "\n  ".join([f"{len(rejected):,} events were rejected, and the rest taken:", *reasons])
        )
