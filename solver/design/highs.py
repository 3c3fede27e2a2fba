"""A Pyomo model compiled once, then solved by HiGHS many times, from any thread."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from solver.compiled import BoolArray, FloatArray, IntArray

# The models are small and are solved for their bounds, so HiGHS's search for solutions is wasted.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_max_nodes": 20_000,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True, eq=False)
class Solution:
    """No solution has an objective below `bound`. `values` is the best found, if any."""

    bound: float
    objective: float
    values: FloatArray | None


class Program:
    """A minimisation. Copies of `cost`, `lower`, `upper` and `whole` may be changed for a solve."""

    def __init__(self, model: Any) -> None:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self._column = {id(variable): at for at, variable in enumerate(form.columns)}
        self.matrix, side = form.A.tocsc(), np.array([row.bound_type for row in form.rows])
        self.row_lower, self.row_upper = (
            np.where(side <= 0, form.rhs, -inf),
            np.where(side >= 0, form.rhs, inf),
        )
        self.cost, self.offset = form.c.toarray()[0], float(form.c_offset[0])
        self.lower = np.array(
            [-inf if variable.lb is None else variable.lb for variable in form.columns], float
        )
        self.upper = np.array(
            [inf if variable.ub is None else variable.ub for variable in form.columns], float
        )
        self.whole = np.array([variable.is_integer() for variable in form.columns])

    def columns(self, variables: Iterable[Any]) -> IntArray:
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.int64)

    def load(
        self,
        whole: BoolArray,
        cost: FloatArray | None = None,
        lower: FloatArray | None = None,
        upper: FloatArray | None = None,
    ) -> highspy.Highs:
        highs, matrix = _solver(), self.matrix
        highs.passModel(
            matrix.shape[1],
            matrix.shape[0],
            matrix.nnz,
            1,
            1,
            self.offset,
            self.cost if cost is None else cost,
            self.lower if lower is None else lower,
            self.upper if upper is None else upper,
            self.row_lower,
            self.row_upper,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data.astype(float),
            whole.astype(np.int32),
        )
        return highs

    @staticmethod
    def search(
        model: highspy.HighsLp,
        *,
        cutoff: float,
        gap: float,
        stop: Callable[[], bool],
        **options: Any,
    ) -> Solution:
        """Solutions worse than `cutoff` are of no interest. `gap` is absolute."""
        highs = _solver(objective_bound=float(cutoff), mip_abs_gap=float(gap), **options)
        highs.passModel(model)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop()))
        highs.run()
        status, info, known = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
        # Presolve has called models infeasible that were not, so its word alone is not taken.
        unconfirmed = cutoff == inf or info.simplex_iteration_count <= 0
        if status == known.kInfeasible and unconfirmed and "presolve" not in options:
            options["presolve"] = "off"
            return Program.search(model, cutoff=cutoff, gap=gap, stop=stop, **options)
        if status in (known.kInfeasible, known.kObjectiveBound):
            return Solution(cutoff, inf, None)
        if status not in (known.kOptimal, known.kSolutionLimit):
            return Solution(-inf, inf, None)
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if found else None
        return Solution(
            min(info.mip_dual_bound, cutoff),
            info.objective_function_value if found else inf,
            values,
        )


def _solver(**options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in (_OPTIONS | options).items():
        highs.setOptionValue(name, value)
    return highs
