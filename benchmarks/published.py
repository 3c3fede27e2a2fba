"""Road networks of Transportation Networks for Research, with their published equilibria.

They are read as published, with nothing dropped or converted, so that objectives can be compared.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.readers.trips import read_trips
from data_lake.study.demand import TripsSection

# Beckmann's objective, and the minutes that each cent of toll and each mile add to a link's cost.
PUBLISHED = {
    "SiouxFalls": (4_231_335.287, 0.0, 0.0),
    "Anaheim": (1_286_032.171, 0.0, 0.0),
    "Barcelona": (1_265_654.922, 0.0, 0.0),
    "Chicago-Sketch": (17_313_018.739, 0.02, 0.04),
}
_COLUMNS = "from_node to_node capacity_vph length_km free_flow_min bpr_alpha bpr_beta speed toll"


def read_published(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The nodes, links and trips of the network that the folder is named after."""
    _, per_cent, per_mile = PUBLISHED.get(folder.name, (None, 0.0, 0.0))
    head, body = (
        next(folder.glob("*_net.tntp")).read_text(encoding="utf-8").split("<END OF METADATA>")
    )
    rows = [line.split()[:9] for line in body.splitlines() if line.strip()[:1].isdigit()]
    links = pd.DataFrame(rows, columns=_COLUMNS.split()).astype(float)
    links = links.astype({"from_node": int, "to_node": int}).assign(link_id=links.index + 1)
    links["fixed_min"] = per_cent * links["toll"] + per_mile * links["length_km"]
    ids = pd.Series(sorted({*links["from_node"], *links["to_node"]}))
    first_through = int(re.findall(r"<FIRST THRU NODE>\s*(\d+)", head)[0])
    nodes = pd.DataFrame({"node_id": ids, "through": ids >= first_through})
    trips = read_trips(TripsSection(file=next(folder.glob("*_trips.tntp")))).pairs
    return nodes, links, trips


def read_flows(folder: Path, links: pd.DataFrame) -> pd.Series:
    """Each link's flow in the published equilibrium, or 0 where the folder has none."""
    if (path := next(folder.glob("*_flow.tntp"), None)) is None:
        return pd.Series(0.0, links.index)
    flows = pd.read_csv(path, sep=r"\s+").set_index(["From", "To"])["Volume"]
    return links.join(flows, on=["from_node", "to_node"])["Volume"]


def beckmann_objective(links: pd.DataFrame, flow_vph: np.ndarray) -> float:
    delay = links["bpr_alpha"] * (flow_vph / links["capacity_vph"]) ** links["bpr_beta"]
    mean_min = links["free_flow_min"] * (1 + delay / (links["bpr_beta"] + 1)) + links["fixed_min"]
    return float(flow_vph @ mean_min)
