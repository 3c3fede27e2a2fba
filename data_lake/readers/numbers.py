"""Numbers and ids from text, under either decimal mark."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd

NO_VALUE = (
    *("", "-", "--", "\u2013", "\u2014", ".", "..", "...", "/"),
    *("na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"),
)
_PLAIN = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_TWO_WAYS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    """A number with this decimal mark, and perhaps groups of thousands (or of lakhs)."""
    group = f"[{_OTHER_MARK[mark]} '\u2019]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"


def is_blank(cells: pd.Series) -> pd.Series:
    """Where a cell of a numeric column says that there is no value."""
    return cells.str.lower().isin(NO_VALUE)


def reads_two_ways(cells: pd.Series) -> pd.Series:
    """Where a cell is like 1,234 or 1.234, which may be a thousand times more or less."""
    return cells.str.fullmatch(_TWO_WAYS)


def marks_shown(cells: pd.Series) -> set[str]:
    """The decimal marks proved by some cell: 12,5 and 1.234.567 both prove a comma."""
    cells = cells[cells.str.contains("[.,]")]
    point, comma = (cells.str.fullmatch(_pattern(mark)) for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(cells: pd.Series, mark: str) -> pd.Series:
    """Floats, with NaN for whatever is not a finite number under this decimal mark."""
    if not cells.str.isascii().all():
        cells = cells.str.normalize("NFKC").str.replace("\u2212", "-")
        cells = cells.str.replace(r"\d", lambda digit: str(int(digit[0])), regex=True)
    if mark == "," or not cells.str.fullmatch(f"({_PLAIN})?").all():
        cells = cells.where(cells.str.fullmatch(_pattern(mark)), "")
        cells = cells.str.replace(f"[{_OTHER_MARK[mark]} '\u2019]", "", regex=True)
        cells = cells.str.replace(",", ".")
    numbers = cells.mask(cells == "").astype("float64[pyarrow]").astype("float64")
    return numbers.where(np.isfinite(numbers))


def clean_id(text: str) -> str:
    """An id as it was meant: `12.0` and `1.2e+01` are `12`, while `007` and `1E5` stay."""
    text = text.strip()
    if whole := re.fullmatch(r"(-?\d+)[.,]0+", text):
        return whole[1]
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+(0?\d|10)", text):
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    return text


def clean_ids(cells: pd.Series) -> pd.Series:
    """`clean_id` of a column. Thousands marks that a spreadsheet put in are taken out."""
    if (wide := cells.str.isdigit() & ~cells.str.isascii()).any():
        cells = cells.mask(wide, cells.str.normalize("NFKC"))
    marked = cells.str.fullmatch(r"-?\d[\d.,+eE ]*") & ~cells.str.isdigit()
    if not marked.any():
        return cells
    odd = pd.Series(cells[marked].unique())
    # Beside 999 and 1,001, the id 1,000 is not 1.
    grouped = odd.str.fullmatch(r"[1-9]\d{0,2}([., ]\d{3})+").all()
    has_bare = cells.str.isdigit().any()
    if grouped and not cells.str.fullmatch(r"\d{4,}").any():
        if odd.str.fullmatch(r"\d+[.,]000").all() and not has_bare:
            return cells.mask(marked, cells.str[:-4])
        if has_bare or odd.str.contains(",").all():
            return cells.mask(marked, cells.str.replace("[., ]", "", regex=True))
    return cells.mask(marked, cells.map(dict(zip(odd, map(clean_id, odd), strict=True))))


def number_repeats(names: pd.Series, mark: str = "#") -> pd.Series:
    """Names made distinct: the second `mill` is `mill#2`."""
    repeat = names.groupby(names).cumcount()
    return names.where(repeat == 0, names + mark + (repeat + 1).astype("str"))
