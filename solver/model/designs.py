"""A design is the chargers at each site. This is what one costs, and which are allowed."""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from solver.columns import Column, conform, refuse_repeats, refuse_rows
from solver.compiled import BoolArray, FloatArray, IntArray
from solver.errors import InstanceError
from solver.instance import Instance, locations_of

SLACK = 1 + 1e-9


class Linear(NamedTuple):
    """A sum of money: so much a charger by site, so much for each open location, and a constant."""

    charger: FloatArray
    location: FloatArray
    constant: FloatArray

    def at(self, chargers: FloatArray | IntArray, opened: FloatArray | BoolArray) -> float:
        sums = np.vdot(self.charger, chargers) + np.vdot(self.location, opened)
        return float(sums + self.constant.sum())


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """`opening_cost`, `location_opex` and `grid_limit_kw` are by location; other arrays by site."""

    existing: IntArray
    least: IntArray
    most: IntArray
    location: IntArray
    charger_cost: FloatArray
    charger_opex: FloatArray
    charger_kw: FloatArray
    opening_cost: FloatArray
    location_opex: FloatArray
    grid_limit_kw: FloatArray
    budget: float
    capital_recovery: float

    def by_location(self, by_site: FloatArray | IntArray) -> FloatArray:
        return np.bincount(self.location, by_site, len(self.opening_cost)).astype(np.float64)

    @property
    def capex_terms(self) -> Linear:
        standing = np.vdot(self.charger_cost, self.existing)
        return Linear(self.charger_cost, self.opening_cost, np.array(-standing))

    @property
    def opex_terms(self) -> Linear:
        return Linear(self.charger_opex, self.location_opex, np.array(0.0))

    @property
    def yearly_terms(self) -> Linear:
        """The annuity on capex, and the opex."""
        pairs = zip(self.capex_terms, self.opex_terms, strict=True)
        return Linear(*(self.capital_recovery * capex + opex for capex, opex in pairs))

    def capex(self, chargers: IntArray) -> float:
        added = self.capex_terms._replace(constant=np.array(0.0))
        return added.at(chargers - self.existing, self.by_location(chargers) > 0)

    def yearly_cost(self, chargers: IntArray) -> float:
        opex = self.opex_terms.at(chargers, self.by_location(chargers) > 0)
        return self.capital_recovery * self.capex(chargers) + opex

    def fits_sites(self, chargers: IntArray) -> bool:
        """Everything but the budget holds."""
        powered = self.by_location(self.charger_kw * chargers) <= self.grid_limit_kw * SLACK
        return bool(((self.least <= chargers) & (chargers <= self.most)).all() and powered.all())

    def allows(self, chargers: IntArray) -> bool:
        return self.fits_sites(chargers) and self.capex(chargers) <= self.budget * SLACK

    def within(self, least: IntArray, most: IntArray) -> "DesignSpace":
        """A smaller space, without the sizes that one site alone could not power or pay for."""
        spare_kw = self.grid_limit_kw * SLACK - self.by_location(self.charger_kw * least)
        opening = self.opening_cost * (self.by_location(least) == 0)
        spare = self.budget * SLACK - self.capex(least) - opening[self.location]
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.fmin(spare_kw[self.location] / self.charger_kw, spare / self.charger_cost)
        most = np.fmin(most, least + np.floor(np.maximum(room, 0.0))).astype(np.int64)
        return replace(self, least=least, most=most)

    def only(self, chargers: IntArray) -> "DesignSpace":
        return replace(self, least=chargers, most=chargers)

    @property
    def fixed(self) -> bool:
        return bool((self.least == self.most).all())


def design_space(instance: Instance, design: pd.DataFrame | None = None) -> DesignSpace:
    """Every allowed design, or only the given one."""
    sites, settings = instance.sites, instance.settings
    location = locations_of(sites)
    shared = sites[["site_cost", "site_opex", "grid_limit_kw", "existing_chargers"]]
    shared = shared.groupby(location).max()
    existing = np.array(sites["existing_chargers"], dtype=np.int64)
    space = DesignSpace(
        existing=existing,
        least=existing,
        most=np.array(sites["max_chargers"], dtype=np.int64),
        location=np.array(location, dtype=np.int64),
        charger_cost=np.array(sites["charger_cost"]),
        charger_opex=np.array(sites["charger_opex"]),
        charger_kw=np.array(sites["charger_kw"].fillna(0.0)),
        opening_cost=np.array(shared["site_cost"] * (shared["existing_chargers"] == 0), float),
        location_opex=np.array(shared["site_opex"], float),
        grid_limit_kw=np.array(shared["grid_limit_kw"].fillna(inf), float),
        budget=inf if settings.budget is None else settings.budget,
        capital_recovery=settings.capital_recovery,
    )
    if design is None:
        return space.within(space.least, space.most)
    chargers = _read_design(sites, design, space)
    return space.only(chargers)


def _read_design(sites: pd.DataFrame, design: pd.DataFrame, space: DesignSpace) -> IntArray:
    name = "The design"
    design = conform(name, design, (Column("site_id", "id"), Column("chargers", "whole")))
    refuse_repeats(name, design, ["site_id"])
    site = pd.Index(sites["site_id"]).get_indexer(design["site_id"])
    refuse_rows(name, design, pd.Series(site < 0), "site_id", "Use a site_id of the instance.")
    chargers = space.existing.copy()
    chargers[site] = design["chargers"]
    overdrawn = space.by_location(space.charger_kw * chargers) > space.grid_limit_kw * SLACK
    for bad, remedy in (
        (chargers < space.least, "That is below the site's existing_chargers, which must stay."),
        (chargers > space.most, "That is above the site's max_chargers. Lower it, or raise that."),
        (overdrawn[space.location], "That draws more than grid_limit_kw. Use fewer chargers."),
    ):
        refuse_rows(name, design, pd.Series(bad[site]), "chargers", remedy)
    if not space.allows(chargers):
        raise InstanceError(
            f"The design costs {space.capex(chargers):,.0f} to build, and the budget is "
            f"{space.budget:,.0f}. Remove chargers, or raise the budget."
        )
    return chargers
