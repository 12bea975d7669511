"""Finding equilibria, in ways that do not depend on each species' units."""

import numpy as np

from ecobase.arrays import Bools, Floats
from ecolv.kernels.growth import Growth

_SINGULAR = 1e-13  # reciprocal condition number, after scaling


def _equilibrated(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The matrix with rows and columns of about unit size, and the powers of two that did it."""
    rows, columns, size = np.ones(len(matrix)), np.ones(len(matrix)), np.abs(matrix)
    for _ in range(8):
        columns = 1 / np.maximum(rows @ size, 1e-150)
        rows = 1 / np.maximum(size @ columns, 1e-150)
    rows, columns = (np.exp2(np.round(np.log2(scale))) for scale in (rows, columns))
    return matrix * rows[:, None] * columns, rows, columns


def inverse(matrix: Floats) -> Floats | None:
    """None if the matrix is singular to working precision."""
    scaled, rows, columns = _equilibrated(matrix)
    try:
        result = np.linalg.inv(scaled)
    except np.linalg.LinAlgError:
        return None
    if not np.linalg.norm(scaled, 1) * np.linalg.norm(result, 1) * _SINGULAR < 1:
        return None
    return result * columns[:, None] * rows


def indistinct(matrix: Floats) -> Bools:
    """The species that take part in a singular matrix's null space."""
    left, values, right = np.linalg.svd(_equilibrated(matrix)[0])
    null = values <= max(values[-1], 100 * _SINGULAR * values[0])
    sides = [np.abs(vectors).max(axis=0) > 1e-6 for vectors in (left.T[null], right[null])]
    return min(sides, key=np.sum)


def newton(growth: Growth, start: Floats, scale: Floats | None = None) -> Floats | None:
    """The root of ``g`` near ``start``; None if there is none. It need not be positive."""
    n, scale = start, np.abs(start) if scale is None else scale
    with np.errstate(all="ignore"):
        for _ in range(30):
            try:
                step = np.linalg.solve(growth.gradient(n), growth(n))
            except np.linalg.LinAlgError:
                return None
            n = n - step
            if growth.linear or (np.abs(step) <= 1e-10 * (np.abs(n) + 1e-2 * scale)).all():
                return n if np.isfinite(n).all() else None
    return None


def from_type_one(growth: Growth, start: Floats) -> Floats | None:
    """Follow the type I equilibrium while the response bends from a line to its own shape."""
    n: Floats | None = start
    bend = growth.handling @ np.abs(start @ growth.matrix) + growth.interference @ np.abs(start)
    for share in np.linspace(0, 1, 11)[1:] if bend > 0.1 or growth.exponent != 1 else [1.0]:
        if n is not None:
            n = newton(growth.partly_linear(share), n)
    return n


def saturated(growth: Growth) -> Floats | None:
    """The equilibrium that no absent species can invade, by Murty's pivoting. For type I.

    It is unique if the matrix is diagonally stable. None if the pivoting does not end.
    """
    size = len(growth.rates)
    present = np.ones(size, dtype=bool)
    for attempt in range(20 * size + 20):
        n = np.zeros(size)
        n[present] = np.linalg.solve(
            growth.matrix[np.ix_(present, present)], -growth.rates[present]
        )
        invades = growth(n) > 1e-12 * (np.abs(growth.rates) + np.abs(growth.matrix) @ np.abs(n))
        wrong = np.flatnonzero(np.where(present, n <= 0, invades))
        if not len(wrong):
            return n
        present[wrong if attempt < 8 else wrong[:1]] ^= True
    return None
