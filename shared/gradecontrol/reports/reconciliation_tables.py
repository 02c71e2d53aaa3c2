"""A month's books, and the tables that they give for pages, workbooks and CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from gradecontrol.accounting import Account, Amount, Factors, Row, Statement
from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.accounting.ledger import STOCKPILE_MOVEMENTS
from gradecontrol.events import AlertRaised
from gradecontrol.events.accounting import ChartPoint
from gradecontrol.site import Site
from gradecontrol.units import GRAMS_PER_TROY_OUNCE, MASS_FRACTION_PER, GradeUnit

Table = tuple[list[str], list[Sequence[object]]]
MEASURES = ("tonnes", "grade", "metal")
_METAL_UNITS = {"%": ("t", 1e6), "ppm": ("kg", 1e3), "ppb": ("g", 1.0)}


class AlertStory(NamedTuple):
    raised: AlertRaised
    acknowledged_by: str | None
    cleared_at: datetime | None


@dataclass(frozen=True)
class MonthBooks:
    site: Site
    month: Row
    year_to_date: Row
    ungraded: dict[str, float]
    """By variable: the tonnes that trucks carried without a known grade."""
    closed: bool
    rows: dict[str, list[Row]]
    """By scope: the month's shifts, days and places; and the months of the year before it."""
    opening: dict[str, Amount]
    closing: dict[str, Amount]
    points: list[ChartPoint]
    loads: list[FlaggedLoad]
    alerts: list[AlertStory]


def metal_unit(unit: GradeUnit) -> tuple[str, float]:
    """What metal of this grade unit is weighed in, and how much of that a grade x tonne is."""
    name, grams = _METAL_UNITS.get(unit, ("oz", GRAMS_PER_TROY_OUNCE))
    return name, MASS_FRACTION_PER[unit] * 1e6 / grams


def flat(row: Row, variable: str, model: str | None) -> dict[str, object]:
    """A row as the columns of a file, for one variable and one model."""
    compared = row.models.get(model or "")
    key = f"{row.blast_id}/{row.key}" if row.blast_id else row.key
    columns: dict[str, object] = {"scope": row.scope, "key": key}
    for name in ("f1", "f2", "f3", "f1_ore"):
        factors = row.f2 if name == "f2" else getattr(compared, name, Factors())
        columns |= {f"{name}_{m}": r for m, r in zip(MEASURES, factors.of(variable), strict=True)}
    amounts = {
        name: getattr(compared, name, Amount()) for name in ("depleted", "matched", "unmodelled")
    }
    amounts |= {a: row.amount(a) for a in ("grade_control", "hauled", "delivered", "received")}
    for name, amount in amounts.items():
        columns[f"{name}_tonnes"] = amount.tonnes
        columns[f"{name}_grade"] = amount.grades.get(variable)
    for name in ("ore_loss", "dilution", "misrouted"):
        columns[f"{name}_tonnes"] = row.amount(name).tonnes
        columns[f"{name}_cost"] = row.amount(name).cost
    columns["restatements"] = row.restatement.count if row.restatement else 0
    columns |= {f"haulage_{m}": r for m, r in zip(MEASURES, row.haulage.of(variable), strict=True)}
    units = (row.amount(name).cost_unit for name in ("ore_loss", "dilution", "misrouted"))
    return columns | {"cost_unit": " and ".join(dict.fromkeys(filter(None, units))) or None}


def summary(rows: Sequence[Row], variable: str) -> Table:
    columns = [f"{row.key} {measure}" for row in rows for measure in MEASURES]
    factors = [_factors(row) for row in rows]
    return ["Factor", *columns], [
        [name, *(ratio for found in factors for ratio in found.get(name, Factors()).of(variable))]
        for name in dict.fromkeys(name for found in factors for name in found)
    ]


def waterfall(row: Row, site: Site, variable: str) -> Table:
    """Each step in tonnes, in metal, and in each unit of profit that the row has."""
    metal, per_grade_tonne = metal_unit(site.variables[variable].unit)
    units = list(dict.fromkeys(unit for step in row.waterfall for unit in step.money))
    columns = ["Step", "Dry tonnes", f"{variable} ({metal})", *(f"Worth ({u})" for u in units)]
    return columns, [
        [
            step.label,
            round(step.tonnes),
            step.metal[variable] * per_grade_tonne if variable in step.metal else None,
            *(round(step.money.get(unit, 0)) for unit in units),
        ]
        for step in row.waterfall
    ]


def stockpiles(books: MonthBooks, variable: str) -> Table:
    moved = {row.key: row for row in books.rows["destination"]}
    lines: list[Sequence[object]] = []
    for pile, closing in books.closing.items():
        steps = {"brought forward": books.opening.get(pile, Amount())}
        amounts = moved[pile].amounts if pile in moved else {}
        steps |= {
            name.replace("_", " "): amounts[name] for name in STOCKPILE_MOVEMENTS if name in amounts
        }
        for name, amount in (steps | {"carried forward": closing}).items():
            tonnes = -amount.tonnes if name == Account.RECLAIMED else amount.tonnes
            lines.append([pile, name, round(tonnes), amount.grades.get(variable)])
    return ["Stockpile", "Movement", "Tonnes", "Grade"], lines


def restatements(books: MonthBooks, variable: str) -> Table:
    """Each figure of a month or day that differs from what it was when the period closed."""
    lines: list[Sequence[object]] = []
    for row in (*books.rows["month"], *books.rows["day"]):
        if row.restatement:
            then, now = (_headlines(s, variable) for s in (row.restatement.as_closed, row))
            why = "; ".join(row.restatement.reasons)
            changed = [name for name in now if _differ(then[name], now[name])]
            lines += [
                [row.key, name, then[name], now[name], why if name == changed[0] else ""]
                for name in changed
            ]
    return ["Period", "Figure", "As closed", "Now", "Why"], lines


def flagged_loads(books: MonthBooks) -> Table:
    columns = [
        "Load",
        "Truck",
        "Time",
        "Flags",
        "From",
        "Routed",
        "Dumped",
        "Tonnes",
        "Reported",
        "Cost",
        "Unit",
    ]
    return columns, [
        [
            load.load_id,
            load.truck_id,
            _clock(load.at, books.site),
            ", ".join(load.flags).replace("_", " "),
            load.blast_id or load.stockpile,
            load.routed,
            load.dumped,
            load.tonnes,
            load.reported_tonnes,
            load.cost,
            load.cost_unit,
        ]
        for load in books.loads
    ]


def alerts(books: MonthBooks) -> Table:
    return ["Raised", "Kind", "Message", "Acknowledged by", "Cleared"], [
        [
            _clock(raised.occurred_at, books.site),
            raised.kind,
            raised.message,
            author,
            _clock(cleared, books.site),
        ]
        for raised, author, cleared in books.alerts
    ]


def month_sheets(books: MonthBooks) -> dict[str, list[dict[str, object]]]:
    """Every variable and model. Sheets with nothing in them are left out."""
    variables = list(books.site.variables)
    sheets = {
        "Summary": [
            {"Variable": variable} | record
            for variable in variables
            for record in _as_records(summary([books.month, books.year_to_date], variable))
        ]
    }
    sheets["Waterfall"] = [
        {"Step": step.label, "Kind": step.kind, "Dry tonnes": step.tonnes}
        | {f"{name} (grade x t)": step.metal.get(name) for name in variables}
        | {f"Worth ({unit})": worth for unit, worth in step.money.items()}
        for step in books.month.waterfall
    ]
    for scope in ("month", "day", "shift", "bench", "flitch", "blast", "domain", "destination"):
        sheets[f"By {scope}"] = list(_records(books, books.rows[scope]))
    sheets["Accounts"] = [
        {"Account": name, "Loads": amount.loads, "Tonnes": amount.tonnes, "Cost": amount.cost}
        | {"Cost unit": amount.cost_unit, "Wet tonnes": amount.wet_tonnes}
        | {variable: amount.grades.get(variable) for variable in variables}
        for name, amount in books.month.amounts.items()
    ]
    for title, table in (("Stockpiles", stockpiles), ("Restatements", restatements)):
        sheets[title] = [
            {"Variable": variable} | record
            for variable in variables
            for record in _as_records(table(books, variable))
        ]
    sheets["Drift"] = [p.model_dump() | {"at": _clock(p.at, books.site)} for p in books.points]
    sheets["Flagged loads"] = _as_records(flagged_loads(books))
    sheets["Alerts"] = _as_records(alerts(books))
    return {title: records for title, records in sheets.items() if records}


def _records(books: MonthBooks, rows: Sequence[Row]) -> Iterator[dict[str, object]]:
    models: list[str | None] = [*books.site.reconciliation.models]
    for model in models or [None]:
        for variable in books.site.variables:
            for row in rows:
                yield {"model": model, "variable": variable} | flat(row, variable, model)


def _as_records(table: Table) -> list[dict[str, object]]:
    return [dict(zip(table[0], line, strict=True)) for line in table[1]]


def _factors(row: Row) -> dict[str, Factors]:
    factors = {}
    for name, compared in row.models.items():
        factors[f"F1, all rock, against {name}"] = compared.f1
        factors[f"F1, ore, against {name}"] = compared.f1_ore
    factors["Haulage, ore hauled over ore dug"] = row.haulage
    factors["F2, mill over delivered"] = row.f2
    return factors | {
        f"F3, milled and stockpiled, against {name}": compared.f3
        for name, compared in row.models.items()
    }


def _headlines(statement: Statement, variable: str) -> dict[str, float | None]:
    figures = {
        f"{name.upper()} metal": getattr(statement, name).metal.get(variable)
        for name in ("f1", "f2", "f3")
    }
    for account in (Account.GRADE_CONTROL, Account.HAULED, Account.DELIVERED, Account.RECEIVED):
        amount, words = statement.amount(account), account.replace("_", " ")
        figures |= {
            f"{words}, tonnes": amount.tonnes,
            f"{words}, grade": amount.grades.get(variable),
        }
    return figures


def _differ(then: float | None, now: float | None) -> bool:
    return then != now if then is None or now is None else abs(then - now) >= 5e-5


def _clock(moment: datetime | None, site: Site) -> datetime | None:
    return moment and moment.astimezone(site.zone).replace(tzinfo=None, microsecond=0)
