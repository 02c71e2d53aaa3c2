"""The medium-term model beside the long-term one: grade-tonnage curves, bench means and a plan."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from gradecontrol.accounting.update import ModelUpdate, above, block_tonnes
from gradecontrol.reports.page import Page
from gradecontrol.reports.style import GRADE_COLOURS, SERIES_COLOURS, finish_map, plain
from gradecontrol.site import Site
from gradecontrol.values import Floats

Table = tuple[list[str], list[list[object]]]


class UpdateReport:
    """Both models are summed over the sub-blocks that both have a grade for."""

    def __init__(self, site: Site, update: ModelUpdate, names: Sequence[str]) -> None:
        self._site, self._update, self._names = site, update, names
        self._models = update.before, update.after
        self._grades = [model.grades[site.main_variable] for model in self._models]
        self._common = self._grades[0] >= 0
        self._tonnes = [block_tonnes(m, site.length_unit) * self._common for m in self._models]
        self._label = f"{site.main_variable} ({site.variables[site.main_variable].unit})"
        cutoffs = site.economics.marginal_cutoffs(site.main_variable).values()
        self._cutoffs = sorted({0.0, *(cutoff for cutoff in cutoffs if cutoff is not None)})
        self._floors = _bench_floors(update, site.bench_height)
        self._richest = float(np.nanquantile(self._grades[1], 0.99)) or 1.0

    def by_pass(self) -> Table:
        numbers, counts = np.unique(self._update.passes, return_counts=True)
        return ["Search pass", "Sub-blocks", "Share (%)"], [
            [str(number or "none: grade kept"), count, 100 * count / counts.sum()]
            for number, count in zip(numbers.tolist(), counts, strict=True)
        ]

    def by_cutoff(self) -> Table:
        return self._columns("Cutoff"), [
            self._row(f"{cutoff:g}", self._common, cutoff) for cutoff in self._cutoffs
        ]

    def by_bench(self) -> Table:
        return self._columns("Bench"), [
            self._row(f"{floor:g}", self._floors == floor)
            for floor in np.unique(self._floors)[::-1]
        ]

    def page(self) -> Page:
        before, after = self._names
        subtitle = (
            f"{self._site.name}: {after} against {before}, on {len(self._common):,} sub-blocks"
        )
        page = Page("Medium-term model", subtitle)
        if self._site.simulated:
            page.warning("This site's data are simulated.")
        if new := int((~self._common & (self._grades[1] >= 0)).sum()):
            page.warning(f"{new:,} sub-blocks have a grade only in {after}, and are not compared.")
        page.table(*self.by_pass(), "Blastholes take part in the first pass only.")
        page.heading("Grade and tonnage")
        page.figure(
            self._curves(),
            "Tonnes and mean grade above each cutoff. Grey lines are the site's cutoffs.",
        )
        page.table(*self.by_cutoff())
        page.heading("Benches")
        page.figure(self._bench_means(), "Mean grade by bench.")
        page.table(*self.by_bench())
        page.figure(self._plans(), "The level with the most sub-blocks that were estimated again.")
        return page

    def _columns(self, first: str) -> list[str]:
        sides = [f"{name} {what}" for name in self._names for what in ("(kt)", self._label)]
        return [first, *sides, "Tonnes ratio", "Grade ratio"]

    def _row(self, name: str, blocks: np.ndarray, cutoff: float = 0.0) -> list[object]:
        old, new = self._above(blocks, cutoff)
        ratios = [b / a if a and b is not None else None for a, b in zip(old, new, strict=True)]
        return [name, old[0] / 1000, old[1], new[0] / 1000, new[1], *ratios]

    def _above(self, blocks: np.ndarray, cutoff: float = 0.0) -> list[tuple[float, float | None]]:
        pairs = zip(self._tonnes, self._grades, strict=True)
        return [above(tonnes[blocks], grades[blocks], cutoff) for tonnes, grades in pairs]

    def _curves(self) -> Figure:
        figure = Figure(figsize=(10, 3.8), layout="constrained")
        cutoffs = np.linspace(0, self._richest, 50)
        curves = np.array([self._above(self._common, cutoff) for cutoff in cutoffs], dtype=float)
        labels = "Tonnes above cutoff (kt)", plain(f"Mean {self._label} above cutoff")
        for measure, axes in enumerate(figure.subplots(1, 2)):
            for side, name in enumerate(self._names):
                values = curves[:, side, measure] / (1 if measure else 1000)
                axes.plot(cutoffs, values, color=SERIES_COLOURS[side], label=plain(name))
            for cutoff in self._cutoffs[1:]:
                axes.axvline(cutoff, color="0.8", zorder=0)
            axes.set(xlabel=plain(f"Cutoff, {self._label}"), ylabel=labels[measure])
            axes.legend()
        return figure

    def _bench_means(self) -> Figure:
        figure = Figure(figsize=(10, 3.2), layout="constrained")
        axes, floors = figure.subplots(), np.unique(self._floors)
        means = np.array([self._above(self._floors == floor) for floor in floors], dtype=float)
        places = np.arange(len(floors))
        for side, name in enumerate(self._names):
            beside = places + 0.4 * side - 0.2
            axes.bar(beside, means[:, side, 1], 0.4, color=SERIES_COLOURS[side], label=plain(name))
        every = len(floors) // 16 + 1
        axes.set_xticks(places[::every], [f"{floor:g}" for floor in floors[::every]])
        axes.set(xlabel=f"Bench floor ({self._site.length_unit})", ylabel=plain(self._label))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        return figure

    def _plans(self) -> Figure:
        levels, level = np.unique(self._update.after.centres[:, 2], return_inverse=True)
        chosen = np.bincount(level, self._update.passes > 0).argmax()
        rows = np.flatnonzero(level == chosen)
        corners = self._update.after.corners(rows)
        width, depth = np.ptp(corners, axis=(0, 1))
        wide = width > 1.6 * depth
        height = np.clip(2 * 8 * depth / width + 1.5 if wide else 4.2 * depth / width + 1, 3, 11)
        figure = Figure(figsize=(10, height), layout="constrained")
        panels = figure.subplots(*((2, 1) if wide else (1, 2)))
        for axes, name, grades in zip(panels, self._names, self._grades, strict=True):
            shown = np.where(grades[rows] >= 0, grades[rows], np.nan)
            squares = PolyCollection(
                list(corners), array=shown, cmap=GRADE_COLOURS, antialiased=False
            )
            squares.set_clim(0, self._richest)
            axes.add_collection(squares)
            axes.autoscale_view()
            axes.set_title(plain(f"{name}, centres at {levels[chosen]:g}"))
            finish_map(axes, self._site.length_unit)
        figure.colorbar(squares, ax=panels, label=plain(self._label), shrink=0.7)
        return figure


def _bench_floors(update: ModelUpdate, height: float) -> Floats:
    """Benches are counted up from the lowest block's floor."""
    centres = update.after.centres[:, 2]
    datum = (centres - update.after.sizes[:, 2] / 2).min()
    return np.asarray(datum + height * np.floor((centres - datum) / height))
