"""Which of our locations meet a rule's standard of chargers and power: now, in a plan, or ever."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from assets.instance.designs import match_sites
from assets.obligations.coverage import Coverage
from data_lake.study.obligations import Rule


@dataclass(frozen=True, eq=False)
class Standard:
    """A location meets it when its `sites` have, between them, the chargers that it `needs`."""

    sites: pd.DataFrame
    needs: pd.Series
    free_kw: pd.Series

    def meeting(self, chargers: pd.Series) -> pd.Index:
        """`chargers` is by `site_id`."""
        by_site = self.sites["site_id"].map(chargers).astype("float64")
        counts = by_site.groupby(self.sites["location_id"]).sum()
        return self.needs.index[counts.reindex(self.needs.index, fill_value=0) >= self.needs]

    @cached_property
    def standing(self) -> pd.Index:
        return self.meeting(self.sites.set_index("site_id")["existing_chargers"])

    @cached_property
    def possible(self) -> pd.Index:
        """The most chargers fit under a grid limit when the weakest class is filled first."""
        most, free_kw = {}, self.free_kw.to_dict()
        for site in self.sites.sort_values("charger_kw").itertuples():
            fitting = np.floor(free_kw[site.location_id] / site.charger_kw + 1e-9)
            added = max(min(site.max_chargers - site.existing_chargers, fitting), 0)
            free_kw[site.location_id] -= added * site.charger_kw
            most[site.site_id] = site.existing_chargers + added
        return self.meeting(pd.Series(most, dtype="float64"))


def set_standard(sites: pd.DataFrame, coverage: Coverage, rule: Rule) -> Standard:
    """Standing chargers count at their true power, whichever class models them."""
    locations = sites.groupby("location_id")
    drawn_kw = (
        (sites["existing_chargers"] * sites["charger_kw"]).groupby(sites["location_id"]).sum()
    )
    standing = coverage.standing[coverage.standing["least_kw"] == rule.power_kw]
    is_fast = sites["charger_kw"] >= rule.power_kw
    modelled = (sites["listed_chargers"] * is_fast).groupby(sites["location_id"]).sum()
    counted = standing.set_index("location_id")["counted"].reindex(modelled.index)
    return Standard(
        sites[is_fast],
        rule.chargers + (modelled - counted.astype("float64")).fillna(0).astype("int64"),
        (locations["grid_limit_kw"].max() - drawn_kw).astype("float64").fillna(np.inf),
    )


def choose_sites(sites: pd.DataFrame, name: str, source: str) -> pd.DataFrame:
    """A location's sites, or the one that `LOCATION:CLASS` names."""
    if (at_location := sites["location_id"] == name).any():
        return sites[at_location]
    named = match_sites(sites, pd.DataFrame({"site_id": [name]}), f"study.yaml: {source}")
    return sites[sites["site_id"].isin(named)]
