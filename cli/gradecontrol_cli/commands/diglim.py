"""`gradecontrol diglim`: polygon annealing, run from a DIGLIM parameter file."""

import math
from pathlib import Path

import click
import numpy as np
import shapely

from gradecontrol.diglimits import DiglimSettings, Trace, anneal_polygon
from gradecontrol.errors import InputError
from gradecontrol.formats import (
    LIMIT_FORMATS,
    Feature,
    read_outlines,
    write_file,
    write_geoeas,
    write_limits,
)
from gradecontrol.formats.diglim_files import ProfitGrid, all_polygons, write_trace, write_vertices
from gradecontrol.formats.diglim_parameters import (
    TEMPLATE,
    DiglimParameters,
    read_diglim_parameters,
)
from gradecontrol.units import LengthUnit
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
from gradecontrol_cli.reading import print_warnings


def _print_template(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        click.echo(TEMPLATE, nl=False)
        context.exit()


@click.command()
@click.argument("parameter_file", type=INPUT)
@click.option(
    "--template",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_template,
    help="Print a parameter file to start from.",
)
@click.option(
    "--seed-polygon", type=INPUT, help="A drawing whose one polygon replaces the seed square."
)
@click.option(
    "--auto",
    "width",
    type=POSITIVE,
    metavar="WIDTH",
    help="Find every polygon in the window, nested ones too, from the limits of this mining width.",
)
@click.option(
    "--direction",
    type=click.FloatRange(-360, 360),
    default=0.0,
    metavar="AZIMUTH",
    help="Of mining.",
)
@click.option(
    "--direction-penalty",
    type=click.FloatRange(0, 10),
    default=0.0,
    help="Blocks of depth lost along a limit square across it.",
)
@click.option(
    "--polygons",
    type=OUTPUT,
    callback=ending_in([f".{name}" for name in LIMIT_FORMATS]),
    help="The limit as .geojson, .dxf, .str or a stake-out .csv too.",
)
@click.option("--picture", help="A map of the limit.", **PICTURE)
@click.option("--catalogue", help="The limit for six digability factors.", **PICTURE)
@click.option("--units", type=click.Choice(["m", "ft"]), default="m", help="Of the coordinates.")
def command(
    parameter_file: Path,
    seed_polygon: Path | None,
    width: float | None,
    direction: float,
    direction_penalty: float,
    polygons: Path | None,
    picture: Path | None,
    catalogue: Path | None,
    units: LengthUnit,
) -> None:
    """Anneal a dig limit on a Geo-EAS grid of expected profit.

    PARAMETER_FILE is that of DIGLIM (Norrena, Neufeld and Deutsch, 2002). The files that it names
    are looked for, and written, beside it.

    \b
    gradecontrol diglim --template > diglim.par
    gradecontrol diglim diglim.par --catalogue catalogue.png
    """
    if width and seed_polygon:
        raise InputError("--auto finds its own seeds: leave out --seed-polygon")
    parameters = read_diglim_parameters(parameter_file)
    data, limit_file, trace_file, fraction_file = (
        parameter_file.parent / getattr(parameters, f"{name}_file")
        for name in ("data", "limit", "trace", "fraction")
    )
    refuse_overwriting(
        [parameter_file, data, seed_polygon],
        [limit_file, trace_file, fraction_file, polygons, picture, catalogue],
    )
    model = ProfitGrid.read(data, parameters)
    print_warnings(model.report)
    if model.missing:
        warn(f"{model.missing:,} blocks in the window have no profit, and count as 0")
    seed = _seed(parameters, seed_polygon)

    def anneal(digability: float) -> tuple[list[shapely.Polygon], Trace]:
        mining = {"direction": direction, "direction_penalty": direction_penalty}
        settings = DiglimSettings(**dict(parameters.settings) | mining | {"digability": digability})
        if width:
            return all_polygons(model, settings, width)
        limit = anneal_polygon(model.grid, model.profit, seed, settings)
        return [limit.polygon], limit.trace

    settings = parameters.settings
    with console.status("Annealing"):
        found, trace = anneal(settings.digability)
    window, kind = settings.window_on(model.grid), "ore" if settings.is_ore else "waste"
    write_vertices(limit_file, found, numbered=bool(width))
    if write_trace(trace_file, trace, settings.is_ore):
        warn("the objective was still climbing at the end: raise maxpert, num or dmax")
    shares = model.shares(shapely.MultiPolygon(found)) if found else 0.0
    write_geoeas(
        fraction_file,
        f"Share of each block in the {kind} limit",
        {"fraction": np.where(model.shares(window) > 0, shares, -1)},
    )

    described = [model.describe(polygon) for polygon in found]
    if polygons:
        features = [
            Feature(polygon, {"destination": kind} | facts)
            for polygon, facts in zip(found, described, strict=True)
        ]
        write_limits(polygons, features, length_unit=units)
    if picture:
        _draw_picture(picture, model, window, {settings.digability: found}, units)
    if catalogue:
        drawn = {
            factor: anneal(factor)[0]
            for factor in progress(CATALOGUE_FACTORS, "Annealing the catalogue")
        }
        _draw_picture(catalogue, model, window, drawn, units)
    if found:
        rows = [[f"{kind} {n}", *facts.values()] for n, facts in enumerate(described, start=1)]
        print_table(["Polygon", *map(str.capitalize, described[0])], rows)
    else:
        warn(f"no {kind} polygon in the window pays for its limits")
    click.echo(
        f"Penalty {trace.penalty[-1]:,.1f} after {trace.perturbations[-1]:,.0f} perturbations."
    )


def _seed(parameters: DiglimParameters, drawing: Path | None) -> shapely.Polygon:
    if drawing is None:
        return shapely.Point(parameters.seed_centre).buffer(
            parameters.seed_side / 2, cap_style="square"
        )
    outlines = read_outlines(drawing)
    print_warnings(outlines.report)
    if len(outlines.features) != 1:
        raise InputError(
            f"{drawing}: the seed is one polygon, and this has {len(outlines.features)}"
        )
    return outlines.features[0].polygon


def _draw_picture(
    path: Path,
    model: ProfitGrid,
    window: shapely.Polygon,
    drawn: dict[float, list[shapely.Polygon]],
    units: str,
) -> None:
    # matplotlib is slow to load.
    from gradecontrol.reports.limits import Backdrop, Panel, block_corners, limits_picture

    profit = np.where(
        model.grid.fractions(window) > 0, model.profit * math.prod(model.cuts), np.nan
    )
    backdrop = Backdrop.of_profit(model.grid.to_world(block_corners(profit.shape)), profit)
    panels = [
        Panel(
            f"Digability {factor:g}: profit {sum(model.describe(p)['profit'] for p in found):,.0f}",
            found,
        )
        for factor, found in drawn.items()
    ]
    write_file(path, limits_picture(backdrop, panels, path.suffix, units))
