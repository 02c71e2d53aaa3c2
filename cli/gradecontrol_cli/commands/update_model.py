"""`gradecontrol update-model`"""

import re
from pathlib import Path

import click
import numpy as np

from gradecontrol.accounting import BlockModel
from gradecontrol.accounting.update import (
    ModelUpdate,
    Volume,
    select_blocks,
    sub_block,
    update_model,
)
from gradecontrol.errors import InputError
from gradecontrol.events import Topic
from gradecontrol.formats import (
    ReadOptions,
    Source,
    read_holes,
    read_outlines,
    read_table,
    write_csv,
)
from gradecontrol.formats.samples import samples_of
from gradecontrol.geostats import Samples, SearchPass
from gradecontrol.published import published_holes
from gradecontrol.reports.model_update import UpdateReport
from gradecontrol.runtime import read_log
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.site import DENSITY, Site, read_site, update_site
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol_cli.console import console, print_table, warn
from gradecontrol_cli.options import INPUT, SITE
from gradecontrol_cli.reading import print_warnings, reading_options
from gradecontrol_cli.transport import store_of
from gradecontrol_reconcile import read_model

_PASS_COLUMN = "search_pass"
_DEFAULT_PASSES = ((1, 6), (3, 4), (9, 2))
"""Radius in halos, and the fewest samples."""


@click.command()
@click.argument("site", type=SITE)
@click.option("--name", default="medium-term", help="Of the new model, and of its files in SITE.")
@click.option("--model", "parent", help="The model to start from.  [default: the site's first]")
@click.option(
    "--drillholes", type=INPUT, help="Composites, as `gradecontrol composite` writes them."
)
@click.option(
    "--blastholes", type=INPUT, help="Assayed holes.  [default: all that the site has received]"
)
@click.option(
    "--volume",
    type=INPUT,
    help="Outlines of the ground to be mined. Each is a bench high from its own elevation, "
    "unless --elevations is given.",
)
@click.option(
    "--elevations", type=(float, float), metavar="LOW HIGH", help="The volume's floor and top."
)
@click.option(
    "--split",
    type=(click.IntRange(1, 20),) * 3,
    default=(2, 2, 1),
    metavar="X Y Z",
    help="Sub-blocks along each side of a block.",
)
@click.option(
    "--pass",
    "passes",
    type=(float, int, int),
    multiple=True,
    metavar="RADIUS MIN MAX",
    help="A search pass, with its fewest and most samples. Repeat it for more.  "
    "[default: 1, 3 and 9 halos, with at least 6, 4 and 2 of 24 samples]",
)
@click.option("--domain", metavar="COL", help="The column of domain codes in the hole files.")
@click.option("--reconcile", is_flag=True, help="Add the result to the site's models.")
@reading_options
def command(
    site: Path,
    name: str,
    parent: str | None,
    drillholes: Path | None,
    blastholes: Path | None,
    volume: Path | None,
    elevations: tuple[float, float] | None,
    split: tuple[int, int, int],
    passes: tuple[tuple[float, int, int], ...],
    domain: str | None,
    reconcile: bool,
    reading: ReadOptions,
) -> None:
    """Estimate the coming months' ground again, on sub-blocks of the long-term model.

    Blastholes take part in the first search pass only. A sub-block that no pass reaches keeps its
    grade. NAME.csv is the model, and NAME.html compares it with the long-term one.

    \b
    Example:
      gradecontrol update-model north-pit --name 2026-Q2 --drillholes composites.csv \\
          --volume quarter.dxf --elevations 1180 1220 --reconcile
    """
    settings = read_site(site)
    models, path = settings.reconciliation.models, site / f"{name}.csv"
    if not re.fullmatch(r"\w[\w .-]{0,99}", name):
        raise InputError("--name becomes a file's name: use letters, digits, spaces, . _ and -")
    if name in models or path.resolve() in {(site / m.file).resolve() for m in models.values()}:
        raise InputError(f"the site already reconciles against {name!r}: choose another --name")
    if path.exists() and _PASS_COLUMN.encode() not in Source.of(path).head():
        raise InputError(f"{path} exists, and is not an earlier update: choose another --name")
    searches = [
        SearchPass(radius=r, min_samples=least, max_samples=most) for r, least, most in passes
    ]
    searches = searches or [
        SearchPass(radius=halos * settings.estimation.halo, min_samples=least)
        for halos, least in _DEFAULT_PASSES
    ]
    volumes = _volumes(settings, volume, elevations, reading)
    parent = parent or next(iter(models), "long-term")
    with console.status("Reading"):
        long_term = read_model(settings, parent, site)
        blocks = sub_block(long_term, select_blocks(long_term, volumes), split)
        deep = _read(drillholes, settings, domain, reading) if drillholes else Samples.empty()
        blasted = _read(blastholes, settings, domain, reading) if blastholes else _received(site)
    if not drillholes:
        warn("without --drillholes, only ground that the first pass reaches is estimated again")
    with console.status(f"Kriging {len(blocks):,} sub-blocks"):
        indirect = settings.estimation.density_weighting == "indirect"
        update = update_model(blocks, deep, blasted, settings.model, searches, indirect=indirect)
    if not update.passes.any():
        raise InputError(
            f"none of {len(deep):,} composites and {len(blasted):,} blastholes is within reach of "
            "the volume: check their coordinates, or widen --pass"
        )
    report = UpdateReport(settings, update, [parent, name])
    source = _write_model(path, update)
    report.page().write(site / f"{name}.html")
    for table in (report.by_pass(), report.by_cutoff(), report.by_bench()):
        print_table(*table)
    click.echo(f"Wrote {path} and {site / f'{name}.html'}")
    if reconcile:
        section = dict(settings.reconciliation) | {"models": models | {name: source}}
        update_site(site, reconciliation=ReconciliationSettings(**section))
        click.echo(
            f"Added {name} to the site's models. It is reconciled when the services next run."
        )


def _volumes(
    site: Site, path: Path | None, elevations: tuple[float, float] | None, reading: ReadOptions
) -> list[Volume]:
    if elevations and not elevations[0] < elevations[1]:
        raise InputError("--elevations takes the floor, and then the top")
    if path is None:
        if elevations is None:
            raise InputError("say which ground is to be mined, with --volume or --elevations")
        return [Volume(None, *elevations)]
    drawing = read_outlines(path, reading, length_unit=site.length_unit)
    print_warnings(drawing.report)
    volumes = []
    for feature in drawing.features:
        if elevations:
            volumes.append(Volume(feature.polygon, *elevations))
        elif (floor := feature.elevation) is not None:
            volumes.append(Volume(feature.polygon, floor, floor + site.bench_height))
        else:
            raise InputError(f"{path}: an outline has no elevation, so --elevations is needed")
    return volumes


def _read(path: Path, site: Site, domain: str | None, reading: ReadOptions) -> Samples:
    table = read_table(path, reading)
    names = [v for v in site.variables if v == site.main_variable or table.find_named(v)]
    names += [DENSITY] if DENSITY not in names and table.has_one(DENSITY) else []
    units = {name: site.variables[name].unit for name in names if name != DENSITY}
    holes = read_holes(
        path, names, reading, domain=domain, units=units, length_unit=site.length_unit
    )
    print_warnings(holes.report)
    if holes.elevation is None:
        raise InputError(f"{path}: no column was recognised as the elevation: use --elevation")
    return samples_of(holes, by_domain=bool(domain))


def _received(site: Path) -> Samples:
    if not SiteFolder(site).database.exists():
        return Samples.empty()
    with store_of(site) as store:
        return published_holes(read_log(store, Topic.BLASTS))


def _write_model(path: Path, update: ModelUpdate) -> LongTermModel:
    model: BlockModel = update.after
    geometry = np.column_stack([model.centres, model.sizes]).T
    columns = dict(zip(("X", "Y", "Z", "DX", "DY", "DZ"), geometry, strict=True))
    columns |= {**model.grades, DENSITY: model.density, _PASS_COLUMN: update.passes}
    partial = bool((model.proportion < 1).any())
    write_csv(path, columns | ({"proportion": model.proportion} if partial else {}), decimals=6)
    return LongTermModel(
        file=path.name, azimuth=model.azimuth, proportion="proportion" if partial else None
    )
