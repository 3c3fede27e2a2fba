"""A straight road from west to east, with four nodes 10 km and 10 minutes apart."""

import pandas as pd
import shapely

from assets.demand.shape import build_day_shape
from assets.demand.trips import build_trips
from assets.network.roads import Network
from data_lake.study.study import Study

LON = {"A": 10.0, "B": 10.14, "C": 10.28, "D": 10.42}
FLAT_DAY = {"blocks": {"all": {"start": "00:00", "end": "24:00", "weight": 1}}}


def make_network(**node_columns):
    nodes = pd.DataFrame({"node_id": list(LON), "lon": list(LON.values()), "lat": 50.0})
    ids = ["AB", "BA", "BC", "CB", "CD", "DC"]
    lines = [shapely.LineString([(LON[a], 50), (LON[b], 50)]).wkb for a, b in ids]
    links = pd.DataFrame(
        {"link_id": ids, "from_node": [i[0] for i in ids], "to_node": [i[1] for i in ids]}
    ).assign(length_km=10.0, free_flow_min=10.0, capacity_vph=2000.0, geometry=lines)
    links = links.assign(bpr_alpha=0.15, bpr_beta=4.0)
    return Network(nodes.assign(**{"through": True, **node_columns}), links, pd.DataFrame(), [])


def make_study(folder, files=(), **settings):
    for name, text in dict(files).items():
        (folder / name).write_text(text)
    return Study(folder=folder, network="unused.csv", **settings)


def make_trips(folder, files=(), network=None, **settings):
    study = make_study(folder, files, **settings)
    return build_trips(study, network or make_network(), build_day_shape(study))


def daily(trips):
    """Trips a day by pair, such as {"AD": 12}."""
    return {row.origin + row.destination: row.trips_per_day for row in trips.pairs.itertuples()}
