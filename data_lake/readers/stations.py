"""Charging stations that already stand, from a register's export or a plain table."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from data_lake.readers.columns import columns_named
from data_lake.readers.flags import NO, YES
from data_lake.readers.names import list_names, name_key
from data_lake.readers.numbers import number_repeats
from data_lake.readers.places import Places, name_by_place, read_places
from data_lake.readers.ports import FAST_KW, count_chargers, find_ports
from data_lake.study.sites import StationsSection
from data_lake.wording import counted

STATION_COLUMNS = {
    "station_id": ("station_id", "id", "ladeeinrichtungs_id", "charge_device_id", "site_id"),
    "name": ("station_name", "name", "site_name", "location", "anzeigename", "title",
             "standortbezeichnung", "station"),
    "operator": ("operator", "operator_name", "ev_network", "network", "betreiber", "cpo",
                 "provider", "brand", "owner"),
    "fast_chargers": ("fast_chargers",),
    "chargers": ("chargers", "number_of_chargers", "charging_points", "charge_points", "ports",
                 "num_ports", "points", "number_of_points", "stalls", "anzahl_ladepunkte",
                 "ladepunkte", "capacity", "connectors", "plugs"),
    "power_kw": ("power_kw", "charger_kw", "max_power", "power", "rated_power", "kw", "max_kw",
                 "output", "nennleistung_ladeeinrichtung", "nennleistung", "anschlussleistung",
                 "leistung"),
    "level": ("level", "charger_level", "charging_level", "charger_type", "current_type"),
    "price_per_kwh": ("price_per_kwh", "price_kwh"),
    "appeal": ("appeal",),
    "access": ("access", "access_code", "groups_with_access_code", "access_type", "public",
               "zugang"),
    "status": ("status", "status_code", "operational_status", "station_status",
               "charge_device_status", "betriebsstatus"),
    "fuel": ("fuel_type_code", "fuel_type", "fuel"),
}  # fmt: skip
_PORT_ROLES = ("chargers", "fast_chargers", "power_kw", "level")
# Whole cells, as `name_key` writes them. The one-letter codes are the US AFDC's.
_OPEN = (
    r"e|open|operational|operating|active|available|existing|live|in(service|operation|use|betrieb)"
)
_NOT_OPEN = (
    r"p|t|.*(plan|closed|unavailable|inactive|construction|removed|decommission|outof|notin|"
    r"notoperational|nonoperational|offline|comingsoon|wartung|ausserbetrieb|stillgelegt|imbau).*"
)
_PUBLIC = r"(public|offentlich|oeffentlich|customers|permissive).*"
_NOT_PUBLIC = (
    r".*(privat|restricted|fleet|employee|staff|residents|nonpublic|notpublic|nichtoffentlich).*"
)


def read_stations(section: StationsSection, folder: Path) -> Places:
    """Every electric station, with the `chargers` that are fast enough for the study.

    `is_open` and `is_public` are true unless the file says otherwise.
    """
    places = read_places(section, folder, STATION_COLUMNS)
    ports = find_ports(places)
    rows = places.rows.assign(
        name=places.read_text("name"),
        operator=places.read_text("operator"),
        price_per_kwh=places.read_numbers("price_per_kwh"),
        appeal=places.read_numbers("appeal", least=None),
        all_chargers=count_chargers(ports, 0)["chargers"],
        fast_chargers=count_chargers(ports, FAST_KW, proven=True)["chargers"],
        is_open=_judge(places, "status", _OPEN, _NOT_OPEN, "open"),
        is_public=_judge(places, "access", _PUBLIC, _NOT_PUBLIC, "public"),
    ).join(count_chargers(ports, section.min_power_kw))
    ids = places.read_text("station_id").fillna(name_by_place(rows)).fillna("station")
    rows["station_id"] = number_repeats(ids)
    rows["name"] = rows["name"].fillna(rows["operator"]).fillna(rows["station_id"])
    other_fuel = ~_read_keys(places, "fuel").str.fullmatch("|ev|.*ele[ck].*")
    if other_fuel.any():
        places.table.note(f"left out {counted(other_fuel.sum(), 'station')} for other fuels.")
    if unrated := (rows["power_kw"].isna() & (rows["chargers"] > 0) & ~other_fuel).sum():
        places.table.note(
            f"no power is stated for {counted(unrated, 'station')}. Such chargers pass "
            "stations.min_power_kw unless they are AC. `columns: {power_kw: NAME}` names it."
        )
    if "price_per_kwh" not in places.columns and columns_named(places.table, ["price"]):
        places.table.note(
            "its price has no unit and was not used. If it is per kWh, set "
            "`columns: {price_per_kwh: price}`."
        )
    columns = {role: name for role, name in places.columns.items() if role not in _PORT_ROLES}
    if used := [column for each in ports for column in each.columns]:
        columns["chargers"] = ", ".join(dict.fromkeys(used))
    return replace(places, rows=rows[~other_fuel], columns=columns)


def _read_keys(places: Places, role: str) -> pd.Series:
    return places.read_text(role).fillna("").map(name_key).astype("str")


def _judge(places: Places, role: str, passing: str, failing: str, meaning: str) -> pd.Series:
    cells = places.read_text(role).fillna("")
    keys = _read_keys(places, role)
    passes = keys.str.fullmatch(passing) | keys.isin((*YES, "")) & (keys != "t")
    fails = ~passes & (keys.str.fullmatch(failing) | keys.isin(NO))
    if (unknown := ~passes & ~fails).any():
        places.table.note(
            f"the {role} of {counted(unknown.sum(), 'station')} is not understood "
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
