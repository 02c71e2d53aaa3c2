"""The model of a stockpile that routing and the books share: mixed, or in layers.

A pile is one parcel. Its layers are further components of that parcel, so tipping stays a sum, the
same in any order, and a pile that was stored without layers is one mixed heap.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from pydantic import Field

from gradecontrol.accounting.parcels import (
    BLAST,
    GRADED,
    MATERIAL,
    METAL,
    TONNES,
    UNIT,
    WATER,
    Parcel,
    add,
    moistened,
    moisture_of,
    parcel,
    plus,
    resized,
)
from gradecontrol.values import Value

_LAYER = "@"
"""With the hour at which a layer was begun, a bar and a component: that layer's part of it."""


class PileSettings(Value):
    """How one stockpile is worked."""

    order: Literal["mixed", "fifo", "lifo"] = "mixed"
    """mixed; fifo: the oldest rock comes out first; or lifo: the newest does."""
    layer_hours: int = Field(default=4, ge=1, le=8760)
    """Under fifo and lifo, the rock that is tipped within this many hours is mixed."""
    state: Literal["live", "building", "reclaiming"] = "live"
    """live; building: no reclaim is advised; or reclaiming: it takes no loads."""
    reclaim_rate: float = Field(default=0.0, ge=0, le=1e6)
    """The most that blending may advise taking from it, in tonnes an hour."""
    reclaim_cost: float = Field(default=0.0, ge=0, le=1e9)
    """For each tonne, in the unit of profit, beyond what the stockpile's own costs allow for."""


MIXED = PileSettings()


class Survey(NamedTuple):
    timestamp: float
    stockpile: str
    tonnes: float
    grades: Mapping[str, float]
    moisture: float | None = None
    """Water over wet weight. The default is the pile's own."""
    wet: bool = False
    """Whether `tonnes` includes the water."""


def traced(rock: Parcel, material: str | None, blasts: Mapping[str, float]) -> Parcel:
    """The rock, marked with its material and with the share of it that each blast gave."""
    shares = {BLAST + blast: share for blast, share in blasts.items() if blast}
    shares |= {MATERIAL + material: 1} if material else {}
    whole = rock.get(TONNES, 0)
    return plus(rock, {name: round(whole * share) for name, share in shares.items()})


def untraced(rock: Parcel) -> Parcel:
    """The rock, without its materials, blasts and layers."""
    return {name: n for name, n in rock.items() if not name.startswith((MATERIAL, BLAST, _LAYER))}


def as_tipped(rock: Parcel, timestamp: float, pile: PileSettings) -> Parcel:
    """What a load adds to a pile, if it is tipped at these seconds since the epoch."""
    if pile.order == "mixed":
        return rock
    hour = int(timestamp // 3600 // pile.layer_hours * pile.layer_hours)
    return rock | _within(f"{_LAYER}{hour}|", rock)


def layers_of(rock: Parcel, pile: PileSettings) -> dict[str, Parcel]:
    """A pile's dry rock in the order in which it comes out. What is in no layer is the oldest."""
    heap = {name: n for name, n in rock.items() if name[0] != _LAYER and name != WATER}
    layers: dict[str, Parcel] = {}
    if pile.order != "mixed":
        for name, amount in rock.items():
            if name[0] == _LAYER:
                hour, _, component = name.partition("|")
                layers.setdefault(hour + "|", {})[component] = amount
                heap[component] = heap.get(component, 0) - amount
    ordered = [("", heap), *sorted(layers.items(), key=lambda layer: int(layer[0][1:-1]))]
    ordered = ordered[::-1] if pile.order == "lifo" else ordered
    return {key: layer for key, layer in ordered if layer.get(TONNES, 0) > 0}


def _within(layer: str, rock: Parcel) -> Parcel:
    return {layer + name: amount for name, amount in rock.items() if layer and name != WATER}


class Stockpiles:
    """Piles by name. One that is not in `settings` is mixed."""

    def __init__(
        self, balances: Mapping[str, Parcel], settings: Mapping[str, PileSettings] | None = None
    ) -> None:
        self._settings = settings or {}
        self.balances = {name: dict(rock) for name, rock in balances.items()}
        """A pile that has been emptied stays, with an empty parcel."""

    def tip(self, stockpile: str, rock: Parcel) -> None:
        add(self.balances, {stockpile: rock} if rock else {})

    def reclaim(self, stockpile: str, tonnes: float) -> tuple[Parcel, Parcel]:
        """The rock taken, and the part that the books did not hold. No balance goes negative."""
        pile = self.balances.setdefault(stockpile, {})
        wanted = round(tonnes * UNIT)
        taken, settings = resized(pile, wanted), self._settings.get(stockpile, MIXED)
        if settings.order != "mixed" and wanted < pile.get(TONNES, 0):
            taken = {WATER: taken[WATER]} if WATER in taken else {}
            for key, layer in layers_of(pile, settings).items():
                if (left := wanted - taken.get(TONNES, 0)) > 0:
                    part = resized(layer, min(left, layer[TONNES]))
                    add(taken, part | _within(key, part))
        overdrawn = plus(taken, pile, -1) if wanted > pile.get(TONNES, 0) else {}
        add(pile, overdrawn)
        add(pile, taken, -1)
        return {name: n for name, n in taken.items() if name[0] != _LAYER}, untraced(overdrawn)

    def survey(self, survey: Survey) -> Parcel:
        """Set the balance to the survey, and return the adjustment. Other grades stay."""
        pile = self.balances.get(survey.stockpile, {})
        moisture = moisture_of(pile) or 0.0 if survey.moisture is None else survey.moisture
        tonnes = survey.tonnes * (1 - moisture * survey.wet)
        found = resized(pile, round(tonnes * UNIT))
        for variable, grade in survey.grades.items():
            _regrade_layers(found, variable, grade)
            found.pop(GRADED + variable, None)
            found.pop(METAL + variable, None)
        found = moistened(found | parcel(tonnes, survey.grades), moisture)
        self.balances[survey.stockpile] = found
        return untraced(plus(found, pile, -1))


def _regrade_layers(rock: Parcel, variable: str, grade: float) -> None:
    """Scale the layers to a surveyed grade. If the pile's was not known, each is given it."""
    metal = rock.get(METAL + variable, 0)
    known = metal > 0 and rock.get(GRADED + variable) == rock.get(TONNES)
    for layer in {name.partition("|")[0] + "|" for name in rock if name[0] == _LAYER}:
        tonnes, own = rock.get(layer + TONNES, 0), rock.get(layer + METAL + variable, 0)
        rock[layer + GRADED + variable] = tonnes
        rock[layer + METAL + variable] = round(
            grade * (rock[TONNES] * own / metal if known else tonnes)
        )
