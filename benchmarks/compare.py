"""Solve instance folders under one time limit, by one method or several, and print a table.

python -m benchmarks.compare cases/small-market --method auto --method single-level
"""

from pathlib import Path
from typing import Annotated

import typer

from benchmarks.measure import Table, time_solve
from pipelines.commands.solve import Method
from solver.errors import InstanceError
from solver.instance import read_instance

ROUNDING = 1e-4
SIZES = {"Links": "links", "Sites": "sites", "Competitors": "competitors", "Rows": "demand"}


def compare(
    folders: Annotated[list[Path], typer.Argument(exists=True, help="Instance folders.")],
    gap: float = 0.001,
    time_limit: float = 60.0,
    method: Annotated[list[Method] | None, typer.Option(help="Repeat. Default: auto.")] = None,
    design: Annotated[Path | None, typer.Option(help="Set only prices, for this design.")] = None,
    check: Annotated[bool, typer.Option(help="Verify each plan, off the clock.")] = True,
) -> None:
    """Exits with 1 if a run fails, a plan is not valid, or a bound is below another's profit."""
    flags = ["--gap", gap, "--time-limit", time_limit, *(["--design", design] if design else [])]
    table, remarks, is_wrong = Table(), [], False
    for folder in folders:
        name, size, results = folder.name, _size(folder), []
        for each in method or [Method.AUTO]:
            run = time_solve(folder, *flags, "--method", each, check=check)
            table.add({"Case": name, **size, **({"Method": each} if method else {}), **run.cells})
            remarks += [f"- {name}, {each}: {run.message}"] if run.message else []
            results += [run.result] if run.result else []
            is_wrong |= run.is_wrong
        for a in results:
            if any(b.profit - a.bound > ROUNDING * max(abs(b.profit), 1) for b in results):
                remarks.append(f"- {name}: the bound of {a.method} is below another's profit.")
                is_wrong = True
    print("", *remarks, sep="\n")
    raise typer.Exit(int(is_wrong))


def _size(folder: Path) -> dict[str, str]:
    try:
        instance = read_instance(folder)
    except InstanceError as error:
        raise typer.BadParameter(str(error)) from None
    return {title: f"{len(instance.tables[name]):,}" for title, name in SIZES.items()}


if __name__ == "__main__":
    typer.run(compare)
