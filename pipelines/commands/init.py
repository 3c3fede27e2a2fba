"""`chargeplan init`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from data_lake.errors import InputError
from pipelines.commands.arguments import split_pairs
from pipelines.studies import EXAMPLE


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write the study.", show_default=False)],
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"A bundled example. Default: {EXAMPLE.name}."),
    ] = None,
    place: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A place whose roads to take from OpenStreetMap."),
    ] = None,
    network: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file or folder of roads, which is copied in."),
    ] = None,
    nodes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its nodes, if they are not beside it.")
    ] = None,
    length_unit: Annotated[str | None, typer.Option(help="km, m, mi or ft.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="min, h or s.")] = None,
    speed_unit: Annotated[str | None, typer.Option(help="kmh or mph.")] = None,
    crs: Annotated[str | None, typer.Option(help="Its coordinate system: EPSG:27700.")] = None,
    layer: Annotated[str | None, typer.Option(help="Its layer, in a GIS file of several.")] = None,
    road_class: Annotated[
        list[str] | None, typer.Option(help="A road class to keep. Repeat for more.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="Name a column that is not recognised."),
    ] = None,
) -> None:
    """Write a commented study that runs as it is. No file is overwritten."""
    from pipelines.console.terminal import make_printable, quote_argument
    from pipelines.studies import scaffold

    given: dict[str, Any] = {
        "file": network, "place": place, "nodes": nodes, "length_unit": length_unit,
        "time_unit": time_unit, "speed_unit": speed_unit, "crs": crs, "layer": layer,
        "road_classes": road_class,
        "columns": split_pairs(column, "--column", "ROLE=NAME") or None,
    }  # fmt: skip
    keys = {key: value for key, value in given.items() if value is not None}
    _check_choice(example, keys)
    if network is not None:
        roads = scaffold.start_from_network(_make_section(keys), folder)
        print(f"Read {len(roads.links):,} links, {roads.links['length_km'].sum():,.0f} km in all.")
        for note in roads.notes:
            print(f"  {make_printable(note)}")
    elif place is not None:
        print(make_printable(scaffold.start_from_place(_make_section(keys), folder)))
    else:
        scaffold.copy_example(example or EXAMPLE.name, folder)
    print(f"Wrote {folder / 'study.yaml'}. Plan it with: chargeplan run {quote_argument(folder)}")


def _check_choice(example: str | None, keys: dict[str, Any]) -> None:
    if (example is not None) + ("file" in keys) + ("place" in keys) > 1:
        raise InputError("Give only one of --example, --place and --network.")
    allowed = {"place", "road_classes"} if "place" in keys else set()
    if "file" not in keys and keys.keys() - allowed:
        raise InputError(
            "Flags for units, columns, nodes and classes describe a --network. Add it."
        )


def _make_section(keys: dict[str, Any]) -> Any:
    from pydantic import ValidationError

    from data_lake.study.network import NetworkSection

    try:
        return NetworkSection.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        flag = str(fault["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag} is {fault['input']!r}. {fault['msg']}.") from None
