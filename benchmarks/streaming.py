"""How time and memory follow the rows of a file that is read in chunks."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import dsss
from benchmarks.common import report, simulated
from benchmarks.one_fit import peak_bytes
from benchmarks.scaling import in_new_process

BLOCK, COLUMNS, SHORT, LONG = 100_000, 50, 1_000_000, 10_000_000
GROUPS = 100_000
DISK = 6e9  # the longest file, and room to spare


def write_csv(path: Path, block: pd.DataFrame, rows: int) -> None:
    """Write `block` again and again."""
    header, _, body = block.to_csv(index=False).encode().partition(b"\n")
    with path.open("wb") as file:
        file.write(header + b"\n")
        for _ in range(rows // len(block)):
            file.write(body)


def write_parquet(path: Path, block: pd.DataFrame, rows: int) -> None:
    """Write `block` again and again, in row groups of a million rows, about PyArrow's default."""
    import pyarrow
    from pyarrow import parquet

    group = pyarrow.concat_tables([pyarrow.table(block)] * (SHORT // len(block)))
    with parquet.ParquetWriter(path, group.schema, use_dictionary=False) as writer:
        for _ in range(rows // SHORT):
            writer.write_table(group)


def _fit_and_measure(path: Path, rows: int) -> tuple[float, str]:
    start = time.perf_counter()
    results = dsss.fit("y ~ .", path, seed=1, progress=False)
    seconds = time.perf_counter() - start
    if results.nobs != rows:
        raise RuntimeError(f"The fit used {results.nobs:,} of {rows:,} rows.")
    return peak_bytes(), str(seconds)


def main() -> None:
    """Fit ``y ~ .`` to 1 and 10 million rows × 50 columns, each in a new process."""
    X, y = simulated(BLOCK, COLUMNS)
    block = pd.DataFrame(X).add_prefix("x").assign(y=y).round(4)
    with tempfile.TemporaryDirectory() as folder:
        if shutil.disk_usage(folder).free < DISK:
            raise SystemExit(f"This needs {DISK / 1e9:.0f} GB free in {Path(folder).parent}.")
        for kind, write in (("CSV", write_csv), ("Parquet", write_parquet)):
            peaks, times = [], []
            for rows in (SHORT, LONG):
                write(path := Path(folder, f"rows.{kind.lower()}"), block, rows)
                peak, seconds = in_new_process(_fit_and_measure, path, rows)
                peaks.append(peak)
                times.append(float(seconds))
                detail = f"{times[-1]:.1f} s for a file of {path.stat().st_size / 1e9:.2f} GB"
                report(f"GB for {rows:,} rows of {kind}", peak / 1e9, "≤", 1, detail)
                path.unlink()
            report(f"{kind}: time for ten times the rows", times[1] / times[0], "≤", 12)
            report(f"{kind}: memory for ten times the rows", peaks[1] / peaks[0], "≤", 1.25)


def write_grouped(path: Path, rows: int, groups: int) -> None:
    """Write Parquet with groups in random order, which differ by as much as the noise does."""
    import pyarrow
    from pyarrow import parquet

    X, generator = simulated(BLOCK, COLUMNS)[0].round(4), np.random.default_rng(1)
    block, effects = pd.DataFrame(X).add_prefix("x"), generator.standard_normal(groups)
    schema = pyarrow.table(block.assign(y=0.0, g=0)).schema
    with parquet.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for _ in range(rows // BLOCK):
            g = generator.integers(groups, size=BLOCK)
            y = X[:, :3] @ [3.0, 2.0, 1.0] + effects[g] + generator.standard_normal(BLOCK)
            writer.write_table(pyarrow.table(block.assign(y=y, g=g)))


def _fit_grouped(formula: str, path: Path, kind: str) -> tuple[float, str]:
    data = path
    if kind == "Dask":
        import dask.dataframe as dd

        data = dd.read_parquet(path, split_row_groups=True)
    start = time.process_time()
    results = dsss.fit(formula, data, seed=1, progress=False)
    seconds = time.process_time() - start
    if not results.converged:
        raise RuntimeError(f"The fit of {formula} did not converge.")
    return peak_bytes(), str(seconds)


def grouped(rows: int = LONG, groups: int = GROUPS) -> None:
    """Fit 50 columns with and without a random intercept, from Parquet and from Dask."""
    with tempfile.TemporaryDirectory() as folder:
        if shutil.disk_usage(folder).free < (needed := DISK * rows / LONG):
            raise SystemExit(f"This needs {needed / 1e9:.0f} GB free in {Path(folder).parent}.")
        write_grouped(path := Path(folder, "rows.parquet"), rows, groups)
        for kind in ("Parquet", "Dask"):
            (base, without), (peak, seconds) = (
                in_new_process(_fit_grouped, formula, path, kind)
                for formula in ("y ~ . - g", "y ~ . + (1 | g)")
            )
            detail = f"{float(seconds):.1f} and {float(without):.1f} CPU s"
            what = f"{kind}, {rows:,} rows in {groups:,} groups"
            report(f"{what}: time over no groups", float(seconds) / float(without), "≤", 2, detail)
            report(f"{what}: GB", peak / 1e9, "≤", 1, f"{base / 1e9:.2f} with no groups")
