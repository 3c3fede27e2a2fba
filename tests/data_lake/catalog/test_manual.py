import re

import pytest

from tests.planning import query
from tests.table_reference import PAGE, render

QUERIES = re.findall(r"```sql\n(.*?)```", PAGE.read_text(), re.S)


def test_the_column_reference_is_that_of_the_schemas():
    assert PAGE.read_text() == render(), "run: python -m tests.table_reference"
    assert len(QUERIES) >= 12


@pytest.mark.parametrize("text", QUERIES, ids=range(len(QUERIES)))
def test_each_query_finds_rows(corridor_run, text):
    assert query(corridor_run[0], text)
