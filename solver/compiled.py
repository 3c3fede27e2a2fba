"""The one way that loops are compiled, and the array types that they take."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from solver import parameters
from solver.compile_cache import enable_caching

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
Arcs = NDArray[np.int32]
BoolArray = NDArray[np.bool_]
# Constants are passed as numpy's scalars, or numba would compile a loop for each value.
Whole = int | np.int64
Flag = bool | np.bool_
Function = TypeVar("Function", bound=Callable[..., object])
Number = TypeVar("Number", bound=np.generic)
_ROOT = Path(__file__).parent
_SHARED_LOOPS = ("model", "network")
_MARKS = (b"@compiled", b"@in_place", b"@summing", b"@inlined", b"@register_jitable", b"@overload")


@cache
def fingerprint(module: str) -> bytes:
    """Of the loops that a module's own may call: numba would miss a change to those."""
    folders = sorted({module.split(".")[1], *_SHARED_LOOPS})
    paths = [path for folder in folders for path in sorted((_ROOT / folder).rglob("*.py"))]
    sources = (path.read_bytes() for path in (Path(__file__), *paths))
    loops = b"".join(text for text in sources if any(mark in text for mark in _MARKS))
    # A loop holds the value that a parameter had when it was compiled.
    read = [pair for pair in vars(parameters).items() if pair[0].isupper()]
    read = [(name, value) for name, value in read if name.encode() in loops]
    return hashlib.sha256(loops + repr(read).encode()).digest()


def compiled(function: Function) -> Function:
    """Cached on disk, and free of the interpreter lock so that threads use every core."""
    return _cached(function)


def in_place(function: Function) -> Function:
    """For loops that allocate nothing: without reference counts they compile and run sooner."""
    return _cached(function, _nrt=False)


def summing(function: Function) -> Function:
    """As `in_place`, and free to reorder sums, so that they use vector instructions."""
    return _cached(function, _nrt=False, fastmath={"reassoc", "nsz", "nnan", "contract"})


def _cached(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    loop = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        enable_caching(loop)
    # numba offers no public way to say what a cached loop depends on.
    if index := getattr(getattr(loop, "_cache", None), "_cache_file", None):
        index._source_stamp = (index._source_stamp, fingerprint(function.__module__))
    return cast(Function, loop)


def inlined(function: Function) -> Function:
    """For small helpers of hot loops, which allocate nothing and so need no reference counts."""
    options: dict[str, Any] = {
        "forceinline": True,
        "_nrt": False,
        "error_model": "numpy",
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    return cast(Function, numba.njit(**options)(function))


@compiled
def doubled(values: NDArray[Number]) -> NDArray[Number]:
    """A longer array that starts with `values`."""
    longer = np.empty(2 * len(values) + 64, values.dtype)
    for at in range(len(values)):
        longer[at] = values[at]
    return longer
