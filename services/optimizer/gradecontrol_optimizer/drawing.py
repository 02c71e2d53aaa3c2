"""The job that draws a blast's limits, and decides whether they replace the standing ones."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gradecontrol.digging import DigMap, Measured, frozen_blocks
from gradecontrol.digging.editing import overrides_of, pieces_of
from gradecontrol.digging.frozen import keeping_dug
from gradecontrol.diglimits import draw_limits, gain_in_sight
from gradecontrol.events import BlastEstimated, LimitsPublished, MovementVector
from gradecontrol.rock import BlastBlocks, Dig, DigPolygon, movement_of, polygons_of
from gradecontrol.runtime import Context, Job, State
from gradecontrol.site import Site
from gradecontrol_optimizer.lookup import BucketLookup, LookupCache
from gradecontrol_optimizer.records import (
    blast_record,
    digs_in,
    estimate_of,
    limits_of,
    measured_movement,
)
from gradecontrol_optimizer.versions import carried_over, publish

DRAW = "limits"
_MOSTLY = 0.9
"""A block this much within a geologist's outline is fixed. The outline itself is kept exactly."""
_WORTH_DRAWING = 0.5
"""Lines are drawn only if a brief search finds this share of the gain that would move them."""
_ROUNDING = 1e-9

Fields = dict[str, Any]


@dataclass(frozen=True)
class RedrawInputs:
    site: Site
    estimate: BlastEstimated
    movement: list[MovementVector]
    latest: int
    in_force: LimitsPublished | None
    draft: LimitsPublished | None
    digs: list[Dig]

    def has_ground_of(self, limits: LimitsPublished) -> bool:
        return (limits.blast, limits.movement) == (self.estimate.blast, self.movement)

    def is_met_by(self, limits: LimitsPublished) -> bool:
        return (
            self.has_ground_of(limits)
            and limits.estimate_version == self.estimate.version
            and limits.settings == self.site.limits
        )


def _read(state: State, blast_id: str) -> RedrawInputs | None:
    record = blast_record(state, blast_id)
    if record.closed_at or not record.estimates:
        return None
    return RedrawInputs(
        site=state.site,
        estimate=estimate_of(state, blast_id, record.estimates[-1]),
        movement=measured_movement(state, blast_id),
        latest=record.latest,
        in_force=limits_of(state, blast_id, record.in_force),
        draft=limits_of(state, blast_id, record.draft),
        digs=digs_in(state, blast_id),
    )


class Redraw:
    """New lines for one set of inputs, and the versions that follow from them."""

    def __init__(self, inputs: RedrawInputs) -> None:
        self.inputs = inputs
        self._ground = BlastBlocks(inputs.estimate, inputs.movement)
        self._followed = DigMap.of(inputs.in_force) if inputs.in_force else DigMap(())
        self._dug = frozen_blocks(self._ground, self._followed, inputs.digs)
        self._undug = np.setdiff1d(self._ground.inside, self._dug)
        self._overrides = self._carried_overrides()
        self._measured: dict[int, Measured] = {}
        self._lines, self._smoothing_cost = self._draw()
        self.versions = self._versions()
        self.lookups = [
            BucketLookup(LimitsPublished.model_construct(**fields), inputs.estimate)
            for fields in self.versions
        ]

    @property
    def moves_lines(self) -> bool:
        """Whether new lines are to follow those that trucks are digging to."""
        return bool(self.inputs.in_force) and any("lines_version" not in v for v in self.versions)

    def allow_for(self, digs: list[Dig]) -> None:
        """Trucks have gone on digging while the lines were drawn."""
        layout = keeping_dug(self._lines.layout, self._followed, self._ground, digs)
        if layout is not self._lines.layout:
            self._lines = Measured(layout, self._ground)
            self.versions = self._versions()

    def _draw(self) -> tuple[Measured, float | None]:
        inputs, ground = self.inputs, self._ground
        grid, names = ground.grid, ground.destinations
        labelled = [*names, None]
        frozen = np.where(ground.decided, -1, len(names))
        for polygon, destination in self._overrides:
            frozen[grid.fractions(polygon).ravel() >= _MOSTLY] = labelled.index(destination)
        dug_to = self._followed.labels(ground.anchors[self._dug], names)
        frozen[self._dug] = dug_to
        standing = None
        if (previous := inputs.draft or inputs.in_force) and inputs.has_ground_of(previous):
            standing = np.full(grid.size, -1)
            standing[ground.inside] = DigMap.of(previous).labels(
                ground.anchors[ground.inside], names
            )
        values = ground.score * ground.tonnes[:, None]
        if standing is not None and (kept := self._settled_limits()):
            gain = gain_in_sight(
                grid, ground.outline, values, inputs.site.limits, standing=standing, frozen=frozen
            )
            if gain < _WORTH_DRAWING * self._threshold():
                return self._measure(kept), kept.smoothing_cost
        limits = draw_limits(
            grid,
            ground.outline,
            values,
            ground.tonnes,
            inputs.site.limits,
            standing=standing,
            frozen=frozen,
        )
        layout = DigMap(
            tuple(DigPolygon(r.polygon, labelled[r.destination]) for r in limits.regions)
        )
        layout = layout.repainted(self._overrides, grid.block_size)
        layout = keeping_dug(layout, self._followed, ground, inputs.digs)
        return Measured(layout, ground), limits.smoothing_cost

    def _settled_limits(self) -> LimitsPublished | None:
        """The limits in force, if nothing but a gain could replace them."""
        inputs, ground, limits = self.inputs, self._ground, self.inputs.in_force
        if limits is None or inputs.draft or limits.settings != inputs.site.limits:
            return None
        labels = self._followed.labels(ground.anchors[self._undug], ground.destinations)
        same_holds = (labels < len(ground.destinations)) == ground.decided[self._undug]
        return limits if (labels >= 0).all() and same_holds.all() else None

    def _threshold(self) -> float:
        """The least gain for which lines move."""
        ground, digging = self._ground, self.inputs.site.digging
        free = self._undug[ground.decided[self._undug]]
        at_stake = ground.tonnes[free] @ np.ptp(ground.score[free], axis=1)
        return max(digging.minimum_gain, max(digging.minimum_gain_share, _ROUNDING) * at_stake)

    def _carried_overrides(self) -> list[DigPolygon]:
        """A geologist's choice belongs to the rock, and moves with it."""
        if (limits := self.inputs.in_force) is None:
            return []
        known = {*self._ground.destinations, None}
        pieces = [piece for piece in pieces_of(limits.overrides) if piece.destination in known]
        if limits.movement == self.inputs.movement:
            return pieces
        before, after = movement_of(limits.movement), movement_of(self.inputs.movement)
        step = self._ground.grid.block_size
        return [
            DigPolygon(part, destination)
            for polygon, destination in pieces
            for part in polygons_of(after.carry(before.carry(polygon, step, back=True), step))
        ]

    def _versions(self) -> list[Fields]:
        in_force, draft = self.inputs.in_force, self.inputs.draft
        reason, gain = self._case_against(in_force) if in_force else ("first limits", None)
        if in_force and reason is None:
            return (
                [self._restated(in_force)] if draft or not self.inputs.is_met_by(in_force) else []
            )
        if self.inputs.site.digging.release == "automatic":
            return [self._new("released", reason, gain)]
        versions = []
        estimate = self.inputs.estimate
        if (
            in_force
            and in_force.blast == estimate.blast
            and in_force.estimate_version != estimate.version
        ):
            versions.append(self._restated(in_force))
        if draft is None or self._case_against(draft)[0]:
            versions.append(self._new("draft", reason, gain))
        elif versions or not self.inputs.is_met_by(draft):
            versions.append(self._restated(draft) | {"gain": gain})
        return versions

    def _case_against(self, limits: LimitsPublished) -> tuple[str | None, float | None]:
        """Why the new lines should replace these, if they should, and what they would gain."""
        inputs, ground = self.inputs, self._ground
        if limits.blast != inputs.estimate.blast:
            return "the blast was redesigned", None
        if limits.movement != inputs.movement:
            return "blast movement was measured", None
        standing = self._measure(limits)
        gain = self._lines.score - standing.score
        undug, names = self._undug, ground.destinations
        old, new = (
            lines.labels(ground.anchors[undug], names)
            for lines in (standing.layout, self._lines.layout)
        )
        if (old < 0).any():
            return "the destinations changed", None
        if limits.settings != inputs.site.limits:
            return "the dig-limit settings changed", gain
        if ((old == len(names)) != (new == len(names))).any():
            return "the ground that can be decided changed", gain
        if ground.decided[undug].any() and gain > self._threshold():
            amount = f"{gain:,.0f}" if gain >= 100 else f"{gain:.3g}"
            return f"new lines gain {amount} {inputs.site.economics.profit_unit}", gain
        return None, gain

    def _new(self, status: str, reason: str | None, gain: float | None) -> Fields:
        inputs = self.inputs
        earlier = inputs.in_force or inputs.draft
        return {
            **self._estimated(self._lines, earlier),
            "blast_id": inputs.estimate.blast_id,
            "blast": inputs.estimate.blast,
            "status": status,
            "reason": reason,
            "gain": gain,
            "movement": inputs.movement,
            "overrides": overrides_of(self._overrides, self._ground.grid.block_size),
            "settings": inputs.site.limits,
            "smoothing_cost": self._smoothing_cost,
            "width_held": self._lines.width_held(inputs.site),
        }

    def _restated(self, limits: LimitsPublished) -> Fields:
        estimate = self.inputs.estimate
        restated = self._estimated(self._measure(limits), limits)
        return carried_over(
            limits, reason=f"the same lines, on estimate {estimate.version}", **restated
        )

    def _measure(self, limits: LimitsPublished) -> Measured:
        """Standing lines, on the new estimate."""
        if limits.version not in self._measured:
            same = self.inputs.has_ground_of(limits)
            ground = self._ground if same else BlastBlocks(self.inputs.estimate, limits.movement)
            self._measured[limits.version] = Measured(DigMap.of(limits), ground)
        return self._measured[limits.version]

    def _estimated(self, measured: Measured, earlier: LimitsPublished | None) -> Fields:
        estimate = self.inputs.estimate
        return {
            **measured.published(self.inputs.site, earlier.dig_blocks if earlier else ()),
            "estimate_version": estimate.version,
            "model_version": estimate.model_version,
            "sample_sequence": estimate.sample_sequence,
        }


def _compute(inputs: RedrawInputs | None) -> Redraw | None:
    if inputs is None:
        return None
    # A draft is still to be released if the site has stopped asking for approval.
    settled = inputs.in_force if inputs.draft is None else None
    if inputs.site.digging.release == "on_approval":
        settled = inputs.draft or inputs.in_force
    if settled and inputs.is_met_by(settled):
        return None
    return Redraw(inputs)


def _write(lookups: LookupCache, context: Context, blast_id: str, redraw: Redraw | None) -> None:
    record = blast_record(context, blast_id)
    if redraw is None or record.closed_at:
        return
    if record.latest != redraw.inputs.latest:
        context.schedule(DRAW, blast_id)  # A geologist acted meanwhile.
        return
    if redraw.moves_lines and len(digs := digs_in(context, blast_id)) != len(redraw.inputs.digs):
        redraw.allow_for(digs)
    if redraw.lookups:
        lookups.expect(blast_id, redraw.lookups)
    for fields in redraw.versions:
        publish(context, fields)


def job(lookups: LookupCache) -> Job[RedrawInputs | None, Redraw | None]:
    return Job(DRAW, _read, _compute, partial(_write, lookups), heavy=True)
