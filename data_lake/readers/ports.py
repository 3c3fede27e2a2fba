"""How many chargers a station has, and how fast, however its table spreads that over columns."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from math import nan, sqrt

import pandas as pd

from data_lake.readers import numbers
from data_lake.readers.columns import columns_like, note_default
from data_lake.readers.flags import NO, YES
from data_lake.readers.names import name_key, name_words, unit_of
from data_lake.readers.places import Places
from data_lake.readers.records import NESTED
from data_lake.readers.registers import (
    is_nested,
    number_spots,
    number_stations,
    read_ids,
    repeats_totals,
    share_out,
)
from data_lake.readers.tables import Table
from data_lake.wording import counted

FAST_KW = 50.0
MOST_KW = 5000.0
_USUAL_WATTS = (2_000, 600_000)
# The least and the most that a kind of charger gives, for tables that state no power.
_KINDS_KW = {"dc": (FAST_KW, MOST_KW), "ac": (0.0, 43.0), "unknown": (0.0, MOST_KW)}
_CONNECTORS = {"ccs", "ccs1", "ccs2", "chademo", "nacs", "j3400", "tesla", "supercharger"}
_DC_WORDS = {"dc", "dcfc", "fast", "rapid", "ultra", "hpc", "level3", "l3", *_CONNECTORS}
_AC_WORDS = {"ac", "level1", "level2", "l1", "l2", "slow", "type1", "type2", "type3", "destination",
             "schuko", "typee", "cee", "bs1363"}  # fmt: skip
_COUNT_WORDS = {
    "count", "num", "number", "no", "of", "max", "total", "ev", "evse", "charger", "chargers",
    "port", "ports", "point", "points", "socket", "sockets", "plugs", "connector", "connectors",
    "anzahl", "charging", "units", "cable", "blue", "c",
}  # fmt: skip
_POWER_WORDS = {"power", "kw", "output"}
_KW_PER = {"w": 0.001, "kw": 1.0, "mw": 1000.0}


@dataclass(frozen=True)
class Ports:
    """Chargers in each row, from one set of `columns`. A `count` of NaN is "at least one".

    Those that name a `plug` may share a unit with those of another plug.
    """

    count: pd.Series
    power_kw: pd.Series
    kind: pd.Series | str
    columns: tuple[str, ...]
    plug: pd.Series | str = ""


@dataclass(frozen=True)
class Chargers:
    """`station` numbers each row's station, and `limit` is the total that each station states."""

    ports: list[Ports]
    station: pd.Series
    limit: pd.Series


def kw_per_unit(column: str) -> float:
    in_watts = name_key(column).endswith("maxelectricpower")  # As OCPI defines it.
    return _KW_PER.get(unit_of(column) or ("w" if in_watts else ""), 1.0)


def find_chargers(places: Places) -> Chargers:
    """By kind of charger, or else plug by plug, or else one count and one power a row."""
    table, columns = places.table, places.columns
    if NESTED in columns.get("chargers", "") or "quantity" in table.source.columns:
        columns.setdefault("quantity", columns.pop("chargers", ""))
    total = places.read_numbers("chargers", whole=True)
    kinds = plugs = list[Ports]()
    if not table.source.columns.keys() & {"chargers", "quantity", "fast_chargers", "power_kw"}:
        kinds = _read_kinds(table, columns.get("power_kw"))
        plugs = [] if any(ports.kind == "dc" for ports in kinds) else _read_plugs(table)
    if plugs:
        station = number_stations(places, None)
        return Chargers(plugs, station, total.groupby(station).sum())
    plain = _read_plain(places)
    if "fast_chargers" in columns and not kinds:
        fast = places.read_numbers("fast_chargers", whole=True).fillna(0)
        kinds = [Ports(fast, plain.power_kw, "dc", (columns["fast_chargers"], *plain.columns))]
    stated = total if "chargers" in columns or not kinds else sum(each.count for each in kinds)
    station = number_stations(places, stated)
    by_point = "point_id" in columns and "quantity" not in table.source.columns
    if by_point and not station.is_unique and (plain.columns or not kinds):
        return _count_points(places, plain, total, station)
    ports = kinds + _list_others(kinds, plain, total) if kinds else [plain]
    return _count_rows(places, ports, stated, station)


def _count_points(places: Places, plain: Ports, total: pd.Series, station: pd.Series) -> Chargers:
    """A point charges one car at a time, whatever its connectors. Its fastest stands for it."""
    rows = pd.DataFrame({"station": station, "point": read_ids(places, "point_id")})
    rows = rows.loc[plain.power_kw.sort_values(ascending=False, kind="stable").index]
    count = (~rows.duplicated() | rows["point"].isna()).astype(float).reindex(station.index)
    # Some publishers give a whole station in one row.
    is_whole = ~number_spots(places).duplicated(keep=False) & ~station.duplicated(keep=False)
    count = count.mask(is_whole & (total > 0), total)
    differ = (count.groupby(station).sum() - total.groupby(station).max()).abs() > 0
    column = places.columns["point_id"]
    other = (
        f" At {differ.sum():,}, {places.columns.get('chargers')} gives another number. "
        "If it counts each row's own chargers, name it with `columns: {quantity: NAME}`."
    )
    places.table.note(
        f"{len(station):,} rows make {counted(station.nunique(), 'station')}, with a charger for "
        f"each {column}.{other if differ.any() else ''}"
    )
    ports = replace(plain, count=count, plug="", columns=(column, *plain.columns))
    return Chargers([ports], station, pd.Series(nan, differ.index))


def _count_rows(
    places: Places, ports: list[Ports], stated: pd.Series, station: pd.Series
) -> Chargers:
    """Where each row repeats its station's total, the rows share that total."""
    columns, total = places.columns, places.read_numbers("chargers", whole=True)
    is_plain = not isinstance(ports[0].kind, str)
    power_kw = ports[0].power_kw if is_plain else stated * nan
    has_parts = is_plain and "quantity" in columns
    has_totals = has_parts or is_nested(places) or repeats_totals(stated, power_kw, station)
    whole = total.groupby(station).max() if has_totals else total.groupby(station).sum()
    for place, each in enumerate(ports):
        if has_totals and not has_parts:
            count = share_out(each.count.fillna(total), each.power_kw, station)
        else:
            count = each.count.fillna(share_out(total, each.power_kw, station))
        ports[place] = replace(each, count=count.fillna(1))
    if not station.is_unique:
        name = columns.get("chargers") or ports[0].columns[0] if stated.notna().any() else None
        how = f" Its rows repeat a station's total, {name}, so it was counted once."
        remedy = " If they are parts to add up, set `columns: {quantity: NAME}`."
        places.table.note(
            f"{len(station):,} rows make {counted(station.nunique(), 'station')}."
            + (how + remedy if name and has_totals and not has_parts else " Their chargers add up.")
        )
    if is_plain and not columns.keys() & {"chargers", "quantity"}:
        note_default(places.table, "chargers", columns.values(), "each row is one charger")
    return Chargers(ports, station, whole)


def _read_plain(places: Places) -> Ports:
    """One count and one power a row. OCPI and others may give volts and amps for the power."""
    table, columns = places.table, places.columns
    level = places.read_text("level").fillna("")
    volts, amps = (_read_loosely(table, columns.get(role)) for role in ("volts", "amps"))
    # 230 V is of one phase in three, and 400 V is between two.
    phases = (volts < 300).map({True: 3, False: sqrt(3)})
    power = volts * amps * phases.where(level.str.contains("(?i)(?:3|three).?phase"), 1) / 1000
    if "power_kw" in columns:
        stated = _read_power(table, columns["power_kw"])
        power = stated.where(stated > 0, power.fillna(stated))
    connector = places.read_words("connector")
    return Ports(
        places.read_numbers("quantity" if "quantity" in columns else "chargers", whole=True),
        power,
        level.map(_name_kind),
        tuple(columns[role] for role in ("power_kw", "volts", "amps", "level") if role in columns),
        _name_plugs(connector, power) if "connector" in columns else "",
    )


def _read_loosely(table: Table, column: str | None) -> pd.Series:
    values = numbers.parse_numbers(table.text(column), ".") if column else nan
    return pd.Series(values, table.cells.index).where(lambda value: value > 0)


def _name_plugs(connector: pd.Series, power_kw: pd.Series) -> pd.Series:
    """A CHAdeMO cable usually hangs on a unit that has another fast one."""
    is_chademo = connector.str.contains("(?i)chademo") & ~connector.str.contains("(?i)ccs|combo")
    return (power_kw > _KINDS_KW["ac"][1]).map({True: "ccs", False: ""}).mask(is_chademo, "chademo")


def _name_kind(level: str) -> str:
    """Of a cell such as `Level 2`, `2` or `DC fast`. Fast alone means 22 kW in some countries."""
    words = _words(f"level{level}" if level.isdigit() else level)
    return "dc" if words & _DC_WORDS - {"fast"} else "ac" if words & _AC_WORDS else "unknown"


def _words(column: str) -> set[str]:
    plain = re.sub(r"(?i)(type ?\d|j1772) ?combo", "ccs", column.replace("_", " "))
    plain = re.sub(r"(?i)\b(level|type) ?(\d)c?", r"\1\2", plain)
    plain = re.sub(r"(?i)cha ?de ?mo|\bk w\b", lambda m: m[0].replace(" ", "").lower(), plain)
    return set(name_words(plain))


def _read_kinds(table: Table, any_power: str | None) -> list[Ports]:
    """Columns such as `DC Fast Count`, `socket:type2`, or `Max. CCS` beside `CCS kW`."""
    counts: dict[frozenset[str], str] = {}
    powers: dict[frozenset[str], str] = {}
    for column in table.columns:
        words = _words(column)
        kind = frozenset(words & (_DC_WORDS | _AC_WORDS | {"cable"}))
        if kind - {"cable"} and words <= kind | _COUNT_WORDS | _POWER_WORDS:
            (powers if words & _POWER_WORDS else counts)[kind] = column
    # A count of all the DC chargers already includes those of each connector.
    if any(not kind & (_AC_WORDS | _CONNECTORS) for kind in counts):
        counts = {kind: name for kind, name in counts.items() if not kind & _CONNECTORS}
    spare = [name for kind, name in powers.items() if kind not in counts and not kind & _AC_WORDS]
    spare += [any_power] if any_power else []
    found = []
    for kind, column in counts.items():
        is_dc = not kind & _AC_WORDS
        own, others = [powers[kind]] if kind in powers else [], spare if is_dc else []
        power = _read_highest(table, own).fillna(_read_highest(table, others))
        plug = " ".join(sorted(kind)) if is_dc and kind & _CONNECTORS else ""
        count = _read_count(table, column)
        found.append(Ports(count, power, "dc" if is_dc else "ac", (column, *own, *others), plug))
    return found


def _read_count(table: Table, column: str) -> pd.Series:
    """A cell may only say whether there are any."""
    words = table.text(column).str.lower()
    is_flag = words.isin([*YES, *NO, "unknown"]) & ~words.str.isdigit()
    count = table.where(~is_flag).numbers(column, required=False, least=0, whole=True)
    return count.reindex(words.index).fillna(0).mask(is_flag & ~words.isin(NO))


def _list_others(kinds: list[Ports], plain: Ports, total: pd.Series) -> list[Ports]:
    """The chargers of a stated total that no column of a kind accounts for."""
    if total.isna().all():
        return []
    listed = sum(each.count.fillna(total).fillna(1) for each in kinds)
    knows_dc = any(each.kind == "dc" for each in kinds)
    is_rest = (listed == 0) | (plain.power_kw.notna() & (not knows_dc))
    # Beside a column that counts the DC chargers, a 0 there says that the rest are AC.
    is_ac = any(each.kind == "dc" and not each.plug for each in kinds)
    rest = (total.fillna(1) - listed).clip(lower=0).where(is_rest, 0)
    return [replace(plain, count=rest, kind="ac" if is_ac else "unknown", plug="")]


def _read_plugs(table: Table) -> list[Ports]:
    """A numbered column of power for each charging point or connector."""
    series = defaultdict(list)
    for column in columns_like(table, r"(?=.*\d).*(power|leistung|kw).*"):
        series[re.sub(r"\d+", "", name_key(column))].append(column)
    found = []
    for column in next((columns for columns in series.values() if len(columns) > 1), []):
        power, number = _read_power(table, column), re.sub(r"\D", "", column)
        types = columns_like(table, f"connector{number}type")
        plug = _name_plugs(table.text(types[0]), power) if types else ""
        found.append(Ports((power > 0) * 1.0, power, "unknown", (column,), plug))
    return found


def _read_highest(table: Table, columns: list[str]) -> pd.Series:
    powers = {column: _read_power(table, column) for column in columns}
    return pd.DataFrame(powers, table.cells.index, dtype=float).max(axis=1)


def _read_power(table: Table, column: str) -> pd.Series:
    """The highest power in each cell, which may be a list such as `200(2), 150(5)`."""
    cells = table.text(column)
    blank = numbers.is_blank(cells)
    if kw_per_unit(column) != 1:
        power = table.numbers(column, required=False)
    else:
        listed = cells.str.replace(r"\(.*?\)|\d+ *[x\u00d7*] *", " ", regex=True)
        power = listed.map({cell: _highest_kw(cell) for cell in listed.unique()}).astype(float)
    table.refuse(power.isna() & ~blank, column, "Write the power in kW, such as 150.")
    power = _mend_watts(table, column, power * kw_per_unit(column))
    remedy = "No charger gives that many kW. If these are watts, end the heading with (W)."
    table.refuse(power > MOST_KW, column, remedy)
    return power


def _mend_watts(table: Table, column: str, power_kw: pd.Series) -> pd.Series:
    """In a register of many publishers, some write 22000 where the others write 22."""
    in_watts = power_kw.between(*_USUAL_WATTS)
    if not ((power_kw[in_watts] > MOST_KW).any() and (power_kw[~in_watts] > 0).any()):
        return power_kw
    table.note(
        f"{column} is in kW, but was read as watts in {counted(in_watts.sum(), 'row')}, "
        f"such as row {in_watts.idxmax()} with {power_kw[in_watts].iloc[0]:,.0f}."
    )
    return power_kw.mask(in_watts, power_kw / 1000)


def _highest_kw(text: str) -> float:
    """3,7 and 11,04 have a decimal comma, while 150,50 is a list. A figure may name its unit."""
    text = re.sub(r"(?<![\d,.])([0-4]?\d),(\d\d?)(?![\d,])|(\d+),(\d)(?!\d)", _with_point, text)
    text = re.sub(r"(?<=\d)[, ](?=\d{3} *W\b)", "", text)
    figures = re.findall(r"(\d+(?:\.\d+)?) *(?:(m?w)(?:atts?)?\b)?", text.lower())
    return max((float(size) * _KW_PER[unit or "kw"] for size, unit in figures), default=nan)


def _with_point(match: re.Match[str]) -> str:
    return match[0].replace(",", ".")


def count_chargers(
    chargers: Chargers, min_power_kw: float, rows: pd.Series | bool = True, *, proven: bool = False
) -> pd.DataFrame:
    """Each station's `chargers` of at least this power in `rows`, and their highest `power_kw`.

    Where no power is stated, a charger counts if its kind may be so fast; if `proven`, must be.
    """
    fields = ("count", "power_kw", "kind", "plug")
    ports = pd.concat(
        pd.DataFrame({name: getattr(each, name) for name in fields}).assign(
            station=chargers.station, is_wanted=rows
        )
        for each in chargers.ports
    ).reset_index(drop=True)
    limit = chargers.limit.where(chargers.limit > 0)
    # One unit often carries two plugs and charges one car, unless the total shows room for both.
    has_room = ports["station"].map(limit >= ports.groupby("station")["count"].sum())
    assumed = ports["kind"].map({kind: kw[0 if proven else 1] for kind, kw in _KINDS_KW.items()})
    is_wanted = ports["is_wanted"] & (ports["power_kw"].fillna(assumed) >= min_power_kw)
    ports = ports.assign(plug=ports["plug"].mask(has_room, ""))[is_wanted & (ports["count"] > 0)]
    by_plug = ports.groupby(["station", "plug"])["count"].sum().unstack().reindex(limit.index)
    own = by_plug.pop("").fillna(0) if "" in by_plug else 0
    units = (by_plug.max(axis=1).fillna(0) + own).clip(upper=limit)
    power_kw = ports.groupby("station")["power_kw"].max()
    return pd.DataFrame({"chargers": units.astype("int64"), "power_kw": power_kw}, limit.index)
