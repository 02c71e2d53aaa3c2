"""`gradecontrol export`"""

from pathlib import Path

import click

from gradecontrol.digging.flitches import one_flitch
from gradecontrol.errors import InputError
from gradecontrol.events import BlastEstimated, LimitsPublished, Topic
from gradecontrol.formats import write_file
from gradecontrol.formats.intake import EXPORT_FORMATS, MODEL_FORMATS, export_bytes, model_bytes
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.single_process.embedded import read_log
from gradecontrol_cli.console import warn
from gradecontrol_cli.options import OUTPUT, SITE
from gradecontrol_cli.transport import store_of


@click.command()
@click.argument("site", type=SITE)
@click.argument("blasts", nargs=-1)
@click.option(
    "--out",
    "paths",
    required=True,
    multiple=True,
    type=OUTPUT,
    help="A .dxf, .str, .geojson, .csv, .pdf or .png file, or for the model .csv, .parquet or "
    ".omf. Repeat it for more.",
)
@click.option(
    "--format",
    "chosen",
    type=click.Choice(list(EXPORT_FORMATS | MODEL_FORMATS)),
    help="Whatever the suffix.",
)
@click.option(
    "--version", type=int, help="An earlier version or a draft, in place of the one in force."
)
@click.option("--model", is_flag=True, help="Write the grade-control block model, not the limits.")
@click.option("--bench", metavar="NAME", help="Every blast of this bench, closed ones too.")
@click.option("--flitch", type=click.IntRange(1), help="Only this flitch's limits. 1 is the top.")
def command(
    site: Path,
    blasts: tuple[str, ...],
    paths: tuple[Path, ...],
    chosen: str | None,
    version: int | None,
    model: bool,
    bench: str | None,
    flitch: int | None,
) -> None:
    """Write dig limits for survey, machine guidance or printing, or the model for planning.

    Without BLASTS, every blast that is not closed is written.

    \b
    Examples:
      gradecontrol export north-pit 1240-07 --out limits.dxf --out plan.pdf
      gradecontrol export north-pit --bench 1240 --model --out 1240.omf
    """
    settings = SiteFolder(site).site()
    limits = _chosen_limits(site, blasts, version, bench)
    if flitch:
        limits = [one_flitch(each, flitch) for each in limits]
    formats = {path: chosen or path.suffix.lower().lstrip(".") for path in paths}
    models = [
        p for p, name in formats.items() if model or name in MODEL_FORMATS.keys() - EXPORT_FORMATS
    ]
    estimates = _estimates(site, limits, latest=version is None) if models else []
    files = {
        path: model_bytes(estimates, settings, name)
        if path in models
        else export_bytes(limits, settings, name)
        for path, name in formats.items()
    }
    for each in limits if len(models) < len(formats) else ():
        click.echo(
            f"{each.blast_id} version {each.version}, {each.status}: {len(each.dig_blocks)} blocks"
        )
        if each.status == "draft":
            warn(f"the limits of {each.blast_id} are a draft, which trucks do not follow")
    for estimate in estimates:
        blocks = len(estimate.blocks.index)
        click.echo(
            f"{estimate.blast_id} estimate {estimate.version}: {blocks:,} blocks, before movement"
        )
    for path, content in files.items():
        write_file(path, content)
        click.echo(f"Wrote {path}")


def _chosen_limits(
    site: Path, blasts: tuple[str, ...], version: int | None, bench: str | None
) -> list[LimitsPublished]:
    """For each blast, the latest version that is not a draft, or else the latest draft."""
    found: dict[str, LimitsPublished] = {}
    with store_of(site) as store:
        for limits in read_log(store, Topic.LIMITS):
            if isinstance(limits, LimitsPublished) and version in (None, limits.version):
                rivals = limits, found.get(limits.blast_id, limits)
                found[limits.blast_id] = max(rivals, key=lambda r: (r.status != "draft", r.version))
    found = {name: limits for name, limits in found.items() if limits.dig_blocks}
    what = "dig limits" if version is None else f"a version {version}"
    for blast_id in blasts:
        if blast_id not in found:
            others = (
                f"Those that have: {', '.join(sorted(found)[:30])}" if found else "No blast has"
            )
            raise InputError(f"blast {blast_id!r} does not have {what}. {others}")
    on_bench = [name for name in sorted(found) if found[name].blast.bench == bench]
    if bench and not on_bench:
        benches = ", ".join(sorted({limits.blast.bench for limits in found.values()})[:30])
        raise InputError(f"no blast of bench {bench!r} has {what}. The benches are: {benches}")
    names = dict.fromkeys([*blasts, *on_bench]) or [
        name for name in sorted(found) if found[name].status != "closed"
    ]
    if not names:
        raise InputError(
            f"no open blast has {what}: import a pattern and its assays, or name a closed blast"
        )
    return [found[name] for name in names]


def _estimates(site: Path, limits: list[LimitsPublished], *, latest: bool) -> list[BlastEstimated]:
    """Of the limits' blasts: the latest, or else those that the limits were drawn on."""
    drawn_on = {each.blast_id: each.estimate_version for each in limits}
    with store_of(site) as store:
        found = {
            estimate.blast_id: estimate
            for estimate in read_log(store, Topic.ESTIMATES)
            if isinstance(estimate, BlastEstimated)
            and estimate.blast_id in drawn_on
            and (latest or estimate.version == drawn_on[estimate.blast_id])
        }
    return [found[blast_id] for blast_id in drawn_on]
