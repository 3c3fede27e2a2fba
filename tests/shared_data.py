"""Reference files that are not ours to ship. Tests that read them skip where they are absent."""

import os
from pathlib import Path

import pytest

ROOT = Path(os.environ.get("CHARGEPLAN_REFERENCE", Path(__file__).parents[2] / "shared"))


def shared_path(relative):
    path = ROOT / relative
    if not path.exists():
        pytest.skip(f"reference file {relative} is not on this machine (set CHARGEPLAN_REFERENCE)")
    return path
