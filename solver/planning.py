"""Solve an instance: a valid plan, a proven bound, and their history."""

from contextlib import suppress
from dataclasses import asdict
from math import inf, isnan, nan

import pandas as pd

from solver.cheapest.bounds.relaxations import monopoly_bound
from solver.cheapest.explanations import explain_empty, explain_shortfalls, explain_unreachable
from solver.cheapest.pricing.at_equilibrium import price_at_equilibrium
from solver.cheapest.problem import Problem, make_problem
from solver.cheapest.search.strategy import Search
from solver.cheapest.shortfalls import find_shortfalls
from solver.cheapest.tables import plan_tables
from solver.design.incumbent import GapReachedError, Incumbent, Plan
from solver.errors import InstanceError
from solver.instance import Instance
from solver.model.designs import DesignSpace, design_space
from solver.result import ProgressCallback, Result, empty_table
from solver.workers import OutOfTimeError, Workers

METHODS = ("auto", "mitsos", "single-level")
_GRACE_SECONDS = 2.5


def solve(
    instance: Instance,
    *,
    gap: float = 0.01,
    time_limit: float | None = None,
    method: str = "auto",
    design: pd.DataFrame | None = None,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
    mu_rule: str = "halving",
) -> Result:
    """Stops at `gap`, at `time_limit` seconds, or when it can do no better.

    With a `design` (`site_id`, `chargers`) only prices are chosen; a site left out keeps its
    existing chargers.
    """
    _check_options(gap, time_limit, method, threads)
    if method == "mitsos":
        from solver.baselines.mitsos import solve_mitsos

        return solve_mitsos(
            instance,
            gap=gap,
            time_limit=time_limit,
            design=design,
            progress=progress,
            mu_rule=mu_rule,
        )
    if method == "single-level":
        from solver.baselines.single_level import solve_single_level

        return solve_single_level(
            instance, gap=gap, time_limit=time_limit, design=design, progress=progress
        )
    space = design_space(instance, design)
    with Workers(threads, time_limit) as workers:
        problem, record = make_problem(instance), Incumbent(gap, workers, progress)
        notes = explain_unreachable(problem)
        status, search = _run(problem, space, record, workers)
        workers.time_limit = inf
        return _result(problem, space, record, workers, status, search, notes)


def _check_options(gap: float, time_limit: float | None, method: str, threads: int | None) -> None:
    if method not in METHODS:
        raise InstanceError(f"There is no method {method!r}. Use one of {', '.join(METHODS)}.")
    if not 0 <= gap < inf:
        raise InstanceError(f"The gap is {gap}. Use a share of at least 0, such as 0.01 for 1%.")
    if time_limit is not None and (isnan(time_limit) or time_limit < 0):
        raise InstanceError(f"The time limit is {time_limit}. Use a number of seconds.")
    if threads is not None and threads < 1:
        raise InstanceError(f"The number of threads is {threads}. Use at least 1.")


def _run(
    problem: Problem, space: DesignSpace, record: Incumbent, workers: Workers
) -> tuple[str, Search | None]:
    search = None
    try:
        record.offer_bound(monopoly_bound(problem, space))
        workers.reserve = -_GRACE_SECONDS
        if periods := price_at_equilibrium(problem, space.least, None, workers, 1):
            profit = problem.days * sum(plan.margin for plan in periods) - space.yearly_cost(
                space.least
            )
            record.offer_plan(Plan(space.least, periods, profit))
        workers.reserve = 0.0
        if space.most.any():
            search = Search(problem, space, record, workers)
            search.run()
    except GapReachedError:
        return "optimal", search
    except OutOfTimeError:
        if search:
            with suppress(GapReachedError, OutOfTimeError):
                search.planner.finish()
        return "time_limit", search
    return "stalled", search


def _result(
    problem: Problem,
    space: DesignSpace,
    record: Incumbent,
    workers: Workers,
    status: str,
    search: Search | None,
    notes: list[str],
) -> Result:
    plan, bound = record.plan, record.shown_bound
    history = (
        pd.DataFrame(map(asdict, record.history)) if record.history else empty_table("convergence")
    )
    if plan is None:
        notes.insert(0, "No plan was found in the time allowed. Raise the time limit.")
        return Result(status, "auto", nan, bound, workers.seconds, notes, convergence=history)
    tables, shortfalls = plan_tables(problem, plan), find_shortfalls(problem, plan, workers)
    if not plan.valid:
        status = "infeasible" if bound == -inf else status
        if status != "infeasible":
            notes.insert(0, "No valid plan was found, though it is not proven that there is none.")
        notes[:0] = explain_shortfalls(problem, shortfalls, tables["capacity"], tables["prices"])
        return Result(
            status,
            "auto",
            nan,
            nan,
            workers.seconds,
            notes,
            convergence=history,
            shortfalls=shortfalls,
            **tables,
        )
    if not plan.chargers.any():
        notes.insert(
            0,
            explain_empty(
                problem, space, search.relaxations.markets if search else None, status == "optimal"
            ),
        )
    return Result(
        status, "auto", plan.profit, bound, workers.seconds, notes, convergence=history, **tables
    )
