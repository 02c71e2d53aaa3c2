"""The monthly reconciliation as a page."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gradecontrol.accounting import Account, Amount, Row
from gradecontrol.events.accounting import ChartPoint
from gradecontrol.reports import reconciliation_tables as tables
from gradecontrol.reports.page import Page, readable
from gradecontrol.reports.reconciliation_tables import MEASURES, MonthBooks, Table
from gradecontrol.reports.style import SERIES_COLOURS, plain

_LONGEST_TABLE = 60
_FLOW = {
    Account.HAULED: "Hauled from the pit",
    Account.REHANDLED: "Rehandled from stockpiles",
    Account.WITHOUT_LOAD: "Dumped without a load",
    Account.DUMPED: "Tipped on waste dumps",
    Account.STOCKED: "Tipped on stockpiles",
    Account.UNKNOWN_DESTINATION: "Tipped at unknown places",
    Account.DELIVERED: "Delivered to the mill",
    Account.REPORTED: "Delivered in periods that the mill has reported",
    Account.SURVEY_ADJUSTMENT: "Stockpile survey adjustments, which are in no factor",
    Account.RECEIVED: "Received by the mill",
}
_LOSSES = {
    Account.ORE_LOSS: "Ore loss within the dig limits",
    Account.DILUTION: "Dilution within the dig limits",
    Account.MISROUTED_ORE: "Ore loss by misrouted trucks",
    Account.MISROUTED_WASTE: "Dilution by misrouted trucks",
    Account.MISROUTED: "All misrouted trucks",
}


def month_page(books: MonthBooks, variable: str, *, replayed: bool = False) -> Page:
    site, month = books.site, books.month
    grade = f"{variable} ({site.variables[variable].unit})"
    period = f"{month.start:%Y-%m-%d %H:%M} to {month.end:%Y-%m-%d %H:%M}, {site.time_zone}"
    page = Page(f"Reconciliation, {month.key}", f"{site.name}: {grade}, from {period}")
    if site.simulated:
        page.warning("This site's data are simulated.")
    elif replayed:
        page.warning("This is a replay: its trucks and dates are simulated.")
    for warning in _warnings(books, variable):
        page.warning(warning)
    page.table(*tables.summary([month, books.year_to_date], variable), "Actual over predicted.")
    if month.waterfall:
        page.heading("From model to mill")
        steps = _without_empty_columns(tables.waterfall(month, site, variable))
        caption = "Ore only. Worth is profit over dumping, at the prices under which it was dug."
        page.figure(_waterfall([step.kind == "total" for step in month.waterfall], steps), caption)
        page.table(*steps)
    page.heading("All rock moved")
    page.table(*_without_empty_columns(_flow(books, variable, grade)))
    band = site.reconciliation.band
    for scope in ("day", "month"):
        rows = books.rows[scope]
        if sum(row.f1.tonnes is not None or row.f2.tonnes is not None for row in rows) > 1:
            caption = f"Factors by {scope}. F1 is of all rock, and the others of ore."
            page.figure(
                _trend(rows, variable, band),
                f"{caption} The band is {band:.0%}; the axis ends at 2.",
            )
    if books.points:
        page.heading("Drift")
    for chart, step in (("F1", "blast"), ("F2", "mill report")):
        if points := [point for point in books.points if point.chart == chart]:
            caption = f"{chart} for {site.main_variable} in ore by {step}, and its CUSUM."
            page.figure(_drift(points, step), f"{caption} Filled points are in alarm.")
    _section(
        page,
        "Performance by destination",
        _places(books, "destination", variable, grade),
        "What grade control sends to each destination, over what the model would have sent.",
    )
    for scope in ("bench", "flitch", "domain", "blast"):
        _section(page, f"By {scope}", _places(books, scope, variable, grade))
    _section(page, "Ore loss and dilution", _losses(books, variable, grade))
    _section(page, "Stockpiles", tables.stockpiles(books, variable), f"Grades are {grade}.")
    _section(page, "Restatements", tables.restatements(books, variable))
    _section(page, "Flagged loads", tables.flagged_loads(books))
    _section(page, "Alerts", tables.alerts(books))
    return page


def _warnings(books: MonthBooks, variable: str) -> list[str]:
    month = books.month
    warnings = []
    if not books.closed:
        warnings.append("The month is still open: its figures can change without a restatement.")
    if month.restatement:
        warnings.append("The month has been restated since it closed. See Restatements.")
    if not books.site.reconciliation.models:
        warnings.append("The site names no long-term model, so there is no F1 or F3.")
    if not month.amount(Account.RECEIVED).tonnes:
        warnings.append("The mill has reported no feed for the month, so there is no F2.")
    if unconfirmed := month.amount(Account.UNCONFIRMED).loads:
        warnings.append(
            f"{unconfirmed:,} loads have no dump, and are booked where they were routed."
        )
    if ungraded := round(books.ungraded[variable]):
        warnings.append(
            f"Trucks carried {ungraded:,} t of unknown grade. Grades below are those of the rest, "
            "and metal assumes that this rock is alike."
        )
    for name, compared in month.models.items():
        if lacking := compared.unmodelled.tonnes:
            words = (
                f"The {name} model lacks {lacking:,.0f} t of the ground "
                f"({lacking / (lacking + compared.matched.tonnes):.1%}), which F1 leaves out "
                "and F3 takes as waste."
            )
            if distorted := compared.f1_unmodelled_as_waste.metal.get(variable):
                words += f" Taken as barren, it would make F1 for metal {distorted:.3f}."
            warnings.append(words)
    return warnings


def _section(page: Page, title: str, table: Table, caption: str = "") -> None:
    columns, lines = table
    if lines:
        page.heading(title)
        page.table(columns, lines[:_LONGEST_TABLE], caption)
    if len(lines) > _LONGEST_TABLE:
        page.text(f"The workbook has all {len(lines):,} rows.")


def _without_empty_columns(table: Table) -> Table:
    columns, lines = table
    kept = [n for n in range(len(columns)) if any(line[n] is not None for line in lines)]
    return [columns[n] for n in kept], [[line[n] for n in kept] for line in lines]


def _flow(books: MonthBooks, variable: str, grade: str) -> Table:
    month = books.month
    metal, per_grade_tonne = tables.metal_unit(books.site.variables[variable].unit)
    steps = {"Grade control, all ground dug": month.amount(Account.GRADE_CONTROL)}
    for name, compared in month.models.items():
        steps[f"Grade control, in ground that {name} covers"] = compared.matched
        steps[f"Depleted from {name}"] = compared.depleted
    steps["Dug without enough assays"] = month.amount(Account.UNESTIMATED)
    steps |= {words: month.amount(account) for account, words in _FLOW.items()}
    return ["", "Loads", "Dry tonnes", "Wet tonnes", grade, f"Metal ({metal})"], [
        [
            words,
            amount.loads or None,
            round(amount.tonnes),
            amount.wet_tonnes and round(amount.wet_tonnes),
            found := amount.grades.get(variable),
            None if found is None else amount.tonnes * found * per_grade_tonne,
        ]
        for words, amount in steps.items()
        if amount.tonnes
    ]


def _places(books: MonthBooks, scope: str, variable: str, grade: str) -> Table:
    model = next(iter(books.site.reconciliation.models), "")
    lines: list[Sequence[object]] = []
    for row in books.rows[scope]:
        compared = row.models.get(model)
        sides = (
            (compared.matched, compared.depleted)
            if compared
            else (row.amount(Account.GRADE_CONTROL), Amount())
        )
        lacking = round(compared.unmodelled.tonnes) if compared else None
        amounts = [
            figure for side in sides for figure in (round(side.tonnes), side.grades.get(variable))
        ]
        lines.append(
            [
                row.key,
                *amounts,
                *row.f1.of(variable),
                lacking,
                round(row.amount(Account.HAULED).tonnes),
            ]
        )
    sums = [f"{side} {what}" for side in ("Grade control", "Model") for what in ("(t)", grade)]
    return [
        scope.title(),
        *sums,
        *(f"F1 {m}" for m in MEASURES),
        "Not in the model (t)",
        "Hauled (t)",
    ], lines


def _losses(books: MonthBooks, variable: str, grade: str) -> Table:
    amounts = {words: books.month.amount(account) for account, words in _LOSSES.items()}
    return ["", "Loads", "Tonnes", grade, "Cost"], [
        [words, a.loads or None, round(a.tonnes), a.grades.get(variable), _cost(a)]
        for words, a in amounts.items()
    ]


def _cost(amount: Amount) -> str | None:
    costs = {amount.cost_unit: amount.cost} | amount.other_costs
    return " and ".join(f"{cost:,.0f} {unit}" for unit, cost in costs.items() if unit) or None


def _waterfall(is_total: Sequence[bool], table: Table) -> Figure:
    (_, *measures), lines = table
    figure = Figure(figsize=(10.5, 0.8 + 0.3 * len(lines)), layout="constrained")
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    gain, loss = SERIES_COLOURS[:2]
    for column, (axes, measure) in enumerate(zip(panels, measures, strict=True), start=1):
        level = 0.0
        sizes = np.array([line[column] for line in lines], dtype=float).tolist()
        for place, (total, size) in enumerate(zip(is_total, sizes, strict=True)):
            if np.isnan(size):
                continue
            start = 0.0 if total else level
            level = start + size
            colour = "0.6" if total else gain if size > 0 else loss
            axes.barh(place, size, left=start, height=0.7, color=colour)
            if place + 1 < len(lines):
                axes.plot([level] * 2, [place - 0.35, place + 1.35], color="0.3", lw=0.5)
            text = readable(round(size) if size.is_integer() else size)
            text = f" {'+' * (size > 0 and not total)}{text}"
            axes.text(max(start, level), place, text, va="center", size=8)
        axes.use_sticky_edges = False
        low, high = axes.dataLim.intervalx
        axes.set_xlim(min(low, 0), high + 0.28 * ((high - min(low, 0)) or 1))
        axes.set(title=plain(measure), xticks=[])
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        axes.tick_params(length=0)
    panels[0].set_yticks(range(len(lines)), [str(line[0]) for line in lines])
    panels[0].set_ylim(len(lines) - 0.5, -0.5)
    for label, total in zip(panels[0].get_yticklabels(), is_total, strict=True):
        label.set_fontweight("bold" if total else "normal")
    return figure


def _trend(rows: Sequence[Row], variable: str, band: float) -> Figure:
    figure = Figure(figsize=(10.5, 3.2), layout="constrained")
    steps = [date.fromisoformat(f"{row.key}-01"[:10]).toordinal() for row in rows]
    labels = [row.key[8:] or row.key for row in rows]
    ratios = {
        name: np.array([getattr(row, name.lower()).of(variable) for row in rows], dtype=float)
        for name in ("F1", "Haulage", "F2", "F3")
    }
    for measure, axes in enumerate(figure.subplots(1, 3, sharey=True, sharex=True)):
        axes.axhspan(1 - band, 1 + band, color="0.9")
        for colour, (name, values) in zip(SERIES_COLOURS, ratios.items(), strict=False):
            if not np.isnan(values).all():
                axes.plot(steps, values[:, measure], "o-", color=colour, ms=3, lw=1, label=name)
        every = len(rows) // (8 if rows[0].scope == "day" else 4) + 1
        axes.set_xticks(steps[::every], labels[::every])
        axes.set_title(MEASURES[measure].title())
    # A day with hardly any ore can have any ratio, and would flatten the rest.
    axes.set_ylim(np.clip(axes.get_ylim(), 0, 2))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _drift(points: Sequence[ChartPoint], step: str) -> Figure:
    figure = Figure(figsize=(10.5, 4.2), layout="constrained")
    ratios, sums = figure.subplots(2, 1, sharex=True)
    order = [point.ordinal for point in points]
    fills = [SERIES_COLOURS[1] if point.alarm else "white" for point in points]
    ratios.axhline(1, color="0.6", zorder=0)
    ratios.scatter(order, [p.ratio for p in points], c=fills, edgecolors=SERIES_COLOURS[0])
    ratios.set_ylabel(plain(points[0].chart))
    sums.plot(order, [p.high for p in points], ".-", color=SERIES_COLOURS[0], label="excess")
    sums.plot(order, [p.low for p in points], ".-", color=SERIES_COLOURS[1], label="shortfall")
    for sign, label in ((1, "limit"), (-1, None)):
        sums.plot(order, [sign * p.limit for p in points], "--", color="0.3", lw=1, label=label)
    sums.set(xlabel=f"Number of the {step}", ylabel="CUSUM")
    sums.xaxis.set_major_locator(MaxNLocator(integer=True))
    sums.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
