"""Plain road assignment, beside the published objectives of four networks."""

import pytest

from benchmarks.published import PUBLISHED, beckmann_objective, read_published
from solver.assignment import assign_traffic
from tests.shared_data import shared_path


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_objective_is_the_published_one(name):
    nodes, links, trips = read_published(shared_path(f"data/tntp/{name}"))
    assignment = assign_traffic(nodes, links, trips, relative_gap=1e-7)
    assert assignment.objective == pytest.approx(PUBLISHED[name][0], rel=1e-6)
    assert assignment.unrouted == 0

    # The same again from the flows, so that the reported objective is not taken on trust.
    from_flows = beckmann_objective(links, assignment.links["flow_vph"].to_numpy())
    assert from_flows == pytest.approx(PUBLISHED[name][0], rel=1e-6)
