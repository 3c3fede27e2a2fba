"""Plain road assignment, beside the published objectives of four networks."""

import pytest

from benchmarks.published import PUBLISHED, read_published
from solver.assignment import assign_traffic
from tests.shared_data import shared_path


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_objective_is_the_published_one(name):
    nodes, links, trips = read_published(shared_path(f"data/tntp/{name}"))
    assignment = assign_traffic(nodes, links, trips, relative_gap=1e-7)
    assert assignment.objective == pytest.approx(PUBLISHED[name][0], rel=1e-6)
    assert assignment.unrouted == 0

    # The same again from the flows, so that the reported objective is not taken on trust.
    flow = assignment.links["flow_vph"]
    delay = links["bpr_alpha"] * (flow / links["capacity_vph"]) ** links["bpr_beta"]
    mean_min = links["free_flow_min"] * (1 + delay / (links["bpr_beta"] + 1)) + links["fixed_min"]
    assert flow @ mean_min == pytest.approx(PUBLISHED[name][0], rel=1e-6)
