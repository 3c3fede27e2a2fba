"""The other traffic on the roads."""

import numpy as np
import pandas as pd

from solver.compiled import FloatArray, IntArray
from solver.instance import Instance


def background_profiles(instance: Instance) -> tuple[IntArray, FloatArray]:
    """Each period's profile, and each profile's flow by link. Equal periods share a profile."""
    table = instance.background
    flows = np.zeros((instance.settings.periods, len(instance.links)))
    code, ids = pd.factorize(table["link_id"])
    link = pd.Index(instance.links["link_id"]).get_indexer(ids)[code]
    flows[table["period"], link] = table["flow_vph"]
    seen: dict[bytes, int] = {}
    first = [seen.setdefault(flow.tobytes(), period) for period, flow in enumerate(flows)]
    periods, profile = np.unique(first, return_inverse=True)
    return profile, flows[periods]
