"""Opening a file with the site's options, and settling what kind of file it is."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast, get_args

from gradecontrol.errors import InputError
from gradecontrol.events import Input
from gradecontrol.formats.drawings.features import Drawing
from gradecontrol.formats.drawings.files import (
    drawing_format,
    drawing_in,
    marks_as_table,
    read_drawing,
)
from gradecontrol.formats.drawings.marks import kind_of_drawing
from gradecontrol.formats.inspection import Inspection, inspect_file
from gradecontrol.formats.intake import tables
from gradecontrol.formats.intake.rc_holes import crosses_benches
from gradecontrol.formats.kinds import (
    DESCRIPTIONS,
    is_graded,
    names_a_surface,
    possible_kinds,
    which_kind,
)
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import Source, SourceLike
from gradecontrol.formats.table import Table, read_table
from gradecontrol.read_options import FileKind, ReadOptions
from gradecontrol.site import Site

KINDS: tuple[FileKind, ...] = get_args(FileKind)
MAX_IMPORT_ROWS = 200_000


@dataclass
class ReadFile:
    source: Source
    kind: FileKind
    report: Report
    table: Table | None = None
    drawing: Drawing | None = None
    events: list[Input] = field(default_factory=list)
    stated: bool = False
    """The sender said what kind it is."""

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def columns_read(self) -> dict[str, str]:
        """What each column was taken to be, by its name. Those that were not read are left out."""
        return {} if self.drawing else self.report.columns

    def require_table(self) -> Table:
        if self.table is None:
            raise self.source.error(f"this drawing holds no {DESCRIPTIONS[self.kind]}")
        return self.table

    def require_drawing(self, site: Site) -> Drawing:
        return self.drawing or drawing_in(self.require_table(), site.length_unit)

    def describe(self) -> str:
        counts = Counter(event.type for event in self.events)
        made = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        what = f"{DESCRIPTIONS[self.kind]}, {self.report.size}"
        return ": ".join(filter(None, [self.name, what, made]))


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
        return replace(_opened(source, site, file.kind, options_for(file.kind)), stated=False)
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


def settle_drillholes(files: list[ReadFile], site: Site) -> None:
    """Collars are of grade-control holes if they, or the tables beside them, cross benches."""
    tables = [(file, file.table) for file in files if file.table and not file.drawing]
    deep = {
        name
        for file, table in tables
        if file.kind == "drillholes"
        or (file.kind in ("pattern", "assays") and crosses_benches(table, site))
        for name in table.labels("hole_id") or ()
    }
    for file, table in tables:
        if (
            file.stated
            or not deep
            or file.kind not in ("pattern", "assays")
            or not table.has("easting")
        ):
            continue
        if table.has("blast") and crosses_benches(table, site) and table.has("from", "to"):
            raise file.source.error(
                "its holes name a blast, and are sampled through several benches: if they are "
                "grade-control holes, use --kind drillholes"
            )
        if not table.has("blast") and deep.intersection(table.labels("hole_id") or ()):
            file.kind = "drillholes"


def _opened(source: Source, site: Site, kind: FileKind | None, options: ReadOptions) -> ReadFile:
    if drawing_format(source, options):
        drawing = read_drawing(source, options, length_unit=site.length_unit)
        found = kind or (
            "surface"
            if names_a_surface(source.stem) and drawing.marks
            else kind_of_drawing(drawing)
        )
        of_points = drawing.marks and found in ("pattern", "drillholes", "surface")
        table = marks_as_table(drawing, options, holes=found != "surface") if of_points else None
        return ReadFile(
            source, cast(FileKind, found), drawing.report, table, drawing, stated=bool(kind)
        )
    table = read_table(source, options)
    if len(table) > MAX_IMPORT_ROWS:
        raise source.error(f"an import is limited to {MAX_IMPORT_ROWS:,} rows: split the file")
    return ReadFile(source, _kind(table, site, kind), table.report, table, stated=bool(kind))


def _kind(table: Table, site: Site, stated: FileKind | None) -> FileKind:
    if stated == "drillholes" and not table.has("easting") and tables.has_grades(table, site):
        return "assays"  # One option serves a collar, a survey and an assay table.
    if stated:
        return stated
    kinds = possible_kinds(table)
    if len(kinds) > 1:
        raise table.source.error(which_kind(kinds))
    found = kinds[0] if kinds else "table"
    if found == "points" and tables.has_grades(table, site):
        return "pattern"
    sample_sheet = found == "assays" and table.has("hole_id", "sample_id", "from", "to")
    if found == "surveys" or (
        sample_sheet
        and not table.has("blast")
        and not (is_graded(table) or tables.has_grades(table, site))
    ):
        return "drillholes"
    if found not in KINDS:
        raise table.source.error(
            f"this looks like {DESCRIPTIONS[found]}, which cannot be imported. Say what it is with "
            "--kind, or name its columns with --hole-id, --easting or --column. "
            f"They are: {', '.join(table.names[:60])}"
        )
    return found
