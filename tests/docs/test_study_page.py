import re

import pytest

from data_lake.study.loading import load_scenarios
from tests.docs.study_keys import PAGE, list_keys, read_keys

TEXT = PAGE.read_text(encoding="utf-8")


def test_the_page_lists_every_key_with_its_default_and_no_other():
    expected = {
        group: {key: default for key, (default, _) in rows.items()}
        for group, rows in list_keys().items()
    }
    assert read_keys(TEXT) == expected, "Run python -m tests.docs.study_keys"


def test_every_key_is_explained():
    rows = (row for rows in list_keys().values() for row in rows.items())
    assert [key for key, (_, meaning) in rows if not meaning] == []


@pytest.mark.parametrize("example", re.findall(r"```yaml\n(.*?)```", TEXT, flags=re.DOTALL))
def test_the_examples_are_valid_studies(tmp_path, example):
    (tmp_path / "study.yaml").write_text(example)
    assert load_scenarios(tmp_path)
