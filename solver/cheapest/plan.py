"""A design with each period's prices and routes."""

from dataclasses import dataclass

from solver.cheapest.pricing.at_equilibrium import PeriodPlan
from solver.compiled import IntArray


@dataclass(frozen=True, eq=False)
class Plan:
    chargers: IntArray
    periods: list[PeriodPlan]
    profit: float

    @property
    def valid(self) -> bool:
        return all(period.valid for period in self.periods)

    @property
    def rank(self) -> tuple[bool, float, float]:
        return self.valid, sum(period.rank[1] for period in self.periods), self.profit
