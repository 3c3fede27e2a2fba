"""Small cases with known answers, from the files in exact/ and logit_cases/.

Each answer was found by enumerating every design. In exact/, SCIP priced each period to proven
optimality. In logit_cases/, two separate searches of the prices agreed to 0.002%, which is no
proof. Profits are rounded to 0.1.
"""

from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import pandas as pd
import yaml

from solver.instance import Instance, Settings, make_instance

FOLDER = Path(__file__).parent / "exact"
EXACT_CASES = sorted(path.stem for path in FOLDER.glob("*.yaml"))
LOGIT_FOLDER = FOLDER.with_name("logit_cases")
LOGIT_CASES = sorted(path.stem for path in LOGIT_FOLDER.glob("*.yaml"))


@dataclass(frozen=True)
class Case:
    instance: Instance
    profit: float | None = None
    chargers: dict[str, int] | None = None


def load_case(name, folder=FOLDER):
    case = yaml.safe_load((folder / f"{name}.yaml").read_text())
    tables = {table: pd.read_csv(StringIO(text)) for table, text in case["tables"].items()}
    return Case(make_instance(Settings(**case["settings"]), **tables), **case.get("expected", {}))


def load_logit_case(name):
    return load_case(name, LOGIT_FOLDER)


def changed(instance, *, settings=None, **tables):
    """A copy of the instance with some settings or whole tables replaced."""
    scalars = Settings(**instance.settings.model_dump() | (settings or {}))
    return make_instance(scalars, **instance.tables | tables)


def chargers_of(result):
    return dict(zip(result.capacity["site_id"], result.capacity["chargers"], strict=True))


def design_of(chargers):
    return pd.DataFrame({"site_id": list(chargers), "chargers": list(chargers.values())})
