"""Solve instance folders by each method under one time limit, and print them side by side.

python -m benchmarks.compare cases/grid18-low cases/grid18-medium --wait-weight 0 --time-limit 60
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from benchmarks.measure import Table, time_solve
from pipelines.commands.solve import Method
from solver.errors import InstanceError
from solver.instance import Instance, read_instance, write_instance
from solver.trip_costs import trip_costs

ROUNDING = 1e-4


def compare(
    folders: Annotated[list[Path], typer.Argument(exists=True, help="Instance folders.")],
    gap: float = 0.001,
    time_limit: float = 60.0,
    method: Annotated[list[Method] | None, typer.Option(help="Repeat. Default: all.")] = None,
    design: Annotated[Path | None, typer.Option(help="Set only prices, for this design.")] = None,
    wait_weight: Annotated[float | None, typer.Option(min=0, help="Replaces the case's.")] = None,
    redraws: Annotated[int, typer.Option(min=0, help="Fresh Poisson draws of each case.")] = 0,
) -> None:
    """Exits with 1 if a run fails, a plan is not valid, or a bound is below another's profit."""
    flags = ["--gap", gap, "--time-limit", time_limit, *(["--design", design] if design else [])]
    table, remarks, is_wrong = Table(), [], False
    for name, folder in _cases(folders, wait_weight, redraws):
        results = []
        for each in method or list(Method):
            run = time_solve(folder, *flags, "--method", each)
            table.add({"Case": name, "Method": each, **run.cells})
            remarks += [f"- {name}, {each}: {run.message}"] if run.message else []
            results += [run.result] if run.result else []
            is_wrong |= run.is_wrong
        for a in results:
            if any(b.profit - a.bound > ROUNDING * max(abs(b.profit), 1) for b in results):
                remarks.append(f"- {name}: the bound of {a.method} is below another's profit.")
                is_wrong = True
    print("", *remarks, sep="\n")
    raise typer.Exit(int(is_wrong))


def _cases(
    folders: list[Path], wait_weight: float | None, redraws: int
) -> Iterator[tuple[str, Path]]:
    for folder in folders:
        try:
            instance = read_instance(folder)
        except InstanceError as error:
            raise typer.BadParameter(str(error)) from None
        if wait_weight is not None:
            settings = instance.settings.model_copy(update={"wait_weight": wait_weight})
            instance = replace(instance, settings=settings)
        for seed in range(redraws + 1):
            with TemporaryDirectory() as copy:
                write_instance(redraw(instance, seed) if seed else instance, copy)
                yield folder.name + (f", draw {seed}" if seed else ""), Path(copy)


def redraw(instance: Instance, seed: int) -> Instance:
    """A fresh Poisson day, whose means are each pair's share of each period's total trips.

    An instance holds curves, not counts. With one slope, a count is what the curve gives at the
    cost of driving. With an elasticity, slopes are in proportion to counts, and the least slope is
    taken to be one trip. Pairs that have no row in any period stay without.
    """
    demand, pair = instance.demand, ["origin", "destination"]
    one_slope = demand["slope"].nunique() == 1
    ways = trip_costs(
        instance.settings, instance.nodes, instance.links, demand[pair].drop_duplicates()
    )
    rows = demand.merge(ways, on=pair)
    if one_slope:
        cost = instance.settings.value_of_time_per_min * rows["minutes"].replace(np.inf, 0)
        count = (rows["intercept"] - rows["slope"] * cost).round().clip(lower=1)
    else:
        count = rows["slope"] * rows["stops"] / (rows["slope"] * rows["stops"]).min()
    per_trip = pd.DataFrame(
        {"intercept": rows["intercept"] / count, "slope": rows["slope"] / count}
    )
    per_trip = per_trip.assign(base=rows["intercept"] - count, share=count / count.sum())
    pairs = per_trip.groupby([rows[end] for end in pair]).agg(
        {"intercept": "mean", "slope": "mean", "base": "mean", "share": "sum"}
    )
    totals = count.groupby(rows["period"]).sum().reset_index(name="total")
    fresh = pairs.reset_index().merge(totals, how="cross")
    drawn = np.random.default_rng(seed).poisson(fresh["share"] * fresh["total"])
    if one_slope:
        fresh = fresh.assign(intercept=fresh["base"] + drawn, slope=demand["slope"].iloc[0])
    else:
        fresh = fresh.assign(intercept=fresh["intercept"] * drawn, slope=fresh["slope"] * drawn)
    return replace(instance, demand=fresh.loc[drawn > 0, [*pair, "period", "intercept", "slope"]])


if __name__ == "__main__":
    typer.run(compare)
