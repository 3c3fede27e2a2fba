"""One period's equilibrium on the real roads, for one design."""

import numpy as np

from solver import parameters as tuning
from solver.cheapest.equilibrium import arcs
from solver.cheapest.equilibrium.arcs import empty_arcs, link_table, read_prices, reprice_all
from solver.cheapest.equilibrium.columns import generate_columns
from solver.cheapest.equilibrium.gradient_projection import balance
from solver.cheapest.equilibrium.routes import Routes, arc_flows, cheapest_known, merge, no_routes
from solver.cheapest.problem import Problem
from solver.compiled import FloatArray, IntArray
from solver.network.legs import LegTable, find_legs
from solver.workers import Workers


class NoEquilibriumError(Exception):
    """The flows did not reach an equilibrium."""


class Equilibrium:
    """Keeps its routes between solves, so each starts from the last. Set `curves`, then solve."""

    def __init__(self, problem: Problem, period: int, chargers: IntArray, workers: Workers) -> None:
        self.problem, self.period, self._workers = problem, period, workers
        self.sites = np.flatnonzero(chargers)
        self.stations = np.concatenate([self.sites, problem.rivals])
        places, self.place = np.unique(problem.place[self.stations], return_inverse=True)
        self._reach = problem.reach.keep(places)
        self.demand, self.links = problem.demand[period], problem.network.links
        background = problem.background_vph[problem.profile[period]]
        links = link_table(problem.network, background, problem.vph_per_trip, problem.value_of_time)
        self._arcs = empty_arcs(links, self._station_table())
        self.curves = self._arcs.stations[: len(self.sites)]
        self.resize(chargers)
        self.routes = no_routes(len(self.demand.slope))
        self.legs: LegTable = find_legs(self._reach, problem.link_minutes(period))
        # Small cases can afford more digits, and free waiting needs them to break ties.
        size = self.links * len(self.demand.slope)
        large = bool(size > tuning.SMALL_EQUILIBRIUM and problem.wait_value.all())
        share = tuning.COST_TOLERANCES[large]
        self.tolerance = min(share * problem.price_scale, tuning.MOST_TOLERANCE)
        self._enough = tuning.FINAL_ERRORS[large] * self.tolerance

    def _station_table(self) -> FloatArray:
        problem, own = self.problem, len(self.sites)
        table = np.zeros((len(self.stations), arcs.STATION_COLUMNS))
        table[:, arcs.STOP_COST] = problem.stop_cost[self.stations]
        table[:own, arcs.LOAD] = problem.load_per_arrival[self.sites]
        table[:own, arcs.WAIT_VALUE] = problem.wait_value[self.sites]
        table[own:, arcs.LOW] = table[own:, arcs.HIGH] = problem.rival_price
        return table

    def resize(self, chargers: IntArray) -> None:
        """Other sizes for the same open sites."""
        self.chargers, sizes = chargers, chargers[self.sites]
        self.max_arrivals = self.problem.max_arrivals[self.sites, sizes]
        self.curves[:, arcs.CHARGERS] = sizes
        self.curves[:, arcs.MOST] = self.problem.tolerable[self.sites, sizes]

    def start_from(self, routes: Routes) -> None:
        self.routes = routes._replace(trips=routes.trips.copy())
        self._arcs.flow[:] = arc_flows(routes, len(self._arcs.flow))

    @property
    def link_trips(self) -> FloatArray:
        return np.maximum(self._arcs.flow[: self.links], 0.0)

    @property
    def arrivals(self) -> FloatArray:
        return np.maximum(self._arcs.flow[self.links : self.links + len(self.sites)], 0.0)

    @property
    def prices(self) -> FloatArray:
        return read_prices(self.curves, self.arrivals)

    def solve(self) -> None:
        """Stops when a search of the whole network, at the current flows, finds nothing better."""
        self.solve_roughly()
        for _ in range(tuning.ROAD_SEARCHES):
            self.search_roads()
            saving, error = self._add_routes(), self._balance(1, np.inf)
            if max(saving, error) <= self._enough:
                return
            self.solve_roughly()
        if max(saving, error) > tuning.LOOSEST_COST_ERROR:
            raise NoEquilibriumError
        self._balance(1, np.inf)

    def solve_roughly(self, slack: float = 1.0) -> None:
        """The equilibrium on the legs that were quickest at the last search, within `slack`."""
        reprice_all(self._arcs)
        tolerance = slack * self.tolerance
        for _ in range(tuning.COLUMN_ROUNDS):
            self._workers.check_time()
            saving = self._add_routes()
            enough = tuning.BALANCE_SHARE * min(saving, self.problem.price_scale)
            error = self._balance(tuning.BALANCE_SWEEPS, max(tolerance, enough))
            if max(saving, error) <= tuning.ROUGH_ERROR * tolerance:
                break
        self._arcs.flow[:] = arc_flows(self.routes, len(self._arcs.flow))
        reprice_all(self._arcs)

    def search_roads(self) -> None:
        minutes = self.problem.link_minutes(self.period, self.link_trips)
        moved = np.abs(minutes - self.legs.link_minutes).sum() * self.problem.value_of_time
        if moved > self.tolerance:
            self.legs = find_legs(self._reach, minutes)

    def _balance(self, sweeps: int, tolerance: float) -> float:
        return balance(
            self.routes, self._arcs, self.demand.choke, self.demand.slope, tolerance, sweeps
        )

    def _add_routes(self) -> float:
        if not len(self.stations):
            return 0.0
        cost, demand = self._arcs.cost, self.demand
        order = np.lexsort((cost[self.links :], self.place))
        arc = self.links + order[np.unique(self.place[order], return_index=True)[1]]
        to_beat = np.minimum(cheapest_known(self.routes, cost), demand.choke) - self.tolerance / 2
        columns = generate_columns(
            self.legs,
            self.problem.value_of_time,
            cost[arc],
            arc,
            demand.origin,
            demand.destination,
            to_beat,
        )
        self.routes, saving = merge(self.routes, columns, cost, to_beat)
        return saving
