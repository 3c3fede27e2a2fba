"""Which views there are, and the SQL that gives each its rows."""

import glob
import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import duckdb

from data_lake.store.damage import Survey, survey_shelf
from data_lake.store.lake import Entry, Lake
from data_lake.store.publications import Publication, read_log
from data_lake.store.records import (
    COMPARISONS,
    INFEASIBLE,
    PLANS,
    PROGRAMMES,
    RECORD,
    read_current,
    read_record,
)
from data_lake.tables import programme
from data_lake.tables.lineage import COMPARISON_TABLES, LINEAGE_VIEW, SOURCES
from data_lake.tables.plans import INFEASIBLE_TABLES, PLAN_TABLES
from data_lake.tables.publications import LIVE_PRICES, PUBLICATIONS
from data_lake.tables.schema import Table

Scope = Literal[
    "current", "live", "log", "valid", "latest_infeasible", "infeasible", "kept", "comparison",
    "programme",
]  # fmt: skip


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
        View(LIVE_PRICES, "prices", "live"),
        View(PUBLICATIONS, "", "log"),
        *(View(table, table.name, "kept") for table in (LINEAGE_VIEW, SOURCES)),
        *(View(table, table.name, "comparison") for table in COMPARISON_TABLES),
        *(View(table, table.name, "programme") for table in programme.TABLES),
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
    def live(self) -> list[Entry]:
        return [self.lake.require(PLANS, key) for key in self.pointers.live_ids.values()]

    @cached_property
    def surveys(self) -> dict[str, Survey]:
        return {shelf: survey_shelf(self.lake, shelf) for shelf in (PLANS, INFEASIBLE)}

    @cached_property
    def publications(self) -> list[Publication]:
        return read_log(self.lake, self.pointers.publication).publications

    @property
    def valid(self) -> list[Entry]:
        return self.surveys[PLANS].whole

    @property
    def infeasible(self) -> list[Entry]:
        return self.surveys[INFEASIBLE].whole

    @property
    def kept(self) -> list[Entry]:
        return self.valid + self.infeasible

    @cached_property
    def comparison(self) -> list[Entry]:
        key = self.pointers.comparison
        return [self.lake.require(COMPARISONS, key)] if key else []

    @cached_property
    def programme(self) -> list[Entry]:
        key = self.pointers.programme
        return [self.lake.require(PROGRAMMES, key)] if key else []

    def select(self, view: View) -> str:
        """Typed even with no rows, and whatever columns an older release's files lack."""
        columns = view.table.columns
        nulls = (f"NULL::{column.sql_type} AS {quote_name(column.name)}" for column in columns)
        rows = f"SELECT {', '.join(nulls)} WHERE false"
        for source in self._list_sources(view):
            rows += f" UNION ALL BY NAME {source}"
        derived = self._derive_columns(view)
        names = (
            f"{derived.get(c.name, quote_name(c.name))} AS {quote_name(c.name)}" for c in columns
        )
        return f"SELECT {', '.join(names)} FROM ({rows})"

    def _list_sources(self, view: View) -> list[str]:
        if view.scope == "log":
            numbered = enumerate(self.publications, 1)
            rows = [each.model_dump(mode="json") | {"publication": n} for n, each in numbered]
            return [_select_rows(view.table, rows)]
        sources = [
            f"FROM read_parquet({_quote_list(files)}, hive_partitioning = false)"
            for files in self._group_files(view)
        ]
        if view.table is LINEAGE_VIEW:
            damaged = (path for survey in self.surveys.values() for path in survey.damaged)
            rows = [{"plan_id": path.name, "is_damaged": True} for path in damaged]
            sources.append(_select_rows(view.table, rows))
        return sources

    def _derive_columns(self, view: View) -> dict[str, str]:
        """The SQL of those that change after a plan is stored."""
        if view.table is LINEAGE_VIEW:
            current = _quote_list(self.pointers.plan_ids.values())
            return {
                "is_current": f"list_contains({current}::VARCHAR[], plan_id)",
                "is_damaged": "coalesce(is_damaged, false)",
            }
        if view.table is LIVE_PRICES:
            live = self.pointers.live_ids.values()
            times = {p.plan_id: str(p.published_at) for p in self.publications if p.plan_id in live}
            return {
                "published_at": f"({quote_text(json.dumps(times))}::JSON ->> plan_id)::TIMESTAMP"
            }
        return {}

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


def _select_rows(table: Table, rows: list[dict[str, Any]]) -> str:
    shape = json.dumps([{column.name: column.sql_type for column in table.columns}])
    parsed = f"from_json({quote_text(json.dumps(rows))}, {quote_text(shape)})"
    return f"SELECT unnest({parsed}, max_depth := 2)"


def create_view(connection: duckdb.DuckDBPyConnection, table: Table, select: str) -> None:
    name = quote_name(table.name)
    comments = [(f"VIEW {name}", table.description)]
    comments += [(f"COLUMN {name}.{quote_name(c.name)}", c.description) for c in table.columns]
    statements = (f"COMMENT ON {target} IS {quote_text(text)}" for target, text in comments)
    connection.execute("; ".join((f"CREATE VIEW {name} AS {select}", *statements)))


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
