"""The default method beside the paper's algorithm, for the whole problem and for prices alone.

python -m benchmarks.paper_methods cases/grid18-medium cases/campus30-medium
"""

from math import isfinite
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from benchmarks.measure import Run, Table, show, time_solve

MITSOS = ("--method", "mitsos")
ITERATION_COLUMNS = ("bound", "profit", "operator_objective", "drivers_objective", "chargers")


def paper_methods(
    folders: Annotated[list[Path], typer.Argument(exists=True, help="Instance folders.")],
    gap: float = 0.005,
    time_limit: Annotated[float, typer.Option(help="Seconds for each run.")] = 60.0,
    iterations: Annotated[bool, typer.Option(help="Also list those of the paper's.")] = False,
) -> None:
    """Exits with 1 if a run fails or a plan is not valid."""
    flags = ("--gap", gap, "--time-limit", time_limit)
    cases, table = {folder.name: _run_methods(folder, flags) for folder in folders}, Table()
    for method in cases[folders[0].name]:
        table.add({"Method": method, **{name: _say(runs[method]) for name, runs in cases.items()}})
    every = {f"{name}, {how}": run for name, runs in cases.items() for how, run in runs.items()}
    for title, run in every.items() if iterations else ():
        _print_iterations(title, run)
    raise typer.Exit(int(any(run.is_wrong for run in every.values())))


def _run_methods(folder: Path, flags: tuple[object, ...]) -> dict[str, Run]:
    """Prices alone are for the default method's chargers."""
    default = time_solve(folder, *flags)
    if default.result is None:
        raise typer.BadParameter(f"{folder}: {default.message}")
    with TemporaryDirectory() as scratch:
        design = Path(scratch, "design.parquet")
        default.result.capacity.to_parquet(design)
        others = {
            "Default, prices only": ("--design", design),
            "`mitsos`, halving": (*MITSOS, "--mu-rule", "halving"),
            "`mitsos`, 1/tau": (*MITSOS, "--mu-rule", "harmonic"),
            "`mitsos`, prices only": (*MITSOS, "--design", design),
        }
        runs = {name: time_solve(folder, *flags, *more) for name, more in others.items()}
    return {"Default": default} | runs


def _say(run: Run) -> str:
    if run.result is None or run.is_wrong:
        return run.message
    if not isfinite(run.result.profit):
        return f"No plan after {run.seconds:.0f} s"
    if not run.result.capacity["chargers"].any():
        return f"Only the empty plan after {run.seconds:.0f} s"
    return f"{show(run.result.gap, '.2%')} in {run.seconds:.0f} s"


def _print_iterations(title: str, run: Run) -> None:
    if run.result is None or "chargers" not in run.result.convergence:
        return
    print(f"\n{title}:")
    table = Table()
    for row in run.result.convergence.dropna(subset="chargers").to_dict("records"):
        figures = {column: show(row[column], ",.0f") for column in ITERATION_COLUMNS}
        table.add({"iteration": row["iteration"], **figures})


if __name__ == "__main__":
    typer.run(paper_methods)
