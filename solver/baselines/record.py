"""The record of a baseline's search: its best valid plan, its bound, and their history."""

from dataclasses import dataclass, field, replace
from math import inf, isfinite, isnan, nan

import pandas as pd

from solver.baselines.plans import Point, Response, make_plan, respond
from solver.baselines.problem import Problem
from solver.baselines.scip import Clock
from solver.instance import Instance
from solver.result import Progress, ProgressCallback, Result, relative_gap
from solver.verify import verify

_NOTES = {
    "infeasible": "The chargers that must stay cannot hold the service level at any allowed price "
    "and addition. The default method says which site and period, and what would cure it.",
    "no plan": "This method found no valid plan. Give it more time, or use the default method.",
    "empty": "This method's best plan builds nothing. The default method says why, if none pays.",
}


@dataclass
class Incumbent:
    instance: Instance
    method: str
    gap: float
    clock: Clock
    progress: ProgressCallback | None
    best: Result = field(default_factory=lambda: Result("", ""))
    least_bound: float = inf
    rows: list[dict[str, float]] = field(default_factory=list)
    responses: dict[tuple[int, ...], dict[int, Response]] = field(default_factory=dict)

    def try_point(self, problem: Problem, point: Point) -> None:
        """Periods are independent under one design, so the best prices yet are kept for each."""
        best = self.responses.setdefault(tuple(point.chargers.values()), {})
        for period, prices in enumerate(point.prices):
            found = respond(problem.narrowed(point.chargers, period), prices, self.clock)
            if found and (period not in best or found.margin > best[period].margin):
                best[period] = found
        if len(best) == len(point.prices):
            self.offer(make_plan(problem, point.chargers, [best[at] for at in sorted(best)]))

    def offer(self, plan: Result) -> None:
        """Keep the plan if it is the best yet, and SCIP's tolerances have left it valid."""
        better = isnan(self.best.profit) or plan.profit > self.best.profit
        if better and not verify(self.instance, plan):
            self.best = plan

    def prove(self, bound: float) -> None:
        self.least_bound = min(self.least_bound, bound)

    @property
    def bound(self) -> float:
        """A plan may pass the bound by SCIP's tolerances."""
        return max(self.least_bound, self.best.profit) if isfinite(self.least_bound) else nan

    @property
    def gap_now(self) -> float:
        return relative_gap(self.best.profit, self.bound)

    @property
    def is_done(self) -> bool:
        return self.gap_now <= self.gap

    def log(self, **columns: float) -> None:
        step = Progress(len(self.rows), self.clock.elapsed, self.best.profit, self.bound)
        self.rows.append(vars(step) | columns)
        if self.progress is not None:
            self.progress(step)

    def finish(self, unless_done: str) -> Result:
        status, no_plan = "optimal" if self.is_done else unless_done, isnan(self.best.profit)
        if status == "infeasible" and not no_plan:
            status = "stalled"
        if not self.rows or (self.rows[-1]["profit"], self.rows[-1]["bound"]) != (
            self.best.profit,
            self.bound,
        ):
            self.log()
        note = "infeasible" if status == "infeasible" else "no plan" if no_plan else "empty"
        return replace(
            self.best,
            status=status,
            method=self.method,
            bound=nan if status == "infeasible" else self.bound,
            seconds=self.clock.elapsed,
            convergence=pd.DataFrame(self.rows),
            notes=[] if self.best.capacity["chargers"].any() else [_NOTES[note]],
        )
