"""New lines for one flitch, and how they compare with those that have been published."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gradecontrol.digging import DigMap, Measured, frozen_blocks
from gradecontrol.digging.editing import overrides_of, pieces_of
from gradecontrol.digging.frozen import keeping_dug
from gradecontrol.digging.holding import held_blocks
from gradecontrol.diglimits import draw_limits, gain_in_sight
from gradecontrol.events import BlastEstimated, LimitsPublished
from gradecontrol.rock import BlastBlocks, Dig, DigPolygon, muckpile_of, polygons_of
from gradecontrol.site import Site
from gradecontrol.values import Ints
from gradecontrol_optimizer.movement import AllowedMovement
from gradecontrol_optimizer.settling import LastLook, RedrawBar

_MOSTLY = 0.9
"""A block this much within a geologist's outline is fixed. The outline itself is kept exactly."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class RedrawInputs:
    site: Site
    estimate: BlastEstimated
    movement: AllowedMovement
    latest: int
    in_force: LimitsPublished | None
    draft: LimitsPublished | None
    digs: dict[int, list[Dig]]
    """By flitch."""
    neighbours: list[LimitsPublished]
    """Of the undug blasts beside this one."""
    last_look: LastLook
    is_settling: bool
    """More assays seem to be on their way, and no truck is waiting for them."""

    @property
    def is_staked(self) -> bool:
        return bool(self.in_force and self.in_force.staked)

    @property
    def needs_approval(self) -> bool:
        return self.is_staked or self.site.digging.release == "on_approval"

    @property
    def surroundings(self) -> tuple[str, ...]:
        beside = (f"{limits.blast_id} v{limits.lines_version}" for limits in self.neighbours)
        return ("staked", *beside) if self.is_staked else tuple(beside)

    def has_ground_of(self, limits: LimitsPublished) -> bool:
        return limits.blast == self.estimate.blast and self.movement.is_that_of(limits)

    def is_met_by(self, limits: LimitsPublished) -> bool:
        return (
            self.has_ground_of(limits)
            and limits.estimate_version == self.estimate.version
            and limits.settings == self.site.limits
        )


class FlitchLines:
    def __init__(self, inputs: RedrawInputs, flitch: int) -> None:
        self._inputs, self.flitch = inputs, flitch
        movement = inputs.movement
        self._ground = BlastBlocks(inputs.estimate, movement.vectors, flitch, movement.model)
        self._followed = DigMap.of(inputs.in_force, flitch) if inputs.in_force else DigMap(())
        self._digs = inputs.digs.get(flitch, [])
        self._dug = frozen_blocks(self._ground, self._followed, self._digs)
        self._undug = np.setdiff1d(self._ground.inside, self._dug)
        self._painted = self._carried_overrides()
        self.overrides = overrides_of(self._painted, self._ground)
        self._measured: dict[int, Measured] = {}
        self._labels: dict[DigMap, Ints] = {}
        self._held = held_blocks(self._ground, inputs.site.limits)
        self.smoothing_cost = 0.0
        self.edge_cost = 0.0
        """What `overhang = false` costs the new lines, if that is enough to move lines."""
        self.is_put_off = False
        """Whether new lines may be due, and wait for the assays to settle."""
        self.bar = RedrawBar()
        """For the lines that will stand after this look."""
        self.lines = self._draw()

    def allow_for(self, digs: list[Dig]) -> bool:
        """Keep the destinations of ground dug meanwhile. Whether that changed the lines."""
        layout = keeping_dug(self.lines.layout, self._followed, self._ground, digs)
        if changed := layout is not self.lines.layout:
            layout = layout.divided(self._ground, self._inputs.site.limits, self.lines.layout)
            self.lines = Measured(layout, self._ground)
        return changed

    def measure(self, limits: LimitsPublished) -> Measured:
        """Published lines, on the new estimate."""
        if limits.version not in self._measured:
            ground = self._ground
            if not self._inputs.has_ground_of(limits):
                ground = BlastBlocks.under(self._inputs.estimate, limits, self.flitch)
            self._measured[limits.version] = Measured(DigMap.of(limits, self.flitch), ground)
        return self._measured[limits.version]

    def gain_on(self, limits: LimitsPublished) -> float:
        return self.lines.score - self.measure(limits).score

    def is_worth_more_than(self, limits: LimitsPublished) -> bool:
        is_open = not self._held[self._undug].all()
        return bool(is_open and self.gain_on(limits) > self._threshold)

    def knows_destinations_of(self, limits: LimitsPublished) -> bool:
        return bool((self._undug_labels(self.measure(limits).layout) >= 0).all())

    def holds_other_ground_than(self, limits: LimitsPublished) -> bool:
        held = len(self._ground.destinations)
        old, new = (self._undug_labels(each.layout) for each in (self.measure(limits), self.lines))
        return bool(((old == held) != (new == held)).any())

    def _undug_labels(self, lines: DigMap) -> Ints:
        if (labels := self._labels.get(lines)) is None:
            places, names = self._ground.anchors[self._undug], self._ground.destinations
            labels = self._labels[lines] = lines.labels(places, names)
        return labels

    def _draw(self) -> Measured:
        inputs, ground = self._inputs, self._ground
        grid, names, settings = ground.grid, ground.destinations, inputs.site.limits
        previous, earlier, standing = inputs.draft or inputs.in_force, None, None
        if previous and inputs.has_ground_of(previous):
            earlier, standing = DigMap.of(previous, self.flitch), np.full(grid.size, -1)
            standing[ground.inside] = earlier.labels(ground.anchors[ground.inside], names)
        blast = grid, ground.outline, ground.score * ground.tonnes[:, None]
        given: dict[str, Any] = {
            "tonnes": ground.tonnes,
            "standing": standing,
            "frozen": self._frozen(),
            "neighbours": self._neighbours(),
        }
        kept = self._settled_limits() if earlier else None
        # Gains are in units of the least one for which lines move.
        least, in_sight = self._threshold or _ROUNDING, 0.0
        if kept:
            in_sight = gain_in_sight(*blast, settings, **given) / least
            self.bar = inputs.last_look.bar_for(kept, self.flitch).lowered_to(in_sight)
            if not self.bar.is_passed_by(in_sight):
                return self.measure(kept)
        if previous and earlier and previous.settings == settings and inputs.is_settling:
            self.is_put_off = True
            return self.measure(previous)
        # Parcels are cut last, when overrides and dug ground have had their say.
        uncut = settings.model_copy(update={"maximum_tonnes": None})
        limits = draw_limits(*blast, settings=uncut, **given)
        labelled = [*names, None]
        layout = DigMap(
            tuple(DigPolygon(r.polygon, labelled[r.destination]) for r in limits.regions)
        )
        painted = layout.repainted(self._painted, grid.block_size)
        final = keeping_dug(painted, self._followed, ground, self._digs)
        if final is not layout or settings.maximum_tonnes:
            is_alike = previous and previous.settings == settings
            final = final.divided(ground, settings, earlier if is_alike else None)
        drawn = Measured(final, ground)
        # One flitch's gain is no reason to move the lines of another.
        if kept and (gain := (drawn.score - self.measure(kept).score) / least) <= 1:
            self.bar = RedrawBar.after(in_sight, gain)
            return self.measure(kept)
        self.bar = RedrawBar.after(limits.apparent_gain / least, 0.0)
        self.smoothing_cost = limits.smoothing_cost
        if not settings.overhang:
            relaxed = settings.model_copy(update={"overhang": True})
            cost = gain_in_sight(*blast, relaxed, **given | {"standing": limits.selected})
            self.edge_cost = cost if cost > self._threshold else 0.0
        return drawn

    def _frozen(self) -> Ints:
        """The label that each block must keep, being held, overridden or dug, or -1."""
        ground = self._ground
        labelled = [*ground.destinations, None]
        frozen = np.where(self._held, labelled.index(None), -1)
        for polygon, destination in self._painted:
            frozen[ground.grid.fractions(polygon).ravel() >= _MOSTLY] = labelled.index(destination)
        frozen[self._dug] = self._followed.labels(ground.anchors[self._dug], ground.destinations)
        return frozen

    def _neighbours(self) -> list[tuple[shapely.Polygon, int]]:
        """The decided dig blocks of other blasts, at the middle height of this flitch."""
        blast, names = self._inputs.estimate.blast, self._ground.destinations
        level = blast.flitch_floor(self.flitch) + blast.height / blast.flitches / 2
        return [
            (block.polygon, names.index(block.destination))
            for limits in self._inputs.neighbours
            for block in limits.dig_blocks_on(limits.blast.flitch_at(level))
            if not block.held and block.destination in names
        ]

    def _settled_limits(self) -> LimitsPublished | None:
        """The limits in force, if nothing but a gain could replace them."""
        inputs, ground, limits = self._inputs, self._ground, self._inputs.in_force
        if limits is None or inputs.draft or limits.settings != inputs.site.limits:
            return None
        labels = self._undug_labels(self._followed)
        same_holds = (labels == len(ground.destinations)) == self._held[self._undug]
        return limits if (labels >= 0).all() and same_holds.all() else None

    @cached_property
    def _threshold(self) -> float:
        """The least gain for which lines move."""
        ground, digging = self._ground, self._inputs.site.digging
        free = self._undug[~self._held[self._undug]]
        at_stake = ground.tonnes[free] @ np.ptp(ground.score[free], axis=1)
        return max(digging.minimum_gain, max(digging.minimum_gain_share, _ROUNDING) * at_stake)

    def _carried_overrides(self) -> list[DigPolygon]:
        """A geologist's choice belongs to the rock, and moves with it."""
        if (limits := self._inputs.in_force) is None:
            return []
        ground = self._ground
        # After a redesign with other flitches, the one at the same height speaks for this one.
        flitch = 1 + int((self.flitch - 0.5) / ground.flitches * limits.blast.flitches)
        known = {*ground.destinations, None}
        pieces = [each for each in pieces_of(limits.overrides, flitch) if each.destination in known]
        if not pieces or self._inputs.movement.is_that_of(limits):
            return pieces
        _, before = muckpile_of(limits.blast, limits.movement, limits.movement_model)[flitch - 1]
        step = ground.grid.block_size
        return [
            DigPolygon(part, destination)
            for polygon, destination in pieces
            for part in polygons_of(
                ground.movement.carry(before.carry(polygon, step, back=True), step)
            )
        ]
