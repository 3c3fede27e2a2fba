"""The algorithm page names functions that exist."""

import re
from pathlib import Path
from pkgutil import resolve_name

PAGE = Path(__file__).parents[2] / "docs" / "algorithm.md"


def test_each_equation_has_its_function():
    table = PAGE.read_text(encoding="utf-8").split("## From equation to function")[1].split("##")[0]
    names = re.findall(r"`((?:model|design|cheapest)\.[\w.]+)`", table)
    assert len(names) > 15
    assert all(resolve_name(f"solver.{name}") for name in names)
