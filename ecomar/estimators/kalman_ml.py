"""Maximum likelihood for the state-space model, with the exact gradient from the smoother."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ecobase.arrays import Floats
from ecobase.ensemble import Executor
from ecobase.errors import ConvergenceWarning, FitError, ModelWarning, Notes
from ecomar.estimators.base import Estimate, Estimator
from ecomar.estimators.state_space import StateSpace
from ecomar.model.identify import check_bounded, check_observed
from ecomar.model.parameters import Parameters
from ecomar.model.prior import own_residual_sd
from ecomar.model.specification import Specification

# Persistence, and the share of the noise put down to observation, at each start.
_STARTS = ((0.5, 0.2), (0.85, 0.6), (0.1, 0.02))


class Likelihood:
    """The log-likelihood in parameters that are unconstrained and of about unit scale.

    They are the coefficients, a triangular root of Sigma and the roots of the estimated
    observation variances, so a variance of zero is an ordinary point and not an edge.
    """

    def __init__(self, space: StateSpace, sd: Floats) -> None:
        self.space, design = space, space.design
        self._lower = np.tril_indices(design.stock_count)
        spread = np.sqrt(np.nanmean(design.regressors**2, axis=0))[design.free[1]]
        noise_sd = (
            sd[: space.seen.noise_count] if space.seen.noise_count != 1 else sd.min(keepdims=True)
        )
        self._scale = np.r_[sd[design.free[0]] / spread, sd[self._lower[0]], noise_sd] / np.sqrt(
            len(space.y)
        )
        self._cuts, self._sd, self._noise_sd = (
            np.cumsum([len(spread), len(self._lower[0])]),
            sd,
            noise_sd,
        )

    def start(self, persistence: float, observed_share: float) -> Floats:
        coefficients = self.space.design.persisting(np.full(len(self._sd), persistence))
        root = np.diag(self._sd * np.sqrt(1 - observed_share))[self._lower]
        return np.r_[coefficients, root, self._noise_sd * np.sqrt(observed_share)] / self._scale

    def _unpack(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        coefficients, triangle, noise_sd = np.split(x * self._scale, self._cuts)
        root = np.zeros((len(self._sd),) * 2)
        root[self._lower] = triangle
        return coefficients, root, noise_sd

    def parameters(self, x: Floats) -> Parameters:
        coefficients, root, noise_sd = self._unpack(x)
        found = self.space.design.parameters(coefficients[None], (root @ root.T)[None])
        return found._replace(observation_variance=noise_sd[None, self.space.seen.groups] ** 2)

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient."""
        space, design = self.space, self.space.design
        coefficients, root, noise_sd = self._unpack(x)
        weights = design.weights(coefficients)
        filtered = space.filter(weights, root @ root.T, noise_sd[space.seen.groups] ** 2)
        if not np.isfinite(loglik := filtered.loglik.sum()):
            return 1e100, np.zeros(len(x))
        score = space.smooth(filtered, weights)
        by_weights = score.by_forcing.T @ space.drivers
        by_weights[:, design.blocks["B"]] = score.by_transition
        by_noise = np.bincount(
            space.seen.groups, score.by_noise.sum(axis=0)[: len(space.seen.groups)]
        )
        gradient = np.concatenate(
            [
                by_weights[design.free],
                (2 * score.by_sigma @ root)[self._lower],
                2 * noise_sd * by_noise,
            ]
        )
        return -float(loglik), -gradient * self._scale

    def information(self, x: Floats) -> Floats:
        hessian = (
            np.array([self(x + step)[1] - self(x - step)[1] for step in 1e-4 * np.eye(len(x))])
            / 2e-4
        )
        return (hessian + hessian.T) / 2


class Optimum(NamedTuple):
    x: Floats
    loglik: float
    converged: bool


def maximise(likelihood: Likelihood, starts: list[Floats]) -> Optimum:
    options = {"gtol": 1e-6, "ftol": 1e-14, "maxcor": 30, "maxfun": 5000}
    with np.errstate(all="ignore"):
        runs = [
            minimize(likelihood, start, jac=True, method="L-BFGS-B", options=options)
            for start in starts
        ]
    best = min(runs, key=lambda run: run.fun)
    return Optimum(best.x, -float(best.fun), bool(np.abs(best.jac).max() < 1e-2))


def solve_state_space(spec: Specification) -> tuple[Likelihood, Optimum]:
    design, stocks = spec.design, spec.stocks
    check_observed(design, stocks)
    check_bounded(design.filled(), stocks, "Maximum likelihood")
    likelihood = Likelihood(StateSpace.of(spec, design), own_residual_sd(design, stocks))
    optimum = maximise(likelihood, [likelihood.start(*start) for start in _STARTS])
    if not optimum.converged:
        raise FitError(
            "Maximum likelihood did not converge: with these gaps the likelihood may have no maximum. "
            "Use the Bayesian fit (--method gibbs), fewer links, or an observation variance above zero."
        )
    return likelihood, optimum


@dataclass(frozen=True)
class MaximumLikelihood(Estimator):
    name = "ml"
    title = "maximum likelihood"

    def prepare(self, spec: Specification) -> Specification:
        """Without an observation variance, what is observed is exact and gaps are bridged."""
        if spec.latent:
            return spec
        return replace(spec, observation_variance=dict.fromkeys(spec.stocks, 0.0))

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        likelihood, optimum = solve_state_space(spec)
        parameters = likelihood.parameters(optimum.x)
        sigma, noise = parameters.Sigma[0], parameters.observation_variance[0]
        total = np.diag(sigma) + likelihood.space.seen.noise(noise).mean(axis=0)
        if np.linalg.eigvalsh(sigma / np.sqrt(np.outer(total, total)))[0] < 1e-6:
            notes.add(
                "The estimate of Sigma is singular: some combination of the stocks has no process "
                "noise at all, which understates risk. The data cannot separate process from "
                "observation noise. Use the Bayesian fit, or fix a smaller observation variance.",
                ModelWarning,
            )
        return Estimate(parameters, optimum.loglik, _standard_errors(likelihood, optimum.x, notes))


def _standard_errors(likelihood: Likelihood, x: Floats, notes: Notes) -> Parameters:
    """The observed information, carried over to the reported parameters by the delta method."""
    values, vectors = np.linalg.eigh(likelihood.information(x))
    if values[0] < 1e-7 * values[-1]:
        notes.add(
            "The likelihood is flat in some direction, so the estimates are not unique and have no "
            "standard errors. Use the Bayesian fit, fewer links, or a fixed observation variance.",
            ConvergenceWarning,
        )
        return Parameters(*(block * np.nan for block in likelihood.parameters(x)))
    # Every parameter is at most quadratic in x, so central differences are exact at any step.
    moves = [
        (likelihood.parameters(x + step), likelihood.parameters(x - step))
        for step in (vectors / np.sqrt(values)).T
    ]
    return Parameters(
        *(
            np.sqrt(sum(((up[k] - down[k]) / 2) ** 2 for up, down in moves))
            for k in range(len(Parameters._fields))
        )
    )
