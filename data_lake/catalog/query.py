"""Queries on the lake. They never open the catalog file, so no client can block them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from data_lake.catalog.views import VIEWS, Snapshot, connect_in_memory, create_view
from data_lake.errors import InputError
from data_lake.store.lake import Lake

# A PIVOT is a MULTI. That, EXPLAIN ANALYZE and WITH can each wrap a statement that writes.
_READING = ("SELECT", "EXPLAIN", "MULTI")
_WRITING = re.compile(r"(^|[()]|\banaly[sz]e)\s*(copy|export|attach|create|insert|install|load)\b")
_ABOUT_THE_CATALOG = re.compile(r"show|describe|pragma|duckdb_|information_schema|pg_|query")


@contextmanager
def open_query(lake: Lake, query: str) -> Iterator[duckdb.DuckDBPyConnection]:
    """A cursor on the answer to one query that only reads."""
    with connect_in_memory() as connection:
        try:
            _refuse_writing(connection, query)
            snapshot = Snapshot(lake)
            for name in _views_needed(query.lower()):
                create_view(connection, VIEWS[name].table, snapshot.select(VIEWS[name]))
            # Functions such as enable_logging write files by changing a setting.
            connection.execute("SET lock_configuration = true")
            yield connection.execute(query)
        except duckdb.CatalogException as error:
            fault = str(error).splitlines()[0]
            names = ", ".join(name for name, view in VIEWS.items() if not view.is_history)
            hint = f"The views are: {names}; and NAME_history for a plan's own tables."
            raise InputError(f"{fault}\n{hint}" if "Table with" in fault else str(error)) from None
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _views_needed(query: str) -> list[str]:
    """A history view opens a file of every kept plan, which only a query on it should pay for."""
    return [
        name
        for name in VIEWS
        if re.search(rf"\b{name}\b", query) or _ABOUT_THE_CATALOG.search(query)
    ]


def _refuse_writing(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    statements = connection.extract_statements(query)
    if not statements:
        raise InputError('The query is empty. Try: chargeplan sql "from plans"')
    for statement in statements:
        code = _drop_text(statement.query)
        if statement.type.name not in _READING or _WRITING.search(code):
            raise InputError(
                "chargeplan sql only reads: give it a SELECT. "
                "To save the answer, add --csv or --json and send it to a file."
            )


def _drop_text(query: str) -> str:
    """The keywords and operators alone, as DuckDB itself tells them from text and comments."""
    text, tokens = query.encode(), duckdb.tokenize(query)
    ends = [*(start for start, _ in tokens[1:]), len(text)]
    words = (
        text[start:end].decode() if kind.name in ("keyword", "operator") else "?"
        for (start, kind), end in zip(tokens, ends, strict=True)
        if kind.name != "comment"
    )
    return " ".join(words).lower()
