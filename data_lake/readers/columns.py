"""Which column holds which quantity, and in what unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from data_lake.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from data_lake.readers.tables import Table

LON = ("lon", "longitude", "lng", "long", "longtitude", "längengrad", "laengengrad", "longitud")
LAT = ("lat", "latitude", "lattitude", "breitengrad", "latitud")

_SPELLINGS = {
    "km": "km kms kilometre kilometres kilometer kilometers",
    "m": "m metre metres meter meters",
    "mi": "mi mile miles",
    "ft": "ft foot feet",
    "h": "h hr hrs hour hours std",
    "min": "min mins minute minutes minuten",
    "s": "s sec secs second seconds",
    "kmh": "kmh kph kmph kmhr kmperhour",
    "mph": "mph milesperhour",
    "w": "w",
    "kw": "kw",
    "mw": "mw",
    "wh": "wh",
    "kwh": "kwh",
    "mwh": "mwh",
    "vph": "vph vehh vehhr vehhour vehiclesh vehperhour vehiclesperhour kfzh pcuh",
    "clock": "hhmmss hhmm hmmss",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
CURRENCY_SIGNS = "$€£¥₹"
_SIGNS = {"%", "°", *CURRENCY_SIGNS}
_OTHER_UNITS = {"veh", "vehicles", "trips", "persons", "deg", "degrees", "kg", "usd", "eur", "gbp"}


@lru_cache(maxsize=1 << 14)
def name_words(name: str) -> tuple[str, ...]:
    """The words of a name in lower case without accents: `StartDate_UTC` has three."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=In)(?=[A-Z])", " ", plain)
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def name_key(name: str) -> str:
    """What is left of a name once case, accents, spaces and punctuation are ignored."""
    return "".join(name_words(name))


def match_spelling(names: pd.Series, known: pd.Series) -> pd.Series:
    """Each name as `known` spells it, where they differ only in case, accents or punctuation."""
    known = known.drop_duplicates()
    known = known[known.str.contains(r"[^\d\s.,_-]")]  # 1.1 is not 11.
    keys = known.map(name_key)
    spelling = known.set_axis(keys)[~keys.duplicated(keep=False).to_numpy()]
    other = names[~names.isin(known)].map(lambda name: spelling.get(name_key(name), name))
    return names.mask(~names.isin(known), other)


def is_unit(text: str) -> bool:
    return name_key(text) in _UNITS or name_key(text) in _OTHER_UNITS or text in _SIGNS


def unit_of(column: str) -> str | None:
    """The unit that ends a column's name, in one spelling: `mi` for `Length (miles)`."""
    return _split_unit(column)[1]


def _split_unit(column: str) -> tuple[str, str | None]:
    words = name_words(column)
    for count in (3, 2, 1):
        ending = "".join(words[-count:])
        if len(words) >= count and ending in _UNITS:
            stem = words[:-count]
            return "".join(stem[:-1] if stem[-1:] == ("in",) else stem), _UNITS[ending]
    return "".join(words), None


def _stems(column: str) -> set[str]:
    """A column's name without its unit, and without a remark in brackets."""
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", column)
    return {name_key(bare), _split_unit(column)[0], _split_unit(bare)[0]}


def columns_like(table: Table, pattern: str) -> list[str]:
    """The columns whose `name_key` matches the whole of a regular expression."""
    return [column for column in table.columns if re.fullmatch(pattern, name_key(column))]


def columns_named(table: Table, aliases: Iterable[str]) -> list[str]:
    """Every column that bears one of the names, with or without a unit."""
    keys = {name_key(alias) for alias in aliases}
    return [c for c in table.columns if name_key(c) in keys or keys & _stems(c)]


def named_column(table: Table, role: str, name: str) -> str:
    """The column that the user means by `name`."""
    if name in table.columns:
        return name
    found = [column for column in table.columns if name_key(column) == name_key(name)]
    found = found or columns_named(table, [name])
    if len(found) != 1:
        raise InputError(
            f"{table.name} has no column '{name}'. "
            f"Set `columns: {{{role}: ...}}` to one of: {list_names(table.columns)}."
        )
    return found[0]


def find_column(
    table: Table, role: str, aliases: Sequence[str], *, required: bool = False
) -> str | None:
    """The column that the study names for `role`, or else the one with the earliest alias."""
    if role in table.source.columns:
        return named_column(table, role, table.source.columns[role])
    taken = {name_key(name) for name in table.source.columns.values()}
    for alias in aliases:
        found = [c for c in columns_named(table, [alias]) if name_key(c) not in taken]
        exact = [c for c in found if name_key(re.sub(r" \(\d+\)$", "", c)) == name_key(alias)]
        found = exact or found
        if all(table.text(column).equals(table.text(found[0])) for column in found[1:]):
            found = found[:1]
        # The same length in km and in miles is no dilemma.
        units = [unit_of(column) for column in found]
        if len(found) > 1 and (None in units or len(set(units)) < len(units)):
            raise several_columns(table, role, found)
        if found:
            return found[0]
    if required:
        raise missing_column(table, role)
    return None


def match_columns(
    table: Table, aliases: Mapping[str, Sequence[str]], required: Collection[str] = ()
) -> dict[str, str]:
    """The column of each role that the table has. No column is recognised for two roles."""
    check_roles(table, aliases)
    matched: dict[str, str] = {}
    for role, names in aliases.items():
        free = [n for n in names if not set(columns_named(table, [n])) & set(matched.values())]
        if column := find_column(table, role, free, required=role in required):
            matched[role] = column
    return matched


def check_roles(table: Table, roles: Collection[str]) -> None:
    for role in table.source.columns:
        if role not in roles:
            raise InputError(
                f"{table.name}: `columns` has the key '{role}'. Use one of: {', '.join(roles)}."
            )


def missing_column(table: Table, role: str) -> InputError:
    return InputError(
        f"{table.name}: no column was recognised as {role} among: {list_names(table.columns)}. "
        f"Name it with `columns: {{{role}: NAME}}`, or set `header_row` if those are not its names."
    )


def several_columns(table: Table, role: str, found: Sequence[str]) -> InputError:
    return InputError(
        f"{table.name}: several columns could be the {role}: {list_names(found)}. "
        f"Choose with `columns: {{{role}: NAME}}`."
    )


def list_names(names: Iterable[object], most: int = 30) -> str:
    """Names for a message, cut short when there are many."""
    shown = [str(name)[:60] for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
