"""Scaling the trips so that, assigned to the roads, they match the counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from assets.demand.background import assign_flows
from assets.demand.count_places import has_places, place_counts
from assets.demand.shape import DayShape
from assets.network.roads import Network
from data_lake.errors import InputError
from data_lake.readers.counts import read_counts
from data_lake.readers.names import list_names
from data_lake.study.study import Study

_COLUMNS = {
    "location": "str",
    "link_id": "str",
    "counted_vph": float,
    "modelled_vph": float,
    "geh": float,
}
_ROUNDS = 8
_GOOD_GEH = 5


@dataclass(frozen=True)
class Fit:
    """`factor` multiplies daily trips. With nothing fitted it is None, and `places` empty."""

    factor: float | None
    places: pd.DataFrame
    notes: list[str]


def fit_to_counts(study: Study, network: Network, shape: DayShape, pairs: pd.DataFrame) -> Fit:
    """One factor on all trips, at which the counted links carry as many vehicles as counted."""
    section = study.counts
    empty = pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
    if section is None or section.scale_trips is False:
        return Fit(None, empty, [])

    def give_up(reason: str, *, quietly: bool = False) -> Fit:
        if section.scale_trips:
            raise InputError(f"{section.file}: the counts cannot scale the trips. {reason}")
        return Fit(
            None, empty, [] if quietly else [f"The counts did not scale the trips. {reason}"]
        )

    counts = read_counts(section, study.folder)
    if not has_places(counts):
        return give_up("Give them a link_id, from_node and to_node, or lon and lat.", quietly=True)
    if study.trips.charge_share == 1 and section.scale_trips is None:
        return give_up("With charge_share 1 they are charging trips alone, not all the traffic.")
    try:
        places = place_counts(counts, section, network, shape)
    except InputError as error:
        raise InputError(f"{error} Or set `scale_trips: false` to use only their times.") from None
    on_roads = places[places["links"].map(len) > 0]
    if on_roads.empty:
        return give_up("None lies on a link. Check their ids, or counts.max_snap_km.")
    factor, modelled = _find_factor(network, pairs, on_roads, shape.busiest_hour_share)
    if factor is None:
        return give_up("No trip uses a link on which vehicles were counted.")
    counted, ids = on_roads["counted_vph"], network.links["link_id"].to_numpy()
    fitted = on_roads.assign(
        link_id=[", ".join(ids[links]) for links in on_roads["links"]],
        modelled_vph=modelled,
        geh=np.sqrt(2 * (modelled - counted) ** 2 / (modelled + counted)).fillna(0),
    )[list(_COLUMNS)].reset_index(drop=True)
    return Fit(factor, fitted, _describe(factor, fitted, places["location"].drop(on_roads.index)))


def _find_factor(
    network: Network, pairs: pd.DataFrame, places: pd.DataFrame, busiest_share: float
) -> tuple[float | None, pd.Series]:
    """Congestion moves routes as the factor grows, so it is found in rounds, from empty roads."""
    factor = 1 / pairs["trips"].sum()
    for round_ in range(_ROUNDS):
        flows = assign_flows(network, pairs, factor * busiest_share)
        modelled = (
            places["links"].map(lambda links, flows=flows: flows[links].sum()) * places["portion"]
        )
        # A count on a road that no trip uses says nothing about how many trips there are.
        counted = places["counted_vph"][modelled > 1e-9 * flows.max()].sum()
        if not counted:
            return None, modelled
        change = counted / modelled.sum()
        if abs(change - 1) < 1e-3 or round_ == _ROUNDS - 1:
            break
        factor *= change
    return float(factor), modelled


def _describe(factor: float, fitted: pd.DataFrame, missed: pd.Series) -> list[str]:
    counted, modelled = fitted["counted_vph"], fitted["modelled_vph"]
    error = np.sqrt(((modelled - counted) ** 2).mean()) / counted.mean()
    good = (fitted["geh"] < _GOOD_GEH).mean()
    notes = [
        f"Trips were multiplied by {factor:.4g} to fit the counts at {len(fitted):,} places. "
        f"In the busiest hour {good:.0%} have a GEH under {_GOOD_GEH}, the root mean square error "
        f"is {error:.0%} of the mean count, and the modelled total is "
        f"{modelled.sum() / counted.sum():.0%} of the counted one."
    ]
    if len(fitted) < 3:
        notes.append("So few counts can be matched whatever the pattern of trips. Add more.")
    elif error > 0.5:
        notes.append("That is a poor fit: the pattern of trips does not explain the counts.")
    if unused := int((modelled <= 0).sum()):
        notes.append(f"No trip passes {unused:,} of those places, which did not affect the factor.")
    if len(missed):
        notes.append(f"{len(missed):,} counts lie off the network: {list_names(missed, 5)}.")
    return notes
