"""Time and memory of the demand readers, on generated files of the usual size and ten times it.

python -m benchmarks.readers [--factor 10]

Each file is read in a process of its own. Memory is that process's peak, less what it held
before reading.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import pandas as pd

from assets.demand import summaries
from data_lake.study.demand import CountsSection, SessionsSection, TripsSection

READERS = {
    "trips": (summaries.summarise_trips, TripsSection),
    "counts": (summaries.summarise_counts, CountsSection),
    "sessions": (summaries.summarise_sessions, SessionsSection),
}


def write_trips(folder: Path, size: float, random: np.random.Generator) -> None:
    ids = np.arange(1, round(400 * size**0.5) + 1)
    square = pd.DataFrame(random.gamma(1, 20, (len(ids),) * 2).round(2), ids, ids)
    square.to_csv(folder / "trips square.csv")
    rows = square.rename_axis(index="origin", columns="destination").stack().rename("trips")
    rows.to_csv(folder / "trips long.csv")
    rows.to_csv(folder / "trips long.csv.gz")
    rows.reset_index().to_parquet(folder / "trips long.parquet")
    with h5py.File(folder / "trips matrix.omx", "w") as file:
        file["data/trips"], file["lookup/zone"] = square.to_numpy(), ids
    with (folder / "trips matrix.tntp").open("w") as file:
        for origin, row in square.iterrows():
            print(f"Origin {origin}", *(f"{zone} : {n};" for zone, n in row.items()), file=file)


def write_counts(folder: Path, size: float, random: np.random.Generator) -> None:
    hours = pd.date_range("2023-01-01", periods=8760, freq="h")
    index = pd.MultiIndex.from_product([range(round(10 * size)), hours], names=["site", "time"])
    counts = pd.Series(random.poisson(900, len(index)), index, name="count").reset_index()
    counts.to_csv(folder / "counts long.csv", index=False, date_format="%d/%m/%Y %H:%M")
    days = counts.assign(date=counts["time"].dt.normalize(), hour=counts["time"].dt.hour)
    wide = days.pivot(index=["site", "date"], columns="hour", values="count")
    wide.to_csv(folder / "counts wide.csv")


def write_sessions(folder: Path, size: float, random: np.random.Generator) -> None:
    count = round(20_000 * size)
    start = pd.Timestamp("2023-01-01") + pd.to_timedelta(random.integers(3e7, size=count), "s")
    end = start + pd.to_timedelta(random.integers(600, 4000, count), "s")
    log = pd.DataFrame({"start": start, "end": end, "kwh": random.gamma(4, 8, count).round(2)})
    log.to_csv(folder / "sessions log.csv", index=False)
    log.to_excel(folder / "sessions log.xlsx", index=False)


def _memory_mb(field: str) -> float:
    """Linux's own figures, since `ru_maxrss` starts from the parent's peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure(path: Path) -> tuple[float, float]:
    summarise, section = READERS[path.name.split()[0]]
    held, started = _memory_mb("VmRSS"), time.process_time()
    summarise(section(file=path))
    return time.process_time() - started, _memory_mb("VmHWM") - held


def measure_all(size: float) -> dict[str, str]:
    cells = {}
    with TemporaryDirectory() as folder:
        for write in (write_trips, write_counts, write_sessions):
            write(Path(folder), size, np.random.default_rng(0))
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            for path in sorted(Path(folder).iterdir()):
                seconds, memory = pool.submit(measure, path).result()
                cells[path.name] = f"{path.stat().st_size / 1e6:.1f} | {seconds:.1f} | {memory:.0f}"
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--factor", type=float, default=10, help="the larger size (default 10)")
    factor = parser.parse_args().factor
    usual, large = measure_all(1), measure_all(factor)
    print(f"| File | MB | CPU s | Memory MB | {factor:g} times: MB | CPU s | Memory MB |")
    print("| --- " * 7 + "|")
    for name in usual:
        print(f"| {name} | {usual[name]} | {large[name]} |")


if __name__ == "__main__":
    main()
