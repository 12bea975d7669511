"""What the stochastic studies share: each run's community, noise and extinction floor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecolv.analysis.floors import Floor
from ecolv.kernels.noise import stream_key
from ecolv.kernels.stochastic import Course, Run, substeps_for
from ecolv.model.by_species import by_species
from ecolv.model.community import Community
from ecolv.model.environment import Environment
from ecolv.model.replicates import Replicates, Subject, as_replicates

Ensemble = Subject | Callable[..., Community]
"""A community, replicates to take in turn, or a generator that takes ``seed=`` for each run."""


def as_course(
    environment: Environment | None, horizon: int, ramp: int, species: tuple[str, ...]
) -> Course:
    noise = environment or Environment()
    checks.count("horizon", horizon, 1, 10**6)
    additive = (
        None if noise.additive is None else by_species("additive", noise.additive, species, least=0)
    )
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
    if community._discrete:
        raise InputError(
            "The stochastic model runs in continuous time, and cannot honour Ricker dynamics. "
            "Drop that option."
        )


@dataclass(frozen=True)
class Trials:
    source: Replicates | Callable[..., Community]
    course: Course
    floor: Floor
    seed: int

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        timing: tuple[Environment | None, int, int],
        floor: Any,
        floor_fraction: float | None,
        seed: int | None,
    ) -> Self:
        source, seed = (
            ensemble if callable(ensemble) else as_replicates(ensemble),
            checks.seed(seed),
        )
        species = _community(source, seed, 0).species
        course = as_course(*timing, species)
        return cls(
            source, course, Floor.of(species, floor, floor_fraction, 0.01).require_positive(), seed
        )

    def community(self, number: int) -> Community:
        return _community(self.source, self.seed, number)

    def run(self, number: int, mortality: Floats | None = None) -> Run:
        community = self.community(number)
        growth, n = community._growth, community._n
        extra = np.zeros(len(n)) if mortality is None else mortality
        return Run(
            growth,
            n,
            self.floor.under(community),
            extra,
            substeps_for(growth, n),
            stream_key((self.seed, number, 4)),
        )

    def clusters(self, runs: int) -> int:
        """How many independent units the runs fall into: runs on one of several replicates are alike."""
        several = isinstance(self.source, Replicates) and len(self.source) > 1
        return min(runs, len(self.source)) if several else runs  # type: ignore[arg-type]

    def describe(self, runs: int) -> str:
        course = self.course
        size = f"noise with sd {course.sd:g}" if course.additive is None else "additive noise"
        subject = (
            repr(self.source)
            if isinstance(self.source, Replicates)
            else "A new community for each run."
        )
        floor = (
            "its floor"
            if self.floor.absolute is not None
            else f"{100 * self.floor.fraction:g}% of its start"
        )
        ramp = f" Extra mortality builds up over {course.ramp:,} steps." * bool(course.ramp)
        return (
            f"{subject}\n{runs:,} runs of {course.horizon:,} steps; {size}, autocorrelation "
            f"{course.autocorrelation:g} and correlation {course.correlation:g}.\n"
            f"A species is lost at {floor}.{ramp}"
        )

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


def _community(source: Replicates | Callable[..., Community], seed: int, number: int) -> Community:
    if isinstance(source, Replicates):
        community = source[number % len(source)]
    else:
        community = source(seed=replicate_rng(seed, number, 3))
    if not isinstance(community, Community):
        raise InputError(f"The generator must return a Community; got {type(community).__name__}.")
    require_continuous(community)
    community._require_stable()
    return community
