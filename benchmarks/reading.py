"""Reading a million holes and five million blocks (simulated), beside plain readers."""

import csv
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from gradecontrol.formats import read_block_model, read_holes

HOLES, BLOCKS = 1_000_000, 5_000_000


def write_files(folder: Path) -> None:
    random = np.random.default_rng(0)
    blocks = pl.DataFrame(
        {
            "EAST": random.uniform(412_000, 415_000, BLOCKS).round(2),
            "NORTH": random.uniform(7_305_000, 7_308_000, BLOCKS).round(2),
            "RL": random.uniform(900, 1300, BLOCKS).round(2),
            "CU": random.lognormal(-1, 0.6, BLOCKS).round(3),
            "DOMAIN": random.integers(1, 9, BLOCKS),
        }
    )
    blocks.with_columns(DENSITY=2.6).write_csv(folder / "blocks.csv")
    holes = blocks.head(HOLES).with_columns(HOLEID=pl.format("BH{}", pl.int_range(HOLES)))
    holes.write_csv(folder / "holes.csv")
    holes.write_csv(folder / "quoted.csv", quote_style="always")
    censored = pl.when(pl.col("CU") < 0.1).then(pl.lit("<0.1")).otherwise(pl.col("CU").cast(str))
    text = holes.with_columns(CU=censored).write_csv(separator=";")
    (folder / "untidy.csv").write_text(text.replace(".", ","))


def with_gradecontrol(path: Path) -> float:
    read = read_block_model if path.stem == "blocks" else read_holes
    return float(read(path, ["CU"]).easting.mean())


def with_polars(path: Path) -> float:
    return float(pl.read_csv(path)["EAST"].to_numpy().mean())


def with_csv_module(path: Path) -> float:
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        return float(np.array([[float(cell) for cell in row[:4]] for row in rows])[:, 0].mean())


def measure(read: Callable[[Path], float], path: Path) -> dict[str, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    easting = read(path)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return {"seconds": wall, "cpu_seconds": cpu, "peak_mb": peak_mb, "easting": easting}


def main() -> None:
    cases = {
        "holes": (with_gradecontrol, "holes"),
        "holes_polars": (with_polars, "holes"),
        "holes_csv_module": (with_csv_module, "holes"),
        "quoted_holes": (with_gradecontrol, "quoted"),
        "untidy_holes": (with_gradecontrol, "untidy"),
        "blocks": (with_gradecontrol, "blocks"),
        "blocks_polars": (with_polars, "blocks"),
    }
    # A process for each case, so that its peak memory is its own.
    processes = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, processes:
        processes.apply(write_files, [Path(folder)])
        results = {
            name: processes.apply(measure, [read, Path(folder, f"{stem}.csv")])
            for name, (read, stem) in cases.items()
        }
    print(f"{'':18}{'seconds':>9}{'CPU s':>9}{'peak MB':>9}")
    for name, result in results.items():
        peer = results["blocks_polars" if "blocks" in name else "holes_polars"]
        if not np.isclose(result["easting"], peer["easting"], rtol=1e-12):
            raise SystemExit(f"{name} read other eastings than polars did")
        print(
            f"{name:18}{result['seconds']:9.2f}{result['cpu_seconds']:9.2f}{result['peak_mb']:9.0f}"
        )
    summary = {
        f"{name}_{key}": round(r[key], 2)
        for name, r in results.items()
        for key in ("seconds", "peak_mb")
    }
    ratio = results["holes"]["seconds"] / results["holes_polars"]["seconds"]
    print(json.dumps(summary | {"holes_ratio_to_polars": round(ratio, 1)}))


if __name__ == "__main__":
    main()
