"""From the mine's situation to prices, reclaim advice and a forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from scipy.special import ndtr

from gradecontrol.blending.constraints import Row, Supply
from gradecontrol.blending.forecast import blend_of, grade_forecast
from gradecontrol.blending.lots import Lots
from gradecontrol.blending.plan import FeedForecast, Plan, PlantForecast, Reclaim
from gradecontrol.blending.prices import Price, PricePeriod
from gradecontrol.blending.programme import MARGIN_STEPS, Margin, Programme, Solution
from gradecontrol.blending.settings import Band
from gradecontrol.blending.situation import Situation
from gradecontrol.values import Floats

_TIE, _OFF_SPEC_COST = 1e-4, 2.0
"""Of the usual gain."""
_STEP = 0.5
"""Of a margin, in standard deviations."""
_NO_ERROR = 1e-9
"""Of a limit."""
_CRUMB = 1e-3
"""Tonnes."""


def plan_blend(situation: Situation) -> Plan:
    """The best plan. Raises `PlanningError` if the solver fails. Every grade must be known.

    It is solved twice: the first answer shows how uncertain each window's grade is, and the
    second keeps a margin for that.
    """
    supply = Supply(situation)
    rows = supply.rows()
    programme = Programme(supply.lots.tonnes, supply.lots.scores, [row.limit for row in rows])
    solution = programme.solve(_margins(supply, rows, programme.solve({})))
    periods, reclaim = list(_periods(supply, rows, solution)), list(_reclaim(supply, solution))
    # The order of digging needs no margin, as later plans put it right. The forecast allows for it.
    supply.lots = replace(supply.lots, errors=np.hypot(supply.lots.errors, supply.unsure))
    plants = {plant: _forecast(supply, solution, plant) for plant in situation.plants}
    return Plan(periods=periods, reclaim=reclaim, plants=plants)


def _feed(supply: Supply, solution: Solution, plant: str, start: float, end: float) -> Lots:
    tonnes = solution.tonnes[:, supply.situation.destinations.index(plant)]
    planned = replace(supply.lots, tonnes=tonnes, scores=supply.lots.scores[:, :-1])
    return planned[supply.between(start, end) & (tonnes > _CRUMB)]


def _window_feeds(supply: Supply, solution: Solution, plant: str) -> dict[float, Lots]:
    """By the window's start."""
    first, *later = (_feed(supply, solution, plant, *window) for window in supply.windows(plant))
    feeds = [Lots.joined([supply.situation.plants[plant].delivered, first]), *later]
    return {start: feed for (start, _), feed in zip(supply.windows(plant), feeds, strict=True)}


def _margins(supply: Supply, rows: list[Row], solution: Solution) -> dict[int, Margin]:
    """By row. A step of margin is worth the cost of a breach times the chance that it removes."""
    situation, margins = supply.situation, {}
    chances = np.diff(ndtr(_STEP * np.arange(MARGIN_STEPS + 1)))
    for plant, settings in situation.settings.plants.items():
        cost = settings.off_spec_cost or _OFF_SPEC_COST * supply.usual_gain
        for start, feed in _window_feeds(supply, solution, plant).items():
            if not (settings.bands and (tonnes := feed.tonnes.sum())):
                continue
            grades, errors = blend_of(feed, situation.error_range)
            # Trucks cannot be split, so the last load may overshoot.
            scatter = np.sqrt(feed.tonnes @ (feed.grades - grades) ** 2 / tonnes)
            errors = np.hypot(errors, scatter * min(situation.payload / tonnes, 1))
            for number, (_, price, since, _) in enumerate(rows):
                if price and price.variable and (price.destination, since) == (plant, start):
                    step = _STEP * errors[situation.variables.index(price.variable)]
                    if step > _NO_ERROR * price.limit:
                        margins[number] = Margin(step * tonnes, cost * chances / step)
    return margins


def _periods(supply: Supply, rows: list[Row], solution: Solution) -> Iterator[PricePeriod]:
    """For as long as the plan may be followed. With no shovel working, nothing sets a price."""
    duals = solution.prices * bool(supply.situation.faces)
    charges = np.tensordot(duals, [row.limit.use for row in rows], 1)
    priced = supply.lots.scores - charges
    for start in supply.cuts[:-1][supply.cuts[:-1] <= supply.situation.settings.stale_minutes / 60]:
        prices: list[Price] = []
        for row, dual in zip(rows, duals.tolist(), strict=True):
            if row.price and row.start <= start < row.end:
                if row.price.constraint == "rate":
                    dual += _tie_break(supply, solution, priced, row)
                prices.append(row.price.model_copy(update={"price": float(f"{dual:.9g}") + 0.0}))
        yield PricePeriod(start=_moment(supply, start), prices=prices)


def _tie_break(supply: Supply, solution: Solution, priced: Floats, row: Row) -> float:
    """At exact prices a split lot is indifferent. Send it where most of it was planned to go.

    A face of even grade is all one such lot: it fills the bin, and the next plan turns it away.
    """
    assert row.price
    column = supply.situation.destinations.index(row.price.destination)
    step = _TIE * supply.usual_gain
    elsewhere = np.delete(priced, column, axis=1).max(axis=1)
    tied = supply.between(row.start, row.end) & np.isinf(supply.lots.scores[:, -1])
    tied &= np.isclose(priced[:, column], elsewhere, rtol=0, atol=step / 2)
    if not tied.any():
        return 0.0
    planned = solution.tonnes[tied, column].sum() / supply.lots.tonnes[tied].sum()
    return -step if planned > 0.5 else step


def _reclaim(supply: Supply, solution: Solution) -> Iterator[Reclaim]:
    situation = supply.situation
    for number, stock in enumerate(situation.stocks):
        own = (supply.source == number) & supply.between(0, 1)
        for column, destination in enumerate(situation.destinations):
            tonnes = solution.tonnes[own, column]
            most = int(stock.ground.tonnes.sum() / situation.payload)
            if loads := min(round(tonnes.sum() / situation.payload), most):
                grades = tonnes @ supply.lots.grades[own] / tonnes.sum()
                yield Reclaim(
                    stockpile=stock.name,
                    destination=destination,
                    loads=loads,
                    tonnes=round(loads * situation.payload, 1),
                    grades=dict(zip(situation.variables, grades.tolist(), strict=True)),
                )


def _forecast(supply: Supply, solution: Solution, plant: str) -> PlantForecast:
    feeds = _window_feeds(supply, solution, plant)
    bands = supply.situation.settings.plants[plant].bands
    return PlantForecast(
        windows=[
            _described(supply, feeds[start], start, end, bands)
            for start, end in supply.windows(plant)
            if end <= supply.hours
        ],
        hours=[
            _described(supply, _feed(supply, solution, plant, hour, hour + 1), hour, hour + 1, {})
            for hour in range(supply.situation.settings.horizon_hours)
        ],
    )


def _described(
    supply: Supply, feed: Lots, start: float, end: float, bands: Mapping[str, Band]
) -> FeedForecast:
    grades = {}
    if feed.tonnes.any():
        means, errors = (c.tolist() for c in blend_of(feed, supply.situation.error_range))
        for name, mean, error in zip(supply.situation.variables, means, errors, strict=True):
            grades[name] = grade_forecast(mean, error, bands.get(name))
    return FeedForecast(
        start=_moment(supply, start),
        end=_moment(supply, end),
        tonnes=round(feed.tonnes.sum(), 1),
        delivered=round(feed.tonnes[feed.hours <= 0].sum(), 1),
        grades=grades,
    )


def _moment(supply: Supply, hours: float) -> datetime:
    """To the millisecond, so that a shift's edges come out round."""
    moment = supply.situation.now + timedelta(hours=hours, microseconds=500)
    return moment.replace(microsecond=moment.microsecond // 1000 * 1000)
