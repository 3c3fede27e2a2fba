"""How the study names a table, and settles what the file itself leaves open."""

from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, Field, model_validator

from data_lake.study.base import Section


class TableOptions(Section):
    """How to read a table. A bare path in the study stands for `file: path`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    sheet: str | None = Field(
        default=None, description="The sheet of a workbook that holds several tables."
    )
    columns: dict[str, str] = Field(
        default={}, description="The column that holds each quantity, where it is not recognised."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where 1,234 or 1.234 could be read two ways."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year, where the dates hide it."
    )
    encoding: str | None = Field(
        default=None, description="The code page of a text file that is not Unicode or cp1252."
    )
    header_row: int | None = Field(
        default=None, ge=1, description="The row of column names, counted from 1."
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_a_path(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | Path) else value


class TableFile(TableOptions):
    """A table as CSV, a workbook, parquet or JSON."""

    file: Path = Field(description="The file, relative to the study's folder.")


def find_edit_log(path: Path) -> list[Path]:
    """While QGIS has a GeoPackage open, its saved edits lie in SQLite's write-ahead log."""
    log = path.with_name(f"{path.name}-wal")
    return [log] if log.is_file() and log.stat().st_size else []
