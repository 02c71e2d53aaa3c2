"""The supply of a plan, and its constraints: rates by the hour, bands by the window, and piles."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gradecontrol.blending.lots import Lots
from gradecontrol.blending.prices import Price
from gradecontrol.blending.programme import Limit
from gradecontrol.blending.situation import Situation, Stock
from gradecontrol.values import Bools, Floats

# What gives way first, in units of what a tonne usually gains by its best destination. A band's
# is for a tonne that lies one standard deviation of the supply beyond the limit.
_BAND_PENALTY, _LEAST_RATE_PENALTY, _FULL_PENALTY = 50.0, 1e3, 1e4
_LEAST_SPREAD = 0.01
"""Of a limit: the spread that is assumed of a supply that hardly varies."""
FROM_PIT = -1


class Row(NamedTuple):
    """A constraint, and the hours in which trucks pay its price."""

    limit: Limit
    price: Price | None = None
    start: float = 0.0
    end: float = math.inf


class Supply:
    """All the ore of a plan. The last column of the scores is for staying on a stockpile."""

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        ends = [plant.window_edges[1:] for plant in situation.plants.values()]
        self.hours = math.ceil(max(situation.settings.horizon_hours, *(own[0] for own in ends)))
        cuts = np.union1d(np.arange(self.hours + 1.0), np.concatenate(ends))
        self.cuts: Floats = cuts[cuts <= self.hours]
        """Every hour, and the end of every window."""

        tables = [Lots.none(len(situation.variables), len(situation.destinations))]
        tables += [face.ground.scheduled(face.rate, self.cuts) for face in situation.faces]
        unsure = [_spread_of(table) for table in tables]
        sources = [FROM_PIT] * len(tables) + list(range(len(situation.stocks)))
        tables += [self._offered(stock) for stock in situation.stocks]
        lots, source = Lots.joined(tables), np.repeat(sources, [len(table) for table in tables])
        closed = np.isin(situation.destinations, list(situation.closed))
        scores = np.where(closed & (lots.hours < 1)[:, None], -np.inf, lots.scores)
        is_ore = np.flatnonzero(np.isfinite(scores).any(axis=1))
        scores = np.column_stack([scores, np.where(source == FROM_PIT, -np.inf, 0.0)])
        self.lots, self.source = replace(lots, scores=scores)[is_ore], source[is_ore]
        unsure.append(np.zeros_like(lots.grades[source != FROM_PIT]))
        self.unsure: Floats = np.concatenate(unsure)[is_ore]
        """(lots, variables): a further error, as a shovel may take its ore in another order."""

        ranked = np.sort(self.lots.scores, axis=1)
        gains = ranked[:, -1] - ranked[:, -2]
        gains = gains[np.isfinite(gains)]
        self.usual_gain = float(gains.mean()) if gains.any() else 1.0

    def between(self, start: float, end: float) -> Bools:
        """The lots that are loaded in these hours."""
        return (start <= self.lots.hours) & (self.lots.hours < end)

    def windows(self, plant: str) -> list[tuple[float, float]]:
        """Those that start within the plan."""
        edges = pairwise(self.situation.plants[plant].window_edges)
        return [(start, end) for start, end in edges if start < self.hours]

    def rows(self) -> list[Row]:
        """Every constraint."""
        rows = list(self._piles())
        for plant in self.situation.plants:
            rows += self._rates(plant)
            for number, (start, end) in enumerate(self.windows(plant)):
                delivered = self.situation.plants[plant].delivered
                delivered = delivered[np.full(len(delivered), number == 0)]
                rows.append(self._least_rate(plant, start, end, delivered.tonnes.sum()))
                rows += self._bands(plant, start, end, delivered)
        return rows

    def _offered(self, stock: Stock) -> Lots:
        """Its first hour's rock for the first hour, and its mean for any later one.

        Which layer is on top later depends on what is taken now, which is not linear.
        """
        first = stock.ground.scheduled(stock.rate, self.cuts[self.cuts <= 1])
        if not len(first):
            return first
        later = self.cuts[self.cuts >= 1]
        ground, rows = stock.ground, np.zeros(len(later) - 1, dtype=np.int64)
        shares = ground.tonnes / ground.tonnes.sum()
        rest = replace(
            ground[rows],
            hours=(later[1:] + later[:-1]) / 2,
            tonnes=np.diff(later) * stock.rate,
            grades=(shares @ ground.grades)[None][rows],
            scores=(shares @ ground.scores)[None][rows],
        )
        return Lots.joined([first, rest])

    def _use(self, destination: str, weights: Floats | Bools) -> Floats:
        use = np.zeros(self.lots.scores.shape)
        use[:, self.situation.destinations.index(destination)] = weights
        return use

    def _rates(self, plant: str) -> Iterator[Row]:
        settings = self.situation.settings.plants[plant]
        price = Price(constraint="rate", destination=plant, limit=settings.rate)
        to_half_full = settings.rate * settings.surge_hours / 2
        to_half_full -= self.situation.plants[plant].in_bin
        for hour in range(self.hours):
            most = settings.rate + to_half_full / max(settings.surge_hours, 1) * (hour == 0)
            use = self._use(plant, self.between(hour, hour + 1))
            yield Row(Limit(use, most, _FULL_PENALTY * self.usual_gain), price, hour, hour + 1)

    def _least_rate(self, plant: str, start: float, end: float, delivered: float) -> Row:
        """It only limits what is held back: a plant that is short of ore is not fed worse rock."""
        settings, lots = self.situation.settings.plants[plant], self.lots
        rate, within = settings.least_share * settings.rate, self.between(start, end)
        column = self.situation.destinations.index(plant)
        unblended = within & (lots.scores.argmax(axis=1) == column) & (self.source == FROM_PIT)
        hourly = np.bincount(lots.hours[unblended].astype(int), lots.tonnes[unblended])
        least = min(rate * (min(end, self.hours) - start) - delivered, hourly.clip(0, rate).sum())
        limit = Limit(-self._use(plant, within), -least, _LEAST_RATE_PENALTY * self.usual_gain)
        return Row(limit, Price(constraint="least_rate", destination=plant, limit=rate), start, end)

    def _bands(self, plant: str, start: float, end: float, delivered: Lots) -> Iterator[Row]:
        within = self.between(start, end)
        for variable, band in self.situation.settings.plants[plant].bands.items():
            column = self.situation.variables.index(variable)
            grades = self.lots.grades[:, column]
            for side, limit in band.limits:
                sign = 1 if side == "at_most" else -1
                spread = max(grades.std() if grades.size else 0.0, _LEAST_SPREAD * limit, 1e-9)
                penalty = _BAND_PENALTY * self.usual_gain / spread
                use = self._use(plant, within * sign * (grades - limit))
                most = sign * float(delivered.tonnes @ (limit - delivered.grades[:, column]))
                price = Price(constraint=side, destination=plant, variable=variable, limit=limit)
                yield Row(Limit(use, most, penalty), price, start, end)

    def _piles(self) -> Iterator[Row]:
        penalty, taken = _FULL_PENALTY * self.usual_gain, {}
        for number, stock in enumerate(self.situation.stocks):
            taken[stock.name] = np.zeros(self.lots.scores.shape)
            taken[stock.name][self.source == number, :-1] = 1
            yield Row(Limit(taken[stock.name], stock.ground.tonnes.sum(), penalty))
        for name, (capacity, held) in self.situation.room.items():
            use = self._use(name, self.source == FROM_PIT) - taken.get(name, 0)
            price = Price(constraint="room", destination=name, limit=capacity)
            # A full pile turns loads away by itself, so it must not push them past a plant's rate.
            yield Row(Limit(use, max(capacity - held, 0), penalty / 2), price)


def _spread_of(face: Lots) -> Floats:
    """How far each lot's grades lie from the mean of the face's ore."""
    ore = face.tonnes * np.isfinite(face.scores).any(axis=1)
    return face.grades - ore @ face.grades / (ore.sum() or 1)
