"""`chargeplan sql`."""

import csv
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any

import typer

from data_lake.errors import InputError
from pipelines.commands.arguments import StudyOption, resolve_study

_SCREEN_ROWS = 1000
Rows = Iterator[tuple[Any, ...]]


def sql(
    query: Annotated[str, typer.Argument(help='A DuckDB query. "show tables" lists the views.')],
    study: StudyOption = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print every row as JSON.")] = False,
) -> None:
    """Query the plans and their history, read-only."""
    from data_lake.catalog.building import follow_move
    from data_lake.catalog.query import open_query
    from data_lake.store.lake import Lake
    from data_lake.store.records import list_damage
    from pipelines.console.terminal import write_utf8
    from pipelines.console.warnings import warn, warn_if_changed

    if as_csv and as_json:
        raise InputError("Choose one of --csv and --json.")
    lake = Lake(resolve_study(study))
    if not lake.root.exists():
        raise InputError(f"{lake.study_folder} has no plan yet. Make one with `chargeplan run`.")
    if as_csv or as_json:
        write_utf8()
    follow_move(lake)
    with open_query(lake, query) as cursor:
        names = [column[0] for column in cursor.description]
        rows = (row for batch in iter(lambda: cursor.fetchmany(10_000), []) for row in batch)
        (_print_csv if as_csv else _print_json if as_json else _print_table)(names, rows)
    warn(list_damage(lake))
    warn_if_changed(lake)


def _print_csv(names: list[str], rows: Rows) -> None:
    from data_lake.spreadsheets import disarm

    def to_cell(value: object) -> object:
        if isinstance(value, list | dict):
            return json.dumps(_to_json(value), ensure_ascii=False)
        return disarm(value) if isinstance(value, str) else value

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(names)
    writer.writerows(map(to_cell, row) for row in rows)


def _print_json(names: list[str], rows: Rows) -> None:
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two columns are named {repeated[0]}. For JSON, rename one with AS.")
    print("[", end="")
    for index, row in enumerate(rows):
        record = json.dumps(_to_json(dict(zip(names, row, strict=True))), ensure_ascii=False)
        print(",\n " * bool(index) + record, end="")
    print("]")


def _to_json(value: object) -> object:
    if isinstance(value, dict):
        return {str(key): _to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def _print_table(names: list[str], rows: Rows) -> None:
    from itertools import islice

    from pipelines.console.terminal import format_cell, print_table

    shown = list(islice(rows, _SCREEN_ROWS + 1))
    numeric = [
        any(isinstance(row[index], int | float | Decimal) for row in shown)
        for index in range(len(names))
    ]
    print_table(names, [list(map(format_cell, row)) for row in shown[:_SCREEN_ROWS]], numeric)
    if len(shown) > _SCREEN_ROWS:
        print(f"Only the first {_SCREEN_ROWS:,} rows are shown. --csv and --json give them all.")
