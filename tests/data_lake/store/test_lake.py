import json
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from data_lake.errors import InputError
from data_lake.store.lake import Lake
from data_lake.store.sources import list_sources
from data_lake.store.values import read_value, write_value


def writing(text):
    return lambda folder: (folder / "file").write_text(text)


def test_an_entry_is_written_once_however_many_ask(tmp_path):
    calls, together = [], threading.Barrier(4)

    def write(folder):
        calls.append(folder)
        writing("x")(folder)

    def ask(_):
        together.wait()
        return Lake(tmp_path).ensure("shelf", "key", write)

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(ask, range(4)))) == 1
    assert len(calls) == 1


def test_a_writer_that_fails_leaves_nothing(tmp_path):
    def write(folder):
        writing("half")(folder)
        raise RuntimeError

    lake = Lake(tmp_path)
    with pytest.raises(RuntimeError):
        lake.ensure("shelf", "key", write)
    assert lake.find("shelf", "key") is None
    assert not list((lake.root / "drafts").iterdir())


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("")])
def test_a_damaged_entry_is_named_and_made_again(tmp_path, damage):
    lake = Lake(tmp_path)
    entry = lake.ensure("shelf", "key", writing("whole"))
    damage(entry.path / "file")
    with pytest.raises(InputError, match="missing or damaged"):
        lake.require("shelf", "key")
    assert lake.ensure("shelf", "key", writing("whole")) == entry


def test_equal_content_is_kept_once(tmp_path):
    lake = Lake(tmp_path)
    first, same, other = (lake.add("shelf", writing(text)) for text in "aab")
    assert first == same != other
    assert lake.keys("shelf") == sorted([first.key, other.key])


def test_sweeping_spares_a_draft_in_use(tmp_path):
    lake = Lake(tmp_path)
    with lake.draft() as draft:
        (lake.root / "drafts" / "draft-dead").mkdir()
        lake.sweep()
        assert list((lake.root / "drafts").iterdir()) == [draft]


def test_a_newer_lake_is_refused_by_name_and_left_alone(tmp_path):
    (tmp_path / "lake").mkdir()
    (tmp_path / "lake" / "lake.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="lake of format 2, and this release reads format 1"):
        Lake(tmp_path)
    assert [path.name for path in (tmp_path / "lake").iterdir()] == ["lake.json"]


@dataclass(frozen=True)
class Stage:
    rows: pd.DataFrame
    count: int
    notes: list[str]
    added_later: float | None = None


def test_a_stage_s_result_comes_back_as_it_went(tmp_path):
    rows = pd.DataFrame({"id": ["007", "NA"], "value": [1.5, np.nan], "shape": [b"\x01", None]})
    write_value(Stage(rows, np.int64(3), ["ü"]), tmp_path)
    back = read_value(Stage, tmp_path)
    pd.testing.assert_frame_equal(back.rows, rows)
    assert (back.count, back.notes, back.added_later) == (3, ["ü"], None)


def test_sources_are_named_from_the_study_and_known_by_content(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.csv").write_text("abc")
    (source,) = list_sources([tmp_path / "data", tmp_path / "data" / "a.csv"], tmp_path)
    assert (source.path, source.size_bytes) == ("data/a.csv", 3)
    assert source.sha256.startswith("ba7816bf8f01cfea")  # The SHA-256 standard's own example.
    with pytest.raises(InputError, match=r"b\.csv is named in .* no such file"):
        list_sources([tmp_path / "b.csv"], tmp_path)
