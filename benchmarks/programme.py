"""One build-out for three years by three futures, on a logit instance.

python -m benchmarks.programme cases/anaheim-market

The time is that of `solve_programme`, from instances in memory, with compiled code loaded.
"""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.measure import Table, show
from solver.instance import Instance, read_instance
from solver.planning import solve
from solver.programme import Future, solve_programme
from solver.verify import verify

GROWTH = {2027: 1.0, 2030: 1.4, 2033: 1.9}
# Each future's demand against its year's, and its weight.
OUTLOOKS = {"low": (0.7, 0.25), "middle": (1.0, 0.5), "high": (1.3, 0.25)}
END_YEAR, DISCOUNT_RATE = 2036, 0.08


def programme(
    folder: Annotated[Path, typer.Argument(exists=True, help="An instance folder.")],
    gap: float = 0.005,
    time_limit: float = 120.0,
) -> None:
    """Exits with 1 if a future's plan is not valid."""
    futures = make_futures(read_instance(folder))
    solve(futures[0].instance, gap=0.5)  # Loads compiled code.
    started = time.perf_counter()
    found = solve_programme(
        futures, end_year=END_YEAR, discount_rate=DISCOUNT_RATE, gap=gap, time_limit=time_limit
    )
    seconds = time.perf_counter() - started
    faults = [
        f"- {future.name}: {fault}"
        for future in futures
        for fault in (
            verify(future.instance, found.results[future.name]) if found.results else ["No plan."]
        )
    ]
    chargers = found.capacity.groupby("year")["chargers"].sum()
    Table().add(
        {
            "Case": folder.name,
            "Status": found.status,
            "Chargers by year": ", ".join(map(str, chargers)),
            "Expected NPV": show(found.value, ",.0f"),
            "Bound": show(found.bound, ",.0f"),
            "Gap": show(found.gap, ".2%"),
            "Seconds": show(seconds, ".1f"),
            "Valid": "NO" if faults else "yes",
        }
    )
    print("", *faults, sep="\n")
    raise typer.Exit(int(bool(faults)))


def make_futures(instance: Instance) -> list[Future]:
    return [
        Future(f"{year}-{name}", _scale_demand(instance, growth * level), year, weight)
        for year, growth in GROWTH.items()
        for name, (level, weight) in OUTLOOKS.items()
    ]


def _scale_demand(instance: Instance, factor: float) -> Instance:
    demand = instance.demand
    return replace(instance, demand=demand.assign(drivers=factor * demand["drivers"]))


if __name__ == "__main__":
    typer.run(programme)
