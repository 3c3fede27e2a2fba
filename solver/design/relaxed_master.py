"""The master problem with one node's sizes and cuts, solved by HiGHS."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np

from solver import parameters
from solver.compiled import BoolArray, FloatArray, IntArray
from solver.design.problem import DesignProblem
from solver.workers import Workers

_STATUS = highspy.HighsModelStatus


@dataclass(eq=False)
class Row:
    """`margin[scenario] <= constant + sum of values`; a condition has 0 in place of the margin."""

    scenario: int
    constant: float
    values: FloatArray
    is_condition: bool = False


class Relaxed(NamedTuple):
    """No design is worth more than `bound` less the `reduced_cost` of any of its sizes."""

    bound: float
    mix: FloatArray
    reduced_cost: FloatArray
    binding: BoolArray


class RelaxedMaster:
    """Tables are by stage, site and size."""

    def __init__(self, problem: DesignProblem, unit: float, workers: Workers) -> None:
        from solver.design.highs import Program
        from solver.design.master import build_master

        self._problem, self._unit, self._workers = problem, unit, workers
        model = build_master(problem, unit)
        self._program = program = Program(model)
        self._sizes = program.columns(model.size.values()).astype(np.int32)
        self._margins = program.columns(model.margin.values())
        self._column = np.full(problem.allowed.shape, -1)
        self._column[problem.allowed] = self._sizes
        self._highs = program.load(np.zeros_like(program.whole))
        self._highs.setOptionValue("presolve", "off")
        self._every = np.arange(len(program.cost), dtype=np.int32)
        # This row holds the value above a cutoff, while something else is maximised.
        self._highs.addRow(-inf, inf, len(self._every), self._every, program.cost)
        self._first_cut = self._highs.getNumRow()
        self._rows: list[Row] = []

    def relax(self, allowed: BoolArray, rows: list[Row]) -> Relaxed | None:
        """The linear relaxation, or None if it has no solution."""
        self._load(allowed, rows)
        if not self._run():
            return None
        solution, problem = self._highs.getSolution(), self._problem
        mix, reduced = np.zeros((2, *allowed.shape))
        mix[problem.allowed] = np.array(solution.col_value)[self._sizes].clip(0, 1)
        reduced[problem.allowed] = np.array(solution.col_dual)[self._sizes]
        # A site has one size, so only differences from its best one count.
        reduced -= np.where(allowed, reduced, inf).min(axis=2, keepdims=True)
        binding = np.array(solution.row_dual)[self._first_cut :] != 0
        bound = -self._unit * self._highs.getObjectiveValue()
        return Relaxed(bound, mix, np.where(allowed, self._unit * reduced, inf), binding)

    def most(self, stage: int, values: FloatArray, cutoff: float) -> float:
        """A bound on the sum of `values`, over the designs last relaxed that may pass `cutoff`."""
        highs, cost, program = self._highs, np.zeros(len(self._every)), self._program
        present, scale = self._problem.allowed[stage], np.abs(values).max(initial=0.0) or 1.0
        cost[self._column[stage][present]] = -values[present] / scale
        highs.changeRowBounds(self._first_cut - 1, -inf, -cutoff / self._unit - program.offset)
        highs.changeColsCost(len(cost), self._every, cost)
        most = scale * (program.offset - highs.getObjectiveValue()) if self._run() else -inf
        highs.changeRowBounds(self._first_cut - 1, -inf, inf)
        highs.changeColsCost(len(cost), self._every, program.cost)
        return most + 1e-6 * scale

    def choose(
        self, allowed: BoolArray, rows: list[Row], cutoff: float, gap: float
    ) -> tuple[IntArray | None, float]:
        """The best design found that may pass `cutoff`, and a bound on all, or else `cutoff`."""
        self._load(allowed, rows)
        model = self._highs.getLp()
        kinds = highspy.HighsVarType
        model.integrality_ = [
            kinds.kInteger if x else kinds.kContinuous for x in self._program.whole
        ]
        found = self._program.search(
            model,
            cutoff=-cutoff / self._unit,
            gap=gap / self._unit,
            stop=self._workers.must_stop,
            mip_max_nodes=parameters.MASTER_NODES,
            mip_heuristic_effort=0.05,
            mip_heuristic_run_rens=True,
        )
        if found.values is None:
            return None, -self._unit * found.bound
        mix = np.zeros(allowed.shape)
        mix[self._problem.allowed] = found.values[self._sizes]
        return mix.argmax(axis=2), -self._unit * found.bound

    def _load(self, allowed: BoolArray, rows: list[Row]) -> None:
        """Rows that the solver already holds stay, and with them its basis."""
        highs, upper = self._highs, allowed[self._problem.allowed].astype(float)
        highs.changeColsBounds(len(upper), self._sizes, 0 * upper, upper)
        wanted, held = set(rows), set(self._rows)
        if stale := [at for at, row in enumerate(self._rows) if row not in wanted]:
            highs.deleteRows(len(stale), self._first_cut + np.array(stale, np.int32))
        self._rows = [row for row in self._rows if row in wanted]
        for row in rows:
            if row not in held:
                self._add(row)
        rows[:] = self._rows

    def _add(self, row: Row) -> None:
        column = self._column[self._problem.scenarios[row.scenario].stage]
        scale = (np.abs(row.values).max() or 1.0) if row.is_condition else self._unit
        # The solver drops tiny entries, so they are rounded up, which keeps the row valid.
        values = row.values / scale
        values[np.abs(values) < 1e-8] = np.where(values > 0, 1e-8, 0.0)[np.abs(values) < 1e-8]
        used = (column >= 0) & (values != 0)
        columns: Any = column[used]
        entries = -values[used]
        if not row.is_condition:
            columns, entries = (
                np.append(columns, self._margins[row.scenario]),
                np.append(entries, 1),
            )
        self._highs.addRow(
            -inf, row.constant / scale, len(entries), columns.astype(np.int32), entries
        )
        self._rows.append(row)

    def _run(self) -> bool:
        """Whether there is a solution. Any other answer is confirmed from a fresh start."""
        self._workers.check_time()
        for solver in ("simplex", "simplex", "ipm"):
            self._highs.setOptionValue("solver", solver)
            self._highs.run()
            if (status := self._highs.getModelStatus()) == _STATUS.kOptimal:
                return True
            if status == _STATUS.kInfeasible and not self._highs.getBasis().valid:
                return False
            self._highs.clearSolver()
        if status != _STATUS.kInfeasible:
            raise ArithmeticError(f"HiGHS ended the master problem with {status}")
        return False
