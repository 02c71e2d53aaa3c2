"""Firing times, movement and surveyed muckpiles as drafts of `blast.fired`."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from gradecontrol.events import BlastFired, MovementVector
from gradecontrol.formats.holes import placed_rows
from gradecontrol.formats.intake.envelope import Details, Draft
from gradecontrol.formats.intake.holdings import KnownBlast
from gradecontrol.formats.intake.patterns import Standing
from gradecontrol.formats.movement import vectors_in
from gradecontrol.formats.production import times_of
from gradecontrol.formats.table import Table
from gradecontrol.rock.monitors import doubtful_monitors
from gradecontrol.site import Site
from gradecontrol.values import Floats, Ints

MAX_SURFACE_POINTS = 10_000
_MOST_MONITORS = 1_000
_LONGEST_THROW_IN_BENCHES = 3
_VECTOR = ("easting", "northing", "elevation", "east_shift", "north_shift", "up_shift")


def movement_drafts(
    table: Table, site: Site, details: Details, standing: Standing | None = None
) -> list[Draft]:
    """One for each blast, with its monitors."""
    table, places, shifts = vectors_in(table, site.length_unit)
    vectors = [
        {name: value for name, value in zip(_VECTOR, row, strict=True) if not np.isnan(value)}
        for row in np.hstack([places, shifts]).round(4).tolist()
    ]
    blasts = _rows_by_blast(table, details)
    movement = {blast_id: [vectors[index] for index in own] for blast_id, own in blasts.items()}
    for blast_id, own in blasts.items():
        known = standing(blast_id) if standing else None
        for index, reason in _doubts(movement[blast_id], known, site).items():
            message = f"look for a mistyped coordinate: {reason}"
            table.report.query("stray_monitor", message, table.rows[own[[index]]])
    return _drafts(table, site, blasts, "movement", movement)


def _doubts(vectors: list[dict[str, Any]], known: KnownBlast | None, site: Site) -> dict[int, str]:
    """The monitors that the optimizer will not obey. Without the blast, only the wildest."""
    monitors = [
        MovementVector.model_construct(None, **vector) for vector in vectors[:_MOST_MONITORS]
    ]
    if known:
        return doubtful_monitors(known.blast, monitors)
    most = _LONGEST_THROW_IN_BENCHES * site.bench_height
    throws = (math.hypot(each.east_shift, each.north_shift) for each in monitors)
    return {
        i: f"it moved {far:,.0f} {site.length_unit}" for i, far in enumerate(throws) if far > most
    }


def firing_drafts(table: Table, site: Site, details: Details) -> list[Draft]:
    """One for each blast that has been fired. A row with no time is of one that has not."""
    role = "fired_at" if table.has("fired_at") else "date"
    if table.has(role):
        due, moments = datetime.now(UTC) + timedelta(days=1), times_of(table, role, site.zone)
        timed = np.array([moment is not None for moment in moments])
        table.report.warn("not_fired", "left out, as it has no firing time", table.rows[~timed])
        planned = [moment is not None and moment > due for moment in moments]
        table.report.query("not_yet", "is fired at a time still to come", table.rows[planned])
        table = table.where(timed)
    blasts = _rows_by_blast(table, details)
    for blast_id, own in blasts.items():
        if len(own) > 1:
            raise table.fail(own[1], f"blast {blast_id} is also in row {table.rows[own[0]]}")
    return _drafts(table, site, blasts, "movement", {blast_id: [] for blast_id in blasts})


def surface_drafts(table: Table, site: Site, details: Details) -> list[Draft]:
    """One for each blast, with the surveyed points of its muckpile."""
    table.require("elevation")
    table, points = placed_rows(table, site.length_unit)
    if points.shape[1] < 3:
        raise table.source.error("the points of a surface need elevations")
    blasts = _rows_by_blast(table, details)
    surfaces = {name: _thinned(points[own]).round(3).tolist() for name, own in blasts.items()}
    if any(len(own) > MAX_SURFACE_POINTS for own in blasts.values()):
        table.report.note("thinned", f"averaged to at most {MAX_SURFACE_POINTS:,} points a blast")
    return _drafts(table, site, blasts, "surface", surfaces)


def _rows_by_blast(table: Table, details: Details) -> dict[str, Ints]:
    rows: dict[str, list[int]] = {}
    for index, name in enumerate(table.labels("blast") or [None] * len(table)):
        if not (blast_id := name or details.blast_id):
            raise table.fail(index, "the row names no blast: give it with --blast")
        rows.setdefault(blast_id, []).append(index)
    return {blast_id: np.array(own) for blast_id, own in rows.items()}


def _drafts(
    table: Table, site: Site, blasts: dict[str, Ints], field: str, values: dict[str, list[Any]]
) -> list[Draft]:
    # The date on a surface is that of its survey.
    roles = ["fired_at", "date"][: 1 if field == "surface" else 2]
    role = next(filter(table.has, roles), None)
    fired = times_of(table, role, site.zone) if role else [None] * len(table)
    azimuths = np.full(len(table), np.nan)
    directed = table.find("firing_azimuth") or (
        None if table.has("easting") else table.find("azimuth")
    )
    if directed:
        azimuths = table.measured(directed)
        table.cells(directed).refuse(np.abs(azimuths) > 360, "is not an azimuth")
    drafts = []
    for blast_id, (first, *_) in blasts.items():
        fields: dict[str, Any] = {"blast_id": blast_id, field: values[blast_id]}
        if not np.isnan(azimuths[first]):
            fields["firing_azimuth"] = float(azimuths[first] % 360)
        drafts.append(Draft(BlastFired, fields, int(table.rows[first]), fired[first]))
    return drafts


def _thinned(points: Floats) -> Floats:
    """The mean point in each square of the finest grid that leaves few enough."""
    side = max(np.ptp(points[:, :2], axis=0).max(), 1.0) / MAX_SURFACE_POINTS**0.75
    means = points
    while len(means) > MAX_SURFACE_POINTS:
        squares = np.floor(points[:, :2] / side) @ np.array([1, 1j])
        _, square, counts = np.unique(squares, return_inverse=True, return_counts=True)
        means = np.column_stack([np.bincount(square, axis) / counts for axis in points.T])
        side *= 1.25
    return means
