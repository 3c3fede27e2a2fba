"""`chargeplan export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipelines.commands.arguments import StudyArgument, resolve_study


class Format(StrEnum):
    GEOJSON = "geojson"
    GPKG = "gpkg"
    CSV = "csv"
    XLSX = "xlsx"
    OCPI = "ocpi"


def export(
    study: StudyArgument = None,
    out: Annotated[
        Path | None,
        typer.Option(
            file_okay=False, help="The folder to write to. Default: export, in the study."
        ),
    ] = None,
    formats: Annotated[
        list[Format] | None,
        typer.Option("--format", case_sensitive=False, help="Repeat for several. Default: all."),
    ] = None,
    scenarios: Annotated[
        list[str] | None, typer.Option("--scenario", "-s", help="Repeat for several. Default: all.")
    ] = None,
    party: Annotated[
        str | None, typer.Option(help="Your OCPI country code and party id, as in IE-ABC.")
    ] = None,
) -> None:
    """Write stations and flows for a GIS, tables for a spreadsheet, and OCPI 2.2.1 tariffs."""
    from assets.report.export.files import export_plans
    from data_lake.store.lake import Lake
    from pipelines.console.terminal import make_printable
    from pipelines.console.warnings import warn_if_changed

    lake = Lake(resolve_study(study))
    out = out or lake.study_folder / "export"
    paths, notes = export_plans(lake, out, formats or [], scenarios or [], party)
    names = [path.name for path in paths if path.suffix != ".csv"]
    if tables := len(paths) - len(names):
        names.append(f"{tables} tables as CSV")
    for line in (f"Wrote to {out}: {', '.join(names)}", *notes):
        print(make_printable(line))
    warn_if_changed(lake)
