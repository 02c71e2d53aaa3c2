"""New lines for one flitch, and how they compare with those that have been published."""

from dataclasses import dataclass

import numpy as np

from gradecontrol.digging import DigMap, Measured, frozen_blocks
from gradecontrol.digging.editing import overrides_of, pieces_of
from gradecontrol.digging.frozen import keeping_dug
from gradecontrol.diglimits import draw_limits, gain_in_sight
from gradecontrol.events import BlastEstimated, LimitsPublished
from gradecontrol.rock import BlastBlocks, Dig, DigPolygon, muckpile_of, polygons_of
from gradecontrol.site import Site
from gradecontrol.values import Ints
from gradecontrol_optimizer.movement import AllowedMovement

_MOSTLY = 0.9
"""A block this much within a geologist's outline is fixed. The outline itself is kept exactly."""
_WORTH_DRAWING = 0.5
"""Lines are drawn only if a brief search finds this share of the gain that would move them."""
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
        self.smoothing_cost = 0.0
        self.lines = self._draw()

    def allow_for(self, digs: list[Dig]) -> bool:
        """Keep the destinations of ground dug meanwhile. Whether that changed the lines."""
        layout = keeping_dug(self.lines.layout, self._followed, self._ground, digs)
        if changed := layout is not self.lines.layout:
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
        is_open = self._ground.decided[self._undug].any()
        return bool(is_open and self.gain_on(limits) > self._threshold())

    def knows_destinations_of(self, limits: LimitsPublished) -> bool:
        return bool((self._undug_labels(self.measure(limits).layout) >= 0).all())

    def holds_other_ground_than(self, limits: LimitsPublished) -> bool:
        held = len(self._ground.destinations)
        old, new = (self._undug_labels(each.layout) for each in (self.measure(limits), self.lines))
        return bool(((old == held) != (new == held)).any())

    def _undug_labels(self, lines: DigMap) -> Ints:
        return lines.labels(self._ground.anchors[self._undug], self._ground.destinations)

    def _draw(self) -> Measured:
        inputs, ground = self._inputs, self._ground
        grid, names, settings = ground.grid, ground.destinations, inputs.site.limits
        labelled = [*names, None]
        frozen = np.where(ground.decided, -1, len(names))
        for polygon, destination in self._painted:
            frozen[grid.fractions(polygon).ravel() >= _MOSTLY] = labelled.index(destination)
        frozen[self._dug] = self._followed.labels(ground.anchors[self._dug], names)
        standing = None
        if (previous := inputs.draft or inputs.in_force) and inputs.has_ground_of(previous):
            standing = np.full(grid.size, -1)
            lines = DigMap.of(previous, self.flitch)
            standing[ground.inside] = lines.labels(ground.anchors[ground.inside], names)
        values = ground.score * ground.tonnes[:, None]
        kept = None
        if standing is not None and (kept := self._settled_limits()):
            gain = gain_in_sight(
                grid, ground.outline, values, settings, standing=standing, frozen=frozen
            )
            if gain < _WORTH_DRAWING * self._threshold():
                return self.measure(kept)
        limits = draw_limits(
            grid, ground.outline, values, ground.tonnes, settings, standing=standing, frozen=frozen
        )
        layout = DigMap(
            tuple(DigPolygon(r.polygon, labelled[r.destination]) for r in limits.regions)
        )
        layout = layout.repainted(self._painted, grid.block_size)
        drawn = Measured(keeping_dug(layout, self._followed, ground, self._digs), ground)
        # One flitch's gain is no reason to move the lines of another.
        if kept and drawn.score - self.measure(kept).score <= self._threshold():
            return self.measure(kept)
        self.smoothing_cost = limits.smoothing_cost
        return drawn

    def _settled_limits(self) -> LimitsPublished | None:
        """The limits in force, if nothing but a gain could replace them."""
        inputs, ground, limits = self._inputs, self._ground, self._inputs.in_force
        if limits is None or inputs.draft or limits.settings != inputs.site.limits:
            return None
        labels = self._undug_labels(self._followed)
        same_holds = (labels < len(ground.destinations)) == ground.decided[self._undug]
        return limits if (labels >= 0).all() and same_holds.all() else None

    def _threshold(self) -> float:
        """The least gain for which lines move."""
        ground, digging = self._ground, self._inputs.site.digging
        free = self._undug[ground.decided[self._undug]]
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
