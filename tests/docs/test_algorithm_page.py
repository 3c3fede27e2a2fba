"""The pages on algorithms name functions that exist."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["algorithm.md", "logit.md"])
def test_each_equation_has_its_function(page):
    text = (DOCS / page).read_text(encoding="utf-8")
    table = text.split("## From equation to function")[1].split("##")[0]
    names = re.findall(r"`((?:model|design|cheapest|logit)\.[\w.]+)`", table)
    assert len(names) > 10
    assert all(resolve_name(f"solver.{name}") for name in names)
