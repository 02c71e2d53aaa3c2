"""Block models in the Open Mining Format, version 1, through the optional package `omf`."""

import math
import struct
import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from gradecontrol.errors import InputError
from gradecontrol.formats.numbers import HUGE, is_code
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import Source
from gradecontrol.read_options import ReadOptions
from gradecontrol.values import Floats

MAX_CELLS = 20_000_000
GEOMETRY = ("X", "Y", "Z", "DX", "DY", "DZ")
_CELLS_AT_ONCE = 100_000
_CLEARLY_SMOOTHER = 0.8
_WRITTEN_ORDER = "Cells are listed along u first, then v, then w."
_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    AssertionError,
    OSError,
    struct.error,
    zlib.error,
)


class Volume(NamedTuple):
    """A regular grid, turned to `azimuth`. Columns are (w, v, u) arrays of numbers or of text."""

    name: str
    corner: tuple[float, float, float]
    cell: tuple[float, float, float]
    azimuth: float
    columns: Mapping[str, np.ndarray]


def volume_frames(source: Source, options: ReadOptions, report: Report) -> Iterator[pl.DataFrame]:
    """A row for each cell that has any value: its centre, its size and its data."""
    try:
        origin, element = _volume(source, options.layer)
        grid = element.geometry
        widths = [np.asarray(w, float) for w in (grid.tensor_u, grid.tensor_v, grid.tensor_w)]
        axes = np.array([grid.axis_u, grid.axis_v, grid.axis_w], float)
        columns = dict(filter(None, map(_column, element.data)))
        shape = [len(w) for w in widths]
        if any(len(column) != math.prod(shape) for column in columns.values()):
            raise ValueError("its data do not fit its grid")
    except InputError:
        raise
    except _DAMAGE as error:
        raise source.error(f"this is not an OMF 1 file that can be read: {error}") from error
    if abs(axes[2, 2]) < 1 - 1e-6:
        raise source.error("the volume is tilted: only a model that is turned in plan can be read")
    if not columns:
        raise source.error(f"the volume {element.name!r} has no data on its cells")
    report.understood["azimuth"] = round(math.degrees(math.atan2(*axes[1, :2])), 6) % 360
    order: str | None = options.cell_order or (
        "u" if _WRITTEN_ORDER in element.description else None
    )
    order = order or _likely_order(columns, shape, report)
    middles = [w.cumsum() - w / 2 for w in widths]
    data = pl.DataFrame({n: c for n, c in columns.items() if n.upper() not in GEOMETRY})
    filled = (
        data.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_true().to_numpy()
    )
    for start in range(0, len(filled), _CELLS_AT_ONCE):
        cells = filled[start : start + _CELLS_AT_ONCE]
        steps = np.unravel_index(cells, shape, order="F" if order == "u" else "C")
        centres = (
            origin + np.column_stack([m[s] for m, s in zip(middles, steps, strict=True)]) @ axes
        )
        geometry = *centres.T.round(6), *(w[s] for w, s in zip(widths, steps, strict=True))
        yield pl.DataFrame(dict(zip(GEOMETRY, geometry, strict=True))).hstack(data[cells])


def omf_bytes(volumes: Sequence[Volume], name: str, length_unit: str) -> bytes:
    """A project with an element for each volume."""
    omf, elements = _package(), []
    for volume in volumes:
        sine, cosine = (
            math.sin(math.radians(volume.azimuth)),
            math.cos(math.radians(volume.azimuth)),
        )
        counts = next(iter(volume.columns.values())).shape[::-1]
        u, v, w = (np.full(count, size) for count, size in zip(counts, volume.cell, strict=True))
        grid = omf.VolumeGridGeometry(
            origin=list(volume.corner),
            tensor_u=u,
            tensor_v=v,
            tensor_w=w,
            axis_u=[cosine, -sine, 0],
            axis_v=[sine, cosine, 0],
        )
        data = [_data(omf, heading, cells.ravel()) for heading, cells in volume.columns.items()]
        elements.append(
            omf.VolumeElement(
                name=volume.name, description=_WRITTEN_ORDER, geometry=grid, data=data
            )
        )
    with tempfile.TemporaryDirectory() as folder:  # The package writes only to a path.
        path = Path(folder) / "model.omf"
        omf.OMFWriter(omf.Project(name=name, units=length_unit, elements=elements), str(path))
        return path.read_bytes()


def _package() -> Any:
    try:
        import omf
    except ImportError:
        raise InputError("OMF files need an extra: pip install 'gradecontrol[omf]'") from None
    return omf


def _volume(source: Source, wanted: str | None) -> tuple[Floats, Any]:
    """The volume's origin in the world, and its element."""
    omf = _package()
    with source.open() as stream:
        reader = omf.OMFReader(stream)
        everything = reader.get_project_overview().elements
        volumes = [each for each in everything if isinstance(each, omf.VolumeElement)]
        chosen = [each for each in volumes if wanted in (None, each.name)]
        if len(chosen) != 1:
            names = ", ".join(each.name for each in volumes[:30])
            advice = f"choose one of its volumes with --layer: {names}"
            raise source.error(advice if volumes else "the project holds no volume")
        project = reader.get_project([str(chosen[0].uid)])
    (element,) = project.elements
    if element.geometry.num_cells > MAX_CELLS:
        raise source.error(f"the volume has more than {MAX_CELLS:,} cells, the limit")
    return np.add(project.origin, element.geometry.origin).view(np.ndarray), element


def _column(data: Any) -> tuple[str, pl.Series] | None:
    kind = type(data).__name__
    if data.location != "cells" or kind not in ("ScalarData", "MappedData", "StringData"):
        return None
    cells = pl.Series(data.array.array)
    if kind == "MappedData":
        legends = [
            each.values for each in data.legends if type(each.values).__name__ == "StringArray"
        ]
        if not legends:
            return data.name, cells.replace(-1, None)
        names = dict(enumerate(legends[0].array))
        return data.name, cells.replace_strict(names, default=None, return_dtype=pl.String)
    return data.name, cells.replace("", None) if kind == "StringData" else cells.cast(
        float
    ).fill_nan(None)


def _data(omf: Any, name: str, cells: np.ndarray) -> Any:
    if cells.dtype != object:
        return omf.ScalarData(name=name, location="cells", array=cells.astype(float))
    names = [text for text in dict.fromkeys(cells) if text is not None]
    codes = np.array([-1 if text is None else names.index(text) for text in cells])
    legend = omf.Legend(name=name, values=omf.StringArray(array=names))
    return omf.MappedData(name=name, location="cells", array=codes, legends=[legend])


def _likely_order(columns: Mapping[str, pl.Series], shape: list[int], report: Report) -> str:
    """Programs differ on which axis comes first. In the right order, neighbours are alike."""
    ratios = []
    for column in columns.values():
        if column.dtype.is_float():
            values = column.to_numpy()
            values = np.where(is_code(values) | (np.abs(values) >= HUGE), np.nan, values)
            by_u, by_w = (_roughness(values.reshape(shape, order=way)) for way in ("F", "C"))
            ratios += [by_u / by_w] if by_u and by_w else []
    ratio = float(np.median(ratios)) if ratios else 1.0
    order = "w" if 1 / ratio < _CLEARLY_SMOOTHER else "u"
    if sorted(shape)[1] > 1:
        report.warn(
            "cell_order",
            f"cells are taken to be listed along {order} first: settle it with --cell-order",
            warning=min(ratio, 1 / ratio) >= _CLEARLY_SMOOTHER,
        )
    return order


def _roughness(cells: Floats) -> float:
    steps = np.concatenate([np.abs(np.diff(cells, axis=axis)).ravel() for axis in range(3)])
    return float(np.nanmean(steps)) if np.isfinite(steps).any() else 0.0
