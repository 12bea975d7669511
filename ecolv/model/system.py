"""The arrays behind a `Community`, with its equilibrium and stability. Analyses work on these."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Bools, Floats, frozen
from ecobase.errors import InputError
from ecobase.spelling import arg, either, named
from ecolv.errors import (
    CommunityError,
    InfeasibleError,
    SimulationError,
    SingularError,
    UnstableError,
)
from ecolv.kernels import equilibria, stability, topology
from ecolv.kernels.equilibria import pool_outcomes, type_two_equilibrium
from ecolv.kernels.growth import Growth
from ecolv.model.by_species import by_species
from ecolv.text import fall_to

_FOLLOWED_UP_TO = 200  # species, for the message about an infeasible pool


class Budget(NamedTuple):
    """What an Ecopath model adds. Rates are yearly, and ``fishing`` is F by species and fleet."""

    production: Floats
    fed_from_outside: Bools
    fleets: tuple[str, ...]
    fishing: Floats
    discards: Floats | None = None
    """For the foraging arena: by species, fleet and pool of detritus."""
    pools: tuple[str, ...] = ()
    diet: Floats | None = None
    """Shares, by prey and species. The prey are the species, and then the ``pools`` of detritus."""
    autotrophy: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class System:
    """Every array is in the order of ``species``.

    Attributes:
        discrete: Whether the dynamics are the Ricker map.
        feeding: True in row i, column j where j eats i.
        mass: Body masses; NaN where unknown.
        near: Where to start looking for the equilibrium of a curved response.
        warnings: About how it was made.
    """

    species: tuple[str, ...]
    growth: Growth
    discrete: bool
    feeding: Bools
    mass: Floats
    near: Floats | None
    budget: Budget | None = None
    warnings: tuple[str, ...] = ()

    def subset(self, kept: Bools) -> Self:
        species = tuple(name for name, keep in zip(self.species, kept, strict=True) if keep)
        growth, feeding = self.growth.subset(np.flatnonzero(kept)), self.feeding[np.ix_(kept, kept)]
        return type(self)(
            species, growth, self.discrete, feeding, self.mass[kept], None, None, self.warnings
        )

    @property
    def self_supporting(self) -> Bools:
        """The species that cannot starve: they have no prey, or need none."""
        own_food = self.growth.rates > 0 if self.budget is None else self.budget.fed_from_outside
        return own_food | topology.basal(self.feeding)

    @cached_property
    def outcomes(self) -> list[Bools]:
        """Each set of species in which the pool was seen to end, first that from equal abundances."""
        return pool_outcomes(self.growth, self.discrete)

    @property
    def rests(self) -> bool:
        """Whether there is a feasible, stable equilibrium."""
        try:
            return self.feasible and self.resilience > 0
        except CommunityError:
            return False

    @property
    def linked(self) -> Bools:
        """The pairs in which either species affects the other directly."""
        acts = self.growth.direct(self.feeding) & ~np.eye(len(self.species), dtype=bool)
        return acts | acts.T

    def named(self, chosen: Bools) -> str:
        return names.listing(np.array(self.species)[chosen])

    @cached_property
    def inverse(self) -> Floats:
        """The inverse of ``dg/dN`` at the equilibrium: its shift per unit of extra mortality."""
        growth = self.growth
        matrix = growth.matrix if growth.linear else growth.gradient(self.equilibrium)
        inverse = equilibria.inverse(matrix)
        if inverse is None:
            raise SingularError(
                "The interaction matrix is singular, so there is no single equilibrium. The species "
                f"involved: {self.named(equilibria.indistinct(matrix))}. Give them self-limitation "
                "(a negative diagonal entry), or merge those that are ecologically identical."
            )
        return inverse

    @cached_property
    def equilibrium(self) -> Floats:
        if not self.growth.linear:
            return type_two_equilibrium(self.growth, self.near)
        rates = self.growth.rates
        n = -self.inverse @ rates
        return frozen(np.where(np.abs(n) > 1e-14 * (np.abs(self.inverse) @ np.abs(rates)), n, 0.0))

    @property
    def feasible(self) -> bool:
        return bool((self.equilibrium > 0).all())

    @property
    def change(self) -> Floats:
        """``diag(N*) dg/dN``: the Jacobian, less the identity for the Ricker map."""
        self.require_feasible()
        return self.equilibrium[:, None] * self.growth.gradient(self.equilibrium)

    @property
    def jacobian(self) -> Floats:
        if self.discrete:
            return self.change + np.eye(len(self.species))
        return self.change + 0.0  # no negative zeros

    @cached_property
    def resilience(self) -> float:
        self.require_feasible()
        return stability.resilience(self.growth, self.equilibrium, self.discrete)

    @property
    def reactivity(self) -> float:
        jacobian = self.jacobian
        if self.discrete:
            return float(np.log(np.linalg.norm(jacobian, 2))) if jacobian.any() else -np.inf
        return float(np.linalg.eigvalsh(jacobian + jacobian.T)[-1] / 2)

    @cached_property
    def globally_stable(self) -> bool:
        """True only where it can be proved."""
        return (
            self.growth.linear
            and not self.discrete
            and stability.diagonally_stable(self.growth.matrix * self.equilibrium)
        )

    def require_feasible(self) -> None:
        if self.feasible:
            return
        pairs = zip(self.species, self.equilibrium, strict=True)
        negative = names.listing(f"{name} ({n:.3g})" for name, n in pairs if n <= 0)
        finding = (
            f"the equilibrium is not positive for {negative}, though others may be the ones lost"
        )
        try:
            if len(self.species) <= _FOLLOWED_UP_TO and not (kept := self.outcomes[0]).all():
                finding = f"run from equal abundances, it loses {self.named(~kept)}"
        except SimulationError:
            finding += ", and abundances grow without bound"
        raise InfeasibleError(
            f"The community is infeasible: {finding}. Check the signs, and that row i, column j is "
            "the effect of j on i. To analyse the species that are left, use "
            f"{either('survivors()', '--survivors')}."
        )

    def require_stable(self) -> None:
        if self.resilience > 0:
            return
        values, vectors = np.linalg.eig(stability.relative_jacobian(self.growth, self.equilibrium))
        mode = np.abs(vectors[:, stability.exponents(values, self.discrete).real.argmax()])
        fate = f"grows at rate {-self.resilience:.3g}" if self.resilience else "never fades"
        too_strong = "interactions or growth rates" if self.discrete else "interactions"
        raise UnstableError(
            f"The community is unstable: a disturbance {fate}, most of all in "
            f"{self.named(mode >= 0.5 * mode.max())}. Strengthen their self-limitation, or weaken "
            f"their {too_strong}."
        )


@dataclass(frozen=True)
class Floor:
    """An absolute abundance by species, or a share of each species' starting abundance."""

    absolute: Floats | None
    fraction: float

    @classmethod
    def of(
        cls, species: tuple[str, ...], floor: Any, fraction: float | None, default: float
    ) -> Self:
        if floor is not None and fraction is not None:
            raise InputError(f"Give {arg('floor')} or {arg('floor_fraction')}, not both.")
        if floor is not None:
            return cls(by_species("floor", floor, species, 0.0, least=0), 0.0)
        if fraction is not None and checks.number("floor_fraction", fraction, 0, 1) == 1:
            raise InputError(
                f"{named('floor_fraction')} must be below 1, or every species is lost at the start."
            )
        return cls(None, default if fraction is None else float(fraction))

    @property
    def fall(self) -> str | None:
        """The floor in words, or None if it is zero."""
        return fall_to(self.fraction, self.absolute)

    def require_positive(self) -> Self:
        if not np.all(self.values(np.ones(1)) > 0):
            raise InputError(
                "An extinction threshold of zero is never reached, as abundance only ever decays "
                "towards zero. Give every species a positive floor, or a positive "
                f"{arg('floor_fraction')}."
            )
        return self

    def values(self, start: Floats) -> Floats:
        return self.fraction * start if self.absolute is None else self.absolute

    def under(self, system: System) -> Floats:
        """The floors, checked to lie below the equilibrium."""
        floors = self.values(system.equilibrium)
        if (floors >= system.equilibrium).any():
            raise InputError(
                "The floor is not below the equilibrium abundance of "
                f"{system.named(floors >= system.equilibrium)}. Lower it, check its units, or use "
                f"{arg('floor_fraction')}."
            )
        return floors
