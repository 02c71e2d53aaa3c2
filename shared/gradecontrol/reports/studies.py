"""The HTML reports of the studies."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gradecontrol.reports.page import Page
from gradecontrol.reports.style import (
    GRADE_COLOURS,
    SERIES_COLOURS,
    draw_polygon,
    finish_map,
    plain,
)
from gradecontrol.studies import CATEGORIES, Classification, SmuTrial
from gradecontrol.studies.progress import Table
from gradecontrol.studies.smu import MEASURES, pooled_curve

Parameters = Mapping[str, Any]
_CATEGORY_COLOURS = ("#0072B2", "#E69F00", "#C8C8C8")

_SMU_COLUMNS = ("case", "measure", "size", "size_from", "size_to", "miss", "trials")


def smu_report(
    trials: Sequence[SmuTrial], tables: Mapping[str, Table], parameters: Parameters
) -> Page:
    unit, simulated = parameters["length_unit"], trials[0].reference is not None
    source = "simulated grade control" if simulated else "the site's own production"
    page = Page(
        "SMU size", f"{parameters['variable']} of {parameters['source']}, matched to {source}"
    )
    page.text(f"The size at which free selection of blocks predicts production, in {unit}.")
    if any(row["size"] is None for row in tables["summary"]):
        page.warning("For some measures no size tried fits production: see their miss.")
    _table(
        page,
        [{name: row[name] for name in _SMU_COLUMNS} for row in tables["summary"]],
        "The trials are pooled. Every size in the range fits, with 90% confidence (with one "
        "trial, to within 1%). The miss is predicted over produced, less 1, at the best size.",
    )
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    matches, colour = [trial.matches[0] for trial in trials], SERIES_COLOURS[0]
    for axes, measure in zip(figure.subplots(1, 3), MEASURES, strict=True):
        for match in matches:
            own = pooled_curve([match], measure)
            axes.plot(own.sizes, 1 + own.misses, color="0.75", linewidth=0.8)
        curve = pooled_curve(matches, measure)
        ratios = 1 + curve.misses
        band = ratios - curve.margins, ratios + curve.margins
        axes.fill_between(curve.sizes, *band, color=colour, alpha=0.2)
        axes.plot(curve.sizes, ratios, ".-", color=colour)
        if (fit := curve.fit())["size"] is not None:
            axes.plot(fit["size"], 1 + (fit["miss"] or 0), "D", color=SERIES_COLOURS[1])
        axes.axhline(1, color="black", linewidth=1)
        axes.set(
            xlabel=f"SMU side ({unit})", ylabel="Predicted over produced", title=f"Ore {measure}"
        )
    page.figure(
        figure,
        "At the main cutoff: each trial in grey, and all pooled, with their margin and best size.",
    )
    if trials[0].reference and trials[0].ore is not None:
        page.figure(
            _reference_map(trials[0], unit),
            "The first trial's reference, with the ore limits that grade control drew.",
        )
    page.heading("Matches")
    _table(page, tables["matches"], "Metal is tonnes times grade.")
    return _with_parameters(page, parameters)


def analytic_report(tables: Mapping[str, Table], parameters: Parameters) -> Page:
    (result,) = tables["summary"]
    page = Page("SMU size", "From the dispersion variance")
    _table(page, tables["summary"])
    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(
        [row["side"] for row in tables["curve"]],
        [row["gamma_bar"] for row in tables["curve"]],
        color=SERIES_COLOURS[0],
    )
    axes.plot(result["side"], result["gamma_bar"], "D", color=SERIES_COLOURS[1])
    axes.set(xlabel="Side of the block, in the unit of the range", ylabel="Gamma-bar")
    page.figure(figure, "The mean variogram within a block one bench high.")
    return _with_parameters(page, parameters)


def classify_report(
    result: Classification, tables: Mapping[str, Table], parameters: Parameters
) -> Page:
    settings, tonnes = result.settings, result.tonnes
    page = Page("Resource classification", f"{parameters['variable']} of {parameters['source']}")
    kriged, simulated = (
        np.average(grades, weights=tonnes)
        for grades in (result.kriged, result.realisations.mean(axis=0))
    )
    page.text(
        f"{len(tonnes):,} blocks hold {tonnes.sum():,.0f} t, at {kriged:.3f} {settings.grade_unit} "
        "kriged "
        f"and {simulated:.3f} {settings.grade_unit} simulated. Categories are a competent person's "
        "judgement, which these criteria inform."
    )
    for criteria in settings.criteria:
        rows = [row for row in tables["inventory"] if row["thresholds"] == criteria.name]
        page.heading(f"Thresholds: {criteria.name}")
        page.figure(
            _category_bars(rows),
            "Where a category's share of metal is above its share of tonnes, the criterion favours "
            "high grades.",
        )
        page.figure(
            _category_maps(result, criteria.name),
            "The middle bench, in the same colours. North is up.",
        )
        _table(
            page,
            [{name: value for name, value in row.items() if name != "thresholds"} for row in rows],
        )
    page.heading("Grade and tonnage")
    figure, curves = Figure(figsize=(11, 3.6), layout="constrained"), tables["curves"]
    labels = {
        "tonnes": "Tonnes",
        "grade": f"Grade ({settings.grade_unit})",
        "metal_tonnes": "Metal (t)",
    }
    for axes, (name, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
        cutoffs = [row["cutoff"] for row in curves]
        smooth, low, middle, high = (
            [row[f"{name}_{part}"] for row in curves] for part in ("kriged", "p10", "p50", "p90")
        )
        axes.fill_between(
            cutoffs, low, high, color=SERIES_COLOURS[5], alpha=0.6, label="P10 to P90"
        )
        axes.plot(cutoffs, middle, color=SERIES_COLOURS[0], label="P50")
        axes.plot(cutoffs, smooth, "--", color=SERIES_COLOURS[1], label="Kriged")
        axes.set(xlabel=f"Cutoff ({settings.grade_unit})", ylabel=label)
    figure.axes[0].legend()
    page.figure(
        figure,
        f"Above each cutoff, over {settings.realisations} realisations. Kriging smooths, and so "
        "bends its curves.",
    )
    page.heading("Threshold values")
    _table(page, tables["thresholds"])
    return _with_parameters(page, parameters)


def compare_report(tables: Mapping[str, Table], parameters: Parameters) -> Page:
    page = Page(
        "Which method pays",
        f"{parameters['variable']} of {parameters['source']}, against {parameters['against']}",
    )
    page.text(
        f"Loss is the profit forgone against perfect knowledge, in {parameters['money']}. Saving "
        "and "
        f"ratio are against {parameters['baseline']}. A saving below twice its standard error may "
        "be chance."
    )
    summary = tables["summary"]
    methods = list(dict.fromkeys(row["method"] for row in summary))
    cases = list(dict.fromkeys((row["spacing"], row["sampling_error"]) for row in summary))
    figure = Figure(
        figsize=(9, 1.2 + 0.22 * len(methods) * (len(cases) + 0.6)), layout="constrained"
    )
    axes, thickness = figure.subplots(), 0.8 / len(cases)
    for number, case in enumerate(cases):
        rows = [row for row in summary if (row["spacing"], row["sampling_error"]) == case]
        places = (
            np.array([methods.index(row["method"]) for row in rows])
            - 0.4
            + (number + 0.5) * thickness
        )
        label = f"{case[0]:.3g} {parameters['length_unit']} apart, {case[1]:.0%} added error"
        axes.barh(
            places,
            [row["loss"] for row in rows],
            thickness,
            label=label,
            color=SERIES_COLOURS[number % len(SERIES_COLOURS)],
        )
    axes.set_yticks(range(len(methods)), [method.replace("_", " ") for method in methods])
    axes.invert_yaxis()
    axes.set_xlabel(plain(f"Loss ({parameters['money']})"))
    figure.legend(loc="outside upper center", ncols=min(3, len(cases)), frameon=False)
    page.figure(figure, "Shorter is better.")
    _table(page, summary)
    page.heading("Performance factors")
    _table(
        page,
        tables["factors"],
        "What each method really sends, over what perfect knowledge would send.",
    )
    return _with_parameters(page, parameters)


def _reference_map(trial: SmuTrial, unit: str) -> Figure:
    assert trial.reference is not None
    reference, figure = trial.reference, Figure(figsize=(8, 6.5), layout="constrained")
    axes, (west, south) = figure.subplots(), (reference.grid.easting, reference.grid.northing)
    east, north = reference.extent + np.array([west, south])
    image = axes.imshow(
        reference.grades,
        origin="lower",
        extent=(west, east, south, north),
        cmap=GRADE_COLOURS,
        vmax=np.quantile(reference.grades, 0.99),
    )
    for polygon in shapely.get_parts(trial.ore):
        if not polygon.is_empty:
            draw_polygon(axes, polygon, fill=False, edgecolor="white", linewidth=1)
    figure.colorbar(image, label=plain(reference.variable), extend="max")
    finish_map(axes, unit)
    return figure


def _category_bars(rows: Table) -> Figure:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2, sharey=True), ("tonnes", "metal"), strict=True):
        left = np.zeros(len(rows) // len(CATEGORIES))
        for category, colour in zip(CATEGORIES, _CATEGORY_COLOURS, strict=True):
            own = [row for row in rows if row["category"] == category]
            shares = [row[f"{name}_percent"] or 0 for row in own]
            axes.barh(
                [row["criterion"] for row in own],
                shares,
                left=left,
                color=colour,
                label=category if name == "metal" else None,
            )
            left += shares
        axes.set(xlabel=f"Share of {name} (%)", xlim=(0, 100))
    figure.axes[0].invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def _category_maps(result: Classification, name: str) -> Figure:
    levels, grid = np.unique(result.centres[:, 2]), result.grid
    on_bench = result.centres[:, 2] == levels[len(levels) // 2]
    found = {
        criterion: values for (own, criterion), values in result.categories.items() if own == name
    }
    figure = Figure(
        figsize=(11, 0.6 + min(2.6, 1.3 * grid.rows / grid.columns)), layout="constrained"
    )
    for axes, (criterion, values) in zip(
        figure.subplots(1, len(found)), found.items(), strict=True
    ):
        image = np.full(grid.size, np.nan)
        image[grid.locate(result.centres[on_bench, :2])] = values[on_bench]
        axes.imshow(
            image.reshape(grid.shape),
            origin="lower",
            cmap=ListedColormap(_CATEGORY_COLOURS),
            vmin=0,
            vmax=2,
        )
        axes.set_title("\n".join(criterion.rsplit(" ", 1)), size=9)
        axes.set_axis_off()
    return figure


def _table(page: Page, rows: Table, caption: str = "") -> None:
    page.table(
        [name.replace("_", " ").capitalize() for name in rows[0]],
        [list(row.values()) for row in rows],
        caption,
    )


def _with_parameters(page: Page, parameters: Parameters) -> Page:
    page.heading("Parameters")
    page.table(
        ["Parameter", "Value"],
        _flattened("", parameters),
        "study.json holds these too, with every table.",
    )
    return page


def _flattened(path: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        value = dict(enumerate(value, start=1))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flattened(f"{path}.{name}" if path else name, item)
    elif value not in (None, []):
        yield path, value if isinstance(value, str) else json.dumps(value)
