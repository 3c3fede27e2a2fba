"""What a reader of stored plans must be told: that they are outdated, or that some are damaged."""

import sys
from collections.abc import Iterable

from data_lake.errors import InputError
from data_lake.store.freshness import answers, find_latest_record
from data_lake.store.lake import Lake
from data_lake.study.loading import load_scenarios
from pipelines.console.terminal import make_printable


def warn(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        print(make_printable(f"Warning: {message}"), file=sys.stderr)


def warn_if_changed(lake: Lake) -> None:
    """The last plans can always be shown, but must not pass for answers to an edited study."""
    try:
        is_changed = any(
            (record := find_latest_record(lake, name)) is None or not answers(record, study)
            for name, study in load_scenarios(lake.study_folder).items()
        )
    except (InputError, OSError):
        is_changed = True
    if is_changed:
        warn(["the study has changes that are not in these plans. Use `chargeplan run`."])
