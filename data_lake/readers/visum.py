"""PTV Visum's text matrices, which SUMO reads too: $O lists pairs, and $V a row for each zone."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.errors import InputError
from data_lake.readers.files import read_text, unpack
from data_lake.readers.grids import check_cells
from data_lake.readers.numbers import clean_ids, parse_numbers


def is_matrix(path: Path) -> bool:
    start = next(unpack(path), b"")[:200].replace(b"\0", b"")
    return bool(re.match(rb"[^\w$]{0,4}\$([OVES][MNR]*\s*[;\r\n]|B[IKL])", start))


def read_matrix(path: Path, encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    if not re.search(rb"\$[OV]", next(unpack(path))[:20].replace(b"\0", b"")):
        raise InputError(f"{path} is a Visum matrix of another kind. Save it as $O or $V.")
    text, notes = read_text(path, encoding)
    kind = re.findall(r"\$([A-Z]+)", text[:20])[0]
    words = _split_words(text)
    # M adds a line for the mode, and N leaves out the hours and the factor.
    skipped = ("M" in kind) + 3 * ("N" not in kind)
    head, body = _read_numbers(path, words.iloc[int("M" in kind) : skipped]), words.iloc[skipped:]
    if body.empty:
        raise InputError(f"{path} holds no trips. It may be cut short: export it again.")
    rows = _read_pairs(path, body) if kind[0] == "O" else _read_rows(path, body)
    start, end, factor = head if len(head) else (0, 0, 1)
    if factor != 1:
        notes.append(f"{path.name}: its trips were multiplied by its factor, {factor:g}.")
    if (end - start) % 24:
        notes.append(
            f"{path.name} covers only {start:.2f} to {end:.2f} o'clock. Set trips.per to hour for "
            "the busiest hour, or trips.scale to make a day of it."
        )
    return rows.assign(trips=rows["trips"] * factor), notes


def _split_words(text: str) -> pd.Series:
    """The values up to the zones' names, indexed by line."""
    lines = pd.Series(re.split(r"\n\s*\$", text)[0].split("\n"), dtype="str").str.strip()
    lines.index += 1
    lines = lines.iloc[1:]
    return lines[~lines.str.fullmatch(r"\*.*|-?")].str.split().explode().astype("str")


def _read_numbers(path: Path, words: pd.Series) -> np.ndarray:
    values = parse_numbers(words.str.replace(",", "."), ".").to_numpy()
    for place in np.flatnonzero(~(values >= 0))[:1]:
        raise InputError(
            f"{path}, line {words.index[place]} has {words.iloc[place][:30]!r}. "
            "Write a number of at least 0."
        )
    return values


def _read_pairs(path: Path, words: pd.Series) -> pd.DataFrame:
    sizes = words.groupby(level=0).size()
    for line in sizes.index[sizes != 3][:1]:
        raise InputError(f"{path}, line {line}: write an origin, a destination and their trips.")
    origin, destination = (clean_ids(words.iloc[at::3].reset_index(drop=True)) for at in (0, 1))
    trips = _read_numbers(path, words.iloc[2::3])
    return pd.DataFrame({"origin": origin, "destination": destination, "trips": trips})


def _read_rows(path: Path, words: pd.Series) -> pd.DataFrame:
    zones = int(_read_numbers(path, words.iloc[:1])[0])
    check_cells(path, zones**2)
    if len(words) != 1 + zones + zones**2:
        raise InputError(
            f"{path} has {len(words) - 1:,} values, where {zones:,} zones need "
            f"{zones + zones**2:,}. It may be cut short: export it again."
        )
    ids = clean_ids(words.iloc[1 : zones + 1].reset_index(drop=True))
    pairs = pd.MultiIndex.from_product([ids, ids], names=["origin", "destination"])
    return pairs.to_frame(index=False).assign(trips=_read_numbers(path, words.iloc[zones + 1 :]))
