"""Noisy runs at a given extra mortality: one trajectory, or the risk over many."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from ecobase import checks, text
from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor, run_ensemble
from ecobase.files import plain
from ecobase.results import Result
from ecolv.analysis.floors import Floor
from ecolv.analysis.simulation import Simulation, starting_abundances
from ecolv.analysis.trials import Ensemble, Trials, as_course, require_continuous
from ecolv.kernels.noise import stream_key
from ecolv.kernels.stochastic import MAX_SUBSTEPS, Run, run_all, substeps_for
from ecolv.kernels.vectors import LANES
from ecolv.model.by_species import by_species
from ecolv.model.community import Community
from ecolv.model.environment import Environment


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
        seed: Of the noise.
    """
    start, species = starting_abundances(community, initial), list(community.species)
    require_continuous(community)
    steps = max(
        checks.count("substeps", substeps, 1, MAX_SUBSTEPS), substeps_for(community._growth, start)
    )
    floors = Floor.of(community.species, floor, floor_fraction, 0.01).values(start)
    extra = by_species("mortality", mortality, species, 0.0)
    run = Run(
        community._growth,
        np.where(start > floors, start, 0.0),
        floors,
        extra,
        steps,
        stream_key((checks.seed(seed), 0, 4)),
    )
    course = as_course(environment, horizon, ramp, community.species)
    (ending,) = run_all([run], course, record=True)
    assert ending.record is not None
    abundances = pd.DataFrame(
        np.vstack([ending.record[0], ending.last]), columns=species
    ).rename_axis("time")
    return Simulation._of(
        abundances,
        np.floor(ending.extinct_at),
        pd.DataFrame(
            ending.record[1] * (1 if course.additive is None else course.additive),
            abundances.index[:-1],
            species,
        ),
    )


@dataclass(frozen=True, repr=False, eq=False)
class ExtinctionRisk(Result):
    """The share of runs that lose some species within the horizon.

    Attributes:
        times: When each species was lost, by run; infinite if it was not.
    """

    times: pd.DataFrame
    _trials: Trials

    @property
    def any(self) -> float:
        """The risk of losing at least one species."""
        return float(np.isfinite(self.times).any(axis=1).mean())

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 90% interval for the Monte Carlo error of `any`."""
        found = binomtest(round(self.any * len(self.times)), len(self.times)).proportion_ci(
            0.9, "wilson"
        )
        return float(found.low), float(found.high)

    @property
    def by_species(self) -> pd.Series:
        """Each species' own risk."""
        return (self.times < np.inf).mean().rename("risk").rename_axis("species")

    def to_dict(self) -> dict[str, Any]:
        settings = self._trials.settings(len(self.times))
        return dict(
            plain(
                {
                    "any": self.any,
                    "interval": self.interval,
                    "by_species": self.by_species,
                    "settings": settings,
                }
            )
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"risk": self.by_species.to_frame(), "times": self.times}

    def __repr__(self) -> str:
        low, high = map(text.percent, self.interval)
        return text.blocks(
            self._trials.describe(len(self.times)),
            f"The risk of losing a species is {text.percent(self.any)} ({low} to {high}).",
        )


def extinction_risk(
    community: Ensemble,
    runs: int = 500,
    *,
    horizon: int = 5000,
    environment: Environment | None = None,
    mortality: Any = 0.0,
    ramp: int = 0,
    floor: Any = None,
    floor_fraction: float | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
) -> ExtinctionRisk:
    """The risk that noise, with any extra ``mortality`` by species, loses a species.

    The other arguments are those of `mevp`.
    """
    trials = Trials.of(community, (environment, horizon, ramp), floor, floor_fraction, seed)
    species = trials.community(0).species
    task = functools.partial(_times, trials, by_species("mortality", mortality, species, 0.0))
    found = run_ensemble(
        task, checks.count("runs", runs), executor, "Runs", 2 * LANES, threads=True
    )
    return ExtinctionRisk(
        pd.DataFrame(found["times"], columns=list(species)).rename_axis("run"), trials
    )


def _times(trials: Trials, mortality: Floats, chunk: range) -> Arrays:
    endings = run_all([trials.run(number, mortality) for number in chunk], trials.course)
    return {"times": np.floor([ending.extinct_at for ending in endings])}
