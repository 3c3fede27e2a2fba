"""How demand and other traffic spread over the day."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data_lake.errors import InputError
from data_lake.readers.counts import describe_cover, minute_rates, read_counts
from data_lake.readers.sessions import Sessions, read_sessions
from data_lake.study.demand import DAY_MIN, Block, DaySection
from data_lake.study.study import Study

SECTIONS = ("day", "counts", "sessions")
TYPICAL_BLOCKS = {
    "early_am": Block(start="05:00", end="07:00", weight=3.5),
    "am_peak": Block(start="07:00", end="10:00", weight=6.0),
    "mid_day": Block(start="10:00", end="15:00", weight=5.6),
    "pm_peak": Block(start="15:00", end="19:00", weight=7.2),
    "evening": Block(start="19:00", end="22:00", weight=4.0),
    "night": Block(start="22:00", end="05:00", weight=1.0),
}
_FEW_SESSIONS = 25  # With fewer in a period, chance alone moves its share by a fifth.

Profile = NDArray[np.float64]  # The share of a day that falls in each of its minutes.


@dataclass(frozen=True)
class DayShape:
    """`shares` has, by period, its `share` of 24 hours of demand, and its `traffic_ratio` to the
    traffic of the busiest hour. `traffic` has the `share` of 24 hours of traffic by `minute`.
    `sessions` has one row of what the session logs show, or none.
    """

    shares: pd.DataFrame
    traffic: pd.DataFrame
    sessions: pd.DataFrame
    notes: list[str]

    @property
    def mean_kwh(self) -> float | None:
        return self._logged("mean_kwh")

    @property
    def mean_min(self) -> float | None:
        return self._logged("mean_min")

    @property
    def busiest_hour_share(self) -> float:
        return float(by_hour(self.traffic["share"].to_numpy()).max())

    def _logged(self, column: str) -> float | None:
        return next((float(mean) for mean in self.sessions[column] if mean > 0), None)


def by_hour(profile: Profile) -> NDArray[np.float64]:
    return profile.reshape(24, 60).sum(axis=1)


def build_day_shape(study: Study) -> DayShape:
    day, notes = study.day, list[str]()
    profiles: dict[str, Profile] = {}
    log = read_sessions(study.sessions, study.folder) if study.sessions else None
    if log:
        profiles["sessions"] = log.minute_shares
        notes += log.notes
    if study.counts:
        counts = read_counts(study.counts, study.folder)
        notes += counts.notes
        if counts.layout != "daily":
            profiles["counts"] = _fill_gaps(minute_rates(counts.rows), notes)
    if day.blocks:
        profiles["blocks"] = _spread_blocks(day.blocks.values())
    typical = _spread_blocks(TYPICAL_BLOCKS.values())
    source = _choose_source(day, profiles, log, notes)
    traffic = profiles.get("counts", profiles.get("blocks", typical))
    shares = pd.DataFrame(
        {
            "period": np.arange(day.periods),
            "share": _by_period(profiles.get(source, typical), day),
            "traffic_ratio": _by_period(traffic, day)
            * 60
            / day.period_min
            / by_hour(traffic).max(),
        }
    )
    notes += _note_window(day, float(shares["share"].sum()))
    facts = [(len(log.rows), log.mean("kwh"), log.mean("minutes"))] if log else []
    sessions = pd.DataFrame(facts, columns=["sessions", "mean_kwh", "mean_min"], dtype=float)
    minutes = pd.DataFrame({"minute": np.arange(DAY_MIN), "share": traffic})
    return DayShape(shares, minutes, sessions, notes)


def _choose_source(
    day: DaySection, profiles: dict[str, Profile], log: Sessions | None, notes: list[str]
) -> str:
    source = day.shape or [*profiles, "typical"][0]
    if day.shape and day.shape not in profiles:
        names = {"blocks": "`day.blocks`", "counts": "`counts` by time of day"}
        missing = names.get(day.shape, "`sessions`")
        raise InputError(f"study.yaml: day.shape is {day.shape}, but there are no {missing}.")
    if source == "typical":
        notes.append("The shape of the day is assumed. Give hourly counts, sessions or day.blocks.")
    if len(profiles) > 1 and not day.shape:
        others = " or ".join(name for name in profiles if name != source)
        notes.append(f"Demand follows the {source} through the day; day.shape can name {others}.")
    if log and source == "sessions":
        if log.clock_doubt:
            raise InputError(log.clock_doubt)
        if len(log.rows) * day.period_min / DAY_MIN < _FEW_SESSIONS:
            notes.append(
                f"{len(log.rows):,} sessions are few for periods of {day.period_min} minutes, so "
                "the shape of the day is noisy. Use a longer log, longer periods or counts."
            )
    return source


def _spread_blocks(blocks: Iterable[Block]) -> Profile:
    weights = np.zeros(DAY_MIN)
    for block in blocks:
        weights[block.minutes] = block.weight
    if not weights.any():
        raise InputError("study.yaml: every weight in day.blocks is 0. Raise one.")
    return weights / weights.sum()


def _fill_gaps(rates: NDArray[np.float64], notes: list[str]) -> Profile:
    """Counts of twelve hours must not squeeze a whole day's trips into those twelve."""
    counted = ~np.isnan(rates)
    if not counted.all():
        typical = _spread_blocks(TYPICAL_BLOCKS.values())
        rates = np.where(counted, rates, typical * np.nansum(rates) / typical[counted].sum())
        notes.append(
            f"The counts leave out {describe_cover(~counted)}. Those hours are assumed to follow "
            f"a typical day, and get {typical[~counted].sum():.0%} of the traffic."
        )
    return rates / rates.sum()


def _by_period(profile: Profile, day: DaySection) -> NDArray[np.float64]:
    window = np.roll(profile, -day.start_min)[: day.periods * day.period_min]
    return window.reshape(day.periods, day.period_min).sum(axis=1)


def _note_window(day: DaySection, share: float) -> list[str]:
    hours = f"{day.start} to {day.clock(day.periods)}"
    if share == 0:
        raise InputError(
            f"study.yaml: no demand falls in the study's hours, {hours}. "
            "Change day.start and day.periods, or what shapes the day."
        )
    if share > 1 - 1e-6:
        return []
    return [
        f"The study's hours, {hours}, hold {share:.1%} of a day's demand. The rest is left out."
    ]
