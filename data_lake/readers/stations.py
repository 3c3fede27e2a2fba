"""Charging stations that already stand, from a register's export or a plain table."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.columns import find_column, note_default
from data_lake.readers.flags import NO, YES
from data_lake.readers.gis import Layer
from data_lake.readers.names import headings, list_names, name_key, says
from data_lake.readers.numbers import number_repeats
from data_lake.readers.places import Places, find_places, name_by_place, read_place_layer
from data_lake.readers.ports import FAST_KW, Chargers, count_chargers, find_chargers
from data_lake.readers.registers import read_ids
from data_lake.readers.roads.files import sniff_format
from data_lake.readers.roads.tags import spread_tags
from data_lake.readers.tables import Table, skip_broken
from data_lake.study.sites import StationsSection
from data_lake.wording import counted


def _list_count_names() -> tuple[str, ...]:
    words, names = headings("counting"), list[str]()
    for noun in headings("stations")["chargers"]:
        names += [noun] * (noun not in words["never_alone"])
        if noun != "capacity":
            names += [f"{word}_{noun}" for word in words["before"]]
            names += [f"{noun}_{word}" for word in words["after"]]
    return (*names, *words["alone"])


STATION_COLUMNS = headings("stations") | {"chargers": _list_count_names()}
_OSM_TAGS = (
    r"amenity|operator|network|brand|capacity|access|motorcar|bicycle|socket:[\w:]+|\w+:output"
)
_PORT_ROLES = ("chargers", "quantity", "fast_chargers", "power_kw", "volts", "amps", "level")
_DEFAULTS = {
    "operator": "stations have none",
    "price_per_kwh": "the study's prices apply",
    "status": "all count as open",
    "access": "all count as public",
}


def read_stations(section: StationsSection, folder: Path) -> Places:
    """One row for each electric station, with the `chargers` that are fast enough for the study.

    `is_open` and `is_public` are true unless the file says otherwise.
    """
    layer = _read_layer(section, folder)
    table = _keep_electric(spread_tags(layer.table, _OSM_TAGS))
    return skip_broken(table, lambda rest: _read_rows(layer.of(rest), section))


def _read_layer(section: StationsSection, folder: Path) -> Layer:
    path = folder / str(section.file)
    if (file_format := sniff_format(path)) not in ("osm", "pbf"):
        return read_place_layer(section, folder, register=True)
    from data_lake.readers.roads.osm import read_osm_stations

    return read_osm_stations(section.table_file, folder, file_format)


def _keep_electric(table: Table) -> Table:
    column = find_column(table, "fuel", STATION_COLUMNS["fuel"])
    if column is None:
        return table
    cells = table.text(column)
    # Among OpenStreetMap's points, one with no amenity is no station.
    keep = says(cells, "electric") | ((cells == "") & (name_key(column) != "amenity"))
    if not keep.all():
        table.note(f"left out {counted((~keep).sum(), 'row')} for other fuels or uses.")
    return table.where(keep)


def _read_rows(layer: Layer, section: StationsSection) -> Places:
    places = find_places(layer, section.crs, STATION_COLUMNS)
    if places.rows.empty:
        raise InputError(
            f"{layer.table.name} lists no charging station. Name another, or leave out stations."
        )
    chargers = find_chargers(places)
    rows = places.rows.assign(
        station_id=read_ids(places, "station_id"),
        name=places.read_text("name"),
        operator=places.read_text("operator"),
        price_per_kwh=places.read_numbers("price_per_kwh"),
        appeal=places.read_numbers("appeal", least=None),
        is_open=_judge(places, "status", "open"),
        is_public=_judge(places, "access", "public"),
        **places.read_features(section.features),
    )
    rows = _merge_rows(places, rows, chargers, section)
    ids = rows["station_id"].fillna(name_by_place(rows)).fillna("station")
    rows["station_id"] = number_repeats(ids)
    rows["name"] = rows["name"].fillna(rows["operator"]).fillna(rows["station_id"])
    used = [places.columns[role] for role in ("chargers", "quantity") if role in places.columns]
    used += [column for each in chargers.ports for column in each.columns]
    _note_defaults(places, rows, chargers, [*used, *places.columns.values()])
    columns = {role: name for role, name in places.columns.items() if role not in _PORT_ROLES}
    columns |= {"chargers": ", ".join(dict.fromkeys(used))} if used else {}
    return replace(places, rows=rows, columns=columns)


def _merge_rows(
    places: Places, rows: pd.DataFrame, chargers: Chargers, section: StationsSection
) -> pd.DataFrame:
    """A station keeps the number of its first row, and the price of its fastest."""
    station = chargers.station
    is_wanted = rows["is_open"] | (section.status != "open")
    is_wanted &= rows["is_public"] | (section.access != "public")
    is_wanted |= ~is_wanted.groupby(station).transform("any")  # For the filters to count.
    if left_out := (~is_wanted).sum():
        places.table.note(f"left out {counted(left_out, 'row')} of closed or private chargers.")
    power_kw = pd.concat([each.power_kw for each in chargers.ports], axis=1).max(axis=1)
    order = power_kw.where(is_wanted).sort_values(ascending=False, kind="stable").index
    merged = rows.loc[order].groupby(station).first()
    merged[["is_open", "is_public"]] = (
        rows[is_wanted].groupby(station)[["is_open", "is_public"]].any()
    )
    merged["all_chargers"] = count_chargers(chargers, 0, is_wanted)["chargers"]
    merged["fast_chargers"] = count_chargers(chargers, FAST_KW, is_wanted, proven=True)["chargers"]
    merged = merged.join(count_chargers(chargers, section.min_power_kw, is_wanted))
    cars, bikes = (places.read_words(role).str.lower() for role in ("cars", "two_wheelers"))
    is_for_bikes = bikes.isin([*YES, "designated"]) & (cars == "") & power_kw.isna()
    merged["is_for_cars"] = (~cars.isin(NO) & ~is_for_bikes).groupby(station).any()
    return merged.set_axis(station.drop_duplicates().sort_values().index).sort_index()


def _note_defaults(places: Places, rows: pd.DataFrame, chargers: Chargers, used: list[str]) -> None:
    table = places.table
    default = "chargers pass stations.min_power_kw unless they are AC"
    if all(each.power_kw.isna().all() for each in chargers.ports):
        note_default(table, "power_kw", used, default)
    elif unrated := (rows["power_kw"].isna() & (rows["chargers"] > 0)).sum():
        table.note(f"no power was read for {counted(unrated, 'station')}, whose {default}.")
    for role, default in _DEFAULTS.items():
        if role not in places.columns:
            note_default(table, role, used, default, always=False)


def _judge(places: Places, role: str, meaning: str) -> pd.Series:
    cells = places.read_words(role)
    keys = cells.str.lower()
    passes = says(cells, meaning) | keys.isin((*YES, "")) & (keys != "t")
    fails = ~passes & (says(cells, f"not_{meaning}") | keys.isin(NO))
    if (unknown := ~passes & ~fails).any():
        places.table.note(
            f"the {role} of {counted(unknown.sum(), 'row')} is not understood "
            f"({list_names(cells[unknown].unique(), 5)}), and counts as {meaning}."
        )
    return ~fails


def filter_stations(stations: Places, section: StationsSection) -> Places:
    """Those that have a place and pass the study's filters. The notes count the others."""
    rows = stations.rows
    not_open = ~rows["is_open"] & (section.status == "open")
    too_slow = rows["chargers"] == 0
    reasons = {
        "with no coordinates": rows["lon"].isna() & rows["node_id"].isna(),
        "not for cars": ~rows["is_for_cars"],
        "not yet or no longer open (stations.status)": not_open,
        "closed to the public (stations.access)": ~rows["is_public"] & (section.access == "public"),
        f"with no charger of {section.min_power_kw:g} kW or more (stations.min_power_kw)": too_slow,
    }
    keep = pd.Series(True, rows.index)
    for reason, failing in reasons.items():
        if count := (keep & failing).sum():
            stations.table.note(f"left out {counted(count, 'station')} {reason}.")
        keep &= ~failing
    return stations.with_rows(rows[keep])
