"""The key tables of docs/study.md. `python -m tests.docs.study_keys` rewrites them in place."""

import re
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from data_lake.study.files import TableOptions
from data_lake.study.study import Study

PAGE = Path(__file__).parents[2] / "docs" / "study.md"
TOP, SHARED = "top", "table options"
_TABLE = re.compile(r"<!-- keys: (.+?) -->\n((?:\|.*\n)*)")


def list_keys():
    """{group: {key: (default, meaning)}}. The options of any table file are listed once."""
    groups = {TOP: {}, SHARED: dict(_rows_of(TableOptions, "", shared=True))}
    for name, field in Study.model_fields.items():
        if not field.exclude:
            rows = dict(_rows(name, field))
            groups[TOP][name] = rows.pop(name)
            groups |= {name: rows} if rows else {}
    return groups


def _rows(key, field):
    section, step = _section_in(field.annotation)
    choices = _choices_in(field.annotation)
    meaning = field.description or ""
    if not all(re.search(rf"\b{re.escape(choice)}\b", meaning) for choice in choices):
        meaning += f" One of: {', '.join(choices)}."
    yield key, (_show_default(field, section), meaning)
    if section:
        yield from _rows_of(section, f"{key}{step}.")


def _rows_of(section, prefix, shared=False):
    for name, field in section.model_fields.items():
        if shared or not (issubclass(section, TableOptions) and name in TableOptions.model_fields):
            yield from _rows(prefix + name, field)


def _section_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, ""
    for inner in get_args(annotation):
        section, step = _section_in(inner)
        if section:
            return section, {dict: ".NAME", list: "[]"}.get(get_origin(annotation), "") + step
    return None, ""


def _choices_in(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices_in(inner)]


def _show_default(field, section):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if section or value in (None, "", [], {}, ()):
        return ""
    return f"`{_show(value)}`"


def _show(value):
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_show, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def read_keys(text):
    """{group: {key: default}}, as the page has them."""
    return {
        group: dict(re.findall(r"^\| `(.+?)` \| (.*?) ?\| ", table, flags=re.MULTILINE))
        for group, table in _TABLE.findall(text)
    }


def rewrite(text):
    groups = list_keys()

    def write_table(match):
        rows = groups[match[1]].items()
        lines = "".join(
            f"| `{key}` | {default} | {meaning} |\n" for key, (default, meaning) in rows
        )
        return (
            f"<!-- keys: {match[1]} -->\n| Key | Default | Meaning |\n| --- | --- | --- |\n{lines}"
        )

    return _TABLE.sub(write_table, text)


if __name__ == "__main__":
    PAGE.write_text(rewrite(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
