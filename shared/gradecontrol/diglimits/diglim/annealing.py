"""Polygon annealing on a network of limits: any number of polygons and destinations at once."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt

from gradecontrol.diglimits.diglim.objective import Objective, turn_curve
from gradecontrol.diglimits.diglim.perturbation import Rules, anneal
from gradecontrol.diglimits.lines.mesh import mesh_of, network_of
from gradecontrol.diglimits.lines.network import Network
from gradecontrol.diglimits.lines.surfaces import Surfaces
from gradecontrol.errors import InputError
from gradecontrol.values import Bools, Floats, Value

MAX_VERTICES = 20_000
_MOST_TRACE_ROWS = 1_000_000
_PERTURBATIONS_PER_EDGE = 150  # of the shortest length
_STAKE_PRICE, _SHORTNESS_PRICE, _FIRST_TEMPERATURE = 0.05, 50.0, 0.1  # in units of a turn's price
_TEMPERATURES = 20
_GAP = 0.8  # of the shortest edge


class Schedule(Value):
    """How the temperature falls, in the terms of the DIGLIM parameter file."""

    temperature: NonNegativeFloat
    """At the start, in the unit of the values (t0)."""
    reduction: float = Field(gt=0, lt=1)
    """Multiplies the temperature at each step down (redfac)."""
    most_tried: PositiveInt = Field(le=10**9)
    """Step down after this many perturbations at one temperature (ka)..."""
    most_accepted: PositiveInt = Field(le=10**9)
    """...or after this many are accepted (k)."""
    most_stalls: PositiveInt = Field(le=10**9)
    """Stop when `most_tried` has been reached this many times (num)."""
    perturbations: int = Field(ge=0, le=100_000_000)
    report_every: PositiveInt = Field(le=10**9)


@dataclass(frozen=True)
class Trace:
    """The course of an annealing run, in the unit of the values: an entry for each report."""

    perturbations: Floats
    value: Floats
    penalty: Floats
    temperature: Floats

    def followed_by(self, later: "Trace") -> "Trace":
        later = replace(later, perturbations=later.perturbations + self.perturbations[-1])
        return Trace(*np.hstack([astuple(self), astuple(later)]))


@dataclass(frozen=True)
class Annealer:
    """Moves the vertices of a network of limits. Lengths are in blocks."""

    surfaces: Surfaces
    digability: float
    shortest: float
    longest: float
    step: float
    seed: int
    direction: float = 0.0
    """Of mining, in degrees clockwise from that in which the rows count."""
    direction_penalty: float = 0.0
    minimum_tonnes: float = 0.0
    dug: Bools | None = None
    window: tuple[float, float, float, float] | None = None
    """Given for a lone polygon, which may run right along the sides of this box."""

    def run(self, network: Network, schedule: Schedule) -> tuple[Network, Trace, Floats]:
        """The annealed network, its trace, and the penalty that each face is the cause of."""
        rows = schedule.perturbations // schedule.report_every + 2
        if rows > _MOST_TRACE_ROWS:
            raise InputError(f"the trace would have {rows:,} rows: report less often")
        if (edges := self._edges_needed(network)) > MAX_VERTICES:
            raise InputError(
                f"the limits could need {edges:,} vertices, and polygon annealing takes "
                f"{MAX_VERTICES:,}: raise the shortest edge"
            )
        is_held = network.labels >= self.surfaces.destinations
        mesh = mesh_of(network, is_held, spares=MAX_VERTICES if self.window else 4 * edges + 64)
        trace, face_penalties = np.empty((rows, 4)), np.empty(len(network.labels) + 1)
        steps = tuple(schedule.model_dump().values())  # the kernel takes them in this order
        dice = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)
        objective = self._objective(network)
        rules = self._rules(network, objective)
        rows = anneal(mesh, objective, rules, steps, dice, trace, face_penalties)
        return network_of(mesh, network.labels), Trace(*trace[:rows].T), face_penalties[:-1]

    def refine(self, network: Network, effort: float) -> tuple[Network, Trace]:
        """Anneal limits that are already near their best, and drop dig blocks that do not pay."""
        network, first, penalties = self.run(network, self.schedule_for(network, effort / 2))
        network = self._without_idle_faces(network, penalties)
        network, second, _ = self.run(network, self.schedule_for(network, effort / 2))
        return network, first.followed_by(second)

    def schedule_for(self, network: Network, effort: float) -> Schedule:
        perturbations = math.ceil(effort * _PERTURBATIONS_PER_EDGE * self._edges_needed(network))
        each = perturbations // _TEMPERATURES + 1
        return Schedule(
            temperature=_FIRST_TEMPERATURE * turn_curve(self.digability, self.surfaces.margin)[0],
            reduction=0.75,
            most_tried=each,
            most_accepted=each,
            most_stalls=_TEMPERATURES,
            perturbations=perturbations,
            report_every=each,
        )

    def _without_idle_faces(self, network: Network, penalties: Floats) -> Network:
        """Merge away each dig block that earns less than the penalty of the limits round it."""
        count, faces = self.surfaces.destinations, len(network.labels)
        worth = np.column_stack(
            [network.totals(self.surfaces.values, np.full(faces, label)) for label in range(count)]
        )
        settled = network.labels >= count
        if self.dug is not None:
            settled |= np.isin(np.arange(faces), network.faces_at_centres(self.dug.shape)[self.dug])
        polygons = network.polygons()
        for face in sorted(polygons, key=lambda face: polygons[face].area):
            shared = network.neighbours(face)
            lengths = np.bincount(network.labels[list(shared)], list(shared.values()), count)
            if settled[face] or not lengths[:count].any():
                continue
            saved = penalties[face] * lengths[:count] / lengths.sum()
            gains = np.where(
                lengths[:count] > 0, worth[face] - worth[face, network.labels[face]] + saved, 0
            )
            if gains.max() > 0:
                label = int(gains.argmax())
                settled[[other for other in shared if network.labels[other] == label]] = True
                network = network.relabelled(face, label)
        return network

    def _edges_needed(self, network: Network) -> int:
        steps = np.diff(network.points[network.edges[network.is_limit]], axis=1)
        return math.ceil(np.linalg.norm(steps, axis=2).sum() / self.shortest)

    def _objective(self, network: Network) -> Objective:
        nothing = self.surfaces.destinations
        turn_price, easy_turn = turn_curve(self.digability, self.surfaces.margin)
        azimuth = math.radians(self.direction)
        return Objective(
            values=self.surfaces.values,
            layers=np.append(np.minimum(network.labels, nothing), nothing),
            turn_price=turn_price,
            easy_turn=easy_turn,
            crossing_price=self.direction_penalty * self.surfaces.margin,
            direction=complex(math.sin(azimuth), math.cos(azimuth)),
        )

    def _rules(self, network: Network, objective: Objective) -> Rules:
        west, south, east, north = self.window or (-math.inf, -math.inf, math.inf, math.inf)
        spare = np.maximum(
            self.surfaces.tonnes_by_face(network) - self.minimum_tonnes * (1 + 1e-9), 0.0
        )
        return Rules(
            shortest=float(self.shortest),
            longest=float(self.longest),
            step=float(self.step),
            gap=_GAP * self.shortest,
            outline_gap=0.0 if self.window else _GAP * self.shortest,
            is_lone=self.window is not None,
            corners=(complex(west, south), complex(east, north)),
            stake_price=_STAKE_PRICE * objective.turn_price,
            shortness_price=_SHORTNESS_PRICE * max(objective.turn_price, self.surfaces.margin),
            dug=np.zeros((0, 0), bool) if self.dug is None else self.dug,
            tonnes=self.surfaces.tonnes[0] if self.minimum_tonnes else np.zeros((0, 0)),
            spare_tonnes=np.append(spare, np.inf),
        )
