"""Cases on the roads and trips of Transportation Networks for Research. All else is invented."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import invented
from benchmarks.logit_rows import logit_rows
from benchmarks.published import read_flows, read_published
from data_lake.study.drivers import KM_PER_MILE
from solver.instance import Instance, Settings, make_instance
from solver.trip_costs import trip_costs

# The files do not state their units: km in a unit of length, and minutes in a unit of time.
UNITS = {
    "SiouxFalls": (1.0, 1.0),
    "Anaheim": (KM_PER_MILE / 5280, 1.0),
    "Eastern-Massachusetts": (KM_PER_MILE, 60.0),
    "Chicago-Sketch": (KM_PER_MILE, 1.0),
}
# In choice scales.
SITE_APPEAL_SPREAD, COMPETITOR_APPEAL_SPREAD = 0.2, 0.4
WHOLE_DAY = 20
PAIR = ["origin", "destination"]


@dataclass(frozen=True)
class City:
    """With no `choice_scale`, drivers take the cheapest station. `sessions` are a day's."""

    network: str
    sites: int
    competitors: int
    sessions: int
    choice_scale: float | None = 8.0
    size_weight: float = 1.0
    periods: int = WHOLE_DAY
    range_km: float = 300.0
    start_range_km: float = 250.0
    max_price: float = 30.0
    budget: float | None = None
    price_bands: tuple[int, ...] | None = None
    price_step: float | None = None
    dear_competitors: bool = False

    @property
    def settings(self) -> Settings:
        own = {key: value for key, value in vars(self).items() if key in Settings.model_fields}
        version = 2 if self.choice_scale else 1
        common = invented.COMMON_SETTINGS | {"start_time": "08:00", "reserve_km": 0}
        # A case of a few periods bears their share of the costs, or nothing would pay.
        common["capital_recovery"] *= self.periods / WHOLE_DAY
        return Settings(**common, **own, format=version)


def generate_city(city: City, tntp: Path, seed: int = 0) -> Instance:
    """Cases on one network with one seed share their traffic, and their draws of what is alike."""
    settings, (nodes, links, trips) = city.settings, _read_city(tntp / city.network)
    traffic, siting, rivalry, counting = np.random.default_rng(seed).spawn(4)
    sites = invented.draw_sites(siting, _draw_junctions(siting, nodes, links, city.sites))
    draw = invented.draw_dear_competitors if city.dear_competitors else invented.draw_competitors
    competitors = draw(rivalry, _draw_junctions(rivalry, nodes, links, city.competitors))
    tables = {
        "nodes": nodes,
        "links": links.drop(columns="peak_vph"),
        "background": invented.draw_background(
            traffic, settings, links["link_id"], links["peak_vph"]
        ),
        "sites": _add_appeal(siting, city, sites, SITE_APPEAL_SPREAD).assign(
            max_price=city.max_price
        ),
        "energy_costs": invented.energy_costs(settings, sites),
        "competitors": _add_appeal(rivalry, city, competitors, COMPETITOR_APPEAL_SPREAD),
    }
    counts = _draw_day(counting, settings, trips, city.sessions)
    return make_instance(settings, **tables, demand=_demand(settings, tables, counts))


def _read_city(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    (km, minutes), (nodes, links, trips) = UNITS[folder.name], read_published(folder)
    links = links.assign(
        length_km=km * links["length_km"],
        free_flow_min=minutes * links["free_flow_min"],
        peak_vph=read_flows(folder, links),
    )
    between_zones = trips["origin"] != trips["destination"]
    return nodes, links.drop(columns=["speed", "toll", "fixed_min"]), trips[between_zones]


def _draw_junctions(
    rng: np.random.Generator, nodes: pd.DataFrame, links: pd.DataFrame, count: int
) -> np.ndarray:
    """Busy junctions are likelier."""
    passing = links.groupby("to_node")["peak_vph"].sum()
    passing = passing[passing.index.isin(nodes["node_id"][nodes["through"]])]
    appeal = np.sqrt(passing + 1)
    return rng.choice(appeal.index, count, replace=False, p=appeal / appeal.sum())


def _add_appeal(
    rng: np.random.Generator, city: City, stations: pd.DataFrame, spread: float
) -> pd.DataFrame:
    if city.choice_scale is None:
        return stations.drop(columns=["appeal", "chargers"], errors="ignore")
    return stations.assign(appeal=rng.normal(0, spread * city.choice_scale, len(stations)).round(2))


def _draw_day(
    rng: np.random.Generator, settings: Settings, trips: pd.DataFrame, sessions: int
) -> pd.DataFrame:
    """One Poisson day, with means in proportion to the published trips."""
    means = np.outer(trips["trips"] / trips["trips"].sum(), invented.day_shape(settings))
    drawn = rng.poisson(sessions * means)
    pair, period = np.nonzero(drawn)
    return trips[PAIR].iloc[pair].assign(period=period, trips=drawn[pair, period])


def _demand(
    settings: Settings, tables: dict[str, pd.DataFrame], counts: pd.DataFrame
) -> pd.DataFrame:
    if settings.choice == "logit":
        return logit_rows(make_instance(settings, **tables), counts)
    ways = trip_costs(settings, tables["nodes"], tables["links"], counts[PAIR].drop_duplicates())
    return invented.demand_curves(settings, counts.merge(ways))
