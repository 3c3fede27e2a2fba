"""A stage's result on disk: its frames as parquet, and the rest as JSON beside them."""

import dataclasses
import json
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import ConfigDict, TypeAdapter
from pydantic_core import to_jsonable_python

Value = TypeVar("Value")
_FILE = "value.json"
_FRAME = "$parquet"


def write_value(value: object, folder: Path) -> None:
    text = json.dumps(_encode(value, folder, ()), indent=1, default=to_jsonable_python)
    (folder / _FILE).write_text(text)


def _encode(value: object, folder: Path, place: tuple[str, ...]) -> object:
    if isinstance(value, pd.DataFrame):
        name = f"{'.'.join(place) or 'table'}.parquet"
        value.to_parquet(folder / name, index=False)
        return {_FRAME: name}
    if dataclasses.is_dataclass(value):
        return {
            field.name: _encode(getattr(value, field.name), folder, (*place, field.name))
            for field in dataclasses.fields(value)
        }
    return value.item() if isinstance(value, np.generic) else value


def read_value(kind: type[Value], folder: Path) -> Value:
    def decode(block: dict[str, Any]) -> object:
        return pd.read_parquet(folder / block[_FRAME]) if _FRAME in block else block

    content = json.loads((folder / _FILE).read_bytes(), object_hook=decode)
    # pydantic takes this setting for a container, and not for a dataclass on its own.
    config = ConfigDict(arbitrary_types_allowed=True)
    adapter = TypeAdapter(list[kind], config=config)  # type: ignore[valid-type]
    return adapter.validate_python([content])[0]
