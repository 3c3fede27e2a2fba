"""Which views there are, and the SQL that gives each its rows."""

import glob
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import duckdb

from data_lake.store.lake import Entry, Lake
from data_lake.store.records import (
    COMPARISONS,
    INFEASIBLE,
    PLANS,
    RECORD,
    list_entries,
    read_current,
    read_record,
)
from data_lake.tables.lineage import COMPARISON_TABLES, IS_CURRENT, LINEAGE_VIEW, SOURCES
from data_lake.tables.plans import INFEASIBLE_TABLES, PLAN_TABLES
from data_lake.tables.schema import Table

Scope = Literal["current", "valid", "latest_infeasible", "infeasible", "kept", "comparison"]


@dataclass(frozen=True)
class View:
    """`file` names the parquet file that it reads in each entry of its `scope`."""

    table: Table
    file: str
    scope: Scope

    @property
    def is_history(self) -> bool:
        return self.scope in ("valid", "infeasible")


def _history(table: Table, scope: Scope) -> View:
    description = f"{table.description} Every kept plan."
    renamed = replace(table, name=f"{table.name}_history", description=description)
    return View(renamed, table.name, scope)


VIEWS = {
    view.table.name: view
    for view in (
        *(View(table, table.name, "current") for table in PLAN_TABLES),
        *(View(table, table.name, "kept") for table in (LINEAGE_VIEW, SOURCES)),
        *(View(table, table.name, "comparison") for table in COMPARISON_TABLES),
        *(View(table, table.name, "latest_infeasible") for table in INFEASIBLE_TABLES),
        *(_history(table, "valid") for table in PLAN_TABLES),
        *(_history(table, "infeasible") for table in INFEASIBLE_TABLES),
    )
}


class Snapshot:
    """The lake at one moment. The pointer is read once, so all views show the same plans."""

    def __init__(self, lake: Lake) -> None:
        self.lake = lake
        self.pointers = read_current(lake)
        self._writers: dict[Entry, str] = {}

    @cached_property
    def current(self) -> list[Entry]:
        return [self.lake.require(PLANS, key) for key in self.pointers.plan_ids.values()]

    @cached_property
    def latest_infeasible(self) -> list[Entry]:
        return [self.lake.require(INFEASIBLE, key) for key in self.pointers.infeasible_ids.values()]

    @cached_property
    def valid(self) -> list[Entry]:
        return list_entries(self.lake, PLANS)

    @cached_property
    def infeasible(self) -> list[Entry]:
        return list_entries(self.lake, INFEASIBLE)

    @property
    def kept(self) -> list[Entry]:
        return self.valid + self.infeasible

    @cached_property
    def comparison(self) -> list[Entry]:
        key = self.pointers.comparison
        return [self.lake.require(COMPARISONS, key)] if key else []

    def select(self, view: View) -> str:
        """Typed even with no rows, and whatever columns an older release's files lack."""
        columns = view.table.columns
        nulls = (f"NULL::{column.sql_type} AS {quote_name(column.name)}" for column in columns)
        rows = f"SELECT {', '.join(nulls)} WHERE false"
        for files in self._group_files(view):
            source = f"read_parquet({_quote_list(files)}, hive_partitioning = false)"
            rows += f" UNION ALL BY NAME FROM {source}"
        current = _quote_list(self.pointers.plan_ids.values())
        names = (
            f"list_contains({current}::VARCHAR[], plan_id) AS {column.name}"
            if column is IS_CURRENT
            else quote_name(column.name)
            for column in columns
        )
        return f"SELECT {', '.join(names)} FROM ({rows})"

    def _group_files(self, view: View) -> list[list[str]]:
        """Files that the same code wrote have the same columns, so DuckDB need open but one."""
        groups = defaultdict(list)
        for entry in getattr(self, view.scope):
            if (path := entry.path / f"{view.file}.parquet").exists():
                groups[self._find_writer(entry)].append(glob.escape(str(path)))
        return list(groups.values())

    def _find_writer(self, entry: Entry) -> str:
        if entry not in self._writers:
            is_plan = (entry.path / RECORD).exists()
            self._writers[entry] = read_record(entry).versions["code"] if is_plan else entry.key
        return self._writers[entry]


def create_view(connection: duckdb.DuckDBPyConnection, table: Table, select: str) -> None:
    name = quote_name(table.name)
    connection.execute(f"CREATE VIEW {name} AS {select}")
    connection.execute(f"COMMENT ON VIEW {name} IS {quote_text(table.description)}")
    for column in table.columns:
        target = f"{name}.{quote_name(column.name)}"
        connection.execute(f"COMMENT ON COLUMN {target} IS {quote_text(column.description)}")


def connect_in_memory() -> duckdb.DuckDBPyConnection:
    """No query downloads an extension, or spills into the folder that it was typed in."""
    settings: dict[str, Any] = {"autoinstall_known_extensions": False, "temp_directory": ""}
    connection = duckdb.connect(config=settings)
    connection.execute("SET enable_progress_bar = false")
    return connection


def quote_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def quote_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _quote_list(texts: Iterable[str]) -> str:
    return f"[{', '.join(map(quote_text, texts))}]"
