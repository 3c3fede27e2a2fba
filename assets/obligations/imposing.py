"""Putting a study's obligations on its instance, and taking them off again."""

import pandas as pd

from assets.obligations.coverage import Coverage
from assets.obligations.rules import Requirement, list_obligations
from assets.obligations.standards import Standard, choose_sites
from data_lake.errors import InputError
from data_lake.study.study import Study
from solver.instance import OBLIGATION_COLUMNS, Instance, make_instance

SECTIONS = ("obligations", "year")
_UNSHUT = "max_chargers_if_open"


def impose_obligations(study: Study, coverage: Coverage, instance: Instance) -> Instance:
    """A design covers the new tables' places exactly when it meets the rules in force."""
    if not study.obligations.rules and not study.obligations.shut:
        return instance
    sites = _shut_sites(instance.sites, study.obligations.shut)
    parts = [_tabulate(*each) for each in _list_requirements(study, coverage, sites)]
    tables = {
        name: pd.DataFrame([row for part in parts for row in part[name]], columns=_names(name))
        for name in OBLIGATION_COLUMNS
    }
    return make_instance(instance.settings, **instance.tables | tables | {"sites": sites})


def _list_requirements(
    study: Study, coverage: Coverage, sites: pd.DataFrame
) -> list[tuple[Requirement, Standard]]:
    """Every rule that cannot be met is refused at once, so that one run shows all to mend."""
    found, refusals = [], []
    for obligation in list_obligations(study, coverage, sites):
        if obligation.rule.is_in_force(study.year):
            try:
                found += [(each, obligation.standard) for each in obligation.require()]
            except InputError as error:
                refusals.append(str(error))
    if refusals:
        raise InputError("\n".join(refusals))
    return [(requirement, standard) for requirement, standard in found if requirement.weights]


def _names(table: str) -> list[str]:
    return [column.name for column in OBLIGATION_COLUMNS[table]]


def _shut_sites(sites: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    if not names:
        return sites
    shut = pd.concat(choose_sites(sites, name, "obligations.shut") for name in names)
    if len(standing := shut[shut["existing_chargers"] > 0]):
        raise InputError(
            f"study.yaml: obligations.shut has {standing['site_id'].iloc[0]}, where chargers "
            "stand. To close it, take them out of the files of sites, stations and what is built. "
            "To add none there, set its max_chargers in the sites file."
        )
    most = sites["max_chargers"]
    return sites.assign(max_chargers=most.mask(sites.index.isin(shut.index), 0), **{_UNSHUT: most})


def _tabulate(requirement: Requirement, standard: Standard) -> dict[str, list[tuple[object, ...]]]:
    rule_id, places = requirement.rule_id, dict(enumerate(requirement.weights.items(), 1))
    site_ids = standard.sites.groupby("location_id")["site_id"].agg(list).to_dict()
    needs = standard.needs.to_dict()
    return {
        "obligations": [(rule_id, requirement.share)],
        "places": [(rule_id, str(n), weight, at is None) for n, (at, weight) in places.items()],
        "coverage": [
            (rule_id, str(number), site_id, needs[location])
            for number, (locations, _) in places.items()
            for location in sorted(locations or ())
            for site_id in site_ids[location]
        ],
    }


def is_bound(instance: Instance) -> bool:
    return len(instance.obligations) > 0 or _UNSHUT in instance.sites


def lift_obligations(instance: Instance) -> Instance:
    if not is_bound(instance):
        return instance
    sites = instance.sites.copy()
    if _UNSHUT in sites:
        sites["max_chargers"] = sites.pop(_UNSHUT)
    tables = instance.tables | dict.fromkeys(OBLIGATION_COLUMNS) | {"sites": sites}
    return make_instance(instance.settings, **tables)
