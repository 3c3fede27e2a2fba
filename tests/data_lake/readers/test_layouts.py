"""Small invented files in misread/, each laid out as a real publisher's is.

Each expected.json has the arguments of `inspect`, and `want` or a word of the refusal.
"""

import json
import shutil
from pathlib import Path

import pytest

from data_lake.errors import InputError
from tests.pipelines.test_inspect import summarise
from tests.planning import plan

FOLDER = Path(__file__).with_name("misread")
CASES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(FOLDER.glob("*/expected.json"))
}
REFUSED = [name for name, case in CASES.items() if "want" not in case]


def inspect(name, monkeypatch):
    monkeypatch.chdir(FOLDER / name)
    return summarise(CASES[name]["file"], CASES[name]["as"], *CASES[name]["flags"])


@pytest.mark.parametrize("name", [name for name in CASES if name not in REFUSED])
def test_the_right_values(name, monkeypatch):
    summary = inspect(name, monkeypatch)
    for key, want in CASES[name]["want"].items():
        if isinstance(want, list) and not isinstance(summary[key], list):
            assert want[0] <= summary[key] <= want[1], key
        else:
            assert summary[key] == (want if isinstance(want, str) else pytest.approx(want)), key


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_cause(name, monkeypatch):
    with pytest.raises(InputError, match=CASES[name]["refuse"]):
        inspect(name, monkeypatch)


def test_centroids_that_block_the_road_are_named_before_planning(tmp_path):
    folder = shutil.copytree(FOLDER / "run-centroids-on-the-road", tmp_path / "study")
    # Of 14,500 trips, the 3,000 from 10 to 77 would have to pass through 9001.
    with pytest.raises(InputError, match=r"21% of the trips are blocked.*nodes: 9001, 77\. Mark"):
        plan(folder)
