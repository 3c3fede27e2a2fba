"""Columns of yes and no."""

import pandas as pd

from data_lake.readers import numbers
from data_lake.readers.tables import Table

YES = ("1", "true", "t", "yes", "y", "ja", "j", "wahr", "oui", "vrai", "si", "sí", "x")
NO = ("0", "false", "f", "no", "n", "nein", "falsch", "non", "faux")


def read_flags(table: Table, column: str) -> pd.Series:
    """Nullable booleans; an empty cell is NA."""
    words = table.ids(column, required=False).str.lower()
    known = words.isin(YES + NO)
    table.refuse(~known & ~numbers.is_blank(words), column, "Write yes or no, or 1 or 0.")
    return words.isin(YES).astype("boolean").where(known)
