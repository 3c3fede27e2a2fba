"""Names of columns and places: their words, their unit, and when two are the same."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_SPELLINGS = {
    "km": "km kms kilometre kilometres kilometer kilometers",
    "m": "m metre metres meter meters",
    "mi": "mi mile miles",
    "ft": "ft foot feet",
    "h": "h hr hrs hour hours std stunden heures",
    "min": "min mins minute minutes minuten",
    "s": "s sec secs second seconds sekunden secondes",
    "kmh": "kmh kph kmph kmhr kmperhour",
    "mph": "mph milesperhour",
    "w": "w",
    "kw": "kw kilowatt kilowatts",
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
_NEEDS_ITS_PATH = {"id", "name", "title", "type", "code", "time", "date", "count", "value"}
_OTHER_UNITS = {"veh", "vehicles", "trips", "persons", "deg", "degrees", "kg", "usd", "eur", "gbp"}


@lru_cache(maxsize=1 << 14)
def name_words(name: str) -> tuple[str, ...]:
    """The words of a name in lower case without accents: `StartDate_UTC` has three."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"^\$[A-Z]+:", "", plain)  # Visum names its table in the first heading.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=In)(?=[A-Z])", " ", plain)
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


@lru_cache(maxsize=1 << 14)
def name_key(name: str) -> str:
    """What is left of a name once case, accents, spaces and punctuation are ignored."""
    return "".join(name_words(name))


@cache
def _load_headings() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("headings.toml").read_text(encoding="utf-8"))


def headings(*section: str) -> dict[str, tuple[str, ...]]:
    """The lists in one section of headings.toml. A section that it lacks is empty."""
    found = _load_headings()
    for key in section:
        found = found.get(key, {})
    return {role: tuple(map(str.strip, names.split(","))) for role, names in found.items()}


@lru_cache(maxsize=1 << 12)
def means(cell: str, meaning: str) -> bool:
    """Whether a cell is one of the phrases that headings.toml gives this meaning."""
    return bool(_phrases(meaning).fullmatch(name_key(cell)))


@cache
def _phrases(meaning: str) -> re.Pattern[str]:
    phrases = (".*".join(map(name_key, each.split("*"))) for each in headings("cells")[meaning])
    return re.compile("|".join(phrases))


def says(cells: pd.Series, meaning: str) -> pd.Series:
    return cells.isin([cell for cell in cells.dropna().unique() if means(cell, meaning)])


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
    words = words[:-1] if words[-1:] in (("ab",), ("ba",)) else words
    for count in (3, 2, 1):
        ending = "".join(words[-count:])
        if len(words) >= count and ending in _UNITS:
            stem = words[:-count]
            return "".join(stem[:-1] if stem[-1:] in (("in",), ("en",)) else stem), _UNITS[ending]
    return "".join(words), None


@lru_cache(maxsize=1 << 14)
def name_stems(column: str) -> set[str]:
    """A column's name without its unit, and without a remark in brackets."""
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", column)
    return {name_key(bare), _split_unit(column)[0], _split_unit(bare)[0]}


def last_field(column: str) -> str | None:
    """`Latitude` of the nested `AddressInfo.Latitude`. The `name` of an operator is no name."""
    path = re.fullmatch(r"\S+\.([^\W\d]\w*)", column)
    return path[1] if path and name_key(path[1]) not in _NEEDS_ITS_PATH else None


def list_names(names: Iterable[object], most: int = 30) -> str:
    """Names for a message, cut short when there are many."""
    shown = [str(name)[:60] for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
