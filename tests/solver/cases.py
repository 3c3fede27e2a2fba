"""Small cases with known answers, from the files in exact/.

Each answer was found by enumerating every design and pricing each period to proven optimality with
SCIP. Profits are rounded to 0.1.
"""

from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import pandas as pd
import yaml

from solver.instance import Instance, Settings, make_instance

FOLDER = Path(__file__).parent / "exact"
EXACT_CASES = sorted(path.stem for path in FOLDER.glob("*.yaml"))


@dataclass(frozen=True)
class Case:
    instance: Instance
    profit: float
    chargers: dict[str, int]


def load_case(name):
    case = yaml.safe_load((FOLDER / f"{name}.yaml").read_text())
    tables = {table: pd.read_csv(StringIO(text)) for table, text in case["tables"].items()}
    return Case(make_instance(Settings(**case["settings"]), **tables), **case["expected"])


def changed(instance, *, settings=None, **tables):
    """A copy of the instance with some settings or whole tables replaced."""
    scalars = Settings(**instance.settings.model_dump() | (settings or {}))
    return make_instance(scalars, **instance.tables | tables)


def chargers_of(result):
    return dict(zip(result.capacity["site_id"], result.capacity["chargers"], strict=True))


def design_of(chargers):
    return pd.DataFrame({"site_id": list(chargers), "chargers": list(chargers.values())})
