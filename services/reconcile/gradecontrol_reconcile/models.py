"""Reading the long-term models that the site names, once for each version of their files."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gradecontrol.accounting import BlockModel
from gradecontrol.accounting.lattice import infer_azimuth, infer_block_size
from gradecontrol.errors import InputError
from gradecontrol.formats import BlockTable, ReadOptions, read_block_model
from gradecontrol.formats.advice import for_settings
from gradecontrol.formats.table import read_chunks
from gradecontrol.grid import BlockGrid
from gradecontrol.site import DENSITY, Site
from gradecontrol.site.reconciliation import LongTermModel
from gradecontrol.values import Floats


def read_model(
    site: Site, name: str, folder: Path | None, warn: Callable[[str], None] = lambda _: None
) -> BlockModel:
    """The site's model of that name, with the grades of whichever variables its file has.

    `warn` is told what was assumed or left out. Advice names the model's settings.
    """
    if name not in site.reconciliation.models:
        known = ", ".join(site.reconciliation.models) or "none: add [reconciliation.models.NAME]"
        raise InputError(f"the site has no model {name!r}. It has {known}")
    source, section = site.reconciliation.models[name], f"reconciliation.models.{name}.options"
    path = _path(source, folder)
    options = _options(site, source)
    try:
        variables = list(_variables(site, source, path, options))
        extras = [column for column in (source.divisor, source.proportion) if column]
        units = {} if source.divisor else {v: site.variables[v].unit for v in variables}
        table = read_block_model(
            path, variables + extras, options, units=units, length_unit=site.length_unit
        )
    except InputError as error:
        raise InputError(for_settings(str(error), section)) from error
    try:
        model = _build(site, source, table, variables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for warning in table.report.warnings:
        warn(for_settings(f"{path}: {warning}", section))
    return model


def check_models(
    site: Site, folder: Path | None, warn: Callable[[str], None] = lambda _: None
) -> None:
    """Raise InputError if a model cannot be read. The service would raise an alert instead."""
    for name in site.reconciliation.models:
        read_model(site, name, folder, warn)


class CachedModel(NamedTuple):
    version: tuple[object, ...]
    digest: str
    """Of the file's content, which is the same on every replica."""
    model: BlockModel | None
    problem: str | None


class ModelCache:
    """Models stay in memory until their file or their settings change."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._cached: dict[str, CachedModel] = {}
        self._lock = threading.Lock()

    def fetch(self, site: Site) -> dict[str, CachedModel]:
        with self._lock:
            versions = {name: self._version(site, name) for name in site.reconciliation.models}
            # Let go of an old version before reading the new one.
            self._cached = {n: s for n, s in self._cached.items() if s.version == versions.get(n)}
            for name in versions.keys() - self._cached.keys():
                self._cached[name] = self._read(site, name, versions[name])
            return {name: self._cached[name] for name in versions}

    def _version(self, site: Site, name: str) -> tuple[object, ...]:
        source = site.reconciliation.models[name]
        try:
            status = _path(source, self._folder).stat()
            written = status.st_mtime_ns, status.st_ctime_ns, status.st_size
        except (OSError, ValueError):
            written = None
        return written, source, site.variables, site.density, site.length_unit, site.bench_height

    def _read(self, site: Site, name: str, version: tuple[object, ...]) -> CachedModel:
        try:
            model = read_model(site, name, self._folder)
            with _path(site.reconciliation.models[name], self._folder).open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            return CachedModel(version, digest, model, None)
        except (InputError, OSError) as error:
            return CachedModel(version, "", None, str(error))


def _path(source: LongTermModel, folder: Path | None) -> Path:
    return (folder or Path()) / source.file


def _options(site: Site, source: LongTermModel) -> ReadOptions:
    roles = {role: getattr(source, role) for role in ("easting", "northing", "elevation", DENSITY)}
    columns = {role: column for role, column in roles.items() if column is not None}
    named = ReadOptions(columns=columns | source.grades, negative_grades="missing")
    return named.overridden_by(source.options or ReadOptions())


def _variables(
    site: Site, source: LongTermModel, path: Path, options: ReadOptions
) -> Iterator[str]:
    """A column that the settings name must be there: a typo may not pass as a missing variable."""
    if unknown := source.grades.keys() - site.variables.keys():
        raise InputError(f"the model's grades name {min(unknown)!r}, which the site does not have")
    header = next(iter(read_chunks(path, options, 2**62, 2**62)))
    for column in filter(None, [*source.grades.values(), source.density]):
        header.column(column)
    for variable in site.variables:
        if variable == site.main_variable or (variable != DENSITY and header.find_named(variable)):
            yield variable


def _build(
    site: Site, source: LongTermModel, table: BlockTable, variables: list[str]
) -> BlockModel:
    centres = table.coordinates
    if centres.shape[1] < 3:
        raise InputError("no column was recognised as the elevation: name it in the site file")
    east, north, up = source.origin or (*centres[0, :2], 0.0)
    frame = BlockGrid(
        easting=east, northing=north, block_size=1, columns=1, rows=1, azimuth=source.azimuth
    )
    if source.origin:
        centres = np.column_stack([frame.to_world(centres[:, :2]), centres[:, 2] + up])
    sizes: ArrayLike | None = source.block_size if table.sizes is None else table.sizes
    if sizes is None:
        along_axes = np.column_stack([frame.to_cells(centres[:, :2]), centres[:, 2]])
        sizes = infer_block_size(along_axes, site.bench_height)
        del along_axes
    azimuth = _azimuth(source, table, centres, sizes)
    grades = {variable: table.grades[variable] for variable in variables}
    if source.divisor:
        divisor = table.grades[source.divisor]
        grades = {v: g / np.where(divisor > 0, divisor, np.nan) for v, g in grades.items()}
    # A column of zeros is one that was never filled in, and not a model of air.
    density = table.density if table.density is not None and table.density.any() else site.density
    return BlockModel(
        centres,
        sizes,
        grades,
        density=np.nan_to_num(density, nan=site.density),
        proportion=np.nan_to_num(table.grades[source.proportion]) if source.proportion else 1.0,
        azimuth=azimuth,
        waste_density=site.density if source.proportion and source.remainder == "waste" else None,
    )


def _azimuth(source: LongTermModel, table: BlockTable, centres: Floats, sizes: ArrayLike) -> float:
    """At another azimuth than that of their centres' rows, blocks would overlap and leave gaps."""
    if (stated := table.report.understood.get("azimuth")) is not None:
        return float(stated)
    found = infer_azimuth(centres, np.broadcast_to(sizes, centres.shape), source.azimuth)
    if found != source.azimuth and source.azimuth:
        raise InputError(
            f"its blocks line up at azimuth {found:g}, and it is set to {source.azimuth:g}"
        )
    if found != source.azimuth:
        message = (
            f"its blocks line up at azimuth {found:g}, which is used: set `azimuth` to settle it"
        )
        table.report.warn("azimuth", message)
    return found
