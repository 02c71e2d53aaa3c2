"""Telling a drawing's holes from its pegs, and their ids from its other labels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from gradecontrol.formats.drawings.features import Drawing, Mark, Properties, Vertex
from gradecontrol.formats.roles import fold

_ON_THE_LINE = 0.05
_SAYS_HOLES = re.compile("hole|collar|drill|pattern|pozo|taladro|barreno|malla|furo|^bh")
_SAYS_PEGS = re.compile("peg|stake|estaca|station|control")
_SAYS_ID = re.compile("id|name|num|no$|nombre|nome")
_SAYS_MEASURE = re.compile("depth|length|elev|rl$|angle|dip|delay|time|charge|prof|cota|diam|grade")
_MEASURE = re.compile(r"(?i)-?\d+([.,]\d+\s*(m|ft)?|\s*(m|ft|ms|kg|°))")


class Label(NamedTuple):
    text: str
    position: Vertex
    layer: str


def kind_of_drawing(drawing: Drawing) -> str:
    """One of pattern, domains and outlines. Pegs do not make a pattern."""
    if len(without_pegs(drawing)) > 2 or (drawing.marks and not drawing.features):
        return "pattern"
    return "domains" if any(feature.label("domain") for feature in drawing.features) else "outlines"


def layers_named(option: str, present: Iterable[str]) -> set[str]:
    """Those that `--layer` names. A name may itself hold a comma."""
    wanted = {part.strip().casefold() for part in (option, *option.split(","))}
    return {layer for layer in present if layer.casefold() in wanted}


def drawn_hole(line: Sequence[Vertex], properties: Properties, row: int, layer: str) -> Mark | None:
    """A line that only descends, steeply, is a hole. Of three points, the second is the floor."""
    line = line[::-1] if line[0][2] < line[-1][2] else line
    steps = [np.subtract(upper, lower) for upper, lower in pairwise(line)]
    steps = [step for step in steps if step.any()]
    if not steps or not all(step[2] > np.abs(step[:2]).max() for step in steps):
        return None
    if len(line) == 3:
        properties = properties | {"subdrill": round(line[1][2] - line[2][2], 3)}
    return Mark(line[0], properties, row, line[-1], layer)


def without_pegs(drawing: Drawing) -> list[Mark]:
    """Leaves out the layers whose points all lie on outlines, or that are named for pegs."""
    edges = shapely.union_all([feature.polygon.boundary for feature in drawing.features])
    holes = []
    for layer, marks in _by_layer(drawing.marks).items():
        places = shapely.points([mark.position[:2] for mark in marks])
        on_line = shapely.dwithin(edges, places, _ON_THE_LINE).all()
        pegs = on_line or _SAYS_PEGS.search(fold(layer or ""))
        if pegs and drawing.features and not any(mark.toe for mark in marks):
            rows = [mark.row for mark in marks]
            drawing.report.note("pegs", "left out as a survey peg", rows)
        else:
            holes += marks
    return sorted(holes, key=lambda mark: mark.row)


def holes_among(drawing: Drawing, chosen: bool) -> list[Mark]:
    """The marks that are holes. Unless layers were `chosen`, a choice among them is an error."""
    if drawing.doubts:
        raise drawing.source.error(drawing.doubts[0])
    marks = without_pegs(drawing) or drawing.marks
    layers = _by_layer(marks)
    if chosen or len(layers) < 2 or all(mark.toe for mark in marks):
        return marks
    named = [layer for layer in layers if _SAYS_HOLES.search(fold(layer or ""))]
    if len(named) != 1:
        counts = ", ".join(f"{layer} ({len(own):,})" for layer, own in list(layers.items())[:20])
        outlines = dict.fromkeys(filter(None, (f.label("layer") for f in drawing.features)))
        example = ",".join([*map(str, named or list(layers)[:1]), *list(outlines)[:1]])
        raise drawing.source.error(
            f"points lie on several layers, and any may be the holes: {counts}. Name the holes' "
            f"and the outline's with --layer '{example}'"
        )
    rows = [mark.row for mark in marks if mark.layer != named[0]]
    drawing.report.warn("other_layers", f"left out: the holes are taken from {named[0]}", rows)
    return layers[named[0]]


def labelled(drawing: Drawing, labels: list[Label], wanted: str | None) -> list[Mark]:
    """One mark for each place, named by the text beside it. `wanted` is the layer of the ids."""
    by_place: dict[tuple[float, ...], Mark] = {}
    for mark in sorted(drawing.marks, key=lambda mark: (mark.toe is None, not mark.properties)):
        place = tuple(np.round(mark.position[:2], 2))
        first = by_place.setdefault(place, mark)
        by_place[place] = replace(first, properties=mark.properties | first.properties)
    marks = sorted(by_place.values(), key=lambda mark: mark.row)
    texts = {
        layer: names
        for layer in dict.fromkeys(label.layer for label in labels)
        if (names := _beside(marks, [label for label in labels if label.layer == layer]))
    }
    asked = layers_named(wanted or "", texts)
    layers = list(asked) or _layers_of_ids(texts)
    if len(layers) > 1:
        drawing.doubts.append(
            f"the holes' ids may be the text on layer {' or '.join(layers[:10])}: choose with "
            f"--hole-id '{layers[0]}'"
        )
    if len(layers) != 1:
        return marks
    names, key = texts[layers[0]], wanted if asked and wanted else "hole_id"
    drawing.report.note("labels", f"the holes' ids are the text on layer {layers[0]}")
    return [
        replace(mark, properties=mark.properties | {key: names[index]})
        if index in names and (asked or mark.properties.keys() <= {"subdrill"})
        else mark
        for index, mark in enumerate(marks)
    ]


def _layers_of_ids(texts: dict[str, dict[int, str]]) -> list[str]:
    most = max(map(len, texts.values()), default=0)
    layers = [
        layer
        for layer, names in texts.items()
        if len(names) > most / 2 and not _SAYS_MEASURE.search(fold(layer))
    ]
    for telling in (
        lambda layer: len(set(texts[layer].values())) == len(texts[layer]),
        lambda layer: not all(map(_MEASURE.fullmatch, texts[layer].values())),
        lambda layer: _SAYS_ID.search(fold(layer)),
    ):
        layers = list(filter(telling, layers)) or layers
    return layers


def _beside(marks: list[Mark], labels: list[Label]) -> dict[int, str]:
    """By mark: the text that is nearest to it and to no other. A depth gives way to an id."""
    others = [label for label in labels if not _MEASURE.fullmatch(label.text.strip())]
    labels = others if len(others) > len(marks) / 2 else labels
    if not marks:
        return {}
    places = shapely.points([mark.position[:2] for mark in marks])
    anchors = shapely.points([label.position[:2] for label in labels])
    label_of, mark_of = shapely.STRtree(anchors), shapely.STRtree(places)
    return {
        index: labels[nearest].text
        for index, place in enumerate(places)
        if (nearest := label_of.nearest(place)) is not None
        and mark_of.nearest(anchors[nearest]) == index
    }


def _by_layer(marks: list[Mark]) -> dict[str | None, list[Mark]]:
    layers: dict[str | None, list[Mark]] = {}
    for mark in marks:
        layers.setdefault(mark.layer, []).append(mark)
    return layers
