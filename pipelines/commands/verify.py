"""`chargeplan verify`: an independent check of a result folder against its instance."""

from pathlib import Path
from typing import Annotated

import typer


def verify(
    instance: Annotated[Path, typer.Argument(help="An instance folder.")],
    result: Annotated[Path, typer.Argument(help="The result folder to check.")],
) -> None:
    """Check that a plan is valid. Exits with 1 if it is not, and 2 on bad input."""
    from pipelines.console.terminal import make_printable
    from solver.instance import read_instance
    from solver.result import read_result
    from solver.verify import verify as find_faults

    problem, plan = read_instance(instance), read_result(result)
    if faults := find_faults(problem, plan):
        print(
            "The plan is not valid.", *(f"- {make_printable(fault)}" for fault in faults), sep="\n"
        )
        raise typer.Exit(1)
    print(f"The plan is valid, and earns {plan.profit:,.1f} a year.")
