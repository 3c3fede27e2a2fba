"""One build-out for several futures: the chargers at each site in each year, never falling."""

from dataclasses import dataclass, field

import pandas as pd

from solver.instance import Instance
from solver.result import Result


@dataclass(frozen=True, eq=False)
class Future:
    """One scenario. Those with the same `year` are alternatives, weighed against each other."""

    name: str
    instance: Instance
    year: int = 0
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Programme:
    """`value` is the expected net present value, and no programme can reach more than `bound`.

    `capacity` has `site_id`, `year`, `chargers` and `added_chargers`. `results` has each future's
    plan on its year's chargers, by name.
    """

    status: str
    value: float
    bound: float
    gap: float
    seconds: float
    capacity: pd.DataFrame
    results: dict[str, Result]
    notes: list[str] = field(default_factory=list)
