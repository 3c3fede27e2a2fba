"""Which column of a table holds which quantity."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from data_lake.errors import InputError
from data_lake.readers.names import list_names, name_key, name_stems, unit_of
from data_lake.readers.tables import Table

LON = ("lon", "longitude", "lng", "long", "longtitude", "längengrad", "laengengrad", "longitud")
LAT = ("lat", "latitude", "lattitude", "breitengrad", "latitud")


def columns_like(table: Table, pattern: str) -> list[str]:
    """The columns whose `name_key` matches the whole of a regular expression."""
    return [column for column in table.columns if re.fullmatch(pattern, name_key(column))]


def columns_named(table: Table, aliases: Iterable[str]) -> list[str]:
    """Every column that bears one of the names, with or without a unit."""
    keys = {name_key(alias) for alias in aliases}
    return [c for c in table.columns if name_key(c) in keys or keys & name_stems(c)]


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
