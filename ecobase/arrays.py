"""Array type names, and the read-only copies that frozen results hold."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def frozen(values: Any, dtype: type = float) -> NDArray[Any]:
    """Make a C-ordered copy that cannot be changed in place."""
    copy: NDArray[Any] = np.array(values, dtype=dtype, order="C")
    copy.setflags(write=False)
    return copy


def dense(values: Any) -> Floats:
    """Return a writable C-ordered float array, so that each kernel compiles for one signature only."""
    return np.require(values, dtype=float, requirements=["C", "W"])
