"""Published dig limits as files for survey, machine guidance and the pit."""

from collections.abc import Sequence

from gradecontrol.errors import InputError
from gradecontrol.events import LimitsPublished
from gradecontrol.formats.drawings.features import Feature
from gradecontrol.formats.drawings.files import LIMIT_FORMATS, LimitFormat, limits_bytes
from gradecontrol.site import Site

EXPORT_FORMATS = LIMIT_FORMATS | {
    "pdf": LimitFormat(".pdf", "application/pdf"),
    "png": LimitFormat(".png", "image/png"),
}


def features_of(limits: LimitsPublished, site: Site) -> list[Feature]:
    """The dig blocks, each on its flitch's floor. `grade` is that of the site's main variable."""
    features = []
    for block in limits.dig_blocks:
        grades = {name: float(f"{grade:.6g}") for name, grade in block.grades.items()}
        properties = {
            "dig_block_id": block.dig_block_id,
            "destination": block.destination,
            "blast_id": limits.blast_id,
            "bench": limits.blast.bench,
            "flitch": block.flitch if limits.blast.flitches > 1 else None,
            "tonnes": round(block.tonnes, 3),
            "grade": grades.get(site.main_variable),
            "code": block.code,
            "version": limits.version,
            "status": limits.status,
        }
        properties |= {name: grade for name, grade in grades.items() if name not in properties}
        known = {name: value for name, value in properties.items() if value is not None}
        features.append(Feature(block.polygon, known, limits.blast.flitch_floor(block.flitch)))
    return features


def export_bytes(limits: Sequence[LimitsPublished], site: Site, format: str) -> bytes:
    """`format` is a key of `EXPORT_FORMATS`. A printable plan shows one blast."""
    if format not in EXPORT_FORMATS:
        raise InputError(f"dig limits are exported as {', '.join(EXPORT_FORMATS)}, not {format!r}")
    if format in LIMIT_FORMATS:
        features = [feature for each in limits for feature in features_of(each, site)]
        return limits_bytes(
            features, format, length_unit=site.length_unit, colours=site.files.colours
        )
    if len(limits) != 1:
        raise InputError("a printable plan shows one blast: name it")
    from gradecontrol.reports.dig_plan import dig_plan_bytes  # matplotlib is slow to import.

    return dig_plan_bytes(limits[0], site, "pdf" if format == "pdf" else "png")
