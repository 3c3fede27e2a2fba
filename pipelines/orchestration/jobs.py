"""Replan and reprice work on one scenario a run; compare works on all that are published."""

import pkgutil
from importlib import import_module
from importlib.util import find_spec

import dagster as dg

import assets


def _find_assets() -> list[dg.AssetsDefinition]:
    """All that the `assets.py` of each subpackage of `assets` defines."""
    packages = (found.name for found in pkgutil.iter_modules(assets.__path__) if found.ispkg)
    modules = [name for package in packages if find_spec(name := f"assets.{package}.assets")]
    found = dg.load_assets_from_modules(map(import_module, modules))
    return [asset for asset in found if isinstance(asset, dg.AssetsDefinition)]


ASSETS = _find_assets()
_OF_A_SCENARIO = [asset for asset in ASSETS if asset.partitions_def]

replan = dg.define_asset_job(
    "replan",
    _OF_A_SCENARIO,
    description="Choose sites, chargers and prices, adding to what is built.",
)
reprice = dg.define_asset_job(
    "reprice",
    _OF_A_SCENARIO,
    description="Keep the built chargers, and set new prices from the latest inputs.",
)
compare = dg.define_asset_job(
    "compare",
    [asset for asset in ASSETS if not asset.partitions_def],
    description="Compare the current plans, and write the report.",
)
