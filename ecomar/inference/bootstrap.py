"""The parametric bootstrap: refits to data simulated from the maximum-likelihood estimate."""

import functools
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.ensemble import Executor, run_replicates
from ecobase.errors import ConvergenceWarning, FitError, Notes
from ecomar.dynamics.filtering import smoothed_states
from ecomar.dynamics.replication import replicate
from ecomar.dynamics.system import is_stationary, radius
from ecomar.errors import NonStationaryError, nonstationary_message
from ecomar.inference import gls, kalman_ml
from ecomar.inference.base import Estimate, Estimator
from ecomar.inference.state_space import StateSpace
from ecomar.model.hyperparameters import own_residual_sd
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification


@dataclass(frozen=True)
class Bootstrap(Estimator):
    name = "bootstrap"
    title = "parametric bootstrap"

    seed: int
    draws: int = 1000

    def __post_init__(self) -> None:
        checks.count("draws", self.draws, 10, 10**6)

    def settings(self) -> dict[str, Any]:
        return asdict(self)

    def for_refits(self, draws: int | None = None) -> Self:
        return replace(self, draws=draws or self.draws)

    @classmethod
    def restored(cls, settings: Mapping[str, Any]) -> Self:
        return cls(settings["seed"], settings["draws"])

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        method = kalman_ml.MaximumLikelihood() if spec.latent or spec.drift else gls.GLS()
        best = method.estimate(spec, notes, executor)
        truth = best.parameters
        if not is_stationary(truth)[0]:
            raise NonStationaryError(nonstationary_message(radius(truth)[0]))
        space, start = StateSpace.of(spec, spec.design), smoothed_states(spec, truth)[0]
        task = functools.partial(_refit, spec, space, truth, start)
        found = run_replicates(
            task, self.draws, seed=self.seed, executor=executor, label="Bootstrap"
        )
        refits = Parameters(*(found[name] for name in Parameters._fields)).take(found["converged"])
        if failed := self.draws - refits.size:
            notes.add(
                f"{failed} of {self.draws} bootstrap refits did not converge and were left out.",
                ConvergenceWarning,
            )
        stationary = is_stationary(refits)
        if stationary.sum() < 10:
            raise FitError(
                "Fewer than 10 bootstrap refits converged and were stationary. Use more draws, or "
                "the Bayesian fit."
            )
        kept = refits.take(stationary) if spec.classic else refits
        return Estimate(kept, best.loglik, nonstationary_share=float(1 - stationary.mean()))


def _refit(
    spec: Specification,
    space: StateSpace,
    truth: Parameters,
    start: Floats,
    rng: np.random.Generator,
) -> dict[str, Any]:
    again = space.with_logs(replicate(spec, space.seen, truth, start, rng))
    if spec.latent or spec.drift:
        likelihood = kalman_ml.Likelihood(again, own_residual_sd(space.design, spec.stocks))
        optimum = kalman_ml.maximise(likelihood, [likelihood.start(0.5, 0.2)])
        return _record(likelihood.estimate(optimum.x), optimum.converged)
    try:
        solution = gls.solve(again.design)
    except FitError:
        return _record(truth, converged=False)
    return _record(again.design.parameters(solution.coefficients[None], solution.sigma[None]), True)


def _record(one: Parameters, converged: bool) -> dict[str, Any]:
    return {"converged": converged, **{name: values[0] for name, values in one._asdict().items()}}
