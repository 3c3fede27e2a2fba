"""Which column of a table holds which quantity."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from data_lake.errors import InputError
from data_lake.readers.names import (
    headings,
    last_field,
    list_names,
    name_key,
    name_stems,
    name_words,
    unit_of,
)
from data_lake.readers.tables import Table

_SHAPEFILE_LETTERS = 10
_LABELS = {"id", "zip", "postcode"}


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
    column = _find_by_name(table, role, aliases, ()) or _find_loosely(table, aliases, ())
    if required and not column:
        raise missing_column(table, role)
    return column


def match_columns(
    table: Table, aliases: Mapping[str, Sequence[str]], required: Collection[str] = ()
) -> dict[str, str]:
    """The column of each role that the table has. No column is recognised for two roles."""
    check_roles(table, aliases)
    matched: dict[str, str] = {}
    for role, names in aliases.items():
        if column := _find_by_name(table, role, names, matched.values()):
            matched[role] = column
    for role, names in aliases.items():
        if column := matched.get(role) or _find_loosely(table, names, matched.values()):
            matched[role] = column
        elif role in required:
            raise missing_column(table, role)
    return {role: matched[role] for role in aliases if role in matched}


def _free_columns(table: Table, used: Collection[str]) -> list[str]:
    taken = {name_key(name) for name in (*table.source.columns.values(), *used)}
    return [column for column in table.columns if name_key(column) not in taken]


def _find_by_name(
    table: Table, role: str, aliases: Sequence[str], used: Collection[str]
) -> str | None:
    """An empty column gives way to one that is filled."""
    if role in table.source.columns:
        return named_column(table, role, table.source.columns[role])
    free, empty = set(_free_columns(table, used)), None
    for alias in aliases:
        named = columns_named(table, [alias])
        found = [] if set(named) & set(used) else [column for column in named if column in free]
        if column := _choose_one(table, role, alias, found):
            if (table.text(column) != "").any():
                return column
            empty = empty or column
    return empty


def _choose_one(table: Table, role: str, alias: str, found: list[str]) -> str | None:
    exact = [c for c in found if name_key(re.sub(r" \(\d+\)$", "", c)) == name_key(alias)]
    found = exact or found
    if all(table.text(column).equals(table.text(found[0])) for column in found[1:]):
        found = found[:1]
    # The same length in km and in miles is no dilemma.
    units = [unit_of(column) for column in found]
    if len(found) > 1 and (None in units or len(set(units)) < len(units)):
        raise several_columns(table, role, found)
    return found[0] if found else None


def _find_loosely(table: Table, aliases: Sequence[str], used: Collection[str]) -> str | None:
    """The one column whose name is an alias nested, with a year, or cut short by a shapefile."""
    stems = {
        column: name_stems(re.sub(r"(?<!\d)(19|20)\d\d(?!\d)", "", last_field(column) or column))
        for column in _free_columns(table, used)
    }
    for alias in aliases:
        cut = alias.replace(" ", "_").lower()[:_SHAPEFILE_LETTERS]
        found = [c for c in stems if name_key(alias) in stems[c] or c.lower() == cut]
        depth = min((column.count(".") for column in found), default=0)
        if len(found := [column for column in found if column.count(".") == depth]) == 1:
            return found[0]
    return None


def name_spares(table: Table, role: str, used: Collection[str], *, always: bool = True) -> str:
    """Sentences on the unused columns that could hold `role`, to follow a note on its default.

    Unless `always`, there are none where no heading hints at the role.
    """
    unused = [c for c in table.columns if c not in used and (table.text(c) != "").any()]
    unused = [c for c in unused if not set(name_words(c)[-1:]) & _LABELS and "key" not in c.lower()]
    # A short hint must begin a word: `cap` is in landscape.
    pattern = "|".join(h if len(h) > 3 else rf"\b{h}" for h in headings("hints")[role])
    could = [c for c in unused if re.search(pattern, " ".join(name_words(c)))]
    if not (could or always):
        return ""
    could = could or [column for column in unused[:50] if table.holds_numbers(column)]
    spare = f" Unused columns that could hold it: {list_names(could, 8)}." if could else ""
    return f"{spare} `columns: {{{role}: NAME}}` names one."


def note_default(
    table: Table, role: str, used: Collection[str], default: str, *, always: bool = True
) -> None:
    """Say that no column gave `role`, and name the unused ones that could hold it."""
    if spares := name_spares(table, role, used, always=always):
        table.note(f"no column was recognised as {role}, so {default}.{spares}")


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
