"""A highway whose rules can be checked by eye, with junctions at these km:

A 0 --- B 30 --- C 55 --- D 90 --- E 120 --- F 150      the N1, at 60 km/h
                 |        |
                 S 2 km   T 6 km                        side roads
"""

from itertools import pairwise

import pandas as pd

from tests.corridor import write_study
from tests.planning import open_stages

KM = {"A": 0, "B": 30, "C": 55, "D": 90, "E": 120, "F": 150}
SPURS = {"S": ("C", 2), "T": ("D", 6)}
RESIDENTS = {"A": 5000, "B": 300, "C": 1200, "T": 700, "E": 100, "F": 2700}
RURAL = ("B", "T", "E")
SITES = {"a": "A", "b": "B", "s": "S", "t": "T", "d": "D", "e": "E", "f": "F"}
N1 = {"road": "N1", "spacing": 60, "within": 3, "chargers": 2}
NEAR = {"minutes": 31, "share": 0.6}


def write_highway(folder, sites=SITES, rivals=(), **settings):
    """`rivals` are (node, chargers, kW)."""
    given = {"format": 2, "stations": "rivals.csv"} if rivals else {"format": 2}
    write_study(folder, **given | settings)
    places = {node: (10 + km / 71.5, 50.0) for node, km in KM.items()}
    places |= {node: (places[at][0], 50 - km / 111.2) for node, (at, km) in SPURS.items()}
    roads = [(a, b, KM[b] - KM[a], "N1") for a, b in pairwise(KM)]
    roads += [(at, node, km, "Lane") for node, (at, km) in SPURS.items()]
    zones = [(n, f"Town {n}", n, p, "rural" * (n in RURAL)) for n, p in RESIDENTS.items()]
    tables = {
        "nodes": ([(n, f"Town {n}", *at) for n, at in places.items()], "node_id name lon lat"),
        "links": ([(*road, 60) for road in roads], "from_node to_node length_km name speed_kmh"),
        "sites": ([(s, f"Site {s}", node) for s, node in sites.items()], "site_id name node_id"),
        "trips": ([("A", "C", 600), ("C", "A", 500), ("E", "F", 20)], "origin destination trips"),
        "zones": (zones, "zone_id name node_id population kind"),
        "rivals": (
            [(f"Rival {node}", *places[node], *rest) for node, *rest in rivals],
            "name lon lat chargers power_kw",
        ),
    }
    for name, (rows, columns) in tables.items():
        pd.DataFrame(rows, columns=columns.split()).to_csv(folder / f"{name}.csv", index=False)
    return folder


def open_highway(folder, obligations, **settings):
    if "access" in obligations:
        obligations = {"residents": {"file": "zones.csv", "group_by": "kind"}} | obligations
    return open_stages(write_highway(folder, obligations=obligations, **settings))


def locate(node):
    """The km of a node's junction, and its distance from there."""
    at, off = SPURS.get(node, (node, 0))
    return KM[at], off


def is_spaced(nodes, spacing=60, within=3, ends=None):
    stops = sorted(km for km, off in map(locate, nodes) if off <= within)
    ends = spacing / 2 if ends is None else ends
    if not stops or stops[0] > ends or KM["F"] - stops[-1] > ends:
        return False
    return all(b - a <= spacing for a, b in pairwise(stops))


def share_near(nodes, minutes, zones=RESIDENTS):
    def drive(a, b):
        (km_a, off_a), (km_b, off_b) = locate(a), locate(b)
        return 0 if a == b else abs(km_a - km_b) + off_a + off_b

    near = [zone for zone in zones if any(drive(zone, node) <= minutes for node in nodes)]
    return sum(RESIDENTS[zone] for zone in near) / sum(RESIDENTS[zone] for zone in zones)
