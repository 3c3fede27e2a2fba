"""Time plain road assignment beside AequilibraE, in one run, to the same relative gap.

python -m benchmarks.assignment tntp/Barcelona tntp/Chicago-Sketch

Each time runs from tables in memory to link flows, and is the least of some repeats. Both use
every core. AequilibraE runs biconjugate Frank-Wolfe, its quickest method, with no skims.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from benchmarks.measure import Table
from benchmarks.published import PUBLISHED, beckmann_objective, read_published
from solver.assignment import assign_traffic

Solved = tuple[np.ndarray, float, int]
"""Link flows, the relative gap reached, and the iterations."""
# AequilibraE refuses a free-flow time of 0.
LEAST_MIN = 1e-9


def assignment(
    folders: Annotated[list[Path], typer.Argument(exists=True, help="Folders of TNTP files.")],
    relative_gap: float = 1e-5,
    repeats: Annotated[int, typer.Option(min=1)] = 3,
) -> None:
    """`Above published` is the relative excess of the flows' objective over the published one."""
    if unknown := [folder.name for folder in folders if folder.name not in PUBLISHED]:
        raise typer.BadParameter(f"{unknown[0]} is not one of {', '.join(PUBLISHED)}.")
    table = Table()
    for folder in folders:
        network, times = read_published(folder), []
        for name, assign in (("chargeplan", _ours), ("AequilibraE", _aequilibrae)):
            assign(*network, 0.5)  # Imports and compiled code load off the clock.
            seconds, (flows, gap, iterations) = _time(repeats, assign, *network, relative_gap)
            times.append(seconds)
            excess = beckmann_objective(network[1], flows) / PUBLISHED[folder.name][0] - 1
            table.add(
                {
                    "Network": folder.name,
                    "Code": name,
                    "Seconds": f"{seconds:.2f}",
                    "Times ours": f"{seconds / times[0]:.1f}",
                    "Iterations": iterations,
                    "Relative gap": f"{gap:.1e}",
                    "Above published": f"{excess:.1e}",
                }
            )


def _time(repeats: int, assign: Callable[..., Solved], *arguments: object) -> tuple[float, Solved]:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        solved = assign(*arguments)
        times.append(time.perf_counter() - started)
    return min(times), solved


def _ours(nodes: pd.DataFrame, links: pd.DataFrame, trips: pd.DataFrame, gap: float) -> Solved:
    found = assign_traffic(nodes, links, trips, relative_gap=gap)
    return found.links["flow_vph"].to_numpy(), found.relative_gap, found.iterations


def _aequilibrae(
    nodes: pd.DataFrame, links: pd.DataFrame, trips: pd.DataFrame, gap: float
) -> Solved:
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.paths import TrafficAssignment, TrafficClass

    ends = trips[["origin", "destination"]].astype(int).to_numpy()
    zones = np.arange(1, max(ends.max(), (~nodes["through"]).sum()) + 1)
    cars = TrafficClass("cars", _make_graph(nodes, links, zones), _make_matrix(zones, ends, trips))
    cars.set_fixed_cost("fixed_min")
    run = TrafficAssignment()
    run.set_classes([cars])
    run.set_vdf("BPR")
    run.set_vdf_parameters({"alpha": "bpr_alpha", "beta": "bpr_beta"})
    run.set_capacity_field("capacity_vph")
    run.set_time_field("free_flow_min")
    run.set_algorithm("bfw")
    run.max_iter, run.rgap_target = 5_000, gap
    run.execute()
    flows = run.results()["trips_tot"].reindex(links["link_id"], fill_value=0.0)
    return flows.to_numpy(), run.assignment.rgap, run.assignment.iter


def _make_graph(nodes: pd.DataFrame, links: pd.DataFrame, zones: np.ndarray):
    from aequilibrae.paths import Graph

    graph = Graph()
    # No trip can use a link into a dead end. Version 1.7 routes trips in by one such link and out
    # against another (Barcelona's node 1008), and so solves an easier problem.
    links = links[links["to_node"].isin([*links["from_node"], *zones])]
    # It refuses a power below 1. Such links have no delay here, so any power gives the same.
    graph.network = links.rename(columns={"from_node": "a_node", "to_node": "b_node"}).assign(
        direction=1,
        free_flow_min=links["free_flow_min"].clip(lower=LEAST_MIN),
        bpr_beta=links["bpr_beta"].mask(links["bpr_alpha"] == 0, 1.0),
    )
    graph.prepare_graph(zones)
    graph.set_graph("free_flow_min")
    graph.set_blocked_centroid_flows(not nodes["through"].all())
    return graph


def _make_matrix(zones: np.ndarray, ends: np.ndarray, trips: pd.DataFrame):
    from aequilibrae.matrix import AequilibraeMatrix

    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrices[:] = 0.0
    matrix.matrices[ends[:, 0] - 1, ends[:, 1] - 1, 0] = trips["trips"]
    matrix.computational_view(["trips"])
    return matrix


if __name__ == "__main__":
    typer.run(assignment)
