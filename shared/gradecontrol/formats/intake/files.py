"""A mine's files as input events: the one way in for imports, uploads and the drop folder."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import PurePath
from typing import Any

from gradecontrol.events import MAX_EVENT_BYTES, BlastDesigned, Input, encode
from gradecontrol.events.base import Imported
from gradecontrol.formats.intake import firings, haulage, tables
from gradecontrol.formats.intake.envelope import Details, Draft, sealed
from gradecontrol.formats.intake.holdings import Holdings
from gradecontrol.formats.intake.opening import ReadFile, open_file, settle_drillholes
from gradecontrol.formats.intake.outlines import domain_drafts, named_outlines, refuse_overlaps
from gradecontrol.formats.intake.patterns import Designer, Standing
from gradecontrol.formats.intake.rc_holes import drilled_drafts
from gradecontrol.formats.production import Holder
from gradecontrol.formats.source import Source, SourceLike
from gradecontrol.read_options import FileKind, ReadOptions
from gradecontrol.site import Site

_TABLE_DRAFTS = {
    "assays": tables.assay_drafts,
    "firings": firings.firing_drafts,
    "surface": firings.surface_drafts,
    "mill": haulage.mill_drafts,
    "stockpiles": haulage.stockpile_drafts,
}
# Designs come first and haulage last, so that one import can hold a blast's whole life.
_ORDER = (
    *("outlines", "pattern", "drillholes", "domains", "assays"),
    *("firings", "movement", "surface", "cycles", "mill", "stockpiles"),
)


@dataclass(frozen=True)
class Intake:
    """The files of one import, each with its report and the events made of it."""

    files: list[ReadFile]
    import_id: str | None = None
    """By which it can be undone."""

    @property
    def queries(self) -> list[str]:
        """What the files say that is likely to be a mistake."""
        return [f"{file.name}: {f}" for file in self.files for f in file.report.findings if f.query]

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
                    "notes": file.report.notes,
                    "columns": file.columns_read,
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
    holdings: Holdings | None = None,
) -> Intake:
    """Raises `InputError` if any file cannot be used, so that all are taken or none.

    `options` override the site file's. `standing` lets a pattern keep its blast's outline, and an
    outline its holes. Without it, a file that might be only part of a design is not taken as one.
    `holdings` does the same, and also knows the site's loads, other holes and undone imports.
    """
    details, now = details or Details(), datetime.now(UTC)
    files = [open_file(Source.of(source), site, kind, options) for source in sources]
    standing = standing or (holdings.blast if holdings else None)
    settle_drillholes(files, site)
    files.sort(key=lambda file: _ORDER.index(file.kind))
    if kind is None:
        _demote_partial_designs(files, site, details, standing)
    drafts = _design_drafts(files, site, details, standing)
    _keep_assayed_holes(files, drafts, standing, holdings)
    drafts |= _drillhole_drafts(files, site, details, holdings)
    holder, undone = _load_holder(holdings), holdings.undone_events() if holdings else ()
    import_id = f"{now:%Y%m%d-%H%M%S}-{now.microsecond:06}"
    for number, file in enumerate(files):
        if file.kind == "domains":
            drafts[number] = domain_drafts(file.require_drawing(site), details)
        elif file.kind == "cycles":
            drafts[number] = haulage.cycle_drafts(
                file.require_table(), site, details, holder, standing
            )
        elif file.kind == "movement":
            drafts[number] = firings.movement_drafts(file.require_table(), site, details, standing)
        elif file.kind in _TABLE_DRAFTS:
            drafts[number] = _TABLE_DRAFTS[file.kind](file.require_table(), site, details)
        if not drafts.get(number) and file.kind not in ("outlines", "drillholes"):
            causes = ["it holds nothing to import", *file.report.warnings]
            raise file.source.error("; ".join(causes))
        # Of two files that disagree, the later one holds.
        moment = now + timedelta(milliseconds=2 * number)
        name = "".join(filter(str.isprintable, PurePath(file.name).name))[-200:] or "file"
        imported = Imported(import_id=import_id, file=name, by=details.by)
        own = drafts.get(number, [])
        file.events = sealed(own, file.source, site, details, moment, imported, undone)
        for event in file.events:
            small = event.type.startswith(("assay", "truck"))
            if not small and len(encode(event)) > MAX_EVENT_BYTES:
                raise file.source.error(
                    "a blast or mapping has too many corners or holes for one event"
                )
    return Intake(files, import_id)


def _load_holder(holdings: Holdings | None) -> Holder:
    """An id belongs to the site's load of that id, or else to the first in these files."""
    firsts: dict[str, tuple[str | None, datetime]] = {}

    def holder(load_id: str, truck: str | None, start: datetime) -> tuple[str | None, datetime]:
        return firsts.setdefault(load_id, (holdings and holdings.load(load_id)) or (truck, start))

    return holder


def _drillhole_drafts(
    files: list[ReadFile], site: Site, details: Details, holdings: Holdings | None
) -> dict[int, list[Draft]]:
    """Collars, surveys and tags make holes together, which count as the first file's."""
    found = {n: file.require_table() for n, file in enumerate(files) if file.kind == "drillholes"}
    if not found:
        return {}
    drafts = {
        number: tables.assay_drafts(table.with_labels(blast=[None] * len(table)), site, details)
        for number, table in found.items()
        if table.has("from", "to") and tables.has_grades(table, site)
    }
    holes = drilled_drafts(
        list(found.values()),
        site,
        lambda name: holdings.drillhole(details.pit, name) if holdings else None,
    )
    first = min(found)
    return drafts | {first: holes + drafts.get(first, [])}


def _keep_assayed_holes(
    files: list[ReadFile],
    drafts: dict[int, list[Draft]],
    standing: Standing | None,
    holdings: Holdings | None,
) -> None:
    """A drawing's points may be anything, so they replace assayed holes only if that is asked."""
    for number, file in enumerate(files):
        for draft in drafts.get(number, ()) if file.drawing and not file.stated else ():
            name = draft.fields["blast_id"]
            if draft.event_class is not BlastDesigned or not (known := standing and standing(name)):
                continue
            assayed = holdings.assayed(name) if holdings else {h.hole_id for h in known.holes}
            drawn = {h["hole_id"]: (h["easting"], h["northing"]) for h in draft.fields["holes"]}
            lost = [
                hole
                for hole in known.holes
                if hole.hole_id in assayed
                and math.dist(drawn.get(hole.hole_id, (math.inf, 0)), (hole.easting, hole.northing))
                > known.blast.grid.block_size
            ]
            if lost:
                raise file.source.error(
                    f"its points would drop or move {len(lost):,} assayed holes of blast {name}, "
                    f"such as {lost[0].hole_id}. Use --kind pattern if they are its holes, or "
                    "--kind outlines to take only the outline"
                )


def _demote_partial_designs(
    files: list[ReadFile], site: Site, details: Details, standing: Standing | None
) -> None:
    """A design replaces its blast's, so one must not be made from half of the facts."""
    patterns = [file for file in files if file.kind == "pattern"]
    for file in patterns:
        table = file.require_table()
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
        number: file.require_drawing(site)
        for number, file in enumerate(files)
        if file.kind == "outlines"
        or (file.kind == "pattern" and file.drawing and file.drawing.features)
    }
    outlines = [o for drawing in drawings.values() for o in named_outlines(drawing, details)]
    designer = Designer(site, details, outlines, standing or (lambda _: None))
    drafts: dict[int, list[Draft]] = {}
    for number, file in enumerate(files):
        if file.kind == "pattern":
            table = file.require_table()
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
            refuse_overlaps(chosen, site.bench_height)
            if not chosen:
                names = ", ".join(outline.name for outline in spare[:30])
                raise drawing.source.error(
                    f"there is no outline {details.blast_id}: it has {names}"
                )
            drafts[number] = [designer.from_outline(outline) for outline in chosen]
    return drafts
