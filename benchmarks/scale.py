"""How time and memory grow with a generated region, from a tenth of 100,000 links to all of them.

python -m benchmarks.scale
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

from benchmarks.measure import Table, show, time_solve
from benchmarks.region import generate_region
from solver.instance import write_instance

SIZES = (0.1, 0.3, 1.0)


def scale(
    size: Annotated[
        list[float] | None, typer.Option(min=0.01, help="Repeat. 1 is 100,000 links.")
    ] = None,
    gap: float = 0.01,
    time_limit: float = 780.0,
    keep: Annotated[Path | None, typer.Option(help="Keep the instances in this folder.")] = None,
) -> None:
    """`First plan` is the solver's seconds until it had a bound and a plan that earns something."""
    table, wrong = Table(), []
    for share in size or SIZES:
        with TemporaryDirectory() as scratch:
            folder = (keep or Path(scratch)) / f"region-{share:g}"
            row = _write_region(share, folder)
            run = time_solve(folder, "--gap", gap, "--time-limit", time_limit)
        steps = run.result.convergence if run.result else None
        first = np.nan if steps is None else steps.query("0 < profit <= bound")["seconds"].min()
        timings = {"First plan": show(first, ".1f"), "Verify": show(run.verify_seconds, ".1f")}
        table.add(row | run.cells | timings)
        wrong += [run.message] if run.is_wrong else []
    print("", *wrong, sep="\n")
    raise typer.Exit(int(bool(wrong)))


def _write_region(share: float, folder: Path) -> dict[str, object]:
    instance = generate_region(share)
    write_instance(instance, folder)
    return {
        "Links": f"{len(instance.links):,}",
        "Zones": (~instance.nodes["through"]).sum(),
        "Sites": len(instance.sites),
        "Demand rows": f"{len(instance.demand):,}",
    }


if __name__ == "__main__":
    typer.run(scale)
