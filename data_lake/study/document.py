"""YAML read as people mean it, with the line of every key.

YAML 1.1 takes 08:00 for 480, no for false and 007 for 7. Here such values stay text, and the
field that receives them decides what they are.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from data_lake.errors import InputError
from data_lake.readers.files import decode_text

Place = tuple[str | int, ...]

MAX_BYTES = 1_000_000
MAX_VALUES = 200_000
MAX_DEPTH = 20
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WHOLE = re.compile(r"[-+]?(0|[1-9][\d_]{0,30})")
_REAL = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


@dataclass
class Document:
    """`texts` keeps each value as it was typed, for fields that want 1.10 and not 1.1."""

    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Place, int] = field(default_factory=dict)
    texts: dict[Place, str] = field(default_factory=dict)

    def error(self, place: Place, message: str) -> InputError:
        return InputError(f"{self.locate(place)}: {message}")

    def locate(self, place: Place) -> str:
        while place and place not in self.lines:
            place = place[:-1]
        return f"{self.path}, line {self.lines[place]}" if place else str(self.path)


def read_document(path: Path) -> Document:
    document = Document(path)
    try:
        root = yaml.compose(_read_text(path), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}, line {line}: this is not valid YAML ({error.problem}). Indent with spaces, "
            "close every bracket, and put quotes round text that holds : # or *."
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path} is not a YAML text file. Save it as plain UTF-8.") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path} holds no keys. `chargeplan init FOLDER` writes a study to copy.")
    document.data = _convert(root, (), document)
    return document


def _read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over 1 MB, too large for a study file. Name study.yaml.")
        return decode_text(path, path.read_bytes())[0]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a study's folder.") from None


def _convert(node: yaml.Node, place: Place, document: Document) -> Any:
    if len(document.lines) > MAX_VALUES or len(place) > MAX_DEPTH:
        raise document.error(place, "aliases nest too deeply here. Write the values out.")
    document.lines.setdefault(place, node.start_mark.line + 1)
    if isinstance(node, yaml.MappingNode):
        return {
            key: _convert(value, (*place, key), document)
            for key, value in _entries(node, place, document).items()
        }
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*place, i), document) for i, item in enumerate(node.value)]
    document.texts[place] = node.value
    return node.value if getattr(node, "style", None) else _read_scalar(node.value)


def _entries(node: yaml.MappingNode, place: Place, document: Document) -> dict[str, yaml.Node]:
    """Keys are always text. A repeated key is refused, since YAML would keep the last unseen."""
    own = [key for key, _ in node.value if key.value != "<<"]
    seen = set()
    for key in own:
        where = f"{document.path}, line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{where}: a key must be plain text. Put quotes round it.")
        if key.value in seen:
            raise InputError(f"{where}: {key.value} is given twice. Keep one.")
        seen.add(key.value)
    merged = yaml.MappingNode(node.tag, list(node.value))
    try:
        yaml.SafeLoader("").flatten_mapping(merged)
    except (yaml.YAMLError, RecursionError):
        raise document.error(place, "<< must name another block of keys.") from None
    document.lines.update({(*place, k.value): k.start_mark.line + 1 for k, _ in merged.value})
    return {str(key.value): value for key, value in merged.value}


def _read_scalar(text: str) -> object:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _WHOLE.fullmatch(text):
        return int(text.replace("_", ""))
    return float(text) if _REAL.fullmatch(text) else text
