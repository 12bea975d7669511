"""Per-capita growth ``g(N)`` with any functional response, and its derivatives.

Where j eats i (``A[i, j] < 0 < A[j, i]``), both entries are multiplied by ``N[i] ** (exponent - 1)``, and
divided by j's saturation ``1 + handling[j] * sum over its prey k of -A[k, j] N[k] ** exponent +
interference[j] * N[j]``. All else is linear.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ecobase.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Growth:
    rates: Floats
    matrix: Floats
    handling: Floats
    interference: Floats
    exponent: float = 1.0

    plain: ClassVar[bool] = True
    """False for the foraging arena, which has equations of its own."""

    @cached_property
    def linear(self) -> bool:
        return not (self.handling.any() or self.interference.any() or self.exponent != 1)

    @cached_property
    def eats(self) -> Bools:
        """``eats[i, j]``: j eats i."""
        return (self.matrix < 0) & (self.matrix.T > 0)

    @cached_property
    def _losses(self) -> Floats:
        return self.matrix * self.eats

    def direct(self, feeding: Bools) -> Bools:
        """The pairs in which one species acts on the other."""
        return self.matrix != 0

    def subset(self, kept: Any) -> Self:
        matrix = self.matrix[np.ix_(kept, kept)]
        return type(self)(
            self.rates[kept], matrix, self.handling[kept], self.interference[kept], self.exponent
        )

    def pressed(self, mortality: Floats) -> Self:
        return replace(self, rates=self.rates - mortality)

    def slowed(self, pace: Floats) -> Self:
        return replace(self, rates=pace * self.rates, matrix=pace[:, None] * self.matrix)

    def partly_linear(self, share: float) -> Self:
        """Type I at a share of 0, and this response at 1."""
        handling, interference = share * self.handling, share * self.interference
        return type(self)(
            self.rates, self.matrix, handling, interference, 1 + share * (self.exponent - 1)
        )

    def _exposure(self, n: Floats) -> Floats:
        """Of each prey. It is even in N, so that a search may step just below zero."""
        return (
            np.ones(len(n)) if self.exponent == 1 else (n * np.sign(n.real)) ** (self.exponent - 1)
        )

    def _saturation(self, n: Floats) -> Floats:
        return 1 - self.handling * (n * self._exposure(n) @ self._losses) + self.interference * n

    def _damping(self, n: Floats) -> Floats:
        cut = self.eats * (self._exposure(n)[:, None] / self._saturation(n) - 1)
        return 1 + cut + cut.T

    def effects(self, n: Floats) -> Floats:
        """The per-capita effects at these abundances."""
        return self.matrix if self.linear else self.matrix * self._damping(n)

    def __call__(self, n: Floats) -> Floats:
        return self.rates + self.effects(n) @ n

    def _by_saturation(self, n: Floats) -> Floats:
        """``dg[i] / d saturation[j]``."""
        exposure = self._exposure(n)
        intake = (self.matrix * self.eats.T) @ (n * exposure)
        return -(exposure[:, None] * self._losses * n + np.diag(intake)) / self._saturation(n) ** 2

    def gradient(self, n: Floats) -> Floats:
        """``dg[i] / dN[j]``."""
        if self.linear:
            return self.matrix
        effects, more = self.effects(n), self.exponent - 1
        handled = self._losses * self.handling * (self.exponent * self._exposure(n))[:, None]
        gradient = effects + self._by_saturation(n) @ (np.diag(self.interference) - handled.T)
        if not more:
            return gradient
        own = (effects * self.eats) @ n / np.where(n == 0, 1, n)
        return gradient + more * (effects * self.eats.T + np.diag(own))

    def by_interaction(self, weights: Floats, n: Floats) -> Floats:
        """``d(weights . g) / dA[i, j]``."""
        if self.linear:
            return np.outer(weights, n)
        by_handling = self.handling * (weights @ self._by_saturation(n))
        through_saturation = np.outer(n * self._exposure(n), by_handling)
        return np.outer(weights, n) * self._damping(n) - self.eats * through_saturation


def along(function: Callable[[Any], Any], n: Floats, direction: Any) -> Any:
    """The derivative of a real function of N in a complex direction, by complex steps."""
    step = 1e-20 / np.abs(direction / n).max()
    real, imaginary = (
        function(n + 1j * step * part).imag for part in (direction.real, direction.imag)
    )
    return (real + 1j * imaginary) / step
