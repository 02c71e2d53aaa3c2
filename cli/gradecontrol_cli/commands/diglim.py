"""`gradecontrol diglim`: polygon annealing, run from a DIGLIM parameter file."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Self

import click
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits import DiglimSettings, LimitSettings, Trace, anneal_polygon, draw_limits
from gradecontrol.errors import InputError
from gradecontrol.formats import (
    LIMIT_FORMATS,
    Feature,
    Table,
    read_outlines,
    read_table,
    write_file,
    write_geoeas,
    write_limits,
)
from gradecontrol.formats.diglim_parameters import (
    TEMPLATE,
    DiglimParameters,
    read_diglim_parameters,
)
from gradecontrol.grid import MAX_BLOCKS, BlockGrid
from gradecontrol.units import LengthUnit
from gradecontrol.values import Floats
from gradecontrol_cli.console import console, print_table, progress, warn
from gradecontrol_cli.limit_files import (
    CATALOGUE_FACTORS,
    INPUT,
    OUTPUT,
    PICTURE,
    ending_in,
    refuse_overwriting,
)
from gradecontrol_cli.reading import print_warnings

_GSLIB_MISSING = -999
_STILL_CLIMBING = 0.002  # of the objective, over the last tenth of the run


@dataclass(frozen=True)
class _Model:
    """The file's blocks, each cut into squares if it is oblong."""

    grid: BlockGrid
    cuts: tuple[int, int]
    profit: Floats
    """Per square."""
    grade: Floats | None

    @classmethod
    def read(cls, path: Path, parameters: DiglimParameters) -> Self:
        x, y = parameters.x, parameters.y
        shape = Fraction(x.size / y.size).limit_denominator(10)
        cuts = shape.denominator, shape.numerator
        if (
            not math.isclose(shape, x.size / y.size, rel_tol=1e-6)
            or x.count * y.count * math.prod(cuts) > MAX_BLOCKS
        ):
            raise InputError(f"blocks of {x.size:g} by {y.size:g} cannot be cut into a few squares")
        grid = BlockGrid(
            easting=x.start,
            northing=y.start,
            block_size=y.size / cuts[0],
            columns=x.count * cuts[1],
            rows=y.count * cuts[0],
        )
        table = read_table(path)
        if len(table) != x.count * y.count:
            raise table.source.error(
                f"there are {len(table):,} rows, and nx by ny is {x.count * y.count:,} blocks"
            )

        def squares(number: int) -> Floats:
            blocks = _column(table, number).reshape(y.count, x.count)
            return blocks.repeat(cuts[0], axis=0).repeat(cuts[1], axis=1)

        profit = squares(parameters.profit_column) / math.prod(cuts)
        grade = squares(parameters.grade_column) if parameters.grade_column else None
        print_warnings(table.report)
        missing = np.isnan(profit) & (grid.fractions(parameters.settings.window_on(grid)) > 0)
        if count := missing.sum() // math.prod(cuts):
            warn(f"{count:,} blocks in the window have no profit, and count as 0")
        return cls(grid, cuts, np.nan_to_num(profit), grade)

    def shares(self, area: BaseGeometry) -> Floats:
        """Of the file's own blocks, in its order."""
        rows, columns = self.cuts
        fractions = self.grid.fractions(area).reshape(self.grid.rows // rows, rows, -1, columns)
        return fractions.mean(axis=(1, 3)).ravel()

    def describe(self, polygon: shapely.Polygon) -> dict[str, float]:
        shares = self.grid.fractions(polygon)
        found = {"area": polygon.area, "profit": float((shares * self.profit).sum())}
        if self.grade is not None:
            weights = shares * np.isfinite(self.grade)
            found["grade"] = (
                float(np.nansum(weights * self.grade) / weights.sum())
                if weights.any()
                else math.nan
            )
        return found


def _column(table: Table, number: int) -> Floats:
    if number > len(table.columns):
        raise table.source.error(f"there is no column {number}: it has {len(table.columns)}")
    values = table.numbers(table.columns[number - 1])
    return np.where((values == _GSLIB_MISSING) | (np.abs(values) > 1e20), np.nan, values)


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
    type=click.FloatRange(min=0, min_open=True),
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
        parameter_file.parent / name
        for name in (
            parameters.data_file,
            parameters.limit_file,
            parameters.trace_file,
            parameters.fraction_file,
        )
    )
    refuse_overwriting(
        [parameter_file, data, seed_polygon],
        [limit_file, trace_file, fraction_file, polygons, picture, catalogue],
    )
    model, seed = _Model.read(data, parameters), _seed(parameters, seed_polygon)

    def anneal(digability: float) -> tuple[list[shapely.Polygon], Trace]:
        changes = {
            "digability": digability,
            "direction": direction,
            "direction_penalty": direction_penalty,
        }
        settings = DiglimSettings(**(dict(parameters.settings) | changes))
        if width:
            return _all_polygons(model, settings, width)
        limit = anneal_polygon(model.grid, model.profit, seed, settings)
        return [limit.polygon], limit.trace

    settings = parameters.settings
    with console.status("Annealing"):
        found, trace = anneal(settings.digability)
    window, kind = settings.window_on(model.grid), "ore" if settings.is_ore else "waste"
    _write_vertices(limit_file, found, numbered=bool(width))
    _write_trace(trace_file, trace, settings.is_ore)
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


def _all_polygons(
    model: _Model, settings: DiglimSettings, width: float
) -> tuple[list[shapely.Polygon], Trace]:
    window = settings.window_on(model.grid)
    shares = model.grid.fractions(window)
    profit = shares * model.profit
    shared = {
        "digability",
        "shortest_edge",
        "longest_edge",
        "seed",
        "direction",
        "direction_penalty",
    }
    chosen = LimitSettings(
        width=width, method="polygon-annealing", **settings.model_dump(include=shared)
    )
    limits = draw_limits(model.grid, window, np.stack([0 * profit, profit], axis=2), shares, chosen)
    assert limits.trace is not None
    trace = (
        limits.trace
        if settings.is_ore
        else replace(limits.trace, value=profit.sum() - limits.trace.value)
    )
    return [
        region.polygon for region in limits.regions if region.destination == settings.is_ore
    ], trace


def _write_vertices(path: Path, polygons: list[shapely.Polygon], *, numbered: bool) -> None:
    """Each ring ends where it began. Ring 0 is a polygon's outside, and the others its holes."""
    rings, owners = shapely.get_rings(np.array(polygons, dtype=object), return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    columns: dict[str, np.ndarray] = {"x": points[:, 0], "y": points[:, 1]}
    if numbered:
        columns |= {
            "polygon": owners[ring_of] + 1,
            "ring": ring_of - np.searchsorted(owners, owners[ring_of]),
        }
    write_geoeas(path, "Dig limit vertices", columns)


def _write_trace(path: Path, trace: Trace, is_ore: bool) -> None:
    objective = (trace.value if is_ore else -trace.value) - trace.penalty
    columns = {
        "perturbations": trace.perturbations,
        "profit": trace.value,
        "penalty": trace.penalty,
        "objective": objective / (trace.penalty[0] or 1.0),
        "temperature": trace.temperature,
    }
    write_geoeas(path, "Convergence: the objective is scaled by the first penalty", columns)
    late = np.interp(0.9 * trace.perturbations[-1], trace.perturbations, objective)
    if objective[-1] - late > _STILL_CLIMBING * abs(objective[-1]):
        warn("the objective was still climbing at the end: raise maxpert, num or dmax")


def _draw_picture(
    path: Path,
    model: _Model,
    window: shapely.Polygon,
    drawn: dict[float, list[shapely.Polygon]],
    units: str,
) -> None:
    from gradecontrol.reports.limits import (
        Backdrop,
        Panel,
        block_corners,
        limits_picture,
    )  # matplotlib is slow to load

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
