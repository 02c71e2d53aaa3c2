"""Where the ore went between the long-term model and the mill, in steps that add up."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from gradecontrol.accounting.ledger import Account, Book, Flow, ModelAccounts
from gradecontrol.accounting.parcels import (
    GRADED,
    METAL,
    TONNES,
    UNIT,
    WORTH,
    Parcel,
    add,
    by_unit,
    grades_of,
    plus,
)
from gradecontrol.values import Value

LABELS = {
    "model_ore": "Model ore in the ground dug",
    "unestimated": "Dug without an estimate",
    "estimate": "Grade control against the model",
    "unmodelled": "Ore outside the model",
    "block_ore": "Ore blocks dug",
    "ore_loss": "Ore loss by the dig limits",
    "dilution": "Dilution by the dig limits",
    "dug_ore": "Ore within the dig limits",
    "weight": "Truck weights against the ground",
    "routing": "Loads routed across the limits",
    "held": "Held loads",
    "misrouted_ore": "Ore tipped elsewhere",
    "misrouted_waste": "Waste tipped as ore",
    "hauled_ore": "Ore hauled",
    "without_load": "Dumps without a load",
    "rehandling": "Rehandling",
    "mill_tonnes": "Mill tonnes against trucks",
    "mill_grade": "Mill grade against trucks",
    "produced": "Milled and stockpiled",
    "surveys": "Stockpile surveys",
    "stockpiles": "Left on stockpiles",
    "unreported": "Not yet reported by the mill",
    "received": "Received by the mill",
}
_Kind = Literal["total", "change"]


class Step(Value):
    """A total, or a change from one total towards the next."""

    name: str
    label: str
    kind: _Kind
    tonnes: float
    """Dry."""
    metal: dict[str, float] = Field(default_factory=dict)
    """Grade x tonnes, by variable. The model's steps lack the variables that the model lacks."""
    money: dict[str, float] = Field(default_factory=dict)
    """Profit over dumping the rock, by unit of profit. A site that changed its unit has two."""


def waterfall(book: Book, model: str | None) -> list[Step]:
    """From the model's ore, or grade control's without one. Changes of nothing are left out."""
    usual = _usual_grades(book)
    modelled = grades_of(book.get(ModelAccounts.of(model or "").ore_dug, {})) or usual
    steps, variables = [], {name: usual[name] for name in modelled if name in usual}
    for name, kind, rock in _parcels(book, model):
        if name == "block_ore":
            variables = usual
        filled = _filled(rock, variables)
        step = Step.model_construct(
            name=name,
            label=LABELS[name],
            kind=kind,
            tonnes=_plain(rock.get(TONNES, 0)),
            metal={variable: _plain(filled.get(METAL + variable, 0)) for variable in variables},
            money={unit: _plain(worth) for unit, worth in by_unit(rock, WORTH).items()},
        )
        if kind == "total" or any([step.tonnes, *step.metal.values(), *step.money.values()]):
            steps.append(step)
    return steps if any(step.tonnes for step in steps) else []


def produced(book: Book) -> Parcel:
    """What the plants received and the stockpiles gained, with a grade for every tonne.

    Deliveries that the mill has not yet reported count as the trucks had them.
    """
    usual = _usual_grades(book)
    if assayed := grades_of(book.get(Account.RECEIVED, {})):
        usual = {name: grade for name, grade in usual.items() if name in assayed}
    return _filled(_produced(book), usual)


def _produced(book: Book) -> Parcel:
    gained = _net(book, Account.RECEIVED, Account.DELIVERED, Account.STOCKED)
    return plus(gained, _net(book, Account.REPORTED, Account.RECLAIMED), -1)


def _parcels(book: Book, model: str | None) -> Iterator[tuple[str, _Kind, Parcel]]:
    """Each stage's total is booked. One change in each stage is what the others leave over."""

    def more(*accounts: str) -> Parcel:
        return _net(book, *accounts)

    def less(account: str) -> Parcel:
        return plus({}, book.get(account, {}), -1)

    mill_grade = plus(more(Account.RECEIVED), more(Account.REPORTED, Flow.MILL_TONNES), -1)
    unreported = plus(more(Account.REPORTED), more(Account.DELIVERED), -1)
    stages: list[tuple[dict[str, Parcel | None], str, Parcel]] = [
        ({}, "block_ore", more(Flow.BLOCK_ORE)),
        (
            {"ore_loss": less(Flow.ORE_OUTSIDE_LIMITS), "dilution": None},
            "dug_ore",
            more(Account.DUG_ORE),
        ),
        (
            {
                "weight": None,
                "routing": more(Flow.ROUTING),
                "held": more(Flow.HELD),
                "misrouted_ore": more(Flow.MISROUTED_ORE),
                "misrouted_waste": more(Flow.MISROUTED_WASTE),
            },
            "hauled_ore",
            more(Account.HAULED_ORE),
        ),
        (
            {
                "without_load": more(Flow.WITHOUT_LOAD),
                "rehandling": None,
                "mill_tonnes": more(Flow.MILL_TONNES),
                "mill_grade": mill_grade,
            },
            "produced",
            _produced(book),
        ),
        (
            {
                "surveys": more(Account.SURVEY_ADJUSTMENT),
                "stockpiles": None,
                "unreported": unreported,
            },
            "received",
            more(Account.RECEIVED),
        ),
    ]
    if model is not None:
        own = ModelAccounts.of(model)
        changes = {
            "unestimated": less(own.unestimated_ore),
            "estimate": None,
            "unmodelled": more(own.unmodelled_ore),
        }
        stages[:1] = [({}, "model_ore", more(own.ore_dug)), (changes, *stages[0][1:])]
    level: Parcel = {}
    for changes, name, total in stages:
        rest = plus(total, level, -1)
        for rock in changes.values():
            add(rest, rock or {}, -1)
        for step, rock in changes.items():
            yield step, "change", rest if rock is None else rock
        yield name, "total", total
        level = total


def _net(book: Book, *accounts: str) -> Parcel:
    total: Parcel = {}
    for account in accounts:
        add(total, book.get(account, {}))
    return total


def _usual_grades(book: Book) -> dict[str, float]:
    """What ore of unknown grade is taken to hold: that of the mill's feed, if that is known."""
    usual: dict[str, float] = {}
    for account in (
        Account.SURVEY_ADJUSTMENT,
        Account.GRADE_CONTROL,
        Account.DUG_ORE,
        Account.RECEIVED,
        Account.RECLAIMED,
        Account.STOCKED,
        Account.DELIVERED,
        Account.REPORTED,
    ):
        usual |= grades_of(book.get(account, {}))
    return usual


def _filled(rock: Parcel, usual: dict[str, float]) -> Parcel:
    tonnes = rock.get(TONNES, 0)
    filled = {TONNES: tonnes}
    for name, grade in usual.items():
        unknown = tonnes - rock.get(GRADED + name, 0)
        filled[GRADED + name] = tonnes
        filled[METAL + name] = rock.get(METAL + name, 0) + round(unknown * grade)
    return filled


def _plain(billionths: int) -> float:
    return round(billionths / UNIT, 4) + 0.0
