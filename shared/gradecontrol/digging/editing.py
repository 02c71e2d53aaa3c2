"""A geologist's edit, and what it costs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.digging.dig_map import DigMap
from gradecontrol.digging.frozen import area_of, frozen_blocks, keeping_dug
from gradecontrol.digging.measuring import Measured
from gradecontrol.errors import InputError
from gradecontrol.events import (
    BlastEstimated,
    DigBlock,
    Edit,
    LimitsPublished,
    TruckRouted,
    rings_of,
)
from gradecontrol.events.limits import Override
from gradecontrol.rock import BlastBlocks, Dig, DigPolygon, digs_of, is_sliver, polygons_of
from gradecontrol.site import Site


@dataclass(frozen=True)
class EditOutcome:
    """The limits after an edit. Money is in the site's unit of profit."""

    dig_blocks: list[DigBlock]
    overrides: list[Override]
    expected_profit: float
    cost: float
    """The expected profit given up. It is negative for a gain."""
    score_cost: float
    """The same in the score, which differs from profit under rules and loss functions."""
    tonnes_changed: float
    width_held: float
    """The share of the area that has the full mining width after the edit."""


def preview_edit(
    site: Site,
    estimate: BlastEstimated,
    limits: LimitsPublished,
    edits: Sequence[Edit],
    *,
    loads: Iterable[TruckRouted] = (),
    in_force: LimitsPublished | None = None,
) -> EditOutcome:
    """What the optimizer would publish for these edits. Raises InputError where it would refuse.

    `loads` are those routed from the blast so far, whose ground is left as it is. Give
    `in_force` when `limits` is a draft and trucks are following other limits.
    """
    digs = [dig for load in loads for dig in digs_of(load.positions, load.tonnes)]
    in_force = in_force or (None if limits.status == "draft" else limits)
    return apply_edits(site, BlastBlocks(estimate, limits.movement), limits, edits, in_force, digs)


def apply_edits(
    site: Site,
    ground: BlastBlocks,
    limits: LimitsPublished,
    edits: Sequence[Edit],
    in_force: LimitsPublished | None,
    digs: Sequence[Dig],
) -> EditOutcome:
    if limits.status == "closed":
        raise InputError(f"blast {limits.blast_id} is closed, and its limits cannot change")
    size = ground.grid.block_size
    standing = DigMap.of(limits)
    dug: BaseGeometry = shapely.Polygon()
    if in_force and digs:
        followed = DigMap.of(in_force)
        standing = keeping_dug(standing, followed, ground, digs)
        dug = area_of(ground, frozen_blocks(ground, followed, digs))

    paint: list[DigPolygon] = []
    for number, edit in enumerate(edits, start=1):
        try:
            destination = _destination(site, ground, edit.destination)
            paint += [DigPolygon(part, destination) for part in _undug(ground, limits, edit, dug)]
        except InputError as error:
            raise InputError(f"edit {number}: {error}") from None
    before, after = Measured(standing, ground), Measured(standing.repainted(paint, size), ground)
    return EditOutcome(
        dig_blocks=after.dig_blocks(site, limits.dig_blocks),
        overrides=overrides_of([*pieces_of(limits.overrides), *paint], size),
        expected_profit=after.profit,
        cost=before.profit - after.profit,
        score_cost=before.score - after.score,
        tonnes_changed=_tonnes_changed(before.layout, after.layout, ground),
        width_held=after.width_held(site),
    )


def pieces_of(overrides: Iterable[Override]) -> list[DigPolygon]:
    return [DigPolygon(override.polygon, override.destination) for override in overrides]


def overrides_of(paint: Sequence[DigPolygon], block_size: float) -> list[Override]:
    """What shows of each piece, where later ones cover earlier ones."""
    overrides: list[Override] = []
    covered: BaseGeometry = shapely.Polygon()
    for polygon, destination in reversed(paint):
        overrides[:0] = [
            Override(destination=destination, **rings_of(part))
            for part in polygons_of(polygon.difference(covered))
            if not is_sliver(part, block_size)
        ]
        covered = covered.union(polygon)
    return overrides


def _destination(site: Site, ground: BlastBlocks, name: str) -> str | None:
    if name in ground.destinations:
        return name
    if name == site.digging.hold_destination:
        return None
    known = ", ".join(dict.fromkeys([*ground.destinations, site.digging.hold_destination]))
    raise InputError(f"there is no destination {name!r}: the site has {known}")


def _undug(
    ground: BlastBlocks, limits: LimitsPublished, edit: Edit, dug: BaseGeometry
) -> list[shapely.Polygon]:
    if edit.outline is None:
        named = [block for block in limits.dig_blocks if block.dig_block_id == edit.dig_block_id]
        if not named:
            raise InputError(f"version {limits.version} has no dig block {edit.dig_block_id!r}")
        area: BaseGeometry = named[0].polygon
    elif not (area := shapely.Polygon(edit.outline)).is_valid:
        raise InputError(f"the outline is not a polygon: {shapely.is_valid_reason(area)}")

    def reaches_blast(part: BaseGeometry) -> bool:
        return not is_sliver(part.intersection(ground.outline), ground.grid.block_size)

    if not reaches_blast(area):
        raise InputError("the outline lies outside the blast")
    # The margin keeps an edit that was drawn past the blast's edge there after movement.
    area = area.intersection(ground.outline.buffer(ground.grid.block_size, join_style="mitre"))
    if parts := [part for part in polygons_of(area.difference(dug)) if reaches_blast(part)]:
        return parts
    raise InputError("that ground has been dug already")


def _tonnes_changed(before: DigMap, after: DigMap, ground: BlastBlocks) -> float:
    changed = [
        part.polygon
        for old in before.pieces
        for part in after.within(old.polygon)
        if part.destination != old.destination
    ]
    if not changed:
        return 0.0
    whole = ground.grid.fractions(ground.outline).ravel()[ground.inside]
    part = ground.grid.fractions(shapely.union_all(changed)).ravel()[ground.inside]
    return float(ground.tonnes[ground.inside] @ (part / whole))
