"""Which code made a result: new code must not be answered from what old code stored."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from data_lake.store.files import checksum, digest

_ROOT = Path(__file__).parents[2]
_REPORT = "assets/report"
_SOLVER_LIBRARIES = ("highspy", "pyscipopt", "pyomo", "numba", "numpy", "scipy")
_OTHER_LIBRARIES = ("pandas", "geopandas", "shapely", "pyproj", "osmnx", "osmium", "dagster")


@cache
def list_versions() -> dict[str, str]:
    """`code` and `solver_code` are checksums of the source, so an edit counts as a release does.

    The report's source is left out, since no plan depends on it.
    """
    return {
        "chargeplan": version("chargeplan"),
        "code": _digest_source("assets", "data_lake", "solver", without=_REPORT),
        "solver_code": _digest_source("solver"),
        **{name: version(name) for name in (*_SOLVER_LIBRARIES, *_OTHER_LIBRARIES)},
    }


def list_solver_versions() -> dict[str, str]:
    return {name: list_versions()[name] for name in ("solver_code", *_SOLVER_LIBRARIES)}


@cache
def list_report_versions() -> dict[str, str]:
    return list_versions() | {"report_code": _digest_source(_REPORT)}


def _digest_source(*packages: str, without: str = "") -> str:
    paths = (path for package in packages for path in (_ROOT / package).rglob("*"))
    files = (path for path in paths if path.is_file() and "__pycache__" not in path.parts)
    named = {path.relative_to(_ROOT).as_posix(): path for path in files}
    kept = (name for name in sorted(named) if not name.startswith(f"{without}/"))
    return digest({name: checksum(named[name]) for name in kept})
