"""The mine's situation, read from the store for the blend planner."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from pydantic import Field

from gradecontrol.accounting import Calendar
from gradecontrol.accounting.stockpiles import PileSettings, layers_of
from gradecontrol.blending import BlendSettings, PlantSettings
from gradecontrol.blending.lots import Lots
from gradecontrol.blending.situation import (
    Face,
    PlantState,
    Situation,
    Stock,
    bin_level,
    digging_rate,
    first_in_window,
)
from gradecontrol.economics import value_blocks
from gradecontrol.runtime import Collection, State
from gradecontrol.values import Floats, Value
from gradecontrol_optimizer.blending import BLEND, RECENT_LOADS, RecentLoad
from gradecontrol_optimizer.destinations import CHANGES
from gradecontrol_optimizer.faces import Faces, GroundCache
from gradecontrol_optimizer.rehandling import route_rehandled
from gradecontrol_optimizer.stockpiles import PILES, Pile

_HOUR = timedelta(hours=1)
_LONGEST_PLAN_HOURS = 48
_KEPT_HOURS, _KEPT_LOADS = 2.0, 20
"""Both, so that one load with a wrong date cannot make the others look old."""
_PILE_ERROR = 0.5
"""Of a usual block's. A pile has averaged some of it out, but all its loads share what is left."""
_REHANDLING = 0.01
"""Of its gain: of two like tonnes, the one that is on a truck already goes first."""
_PILES_APART = 1e10


class Carried(Value):
    """What one plan hands to the next, in place of the loads from before `since`."""

    since: datetime | None = None
    bins: dict[str, float] = Field(default_factory=dict)
    """Tonnes at `since`, by plant."""
    window_starts: dict[str, datetime] = Field(default_factory=dict)
    usual_errors: dict[str, float] = Field(default_factory=dict)
    """Of a block's grade, for when only stockpiles are being loaded."""


CARRIED = Collection("blend-carried", Carried)


class Reading(NamedTuple):
    situation: Situation
    shovels: dict[str, float]
    """The rate of each."""
    carried: Carried
    spent: list[tuple[str, ...]]
    """The keys of loads that no later plan needs."""


class SituationReader:
    """For one plan. `asked_at` is the time of the load that asked for it."""

    def __init__(
        self, state: State, settings: BlendSettings, asked_at: datetime, cache: GroundCache
    ) -> None:
        site = state.site
        self._state, self._site, self._settings = state, site, settings
        banded = (name for plant in settings.plants.values() for name in plant.bands)
        self._variables = list(dict.fromkeys([site.main_variable, *banded]))
        self._faces = Faces(state, self._variables, cache)
        self._carried = state.get(CARRIED, BLEND) or Carried()
        last = asked_at + timedelta(minutes=settings.replan_minutes)
        found = [(datetime.fromisoformat(k[0]), k, load) for k, load in state.scan(RECENT_LOADS)]
        found = [entry for entry in found if entry[0] < last]
        self.now = max([asked_at, *(at for at, _, _ in found)])
        self._keys, self._loads = [key for _, key, _ in found], [load for _, _, load in found]
        self._hours = np.array([self._hours_to(at) for at, _, _ in found])
        self._tonnes = np.array([load.tonnes for load in self._loads])

    def read(self) -> Reading:
        """Raises `PlanningError` if some ground cannot be planned."""
        site, settings, state = self._site, self._settings, self._state
        edges = {name: self._window_edges(name, plant) for name, plant in settings.plants.items()}
        hours = math.ceil(max(settings.horizon_hours, *(own[1] for own in edges.values())))
        rates, last_loads = self._shovels()
        ahead = self._faces.ahead(last_loads, {name: rates[name] * hours for name in last_loads})
        errors = self._usual_errors()
        piles = {name: state.get(PILES, name) or Pile() for name in site.economics.names}
        weighed = self._tonnes[self._tonnes > 0]
        situation = Situation(
            now=self.now,
            settings=settings,
            variables=self._variables,
            destinations=site.economics.names,
            plants={
                name: PlantState(self._delivered(name, own[0], errors), own, self._bin(name, 0.0))
                for name, own in edges.items()
            },
            faces=[Face(rates[name], ground) for name, ground in ahead.items()],
            payload=float(np.median(weighed)) if weighed.size else math.inf,
            error_range=settings.error_range or 2 * site.estimation.block_size,
            stocks=[
                self._stock(name, piles[name], own, hours, errors)
                for name, own in site.stockpiles.items()
                if own.reclaim_rate and own.state != "building"
            ],
            closed=[name for (name,), change in state.scan(CHANGES) if not change.open],
            room={n: (most, piles[n].tonnes) for n, most in site.digging.capacities.items()},
        )
        starts = {name: own[0] for name, own in edges.items()}
        since = min(-_KEPT_HOURS, *starts.values(), *self._hours[-_KEPT_LOADS:])
        since = max(since, self._since)
        carried = Carried(
            since=self.now + since * _HOUR,
            bins={name: self._bin(name, since) for name in edges},
            window_starts={name: self.now + start * _HOUR for name, start in starts.items()},
            usual_errors=dict(zip(self._variables, errors.tolist(), strict=True)),
        )
        spent = [key for key, at in zip(self._keys, self._hours, strict=True) if at < since]
        return Reading(situation, rates, carried, spent)

    def _hours_to(self, moment: datetime) -> float:
        return (moment - self.now) / _HOUR

    @property
    def _since(self) -> float:
        return self._hours_to(self._carried.since) if self._carried.since else -math.inf

    def _sent_to(self, plant: str, start: float) -> list[int]:
        later = np.flatnonzero(self._hours >= start).tolist()
        return [number for number in later if self._loads[number].destination == plant]

    def _window_edges(self, name: str, plant: PlantSettings) -> list[float]:
        if plant.window_tonnes is None:
            calendar = Calendar(self._site.zone, self._site.reconciliation.shifts)
            shift = calendar.shift(self.now)
            edges = [self._hours_to(shift.start), self._hours_to(shift.end)]
            while edges[-1] < _LONGEST_PLAN_HOURS:
                edges.append(self._hours_to((shift := calendar.shift(shift.end)).end))
            return edges
        began = self._carried.window_starts.get(name)
        sent = self._sent_to(name, self._hours_to(began) if began else -math.inf)
        first = first_in_window(self._tonnes[sent], plant.window_tonnes)
        # Just after the load that filled the last window.
        start = self._hours[sent[first - 1]] + 1e-6 if first else self._hours[sent].min(initial=0)
        left = plant.window_tonnes - self._tonnes[sent[first:]].sum()
        pace = self._tonnes[self._sent_to(name, -1.0)].sum()
        slowest = max(plant.rate * plant.least_share, plant.window_tonnes / _LONGEST_PLAN_HOURS)
        pace = min(max(pace, slowest), plant.rate)
        ends = (left + plant.window_tonnes * np.arange(_LONGEST_PLAN_HOURS + 1)) / pace
        return [float(start), *ends.tolist()]

    def _bin(self, name: str, until: float) -> float:
        """At `until`, which counts the loads of that very moment only if it is the present."""
        plant = self._settings.plants[name]
        sent = [n for n in self._sent_to(name, self._since) if not until or self._hours[n] < until]
        start = self._since if self._carried.since else self._hours.min(initial=until)
        hours = np.array([start, *self._hours[sent], until])
        tonnes, level = np.pad(self._tonnes[sent], 1), self._carried.bins.get(name, 0.0)
        return bin_level(level, hours, tonnes, plant.rate, plant.rate * plant.surge_hours)

    def _shovels(self) -> tuple[dict[str, float], dict[str, RecentLoad]]:
        """The rate of every shovel of late, and the last load of each that is working."""
        by_shovel: defaultdict[str, list[int]] = defaultdict(list)
        for number, load in enumerate(self._loads):
            if load.shovel:
                by_shovel[load.shovel].append(number)
        rates = {
            name: digging_rate(self._hours[own], self._tonnes[own])
            for name, own in sorted(by_shovel.items())
        }
        return rates, {name: self._loads[by_shovel[name][-1]] for name in rates if rates[name]}

    def _usual_errors(self) -> Floats:
        sources = dict.fromkeys((load.source, load.flitch) for load in self._loads)
        grounds = [ground for source in sources if (ground := self._faces.ground(*source))]
        if grounds:
            return np.mean([ground.usual_errors for ground in grounds], axis=0)
        return np.array([self._carried.usual_errors.get(name, 0.0) for name in self._variables])

    def _delivered(self, plant: str, start: float, usual_errors: Floats) -> Lots:
        """A load whose grade is not known is taken to be like the others."""
        sent = [number for number in self._sent_to(plant, start) if self._tonnes[number]]
        loads = [self._loads[number] for number in sent]
        lots = self._from_piles([load.source for load in loads], usual_errors)
        by_source: defaultdict[tuple[str | None, int | None], list[int]] = defaultdict(list)
        for row, load in enumerate(loads):
            by_source[load.source, load.flitch].append(row)
            lots.grades[row] = [load.grades.get(name, np.nan) for name in self._variables]
        for source, rows in by_source.items():
            if ground := self._faces.ground(*source):
                places = np.array([ground.place_of(loads[row]) for row in rows])
                blocks = ground.blocks.grid.locate(places)
                errors = ground.lots.errors[blocks]
                lots.errors[rows] = np.where(blocks[:, None] < 0, usual_errors, errors)
                lots.places[rows] = np.insert(places, 2, ground.lots.places[0, 2], axis=1)
        lots = replace(lots, hours=self._hours[sent], tonnes=self._tonnes[sent])
        if not (known := np.isfinite(lots.grades).all(axis=1)).any():
            return lots[np.flatnonzero(known)]
        lots.grades[~known] = np.average(lots.grades[known], axis=0, weights=lots.tonnes[known])
        return lots

    def _from_piles(self, names: Sequence[str | None], usual_errors: Floats) -> Lots:
        """Rows to be filled in. All the rock of one pile lies at one place, far from any other."""
        piles, count = self._site.economics.names, len(names)
        far = [_PILES_APART * (piles.index(name) + 1 if name in piles else -1) for name in names]
        return Lots(
            hours=np.zeros(count),
            tonnes=np.zeros(count),
            grades=np.zeros((count, len(self._variables))),
            errors=np.tile(_PILE_ERROR * usual_errors, (count, 1)),
            places=np.outer(far, np.ones(3)),
            scores=np.full((count, len(piles)), -np.inf),
        )

    def _stock(
        self, name: str, pile: Pile, settings: PileSettings, hours: int, usual_errors: Floats
    ) -> Stock:
        """Its layers, as far as the first that no plant would take or whose grade is unknown."""
        site, names = self._site, self._site.economics.names
        layers = [Pile(rock=rock) for rock in layers_of(pile.rock, settings).values()]
        lots = self._from_piles([name] * len(layers), usual_errors)
        for row, layer in enumerate(layers):
            routed = route_rehandled(site, name, layer.grades, layer.materials, lambda _: None)
            if (
                lots.tonnes.sum() >= settings.reclaim_rate * hours
                or routed.destination not in self._settings.plants
                or not (routed.profit and routed.grades.keys() >= {*self._variables})
            ):
                break
            grades = {variable: [grade] for variable, grade in routed.grades.items()}
            score = value_blocks(site.economics, grades, materials=[routed.material]).score[:, 0]
            plant = names.index(routed.destination)
            gain = score[plant] - score[names.index(name)] - settings.reclaim_cost
            lots.scores[row, plant] = gain - _REHANDLING * abs(gain) - 1e-6
            lots.tonnes[row] = layer.tonnes
            lots.grades[row] = [routed.grades[variable] for variable in self._variables]
        return Stock(name, settings.reclaim_rate, lots[lots.tonnes > 0])
