"""A Lotka-Volterra community and its equilibrium."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, warn
from ecobase.results import ShownInNotebooks
from ecobase.spelling import arg
from ecolv.kernels.growth import Growth
from ecolv.model.by_species import body_masses, by_species, labelled, square_matrix
from ecolv.model.system import System
from ecolv.model.web import FoodWeb, feeding_of, masses_of, web_from_matrix


class FunctionalResponse(NamedTuple):
    """The arguments of `Community` that shape the functional response."""

    handling_time: Any = 0.0
    hill_exponent: float = 1.0
    interference: Any = 0.0


class Community(ShownInNotebooks):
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
        near: Abundances from which to look for the equilibrium of a curved response, as there can
            be several.
        hill_exponent: Above 1, feeding is of type III: a consumer meets ``N ** hill_exponent`` of a
            prey in place of ``N``. The classical value is 2.
        interference: By consumer. It adds ``interference[j] * N[j]`` to that divisor, as in the
            response of Beddington and DeAngelis.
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
        hill_exponent: float = 1.0,
        interference: Any = 0.0,
    ) -> None:
        matrix, species = square_matrix(interactions, species, growth_rates)
        discrete = checks.choice("dynamics", dynamics, ("continuous", "ricker")) == "ricker"
        rates = by_species("growth_rates", growth_rates, species)
        handling = by_species("handling_time", handling_time, species, 0, least=0)
        crowding = by_species("interference", interference, species, 0, least=0)
        exponent = float(checks.number("hill_exponent", hill_exponent, 1, 4))
        growth = Growth(rates, matrix, handling, crowding, exponent)
        mass = body_masses(body_mass, species)
        start = None if near is None else by_species("near", near, species, least=0)
        if not growth.linear and discrete:
            raise InputError(
                "The Ricker model has no type II response, and supports only type I. Leave out "
                f"{arg('handling_time')}, {arg('hill_exponent')} and {arg('interference')}, or use "
                "continuous dynamics."
            )
        nonlinear_terms: dict[str, Any] = {
            "handling_time": handling,
            "interference": crowding,
            "hill_exponent": exponent - 1,
        }
        for name, values in nonlinear_terms.items():
            if np.any(values) and not (growth.eats * values).any():
                raise InputError(
                    f"{name} has no effect, as no species that has one eats another. A consumer j of i "
                    "needs a negative entry in row i, column j and a positive one in row j, column i."
                )
        self._system = System(species, growth, discrete, growth.eats, mass, start)

    @classmethod
    def from_networkx(cls, graph: Any, **options: Any) -> Self:
        """Make one from a directed graph in which edge j -> i has the effect of j on i as ``weight``.

        Nodes need a ``growth_rate``, and loops give self-limitation. ``options`` go to `Community`.

        Args:
            graph: A ``networkx.DiGraph``.
            **options: Further arguments of `Community`.

        Returns:
            The community.

        Examples:
            >>> import ecolv
            >>> import networkx as nx
            >>> graph = nx.DiGraph([("alga", "alga", {"weight": -0.5})])
            >>> graph.nodes["alga"]["growth_rate"] = 1.0
            >>> ecolv.Community.from_networkx(graph).equilibrium.to_dict()
            {'alga': 2.0}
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

    def __fingerprint__(self) -> tuple[Any, ...]:
        return (self._system,)

    @property
    def species(self) -> tuple[str, ...]:
        """The names, in the order of every table."""
        return self._system.species

    @species.setter
    def species(self, labels: Sequence[str]) -> None:
        renamed = names.unique(labels, "species")
        if len(renamed) != len(self.species):
            raise InputError(f"Give one name for each of the {len(self.species)} species.")
        self._system = replace(self._system, species=renamed)

    @property
    def dynamics(self) -> str:
        """``"continuous"`` or ``"ricker"``."""
        return "ricker" if self._system.discrete else "continuous"

    @dynamics.setter
    def dynamics(self, kind: str) -> None:
        discrete = checks.choice("dynamics", kind, ("continuous", "ricker")) == "ricker"
        if discrete and not self._system.growth.linear:
            raise InputError("The Ricker map has no handling time. Use continuous dynamics.")
        self._system = replace(self._system, discrete=discrete)

    @property
    def interactions(self) -> pd.DataFrame:
        """A: the per-capita effect of each column on each row."""
        return labelled(self._system.growth.matrix, self.species)

    @property
    def growth_rates(self) -> pd.Series:
        """r, by species."""
        return labelled(self._system.growth.rates, self.species, "growth_rate")

    @property
    def web(self) -> FoodWeb:
        """The feeding links: pairs in which one species gains and the other loses."""
        return web_from_matrix(self._system.feeding, self.species, self._system.mass)

    def to_frame(self) -> pd.DataFrame:
        """Convert to the community table that `read_community` reads.

        Returns:
            A row for each species, with its growth rate and the effects on it.

        Examples:
            >>> import ecolv
            >>> table = ecolv.example_community().to_frame()
            >>> len(ecolv.read_community(table).species)
            7
        """
        columns = {"growth_rate": self._system.growth.rates}
        growth = self._system.growth
        if not growth.linear:
            columns["handling_time"] = growth.handling
        if growth.interference.any():
            columns["interference"] = growth.interference
        if growth.exponent != 1:
            columns["hill_exponent"] = np.full(len(self.species), growth.exponent)
        if np.isfinite(self._system.mass).any():
            columns["body_mass"] = self._system.mass
        matrix = self.interactions
        return pd.concat([pd.DataFrame(columns, matrix.index), matrix], axis=1)

    @property
    def equilibrium(self) -> pd.Series:
        """The abundances at which no species grows. They need not be positive."""
        return labelled(self._system.equilibrium, self.species, "abundance")

    @property
    def feasible(self) -> bool:
        """Whether every species is positive at the equilibrium."""
        return self._system.feasible

    @property
    def stable(self) -> bool:
        """Whether the equilibrium is feasible and the community returns to it after a small pulse."""
        return self.feasible and self.resilience > 0

    @property
    def jacobian(self) -> pd.DataFrame:
        """At the equilibrium: ``diag(N*) A`` for type I, plus the identity for the Ricker map."""
        return labelled(self._system.jacobian, self.species)

    @property
    def resilience(self) -> float:
        """The asymptotic rate of return: minus the largest real part of the Jacobian's eigenvalues.

        For the Ricker map it is minus the log of the spectral radius. Negative if unstable, and
        infinite if a pulse is gone within a few generations.
        """
        return self._system.resilience

    @property
    def reactivity(self) -> float:
        """The fastest rate at which a pulse can grow at first. It depends on the species' units."""
        return self._system.reactivity

    def survivors(self) -> "Community":
        """Run this pool from equal abundances until it settles, and keep the species that are left.

        Returns:
            Their community, with a warning that names the species lost; this one if none is.

        Examples:
            >>> import ecolv
            >>> pool = ecolv.Community([[-1, -0.2], [-1.5, -1]], [1, 1], species=["strong", "weak"])
            >>> pool.survivors().species
            ('strong',)
        """
        system = self._system
        if system.has_stable_equilibrium:
            return self
        kept, *others = system.survivor_sets
        if not kept.any():
            raise InputError(
                "No species of this pool survives. Check the growth rates and the signs."
            )
        if kept.all():
            return self
        message = f"Lost from the pool, and left out: {system.list_species(~kept)}."
        if others:
            lost = system.list_species(~others[0])
            message += f" From other starting abundances, it is {lost} that is lost."
        warn(message, ModelWarning)
        return community_of(system.subset(kept), message)

    def __repr__(self) -> str:
        return community_text(self.species, self._system.discrete, self._system.growth)


def system_of(community: Community) -> System:
    """Get the arrays behind a community."""
    return community._system


def community_of(system: System, *warnings: str) -> Community:
    """Wrap arrays as a community, adding these warnings."""
    community = Community.__new__(Community)
    community._system = replace(system, warnings=(*system.warnings, *warnings))
    return community


def community_on_web(
    web: FoodWeb, matrix: Floats, rates: Floats, response: FunctionalResponse
) -> Community:
    """Make a community that keeps the web's links, which signs cannot show in mutual predation."""
    community = Community(
        matrix, rates, species=web.species, body_mass=masses_of(web), **response._asdict()
    )
    return community_of(replace(community._system, feeding=feeding_of(web)))


def community_text(species: Sequence[str], discrete: bool, growth: Growth) -> str:
    """Describe a community by its size, dynamics and first species."""
    response = "III" if growth.exponent != 1 else "II" if growth.handling.any() else "I"
    kind = "Ricker" if discrete else f"Lotka-Volterra, type {response}"
    if not growth.lotka_volterra:
        kind = "foraging arena"
    if growth.interference.any():
        kind += " with interference"
    return f"Community of {len(species)} species ({kind}): {names.listing(species, 6)}"
