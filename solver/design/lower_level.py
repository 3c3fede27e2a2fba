"""What the upper level asks of a model of drivers: price this design, and bound these designs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Any, Protocol

from solver.compiled import BoolArray, FloatArray, IntArray


class Outcome(Protocol):
    """A design with its prices, at the drivers' equilibrium."""

    @property
    def margin(self) -> float:
        """Revenue less the cost of energy, in a year."""

    @property
    def overload(self) -> FloatArray:
        """By site, how far arrivals pass their limits. It is 0 throughout in a valid plan."""


@dataclass(frozen=True, eq=False)
class Designs:
    """The designs of one node. Tables are by site and size, and a design picks a size a site.

    A cut should be tight at `mix`, whose rows sum to 1, and may overstate each value by `slack`.
    `state` is that of the last cut in this node or above it. `most`, where given, bounds the sum of
    any table over the designs that could still be chosen. `effort` counts the times that a single
    design has been asked about, and a bound of `enough` on its margin would rule it out.
    """

    allowed: BoolArray
    mix: FloatArray
    slack: FloatArray
    state: Any = None
    most: Callable[[FloatArray], float] | None = None
    effort: int = 0
    enough: float = -inf


@dataclass(frozen=True, eq=False)
class Cut:
    """`margin <= constant + sum of values[site, size]`, for the valid plans of the given designs.

    A value of minus infinity rules its size out. Each of `conditions` is a table whose sum is at
    least 0 for those plans. `final` says that more effort on a single design would gain nothing.
    """

    constant: float
    values: FloatArray
    conditions: list[FloatArray] = field(default_factory=list)
    state: Any = None
    final: bool = True


class LowerLevel(Protocol):
    def price(self, chargers: IntArray, effort: int = 0) -> Outcome:
        """The best prices found so far for a design. More `effort` searches further."""

    def bound(self, designs: Designs) -> Cut: ...
