"""The drift charts, and the words that explain a drift."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from gradecontrol.accounting import Account, Cusum, Factors
from gradecontrol.accounting.ledger import Cell, Entries
from gradecontrol.accounting.parcels import METAL, TONNES, UNIT, Parcel, add, grades_of, significant
from gradecontrol.events.accounting import ChartPoint
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value

Chart = Literal["F1", "F2"]
CHARTS: tuple[Chart, ...] = ("F1", "F2")
_GREATEST_GAIN = 4
"""A ratio cannot pass 1 + this, so that ore where the model has none is a point too."""


class Observation(Value):
    """A blast's ore against the model's, or a mill report against its deliveries."""

    at: datetime
    ratio: float
    actual: Parcel
    predicted: Parcel
    places: dict[str, dict[str, tuple[float, float]]]
    """By scope and key: the predicted tonnes, and actual less predicted metal."""


class Point(Value):
    observation: Observation
    cusum: Cusum


class Position(Value):
    at: datetime


POINTS = Collection("chart-points", Point)
POSITIONS = Collection("chart-positions", Position)


def observe(
    entries: Entries, actual: str, predicted: str, variable: str, timestamp: float | None
) -> Observation | None:
    totals: dict[str, Parcel] = {actual: {}, predicted: {}}
    places: defaultdict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    for key, book in sorted(entries.items()):
        found, expected = book.get(actual, {}), book.get(predicted, {})
        add(totals[actual], found)
        add(totals[predicted], expected)
        excess = found.get(METAL + variable, 0) - expected.get(METAL + variable, 0)
        cell = Cell.at(key)
        for scope in ("bench", "domain", "blast"):
            if place := getattr(cell, scope):
                tonnes, metal = places[scope].get(place, (0.0, 0.0))
                places[scope][place] = (
                    tonnes + expected.get(TONNES, 0) / UNIT,
                    metal + excess / UNIT,
                )
    size = _size(totals[actual], totals[predicted], variable)
    if not size or timestamp is None or (predicted == Account.REPORTED and not totals[predicted]):
        return None
    gap = _metal(totals[actual], variable) - _metal(totals[predicted], variable)
    return Observation(
        at=datetime.fromtimestamp(timestamp, UTC),
        ratio=significant(1 + gap / size),
        actual=totals[actual],
        predicted=totals[predicted],
        places=places,
    )


def _metal(rock: Parcel, variable: str) -> float:
    """NaN for rock of unknown grade."""
    tonnes = rock.get(TONNES, 0) / UNIT
    return tonnes and tonnes * grades_of(rock).get(variable, math.nan)


def _size(actual: Parcel, predicted: Parcel, variable: str) -> float:
    """A point's weight: the predicted metal, or a share of the actual if that is far more."""
    sizes = _metal(predicted, variable), _metal(actual, variable) / _GREATEST_GAIN
    return 0.0 if any(map(math.isnan, sizes)) else max(sizes)


def plot(
    context: Context, chart: Chart, observations: Mapping[str, Observation | None], *, afresh: bool
) -> list[ChartPoint]:
    """Place or withdraw points, and run the detector again from the first that changed."""
    changed: dict[str, ChartPoint] = {}
    touched = [(chart, "", "")] if afresh else []
    for key, observation in observations.items():
        if position := context.get(POSITIONS, (chart, key)):
            address = _address(chart, position.at, key)
            old = context.get(POINTS, address)
            assert old is not None
            if old.observation == observation:
                continue
            touched.append(address)
            context.delete(POINTS, address)
            context.delete(POSITIONS, (chart, key))
            changed[key] = chart_point(chart, key, old).model_copy(update={"ratio": None})
        if observation:
            touched.append(_address(chart, observation.at, key))
            context.put(POINTS, touched[-1], Point(observation=observation, cusum=Cusum()))
            context.put(POSITIONS, (chart, key), Position(at=observation.at))
    if not touched:
        return []
    before = context.scan(POINTS, chart, after=min(touched), limit=1, reverse=True)
    after, cusum = (before[0][0], before[0][1].cusum) if before else (None, Cusum())
    settings = context.site.reconciliation.drift
    for place, point in context.scan(POINTS, chart, after=after):
        seen = point.observation
        size = _size(seen.actual, seen.predicted, context.site.main_variable)
        cusum = cusum.after(seen.ratio, size, settings) if size else cusum
        if cusum != point.cusum:
            point = Point(observation=seen, cusum=cusum)
            context.put(POINTS, place, point)
            changed[place[2]] = chart_point(chart, place[2], point)
    return list(changed.values())


def chart_point(chart: Chart, key: str, point: Point) -> ChartPoint:
    seen, cusum = point.observation, point.cusum
    return ChartPoint(
        chart=chart,
        key=key,
        at=seen.at,
        ordinal=cusum.points,
        ratio=seen.ratio,
        tonnes=seen.predicted.get(TONNES, 0) / UNIT,
        high=cusum.high,
        low=-cusum.low or 0.0,
        limit=cusum.limit,
        scatter=cusum.scatter,
        alarm=cusum.alarm,
    )


def latest(state: State, chart: Chart, count: int) -> list[Point]:
    """The latest first."""
    return [point for _, point in state.scan(POINTS, chart, limit=count, reverse=True)]


def since(state: State, chart: Chart, moment: datetime) -> list[Point]:
    return [point for _, point in state.scan(POINTS, chart, after=_address(chart, moment, ""))]


class Explanation(NamedTuple):
    text: str
    details: dict[str, float | str | None]


def explain(factors: Factors, variable: str, points: Sequence[Point]) -> Explanation:
    """Whether tonnes or grade drive a factor, and where among the points its difference lies."""
    tonnes, grade, metal = factors.of(variable)
    by_tonnes, by_grade = (abs(ratio - 1) if ratio is not None else 0 for ratio in (tonnes, grade))
    driver = "tonnes" if by_tonnes > by_grade else "grade"
    ratios = {"tonnes": tonnes, "grade": grade, "metal": metal}
    text = f"It is driven by {driver} ("
    text += ", ".join(f"{name} {ratio:.3f}" for name, ratio in ratios.items() if ratio is not None)
    details: dict[str, float | str | None] = {**ratios, "driver": driver}
    places = []
    for scope in ("bench", "domain", "blast"):
        if found := _concentration(points, scope):
            details[scope], words = found
            places.append(words)
    return Explanation(f"{text}). Where: {'; '.join(places)}." if places else f"{text}).", details)


def _concentration(points: Sequence[Point], scope: str) -> tuple[str, str] | None:
    tonnes: defaultdict[str, float] = defaultdict(float)
    excess: defaultdict[str, float] = defaultdict(float)
    for point in points:
        for place, (weight, metal) in point.observation.places.get(scope, {}).items():
            tonnes[place] += weight
            excess[place] += metal
    sign = 1 if sum(excess.values()) > 0 else -1
    along = {place: sign * metal for place, metal in excess.items() if sign * metal > 0}
    if not along or not sum(tonnes.values()):
        return None
    worst = max(along, key=along.__getitem__)
    if len(tonnes) == 1:
        return worst, f"all in {scope} {worst}"
    return worst, (
        f"{scope} {worst} has {along[worst] / sum(along.values()):.0%} of the difference in metal "
        f"on {tonnes[worst] / sum(tonnes.values()):.0%} of the tonnes"
    )


def _address(chart: Chart, at: datetime, key: str) -> tuple[Chart, str, str]:
    return chart, at.astimezone(UTC).isoformat(timespec="microseconds"), key
