"""How many chargers a station has, and how fast, however its table spreads that over columns."""

import re
from collections import defaultdict
from dataclasses import dataclass
from math import nan

import pandas as pd

from data_lake.readers import numbers
from data_lake.readers.columns import columns_like, columns_named
from data_lake.readers.names import name_key, name_words, unit_of
from data_lake.readers.places import Places
from data_lake.readers.tables import Table

FAST_KW = 50.0
MOST_KW = 5000.0
# The least and the most that a kind of charger gives, for tables that state no power.
_KINDS_KW = {"dc": (FAST_KW, MOST_KW), "ac": (0.0, 43.0), "unknown": (0.0, MOST_KW)}
_CONNECTORS = {"ccs", "chademo", "nacs", "j3400"}
_DC_WORDS = {"dc", "dcfc", "fast", "rapid", "ultra", "hpc", "level3", "l3", *_CONNECTORS}
_AC_WORDS = {"ac", "level1", "level2", "l1", "l2", "slow", "type2"}
_COUNT_WORDS = {
    "count", "num", "number", "no", "of", "max", "total", "ev", "evse", "charger", "chargers",
    "port", "ports", "point", "points", "socket", "sockets", "plugs", "connector", "connectors",
    "anzahl",
}  # fmt: skip
_POWER_WORDS = {"power", "kw", "output"}
_KW_PER = {"w": 0.001, "kw": 1.0, "mw": 1000.0}


@dataclass(frozen=True)
class Ports:
    """Chargers of one kind at each station. `dual` ones are connectors that may share a unit."""

    count: pd.Series
    power_kw: pd.Series
    kind: str
    columns: tuple[str, ...]
    dual: bool = False


def kw_per_unit(column: str) -> float:
    return _KW_PER.get(unit_of(column) or "", 1.0)


def find_ports(places: Places) -> list[Ports]:
    """By kind of charger, or else plug by plug, or else one count and one power."""
    table, columns = places.table, places.columns
    unknown = pd.Series(nan, table.cells.index)
    if not table.source.columns.keys() & {"chargers", "fast_chargers", "power_kw"}:
        by_kind = _read_kinds(table)
        if any(ports.kind == "dc" for ports in by_kind):
            return by_kind
        if plugs := _read_plugs(table):
            return plugs
        if by_kind and "chargers" not in columns:
            return by_kind
    power = _read_power(table, columns["power_kw"]) if "power_kw" in columns else unknown
    role = "fast_chargers" if "fast_chargers" in columns else "chargers"
    count = places.read_numbers(role, whole=True).fillna(1 if role == "chargers" else 0)
    used = tuple(columns[each] for each in (role, "power_kw", "level") if each in columns)
    if role == "fast_chargers":
        return [Ports(count, power, "dc", used)]
    kinds = places.read_text("level").fillna("").map(_name_kind)
    return [Ports(count.where(kinds == kind, 0), power, kind, used) for kind in _KINDS_KW]


def _name_kind(level: str) -> str:
    """Of a cell such as `Level 2` or `DC fast`. Fast alone means 22 kW in some countries."""
    words = _words(level)
    return "dc" if words & _DC_WORDS - {"fast"} else "ac" if words & _AC_WORDS else "unknown"


def _words(column: str) -> set[str]:
    plain = re.sub(r"(?i)\b(level|type)[ _]?(\d)", r"\1\2", column.replace("_", " "))
    plain = re.sub(r"(?i)cha ?de ?mo|\bk w\b", lambda m: m[0].replace(" ", "").lower(), plain)
    return set(name_words(plain))


def _read_kinds(table: Table) -> list[Ports]:
    """Columns such as `DC Fast Count`, or `Max. CCS` beside `CCS kW`."""
    counts: dict[frozenset[str], str] = {}
    powers: dict[frozenset[str], str] = {}
    for column in table.columns:
        words = _words(column)
        kind = frozenset(words & (_DC_WORDS | _AC_WORDS))
        if kind and words <= kind | _COUNT_WORDS | _POWER_WORDS:
            (powers if words & _POWER_WORDS else counts)[kind] = column
    # A count of all the DC chargers already includes those of each connector.
    if any(not kind & (_AC_WORDS | _CONNECTORS) for kind in counts):
        counts = {kind: column for kind, column in counts.items() if not kind & _CONNECTORS}
    spare = [
        column for kind, column in powers.items() if kind not in counts and not kind & _AC_WORDS
    ]
    spare += columns_named(table, ["power", "max_power", "kw"])
    found = []
    for kind, column in counts.items():
        is_dc = not kind & _AC_WORDS
        rated = [powers[kind]] if kind in powers else spare if is_dc else []
        count = table.numbers(column, required=False, least=0, whole=True).fillna(0)
        power = pd.DataFrame(
            {each: _read_power(table, each) for each in rated}, count.index, dtype=float
        )
        is_dual = bool(kind & _CONNECTORS)
        found.append(
            Ports(count, power.max(axis=1), "dc" if is_dc else "ac", (column, *rated), is_dual)
        )
    return found


def _read_plugs(table: Table) -> list[Ports]:
    """A numbered column of power for each charging point."""
    series = defaultdict(list)
    for column in columns_like(table, r"(?=.*\d).*(power|leistung|kw).*"):
        series[re.sub(r"\d+", "", name_key(column))].append(column)
    plugs = next((columns for columns in series.values() if len(columns) > 1), [])
    powers = {column: _read_power(table, column) for column in plugs}
    return [Ports((kw > 0) * 1.0, kw, "unknown", (column,)) for column, kw in powers.items()]


def _read_power(table: Table, column: str) -> pd.Series:
    """The highest power in each cell, which may be a list such as `200(2), 150(5)`."""
    cells = table.text(column)
    blank = numbers.is_blank(cells)
    if kw_per_unit(column) != 1:
        power = table.numbers(column, required=False)
    else:
        listed = cells.str.replace(r"\(.*?\)|\d+ *[x\u00d7*] *", " ", regex=True)
        power = listed.map(_highest_kw).astype(float)
    table.refuse(power.isna() & ~blank, column, "Write the power in kW, such as 150.")
    power *= kw_per_unit(column)
    remedy = "No charger gives that many kW. If these are watts, end the heading with (W)."
    table.refuse(power > MOST_KW, column, remedy)
    return power


def _highest_kw(text: str) -> float:
    """3,7 and 11,04 have a decimal comma, while 150,50 is a list. A figure may name its unit."""
    text = re.sub(r"(?<![\d,.])([0-4]?\d),(\d\d?)(?![\d,])|(\d+),(\d)(?!\d)", _with_point, text)
    text = re.sub(r"(?<=\d)[, ](?=\d{3} *W\b)", "", text)
    figures = re.findall(r"(\d+(?:\.\d+)?) *(?:(m?w)(?:atts?)?\b)?", text.lower())
    return max((float(size) * _KW_PER[unit or "kw"] for size, unit in figures), default=nan)


def _with_point(match: re.Match[str]) -> str:
    return match[0].replace(",", ".")


def count_chargers(
    ports: list[Ports], min_power_kw: float, *, proven: bool = False
) -> pd.DataFrame:
    """Each station's `chargers` of at least this power, and the highest `power_kw` among them.

    Where no power is stated, a charger counts if its kind may be so fast; if `proven`, must be.
    """
    counts, powers = [], []
    for each in ports:
        assumed = _KINDS_KW[each.kind][0 if proven else 1]
        fast_enough = each.power_kw.fillna(assumed) >= min_power_kw
        counts.append(each.count.where(fast_enough, 0))
        powers.append(each.power_kw.where(counts[-1] > 0))
    by_kind = pd.concat(counts, axis=1, ignore_index=True)
    dual = pd.Series([each.dual for each in ports])
    # One unit often carries both CCS and CHAdeMO, and charges one car at a time.
    units = by_kind.loc[:, dual].max(axis=1).fillna(0) + by_kind.loc[:, ~dual].sum(axis=1)
    return pd.DataFrame(
        {"chargers": units.astype("int64"), "power_kw": pd.concat(powers, axis=1).max(axis=1)}
    )
