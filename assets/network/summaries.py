"""What `chargeplan inspect` shows of a network, of sites and of stations."""

from pathlib import Path
from typing import Any

import pandas as pd

from data_lake.readers.places import Places
from data_lake.readers.roads.measures import measure_speeds
from data_lake.readers.roads.reading import read_roads, resolve_files
from data_lake.readers.sites import read_sites
from data_lake.readers.stations import filter_stations, read_stations
from data_lake.study.network import NetworkSection
from data_lake.study.sites import SitesSection, StationsSection


def summarise_network(section: NetworkSection) -> dict[str, Any]:
    """Totals are of the network as it is planned on: directed links, without what was dropped."""
    section = resolve_files(section, Path())
    roads = read_roads(section, Path())
    links, speeds = roads.links, measure_speeds(roads.links)
    by_class = links.groupby("road_class")["length_km"].sum() if "road_class" in links else {}
    return {
        "format": roads.format,
        "files": [str(path) for path in section.input_files(Path())],
        "nodes": len(roads.nodes),
        "links": len(links),
        "length_km": round(float(links["length_km"].sum()), 3),
        "centroids": int((~roads.nodes["through"]).sum()),
        "speed_kmh": _describe_range(speeds),
        "capacity_vph": _describe_range(links["capacity_vph"]),
        "km_by_class": {name: round(float(km), 1) for name, km in by_class.items()},
        "box": _find_box(roads.nodes),
        "amenities": len(roads.amenities),
        "dropped": roads.dropped,
        "columns": roads.columns,
        "units": roads.units,
        "notes": roads.notes,
    }


def summarise_sites(section: SitesSection) -> dict[str, Any]:
    sites = read_sites(section, Path())
    return {
        "sites": len(sites.rows),
        "by_node": int(sites.rows["node_id"].notna().sum()),
        "by_coordinates": int(sites.rows["node_id"].isna().sum()),
        "existing_chargers": int(sites.rows["existing_chargers"].sum()),
        **_describe_file(sites),
    }


def summarise_stations(section: StationsSection) -> dict[str, Any]:
    """`kept_stations` pass the filters of power, access and status; the other totals are of all."""
    stations = read_stations(section, Path())
    rows, kept = stations.rows, filter_stations(stations, section).rows
    return {
        "stations": len(rows),
        "chargers": int(rows["all_chargers"].sum()),
        "fast_stations": int((rows["fast_chargers"] > 0).sum()),
        "fast_chargers": int(rows["fast_chargers"].sum()),
        "kept_stations": len(kept),
        "kept_chargers": int(kept["chargers"].sum()),
        "power_kw": _describe_range(kept["power_kw"].dropna()),
        "operators": {name: int(n) for name, n in kept["operator"].value_counts().head(10).items()},
        **_describe_file(stations),
    }


def _describe_file(places: Places) -> dict[str, Any]:
    return {"box": _find_box(places.rows), "columns": places.columns, "notes": places.table.notes}


def _describe_range(values: pd.Series) -> dict[str, float]:
    if values.empty:
        return {}
    return {name: round(float(values.agg(name)), 1) for name in ("min", "median", "max")}


def _find_box(rows: pd.DataFrame) -> list[float] | None:
    """West, south, east and north."""
    points = rows[["lon", "lat"]].dropna()
    return (
        [round(float(edge), 5) for edge in (*points.min(), *points.max())] if len(points) else None
    )
