"""Which code made a result: new code must not be answered from what old code stored."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from data_lake.store.files import checksum, digest

_ROOT = Path(__file__).parents[2]
_SOLVER_LIBRARIES = ("highspy", "pyscipopt", "pyomo", "numba", "numpy", "scipy")
_OTHER_LIBRARIES = ("pandas", "geopandas", "shapely", "pyproj", "osmnx", "osmium", "dagster")


@cache
def list_versions() -> dict[str, str]:
    """`code` and `solver_code` are checksums of the source, so an edit counts as a release does."""
    return {
        "chargeplan": version("chargeplan"),
        "code": _digest_source("assets", "data_lake", "solver"),
        "solver_code": _digest_source("solver"),
        **{name: version(name) for name in (*_SOLVER_LIBRARIES, *_OTHER_LIBRARIES)},
    }


def list_solver_versions() -> dict[str, str]:
    return {name: list_versions()[name] for name in ("solver_code", *_SOLVER_LIBRARIES)}


def _digest_source(*packages: str) -> str:
    paths = (path for package in packages for path in sorted((_ROOT / package).rglob("*")))
    files = (path for path in paths if path.is_file() and "__pycache__" not in path.parts)
    return digest({path.relative_to(_ROOT).as_posix(): checksum(path) for path in files})
