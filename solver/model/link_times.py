"""The BPR curve, for arrays and for compiled loops. `ratio` is flow over capacity."""

from typing import Any

import numpy as np
from numba.extending import register_jitable


@register_jitable(_nrt=False, error_model="numpy", forceinline=True)
def link_time(free: Any, alpha: Any, beta: Any, ratio: Any) -> Any:
    return free * (1 + alpha * ratio**beta)


@register_jitable(_nrt=False, error_model="numpy", forceinline=True)
def link_time_slope(free: Any, alpha: Any, beta: Any, ratio: Any) -> Any:
    """By the ratio, and held finite at zero flow."""
    return free * alpha * beta * np.maximum(ratio, 1e-12) ** (beta - 1)
