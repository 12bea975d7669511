"""The arrays behind a `Community`, on which the analyses work, and its extinction floors."""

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
from ecolv.kernels.equilibria import nonlinear_equilibrium, surviving_sets
from ecolv.kernels.growth import Growth
from ecolv.model.by_species import by_species
from ecolv.text import describe_floor

_FOLLOWED_UP_TO = 200  # species, for the message about an infeasible pool


class EcopathInfo(NamedTuple):
    """What the analyses need to know of the Ecopath model that a community came from.

    Attributes:
        production: P/B a year, shape (species,).
        fed_from_outside: Whether a group lives partly on light, imports or detritus, shape
            (species,).
        fleets: Their names.
        fishing: F a year, shape (species, fleets).
        discards: For Ecosim, the yearly flow to detritus, shape (species, fleets, pools).
        pools: The names of the pools of detritus.
        diet: The share of each row in each column's diet, shape (species + pools, species).
        autotrophy: The share of each group's intake that is not food, shape (species,).
    """

    production: Floats
    fed_from_outside: Bools
    fleets: tuple[str, ...]
    fishing: Floats
    discards: Floats | None = None
    pools: tuple[str, ...] = ()
    diet: Floats | None = None
    autotrophy: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class System:
    """A community's dynamics, equilibrium and stability, as arrays in the order of ``species``.

    Attributes:
        discrete: Whether the dynamics are the Ricker map.
        feeding: True in row i, column j where j eats i, shape (species, species).
        mass: Body masses, shape (species,); NaN where unknown.
        near: Where to start looking for a nonlinear equilibrium, shape (species,).
        ecopath: None unless it came from an Ecopath model.
        warnings: About how it was made.
    """

    species: tuple[str, ...]
    growth: Growth
    discrete: bool
    feeding: Bools
    mass: Floats
    near: Floats | None
    ecopath: EcopathInfo | None = None
    warnings: tuple[str, ...] = ()

    def subset(self, kept: Bools) -> Self:
        """Keep only the species in the mask ``kept``, shape (species,)."""
        species = tuple(name for name, keep in zip(self.species, kept, strict=True) if keep)
        growth, feeding = self.growth.subset(np.flatnonzero(kept)), self.feeding[np.ix_(kept, kept)]
        return type(self)(
            species, growth, self.discrete, feeding, self.mass[kept], None, None, self.warnings
        )

    @property
    def self_supporting(self) -> Bools:
        """The species that cannot starve: they have no prey, or need none."""
        own_food = self.growth.rates > 0 if self.ecopath is None else self.ecopath.fed_from_outside
        return own_food | topology.basal(self.feeding)

    @cached_property
    def survivor_sets(self) -> list[Bools]:
        """The masks of the species that survive from several starts, first from equal abundances."""
        return surviving_sets(self.growth, self.discrete)

    @property
    def has_stable_equilibrium(self) -> bool:
        """Whether there is a feasible, stable equilibrium."""
        try:
            return self.feasible and self.resilience > 0
        except CommunityError:
            return False

    @property
    def linked(self) -> Bools:
        """The pairs in which either species affects the other directly."""
        acts = self.growth.direct_links(self.feeding) & ~np.eye(len(self.species), dtype=bool)
        return acts | acts.T

    def list_species(self, chosen: Bools) -> str:
        """List the species in a mask, for a message."""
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
                f"involved: {self.list_species(equilibria.null_space_species(matrix))}. Give them "
                "self-limitation (a negative diagonal entry), or merge those that are ecologically "
                "identical."
            )
        return inverse

    @cached_property
    def equilibrium(self) -> Floats:
        """The abundances at which no species grows, shape (species,). They need not be positive."""
        if not self.growth.linear:
            return nonlinear_equilibrium(self.growth, self.near)
        rates = self.growth.rates
        n = -self.inverse @ rates
        return frozen(np.where(np.abs(n) > 1e-14 * (np.abs(self.inverse) @ np.abs(rates)), n, 0.0))

    @property
    def feasible(self) -> bool:
        """Whether every species is positive at the equilibrium."""
        return bool((self.equilibrium > 0).all())

    @property
    def change(self) -> Floats:
        """``diag(N*) dg/dN``: the Jacobian, less the identity for the Ricker map."""
        self.require_feasible()
        return self.equilibrium[:, None] * self.growth.gradient(self.equilibrium)

    @property
    def jacobian(self) -> Floats:
        """The Jacobian at the equilibrium, shape (species, species)."""
        if self.discrete:
            return self.change + np.eye(len(self.species))
        return self.change + 0.0  # no negative zeros

    @cached_property
    def resilience(self) -> float:
        """The asymptotic rate of return, per unit of time; negative if unstable."""
        self.require_feasible()
        return stability.resilience(self.growth, self.equilibrium, self.discrete)

    @property
    def reactivity(self) -> float:
        """The fastest rate at which a pulse can grow at first."""
        jacobian = self.jacobian
        if self.discrete:
            return float(np.log(np.linalg.norm(jacobian, 2))) if jacobian.any() else -np.inf
        return float(np.linalg.eigvalsh(jacobian + jacobian.T)[-1] / 2)

    @cached_property
    def globally_stable(self) -> bool:
        """Whether every subset of the species provably has one attracting equilibrium."""
        return (
            self.growth.linear
            and not self.discrete
            and stability.diagonally_stable(self.growth.matrix * self.equilibrium)
        )

    def require_feasible(self) -> None:
        """Raise an error that names the species at fault, unless the equilibrium is positive."""
        if self.feasible:
            return
        pairs = zip(self.species, self.equilibrium, strict=True)
        negative = names.listing(f"{name} ({n:.3g})" for name, n in pairs if n <= 0)
        finding = (
            f"the equilibrium is not positive for {negative}, though others may be the ones lost"
        )
        try:
            if len(self.species) <= _FOLLOWED_UP_TO and not (kept := self.survivor_sets[0]).all():
                finding = f"run from equal abundances, it loses {self.list_species(~kept)}"
        except SimulationError:
            finding += ", and abundances grow without bound"
        raise InfeasibleError(
            f"The community is infeasible: {finding}. Check the signs, and that row i, column j is "
            "the effect of j on i. To analyse the species that are left, use "
            f"{either('survivors()', '--survivors')}."
        )

    def require_stable(self) -> None:
        """Raise an error that names the species at fault, unless it is feasible and stable."""
        if self.resilience > 0:
            return
        values, vectors = np.linalg.eig(stability.relative_jacobian(self.growth, self.equilibrium))
        mode = np.abs(vectors[:, stability.exponents(values, self.discrete).real.argmax()])
        fate = f"grows at rate {-self.resilience:.3g}" if self.resilience else "never fades"
        too_strong = "interactions or growth rates" if self.discrete else "interactions"
        raise UnstableError(
            f"The community is unstable: a disturbance {fate}, most of all in "
            f"{self.list_species(mode >= 0.5 * mode.max())}. Strengthen their self-limitation, or weaken "
            f"their {too_strong}."
        )


@dataclass(frozen=True)
class Floor:
    """The abundance at which a species counts as lost.

    Attributes:
        absolute: Shape (species,), or None to use ``fraction``.
        fraction: A share of each species' starting abundance.
    """

    absolute: Floats | None
    fraction: float

    @classmethod
    def of(
        cls, species: tuple[str, ...], floor: Any, fraction: float | None, default: float
    ) -> Self:
        """Check the user's ``floor`` or ``floor_fraction``; with neither, the fraction is ``default``."""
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
    def floor_label(self) -> str | None:
        """The floor in words, or None if it is zero."""
        return describe_floor(self.fraction, self.absolute)

    def require_positive(self) -> Self:
        """Refuse a floor of zero, which a simulation never reaches."""
        if not np.all(self.values(np.ones(1)) > 0):
            raise InputError(
                "An extinction threshold of zero is never reached, as abundance only ever decays "
                "towards zero. Give every species a positive floor, or a positive "
                f"{arg('floor_fraction')}."
            )
        return self

    def values(self, start: Floats) -> Floats:
        """Compute the floors for these starting abundances, shape (species,)."""
        return self.fraction * start if self.absolute is None else self.absolute

    def below_equilibrium(self, system: System) -> Floats:
        """Compute the floors, shape (species,), and check that they lie below the equilibrium."""
        floors = self.values(system.equilibrium)
        if (floors >= system.equilibrium).any():
            raise InputError(
                "The floor is not below the equilibrium abundance of "
                f"{system.list_species(floors >= system.equilibrium)}. Lower it, check its units, or use "
                f"{arg('floor_fraction')}."
            )
        return floors
