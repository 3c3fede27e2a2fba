"""A generated region: towns on an uneven grid of streets, arterial roads and motorways.

Motorways are quick but wind, so the quickest road is often not the shortest, and the range binds.
"""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import KDTree

from benchmarks import invented
from benchmarks.logit_rows import logit_rows
from solver.instance import Instance, Settings, make_instance

LINKS, ZONES, SITES, COMPETITORS, TRIPS_PER_DAY = 100_000, 500, 200, 20, 15_000
SPACING_KM = 1.0
ROAD_CLASSES = pd.DataFrame(
    {
        "speed_kmh": [45.0, 70.0, 110.0],
        "capacity_vph": [600.0, 1600.0, 4000.0],
        "winding": [1.03, 1.05, 1.15],
        "peak_saturation": [0.35, 0.7, 0.9],
    },
    index=["street", "arterial", "motorway"],
)
SETTINGS = Settings(
    **invented.COMMON_SETTINGS, periods=48, range_km=140, start_range_km=50, reserve_km=20
)
LOGIT_SETTINGS = Settings(**SETTINGS.model_dump() | {"format": 2, "choice_scale": 10.0})
LOGIT_COMPETITORS = 500


def generate_region(
    size: float = 1.0, *, seed: int = 0, days: int = 10, choice: str = "cheapest"
) -> Instance:
    """`size` scales links, zones, stations and trips. Demand is the mean of `days` Poisson draws.

    Both choices have the same roads and traffic. Logit has a whole market of competitors.
    """
    rng = np.random.default_rng(seed)
    zone_count, site_count = max(2, round(ZONES * size)), max(1, round(SITES * size))
    places, roads = _lay_roads(rng, round(LINKS * size) // 2 - 2 * zone_count)
    density = _settle_towns(rng, places, towns=max(2, zone_count // 20))
    homes = rng.choice(len(places), zone_count, replace=False, p=density / density.sum())
    places, roads, zones = _connect_zones(places, roads, homes)
    links = _make_links(rng, places, roads)

    main = np.unique(roads[roads["road_class"] != "street"][["tail", "head"]])
    main = main[main < len(density)]
    appeal = np.sqrt(density[main]) / np.sqrt(density[main]).sum()
    stations = rng.choice(main, site_count + round(COMPETITORS * size), replace=False, p=appeal)
    sites = invented.draw_sites(rng, stations[:site_count])
    peak_vph = links["capacity_vph"] * links["peak_saturation"] * rng.uniform(0.6, 1.4, len(links))
    tables = {
        "nodes": _make_nodes(places, zones),
        "links": links.drop(columns=["tail", "head", "peak_saturation"]),
        "background": invented.draw_background(rng, SETTINGS, links["link_id"], peak_vph),
        "sites": sites,
        "energy_costs": invented.energy_costs(SETTINGS, sites),
    }
    if choice == "logit":
        rivals = rng.choice(main, round(LOGIT_COMPETITORS * size), replace=False, p=appeal)
        return _add_market(rng, tables, invented.draw_competitors(rng, rivals), links, zones, days)
    competitors = invented.draw_dear_competitors(rng, stations[site_count:])
    counts = _draw_trips(rng, links, zones, TRIPS_PER_DAY * size, days)
    demand = invented.demand_curves(SETTINGS, counts)
    return make_instance(SETTINGS, **tables, competitors=competitors, demand=demand)


def _add_market(
    rng: np.random.Generator,
    tables: dict[str, pd.DataFrame],
    competitors: pd.DataFrame,
    links: pd.DataFrame,
    zones: np.ndarray,
    days: int,
) -> Instance:
    sites = tables["sites"].assign(appeal=rng.normal(0, 1.5, len(tables["sites"])).round(2))
    tables = tables | {"sites": sites, "competitors": competitors}
    trips = invented.SESSIONS_PER_CHARGER * competitors["chargers"].sum()
    counts = _draw_trips(rng, links, zones, trips, days).drop(columns=["minutes", "km"])
    demand = logit_rows(make_instance(LOGIT_SETTINGS, **tables), counts)
    return make_instance(LOGIT_SETTINGS, **tables, demand=demand)


def _lay_roads(rng: np.random.Generator, count: int) -> tuple[np.ndarray, pd.DataFrame]:
    """Exactly `count` two-way roads that connect every junction."""
    side = int(np.sqrt(count / 1.7)) + 2
    grid = np.arange(side * side).reshape(side, side)
    places = np.column_stack(np.divmod(grid.ravel(), side)) + rng.uniform(-0.3, 0.3, (side**2, 2))
    line = np.repeat(np.arange(side), side - 1)
    road_class = np.select([line % 20 == 7, line % 5 == 2], ["motorway", "arterial"], "street")
    roads = pd.concat(
        pd.DataFrame(
            {"tail": g[:, :-1].ravel(), "head": g[:, 1:].ravel(), "road_class": road_class}
        )
        for g in (grid, grid.T)
    ).reset_index(drop=True)
    # Streets are dropped at random; those that would cut a junction off are put back.
    order = np.argsort(rng.random(len(roads)) + (roads["road_class"] == "street"))
    roads = roads.iloc[order].reset_index(drop=True)
    graph = coo_array((roads.index + 1.0, (roads["tail"], roads["head"])), shape=(side**2,) * 2)
    needed = roads.index.isin(minimum_spanning_tree(graph).data.astype(int) - 1)
    kept = np.argsort(~needed, kind="stable")[:count]
    return places * SPACING_KM, roads.iloc[np.sort(kept)]


def _settle_towns(rng: np.random.Generator, places: np.ndarray, towns: int) -> np.ndarray:
    """People at each junction: towns sized by Zipf's law, over a thinly settled countryside."""
    density = np.full(len(places), 0.02)
    for rank, centre in enumerate(places[rng.choice(len(places), towns)], start=1):
        radius_km = 3 + 10 / rank**0.5
        density += np.exp(-((places - centre) ** 2).sum(axis=1) / (2 * radius_km**2))
    return density


def _connect_zones(
    places: np.ndarray, roads: pd.DataFrame, homes: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
    """A zone is a node closed to through traffic, joined to its two nearest junctions."""
    centres = places[homes] + 0.4 * SPACING_KM
    zones = len(places) + np.arange(len(homes))
    nearest = KDTree(places).query(centres, k=2)[1].ravel()
    connectors = pd.DataFrame({"tail": zones.repeat(2), "head": nearest, "road_class": "street"})
    return np.vstack([places, centres]), pd.concat([roads, connectors]), zones


def _make_nodes(places: np.ndarray, zones: np.ndarray) -> pd.DataFrame:
    number = np.arange(len(places))
    lon, lat = places.T / 111.2
    return pd.DataFrame({"node_id": number, "lon": lon, "lat": lat, "through": number < zones[0]})


def _make_links(rng: np.random.Generator, places: np.ndarray, roads: pd.DataFrame) -> pd.DataFrame:
    roads = roads.join(ROAD_CLASSES, on="road_class")
    direct_km = np.linalg.norm(places[roads["tail"]] - places[roads["head"]], axis=1)
    roads["length_km"] = direct_km * roads.pop("winding")
    speed_kmh = roads.pop("speed_kmh") * rng.uniform(0.85, 1.1, len(roads))
    roads["free_flow_min"] = 60 * roads["length_km"] / speed_kmh
    back = roads.rename(columns={"tail": "head", "head": "tail"})
    links = pd.concat([roads, back], ignore_index=True)
    ends = {"from_node": links["tail"], "to_node": links["head"]}
    return links.assign(link_id=links.index.astype("str"), **ends, bpr_alpha=0.15, bpr_beta=4.0)


def _draw_trips(
    rng: np.random.Generator, links: pd.DataFrame, zones: np.ndarray, per_day: float, days: int
) -> pd.DataFrame:
    """A gravity model: trips by pair and period, with the pair's least minutes and least km."""
    minutes, km = (
        dijkstra(coo_array((links[cost], (links["tail"], links["head"]))), indices=zones)[:, zones]
        for cost in ("free_flow_min", "length_km")
    )
    weight = rng.lognormal(0, 0.8, len(zones))
    pull = np.outer(weight, weight) * np.exp(-minutes / 35) * (minutes > 0)
    drawn = rng.poisson(
        days * pull[:, :, None] / pull.sum() * (invented.day_shape(SETTINGS) * per_day)
    )
    origin, destination, period = np.nonzero(drawn)
    ends = {"origin": zones[origin], "destination": zones[destination], "period": period}
    way = {"minutes": minutes[origin, destination], "km": km[origin, destination]}
    return pd.DataFrame({**ends, "trips": drawn[origin, destination, period] / days, **way})
