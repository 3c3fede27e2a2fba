"""A plan's ranges, against sums worked out by hand from known errors."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from assets.plan.finance import appraise
from assets.uncertainty import ranges
from assets.uncertainty.errors import Errors
from assets.uncertainty.evidence import Evidence
from tests.assets.market import solve_market, solve_shared_market

COLUMNS = ["station_id", "node_id", "lon", "lat", "chargers", "price", "observed"]
COLUMNS += ["held_out_forecast", "fold"]


@pytest.fixture
def tabulate(monkeypatch):
    """Use is the forecast times `level` times gamma noise of this `shape`."""

    def run(market, level=1.0, shape=4.0, seen=(0.5, 0.5)):
        errors = Errors(np.array([np.log(level), 0]), 1e-14 * np.eye(2), shape)
        monkeypatch.setattr(ranges, "fit_errors", lambda _: errors)
        money = appraise(market.instance, market.result)
        evidence = Evidence(pd.DataFrame(columns=COLUMNS), *seen)
        tables = ranges.tabulate_ranges(market.instance, market.result, money, evidence)
        return tables["uncertainty"].iloc[0], tables["site_uncertainty"].set_index("site_id")

    return run


def one_site(chargers):
    """It sells 12 sessions a day at a margin of 8, and costs 3,000 a charger and 3,000 more."""
    prices = {"min_price": 0.5, "max_price": 0.5}
    return solve_market({"mill": chargers}, pricing=prices, drivers={"wait_weight": 0})


def test_one_sites_ranges_and_chance_of_loss(tabulate):
    total, sites = tabulate(one_site(8))
    noise = stats.gamma(4, scale=1 / 4)
    for end, ratio in zip(("low", "high"), noise.ppf([0.1, 0.9]), strict=True):
        assert sites.loc["mill", f"sessions_per_day_{end}"] == approx(12 * ratio, rel=0.03)
        assert total[f"profit_{end}"] == approx(28_800 * ratio - 27_000, abs=900)
        assert total[f"npv_{end}"] == approx(10 * total[f"profit_{end}"])
    assert total["chance_of_loss"] == approx(noise.cdf(27_000 / 28_800), abs=0.02)
    assert not total["calibrated"]


def test_no_range_has_more_sessions_than_the_chargers_can_deliver(tabulate):
    total, _ = tabulate(one_site(8), level=100)
    assert total["sessions_per_day_high"] == approx(8 * 2 * 2)


def test_the_new_chargers_range_leaves_out_what_the_old_would_have_earned(tabulate):
    """Half of every forecast: of 45 / 7 sessions with the new site, and of 3 without."""
    total, _ = tabulate(solve_shared_market(), level=0.5, shape=1e8)
    assert total["added_npv_expected"] == approx(10 * (2400 * (45 / 7 - 3) / 2 - 15_000), rel=1e-3)
    assert total["chance_of_added_loss"] == 1


@pytest.mark.parametrize(("seen", "share"), [((0.3, 0.5), 1), ((0.3, 0.7), 0), ((0.8, 0.9), 1)])
def test_prices_that_the_data_has_not_seen_are_flagged(tabulate, seen, share):
    total, sites = tabulate(solve_shared_market(price=0.7), seen=seen)
    assert total["unseen_price_share"] == approx(share)
    assert sites["unseen_price"].tolist() == [bool(share)] * 2
