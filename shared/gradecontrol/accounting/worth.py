"""What rock is worth, by the economics under which it was dug. New prices restate nothing."""

from bisect import bisect_right
from collections.abc import Mapping
from functools import cached_property

from gradecontrol.accounting.parcels import TONNES, WORTH, Parcel, grades_of
from gradecontrol.economics import Economics


class EconomicsHistory:
    """Each version of a site's economics, with when it was adopted in seconds since the epoch."""

    def __init__(self, versions: Mapping[int, tuple[float, Economics]]) -> None:
        self._versions: dict[int, tuple[float, Economics]] = {}
        latest = None
        for number, (since, economics) in sorted(versions.items()):
            if economics != latest:
                self._versions[number], latest = (since, economics), economics
        self._numbers = list(self._versions)

    def of(self, version: int) -> Economics:
        """A version from before the first that is known has the first one's economics."""
        place = max(bisect_right(self._numbers, version) - 1, 0)
        return self._versions[self._numbers[place]][1]

    def version_at(self, timestamp: float) -> int:
        """For what names no version of its own."""
        return max((n for n, (since, _) in self._versions.items() if since <= timestamp), default=0)

    def agree(self, first: int, second: int) -> bool:
        """Whether the economics did not change between these versions of the settings."""
        return self.of(first) is self.of(second)

    @cached_property
    def kinds(self) -> dict[str, str]:
        """Of every destination that the site has ever had."""
        return {
            n: k for _, economics in self._versions.values() for n, k in economics.kinds.items()
        }

    @cached_property
    def codes(self) -> dict[str, str]:
        """Destinations by what fleet dispatch may call them."""
        codes: dict[str, str] = {}
        for _, economics in self._versions.values():
            codes |= {rule.code: rule.destination for rule in economics.rules if rule.code}
            codes |= {place.code: place.name for place in economics.destinations if place.code}
        return codes


def profit_at(
    economics: Economics, grades: Mapping[str, float], material: str | None = None
) -> dict[str, float]:
    """Of a tonne, by destination. It is empty if a grade that matters is unknown."""
    if not grades or not grades.keys() >= set(economics.variables):
        return {}
    return dict(zip(economics.names, economics.profit(grades, material).tolist(), strict=True))


def margin(profit: Mapping[str, float], place: str, economics: Economics) -> float:
    """What a tonne gains at a place over the poorest destination. Held rock counts at its best."""
    if not profit:
        return 0.0
    return profit.get(place, max(profit.values())) - profit.get(economics.names[0], 0.0)


def with_worth(rock: Parcel, per_tonne: float, economics: Economics) -> Parcel:
    """The rock, with this margin for each of its tonnes."""
    worth = round(rock.get(TONNES, 0) * per_tonne)
    return rock | {WORTH + economics.profit_unit: worth} if worth else rock


def valued(rock: Parcel, place: str, economics: Economics) -> Parcel:
    """The rock, with what its mean grades are worth at the place."""
    per_tonne = margin(profit_at(economics, grades_of(rock)), place, economics)
    return with_worth(rock, per_tonne, economics)
