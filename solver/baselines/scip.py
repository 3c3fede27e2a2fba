"""Hand a Pyomo model to SCIP, against the clock."""

import time
from dataclasses import dataclass
from math import inf
from typing import Any

from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

# In the many small solves of the paper's algorithm, these take most of the time and find little.
LEAN: dict[str, float] = {
    f"heuristics/{name}/freq": -1
    for name in (
        "multistart",
        "mpec",
        "alns",
        "rens",
        "rins",
        "nlpdiving",
        "undercover",
        "crossover",
    )
} | {"separating/aggregation/freq": -1}


class OutOfTimeError(Exception):
    """The time limit has passed; the best so far is the answer."""


class Clock:
    def __init__(self, time_limit: float | None) -> None:
        self.started = time.perf_counter()
        self.limit = inf if time_limit is None else time_limit

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left(self) -> float:
        return self.limit - self.elapsed

    def check(self) -> None:
        if self.left <= 0:
            raise OutOfTimeError


@dataclass(frozen=True)
class Outcome:
    """If `found`, the model's variables hold the best solution. `bound` is SCIP's proven one."""

    found: bool
    bound: float
    infeasible: bool


def run_scip(model: Any, clock: Clock, options: dict[str, float], share: float = 1.0) -> Outcome:
    """`share` is how much of the time that is left this solve may take."""
    clock.check()
    # SCIP holds the interpreter lock, so a long log would fill Pyomo's pipe and hang.
    quiet = {"display/verblevel": 0}
    seconds = None if clock.left == inf else max(share * clock.left, 0.01)
    try:
        results = ScipDirect().solve(
            model,
            time_limit=seconds,
            solver_options=quiet | options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    except Exception as error:  # PySCIPOpt has no class of its own for numerical failure.
        if "error in LP solver" not in str(error):
            raise
        return Outcome(found=False, bound=inf, infeasible=False)
    ended = results.termination_condition
    if ended == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    found = results.solution_status != SolutionStatus.noSolution
    if found:
        results.solution_loader.load_vars()
    bound = results.objective_bound
    proven = inf if bound is None or abs(bound) >= 1e19 else bound
    return Outcome(found, proven, ended == TerminationCondition.provenInfeasible)
