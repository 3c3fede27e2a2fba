"""Time and memory of the readers, on generated files of the usual size and ten times it.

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

import geopandas
import h5py
import numpy as np
import osmium
import pandas as pd
import shapely

from assets.demand.summaries import summarise_counts, summarise_sessions, summarise_trips
from assets.network.summaries import summarise_network, summarise_stations
from data_lake.study.demand import CountsSection, SessionsSection, TripsSection
from data_lake.study.network import NetworkSection
from data_lake.study.sites import StationsSection

READERS = {
    "roads": (summarise_network, NetworkSection),
    "trips": (summarise_trips, TripsSection),
    "counts": (summarise_counts, CountsSection),
    "sessions": (summarise_sessions, SessionsSection),
    "stations": (summarise_stations, StationsSection),
}


def write_roads(folder: Path, size: float, random: np.random.Generator) -> None:
    """A square grid of two-way streets, with 20,000 links at the usual size."""
    side = round(71 * size**0.5)
    ids = np.arange(side * side).reshape(side, side)
    points = np.column_stack(np.divmod(ids.ravel(), side)) / 500 + [8, 47]
    points = (points + random.uniform(0, 0.0005, points.shape)).round(6)
    ends = np.concatenate([np.c_[way[:, :-1].ravel(), way[:, 1:].ravel()] for way in (ids, ids.T)])
    links = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(speed_kmh=50)
    links.to_csv(folder / "roads table.csv", index=False)
    pd.DataFrame(points, columns=["lon", "lat"]).to_csv(folder / "nodes.csv", index_label="node_id")
    lines = shapely.linestrings(points[ends])
    geopandas.GeoDataFrame(links[["speed_kmh"]], geometry=lines, crs=4326).to_file(
        folder / "roads lines.gpkg"
    )
    for name in ("roads map.osm.gz", "roads map.osm.pbf"):
        with osmium.SimpleWriter(folder / name) as writer:
            for node, point in enumerate(points.tolist(), 1):
                writer.add_node(osmium.osm.mutable.Node(id=node, location=tuple(point)))
            for way, nodes in enumerate((ends + 1).tolist(), 1):
                tags = {"highway": "residential"}
                writer.add_way(osmium.osm.mutable.Way(id=way, nodes=nodes, tags=tags))


def write_stations(folder: Path, size: float, random: np.random.Generator) -> None:
    count = round(10_000 * size)
    columns = {
        "lon": random.uniform(6, 15, count).round(5),
        "lat": random.uniform(47, 55, count).round(5),
        "chargers": random.integers(1, 9, count),
        "power_kw": random.choice([11, 22, 50, 150, 350], count),
    }
    pd.DataFrame(columns).to_csv(folder / "stations table.csv", index_label="station_id")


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
        for write in (write_roads, write_trips, write_counts, write_sessions, write_stations):
            write(Path(folder), size, np.random.default_rng(0))
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            for path in sorted(Path(folder).glob("* *")):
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
