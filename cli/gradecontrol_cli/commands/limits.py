"""`gradecontrol limits`: dig limits for one blast, from a file of block values."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
import shapely

from gradecontrol.diglimits import DigLimits, LimitSettings, certify, draw_limits, select_blocks
from gradecontrol.errors import InputError
from gradecontrol.formats import (
    LIMIT_FORMATS,
    Feature,
    ReadOptions,
    write_csv,
    write_file,
    write_limits,
)
from gradecontrol.formats.value_grid import ValueGrid
from gradecontrol.units import LengthUnit
from gradecontrol.values import Ints
from gradecontrol_cli.console import console, print_table, progress, warn
from gradecontrol_cli.options import (
    CATALOGUE_FACTORS,
    INPUT,
    OUTPUT,
    PICTURE,
    POSITIVE,
    ending_in,
    refuse_overwriting,
)
from gradecontrol_cli.reading import print_warnings, reading_options

_WIDTH = click.IntRange(min=1, max=10**6)


@click.command()
@click.argument("values", type=INPUT)
@click.option("--width", type=_WIDTH, required=True, metavar="BLOCKS", help="The mining width.")
@click.option("--out", type=OUTPUT, required=True, help="x, y and destination, a row per block.")
@click.option(
    "--width-along", type=_WIDTH, metavar="BLOCKS", help="Another width along --direction."
)
@click.option(
    "--direction", type=float, metavar="AZIMUTH", help="Of mining; up the grid unless given."
)
@click.option(
    "--overhang/--no-overhang",
    default=True,
    help="Whether ground beyond the edge counts towards the width. On a rectangle it never does.",
)
@click.option(
    "--mixing-depth", default=0.0, metavar="BLOCKS", help="Of rock along a line: prices contact."
)
@click.option("--minimum-tonnes", type=click.FloatRange(min=0), default=0.0, help="Of a dig block.")
@click.option("--maximum-tonnes", type=POSITIVE, help="A heavier dig block is cut into parcels.")
@click.option("--block-tonnes", type=POSITIVE, help="Of every block, if there is no tonnes column.")
@click.option(
    "--destinations", metavar="COL,COL", default="", help="The value columns, if not all."
)
@click.option(
    "--grid-azimuth", type=click.FloatRange(-360, 360), default=0.0, help="Of a rotated grid."
)
@click.option("--standing", type=INPUT, help="An earlier --out, to change only for a gain.")
@click.option("--frozen", type=INPUT, help="x, y and destination of the blocks already dug.")
@click.option(
    "--method", type=click.Choice(["mining-width", "polygon-annealing"]), default="mining-width"
)
@click.option(
    "--smoothing",
    type=float,
    metavar="BLOCKS",
    help="How far a line may leave the block edges (1.5). Given above 1, --out follows the lines.",
)
@click.option(
    "--digability", default=0.5, help="Annealing: from 0 (follow value) to 1 (smoothest)."
)
@click.option("--shortest-edge", type=POSITIVE, metavar="BLOCKS", help="Annealing: between stakes.")
@click.option("--longest-edge", type=POSITIVE, metavar="BLOCKS", help="Annealing: between stakes.")
@click.option("--direction-penalty", default=0.0, help="Annealing: for limits across --direction.")
@click.option("--effort", default=1.0, help="Scales the length of the search.")
@click.option("--seed", default=0, help="The same seed gives the same limits.")
@click.option(
    "--polygons",
    type=OUTPUT,
    callback=ending_in([f".{name}" for name in LIMIT_FORMATS]),
    help="The dig blocks, as .geojson, .dxf, .str or a stake-out .csv.",
)
@click.option("--picture", help="A map of the limits.", **PICTURE)
@click.option("--catalogue", help="Annealed limits for six digability factors.", **PICTURE)
@click.option("--units", type=click.Choice(["m", "ft"]), default="m", help="Of the coordinates.")
@click.option(
    "--certify", "certifying", is_flag=True, help="Prove a lower bound on the loss, with HiGHS."
)
@click.option(
    "--certify-seconds",
    type=click.FloatRange(0, 86400, min_open=True),
    default=30.0,
    help="Its time limit.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@reading_options
def command(
    values: Path,
    out: Path,
    block_tonnes: float | None,
    destinations: str,
    grid_azimuth: float,
    standing: Path | None,
    frozen: Path | None,
    polygons: Path | None,
    picture: Path | None,
    catalogue: Path | None,
    units: LengthUnit,
    certifying: bool,
    certify_seconds: float,
    as_json: bool,
    reading: ReadOptions,
    **chosen: Any,
) -> None:
    """Send each block to a destination, under a mining width.

    VALUES has a row per block of a regular grid: x, y, the block's value at each destination, and
    optionally its tonnes. Blocks that it leaves out are outside the blast.

    \b
    gradecontrol limits values.csv --width 3 --out blocks.csv
    gradecontrol limits values.csv --width 3 --out blocks.csv --polygons limits.dxf --certify
    """
    refuse_overwriting([values, frozen], [out, polygons, picture, catalogue])
    if chosen["direction"] is not None:
        chosen["direction"] = (chosen["direction"] - grid_azimuth) % 360
    follows_lines = chosen["method"] != "mining-width" or (chosen["smoothing"] or 0) > 1
    settings = LimitSettings(**{name: x for name, x in chosen.items() if x is not None})
    if certifying and follows_lines:
        raise InputError("--certify needs --method mining-width, and --smoothing of at most 1")
    names = [name.strip() for name in destinations.split(",") if name.strip()]
    blast = ValueGrid.read(values, reading, names, grid_azimuth)
    if block_tonnes is not None:
        blast = replace(blast, tonnes=np.where(blast.inside, block_tonnes, 0.0))
    for bound in ("minimum", "maximum"):
        if chosen[f"{bound}_tonnes"] and blast.tonnes is None:
            raise InputError(f"--{bound}-tonnes needs a tonnes column, or --block-tonnes")
    if blast.inside.all():
        settings = settings.model_copy(update={"overhang": False})
    footprint, dug = settings.footprint(blast.grid), blast.read_labels(frozen, reading)
    earlier = blast.read_labels(standing, reading)
    print_warnings(*blast.reports)
    if not settings.overhang and np.greater(footprint, blast.grid.shape).any():
        warn("the blast is narrower than the mining width, so it goes to one destination")

    def draw(settings: LimitSettings) -> DigLimits:
        tonnes = blast.inside if blast.tonnes is None else blast.tonnes
        return draw_limits(
            blast.grid,
            blast.outline(),
            blast.values,
            tonnes,
            settings,
            standing=earlier,
            frozen=dug,
        )

    with console.status("Optimising the limits"):
        limits = draw(settings) if polygons or picture or follows_lines else None
        labels = (limits.labels if follows_lines else limits.selected) if limits else None
        if labels is None:
            options = {"minimum_tonnes", "mixing_depth", "overhang", "seed", "effort"}
            labels = select_blocks(
                blast.values,
                footprint,
                inside=blast.inside,
                tonnes=blast.tonnes,
                standing=earlier,
                frozen=dug,
                **settings.model_dump(include=options),
            )
    sent = np.array(blast.destinations, dtype=object)[labels[blast.blocks]]
    write_csv(out, {"x": blast.points[:, 0], "y": blast.points[:, 1], "destination": sent})
    summary = _summary(blast, labels, limits)
    if limits and polygons:
        write_limits(polygons, _features(blast, limits), length_unit=units)
    if limits and picture:
        title = f"{values.name}: {len(limits.regions)} dig blocks, value {limits.value:,.0f}"
        _draw_picture(picture, blast, {title: limits}, units)
    if catalogue:
        _draw_picture(catalogue, blast, _catalogue(settings, draw), units)
    if certifying:
        with console.status("Proving a bound"):
            proof = certify(
                blast.values,
                footprint,
                labels,
                inside=blast.inside,
                frozen=dug,
                overhang=settings.overhang,
                seconds=certify_seconds,
            )
        summary |= {"lower_bound": proof.lower_bound, "gap": proof.gap, "proven": proof.proven}
    if as_json:
        click.echo(json.dumps(summary))
    else:
        _print(summary)


def _summary(blast: ValueGrid, labels: Ints, limits: DigLimits | None) -> dict[str, Any]:
    destinations = {
        name: {
            "blocks": int((labels == label).sum()),
            "value": float(blast.values[labels == label, label].sum()),
        }
        for label, name in enumerate(blast.destinations)
    }
    if blast.tonnes is not None:
        for label, name in enumerate(blast.destinations):
            destinations[name]["tonnes"] = float(blast.tonnes[labels == label].sum())
    value = sum(d["value"] for d in destinations.values())
    free_value = float(blast.values.max(axis=2).sum())
    summary = {
        "destinations": destinations,
        "value": value,
        "free_value": free_value,
        "loss": max(free_value - value, 0.0),
    }
    if limits:
        summary |= {
            "dig_blocks": len(limits.regions),
            "polygon_value": limits.value,
            "smoothing_cost": limits.smoothing_cost,
            "width_held": limits.width_held,
        }
    return summary


def _print(summary: dict[str, Any]) -> None:
    totals = summary["destinations"]
    columns = ["Destination", *map(str.capitalize, next(iter(totals.values())))]
    print_table(columns, [[name, *row.values()] for name, row in totals.items()])
    click.echo(
        f"Value {summary['value']:,.1f}: a loss of {summary['loss']:,.1f} against "
        f"{summary['free_value']:,.1f} for free selection."
    )
    if "dig_blocks" in summary:
        cost = summary["smoothing_cost"]
        click.echo(
            f"{summary['dig_blocks']} dig blocks. Lines in place of block edges "
            f"{'cost' if cost >= 0 else 'gain'} {abs(cost):,.1f}, and the width holds over "
            f"{summary['width_held']:.1%} of the area."
        )
    if "gap" in summary:
        verdict = "proven optimal" if summary["proven"] else f"the gap is {summary['gap']:.2%}"
        click.echo(f"Lower bound on the loss {summary['lower_bound']:,.1f}: {verdict}.")


def _features(blast: ValueGrid, limits: DigLimits) -> list[Feature]:
    features = []
    for number, region in enumerate(limits.regions, start=1):
        properties = {
            "dig_block_id": str(number),
            "destination": blast.destinations[region.destination],
            "value": round(region.value, 2),
        }
        if blast.tonnes is not None:
            properties["tonnes"] = round(region.tonnes, 1)
        features.append(Feature(shapely.transform(region.polygon, blast.to_world), properties))
    return features


def _catalogue(
    settings: LimitSettings, draw: Callable[[LimitSettings], DigLimits]
) -> dict[str, DigLimits]:
    drawn = {}
    for factor in progress(CATALOGUE_FACTORS, "Annealing the catalogue"):
        limits = draw(
            settings.model_copy(update={"method": "polygon-annealing", "digability": factor})
        )
        drawn[
            f"Digability {factor:g}: value {limits.value:,.0f}, width held {limits.width_held:.0%}"
        ] = limits
    return drawn


def _draw_picture(path: Path, blast: ValueGrid, drawn: dict[str, DigLimits], units: str) -> None:
    # matplotlib is slow to load.
    from gradecontrol.reports.limits import Backdrop, Panel, block_corners, limits_picture

    best = np.where(blast.inside, blast.values.argmax(axis=2), -1)
    backdrop = Backdrop.of_destinations(
        blast.to_world(block_corners(best.shape)), best, blast.destinations
    )
    panels = []
    for title, limits in drawn.items():
        features = _features(blast, limits)
        names = (
            [feature.properties["destination"] for feature in features] if len(drawn) == 1 else []
        )
        panels.append(Panel(title, [feature.polygon for feature in features], names))
    write_file(path, limits_picture(backdrop, panels, path.suffix, units))
