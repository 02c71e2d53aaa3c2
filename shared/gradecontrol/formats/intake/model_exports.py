"""The grade-control model of some blasts as a block model file, for the planners."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gradecontrol.errors import InputError
from gradecontrol.events import BlastEstimated
from gradecontrol.formats.drawings.files import LimitFormat
from gradecontrol.formats.numbers import MISSING_CODES
from gradecontrol.formats.omf import Volume, omf_bytes
from gradecontrol.formats.writing import csv_bytes
from gradecontrol.site import DENSITY, Site

MODEL_FORMATS = {
    "csv": LimitFormat(".csv", "text/csv; charset=utf-8"),
    "vulcan": LimitFormat(".csv", "text/csv; charset=utf-8"),
    "parquet": LimitFormat(".parquet", "application/vnd.apache.parquet"),
    "omf": LimitFormat(".omf", "application/octet-stream"),
}
_GEOMETRY = ("centroid_x", "centroid_y", "centroid_z", "dim_x", "dim_y", "dim_z", "volume")
_DESCRIPTIONS = {
    "proportion": "share of the block inside its blast",
    "tonnes": "of that share",
    DENSITY: "t/m3",
    "informed": "1 where enough assays lie near",
    "best_destination": "if the block could be dug alone",
    "azimuth": "of the block's y axis",
}


def model_bytes(estimates: Sequence[BlastEstimated], site: Site, format: str) -> bytes:
    """Each blast's blocks where they lay before firing. `format` is a key of `MODEL_FORMATS`."""
    if format not in MODEL_FORMATS:
        raise InputError(f"a model is exported as {', '.join(MODEL_FORMATS)}, not {format!r}")
    if format == "omf":
        volumes = [_volume(estimate, site) for estimate in estimates]
        return omf_bytes(volumes, f"Grade control at {site.name}", site.length_unit)
    frames = [pl.DataFrame(_columns(estimate, site)) for estimate in estimates]
    table = pl.concat(frames, how="diagonal_relaxed")
    if format == "parquet":
        table.write_parquet(stream := io.BytesIO())
        return stream.getvalue()
    if format == "csv":
        return csv_bytes(table.to_dict(as_series=False), decimals=6)
    return csv_bytes(
        [*_four_row_header(table, site), *table.to_dicts()], columns=table.columns, decimals=6
    )


def _columns(estimate: BlastEstimated, site: Site) -> dict[str, Any]:
    blast, blocks, grid = estimate.blast, estimate.blocks, estimate.blast.grid
    above, cells = np.divmod(blocks.index, grid.size)
    thickness, ones = blast.height / blast.flitches, np.ones(len(cells))
    sizes = grid.block_size, grid.block_size, thickness
    middles = blast.floor + blast.height - (above + 0.5) * thickness
    geometry = (
        *grid.centres()[cells].T,
        middles,
        *(size * ones for size in (*sizes, np.prod(sizes))),
    )
    share = grid.fractions(blast.polygon).ravel()[cells].clip(1e-9, 1)
    rock = share * np.prod(sizes) * site.cubic_metres_per_unit
    columns: dict[str, Any] = dict(zip(_GEOMETRY, geometry, strict=True))
    columns |= {"proportion": share, "tonnes": np.array(blocks.tonnes)}
    # A sliver's tonnes are rounded too coarsely to give its density.
    density = columns["tonnes"] / rock
    columns[DENSITY] = np.where(share > 0.01, density, np.median(density)).round(4)
    for name in (name for name in blocks.grade if name != DENSITY):
        columns[name] = np.array(blocks.grade[name])
        columns |= {f"{name}_{p}": np.array(getattr(blocks, p)[name]) for p in ("p10", "p90")}
    scores = blocks.score or blocks.profit
    best = np.array(list(scores))[np.argmax(list(scores.values()), axis=0)]
    columns["informed"] = np.array(blocks.informed, int)
    columns["best_destination"] = np.where(
        blocks.informed, best, site.digging.hold_destination
    ).tolist()
    if blocks.domain and any(blocks.domain):
        columns["domain"] = blocks.domain
    return columns | {
        "blast": [blast.blast_id] * len(cells),
        "flitch": above + 1,
        "azimuth": grid.azimuth * ones,
    }


def _four_row_header(table: pl.DataFrame, site: Site) -> list[dict[str, Any]]:
    """The three rows that follow the names: descriptions, types and defaults of the variables."""
    described = _DESCRIPTIONS | {name: variable.unit for name, variable in site.variables.items()}
    kinds = {name: kind for name, kind in table.schema.items() if name not in _GEOMETRY}
    rows: dict[str, dict[str, Any]] = {
        "descriptions": {name: described.get(name) for name in kinds},
        "types": {name: "double" if kind.is_numeric() else "name" for name, kind in kinds.items()},
        "defaults": {
            n: int(MISSING_CODES[0]) if kind.is_numeric() else "none" for n, kind in kinds.items()
        },
    }
    return [{_GEOMETRY[0]: f"Variable {label}:"} | row for label, row in rows.items()]


def _volume(estimate: BlastEstimated, site: Site) -> Volume:
    blast, grid, columns = estimate.blast, estimate.blast.grid, {}
    for name, values in _columns(estimate, site).items():
        if name not in (*_GEOMETRY, "azimuth"):
            cells = np.full(
                blast.flitches * grid.size, None if isinstance(values, list) else np.nan
            )
            cells[estimate.blocks.index] = values
            columns[name] = cells.reshape(blast.flitches, *grid.shape)[::-1]
    corner = grid.easting, grid.northing, blast.floor
    cell = grid.block_size, grid.block_size, blast.height / blast.flitches
    return Volume(blast.blast_id, corner, cell, grid.azimuth, columns)
