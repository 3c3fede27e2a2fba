"""The published optima of maximum capture under multinomial logit, by the default method.

python -m benchmarks.max_capture data/max_capture

The folder holds HM14_800_25.data, HM14_800_50.data and HM14_800_100.data of Legault and Frejinger
(github.com/robinlegault/CBCFLP), and published.csv, with a row of their results for each case:
sites, beta, alpha, r, optimum and seconds.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from benchmarks.measure import Table
from solver.instance import Instance, Settings, make_instance
from solver.planning import solve

GAP, ROUNDING = 0.001, 1e-6
# A charger costs 1 and the budget counts them. A customer pays 1, and never queues.
SETTINGS = {
    "choice": "logit",
    "periods": 1,
    "period_min": 30,
    "days_per_year": 1,
    "value_of_time_per_min": 1,
    "range_km": 200,
    "start_range_km": 100,
    "reserve_km": 0,
    "wait_limit_min": 10,
    "service_level": 0.8,
    "wait_weight": 0,
    "capital_recovery": 1e-9,
}
SITE = {
    "site_cost": 0.0,
    "charger_cost": 1.0,
    "existing_chargers": 0,
    "max_chargers": 1,
    "min_price": 1.0,
    "max_price": 1.0,
    "appeal": 1.0,
    "session_min": 0.001,
    "stop_min": 0.0,
}
LINK = {"length_km": 1.0, "capacity_vph": 1e6, "bpr_alpha": 0.15, "bpr_beta": 4.0}


def max_capture(
    folder: Annotated[Path, typer.Argument(exists=True, help="The published files.")],
    where: Annotated[str, typer.Option(help="Such as 'sites == 25 and r < 5'.")] = "r > 0",
    time_limit: Annotated[float, typer.Option(help="Seconds for each case.")] = 600.0,
    jobs: Annotated[int, typer.Option(min=1, help="Cases at a time, each on one thread.")] = 1,
) -> None:
    """Exits with 1 unless every optimum is reached and proven to 0.1%."""
    cases = pd.read_csv(folder / "published.csv").query(where)
    if cases.empty:
        raise typer.BadParameter(f"No published case has {where}.")
    with ProcessPoolExecutor(jobs, get_context("spawn"), _load_solver, (folder,)) as pool:
        ours = pd.DataFrame(pool.map(partial(_run, folder, time_limit), cases.to_dict("records")))
    table, missed = Table(), []
    for sites, group in cases.reset_index().groupby("sites"):
        runs = ours.loc[group.index]
        missed += list(runs["fault"].dropna())
        table.add(
            {
                "Sites": sites,
                "Cases": len(group),
                "Reached": runs["reached"].sum(),
                "And proven": runs["fault"].isna().sum(),
                "Widest gap": f"{runs['gap'].max(skipna=False):.2%}",
                "Median, s": f"{runs['seconds'].median():.2f}",
                "Slowest, s": f"{runs['seconds'].max():.1f}",
                "Published median, s": f"{group['seconds'].median():,.0f}",
                "Published slowest, s": f"{group['seconds'].max():,.0f}",
            }
        )
    print("", *missed, sep="\n", file=sys.stderr)
    raise typer.Exit(int(bool(missed)))


def _load_solver(folder: Path) -> None:
    solve(capture_instance(folder, sites=25, beta=1, alpha=0.05, r=2), threads=1)


def _run(folder: Path, time_limit: float, case: dict[str, Any]) -> dict[str, object]:
    keys, optimum = {key: case[key] for key in ("sites", "beta", "alpha", "r")}, case["optimum"]
    instance = capture_instance(folder, **keys)
    started = time.perf_counter()
    result = solve(instance, gap=GAP, time_limit=time_limit, threads=1)
    seconds = time.perf_counter() - started
    reached = optimum / (1 + GAP + ROUNDING) <= result.profit <= optimum * (1 + ROUNDING)
    proven = result.gap <= GAP and result.bound >= optimum * (1 - ROUNDING)
    fault = (
        f"- {', '.join(f'{key} {value}' for key, value in keys.items())}: the optimum is "
        f"{optimum:.4f}, against {result.profit:.4f} with a bound of {result.bound:.4f}."
    )
    figures = {"seconds": seconds, "gap": result.gap, "reached": reached}
    return figures | {"fault": None if reached and proven else fault}


def capture_instance(folder: Path, sites: int, beta: float, alpha: float, r: int) -> Instance:
    """Open `r` sites. A customer's competitor is its outside cost, and distances are minutes."""
    base = _read_market(folder, sites)
    return replace(
        base,
        settings=Settings(**SETTINGS, budget=r, choice_scale=1 / beta),
        demand=base.demand.assign(outside_cost=alpha * base.demand["outside_cost"]),
    )


@cache
def _read_market(folder: Path, sites: int) -> Instance:
    weights, rival, distance = _read_customers(folder / f"HM14_800_{sites}.data")
    customers = np.array([f"c{number}" for number in range(len(weights))])
    places = np.array([f"s{number}" for number in range(sites)])
    links = pd.DataFrame(
        {
            "from_node": [*np.tile(customers, sites), *places],
            "to_node": [*places.repeat(len(customers)), *["end"] * sites],
            "free_flow_min": [*distance.ravel(), *np.zeros(sites)],
        }
    )
    demand = {"origin": customers, "drivers": weights, "outside_cost": rival}
    return make_instance(
        Settings(**SETTINGS, choice_scale=1),
        nodes=pd.DataFrame({"node_id": [*customers, *places, "end"]}),
        links=links.assign(link_id=links["from_node"] + "-" + links["to_node"], **LINK),
        sites=pd.DataFrame({"site_id": "S" + places, "node_id": places, **SITE}),
        demand=pd.DataFrame(demand).assign(destination="end", period=0),
    )


def _read_customers(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights, distances to the competitor, and distances by site. Later blocks are not used."""
    head, *lines = path.read_text(encoding="utf-8").splitlines()
    rows = np.array([line.split() for line in lines[: 2 + int(head.split()[1])]], dtype=float)
    return rows[0], -rows[1], -rows[2:]


if __name__ == "__main__":
    typer.run(max_capture)
