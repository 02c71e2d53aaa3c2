"""`gradecontrol export`"""

from pathlib import Path

import click

from gradecontrol.errors import InputError
from gradecontrol.events import LimitsPublished, Topic
from gradecontrol.formats import write_file
from gradecontrol.formats.intake import EXPORT_FORMATS, export_bytes
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.single_process.embedded import read_log
from gradecontrol_cli.console import warn
from gradecontrol_cli.transport import store_of


@click.command()
@click.argument("site", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("blasts", nargs=-1)
@click.option(
    "--out",
    "paths",
    required=True,
    multiple=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .dxf, .str, .geojson, .csv, .pdf or .png file. Repeat it for more.",
)
@click.option(
    "--format", "chosen", type=click.Choice(list(EXPORT_FORMATS)), help="Whatever the suffix."
)
@click.option(
    "--version", type=int, help="An earlier version or a draft, in place of the one in force."
)
def command(
    site: Path,
    blasts: tuple[str, ...],
    paths: tuple[Path, ...],
    chosen: str | None,
    version: int | None,
) -> None:
    """Write dig limits for survey, machine guidance or printing.

    Without BLASTS, every blast that is not closed is written.

    \b
    Example:
      gradecontrol export north-pit 1240-07 --out limits.dxf --out plan.pdf
    """
    settings = SiteFolder(site).site()
    limits = _chosen_limits(site, blasts, version)
    files = {
        path: export_bytes(limits, settings, chosen or path.suffix.lower().lstrip("."))
        for path in paths
    }
    for each in limits:
        click.echo(
            f"{each.blast_id} version {each.version}, {each.status}: {len(each.dig_blocks)} blocks"
        )
        if each.status == "draft":
            warn(f"the limits of {each.blast_id} are a draft, which trucks do not follow")
    for path, content in files.items():
        write_file(path, content)
        click.echo(f"Wrote {path}")


def _chosen_limits(
    site: Path, blasts: tuple[str, ...], version: int | None
) -> list[LimitsPublished]:
    """For each blast, the latest version that is not a draft, or else the latest draft."""
    found: dict[str, LimitsPublished] = {}
    with store_of(site) as store:
        for limits in read_log(store, Topic.LIMITS):
            if isinstance(limits, LimitsPublished) and version in (None, limits.version):
                rivals = limits, found.get(limits.blast_id, limits)
                found[limits.blast_id] = max(rivals, key=lambda r: (r.status != "draft", r.version))
    what = "dig limits" if version is None else f"a version {version}"
    for blast_id in blasts:
        if blast_id not in found:
            others = (
                f"Those that have: {', '.join(sorted(found)[:30])}" if found else "No blast has"
            )
            raise InputError(f"blast {blast_id!r} does not have {what}. {others}")
    names = dict.fromkeys(blasts) or [
        name for name in sorted(found) if found[name].status != "closed"
    ]
    if not names:
        raise InputError(
            f"no open blast has {what}: import a pattern and its assays, or name a closed blast"
        )
    return [found[name] for name in names]
