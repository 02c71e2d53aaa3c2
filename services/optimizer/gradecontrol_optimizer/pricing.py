"""Where a load of ore goes under a blend plan, and why. Nothing here reads or writes the store."""

from collections.abc import Mapping
from datetime import datetime

from gradecontrol.blending import PricePeriod, choose, prices_at
from gradecontrol.events import BlendPlanned
from gradecontrol.events.loads import Blending
from gradecontrol.rock import Mix
from gradecontrol.site import Site
from gradecontrol.values import Value
from gradecontrol_optimizer.routing import Decision


class Tariff(Value):
    """What trucks need of a plan. Small, because every batch of loads reads it."""

    version: int
    model_version: int
    made_at: datetime
    valid_until: datetime
    problem: str | None
    options: dict[str, list[str]]
    periods: list[PricePeriod]
    working: list[str]
    """The shovels that it counts on."""

    @classmethod
    def of(cls, plan: BlendPlanned) -> "Tariff":
        periods = [
            PricePeriod(start=period.start, prices=[p for p in period.prices if p.price])
            for period in plan.periods
        ]
        same = {name: getattr(plan, name) for name in cls.model_fields.keys() & dict(plan).keys()}
        working = [name for name, rate in plan.shovels.items() if rate]
        return cls(**same | {"periods": periods}, made_at=plan.occurred_at, working=working)

    def fault(self, at: datetime, model_version: int) -> str | None:
        """Why a load of this time cannot follow it, if it cannot."""
        if self.problem:
            return f"the blend plan failed ({self.problem})"
        if self.model_version != model_version:
            return "the blend plan was made for other settings"
        if abs(at - self.made_at) > self.valid_until - self.made_at:
            minutes = (at - self.made_at).total_seconds() / 60
            side = "old" if minutes > 0 else "later than this load"
            return f"the blend plan is {abs(minutes):,.0f} minutes {side}"
        return None


def blended(
    site: Site,
    model_version: int,
    tariff: Tariff | None,
    at: datetime,
    tonnes: float,
    decision: Decision,
    rock: Mix,
) -> tuple[Decision, Mapping[str, float]]:
    """The decision once the load has paid the plan's prices, and the scores to divert it by."""
    unblended = decision.destination
    fault = tariff.fault(at, model_version) if tariff else "there is no blend plan yet"
    if unblended is None or (fault and site.economics.kinds.get(unblended, "dump") == "dump"):
        return decision, rock.score
    if fault or tariff is None:
        note, why = (
            Blending(unblended=unblended),
            f"{decision.explanation}; not blended, as {fault}",
        )
        return decision._replace(explanation=why, blending=note), rock.score
    if not (scores := scores_open_to(site, tariff.options, unblended, rock.score)):
        return decision, rock.score

    chosen, priced, best, price = choose(prices_at(tariff.periods, at), scores, rock.grades)
    cost = (scores[best] - scores[chosen]) * tonnes if price else None
    note = Blending(
        unblended=unblended, plan_version=tariff.version, scores=scores, decided_by=price, cost=cost
    )
    if price:
        lost = f"{cost:,.2f} {site.economics.profit_unit}"
        why = f"{price.name} sends the load to {chosen} and not {best}, at a cost of {lost}"
    elif chosen != unblended:
        why = f"the load is worth most at {chosen}, which the blend plan allows"
    else:
        return decision._replace(blending=note), priced
    return Decision(chosen, "blend", why, blending=note), priced


def scores_open_to(
    site: Site, options: Mapping[str, list[str]], unblended: str, score: Mapping[str, float]
) -> dict[str, float]:
    """The scores of the destinations among which blending may choose. None for a dump's rock.

    Waste that the limits could not leave out of a dig block of ore is never moved to a plant.
    """
    names = options.get(unblended, ())
    if names and max(reversed([*score]), key=score.__getitem__) not in options:
        names = [n for n in names if n == unblended or site.economics.kinds[n] != "plant"]
    return {name: score[name] for name in names if name in score}
