"""`chargeplan inspect`."""

import json
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from data_lake.errors import InputError
from pipelines.commands.arguments import split_pairs

_BAR_WIDTH = 40


class Kind(StrEnum):
    NETWORK = "network"
    TRIPS = "trips"
    COUNTS = "counts"
    SESSIONS = "sessions"
    STATIONS = "stations"
    SITES = "sites"


def _option(help_text: str, *names: str) -> Any:
    return typer.Option(*names, help=help_text, show_default=False)


def inspect(
    file: Annotated[Path, typer.Argument(help="The file, or a folder that holds a network.")],
    kind: Annotated[Kind, _option("What the file holds.", "--as")],
    as_json: Annotated[bool, _option("Print JSON.", "--json")] = False,
    column: Annotated[
        list[str] | None, _option("ROLE=NAME: the column that holds a quantity. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook.")] = None,
    header_row: Annotated[int | None, _option("The row of column names, from 1.")] = None,
    decimal: Annotated[str | None, _option("The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _option("The code page, such as cp1251.")] = None,
    date_order: Annotated[str | None, _option("dmy, mdy or ymd.")] = None,
    days: Annotated[str | None, _option("weekdays, weekends, or a list: tue,wed.")] = None,
    time_zone: Annotated[str | None, _option("Convert times to it: America/Denver.")] = None,
    length_unit: Annotated[str | None, _option("km, m, mi or ft.")] = None,
    time_unit: Annotated[str | None, _option("s, min or h.")] = None,
    speed_unit: Annotated[str | None, _option("kmh or mph.")] = None,
    energy_unit: Annotated[str | None, _option("kwh or wh.")] = None,
    crs: Annotated[str | None, _option("The coordinate system, such as EPSG:27700.")] = None,
    layer: Annotated[str | None, _option("The layer of a GIS file.")] = None,
    nodes: Annotated[Path | None, _option("The nodes of a link table or TNTP file.")] = None,
    matrix: Annotated[str | None, _option("The matrix of an OMX file.")] = None,
    road_class: Annotated[list[str] | None, _option("A road class to keep. Repeatable.")] = None,
    min_power_kw: Annotated[float | None, _option("The least power of a station.")] = None,
    settings: Annotated[
        list[str] | None, _option("KEY=VALUE: any other key of the study's section.", "--set")
    ] = None,
) -> None:
    """Show what is understood from one input: columns, units, totals and anything dropped.

    Each option is the study's key of the same name.
    """
    given = {
        "columns": split_pairs(column, "--column", "ROLE=NAME") or None,
        "sheet": sheet,
        "header_row": header_row,
        "decimal": decimal,
        "encoding": encoding,
        "date_order": date_order,
        "days": days,
        "time_zone": time_zone,
        "length_unit": length_unit,
        "time_unit": time_unit,
        "speed_unit": speed_unit,
        "energy_unit": energy_unit,
        "crs": crs,
        "layer": layer,
        "nodes": nodes,
        "matrix": matrix,
        "road_classes": road_class,
        "min_power_kw": min_power_kw,
    }
    options = {key: value for key, value in given.items() if value is not None}
    for key, text in split_pairs(settings, "--set", "KEY=VALUE").items():
        is_list = text.startswith("[") and text.endswith("]")
        options[key] = [item.strip() for item in text[1:-1].split(",")] if is_list else text
    summary = _summarise(file, kind, options)
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        _print_summary(f"{file}, as {kind}", summary)


def _summarise(file: Path, kind: Kind, options: dict[str, Any]) -> dict[str, Any]:
    from pydantic import BaseModel, ValidationError

    from data_lake.study.demand import CountsSection, SessionsSection, TripsSection
    from data_lake.study.network import NetworkSection
    from data_lake.study.sites import SitesSection, StationsSection

    # Each stage is imported only when it is asked for, as the roads' libraries are slow to load.
    readers: dict[Kind, tuple[str, type[BaseModel]]] = {
        Kind.NETWORK: ("network", NetworkSection),
        Kind.SITES: ("network", SitesSection),
        Kind.STATIONS: ("network", StationsSection),
        Kind.TRIPS: ("demand", TripsSection),
        Kind.COUNTS: ("demand", CountsSection),
        Kind.SESSIONS: ("demand", SessionsSection),
    }
    stage, section = readers[kind]
    summarise = getattr(import_module(f"assets.{stage}.summaries"), f"summarise_{kind}")
    try:
        return summarise(section.model_validate({"file": file, **options}))
    except ValidationError as error:
        fault = error.errors()[0]
        key = str(fault["loc"][0]) if fault["loc"] else "the options"
        if fault["type"] == "extra_forbidden":
            raise InputError(f"`{key}` does not apply to {kind}. Leave it out.") from None
        raise InputError(f"`{key}`: {fault['msg'].removeprefix('Value error, ')}") from None
    except InputError as error:
        if "`" not in str(error) or "(--" in str(error):
            raise
        hint = (
            "Here a key is an option: `date_order` is --date-order, `columns` is --column ROLE=NAME"
        )
        raise InputError(f"{error}\n{hint}, and any other is --set KEY=VALUE.") from None


def _print_summary(title: str, summary: dict[str, Any]) -> None:
    from pipelines.console.terminal import make_printable

    facts = {key: value for key, value in summary.items() if value not in ({}, [])}
    shares, notes = facts.pop("hourly_share", []), facts.pop("notes", [])
    width = max(map(len, facts))
    lines = [title, *(f"  {key:<{width}}  {_format(value)}" for key, value in facts.items())]
    if shares:
        lines.append("Share of the day")
    for hour, share in enumerate(shares):
        bar = "#" * round(_BAR_WIDTH * share / max(shares))
        lines.append(f"  {hour:02}:00 {share:6.1%} {bar}".rstrip())
    lines += ["Notes", *(f"  {note}" for note in notes)] if notes else []
    print(make_printable("\n".join(lines)))


def _format(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_format(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_format, value))
    if isinstance(value, float):
        return (
            f"{value:,.4f}".rstrip("0").rstrip(".")
            if abs(value) < 100
            else f"{value:,.1f}".removesuffix(".0")
        )
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "not given"}[value]
    return f"{value:,}" if isinstance(value, int) else str(value)
