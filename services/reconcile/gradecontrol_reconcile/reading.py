"""Reading the books from the service's state."""

from datetime import datetime
from pathlib import Path

from gradecontrol.accounting import Amount, Row
from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.accounting.ledger import PLACES, Address
from gradecontrol.accounting.periods import PERIODS
from gradecontrol.events.accounting import ChartPoint
from gradecontrol.formats import write_csv
from gradecontrol.runtime import State
from gradecontrol_reconcile import charts
from gradecontrol_reconcile.alerts import OPEN_ALERTS, PAST_ALERTS, Alert
from gradecontrol_reconcile.facts import hour_of
from gradecontrol_reconcile.hours import FLAGS
from gradecontrol_reconcile.rollup import STANDING, Standing
from gradecontrol_reconcile.rows import ROWS, row_of

SCOPES = ("total", *PLACES, *reversed(PERIODS), "window")
_MEASURES = ("tonnes", "grade", "metal")


def read_rows(state: State, scope: str | None = None, month: str | None = None) -> list[Row]:
    """Rows for all time or, for benches, blasts, domains and destinations, for one month."""
    return [
        row_of(state.site, Address(*key), sums)
        for wanted in ([scope] if scope else SCOPES)
        for key, sums in state.scan(ROWS, (wanted, month or ""))
    ]


def read_stockpiles(state: State) -> dict[str, Amount]:
    balances = (state.get(STANDING, "books") or Standing()).balances
    return {name: Amount.of(rock) for name, rock in sorted(balances.items())}


def read_chart(state: State, chart: charts.Chart) -> list[ChartPoint]:
    return [charts.chart_point(chart, key[2], p) for key, p in state.scan(charts.POINTS, chart)]


def read_flagged_loads(state: State, start: datetime, end: datetime) -> list[FlaggedLoad]:
    hours = state.scan(FLAGS, after=hour_of(start.timestamp() - 3600))
    return [load for _, flags in hours for load in flags.loads if start <= load.at < end]


def read_alerts(state: State) -> list[Alert]:
    """Standing and cleared, in the order in which they were raised."""
    alerts = [alert for kept in (OPEN_ALERTS, PAST_ALERTS) for _, alert in state.scan(kept)]
    return sorted(alerts, key=lambda alert: alert.raised.occurred_at)


def flat(row: Row, variable: str, model: str | None) -> dict[str, object]:
    """A row as the columns of a file, for one variable and one model."""
    compared = row.models.get(model or "")
    key = f"{row.blast_id}/{row.key}" if row.blast_id else row.key
    columns: dict[str, object] = {"scope": row.scope, "key": key}
    factors = {
        "f1": compared and compared.f1,
        "f2": row.f2,
        "f3": compared and compared.f3,
        "f1_ore": compared and compared.f1_ore,
    }
    for name, factor in factors.items():
        ratios = factor.of(variable) if factor else (None, None, None)
        columns |= {f"{name}_{m}": ratio for m, ratio in zip(_MEASURES, ratios, strict=True)}
    amounts = {
        **{
            name: compared and getattr(compared, name)
            for name in ("depleted", "matched", "unmodelled")
        },
        **{name: row.amount(name) for name in ("grade_control", "hauled", "delivered", "received")},
    }
    for name, amount in amounts.items():
        columns[f"{name}_tonnes"] = amount and amount.tonnes
        columns[f"{name}_grade"] = amount and amount.grades.get(variable)
    for name in ("ore_loss", "dilution", "misrouted"):
        columns[f"{name}_tonnes"] = row.amount(name).tonnes
        columns[f"{name}_cost"] = row.amount(name).cost
    return columns | {"restatements": row.restatement.count if row.restatement else 0}


def write_factors(state: State, path: Path) -> None:
    """Every row as CSV, for the site's first variable and first model."""
    variable, model = state.site.main_variable, next(iter(state.site.reconciliation.models), None)
    columns = list(flat(Row(scope="", key=""), variable, model))
    write_csv(path, [flat(row, variable, model) for row in read_rows(state)], columns=columns)
