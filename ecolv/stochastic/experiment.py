"""What the stochastic studies share: each run's community, noise and extinction floor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecolv.analysis.simulation import Simulation, as_simulation, starting_abundances
from ecolv.kernels import topology
from ecolv.kernels.noisy_runs import MAX_SUBSTEPS, Course, Run, run_all, substeps_for
from ecolv.kernels.noisy_steps import stream_key
from ecolv.kernels.stability import resilience
from ecolv.model.by_species import by_species
from ecolv.model.community import Community, system_of
from ecolv.model.replicates import Replicates, Subject, as_replicates
from ecolv.model.system import Floor, System


@dataclass(frozen=True)
class Environment:
    """Noise that multiplies each intrinsic rate by ``1 + eps``, redrawn at each whole time step.

    For an Ecopath model it instead multiplies the production of the groups that have no living prey.

    Attributes:
        sd: The standard deviation of ``eps``.
        autocorrelation: From one step to the next (kappa).
        correlation: Between species (rho), from 0 to 1.
        additive: Add ``eps`` to each per-capita growth rate instead, with these standard deviations
            by species in place of ``sd``. That suits species whose intrinsic rate is near zero.
    """

    sd: float = 0.1
    autocorrelation: float = 0.0
    correlation: float = 0.3
    additive: Any = None

    def __post_init__(self) -> None:
        checks.number("The noise's sd", self.sd, 0)
        checks.number("autocorrelation", self.autocorrelation, -1, 1, strict=True)
        checks.number("correlation", self.correlation, 0, 1)


_FASTEST = 12.0  # the P/B to which faster Ecopath groups are slowed

Ensemble = Subject | Callable[..., Community]
"""A community, replicates to take in turn, or a generator that takes ``seed=`` for each run."""


def as_course(environment: Environment | None, horizon: int, ramp: int, system: System) -> Course:
    """In an Ecopath model the noise acts on the production of the groups that have no living prey."""
    species, budget = system.species, system.budget
    noise = environment or Environment()
    checks.count("horizon", horizon, 1, 10**6)
    additive = (
        None if noise.additive is None else by_species("additive", noise.additive, species, least=0)
    )
    if additive is None and budget is not None:
        additive = noise.sd * budget.production * topology.basal(system.feeding)
    course = Course(
        noise.sd if additive is None else 1.0,
        noise.autocorrelation,
        noise.correlation,
        horizon,
        ramp,
        additive,
    )
    checks.count("ramp (which must end before the last fifth of the horizon)", ramp, 0, course.late)
    return course


def require_continuous(community: Community) -> None:
    if community.dynamics == "ricker":
        raise InputError(
            "The stochastic model runs in continuous time, and has no Ricker dynamics. Drop that "
            "option."
        )


@dataclass(frozen=True)
class Experiment:
    """All that decides a numbered run, but for its extra mortality."""

    source: Replicates | Callable[..., Community]
    course: Course
    floor: Floor
    seed: int

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        *,
        environment: Environment | None,
        horizon: int,
        ramp: int,
        floor: Any,
        floor_fraction: float | None,
        seed: int | None,
    ) -> Self:
        source = ensemble if callable(ensemble) else as_replicates(ensemble)
        seed = checks.seed(seed)
        first = _system(source, seed, 0)
        species = first.species
        course = as_course(environment, horizon, ramp, first)
        return cls(
            source, course, Floor.of(species, floor, floor_fraction, 0.01).require_positive(), seed
        )

    def system(self, number: int) -> System:
        return _system(self.source, self.seed, number)

    def run(self, number: int, mortality: Floats | None = None) -> Run:
        system = self.system(number)
        n, pace = system.equilibrium, _pace(system)
        growth = system.growth.slowed(pace)
        extra = np.zeros(len(n)) if mortality is None else mortality
        return Run(
            growth,
            n,
            self.floor.under(system),
            pace * extra,
            substeps_for(growth, n)
            * (1 if growth.plain else 2),  # nearly every arena run needs that
            stream_key((self.seed, number, 4)),
            pace,
        )

    def clusters(self, runs: int) -> int:
        """How many independent units the runs fall into: runs on one of several replicates are alike."""
        if isinstance(self.source, Replicates) and len(self.source) > 1:
            return min(runs, len(self.source))
        return runs

    @property
    def subject(self) -> str | None:
        """What is run, in words; None for a new community in each run."""
        return repr(self.source) if isinstance(self.source, Replicates) else None

    def settings(self, runs: int) -> dict[str, Any]:
        made = self.source.parameterisation if isinstance(self.source, Replicates) else None
        floor = {"floor": self.floor.absolute, "floor_fraction": self.floor.fraction or None}
        return {
            "runs": runs,
            **vars(self.course),
            **floor,
            "seed": self.seed,
            "parameterisation": made or None,
        }


def _pace(system: System) -> Floats:
    """Groups that turn over within weeks would need thousands of steps a year.

    Slowing all their rates alike keeps every equilibrium, and they still follow the yearly noise.
    They are slowed less where that would cost the community a fifth of its resilience.
    """
    if system.budget is not None and (system.growth.linear or not system.growth.plain):
        for fastest in _FASTEST * 2.0 ** np.arange(8):
            pace = np.minimum(1, fastest / system.budget.production)
            if (
                resilience(system.growth.slowed(pace), system.equilibrium, False)
                > 0.8 * system.resilience
            ):
                return pace
    return np.ones(len(system.species))


def _system(source: Replicates | Callable[..., Community], seed: int, number: int) -> System:
    if isinstance(source, Replicates):
        community = source[number % len(source)]
    else:
        community = source(seed=replicate_rng(seed, number, 3))
    if not isinstance(community, Community):
        raise InputError(f"The generator must return a Community; got {type(community).__name__}.")
    require_continuous(community)
    system = system_of(community)
    system.require_stable()
    return system


def simulate_stochastic(
    community: Community,
    horizon: int = 5000,
    *,
    environment: Environment | None = None,
    initial: Any = None,
    mortality: Any = 0.0,
    ramp: int = 0,
    floor: Any = None,
    floor_fraction: float | None = None,
    substeps: int = 1,
    seed: int | None = None,
) -> Simulation:
    """One trajectory under environmental noise, at every whole time step, with its ``noise``.

    Extinction is checked at whole steps, and is final.

    Args:
        community: In continuous time.
        horizon: Time steps.
        environment: The noise.
        initial: Abundances by species; the equilibrium for the rest. Zero means absent.
        mortality: Extra mortality, by species.
        ramp: Steps over which that builds up; 0 is abrupt.
        floor: The abundance at which a species is lost, for all or by species.
        floor_fraction: The same as a share of the starting abundance; 1% by default.
        substeps: At least so many Runge-Kutta steps a time step. More are taken as needed.
        seed: The seed of the noise.

    Returns:
        The abundances and the noise by time and species, and when any species was lost.

    Examples:
        >>> import ecolv
        >>> ecolv.simulate_stochastic(ecolv.example_community(), 100, seed=1).abundances.shape
        (101, 7)
    """
    start = starting_abundances(community, initial)
    species = list(community.species)
    require_continuous(community)
    growth = system_of(community).growth
    steps = max(checks.count("substeps", substeps, 1, MAX_SUBSTEPS), substeps_for(growth, start))
    floors = Floor.of(community.species, floor, floor_fraction, 0.01).values(start)
    extra = by_species("mortality", mortality, species, 0.0)
    run = Run(
        growth,
        np.where(start > floors, start, 0.0),
        floors,
        extra,
        steps,
        stream_key((checks.seed(seed), 0, 4)),
    )
    course = as_course(environment, horizon, ramp, system_of(community))
    (ending,) = run_all([run], course, record=True)
    assert ending.record is not None
    abundances = pd.DataFrame(
        np.vstack([ending.record[0], ending.last]), columns=species
    ).rename_axis("time")
    return as_simulation(
        abundances,
        np.floor(ending.extinct_at),
        pd.DataFrame(
            ending.record[1] * (1 if course.additive is None else course.additive),
            abundances.index[:-1],
            species,
        ),
    )
