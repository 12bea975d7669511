"""A Lotka-Volterra community and its equilibrium."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Bools, Floats, frozen
from ecobase.errors import InputError
from ecolv.errors import (
    InfeasibleError,
    SingularError,
    UnstableError,
)
from ecolv.kernels import equilibria, stability
from ecolv.kernels.growth import Growth
from ecolv.kernels.settling import type_two_equilibrium
from ecolv.model.by_species import body_masses, by_species, labelled, square_matrix
from ecolv.model.web import FoodWeb


class Community:
    """Species with per-capita growth ``g = r + A N``.

    In continuous time ``dN/dt = N g``; in the Ricker model ``N' = N exp(g)``.

    Args:
        interactions: A. Row i, column j is the per-capita effect of j on i. A DataFrame is
            matched by its labels.
        growth_rates: r, by species.
        species: Names, if ``interactions`` has none.
        dynamics: ``"continuous"`` or ``"ricker"``.
        handling_time: By consumer. Above zero, feeding is of type II: where j eats i
            (``A[i, j] < 0 < A[j, i]``) both entries are divided by
            ``1 + handling_time[j] * sum(-A[k, j] N[k] for its prey k)``.
        body_mass: By species, for removal by mass.
        near: Abundances from which to look for a type II equilibrium, as there can be several.
    """

    def __init__(
        self,
        interactions: Any,
        growth_rates: Any,
        *,
        species: Sequence[str] | None = None,
        dynamics: str = "continuous",
        handling_time: Any = 0.0,
        body_mass: Any = None,
        near: Any = None,
    ) -> None:
        matrix, self.species = square_matrix(interactions, species, growth_rates)
        self.dynamics = checks.choice("dynamics", dynamics, ("continuous", "ricker"))
        rates = by_species("growth_rates", growth_rates, self.species)
        self._growth = Growth(
            rates, matrix, by_species("handling_time", handling_time, self.species, 0, least=0)
        )
        self._mass = body_masses(body_mass, self.species)
        self._near = None if near is None else by_species("near", near, self.species, least=0)
        self._feeding: Bools = self._growth.eats
        if not self._growth.linear and self._discrete:
            raise InputError(
                "The Ricker model has no type II response. Drop handling_time, or use "
                "continuous dynamics."
            )
        if not self._growth.linear and not (self._growth.eats * self._growth.handling).any():
            raise InputError(
                "handling_time has no effect, as no species that has one eats another. A consumer j "
                "of i needs a negative entry in row i, column j and a positive one in row j, column i."
            )

    @classmethod
    def _on_web(cls, web: FoodWeb, matrix: Floats, rates: Floats, **options: Any) -> Self:
        """Keeps the web's links, which signs cannot show where two species eat each other."""
        community = cls(matrix, rates, species=web.species, body_mass=web._mass, **options)
        community._feeding = web._feeding
        return community

    @classmethod
    def from_networkx(cls, graph: Any, **options: Any) -> Self:
        """From a directed graph in which the ``weight`` of edge j -> i is the effect of j on i.

        Nodes need a ``growth_rate``, and loops give self-limitation. ``options`` go to `Community`.
        """
        import networkx

        if not graph.is_directed() or any(
            weight is None for *_, weight in graph.edges(data="weight")
        ):
            raise InputError(
                "A community needs a directed graph with a 'weight' on every edge. For feeding "
                "links alone, use FoodWeb.from_networkx and parameterise."
            )
        rates = [graph.nodes[node].get("growth_rate", np.nan) for node in graph]
        return cls(networkx.to_numpy_array(graph).T, rates, species=list(graph), **options)

    def _identity(self) -> tuple[Any, ...]:
        return self.species, self.dynamics, self._growth, self._mass, self._near, self._feeding

    @property
    def _discrete(self) -> bool:
        return self.dynamics == "ricker"

    @property
    def interactions(self) -> pd.DataFrame:
        """A: the per-capita effect of each column on each row."""
        return labelled(self._growth.matrix, self.species)

    @property
    def growth_rates(self) -> pd.Series:
        """r, by species."""
        return labelled(self._growth.rates, self.species, "growth_rate")

    @property
    def web(self) -> FoodWeb:
        """The feeding links: pairs in which one species gains and the other loses."""
        return FoodWeb._of(self._feeding, self.species, self._mass)

    @property
    def _linked(self) -> Bools:
        acts = (self._growth.matrix != 0) & ~np.eye(len(self.species), dtype=bool)
        return acts | acts.T

    def to_frame(self) -> pd.DataFrame:
        """The community table that `read_community` reads."""
        columns = {"growth_rate": self._growth.rates}
        if not self._growth.linear:
            columns["handling_time"] = self._growth.handling
        if np.isfinite(self._mass).any():
            columns["body_mass"] = self._mass
        matrix = self.interactions
        return pd.concat([pd.DataFrame(columns, matrix.index), matrix], axis=1)

    def _named(self, chosen: Bools) -> str:
        return names.listing(np.array(self.species)[chosen])

    def _invert(self, matrix: Floats) -> Floats:
        inverse = equilibria.inverse(matrix)
        if inverse is None:
            raise SingularError(
                "The interaction matrix is singular, so there is no single equilibrium. The species "
                f"involved: {self._named(equilibria.indistinct(matrix))}. Give them self-limitation "
                "(a negative diagonal entry), or merge those that are ecologically identical."
            )
        return inverse

    @cached_property
    def _inverse(self) -> Floats:
        """The inverse of ``dg/dN`` at the equilibrium: its shift per unit of extra mortality."""
        growth = self._growth
        return self._invert(growth.matrix if growth.linear else growth.gradient(self._n))

    @cached_property
    def _n(self) -> Floats:
        if not self._growth.linear:
            return type_two_equilibrium(self._growth, self._near)
        rates = self._growth.rates
        n = -self._inverse @ rates
        return frozen(np.where(np.abs(n) > 1e-14 * (np.abs(self._inverse) @ np.abs(rates)), n, 0.0))

    @property
    def equilibrium(self) -> pd.Series:
        """The abundances at which no species grows. They need not be positive."""
        return labelled(self._n, self.species, "abundance")

    @property
    def feasible(self) -> bool:
        """Whether every species is positive at the equilibrium."""
        return bool((self._n > 0).all())

    @property
    def stable(self) -> bool:
        """Whether the equilibrium is feasible and the community returns to it after a small pulse."""
        return self.feasible and self.resilience > 0

    @property
    def _change(self) -> Floats:
        self._require_feasible()
        return self._n[:, None] * self._growth.gradient(self._n)

    @property
    def jacobian(self) -> pd.DataFrame:
        """At the equilibrium: ``diag(N*) A`` for type I, plus the identity for the Ricker map."""
        return labelled(self._change + self._discrete * np.eye(len(self.species)), self.species)

    @cached_property
    def resilience(self) -> float:
        """The asymptotic rate of return: minus the largest real part of the Jacobian's eigenvalues.

        For the Ricker map it is minus the log of the spectral radius. Negative if unstable, and
        infinite if a pulse is gone within a few generations.
        """
        self._require_feasible()
        return stability.resilience(self._growth, self._n, self._discrete)

    @property
    def reactivity(self) -> float:
        """The fastest rate at which a pulse can grow at first. It depends on the species' units."""
        jacobian = self.jacobian.to_numpy()
        if self._discrete:
            return float(np.log(np.linalg.norm(jacobian, 2))) if jacobian.any() else -np.inf
        return float(np.linalg.eigvalsh(jacobian + jacobian.T)[-1] / 2)

    @cached_property
    def _globally_stable(self) -> bool:
        return (
            self._growth.linear
            and not self._discrete
            and stability.diagonally_stable(self._growth.matrix * self._n)
        )

    def _require_feasible(self) -> None:
        if not self.feasible:
            lost = (
                f"{name} ({n:.3g})" for name, n in zip(self.species, self._n, strict=True) if n <= 0
            )
            raise InfeasibleError(
                "The community is infeasible: the equilibrium is not positive for "
                f"{names.listing(lost)}. "
                "Check the signs, and that row i, column j is the effect of j on i; or leave out "
                "species that cannot persist."
            )

    def _require_stable(self) -> None:
        if self.resilience > 0:
            return
        values, vectors = np.linalg.eig(stability.relative_jacobian(self._growth, self._n))
        mode = np.abs(vectors[:, stability.exponents(values, self._discrete).real.argmax()])
        fate = f"grows at rate {-self.resilience:.3g}" if self.resilience else "never fades"
        raise UnstableError(
            f"The community is unstable: a disturbance {fate}, most of all in "
            f"{self._named(mode >= 0.5 * mode.max())}. Strengthen their self-limitation, or weaken "
            f"their interactions{' or growth rates' * self._discrete}."
        )

    def __repr__(self) -> str:
        kind = (
            "Ricker"
            if self._discrete
            else f"Lotka-Volterra, type {'I' if self._growth.linear else 'II'}"
        )
        return (
            f"Community of {len(self.species)} species ({kind}): {names.listing(self.species, 6)}"
        )
