"""What each shift's trucks were sent where with."""

from datetime import datetime

from pydantic import Field

from gradecontrol.accounting import Calendar
from gradecontrol.events import TruckRouted
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_gateway.views.tally import Tally, add_to, take_from


class Shift(Value):
    key: str
    """Such as "2026-03-01/2 night"."""
    start: datetime
    end: datetime
    destinations: dict[str, Tally] = Field(default_factory=dict)
    """Loads dug from the pit, by the destination that they were given."""
    rehandled: dict[str, Tally] = Field(default_factory=dict)
    """Loads from stockpiles, kept apart so that no rock counts twice."""


SHIFTS = Collection("shifts", Shift)


def shift_at(state: State, moment: datetime) -> Shift:
    site = state.site
    key, start, end = Calendar(site.zone, site.reconciliation.shifts).shift(moment)
    return state.get(SHIFTS, key) or Shift(key=key, start=start, end=end)


def count_in_shift(context: Context, load: TruckRouted, *, withdrawn: bool = False) -> None:
    shift = shift_at(context, load.occurred_at)
    source = "rehandled" if load.stockpile else "destinations"
    count = take_from if withdrawn else add_to
    tallies = count(getattr(shift, source), load.destination, load.tonnes, load.grades)
    context.put(SHIFTS, shift.key, shift.model_copy(update={source: tallies}))
