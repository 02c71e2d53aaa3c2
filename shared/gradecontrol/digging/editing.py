"""A geologist's edit, and what it costs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.digging.dig_map import DigMap
from gradecontrol.digging.frozen import area_of, frozen_blocks, keeping_dug
from gradecontrol.digging.measuring import Measured, published_fields
from gradecontrol.diglimits import LimitSettings
from gradecontrol.errors import InputError
from gradecontrol.events import (
    BlastEstimated,
    DigBlock,
    Edit,
    LimitsPublished,
    Shape,
    TruckRouted,
    rings_of,
)
from gradecontrol.events.limits import Override
from gradecontrol.rock import BlastBlocks, Dig, DigPolygon, digs_of, is_sliver, polygons_of
from gradecontrol.rock.blast import Estimate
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
    narrow: list[Shape] = field(default_factory=list)
    """The ground that has not, on the flitches whose lines the edit changes."""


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
    digs: dict[int, list[Dig]] = {}
    for load in loads:
        for part in load.by_blast:
            if part.blast_id == limits.blast_id:
                taken = digs_of(part.buckets, part.share * load.tonnes) if part.buckets else []
                digs.setdefault(part.flitch or 1, []).extend(taken)
    in_force = in_force or (None if limits.status == "draft" else limits)
    return edited_limits(site, estimate, limits, edits, in_force, digs)


def edited_limits(
    site: Site,
    estimate: Estimate,
    limits: LimitsPublished,
    edits: Sequence[Edit],
    in_force: LimitsPublished | None,
    digs: Mapping[int, Sequence[Dig]],
) -> EditOutcome:
    """The edits on every flitch that they name. `digs` is by flitch."""
    if limits.status == "closed":
        raise InputError(f"blast {limits.blast_id} is closed, and its limits cannot change")
    flitches = [
        _FlitchEditor(BlastBlocks.under(estimate, limits, n), limits, in_force, digs.get(n, ()))
        for n in limits.blast.flitch_numbers
    ]
    for number, edit in enumerate(edits, start=1):
        try:
            destination = _destination(site, flitches[0].ground, edit.destination)
            area, numbers = _place(limits, edit)
            if not sum(flitches[n - 1].paint(area, destination) for n in numbers):
                raise InputError("that ground has been dug already")
        except InputError as error:
            raise InputError(f"edit {number}: {error}") from None
    before, after = zip(*(each.measured(site.limits) for each in flitches), strict=True)
    pairs = list(zip(before, after, strict=True))
    return EditOutcome(
        **published_fields(site, after, limits.dig_blocks),
        overrides=[o for each in flitches for o in overrides_of(each.overrides, each.ground)],
        cost=sum(old.profit - new.profit for old, new in pairs),
        score_cost=sum(old.score - new.score for old, new in pairs),
        tonnes_changed=sum(
            _tonnes_changed(old.layout, new.layout, new.ground) for old, new in pairs
        ),
        width_held=fmean(each.width_held(site) for each in after),
        narrow=[
            Shape(**rings_of(part))
            for old, new in pairs
            if new.layout is not old.layout
            for part in new.narrow(site)
            if not is_sliver(part, new.ground.grid.block_size)
        ],
    )


class _FlitchEditor:
    def __init__(
        self,
        ground: BlastBlocks,
        limits: LimitsPublished,
        in_force: LimitsPublished | None,
        digs: Sequence[Dig],
    ) -> None:
        self.ground = ground
        self._earlier = pieces_of(limits.overrides, ground.flitch)
        self._paint: list[DigPolygon] = []
        self._lines = self._published = DigMap.of(limits, ground.flitch)
        self._dug: BaseGeometry = shapely.Polygon()
        if in_force and digs:
            followed = DigMap.of(in_force, ground.flitch)
            self._lines = keeping_dug(self._lines, followed, ground, digs)
            self._dug = area_of(ground, frozen_blocks(ground, followed, digs))

    @property
    def overrides(self) -> list[DigPolygon]:
        return [*self._earlier, *self._paint]

    def paint(self, area: BaseGeometry, destination: str | None) -> bool:
        """Whether any of the area is still to be dug."""
        outline, size = self.ground.outline, self.ground.grid.block_size
        if is_sliver(area.intersection(outline), size):
            raise InputError("the outline lies outside the blast")
        # The margin keeps an edit that was drawn past the blast's edge there after movement.
        area = area.intersection(outline.buffer(size, join_style="mitre")).difference(self._dug)
        parts = [p for p in polygons_of(area) if not is_sliver(p.intersection(outline), size)]
        self._paint += [DigPolygon(part, destination) for part in parts]
        return bool(parts)

    def measured(self, settings: LimitSettings) -> tuple[Measured, Measured]:
        """Before and after the edits."""
        edited = self._lines.repainted(self._paint, self.ground.grid.block_size)
        if self._paint or self._lines is not self._published:
            edited = edited.divided(self.ground, settings, self._published)
        return Measured(self._lines, self.ground), Measured(edited, self.ground)


def pieces_of(overrides: Iterable[Override], flitch: int) -> list[DigPolygon]:
    return [DigPolygon(o.polygon, o.destination) for o in overrides if o.flitch == flitch]


def overrides_of(paint: Sequence[DigPolygon], ground: BlastBlocks) -> list[Override]:
    """What shows of each piece, where later ones cover earlier ones."""
    overrides: list[Override] = []
    covered: BaseGeometry = shapely.Polygon()
    for polygon, destination in reversed(paint):
        overrides[:0] = [
            Override(destination=destination, flitch=ground.flitch, **rings_of(part))
            for part in polygons_of(polygon.difference(covered))
            if not is_sliver(part, ground.grid.block_size)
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


def _place(limits: LimitsPublished, edit: Edit) -> tuple[BaseGeometry, Sequence[int]]:
    """The ground that an edit names, and its flitches."""
    flitches = limits.blast.flitch_numbers
    if edit.outline is None:
        named = [block for block in limits.dig_blocks if block.dig_block_id == edit.dig_block_id]
        if not named:
            raise InputError(f"version {limits.version} has no dig block {edit.dig_block_id!r}")
        return named[0].polygon, [named[0].flitch]
    if not (area := shapely.Polygon(edit.outline)).is_valid:
        raise InputError(f"the outline is not a polygon: {shapely.is_valid_reason(area)}")
    if edit.flitch and edit.flitch not in flitches:
        raise InputError(f"there is no flitch {edit.flitch}: the blast has {len(flitches)}")
    return area, [edit.flitch] if edit.flitch else flitches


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
