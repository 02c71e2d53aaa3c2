"""The ground in front of each working shovel, as the blend planner takes it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from gradecontrol.blending.forecast import P90
from gradecontrol.blending.lots import Lots
from gradecontrol.blending.programme import PlanningError
from gradecontrol.digging import DigMap
from gradecontrol.events import BlastEstimated, LimitsPublished
from gradecontrol.rock import BlastBlocks, DigPolygon, tonnes_taken
from gradecontrol.runtime import State
from gradecontrol.site import Site
from gradecontrol.site.blending import ore_options
from gradecontrol.values import Floats
from gradecontrol_optimizer.blending import RecentLoad
from gradecontrol_optimizer.lookup import Recent
from gradecontrol_optimizer.places import CELLS
from gradecontrol_optimizer.pricing import scores_open_to
from gradecontrol_optimizer.records import blast_record, digs_in, estimate_of, limits_of

_REMNANT = 0.25
"""A block with less of it left has been dug: positions and payloads never add up exactly."""
_NEXT_BLAST_IN_BENCHES = 5


class Ground:
    """One flitch under one version of its limits. `lots` has a row for each block of its grid."""

    def __init__(
        self,
        site: Site,
        variables: Sequence[str],
        limits: LimitsPublished,
        estimate: BlastEstimated,
        flitch: int,
    ) -> None:
        self.limits, self.flitch, self._site = limits, flitch, site
        blocks = self.blocks = BlastBlocks.under(estimate, limits, flitch)
        if blocks.destinations != site.economics.names or {*variables} - {*blocks.variables}:
            raise PlanningError(f"blast {limits.blast_id} was estimated under other settings")
        spreads = (np.subtract(estimate.blocks.p90[v], estimate.blocks.p10[v]) for v in variables)
        self.lots = Lots(
            hours=np.zeros(blocks.grid.size),
            tonnes=blocks.tonnes,
            grades=blocks.grades[:, [blocks.variables.index(name) for name in variables]],
            errors=np.column_stack(
                [blocks.moved(spread.tolist()) / (2 * P90) for spread in spreads]
            ),
            places=np.insert(blocks.anchors, 2, limits.blast.flitch_floor(flitch), axis=1),
            scores=self._scores(),
        )

    @cached_property
    def usual_errors(self) -> Floats:
        return np.median(self.lots.errors[self.blocks.inside], axis=0)

    def place_of(self, load: RecentLoad) -> Floats:
        """For a load without a position, the middle of its dig block."""
        if load.place:
            return np.array(load.place)
        named = (b for b in self.limits.dig_blocks if b.dig_block_id == load.dig_block_id)
        return np.array(next(named, self.limits.blast).polygon.representative_point().coords[0])

    def _scores(self) -> Floats:
        site, blocks, names = self._site, self.blocks, self._site.economics.names
        options = ore_options(site.economics, site.digging, site.stockpiles)
        anchors = blocks.anchors[blocks.inside]
        labels = DigMap.of(self.limits, self.flitch).labels(anchors, names)
        edits = [edit for edit in self.limits.overrides if edit.flitch == self.flitch]
        edited = DigMap(tuple(DigPolygon(e.polygon, None) for e in edits)).locate(anchors) >= 0
        scores = np.full(blocks.score.shape, -np.inf)
        for block, label, fixed in zip(blocks.inside, labels, edited, strict=True):
            if 0 <= label < len(names):
                score = dict(zip(names, blocks.score[block].tolist(), strict=True))
                by_load = site.digging.routing == "load" and not fixed
                unblended = max(score, key=score.__getitem__) if by_load else names[label]
                for name, value in scores_open_to(site, options, unblended, score).items():
                    if name == unblended or not fixed:
                        scores[block, names.index(name)] = value
        return scores


GroundCache = Recent[tuple[object, Ground]]


class Faces:
    """Reads the ground for one plan."""

    def __init__(self, state: State, variables: Sequence[str], cache: GroundCache) -> None:
        self._state, self._variables, self._cache = state, variables, cache

    def ground(self, blast_id: str | None, flitch: int | None) -> Ground | None:
        """None unless the blast has limits in force."""
        state = self._state
        if not (blast_id and flitch and (version := blast_record(state, blast_id).in_force)):
            return None
        key, made_for = f"{flitch}/{blast_id}", (version, state.model_version)
        if (kept := self._cache.get(key)) and kept[0] == made_for:
            return kept[1]
        limits = limits_of(state, blast_id, version)
        if limits is None or flitch > limits.blast.flitches:
            return None
        estimate = estimate_of(state, blast_id, limits.estimate_version)
        ground = Ground(state.site, self._variables, limits, estimate, flitch)
        self._cache.put(key, (made_for, ground))
        return ground

    def ahead(
        self, last_loads: Mapping[str, RecentLoad], tonnes: Mapping[str, float]
    ) -> dict[str, Lots]:
        """By shovel: at least `tonnes` of undug rock if there is that much, the nearest first.

        Shovels on one flitch each take the blocks nearest to them. After its own flitch, a shovel
        is taken to go on to the next one, and then to the nearest idle blasts of its bench.
        """
        stands = {
            shovel: (ground, ground.place_of(load))
            for shovel, load in last_loads.items()
            if (ground := self.ground(load.source, load.flitch))
        }
        taken = {(ground.limits.blast_id, ground.flitch) for ground, _ in stands.values()}
        found = {}
        for shovel, (ground, place) in stands.items():
            own = self._undug(ground, place)
            for other, there in stands.values():
                if other is ground:
                    own = own[_distances(own, place) <= _distances(own, there)]
            parts, following = [own], self._following(ground, place)
            while sum(part.tonnes.sum() for part in parts) < tonnes[shovel]:
                if (key := next((key for key in following if key not in taken), None)) is None:
                    break
                taken.add(key)
                if further := self.ground(*key):
                    parts.append(self._undug(further, place))
            found[shovel] = Lots.joined(parts)
        return found

    def _undug(self, ground: Ground, place: Floats) -> Lots:
        blast_id, whole = ground.limits.blast_id, ground.lots.tonnes
        digs = digs_in(self._state, blast_id).get(ground.flitch, [])
        left = whole - tonnes_taken(ground.blocks, digs)
        is_open = blast_record(self._state, blast_id).closed_at is None
        lots = replace(ground.lots, tonnes=left)[(left > _REMNANT * whole) & is_open]
        return lots[np.argsort(_distances(lots, place), kind="stable")]

    def _following(self, ground: Ground, place: Floats) -> Iterator[tuple[str, int]]:
        blast, here = ground.limits.blast, shapely.Point(place)
        yield from ((blast.blast_id, n) for n in blast.flitch_numbers if n > ground.flitch)
        near = CELLS.near(
            self._state, blast.pit, here.bounds, _NEXT_BLAST_IN_BENCHES * blast.height
        )
        level = [one for one in near if abs(one.floor - blast.floor) < blast.height / 2]
        for one in sorted(level, key=lambda one: shapely.box(*one.bounds).distance(here)):
            if blast_record(self._state, one.blast_id).closed_at is None:
                yield one.blast_id, 1


def _distances(lots: Lots, place: Floats) -> Floats:
    return np.hypot(*(lots.places[:, :2] - place).T)
