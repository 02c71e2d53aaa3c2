"""The files that a finished `replay` or `demo` leaves behind."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from gradecontrol import events
from gradecontrol.accounting import Factors, Statement
from gradecontrol.events import Topic
from gradecontrol.events.assays import Composite
from gradecontrol.formats import write_csv, write_limits
from gradecontrol.formats.intake import features_of
from gradecontrol.geostats import Samples
from gradecontrol.reports.bench_map import MappedBlast, bench_map
from gradecontrol.runtime import Embedded
from gradecontrol.simulator import PlannedBlast
from gradecontrol.site import Site
from gradecontrol_cli.console import print_table, progress, warn
from gradecontrol_reconcile import read_rows, write_factors

Summary = dict[str, Any]
RESULT_FILES = ("limits.geojson", "loads.csv", "reconciliation.csv", "summary.json", "bench_*.png")
_DRILLING = events.BlastDesigned, events.HolesDrilled
_LABELS = {"f1": "F1, all rock", "f1_ore": "F1, ore", "haulage": "Haulage", "f2": "F2", "f3": "F3"}


def final_blasts(embedded: Embedded) -> dict[str, MappedBlast]:
    estimates = {
        e.blast_id: e
        for e in embedded.events(Topic.ESTIMATES)
        if isinstance(e, events.BlastEstimated)
    }
    limits = {
        e.blast_id: e
        for e in embedded.events(Topic.LIMITS)
        if isinstance(e, events.LimitsPublished)
    }
    return {
        blast_id: MappedBlast(estimates[blast_id], limits[blast_id]) for blast_id in sorted(limits)
    }


def write_results(
    embedded: Embedded, site: Site, planned: Sequence[PlannedBlast], folder: Path, **more: object
) -> Summary:
    """`more` goes into the summary as it is."""
    blasts = final_blasts(embedded)
    write_limits(
        folder / "limits.geojson", [f for b in blasts.values() for f in features_of(b.limits, site)]
    )
    loads = [
        _load_row(e, site)
        for e in embedded.events(Topic.DECISIONS)
        if isinstance(e, events.TruckRouted)
    ]
    write_csv(folder / "loads.csv", loads, decimals=6)
    with embedded.state("reconcile") as state:
        write_factors(state, folder / "reconciliation.csv")
        totals = read_rows(state, "total")
    factors = {
        name: dict(zip(("tonnes", "grade", "metal"), factor.of(site.main_variable), strict=True))
        for total in totals
        for name, factor in _factors(total, site).items()
        if factor.tonnes is not None
    }
    alerts = [e for e in embedded.events(Topic.ALERTS) if isinstance(e, events.AlertRaised)]
    rejected = [
        e.reason for e in embedded.events(Topic.REJECTED) if isinstance(e, events.EventRejected)
    ]
    geology = {event.id: event for event in embedded.events(Topic.GEOLOGY)}.values()
    assays = [event for event in geology if isinstance(event, events.AssayReported)]
    summary = {
        "site": site.name,
        "simulated": "everything" if site.simulated else "blast outlines, dates, trucks and loads",
        "variable": site.main_variable,
        "grade_unit": site.variables[site.main_variable].unit,
        "length_unit": site.length_unit,
        "holes": sum(len(e.holes) for e in geology if isinstance(e, _DRILLING)),
        "assays": len({(e.blast_id, e.hole_id, e.from_depth) for e in assays}),
        "benches": len({blast.design.floor for blast in planned}),
        "blasts": len(blasts),
        "dig_blocks": sum(len(blast.limits.dig_blocks) for blast in blasts.values()),
        "loads": len(loads),
        "tonnes": round(sum(load["tonnes"] for load in loads), 1),
        "destinations": _by_destination(loads, site),
        **factors,
        "alerts": [{"kind": alert.kind, "message": alert.message} for alert in alerts],
        "rejected": rejected,
        "maps": _draw_maps(embedded, site, blasts, planned, folder),
        **more,
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return summary


def print_summary(summary: Summary, folder: Path | None) -> None:
    grade = f"{summary['variable']} ({summary['grade_unit']})"
    print_table(
        ["Destination", "Simulated loads", "Tonnes", grade],
        [
            (name, d["loads"], d["tonnes"], d["grade"])
            for name, d in summary["destinations"].items()
        ],
    )
    if factors := [
        (label, *summary[name].values()) for name, label in _LABELS.items() if name in summary
    ]:
        print_table(["Factor", "Tonnes", "Grade", "Metal"], factors)
    for kind, count in Counter(alert["kind"] for alert in summary["alerts"]).items():
        click.echo(
            f"Alerts of kind {kind}: {count}"
            + (f" (see {folder / 'summary.json'})" if folder else "")
        )
    if summary["rejected"]:
        warn(
            f"{len(summary['rejected'])} event(s) were rejected, the first because "
            f"{summary['rejected'][0]}"
        )


def _factors(total: Statement, site: Site) -> dict[str, Factors]:
    """The later factors are of ore alone, so F1 of the ore is given beside that of all rock."""
    f1_ore = total.ore_factors(site.reconciliation.models)
    return {
        "f1": total.f1,
        "f1_ore": f1_ore,
        "haulage": total.haulage,
        "f2": total.f2,
        "f3": total.f3,
    }


def _load_row(load: events.TruckRouted, site: Site) -> dict[str, Any]:
    return {
        "load_id": load.load_id,
        "blast_id": load.blast_id,
        "destination": load.destination,
        "tonnes": load.tonnes,
        "grade": load.grades.get(site.main_variable),
        "bench": load.bench,
        "dig_block_id": load.dig_block_id,
        "easting": load.easting,
        "northing": load.northing,
        "reason": load.reason,
        "misclassification": load.misclassification,
        "limits_version": load.limits_version,
        "source": "simulated",
    }


def _by_destination(loads: Iterable[dict[str, Any]], site: Site) -> dict[str, dict[str, Any]]:
    groups: dict[str, list[dict[str, Any]]] = defaultdict(
        list, {name: [] for name in site.economics.names}
    )
    for load in loads:
        groups[load["destination"]].append(load)
    totals = {}
    for name, group in groups.items():
        graded = [(load["grade"], load["tonnes"]) for load in group if load["grade"] is not None]
        grade = (
            round(sum(g * t for g, t in graded) / sum(t for _, t in graded), 6) if graded else None
        )
        totals[name] = {
            "loads": len(group),
            "tonnes": round(sum(load["tonnes"] for load in group), 1),
            "grade": grade,
        }
    return totals


def _draw_maps(
    embedded: Embedded,
    site: Site,
    blasts: dict[str, MappedBlast],
    planned: Sequence[PlannedBlast],
    folder: Path,
) -> list[str]:
    benches: dict[str, list[PlannedBlast]] = defaultdict(list)
    for blast in planned:
        benches[blasts[blast.blast_id].limits.blast.bench].append(blast)
    variable, holes = site.main_variable, {}
    for name, bench in benches.items():
        flitches = blasts[bench[0].blast_id].limits.blast.flitch_numbers
        if len(flitches) == 1:
            holes[name, 1] = Samples.joined(*(blast.samples(variable) for blast in bench))
        else:
            composites = _composites(embedded, {blast.blast_id for blast in bench})
            for flitch in flitches:
                own = [c for c in composites if c.flitch == flitch and variable in c.grades]
                places = np.reshape([(c.easting, c.northing) for c in own], (-1, 2))
                holes[name, flitch] = Samples(places, {variable: [c.grades[variable] for c in own]})
    grades = np.concatenate([samples.column(variable) for samples in holes.values()])
    highest = float(np.nanquantile(grades, 0.98)) or 1.0
    names = []
    for (name, flitch), samples in progress(holes.items(), "Drawing maps"):
        mapped = [blasts[blast.blast_id] for blast in benches[name]]
        suffix = f"_flitch_{flitch}" * (mapped[0].limits.blast.flitches > 1)
        names.append(f"bench_{re.sub(r'[^A-Za-z0-9.-]', '_', name)}{suffix}.png")
        bench_map(site, mapped, samples, highest, flitch).savefig(folder / names[-1], dpi=130)
    return names


def _composites(embedded: Embedded, blast_ids: set[str]) -> list[Composite]:
    """The latest of each hole that informs these blasts, which lie on one bench."""
    latest = {
        sample.name: sample.composites
        for event in embedded.events(Topic.BLASTS)
        if isinstance(event, events.BlastSampled) and event.blast_id in blast_ids
        for sample in event.samples
    }
    return [composite for composites in latest.values() for composite in composites]
