"""The risk of losing a species under noise, at a given extra mortality."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor, run_ensemble
from ecobase.files import plain
from ecobase.results import Result
from ecolv.kernels.noisy_runs import run_all
from ecolv.kernels.noisy_steps import BATCH_SIZE
from ecolv.model.by_species import by_species
from ecolv.stochastic.experiment import CommunitySource, Environment, Experiment
from ecolv.text import extinction_risk_text


@dataclass(frozen=True, repr=False, eq=False)
class ExtinctionRisk(Result):
    """The share of runs that lose some species within the horizon.

    Attributes:
        times: When each species was lost, by run; infinite if it was not.
    """

    times: pd.DataFrame
    _experiment: Experiment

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
        settings = self._experiment.settings(len(self.times))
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
        settings = self._experiment.settings(len(self.times))
        return extinction_risk_text(self._experiment.subject, settings, self.any, self.interval)


def extinction_risk(
    community: CommunitySource,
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
    """Estimate the risk that noise, with any extra ``mortality`` by species, loses a species.

    The other arguments are those of `mevp`.

    Args:
        community: A community, replicates or a generator, as for `mevp`.
        runs: The number of runs.
        horizon: The number of time steps in a run.
        environment: The environmental noise.
        mortality: Extra mortality, by species.
        ramp: The steps over which that mortality builds up; 0 is abrupt.
        floor: The abundance at which a species is lost, for all or by species.
        floor_fraction: The same as a share of the starting abundance; 1% by default.
        seed: The seed of the noise, and of generated communities.
        executor: Where to do the runs.

    Returns:
        The risk with its interval, and which species are lost first.

    Examples:
        >>> import ecolv
        >>> lake = ecolv.example_community()
        >>> ecolv.extinction_risk(lake, 50, horizon=200, mortality={"algae": 2}, seed=1).any
        1.0
    """
    experiment = Experiment.of(
        community,
        environment=environment,
        horizon=horizon,
        ramp=ramp,
        floor=floor,
        floor_fraction=floor_fraction,
        seed=seed,
    )
    species = experiment.system(0).species
    task = functools.partial(
        _extinction_times, experiment, by_species("mortality", mortality, species, 0.0)
    )
    found = run_ensemble(
        task, checks.count("runs", runs), executor, "Runs", 2 * BATCH_SIZE, threads=True
    )
    return ExtinctionRisk(
        pd.DataFrame(found["times"], columns=list(species)).rename_axis("run"), experiment
    )


def _extinction_times(experiment: Experiment, mortality: Floats, chunk: range) -> Arrays:
    """Simulate a chunk of runs, and give the step of each extinction, shape (runs, species)."""
    results = run_all(
        [experiment.run(number, mortality) for number in chunk], experiment.run_settings
    )
    return {"times": np.floor([result.extinct_at for result in results])}
