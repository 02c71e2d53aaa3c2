"""A mine's files as input events: the one way in for imports, uploads and the drop folder."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, get_args

from gradecontrol.errors import InputError
from gradecontrol.events import MAX_EVENT_BYTES, Input, encode
from gradecontrol.formats.drawings.features import Drawing
from gradecontrol.formats.drawings.files import (
    drawing_format,
    drawing_in,
    marks_as_table,
    read_drawing,
)
from gradecontrol.formats.inspection import Inspection, inspect_file
from gradecontrol.formats.intake import tables
from gradecontrol.formats.intake.envelope import Details, Draft, sealed
from gradecontrol.formats.intake.outlines import domain_drafts, named_outlines
from gradecontrol.formats.intake.patterns import Designer, Standing
from gradecontrol.formats.kinds import DESCRIPTIONS, kind_of
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import Source, SourceLike
from gradecontrol.formats.table import Table, read_table
from gradecontrol.read_options import FileKind, ReadOptions
from gradecontrol.site import Site

KINDS: tuple[FileKind, ...] = get_args(FileKind)
MAX_IMPORT_ROWS = 200_000

_TABLE_DRAFTS = {
    "assays": tables.assay_drafts,
    "movement": tables.movement_drafts,
    "cycles": tables.cycle_drafts,
    "mill": tables.mill_drafts,
}
# Designs come first and firing last, so that one import can hold a blast's whole life.
_ORDER = ("outlines", "pattern", "domains", "assays", "movement", "cycles", "mill")


@dataclass
class ReadFile:
    source: Source
    kind: FileKind
    report: Report
    table: Table | None = None
    drawing: Drawing | None = None
    events: list[Input] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.source.name

    def describe(self) -> str:
        counts = Counter(event.type for event in self.events)
        made = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        what = f"{DESCRIPTIONS[self.kind]}, {self.report.size}"
        return ": ".join(filter(None, [self.name, what, made]))


@dataclass(frozen=True)
class Intake:
    """The files of one import, each with its report and the events made of it."""

    files: list[ReadFile]

    @property
    def events(self) -> list[Input]:
        return [event for file in self.files for event in file.events]

    def summary(self) -> dict[str, Any]:
        return {
            "events": len(self.events),
            "files": [
                {
                    "name": file.name,
                    "kind": file.kind,
                    "rows": file.report.rows,
                    "events": dict(Counter(event.type for event in file.events)),
                    "warnings": file.report.warnings,
                    "counts": file.report.counts,
                }
                for file in self.files
            ],
        }


def read_events(
    sources: Sequence[SourceLike],
    site: Site,
    kind: FileKind | None = None,
    options: ReadOptions | None = None,
    *,
    details: Details | None = None,
    standing: Standing | None = None,
) -> Intake:
    """Raises `InputError` if any file cannot be used, so that all are taken or none.

    `options` override the site file's. `standing` lets a pattern keep its blast's outline, and an
    outline its holes. Without it, a file that might be only part of a design is not taken as one.
    """
    details, now = details or Details(), datetime.now(UTC)
    files = [open_file(Source.of(source), site, kind, options) for source in sources]
    files.sort(key=lambda file: _ORDER.index(file.kind))
    if kind is None:
        _demote_partial_designs(files, site, details, standing)
    drafts = _design_drafts(files, site, details, standing)
    for number, file in enumerate(files):
        if file.kind == "domains":
            drafts[number] = domain_drafts(_drawing(file, site), details)
        elif file.kind in _TABLE_DRAFTS:
            drafts[number] = _TABLE_DRAFTS[file.kind](_table(file), site, details)
        if not drafts.get(number) and file.kind != "outlines":
            raise file.source.error(
                "; ".join(["it holds nothing to import", *file.report.warnings])
            )
        # Of two files that disagree, the later one holds.
        moment = now + timedelta(milliseconds=number)
        file.events = sealed(drafts.get(number, []), file.source, site, details, moment)
        for event in file.events:
            small = event.type.startswith(("assay", "truck"))
            if not small and len(encode(event)) > MAX_EVENT_BYTES:
                raise file.source.error(
                    "a blast or mapping has too many corners or holes for one event"
                )
    return Intake(files)


def open_file(
    source: Source, site: Site, kind: FileKind | None, options: ReadOptions | None
) -> ReadFile:
    """Read with the site's options for the file's kind, which may itself take them to tell."""
    options_for = partial(site.files.options_for, given=options)
    if kind is not None:
        return _opened(source, site, kind, options_for(kind))
    try:
        file = _opened(source, site, None, options_for(None))
    except InputError:
        for saved in site.files.kinds:
            with suppress(InputError):
                if (file := _opened(source, site, None, options_for(saved))).kind == saved:
                    return file
        raise
    if file.kind in site.files.kinds:
        return _opened(source, site, file.kind, options_for(file.kind))
    return file


def inspect_for_site(
    source: SourceLike,
    site: Site,
    options: ReadOptions | None = None,
    *,
    kind: str | None = None,
    grades: tuple[str, ...] = (),
) -> Inspection:
    """`inspect_file`, with the options that an import into `site` would use."""
    source, saved = Source.of(source), kind if kind in KINDS else None
    with suppress(InputError):
        saved = open_file(source, site, saved, options).kind
    options, most = site.files.options_for(saved, options), site.files.max_payload
    return inspect_file(source, options, kind=kind, grades=grades, zone=site.zone, max_payload=most)


def _opened(source: Source, site: Site, kind: FileKind | None, options: ReadOptions) -> ReadFile:
    if drawing_format(source, options):
        drawing = read_drawing(source, options, length_unit=site.length_unit)
        if kind is None:
            mapped = any(feature.label("domain") for feature in drawing.features)
            kind = "pattern" if len(drawing.marks) > 2 else "domains" if mapped else "outlines"
        holes = marks_as_table(drawing, options) if drawing.marks and kind == "pattern" else None
        return ReadFile(source, kind, drawing.report, holes, drawing)
    table = read_table(source, options)
    if len(table) > MAX_IMPORT_ROWS:
        raise source.error(f"an import is limited to {MAX_IMPORT_ROWS:,} rows: split the file")
    found = kind or kind_of(table)
    if found == "points" and tables.has_grades(table, site):
        found = "pattern"
    if found not in KINDS:
        raise source.error(
            f"this looks like {DESCRIPTIONS[found]}, which cannot be imported. Say what it is with "
            "--kind, or name its columns with --hole-id, --easting or --column. "
            f"They are: {', '.join(table.names[:60])}"
        )
    return ReadFile(source, found, table.report, table)


def _demote_partial_designs(
    files: list[ReadFile], site: Site, details: Details, standing: Standing | None
) -> None:
    """A design replaces its blast's, so one must not be made from half of the facts."""
    patterns = [file for file in files if file.kind == "pattern"]
    for file in patterns:
        table = _table(file)
        named = table.has("blast") or details.blast_id or details.lay_out
        has_ids = table.has("hole_id") or table.has("sample_id")
        if has_ids and tables.has_grades(table, site) and not (standing and named):
            file.kind = "assays"
            file.report.warn(
                "coordinates_ignored",
                "read as results for holes that the site has or will have. To make blasts of its "
                "coordinates, send it as the kind 'pattern'",
            )
    for file in files:
        if file.kind == "outlines" and not (standing or patterns):
            raise file.source.error("outlines must be sent together with their pattern")


def _design_drafts(
    files: list[ReadFile], site: Site, details: Details, standing: Standing | None
) -> dict[int, list[Draft]]:
    drawings = {
        number: _drawing(file, site)
        for number, file in enumerate(files)
        if file.kind == "outlines"
        or (file.kind == "pattern" and file.drawing and file.drawing.features)
    }
    outlines = [o for drawing in drawings.values() for o in named_outlines(drawing, details)]
    designer = Designer(site, details, outlines, standing or (lambda _: None))
    drafts: dict[int, list[Draft]] = {}
    for number, file in enumerate(files):
        if file.kind == "pattern":
            table = _table(file)
            graded = tables.has_grades(table, site)
            drafts[number], holes = designer.from_pattern(table, adds_holes=graded)
            if graded:
                drafts[number] += tables.assay_drafts(table, site, details, holes)
    with_patterns = bool(drafts)
    for number, drawing in drawings.items():
        spare = [outline for outline in designer.unused if outline.drawing is drawing]
        if with_patterns and spare:
            names = ", ".join(outline.name for outline in spare[:10])
            drawing.report.warn(
                "unused_outlines",
                f"{len(spare)} outlines hold none of the holes, and are left out: {names}",
            )
        elif spare:
            chosen = [o for o in spare if details.blast_id in (None, o.name)]
            if not chosen:
                names = ", ".join(outline.name for outline in spare[:30])
                raise drawing.source.error(
                    f"there is no outline {details.blast_id}: it has {names}"
                )
            drafts[number] = [designer.from_outline(outline) for outline in chosen]
    return drafts


def _table(file: ReadFile) -> Table:
    if file.table is None:
        raise file.source.error(f"this drawing holds no {DESCRIPTIONS[file.kind]}")
    return file.table


def _drawing(file: ReadFile, site: Site) -> Drawing:
    return file.drawing or drawing_in(_table(file), site.length_unit)
