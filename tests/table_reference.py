"""docs/columns.md, from the schemas. `python -m tests.table_reference` writes it again."""

from pathlib import Path

from data_lake.catalog.views import VIEWS
from data_lake.tables.finance import FIGURES

PAGE = Path(__file__).parents[1] / "docs" / "columns.md"


def tabulate(columns):
    rows = [f"| `{column.name}` | {column.sql_type} | {column.description} |" for column in columns]
    return "\n".join(["| Column | Type | Meaning |", "| --- | --- | --- |", *rows])


def render():
    """Columns that many tables share are described once."""
    tables = [view.table for view in VIEWS.values() if not view.is_history]
    everywhere = [column for table in tables for column in table.columns]
    keys = ("scenario", "plan_id", "period", "clock_time")
    common = [next(column for column in everywhere if column.name == key) for key in keys]
    parts = [
        "# Columns\n\nEvery column of [the views](tables.md), as the catalog describes it.",
        "## Shared columns\n\nMany tables have these, and list them by name alone.",
        tabulate([*common, *FIGURES]),
    ]
    for table in tables:
        shared = [column for column in table.columns if column in (*common, *FIGURES)]
        names = ", ".join(f"`{column.name}`" for column in shared)
        parts += [f"## {table.name}", table.description + f" Shared: {names}." * bool(shared)]
        parts += [tabulate(column for column in table.columns if column not in shared)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render())
