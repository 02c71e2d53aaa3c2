"""The job that draws a blast's limits, and decides whether they replace the standing ones."""

from functools import partial
from statistics import fmean
from typing import Any

from gradecontrol.digging import Measured
from gradecontrol.digging.measuring import published_fields
from gradecontrol.events import LimitsPublished
from gradecontrol.rock import Dig
from gradecontrol.runtime import Context, Job, State, clear_alert, raise_alert
from gradecontrol_optimizer.flitch_lines import FlitchLines, RedrawInputs
from gradecontrol_optimizer.lookup import BucketLookup, LookupCache
from gradecontrol_optimizer.movement import movement_in
from gradecontrol_optimizer.neighbours import undug_neighbours
from gradecontrol_optimizer.records import (
    blast_record,
    digs_in,
    estimate_of,
    limits_of,
)
from gradecontrol_optimizer.settling import LAST_LOOKS, last_look
from gradecontrol_optimizer.versions import DRAW, STAKES_OUTDATED, carried_over, publish

OLD_WIDTH_RULE = "old-width-rule", "limits.overhang"
"""The kind and subject of its alert."""
Fields = dict[str, Any]


def _read(state: State, blast_id: str) -> RedrawInputs | None:
    record = blast_record(state, blast_id)
    if record.closed_at or not record.estimates:
        return None
    estimate, digs = estimate_of(state, blast_id, record.estimates[-1]), digs_in(state, blast_id)
    seen, pause = last_look(state, blast_id), state.site.digging.settle_seconds
    return RedrawInputs(
        site=state.site,
        estimate=estimate,
        movement=movement_in(state, blast_id),
        latest=record.latest,
        in_force=limits_of(state, blast_id, record.in_force),
        draft=limits_of(state, blast_id, record.draft),
        digs=digs,
        neighbours=undug_neighbours(state, estimate.blast) if state.site.limits.overhang else [],
        last_look=seen,
        is_settling=not any(digs.values()) and seen.is_followed_closely_by(estimate.version, pause),
    )


class Redraw:
    """New lines for one set of inputs, and the versions that follow from them."""

    def __init__(self, inputs: RedrawInputs) -> None:
        self.inputs = inputs
        self._flitches = [FlitchLines(inputs, n) for n in inputs.estimate.blast.flitch_numbers]
        self.is_put_off = any(each.is_put_off for each in self._flitches)
        self.edge_cost = sum(each.edge_cost for each in self._flitches)
        self.bars = tuple(each.bar for each in self._flitches)
        # A lone pause needs no version of its own: the one that ends it follows shortly.
        is_quiet = self.is_put_off and not inputs.last_look.is_put_off
        self.versions = [] if is_quiet else self._versions()
        self.lookups = [
            BucketLookup(LimitsPublished.model_construct(**fields), inputs.estimate)
            for fields in self.versions
        ]

    @property
    def moves_lines(self) -> bool:
        """Whether new lines are to follow those that trucks are digging to."""
        return bool(self.inputs.in_force) and any("lines_version" not in v for v in self.versions)

    def allow_for(self, digs: dict[int, list[Dig]]) -> None:
        """Trucks have gone on digging while the lines were drawn."""
        changed = [each.allow_for(digs.get(each.flitch, [])) for each in self._flitches]
        if any(changed):
            self.versions = self._versions()

    def _versions(self) -> list[Fields]:
        in_force, draft = self.inputs.in_force, self.inputs.draft
        reason, gain = self._case_against(in_force) if in_force else ("first limits", None)
        if in_force and reason is None:
            return (
                [self._restated(in_force)] if draft or not self.inputs.is_met_by(in_force) else []
            )
        if not self.inputs.needs_approval:
            return [self._new("released", reason, gain)]
        versions = []
        estimate = self.inputs.estimate
        if (
            in_force
            and in_force.blast == estimate.blast
            and in_force.estimate_version != estimate.version
        ):
            versions.append(self._restated(in_force))
        if draft is None or (reason := self._case_against(draft)[0]):
            versions.append(self._new("draft", reason, gain))
        elif versions or not self.inputs.is_met_by(draft):
            versions.append(self._restated(draft) | {"gain": gain})
        return versions

    def _case_against(self, limits: LimitsPublished) -> tuple[str | None, float | None]:
        """Why the new lines should replace these, if they should, and what they would gain."""
        inputs = self.inputs
        if limits.blast != inputs.estimate.blast:
            return "the blast was redesigned", None
        if not inputs.has_ground_of(limits):
            return inputs.movement.as_reason, None
        if not all(each.knows_destinations_of(limits) for each in self._flitches):
            return "the destinations changed", None
        gain = sum(each.gain_on(limits) for each in self._flitches)
        if limits.settings != inputs.site.limits:
            return "the dig-limit settings changed", gain
        if any(each.holds_other_ground_than(limits) for each in self._flitches):
            return "the ground that can be decided changed", gain
        if any(each.is_worth_more_than(limits) for each in self._flitches):
            return f"new lines gain {self._news_since(limits)}", gain
        return None, gain

    def _news_since(self, limits: LimitsPublished) -> str:
        estimate = self.inputs.estimate
        if limits.model_version != estimate.model_version:
            return "after a change of prices or site settings"
        if limits.sample_sequence != estimate.sample_sequence:
            return "after new assays"
        if limits.estimate_version != estimate.version:
            return "after a new estimate"
        return "after a change of staking, or in a blast beside this one"

    def _new(self, status: str, reason: str | None, gain: float | None) -> Fields:
        inputs, flitches = self.inputs, self._flitches
        return {
            **self._estimated([each.lines for each in flitches], inputs.in_force or inputs.draft),
            "blast_id": inputs.estimate.blast_id,
            "blast": inputs.estimate.blast,
            "status": status,
            "reason": reason,
            "gain": gain,
            "movement": inputs.movement.vectors,
            "movement_model": inputs.movement.model,
            "overrides": [override for each in flitches for override in each.overrides],
            "settings": inputs.site.limits,
            "staked": inputs.is_staked,
            "smoothing_cost": sum(each.smoothing_cost for each in flitches),
            "width_held": fmean(each.lines.width_held(inputs.site) for each in flitches),
        }

    def _restated(self, limits: LimitsPublished) -> Fields:
        restated = self._estimated([each.measure(limits) for each in self._flitches], limits)
        reason = f"the same lines, on estimate {self.inputs.estimate.version}"
        if limits.estimate_version != self.inputs.estimate.version:
            reason += f", {self._news_since(limits)}"
        return carried_over(limits, reason=reason, **restated)

    def _estimated(self, flitches: list[Measured], earlier: LimitsPublished | None) -> Fields:
        estimate = self.inputs.estimate
        return {
            **published_fields(self.inputs.site, flitches, earlier.dig_blocks if earlier else ()),
            "estimate_version": estimate.version,
            "model_version": estimate.model_version,
            "sample_sequence": estimate.sample_sequence,
        }


def _compute(inputs: RedrawInputs | None) -> Redraw | None:
    if inputs is None:
        return None
    # A draft is still to be released if the site has stopped asking for approval.
    settled = inputs.in_force if inputs.draft is None else None
    if inputs.needs_approval:
        settled = inputs.draft or inputs.in_force
    seen = inputs.last_look
    is_new = seen.is_put_off or seen.surroundings != inputs.surroundings
    return None if settled and inputs.is_met_by(settled) and not is_new else Redraw(inputs)


def _write(lookups: LookupCache, context: Context, blast_id: str, redraw: Redraw | None) -> None:
    record = blast_record(context, blast_id)
    if redraw is None or record.closed_at:
        return
    if record.latest != redraw.inputs.latest:
        context.schedule(DRAW, blast_id)  # A geologist acted meanwhile.
        return
    if redraw.moves_lines and (digs := digs_in(context, blast_id)) != redraw.inputs.digs:
        redraw.allow_for(digs)
    if redraw.lookups:
        lookups.expect(blast_id, redraw.lookups)
    for fields in redraw.versions:
        publish(context, fields)
    _look_back(context, blast_id, redraw)


def _look_back(context: Context, blast_id: str, redraw: Redraw) -> None:
    inputs = redraw.inputs
    seen = inputs.last_look.then(inputs.estimate.version, inputs.surroundings, redraw.is_put_off)
    if latest := limits_of(context, blast_id, blast_record(context, blast_id).latest):
        seen = seen.model_copy(update={"lines_version": latest.lines_version, "bars": redraw.bars})
    context.put(LAST_LOOKS, blast_id, seen)
    if redraw.is_put_off:
        context.schedule(DRAW, blast_id, delay=inputs.site.digging.settle_seconds)
    if inputs.draft and not blast_record(context, blast_id).draft:
        clear_alert(context, STAKES_OUTDATED, blast_id)
    if cost := redraw.edge_cost:
        amount = f"{cost:,.0f}" if cost >= 100 else f"{cost:.3g}"
        message = (
            f"`overhang = false` under [limits] in site.toml costs blast {blast_id} {amount} "
            f"{inputs.site.economics.profit_unit}: the mining width must then fit inside the "
            "blast. Remove that line to let the ground beyond the edge count"
        )
        raise_alert(context, *OLD_WIDTH_RULE, message, details={"blast_id": blast_id, "cost": cost})


def job(lookups: LookupCache) -> Job[RedrawInputs | None, Redraw | None]:
    return Job(DRAW, _read, _compute, partial(_write, lookups), heavy=True, can_hurry=True)
