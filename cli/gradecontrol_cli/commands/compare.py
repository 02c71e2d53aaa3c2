"""`gradecontrol compare`"""

from pathlib import Path
from typing import NamedTuple

import click
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting.comparison import SourceGrade, compare_polygon
from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions, read_outlines, write_csv
from gradecontrol.runtime import State
from gradecontrol.site import Site, read_site
from gradecontrol_cli.console import print_table, warn
from gradecontrol_cli.options import INPUT, OUTPUT, POSITIVE, SITE
from gradecontrol_cli.reading import print_warnings, reading_options
from gradecontrol_cli.transport import store_of
from gradecontrol_reconcile import read_model
from gradecontrol_reconcile.reading import read_blasts, read_dig_areas


class _Ground(NamedTuple):
    name: str
    polygon: BaseGeometry
    floor: float
    height: float


@click.command()
@click.argument("site", type=SITE)
@click.argument("outlines", required=False, type=INPUT)
@click.option(
    "--blast", "blasts", multiple=True, metavar="ID", help="A blast, and each of its dig blocks."
)
@click.option("--floor", type=float, help="Of the bench.  [default: each outline's own elevation]")
@click.option("--height", type=POSITIVE, help="[default: the site's bench height]")
@click.option(
    "--grade", "variable", metavar="NAME", help="The variable.  [default: the site's first]"
)
@click.option("--out", type=OUTPUT, help="Also write the table as CSV.")
@reading_options
def command(
    site: Path,
    outlines: Path | None,
    blasts: tuple[str, ...],
    floor: float | None,
    height: float | None,
    variable: str | None,
    out: Path | None,
    reading: ReadOptions,
) -> None:
    """Show any polygon's grade and destination by grade control and by each long-term model.

    OUTLINES is a DXF, Surpac string, GeoJSON, WKT or CSV file, drawn before movement. The direct
    grade weights blocks by volume, and the indirect one by volume x density.

    \b
    Examples:
      gradecontrol compare north-pit --blast 1240-07
      gradecontrol compare north-pit cut.dxf --floor 1240 --out table.csv
    """
    settings = read_site(site)
    variable = variable or settings.main_variable
    if variable not in settings.variables:
        raise InputError(
            f"there is no variable {variable!r}: the site has {', '.join(settings.variables)}"
        )
    if not (outlines or blasts):
        raise InputError("give a file of outlines, or --blast")
    grounds = _drawn(outlines, settings, floor, height, reading) if outlines else []
    with store_of(site) as store, store.state("reconcile") as state:
        grounds += [ground for blast_id in blasts for ground in _dug(state, blast_id)]
        near = list(read_blasts(state, [ground.polygon for ground in grounds]))
    models = {
        name: read_model(settings, name, site, warn) for name in settings.reconciliation.models
    }
    records = []
    for ground in grounds:
        lines = compare_polygon(
            ground.polygon,
            ground.floor,
            ground.height,
            near,
            models,
            settings.economics,
            variable=variable,
            length_unit=settings.length_unit,
        )
        _show(ground.name, lines, f"{variable} ({settings.variables[variable].unit})")
        records += [{"polygon": ground.name, **line._asdict()} for line in lines]
    if out:
        write_csv(out, records, decimals=6)
        click.echo(f"Wrote {out}")


def _drawn(
    path: Path, site: Site, floor: float | None, height: float | None, reading: ReadOptions
) -> list[_Ground]:
    drawing = read_outlines(path, reading, length_unit=site.length_unit)
    print_warnings(drawing.report)
    grounds = []
    for number, feature in enumerate(drawing.features, start=1):
        name = feature.label("dig_block_id", "name", "blast") or f"outline {number}"
        level = feature.elevation if floor is None else floor
        if level is None or not abs(level) + (height or 0) < 1e9:
            raise InputError(f"{path}: {name} has no usable elevation: give its bench with --floor")
        grounds.append(_Ground(name, feature.polygon, level, height or site.bench_height))
    return grounds


def _dug(state: State, blast_id: str) -> list[_Ground]:
    blast, flitches = read_dig_areas(state, blast_id)
    height = blast.height / blast.flitches
    return [_Ground(blast_id, blast.polygon, blast.floor, blast.height)] + [
        _Ground(f"{blast_id}/{name}", area.polygon, blast.flitch_floor(n), height)
        for n, areas in flitches.items()
        for name, area in areas.items()
    ]


def _show(name: str, lines: list[SourceGrade], grade: str) -> None:
    print_table(
        [name, "Cover", "Tonnes", "t/m3", grade, "Goes to", "F1"],
        [
            (
                " ".join(filter(None, line[:2])),
                f"{line.coverage:.0%}",
                round(line.tonnes),
                *line[4:],
            )
            for line in lines
        ],
    )
