"""The report of `gradecontrol fit`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gradecontrol.formats import write_csv
from gradecontrol.geostats import Accuracy, GradeModel, PointEstimate, Samples, VariableModel
from gradecontrol.geostats.fitting import FEWEST_TO_FIT
from gradecontrol.geostats.review import Review
from gradecontrol.reports.page import Page
from gradecontrol.reports.style import SERIES_COLOURS, plain
from gradecontrol.values import Floats

Trials = Mapping[str, Mapping[str, PointEstimate]]
"""Cross-validated estimates, by method and then by variable. The first method is drawn."""

ACCURACY_COLUMNS = ("Assays", "RMSE", "Bias %", "In P10-P90 %", "Slope")
_BLUE, _VERMILION = SERIES_COLOURS[:2]
_FEWEST_PAIRS_DRAWN = 10
_MOST_DOTS = 20_000
_PANELS_ACROSS = 3


def accuracy_row(label: str, accuracy: Accuracy) -> list[object]:
    percentages = round(100 * accuracy.bias, 2) + 0.0, 100 * accuracy.coverage
    return [label, accuracy.count, accuracy.rmse, *percentages, accuracy.slope]


def fit_report(
    source: str, samples: Samples, model: GradeModel, reviews: Sequence[Review], trials: Trials
) -> Page:
    page = Page("Grade model", f"Fitted to {len(samples):,} samples of {source}")
    page.heading("Assays")
    page.table(
        ["Variable", "Domain", "Assays", "Mean", "Declustered", "CV", "Highest", "Cap", "Capped"],
        map(_statistics, reviews),
        "The declustered mean is after capping.",
    )
    if small := sorted(set(samples.domains.tolist()) - {"", *model.domains}):
        page.text(f"These domains use the model of all samples: {', '.join(small)}.")
    if model.correlations:
        page.heading("Correlations")
        page.table(
            ["Variable", "Variable", "Domain", "Correlation"],
            [
                (*pair.variables, pair.domain or "all", pair.coefficient)
                for pair in model.correlations
            ],
            "Between scores. Correlated variables are simulated together.",
        )
    for name in model.names:
        if trials:
            _cross_validation(page, name, samples, trials)
        for review in reviews:
            if review.entry.variable == name:
                _entry(page, review)
    return page


def _statistics(review: Review) -> list[object]:
    entry, grades = review.entry, review.grades
    variation = grades.std() / grades.mean() if grades.mean() else None
    capped = int((entry.capped(grades) < grades).sum())
    spread = [grades.mean(), entry.mean_grade, variation, grades.max()]
    return [entry.variable, entry.domain or "all", len(grades), *spread, entry.cap, capped]


def _cross_validation(page: Page, name: str, samples: Samples, trials: Trials) -> None:
    page.heading(f"{name}: cross-validation")
    assays = samples.column(name)
    results = {label: found[name] for label, found in trials.items() if name in found}
    page.table(
        ["Method", *ACCURACY_COLUMNS],
        [accuracy_row(label, Accuracy.of(estimate, assays)) for label, estimate in results.items()],
        "Whole holes are held out of each estimate, but not out of the fit. "
        "At best, 80% of assays lie from P10 to P90, and the slope of assay on estimate is 1.",
    )
    label, estimate = next(iter(results.items()))
    known = ~np.isnan(assays)
    if len(codes := np.unique(samples.domains[known])) > 1:
        inside = {
            code: np.where(samples.domains == code, assays, np.nan) for code in codes.tolist()
        }
        page.table(
            ["Domain", *ACCURACY_COLUMNS],
            [
                accuracy_row(code or "no code", Accuracy.of(estimate, own))
                for code, own in inside.items()
            ],
            f"By domain, for {label}.",
        )
    mean, truth = estimate.mean[known], assays[known]
    covered = ((estimate.p10 <= assays) & (assays <= estimate.p90))[known]
    tenths = np.array_split(np.argsort(mean), min(10, len(mean)))
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    scatter, coverage = figure.subplots(1, 2)
    some = slice(None, None, -(-len(mean) // _MOST_DOTS))
    scatter.plot(mean[some], truth[some], ".", color=_BLUE, markersize=3, alpha=0.3)
    scatter.axline((mean.min(), mean.min()), slope=1, color="grey", linewidth=1)
    centres = [mean[rows].mean() for rows in tenths]
    scatter.plot(
        centres, [truth[rows].mean() for rows in tenths], "o-", color=_VERMILION, markersize=4
    )
    scatter.set(xlabel=plain(f"Estimate of {name}"), ylabel="Held-out assay")
    coverage.axhline(80, color="grey", linewidth=1)
    coverage.plot(centres, [100 * covered[rows].mean() for rows in tenths], "o-", color=_VERMILION)
    coverage.set(xlabel=plain(f"Estimate of {name}"), ylabel="Assays in P10-P90 (%)", ylim=(0, 102))
    page.figure(
        figure, f"By {label}. Each large dot is a tenth of the estimates; grey is the ideal."
    )


def _entry(page: Page, review: Review) -> None:
    entry, variogram = review.entry, review.entry.variogram
    page.heading(
        f"{entry.variable}: " + (f"domain {entry.domain}" if entry.domain else "all samples")
    )
    if len(review.grades) < FEWEST_TO_FIT:
        page.warning(f"{len(review.grades)} assays are too few to trust this variogram.")
    page.table(
        ["Structure", "Sill", "Major", "Minor", "Third", "Azimuth", "Dip", "Rake"],
        [
            ["nugget", variogram.nugget, *[None] * 6],
            *([s.kind, s.sill, *s.ranges, s.azimuth, s.dip, s.rake] for s in variogram.structures),
            ["local mean", entry.mean_variance, *[None] * 6],
        ],
        "Of the scores, with GSLIB's angles. The local mean varies beyond every range.",
    )
    for code, variance in entry.error_variances.items():
        page.text(f"Samples of type {code or '(blank)'} add a variance of {variance:g}.")
    panels = 1 + len(review.variograms)
    rows = -(-panels // _PANELS_ACROSS)
    figure = Figure(figsize=(10, 3.1 * rows))
    figure.set_layout_engine("constrained", hspace=0.08, wspace=0.04)
    first, *others = (figure.add_subplot(rows, _PANELS_ACROSS, n + 1) for n in range(panels))
    _draw_histogram(first, entry, review.grades, review.weights)
    for axes, curve in zip(others, review.variograms, strict=True):
        drawn = curve.pairs >= min(_FEWEST_PAIRS_DRAWN, curve.pairs.max(initial=0))
        sizes = 6 + 34 * np.sqrt(curve.pairs[drawn] / curve.pairs.max(initial=1))
        axes.plot(curve.distance[drawn], curve.modelled[drawn], color=_VERMILION)
        axes.scatter(curve.distance[drawn], curve.gamma[drawn], s=sizes, color=_BLUE, zorder=3)
        axes.set(title=str(curve.direction).capitalize(), xlabel="Distance", ylabel="Semivariance")
    right, top = np.max([(axes.get_xlim()[1], axes.get_ylim()[1]) for axes in others], axis=0)
    for axes in others:
        axes.set(xlim=(0, right), ylim=(0, top))
    page.figure(
        figure,
        "Declustered assays, with the transform from grade to score. Then experimental variograms "
        "(dots, sized by their pairs) against the model over the same pairs (line). The fit "
        "favours short distances, which decide an estimate. Dots that climb away from the line at "
        "long ones show a trend, which the local mean follows.",
    )


def _draw_histogram(axes: Axes, entry: VariableModel, grades: Floats, weights: Floats) -> None:
    capped = entry.capped(grades)
    axes.hist(capped, bins=40, weights=100 * weights / weights.sum(), color=_BLUE)
    axes.set(title="Grades", xlabel=plain(entry.variable), ylabel="Share (%)")
    scores, span = axes.twinx(), np.linspace(capped.min(), capped.max(), 200)
    scores.plot(span, entry.scores(span), color=_VERMILION)
    scores.set_ylabel("Score")


def write_fit_tables(
    out: Path, samples: Samples, reviews: Sequence[Review], trials: Trials
) -> None:
    """Writes variograms.csv and, if there are trials, cross_validation.csv in the folder `out`."""
    names = ["variable", "domain", "direction", "distance", "pairs", "gamma", "model"]
    lags = [
        (review.entry.variable, review.entry.domain, str(curve.direction), *lag)
        for review in reviews
        for curve in review.variograms
        for lag in zip(curve.distance, curve.pairs, curve.gamma, curve.modelled, strict=True)
    ]
    rows = [dict(zip(names, lag, strict=True)) for lag in lags]
    write_csv(out / "variograms.csv", rows, columns=names, decimals=6)
    (out / "cross_validation.csv").unlink(missing_ok=True)
    if trials:
        columns = {"id": samples.ids, **dict(zip("xyz", samples.coordinates.T, strict=True))}
        for name, estimate in trials["simulation"].items():
            columns[f"{name}_assay"] = samples.column(name)
            columns |= {
                f"{name}_{part}": getattr(estimate, part) for part in ("mean", "p10", "p90")
            }
        write_csv(out / "cross_validation.csv", columns, decimals=8)
