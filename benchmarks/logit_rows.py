"""Logit demand rows for counted trips, such that a reference market sells about that count.

To stay quick at any size, the reference market is costed once, at the day's mean traffic and
with no search for slower roads in range. Each period then adds its own delay on the direct road.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.special import logsumexp

from benchmarks.invented import LOGIT_ELASTICITY, REFERENCE_PRICE, STOP_MIN
from solver.instance import Instance, Settings

STATION_CHARGERS = 4
FULL_UTILISATION, NARROWEST_WINDOW = 0.25, 0.2
PAIR = ["origin", "destination"]
LEGS = ["first_leg_km", "last_leg_km"]


class Roads:
    """Links that enter a node closed to through traffic end at a copy of it, which none leave."""

    def __init__(self, instance: Instance) -> None:
        links, count = instance.links, len(instance.nodes)
        self.ids = pd.Index(instance.nodes["node_id"])
        self.arrival = np.arange(count) + count * ~instance.nodes["through"].to_numpy()
        self.tails = self.ids.get_indexer(links["from_node"])
        self.heads = self.arrival[self.ids.get_indexer(links["to_node"])]
        self.km, self.minutes = links["length_km"].to_numpy(), _link_minutes(instance)
        self.mean_min = self.minutes.mean(axis=1)

    def graph(self, weights: np.ndarray) -> csr_array:
        """The networks of the benchmarks have no parallel links, which this would add up."""
        return csr_array((weights, (self.tails, self.heads)), shape=(2 * len(self.ids),) * 2)

    def quickest(self, pairs: pd.DataFrame) -> list[np.ndarray]:
        """The links of each pair's quickest road, in order."""
        roads, graph = [np.empty(0, int)] * len(pairs), self.graph(self.mean_min)
        ends = self.arrival[self.ids.get_indexer(pairs["destination"])]
        for origin, rows in pairs.groupby("origin").indices.items():
            before = dijkstra(graph, indices=self.ids.get_loc(origin), return_predecessors=True)[1]
            entering = np.full(len(before), -1)
            in_tree = np.flatnonzero(before[self.heads] == self.tails)
            entering[self.heads[in_tree]] = in_tree
            steps = [entering[ends[rows]]]
            while steps[-1].max() >= 0:
                steps.append(np.where(steps[-1] < 0, -1, entering[self.tails[steps[-1]]]))
            for row, road in zip(rows, np.array(steps[::-1]).T, strict=True):
                roads[row] = road[road >= 0]
        return roads

    def legs(self, weights: np.ndarray, stations: pd.Series, rows: pd.DataFrame) -> list:
        """The least weight of the first legs and of the last, each by row and by station."""
        graph, at = self.graph(weights), self.ids.get_indexer(stations)
        origins, destinations = (self.ids.get_indexer(rows[end]) for end in PAIR)
        return [
            dijkstra(graph.T, indices=self.arrival[at])[:, origins].T,
            dijkstra(graph, indices=at)[:, self.arrival[destinations]].T,
        ]


def logit_rows(instance: Instance, counts: pd.DataFrame) -> pd.DataFrame:
    """`counts` has origin, destination, period and trips. The instance's own demand is unused."""
    settings, roads = instance.settings, Roads(instance)
    counts = counts.astype(dict.fromkeys(PAIR, "str"))
    pairs = counts[PAIR].drop_duplicates(ignore_index=True)
    stops = _cut_trips(settings, roads, pairs)
    rows = counts.merge(pairs.reset_index(names="pair")).drop(columns=PAIR)
    rows = rows.merge(stops[["pair", *PAIR, *LEGS]].reset_index(names="stop"))
    starts = np.cumsum([0, *map(len, stops["road"])])
    uses = csr_array(
        (np.ones(starts[-1]), np.concatenate(list(stops["road"])), starts),
        shape=(len(stops), len(roads.km)),
    )
    direct_min, stop = uses @ roads.mean_min, rows["stop"].to_numpy()
    delay_min = (uses @ roads.minutes)[stop, rows["period"]] - direct_min[stop]
    market = _reference_market(instance, rows["trips"].sum())
    appeal = _log_weight(settings, roads, market, stops, direct_min)[stop]
    away = LOGIT_ELASTICITY * settings.choice_scale / REFERENCE_PRICE
    outside_cost = settings.choice_scale * (np.log((1 - away) / away) - appeal)
    return rows[[*PAIR, "period", *LEGS]].assign(
        drivers=rows["trips"] / (1 - away),
        outside_cost=outside_cost + settings.value_of_time_per_min * delay_min,
    )


def _link_minutes(instance: Instance) -> np.ndarray:
    """By link, then by period."""
    links, table = instance.links, instance.background
    flow = np.zeros((len(links), instance.settings.periods))
    codes, ids = pd.factorize(table["link_id"])
    flow[pd.Index(links["link_id"]).get_indexer(ids)[codes], table["period"]] = table["flow_vph"]
    free, capacity, alpha, beta = (
        links[[name]].to_numpy()
        for name in ("free_flow_min", "capacity_vph", "bpr_alpha", "bpr_beta")
    )
    return free * (1 + alpha * (flow / capacity) ** beta)


def _cut_trips(settings: Settings, roads: Roads, pairs: pd.DataFrame) -> pd.DataFrame:
    """One row for each stop that a pair needs, with its stretch of the quickest road."""
    rows = []
    for (pair, origin, destination), road in zip(
        pairs.itertuples(), roads.quickest(pairs), strict=True
    ):
        cuts, limits = _place_stops(settings, np.append(0.0, roads.km[road].cumsum()))
        ends = [origin, *(roads.ids[roads.tails[road[cut]]] for cut in cuts), destination]
        stretches = zip(pairwise(ends), limits, np.split(road, cuts), strict=True)
        rows += [(pair, *between, *legs, stretch) for between, legs, stretch in stretches]
    return pd.DataFrame(rows, columns=["pair", *PAIR, *LEGS, "road"])


def _place_stops(settings: Settings, km: np.ndarray) -> tuple[list[int], list[tuple[float, float]]]:
    """The junctions at which to cut a road, and leg limits that leave windows of equal width."""
    full, start = settings.range_km, settings.start_range_km
    last = full - settings.reserve_km
    if km[-1] <= start + last:
        return [], [(start, last)]
    short_km = km[-1] - start + settings.reserve_km
    stops = max(2, int(np.ceil(short_km / (full * (1 - NARROWEST_WINDOW)))))
    width = full - short_km / stops
    closes = start + np.arange(stops) * (full - width)
    middles = (closes[:-1] + closes[1:] - width) / 2
    cuts = np.abs(km[1:-1, None] - middles).argmin(axis=0) + 1
    first_km = closes - np.append(0.0, km[cuts])
    return list(cuts), list(zip(first_km, [*(full - first_km[1:]), last], strict=True))


def _reference_market(instance: Instance, sessions: float) -> pd.DataFrame:
    """The competitors, topped up over the sites where they could not serve the count."""
    rivals, sites = instance.competitors.assign(stations=1.0), instance.sites
    missing = sessions * STOP_MIN / (FULL_UTILISATION * 24 * 60) - rivals["chargers"].sum()
    if missing <= 0:
        return rivals
    top_up = sites[["node_id"]].assign(
        price=REFERENCE_PRICE,
        stop_min=STOP_MIN,
        appeal=0.0,
        chargers=STATION_CHARGERS,
        stations=missing / STATION_CHARGERS / len(sites),
    )
    return pd.concat([rivals, top_up], ignore_index=True)


def _log_weight(
    settings: Settings,
    roads: Roads,
    market: pd.DataFrame,
    stops: pd.DataFrame,
    direct_min: np.ndarray,
) -> np.ndarray:
    """Of the whole market at an outside cost of 0, and at least that of one station on the way."""
    value, scale, size = settings.value_of_time_per_min, settings.choice_scale, settings.size_weight
    at_stop = market["price"] + value * market["stop_min"] - market["appeal"]
    own = np.log(market["stations"] * market["chargers"] ** size) - at_stop / scale
    weight = (
        own.to_numpy() - value * sum(roads.legs(roads.mean_min, market["node_id"], stops)) / scale
    )
    for km, limit in zip(roads.legs(roads.km, market["node_id"], stops), LEGS, strict=True):
        weight[km > stops[[limit]].to_numpy()] = -np.inf
    on_the_way = REFERENCE_PRICE + value * (direct_min + STOP_MIN)
    floor = size * np.log(STATION_CHARGERS) - on_the_way / scale
    return np.maximum(logsumexp(weight, axis=1), floor)
