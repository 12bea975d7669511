"""The one vector operation that the stochastic kernel spends its time on."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ecobase.arrays import Floats

LANES = 64


def aligned(values: Floats) -> Floats:
    """A copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(values.size + 8)
    start = -room.ctypes.data // 8 % 8
    copy = room[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy


@intrinsic
def add_product(_: Any, target: Any, i: Any, left: Any, p: Any, right: Any, j: Any) -> Any:
    """``target[i] += left[p] * right[j]``, for C-ordered arrays with `LANES` columns.

    As a loop this is too short to repay the checks for overlap that the compiler puts before it.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = ir.VectorType(ir.DoubleType(), LANES).as_pointer()
        rows = []
        for k in (0, 2, 4):
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            offset = builder.mul(arguments[k + 1], arguments[k + 1].type(LANES))
            rows.append(builder.bitcast(builder.gep(data, [offset]), row))
        total, first, second = (builder.load(pointer, align=8) for pointer in rows)
        product = builder.fmul(first, second, flags=["contract"])
        builder.store(builder.fadd(total, product, flags=["contract"]), rows[0], align=8)
        return context.get_dummy_value()

    return types.void(target, i, left, p, right, j), generate
