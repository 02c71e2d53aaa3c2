"""Drawn outlines as blasts and as mapped domains."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from gradecontrol.events import DomainsMapped, rings_of
from gradecontrol.formats.drawings.features import Drawing, Feature
from gradecontrol.formats.intake.envelope import Details, Draft
from gradecontrol.formats.report import Report
from gradecontrol.layout import hole_spacing
from gradecontrol.values import Floats

_FAR_IN_SPACINGS = 4


@dataclass(frozen=True, eq=False)
class Outline:
    name: str
    polygon: shapely.Polygon
    elevation: float | None
    drawing: Drawing


def named_outlines(drawing: Drawing, details: Details) -> list[Outline]:
    """Named by their own labels, or else by the file. Those that share a name are numbered."""
    features = drawing.with_outlines().features
    names = [_label(feature, "blast") or drawing.source.stem for feature in features]
    if len(features) == 1:
        names = [details.blast_id or names[0]]
    shared, seen = Counter(names), Counter[str]()
    outlines = []
    for name, feature in zip(names, features, strict=True):
        seen[name] += 1
        unique = f"{name}-{seen[name]}" if shared[name] > 1 else name
        outlines.append(Outline(unique, canonical(feature.polygon), _floor(feature), drawing))
    if details.outline is None:
        return outlines
    for outline in outlines:
        if outline.name == details.outline:
            return [replace(outline, name=details.blast_id or outline.name)]
    raise drawing.source.error(f"there is no outline {details.outline}: it has {_listed(outlines)}")


def only_one(outlines: list[Outline], of: str) -> Outline:
    """Raises `InputError` unless these outlines, which could all be meant, are the same."""
    first = outlines[0]
    if all(other.polygon.equals(first.polygon) for other in outlines):
        return first
    raise first.drawing.source.error(
        f"several outlines could be {of}: {_listed(outlines)}. Choose with --outline "
        f"'{min(outlines, key=lambda outline: outline.polygon.area).name}', or with --layer"
    )


def refuse_overlaps(outlines: list[Outline], bench_height: float) -> None:
    """Outlines over the same ground are a blast and its boundary, crest or earlier design."""
    tree = shapely.STRtree([outline.polygon for outline in outlines])
    for outline in outlines:
        rivals = [
            other
            for other in (outlines[index] for index in sorted(tree.query(outline.polygon)))
            if outline.polygon.intersection(other.polygon).area > outline.polygon.area / 2
            and (
                None in (outline.elevation, other.elevation)
                or abs((outline.elevation or 0) - (other.elevation or 0)) < bench_height / 2
            )
        ]
        if (first := only_one(rivals, "the same blast")) is not outline:
            message = (
                f"outline {outline.name} is the same as {first.name}: its rock would count twice"
            )
            outline.drawing.report.query("same_outline", message)


def query_far_corners(
    polygon: shapely.Polygon, places: Floats, drawing: Drawing | None, report: Report, name: str
) -> None:
    """A corner far from the holes, between two that hug them, is likely to be mistyped."""
    if len(np.unique(places, axis=0)) < 4:
        return
    corners, spacing = shapely.get_coordinates(polygon.exterior)[:-1], hole_spacing(places)
    gaps = KDTree(places).query(corners)[0]
    beside = np.maximum(np.roll(gaps, 1), np.roll(gaps, -1))
    for index in np.flatnonzero(gaps > _FAR_IN_SPACINGS * np.maximum(beside, spacing)):
        east, north = corners[index].tolist()
        row = drawing and drawing.corner_rows.get((east, north))
        (drawing.report if drawing else report).query(
            "far_corner",
            f"the corner ({east:.10g}, {north:.10g}) of blast {name} lies {gaps[index]:,.0f} from "
            "its nearest hole: look for a mistyped coordinate",
            [row] if row else None,
        )


def _listed(outlines: list[Outline]) -> str:
    return ", ".join(f"{o.name} (area {o.polygon.area:,.0f})" for o in outlines[:30])


def domain_drafts(drawing: Drawing, details: Details) -> list[Draft]:
    benches: dict[float, list[dict[str, object]]] = {}
    for number, feature in enumerate(drawing.features, 1):
        floor = _floor(feature) if details.floor is None else details.floor
        domain = _label(feature, "domain")
        if floor is None:
            raise drawing.source.error(f"area {number} has no elevation: give it with --floor")
        if domain is None:
            raise drawing.source.error(
                f"area {number} has no domain: name its layer, description or property after it"
            )
        area = {"domain": domain, **rings_of(canonical(feature.polygon))}
        benches.setdefault(round(floor, 1), []).append(area)
    return [Draft(DomainsMapped, {"floor": floor, "areas": a}) for floor, a in benches.items()]


def canonical(polygon: shapely.Polygon) -> shapely.Polygon:
    """The same for an outline whichever corner it starts at and whichever way it runs."""
    rounded = shapely.transform(polygon, lambda corners: corners.round(6))
    return shapely.normalize(
        shapely.remove_repeated_points(rounded if rounded.is_valid else polygon)
    )


def _label(feature: Feature, role: str) -> str | None:
    name = feature.label(role, "polygon", "id")
    layer = feature.label("layer")
    return name or (layer if layer != "0" else None)  # Layer 0 is where CAD puts the unnamed.


def _floor(feature: Feature) -> float | None:
    """A drawing in plan has zeros where it has no elevation."""
    try:
        return float(feature.label("floor") or "")
    except ValueError:
        return feature.elevation or None
