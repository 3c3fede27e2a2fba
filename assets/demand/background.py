"""The other traffic on each link in each period."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assets.demand.shape import DayShape
from assets.network.roads import Network
from data_lake.errors import InputError
from solver.model.link_times import link_time

_ASSIGNED_LEVELS = 4
_JAMMED_DELAY = 2.0  # Times the free-flow time.
_RELATIVE_GAP = 1e-4


def assign_flows(network: Network, pairs: pd.DataFrame, factor: float) -> NDArray[np.float64]:
    """Vehicles an hour on each link at equilibrium, with `factor` times the trips in that hour."""
    from solver.assignment import assign_traffic

    trips = pairs.assign(trips=pairs["trips"] * factor)
    trips = trips[(trips["origin"] != trips["destination"]) & (trips["trips"] > 0)]
    if trips.empty:
        return np.zeros(len(network.links))
    found = assign_traffic(network.nodes, network.links, trips, relative_gap=_RELATIVE_GAP).links
    flows = network.links["link_id"].map(found.set_index("link_id")["flow_vph"])
    return flows.fillna(0).to_numpy()


def spread_volumes(network: Network, shape: DayShape, factor: float) -> pd.DataFrame:
    """The links' own volumes, which are those of the busiest hour."""
    volumes = network.links.get("volume_vph")
    if volumes is None or volumes.isna().all():
        raise InputError(
            "study.yaml: background.source is volumes, but no link has one. Give network.flows "
            "or a column of volumes, or set it to assign."
        )
    return _tabulate(network, np.outer(shape.shares["traffic_ratio"], factor * volumes.fillna(0)))


def spread_assigned(
    network: Network, shape: DayShape, pairs: pd.DataFrame, factor: float
) -> pd.DataFrame:
    """Equilibria of daily trips at a few levels of traffic, with each period between two."""
    hourly = shape.shares["traffic_ratio"].to_numpy() * shape.busiest_hour_share * factor
    levels = np.unique(hourly)
    if len(levels) > _ASSIGNED_LEVELS:
        levels = np.linspace(levels[0], levels[-1], _ASSIGNED_LEVELS)
    flows = np.array([assign_flows(network, pairs, level) for level in levels])
    weights = np.column_stack([np.interp(hourly, levels, unit) for unit in np.eye(len(levels))])
    return _tabulate(network, weights @ flows)


def leave_roads_empty(network: Network) -> pd.DataFrame:
    return _tabulate(network, np.zeros((0, len(network.links))))


def _tabulate(network: Network, flows: NDArray[np.float64]) -> pd.DataFrame:
    period, link = np.nonzero(flows > 1e-9)
    link_id = network.links["link_id"].array.take(link)
    return pd.DataFrame({"link_id": link_id, "period": period, "flow_vph": flows[period, link]})


def note_overload(network: Network, background: pd.DataFrame) -> list[str]:
    """Daily volumes taken for hourly ones jam every road, and nobody would detour to charge."""
    if background.empty:
        return []
    flows = background.groupby("link_id")["flow_vph"].max()
    links = network.links.set_index("link_id").loc[flows.index]
    load = flows / links["capacity_vph"]
    # Some TNTP networks set every capacity to 1, and fold the true one into alpha.
    delay = link_time(1.0, links["bpr_alpha"], links["bpr_beta"], load) - 1
    is_jammed = (load > 2) & (delay > _JAMMED_DELAY)
    if is_jammed.mean() < 0.25:
        return []
    return [
        f"Other traffic is over twice the capacity on {is_jammed.mean():.0%} of the links that "
        "carry any. If it is a day's traffic read as an hour's, lower background.factor."
    ]
