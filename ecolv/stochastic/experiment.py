"""Environmental noise, the set-up that the stochastic studies share, and a single noisy run."""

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
from ecolv.kernels.noisy_runs import MAX_SUBSTEPS, Run, RunSettings, run_all, substeps_for
from ecolv.kernels.noisy_steps import stream_key
from ecolv.kernels.stability import resilience
from ecolv.model.by_species import by_species
from ecolv.model.community import Community, system_of
from ecolv.model.replicates import CommunityOrReplicates, Replicates, as_replicates
from ecolv.model.system import Floor, System

_FASTEST = 12.0  # the P/B to which faster Ecopath groups are slowed

CommunitySource = CommunityOrReplicates | Callable[..., Community]
"""A community, replicates to take in turn, or a generator that takes ``seed=`` for each run."""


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


def checked_run_settings(
    environment: Environment | None, horizon: int, ramp: int, system: System
) -> RunSettings:
    """Check the noise, horizon and ramp, and gather them for the kernels.

    In an Ecopath model the noise acts on the production of the groups that have no living prey.
    """
    species, ecopath = system.species, system.ecopath
    noise = environment or Environment()
    checks.count("horizon", horizon, 1, 10**6)
    additive = (
        None if noise.additive is None else by_species("additive", noise.additive, species, least=0)
    )
    if additive is None and ecopath is not None:
        additive = noise.sd * ecopath.production * topology.basal(system.feeding)
    run_settings = RunSettings(
        noise.sd if additive is None else 1.0,
        noise.autocorrelation,
        noise.correlation,
        horizon,
        ramp,
        additive,
    )
    checks.count(
        "ramp (which must end before the last fifth of the horizon)", ramp, 0, run_settings.late
    )
    return run_settings


def require_continuous(community: Community) -> None:
    """Refuse Ricker dynamics, for which there is no stochastic model."""
    if community.dynamics == "ricker":
        raise InputError(
            "The stochastic model runs in continuous time, and has no Ricker dynamics. Drop that "
            "option."
        )


@dataclass(frozen=True)
class Experiment:
    """All that decides each numbered run of a study, except its extra mortality."""

    source: Replicates | Callable[..., Community]
    run_settings: RunSettings
    floor: Floor
    seed: int

    @classmethod
    def of(
        cls,
        ensemble: CommunitySource,
        *,
        environment: Environment | None,
        horizon: int,
        ramp: int,
        floor: Any,
        floor_fraction: float | None,
        seed: int | None,
    ) -> Self:
        """Check the arguments that `mevp` and `extinction_risk` share."""
        source = ensemble if callable(ensemble) else as_replicates(ensemble)
        seed = checks.seed(seed)
        first = _system_for_run(source, seed, 0)
        species = first.species
        run_settings = checked_run_settings(environment, horizon, ramp, first)
        return cls(
            source,
            run_settings,
            Floor.of(species, floor, floor_fraction, 0.01).require_positive(),
            seed,
        )

    def system(self, number: int) -> System:
        """Get the community of the run with this number."""
        return _system_for_run(self.source, self.seed, number)

    def run(self, number: int, mortality: Floats | None = None) -> Run:
        """Set up the run with this number, under any extra ``mortality``, shape (species,)."""
        system = self.system(number)
        n, rate_scale = system.equilibrium, _rate_scale(system)
        growth = system.growth.slowed(rate_scale)
        extra = np.zeros(len(n)) if mortality is None else mortality
        return Run(
            growth,
            n,
            self.floor.below_equilibrium(system),
            rate_scale * extra,
            substeps_for(growth, n)
            * (1 if growth.lotka_volterra else 2),  # nearly every arena run needs that
            stream_key((self.seed, number, 4)),
            rate_scale,
        )

    def clusters(self, runs: int) -> int:
        """Count the independent units among the runs, as runs that share a replicate are alike."""
        if isinstance(self.source, Replicates) and len(self.source) > 1:
            return min(runs, len(self.source))
        return runs

    @property
    def subject(self) -> str | None:
        """What is run, in words; None for a new community in each run."""
        return repr(self.source) if isinstance(self.source, Replicates) else None

    def settings(self, runs: int) -> dict[str, Any]:
        """List the settings, as the result's JSON has them."""
        made = self.source.parameterisation if isinstance(self.source, Replicates) else None
        floor = {"floor": self.floor.absolute, "floor_fraction": self.floor.fraction or None}
        return {
            "runs": runs,
            **vars(self.run_settings),
            **floor,
            "seed": self.seed,
            "parameterisation": made or None,
        }


def _rate_scale(system: System) -> Floats:
    """Choose the factor, shape (species,), by which to slow an Ecopath model's fastest groups.

    Groups that turn over within weeks would need thousands of steps a year. Slowing all their rates
    alike keeps every equilibrium, and they still follow the yearly noise. They are slowed less
    where that would cost the community a fifth of its resilience.
    """
    if system.ecopath is not None and (system.growth.linear or not system.growth.lotka_volterra):
        for fastest in _FASTEST * 2.0 ** np.arange(8):
            rate_scale = np.minimum(1, fastest / system.ecopath.production)
            if (
                resilience(system.growth.slowed(rate_scale), system.equilibrium, False)
                > 0.8 * system.resilience
            ):
                return rate_scale
    return np.ones(len(system.species))


def _system_for_run(
    source: Replicates | Callable[..., Community], seed: int, number: int
) -> System:
    """Take the next replicate in turn or generate a community, and check that it is stable."""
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
    """Simulate one trajectory under environmental noise, and report every whole time step.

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
    run_settings = checked_run_settings(environment, horizon, ramp, system_of(community))
    (result,) = run_all([run], run_settings, record=True)
    assert result.record is not None
    abundances = pd.DataFrame(
        np.vstack([result.record[0], result.last]), columns=species
    ).rename_axis("time")
    return as_simulation(
        abundances,
        np.floor(result.extinct_at),
        pd.DataFrame(
            result.record[1] * (1 if run_settings.additive is None else run_settings.additive),
            abundances.index[:-1],
            species,
        ),
    )
