"""The arithmetic of spacing stations along one direction of a corridor."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assets.obligations.coverage import TOLERANCE
from data_lake.study.obligations import CorridorRule
from solver.compiled import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Spacing:
    """A ring has no ends: its last station is followed by its first."""

    course: pd.DataFrame
    spacing_km: float
    end_km: float

    @classmethod
    def of(cls, rule: CorridorRule, course: pd.DataFrame, km_per_unit: float) -> "Spacing":
        return cls(course, rule.spacing * km_per_unit, rule.end_spacing * km_per_unit)

    @property
    def length_km(self) -> float:
        return float(self.course["km"].iloc[-1])

    @property
    def is_ring(self) -> bool:
        return bool(self.course["node_id"].iloc[0] == self.course["node_id"].iloc[-1])

    def list_windows(self, km: FloatArray) -> Iterator[IntArray]:
        """Sets of the stations at `km`, which is sorted. The rule holds when each has one open.

        The gaps are short enough exactly when every station, open or not, has an open one within
        the spacing after it. Where it can have none, the next beyond stands in: the gap is then
        as short as it can be.
        """
        ahead = np.append(km, km + self.length_km) if self.is_ring else km
        anchors = km if self.is_ring else km[km < self.length_km - self.end_km - TOLERANCE]
        firsts = np.searchsorted(ahead, anchors + TOLERANCE, "right")
        reaches = anchors + self.spacing_km
        if not self.is_ring:
            firsts, reaches = np.append(0, firsts), np.append(self.end_km, reaches)
        firsts, reaches = firsts[firsts < len(ahead)], reaches[firsts < len(ahead)]
        lasts = np.searchsorted(ahead, np.maximum(reaches, ahead[firsts]) + TOLERANCE, "right")
        # Of the windows that end together, the last implies the others.
        for last, first in dict(zip(lasts, firsts, strict=True)).items():
            yield np.arange(first, last) % len(km)

    def list_stretches(self, stations: pd.DataFrame) -> pd.DataFrame:
        """Between open `stations`, which have `km` and `name`, and out to the corridor's ends."""
        stops = stations.sort_values("km", kind="stable").drop_duplicates("km")
        km, names = stops["km"].tolist(), stops["name"].tolist()
        limits = [self.spacing_km] * (len(km) - 1)
        if self.is_ring and km:
            km, names = [*km, km[0] + self.length_km], [*names, names[0]]
            limits.append(self.spacing_km)
        else:
            start, end = self.course["place"].iloc[[0, -1]]
            limits = [self.end_km, *limits, self.end_km] if km else [self.end_km]
            km, names = [0.0, *km, self.length_km], [start, *names, end]
        rows = pd.DataFrame(
            {"from_name": names[:-1], "to_name": names[1:], "from_km": km[:-1], "to_km": km[1:]}
        ).assign(length_km=np.diff(km), limit_km=limits)
        rows["is_gap"] = (rows["length_km"] > rows["limit_km"] + TOLERANCE) | stops.empty
        return rows[(rows["length_km"] > TOLERANCE) | stops.empty]
