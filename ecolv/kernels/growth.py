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
    """The per-capita growth function ``g(N)`` of a Lotka-Volterra community.

    Attributes:
        rates: The intrinsic growth rates r, shape (species,).
        matrix: The interaction matrix A, shape (species, species).
        handling: Each consumer's handling time, shape (species,).
        interference: Each consumer's Beddington-DeAngelis interference, shape (species,).
        exponent: The Hill exponent: 1 for types I and II, and above 1 for type III.
        lotka_volterra: False in the subclass for Ecosim, which has equations of its own.
    """

    rates: Floats
    matrix: Floats
    handling: Floats
    interference: Floats
    exponent: float = 1.0

    lotka_volterra: ClassVar[bool] = True

    @cached_property
    def linear(self) -> bool:
        """Whether the functional response is of type I, so that ``g = r + A N``."""
        return not (self.handling.any() or self.interference.any() or self.exponent != 1)

    @cached_property
    def eats(self) -> Bools:
        """True in row i, column j where j eats i, shape (species, species)."""
        return (self.matrix < 0) & (self.matrix.T > 0)

    @cached_property
    def _losses(self) -> Floats:
        """The entries of A that are losses of prey to consumers; zero elsewhere."""
        return self.matrix * self.eats

    def direct_links(self, feeding: Bools) -> Bools:
        """Mark the pairs in which one species acts on the other, shape (species, species)."""
        return self.matrix != 0

    def subset(self, kept: Any) -> Self:
        """Keep only the species at the positions ``kept``."""
        matrix = self.matrix[np.ix_(kept, kept)]
        return type(self)(
            self.rates[kept], matrix, self.handling[kept], self.interference[kept], self.exponent
        )

    def plus_mortality(self, mortality: Floats) -> Self:
        """Add extra mortality, shape (species,), to the growth function."""
        return replace(self, rates=self.rates - mortality)

    def slowed(self, rate_scale: Floats) -> Self:
        """Multiply each species' growth by a factor, shape (species,). Equilibria do not move."""
        return replace(
            self, rates=rate_scale * self.rates, matrix=rate_scale[:, None] * self.matrix
        )

    def blend_from_type_one(self, share: float) -> Self:
        """Blend the functional response from type I (share 0) to its own shape (share 1)."""
        handling, interference = share * self.handling, share * self.interference
        return type(self)(
            self.rates, self.matrix, handling, interference, 1 + share * (self.exponent - 1)
        )

    def _prey_availability(self, n: Floats) -> Floats:
        """Compute each prey's ``|N| ** (exponent - 1)``. Being even, it lets a search pass zero."""
        return (
            np.ones(len(n)) if self.exponent == 1 else (n * np.sign(n.real)) ** (self.exponent - 1)
        )

    def _saturation(self, n: Floats) -> Floats:
        """Compute the denominator of each consumer's functional response, shape (species,)."""
        return (
            1
            - self.handling * (n * self._prey_availability(n) @ self._losses)
            + self.interference * n
        )

    def _response_factor(self, n: Floats) -> Floats:
        """Compute the factor by which the functional response multiplies each entry of A."""
        cut = self.eats * (self._prey_availability(n)[:, None] / self._saturation(n) - 1)
        return 1 + cut + cut.T

    def effects(self, n: Floats) -> Floats:
        """Compute the per-capita effects at abundances ``n``, shape (species, species)."""
        return self.matrix if self.linear else self.matrix * self._response_factor(n)

    def __call__(self, n: Floats) -> Floats:
        """Compute per-capita growth at abundances ``n``, shape (species,)."""
        return self.rates + self.effects(n) @ n

    def _saturation_derivative(self, n: Floats) -> Floats:
        """Compute ``dg[i] / d saturation[j]``, shape (species, species)."""
        exposure = self._prey_availability(n)
        intake = (self.matrix * self.eats.T) @ (n * exposure)
        return -(exposure[:, None] * self._losses * n + np.diag(intake)) / self._saturation(n) ** 2

    def gradient(self, n: Floats) -> Floats:
        """Compute ``dg[i] / dN[j]``, shape (species, species)."""
        if self.linear:
            return self.matrix
        effects, more = self.effects(n), self.exponent - 1
        handled = (
            self._losses * self.handling * (self.exponent * self._prey_availability(n))[:, None]
        )
        gradient = effects + self._saturation_derivative(n) @ (
            np.diag(self.interference) - handled.T
        )
        if not more:
            return gradient
        own = (effects * self.eats) @ n / np.where(n == 0, 1, n)
        return gradient + more * (effects * self.eats.T + np.diag(own))

    def interaction_derivative(self, weights: Floats, n: Floats) -> Floats:
        """Compute ``d(weights . g) / dA[i, j]``, shape (species, species)."""
        if self.linear:
            return np.outer(weights, n)
        by_handling = self.handling * (weights @ self._saturation_derivative(n))
        through_saturation = np.outer(n * self._prey_availability(n), by_handling)
        return np.outer(weights, n) * self._response_factor(n) - self.eats * through_saturation


def directional_derivative(function: Callable[[Any], Any], n: Floats, direction: Any) -> Any:
    """Differentiate a real function of N in a complex direction, by complex steps."""
    step = 1e-20 / np.abs(direction / n).max()
    real, imaginary = (
        function(n + 1j * step * part).imag for part in (direction.real, direction.imag)
    )
    return (real + 1j * imaginary) / step
