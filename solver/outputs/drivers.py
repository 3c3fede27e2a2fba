"""What results need from a model of drivers, beside the search."""

from typing import Any, NamedTuple, Protocol

import pandas as pd

from solver.compiled import FloatArray, IntArray
from solver.instance import Instance


class Flows(NamedTuple):
    """Arrays are by open site and period. `tables` are the model's own, such as `routes`.

    `needed` is 0 where the service level holds, and elsewhere the chargers that would meet it.
    """

    chargers: IntArray
    prices: FloatArray
    arrivals: FloatArray
    needed: IntArray
    tables: dict[str, pd.DataFrame]


class Response(NamedTuple):
    """The drivers' answer to given prices: the yearly margin, and whether service holds."""

    plan: Any
    margin: float
    valid: bool


class DriverModel(Protocol):
    instance: Instance

    @property
    def dearest(self) -> float:
        """A price for a session past which a higher one is of no use."""

    def respond(self, chargers: IntArray, prices: FloatArray, exact: bool = True) -> Response:
        """`prices` are by period and open site. Without `exact` the answer may be rough."""

    def read_flows(self, plan: Any, roads: bool = True) -> Flows:
        """Without `roads`, the tables of routes and link flows may be left out."""

    def explain_unreachable(self) -> list[str]: ...

    def first_charger_margins(self) -> FloatArray | None:
        """Roughly what one charger alone would bring in at each site in a year, if known."""
