"""What each stockpile holds, by its surveys and the decisions made since.

Reconciliation keeps the books, from dumps. A truck cannot wait for those.
"""

from datetime import UTC, datetime

from pydantic import Field

from gradecontrol.accounting.parcels import GRADED, MATERIAL, TONNES, UNIT, Parcel, grades_of, plus
from gradecontrol.accounting.stockpiles import MIXED, PileSettings, Stockpiles, Survey
from gradecontrol.errors import InputError
from gradecontrol.events import StockpileSurveyed
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value
from gradecontrol_optimizer.clock import believed_time

_SURVEY = "\x7fsurvey"
"""In place of a load's id."""
_MOSTLY = 0.5


class Pile(Value):
    rock: Parcel = Field(default_factory=dict)
    surveyed_at: datetime | None = None

    @property
    def tonnes(self) -> float:
        return self.rock.get(TONNES, 0) / UNIT

    @property
    def grades(self) -> dict[str, float]:
        return self.grades_known_for(_MOSTLY)

    def grades_known_for(self, share: float) -> dict[str, float]:
        """The mean grades that are known for at least this share of the pile."""
        least = share * self.rock.get(TONNES, 0)
        grades = grades_of(self.rock)
        return {name: grade for name, grade in grades.items() if self.rock[GRADED + name] >= least}

    @property
    def materials(self) -> dict[str | None, float]:
        """The share of each. None is rock whose material is not known."""
        whole = self.rock.get(TONNES, 0)
        shares: dict[str | None, float] = {
            name.removeprefix(MATERIAL): tonnes / whole
            for name, tonnes in self.rock.items()
            if name.startswith(MATERIAL) and whole
        }
        unknown = 1 - sum(shares.values())
        return shares | {None: unknown} if unknown > 1e-6 else shares


class PileEntry(Value):
    """A load tipped or reclaimed, or a survey."""

    tipped: Parcel = Field(default_factory=dict)
    reclaimed: float = 0.0
    survey: StockpileSurveyed | None = None
    change: Parcel = Field(default_factory=dict)
    """What it did to the pile, so that an earlier survey can undo it and do it again."""


PILES = Collection("stockpiles", Pile)
ENTRIES = Collection("pile-entries", PileEntry)
"""By pile, time and load."""
SURVEYS = Collection("surveys", StockpileSurveyed)
"""The last survey of each pile that an earlier release took in. It has no entry."""


def pile_of(context: Context, name: str) -> Pile:
    # One lock for all piles: a batch that took several in turn could deadlock with another.
    context.lock(PILES.name)
    return context.get(PILES, name) or Pile()


def next_from(context: Context, name: str, tonnes: float) -> Pile:
    """The rock that a load would take."""
    pile, settings = pile_of(context, name), context.site.stockpiles.get(name, MIXED)
    if settings.order == "mixed" or not (pile.rock and tonnes):
        return pile
    return Pile(rock=Stockpiles({name: pile.rock}, {name: settings}).reclaim(name, tonnes)[0])


def enter(context: Context, name: str, at: datetime, load_id: str, entry: PileEntry) -> None:
    """Count a load. If the pile has been surveyed since, the survey has counted it."""
    pile = pile_of(context, name)
    rock, entry = _applied(pile.rock, entry, context.site.stockpiles.get(name, MIXED))
    if pile.surveyed_at is None or at >= pile.surveyed_at:
        context.put(PILES, name, Pile(rock=rock, surveyed_at=pile.surveyed_at))
    elif survey := context.get(ENTRIES, key := (name, time_key(pile.surveyed_at), _SURVEY)):
        change = plus(survey.change, entry.change, -1)
        context.put(ENTRIES, key, survey.model_copy(update={"change": change}))
    context.put(ENTRIES, (name, time_key(at), load_id), entry)


def take_back(context: Context, name: str, at: datetime, load_id: str) -> None:
    pile, key = pile_of(context, name), (name, time_key(at), load_id)
    if entry := context.get(ENTRIES, key):
        context.delete(ENTRIES, key)
        context.put(PILES, name, pile.model_copy(update={"rock": _less(pile.rock, entry.change)}))


def on_surveyed(context: Context, event: StockpileSurveyed) -> None:
    """Go back to the survey's time, and count again all that has happened since."""
    name, pile = event.stockpile, pile_of(context, event.stockpile)
    last = context.get(SURVEYS, name)
    if last and (last.occurred_at, last.revision) > (event.occurred_at, event.revision):
        raise InputError(f"{name} has a later survey, of {last.occurred_at.isoformat()}")
    at = believed_time(context, event, f"The survey of {name}")
    key = name, time_key(at), _SURVEY
    earlier = context.get(ENTRIES, key)
    if earlier and earlier.survey and _rank(earlier.survey) > _rank(event):
        return
    since = context.scan(ENTRIES, name, after=key)
    rock = pile.rock
    for entry in [earlier, *(entry for _, entry in since)]:
        rock = plus(rock, entry.change, -1) if entry else rock
    rock = _less(rock, {})
    surveyed_at = None if pile.surveyed_at == at else pile.surveyed_at
    for entry_key, entry in [(key, PileEntry(survey=event)), *since]:
        rock, applied = _applied(rock, entry, context.site.stockpiles.get(name, MIXED))
        if applied != entry or entry_key == key:
            context.put(ENTRIES, entry_key, applied)
        if entry.survey and not entry.survey.withdrawn:
            surveyed_at = datetime.fromisoformat(entry_key[1])
    context.put(PILES, name, Pile(rock=rock, surveyed_at=surveyed_at))


def _applied(rock: Parcel, entry: PileEntry, settings: PileSettings) -> tuple[Parcel, PileEntry]:
    piles = Stockpiles({"": rock}, {"": settings})
    if entry.reclaimed:
        piles.reclaim("", entry.reclaimed)
    piles.tip("", entry.tipped)
    if (survey := entry.survey) and not survey.withdrawn:
        piles.survey(Survey(0, "", survey.tonnes, survey.grades))
    after = piles.balances.get("", {})
    change = entry.tipped or plus(after, rock, -1)
    return after, entry.model_copy(update={"change": change})


def _less(rock: Parcel, change: Parcel) -> Parcel:
    """Loads that came out of order can leave less than nothing."""
    return {name: amount for name, amount in plus(rock, change, -1).items() if amount > 0}


def _rank(survey: StockpileSurveyed) -> tuple[int, bool]:
    return survey.revision, survey.withdrawn


def time_key(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="microseconds")
