"""What an arc costs at a flow. Arcs are the links, then the stations."""

from typing import NamedTuple

import numpy as np

from solver.compiled import FloatArray, compiled, inlined
from solver.model.link_times import link_time, link_time_slope
from solver.model.queueing import wait_cost
from solver.network.graph import Network

# Columns of the link table: FIXED plus a BPR curve in money, at a ratio of BASE + PER_TRIP * flow.
FREE, ALPHA, BASE, PER_TRIP, BETA, FIXED = range(6)
# Columns of the station table. A station's price may follow its arrivals, within limits:
# PRICE + STIFFNESS * arrivals + WALL * max(0, arrivals - WALL_AT). Whatever price is reached,
# the flows are the equilibrium at that price, so prices can be read off afterwards.
CHARGERS, LOAD, WAIT_VALUE, STOP_COST, MOST, PRICE, STIFFNESS, WALL, WALL_AT, LOW, HIGH = range(11)
STATION_COLUMNS = 11


class ArcState(NamedTuple):
    links: FloatArray
    stations: FloatArray
    flow: FloatArray
    cost: FloatArray
    slope: FloatArray


def link_table(
    network: Network, background_vph: FloatArray, vph_per_trip: float, value: float
) -> FloatArray:
    """`value` is the cost of a minute."""
    free = value * network.free_flow_min
    capacity = network.capacity_vph
    columns = [free, network.bpr_alpha, background_vph / capacity, vph_per_trip / capacity]
    return np.column_stack([*columns, network.bpr_beta, 0 * free])


def empty_arcs(links: FloatArray, stations: FloatArray) -> ArcState:
    count = len(links) + len(stations)
    arcs = ArcState(links, stations, np.zeros(count), np.empty(count), np.empty(count))
    reprice_all(arcs)
    return arcs


@inlined
def _price_and_slope(stations: FloatArray, station: int, arrivals: float) -> tuple[float, float]:
    slope = stations[station, STIFFNESS]
    price = stations[station, PRICE] + slope * arrivals
    if arrivals > stations[station, WALL_AT]:
        price += stations[station, WALL] * (arrivals - stations[station, WALL_AT])
        slope += stations[station, WALL]
    if price < stations[station, LOW]:
        return stations[station, LOW], 0.0
    if price > stations[station, HIGH]:
        return stations[station, HIGH], 0.0
    return price, slope


@compiled
def read_prices(stations: FloatArray, arrivals: FloatArray) -> FloatArray:
    prices = np.empty(len(stations))
    for station in range(len(stations)):
        prices[station] = _price_and_slope(stations, station, arrivals[station])[0]
    return prices


@inlined
def reprice(arcs: ArcState, arc: int) -> None:
    links, stations = arcs.links, arcs.stations
    flow = max(arcs.flow[arc], 0.0)
    if arc < len(links):
        free, alpha, beta = links[arc, FREE], links[arc, ALPHA], links[arc, BETA]
        ratio = links[arc, BASE] + links[arc, PER_TRIP] * flow
        # The usual exponent, as a whole number, compiles to two multiplications.
        if beta == 4.0:
            cost, slope = link_time(free, alpha, 4, ratio), link_time_slope(free, alpha, 4, ratio)
        else:
            cost = link_time(free, alpha, beta, ratio)
            slope = link_time_slope(free, alpha, beta, ratio)
        arcs.cost[arc], arcs.slope[arc] = links[arc, FIXED] + cost, slope * links[arc, PER_TRIP]
        return
    at = arc - len(links)
    price, price_slope = _price_and_slope(stations, at, flow)
    wait, wait_slope = wait_cost(
        int(stations[at, CHARGERS]),
        stations[at, LOAD],
        stations[at, WAIT_VALUE],
        stations[at, MOST],
        flow,
    )
    arcs.cost[arc] = stations[at, STOP_COST] + price + wait
    arcs.slope[arc] = price_slope + wait_slope


@compiled
def reprice_all(arcs: ArcState) -> None:
    for arc in range(len(arcs.flow)):
        reprice(arcs, arc)
