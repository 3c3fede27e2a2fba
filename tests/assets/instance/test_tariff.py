import numpy as np
import pytest
from pytest import approx

from tests.assets.market import build_market

NIGHT = {"start": "22:00", "end": "06:30", "price_per_kwh": 0.04}


def costs(bands, **day):
    """The cost of a 20 kWh session by period. Outside the bands a kWh costs 0.1."""
    instance = build_market(day=day, tariff={"time_of_use": bands}).instance
    by_period = instance.energy_costs.set_index("period")["cost"]
    return by_period.reindex(range(instance.settings.periods), fill_value=0).tolist()


def test_a_band_crosses_midnight_and_cuts_a_period():
    assert costs([NIGHT], start="21:00", periods=11) == approx([2, *[0.8] * 8, 1.4, 2])


def test_several_bands_in_one_period():
    bands = [
        {"start": "08:00", "end": "08:15", "price_per_kwh": 0.5},
        {"start": "08:45", "end": "09:00", "price_per_kwh": -0.1},
    ]
    assert costs(bands) == approx([20 * (0.5 / 4 + 0.1 / 2 - 0.1 / 4), 2])


@pytest.mark.parametrize("end", ["24:00", "00:00"])
def test_a_band_may_end_at_midnight(end):
    band = {"start": "23:00", "end": end, "price_per_kwh": 0}
    assert costs([band], start="22:00", periods=3) == approx([2, 0, 2])


@pytest.mark.parametrize("seed", range(5))
def test_a_whole_day_costs_the_same_however_it_is_cut(seed):
    random = np.random.default_rng(seed)
    period_min = int(random.choice([20, 45, 90, 360]))
    start = f"{random.integers(24):02}:{random.integers(60):02}"
    by_period = costs([NIGHT], start=start, periods=1440 // period_min, period_min=period_min)
    assert np.mean(by_period) == approx(20 * (8.5 * 0.04 + 15.5 * 0.1) / 24)
