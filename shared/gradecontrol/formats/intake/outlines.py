"""Drawn outlines as blasts and as mapped domains."""

from collections import Counter
from dataclasses import dataclass

import shapely

from gradecontrol.events import DomainsMapped, rings_of
from gradecontrol.formats.drawings.features import Drawing, Feature
from gradecontrol.formats.intake.envelope import Details, Draft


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
    return outlines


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
