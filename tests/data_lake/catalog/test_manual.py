import re

import pytest

from data_lake.catalog.views import VIEWS
from tests.planning import query
from tests.table_reference import PAGE, render

MANUAL = PAGE.with_name("tables.md").read_text()
QUERIES = re.findall(r"```sql\n(.*?)```", MANUAL, re.S)


def test_the_column_reference_is_that_of_the_schemas():
    assert PAGE.read_text() == render(), "run: python -m tests.table_reference"


def test_the_manual_names_every_view_and_has_a_dozen_queries():
    current = [name for name, view in VIEWS.items() if not view.is_history]
    assert [name for name in current if f"`{name}`" not in MANUAL] == []
    assert len(QUERIES) >= 12


@pytest.mark.parametrize("text", QUERIES, ids=range(len(QUERIES)))
def test_each_query_finds_rows(corridor_run, text):
    assert query(corridor_run[0], text)
