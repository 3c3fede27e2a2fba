"""The plain baseline: the drivers' equilibrium conditions in the operator's model, for SCIP."""

import pandas as pd

from solver.baselines.model import add_equilibrium, build_model, maximise_profit
from solver.baselines.plans import make_plan, read_point, read_response, smallest_point
from solver.baselines.problem import Problem, make_problem
from solver.baselines.record import Incumbent
from solver.baselines.scip import Clock, OutOfTimeError, run_scip
from solver.errors import UnsupportedError
from solver.instance import Instance
from solver.result import ProgressCallback, Result

MAX_QUEUE_CHARGERS = 20


def solve_single_level(
    instance: Instance,
    *,
    gap: float = 0.01,
    time_limit: float | None = None,
    design: pd.DataFrame | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    _refuse_what_it_cannot_represent(instance)
    record = Incumbent(instance, "single-level", gap, Clock(time_limit), progress)
    try:
        return record.finish(_search(make_problem(instance, design, record.clock), record))
    except OutOfTimeError:
        return record.finish("time_limit")


def _search(problem: Problem, record: Incumbent) -> str:
    record.try_point(problem, smallest_point(problem))
    record.log()

    model = build_model(problem)
    for market in problem.markets:
        record.clock.check()
        add_equilibrium(model, problem, market)
    maximise_profit(model, problem)
    # Aim inside the gap: the plan's true profit differs from SCIP's by its tolerances.
    aim = 0.9 * record.gap
    outcome = run_scip(model, record.clock, {"limits/gap": aim, "limits/absgap": aim})
    if outcome.infeasible:
        return "infeasible"
    record.prove(outcome.bound)
    if outcome.found:
        responses = [read_response(model, market) for market in problem.markets]
        record.offer(make_plan(problem, read_point(model, problem).chargers, responses))
    record.log()
    return "stalled" if record.clock.left > 0 else "time_limit"


def _refuse_what_it_cannot_represent(instance: Instance) -> None:
    """Erlang C enters as a ratio of polynomials, which must stay finite and of modest degree."""
    if instance.settings.wait_weight == 0:
        return
    for column, bad in (
        ("max_chargers", instance.sites["max_chargers"] > MAX_QUEUE_CHARGERS),
        ("load_per_charger", instance.sites["load_per_charger"] == 1),
    ):
        if bad.any():
            site = instance.sites[bad].iloc[0]
            raise UnsupportedError(
                f"With wait_weight above 0, the single-level method cannot represent {column} of "
                f"{site[column]:g} at site {site['site_id']}. Lower it, or use the default method."
            )
