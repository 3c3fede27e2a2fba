import re
from pathlib import Path

import pytest

from solver.instance import write_instance
from tests.solver.cases import load_case

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "docs" / "code.md").read_text(encoding="utf-8")


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    case = load_case("one-site-by-hand")
    write_instance(case.instance, tmp_path / "instance")
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", TEXT, re.S)
    exec(example, {})
    assert float(capsys.readouterr().out) == pytest.approx(case.profit, rel=0.05)


def test_the_files_and_folders_that_it_names_exist():
    folders = [ROOT, *(ROOT / name for name in ("pipelines", "assets", "solver", "data_lake"))]
    names = set(re.findall(r"`([\w/]+(?:\.py|/))`", TEXT)) - {"assets.py"}
    assert len(names) > 20
    assert [name for name in names if not any((at / name).exists() for at in folders)] == []
