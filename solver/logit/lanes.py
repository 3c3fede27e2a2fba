"""One step of several shortest-path trees at once, in the processor's vector registers.

numba leaves so short a loop scalar, which makes the trees of a large network slower.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, overload

from solver import parameters
from solver.compiled import FloatArray

LANES = len(parameters.LOGIT_KM_PRICES)


def lower_costs(
    here: FloatArray, there: FloatArray, minutes: float, km: float, km_prices: FloatArray
) -> bool:
    """Lower the costs `there` to those by way of `here`, and say if any fell.

    The arrays are contiguous and LANES long. Compiled loops get the same steps from `_in_vectors`.
    """
    costs = here + (minutes + km * km_prices)
    better = costs < there
    there[better] = costs[better]
    return bool(better.any())


@overload(lower_costs, inline="always")
def _compile(here, there, minutes, km, km_prices):  # type: ignore[no-untyped-def]
    step: Any = _in_vectors
    return lambda here, there, minutes, km, km_prices: step(here, there, minutes, km, km_prices)


@intrinsic
def _in_vectors(
    _: Any, here: Any, there: Any, minutes: Any, km: Any, km_prices: Any
) -> tuple[Any, Callable[..., Any]]:
    vector = ir.VectorType(ir.DoubleType(), LANES)

    def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
        def address(at: int) -> Any:
            array = context.make_array(signature.args[at])(context, code, values[at])
            return code.bitcast(array.data, vector.as_pointer())

        def repeat(at: int) -> Any:
            repeated = vector(None)
            for lane in range(LANES):
                repeated = code.insert_element(repeated, values[at], ir.IntType(32)(lane))
            return repeated

        start, old, prices = (code.load(address(at), align=8) for at in (0, 1, 4))
        costs = code.fadd(start, code.fadd(repeat(2), code.fmul(repeat(3), prices)))
        # A choice between old and new would become a masked store, which is slow on AMD's cores.
        kind, name = ir.FunctionType(vector, [vector, vector]), f"llvm.minnum.v{LANES}f64"
        least = get_or_insert_function(code.module, kind, name)
        code.store(code.call(least, [costs, old], fastmath=["nnan"]), address(1), align=8)
        better, bits = code.fcmp_ordered("<", costs, old), ir.IntType(LANES)
        return code.icmp_unsigned("!=", code.bitcast(better, bits), bits(0))

    return types.boolean(here, there, minutes, km, km_prices), emit
