"""Follow each reported route link by link: it must be connected, in range and stop at stations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

from solver.compiled import BoolArray, FloatArray, IntArray
from solver.instance import Instance, Settings
from solver.verify.faults import PAIR, UnreadablePlanError, describe, stop_at, to_numbers

RANGE_TOLERANCE_KM = 1e-6
ROUTE = "A route from " + PAIR


@dataclass(frozen=True)
class Roads:
    """The network with nodes and links numbered by their rows."""

    node_ids: pd.Index
    link_ids: pd.Index
    through: BoolArray
    tails: IntArray
    heads: IntArray
    km: FloatArray


@dataclass(frozen=True)
class Traced:
    """How often each route uses each link and each stop, and the length of each of `legs`."""

    links: csr_array
    stops: csr_array
    legs: "_Legs"
    leg_km: FloatArray
    longest_leg_km: FloatArray


@dataclass(frozen=True)
class _Legs:
    """Every leg of some routes, and every step (one use of a link) of those legs."""

    route: IntArray
    first: BoolArray
    last: BoolArray
    step_leg: IntArray
    step_link: IntArray


def index_roads(instance: Instance) -> Roads:
    nodes, links = pd.Index(instance.nodes["node_id"]), instance.links
    return Roads(
        node_ids=nodes,
        link_ids=pd.Index(links["link_id"]),
        through=np.array(instance.nodes["through"]),
        tails=nodes.get_indexer(links["from_node"]).astype(np.int64),
        heads=nodes.get_indexer(links["to_node"]).astype(np.int64),
        km=np.array(links["length_km"]),
    )


def tidy_routes(instance: Instance, routes: pd.DataFrame) -> pd.DataFrame:
    """The routes that carry trips, each with its place among the pairs of `demand` as `pair`."""
    key = ["origin", "destination", "period"]
    trips = to_numbers(routes["trips"])
    unreal = ~(np.isfinite(trips) & (trips >= 0))
    stop_at(describe(routes, unreal, ROUTE + " carries {trips} trips."))
    routes = routes.assign(trips=trips)[trips > 0].reset_index(drop=True)
    pairs = pd.MultiIndex.from_frame(instance.demand[key].drop_duplicates())
    pair = pairs.get_indexer(pd.MultiIndex.from_frame(routes[key]))
    stop_at(describe(routes, pair < 0, ROUTE + " carries trips, but that pair has no demand."))
    return routes.assign(pair=pair)


def trace_routes(roads: Roads, stops: pd.DataFrame, routes: pd.DataFrame) -> Traced:
    stop_route, stop_ids = _flatten(_to_arrow(routes["stops"], pa.list_(pa.string())))
    stop = _look_up(stop_ids, pd.Index(stops["site_id"]))
    legs = _read_legs(roads, routes)
    _check_names(routes, legs, stop_route, stop)
    stop_node = roads.node_ids.get_indexer(stops["node_id"])[stop]
    km = np.bincount(legs.step_leg, roads.km[legs.step_link], len(legs.route)).astype(np.float64)
    stop_at(_check_ways(roads, routes, legs, stop_node))
    longest = np.zeros(len(routes))
    np.maximum.at(longest, legs.route, km)
    return Traced(
        links=_count(legs.route[legs.step_leg], legs.step_link, (len(routes), len(roads.km))),
        stops=_count(stop_route, stop, (len(routes), len(stops))),
        legs=legs,
        leg_km=km,
        longest_leg_km=longest,
    )


def _to_arrow(column: pd.Series, kind: pa.DataType) -> pa.Array:
    try:
        lists = pa.array(column, type=kind, from_pandas=True)
    except (pa.ArrowException, TypeError):
        raise UnreadablePlanError([f"routes: {column.name} must be of type {kind}."]) from None
    return lists.combine_chunks() if isinstance(lists, pa.ChunkedArray) else lists


def _flatten(lists: pa.Array) -> tuple[IntArray, pa.Array]:
    """The list that each item belongs to, and the items."""
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    return np.repeat(np.arange(len(lists)), lengths), lists.flatten()


def _look_up(ids: pa.Array, known: pd.Index) -> IntArray:
    found = pc.index_in(ids, value_set=pa.array(known, type=pa.string()))
    return found.fill_null(-1).to_numpy().astype(np.int64)


def _count(rows: IntArray, columns: IntArray, shape: tuple[int, int]) -> csr_array:
    starts = np.searchsorted(rows, np.arange(shape[0] + 1))
    return csr_array((np.ones(len(rows)), columns, starts), shape=shape)


def _read_legs(roads: Roads, routes: pd.DataFrame) -> _Legs:
    route, legs = _flatten(_to_arrow(routes["legs"], pa.list_(pa.list_(pa.string()))))
    step_leg, link_ids = _flatten(legs)
    first, last = np.diff(route, prepend=-1) > 0, np.diff(route, append=len(routes)) > 0
    return _Legs(route, first, last, step_leg, _look_up(link_ids, roads.link_ids))


def _blame(routes: pd.DataFrame, rows: IntArray, message: str) -> list[str]:
    return describe(routes, np.bincount(rows, minlength=len(routes)) > 0, ROUTE + message)


def _check_names(routes: pd.DataFrame, legs: _Legs, stop_route: IntArray, stop: IntArray) -> None:
    stop_count = np.bincount(stop_route, minlength=len(routes))
    leg_count = np.bincount(legs.route, minlength=len(routes))
    on_no_link = legs.route[legs.step_leg[legs.step_link < 0]]
    closed = " stops at {stops}, which is not all open sites and competitors."
    stop_at(
        describe(routes, stop_count == 0, ROUTE + " has no charging stop.")
        + describe(routes, leg_count != stop_count + 1, ROUTE + " needs one more leg than stops.")
        + _blame(routes, stop_route[stop < 0], closed)
        + _blame(routes, on_no_link, " uses a link that is not in the network.")
    )


def _check_ways(roads: Roads, routes: pd.DataFrame, legs: _Legs, stop_node: IntArray) -> list[str]:
    start, end = np.empty_like(legs.route), np.empty_like(legs.route)
    start[legs.first] = roads.node_ids.get_indexer(routes["origin"])
    end[legs.last] = roads.node_ids.get_indexer(routes["destination"])
    start[~legs.first] = end[~legs.last] = stop_node

    tails, heads = roads.tails[legs.step_link], roads.heads[legs.step_link]
    opens = np.diff(legs.step_leg, prepend=-1) > 0
    closes = np.diff(legs.step_leg, append=len(start)) > 0
    standing_at = np.where(opens, start[legs.step_leg], np.roll(heads, 1))
    reached = start.copy()
    reached[legs.step_leg[closes]] = heads[closes]
    broken = np.append(legs.step_leg[tails != standing_at], np.flatnonzero(reached != end))
    trespassing = legs.step_leg[~opens & ~roads.through[tails]]
    return _blame(routes, legs.route[broken], " has a leg that is not connected.") + _blame(
        routes, legs.route[trespassing], " passes a node that is closed to through traffic."
    )


def check_range(settings: Settings, routes: pd.DataFrame, traced: Traced) -> list[str]:
    legs, km = traced.legs, traced.leg_km
    last_range = settings.range_km - settings.reserve_km
    limit = np.select(
        [legs.first, legs.last], [settings.start_range_km, last_range], settings.range_km
    )
    table = routes[["origin", "destination", "period"]].iloc[legs.route].assign(km=km, limit=limit)
    message = ROUTE + " has a leg of {km:.3f} km, where the range allows {limit:g}."
    return describe(table, km > limit + RANGE_TOLERANCE_KM, message)
