"""Study sections on how hard to search: for each plan, and when comparing plans."""

from typing import Annotated, Any, Literal

from pydantic import Field

from data_lake.study.base import Section


class SolverSection(Section):
    gap: float = Field(
        default=0.01,
        ge=0,
        lt=1,
        description="Stop once no plan can earn more than this share above the one found.",
    )
    time_limit_s: float = Field(
        default=120.0, gt=0, description="Stop after this many seconds, with the best plan so far."
    )
    method: Literal["auto", "mitsos", "single-level"] = Field(
        default="auto", description="auto, or a reference method: mitsos or single-level."
    )
    mu_rule: Literal["halving", "harmonic"] = Field(
        default="halving", description="How the mitsos method shrinks its boxes."
    )

    def options(self) -> dict[str, Any]:
        """The keyword arguments of `solver.planning.solve`."""
        return {
            "gap": self.gap,
            "time_limit": self.time_limit_s,
            "method": self.method,
            "mu_rule": self.mu_rule,
        }


class ComparisonSection(Section):
    time_limit_s: float = Field(
        default=20.0,
        gt=0,
        description="Seconds allowed for each repricing of a fixed design, as in the regret table.",
    )
    stress_levels: list[Annotated[float, Field(gt=0, le=100)]] = Field(
        default_factory=lambda: [0.8, 1.0, 1.2],
        description="Multiples of a scenario's demand on which its plan is tried, freshly drawn.",
    )
