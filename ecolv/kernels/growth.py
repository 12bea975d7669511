"""Per-capita growth ``g(N)`` with type I or type II feeding, and its derivatives.

Where j eats i (``A[i, j] < 0 < A[j, i]``), both entries are divided by j's saturation
``1 + handling[j] * sum over its prey k of -A[k, j] N[k]``. All else is linear.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ecobase.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Growth:
    rates: Floats
    matrix: Floats
    handling: Floats

    @cached_property
    def linear(self) -> bool:
        return not self.handling.any()

    @cached_property
    def eats(self) -> Bools:
        """``eats[i, j]``: j eats i."""
        return (self.matrix < 0) & (self.matrix.T > 0)

    @cached_property
    def _losses(self) -> Floats:
        return self.matrix * self.eats

    def subset(self, kept: Any) -> Self:
        return type(self)(self.rates[kept], self.matrix[np.ix_(kept, kept)], self.handling[kept])

    def pressed(self, mortality: Floats) -> Self:
        return replace(self, rates=self.rates - mortality)

    def _saturation(self, n: Floats) -> Floats:
        return 1 - self.handling * (n @ self._losses)

    def _damping(self, n: Floats) -> Floats:
        cut = self.eats * (1 / self._saturation(n) - 1)
        return 1 + cut + cut.T

    def effects(self, n: Floats) -> Floats:
        """The per-capita effects at these abundances."""
        return self.matrix if self.linear else self.matrix * self._damping(n)

    def __call__(self, n: Floats) -> Floats:
        return self.rates + self.effects(n) @ n

    def _by_saturation(self, n: Floats) -> Floats:
        """``dg[i] / d saturation[j]``."""
        intake = (self.matrix * self.eats.T) @ n
        return -(self._losses * n + np.diag(intake)) / self._saturation(n) ** 2

    def gradient(self, n: Floats) -> Floats:
        """``dg[i] / dN[j]``."""
        if self.linear:
            return self.matrix
        return self.effects(n) - self._by_saturation(n) @ (self._losses * self.handling).T

    def by_interaction(self, weights: Floats, n: Floats) -> Floats:
        """``d(weights . g) / dA[i, j]``."""
        if self.linear:
            return np.outer(weights, n)
        through_saturation = np.outer(n, self.handling * (weights @ self._by_saturation(n)))
        return np.outer(weights, n) * self._damping(n) - self.eats * through_saturation


def along(function: Callable[[Any], Any], n: Floats, direction: Any) -> Any:
    """The derivative of a real function of N in a complex direction, by complex steps."""
    step = 1e-20 / np.abs(direction / n).max()
    real, imaginary = (
        function(n + 1j * step * part).imag for part in (direction.real, direction.imag)
    )
    return (real + 1j * imaginary) / step
