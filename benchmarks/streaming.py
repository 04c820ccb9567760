"""How time and memory follow the rows of a file that is read in chunks."""

import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd

import dsss
from benchmarks.common import report, simulated
from benchmarks.one_fit import peak_bytes
from benchmarks.scaling import in_new_process

BLOCK, COLUMNS, SHORT, LONG = 100_000, 50, 1_000_000, 10_000_000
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
