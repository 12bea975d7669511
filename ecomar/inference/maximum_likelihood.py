"""Maximum likelihood: by GLS, by the Kalman filter where part of the state is hidden, and its bootstrap."""

import functools
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.ensemble import Executor, run_replicates
from ecobase.errors import ConvergenceWarning, FitError, InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.dynamics.filtering import StateSpace, replicate, smoothed_states
from ecomar.dynamics.system import is_stationary, radius, transition_gradient
from ecomar.errors import NonStationaryError, nonstationary_message
from ecomar.inference.estimator import Estimate, Estimator
from ecomar.kernels.kalman import smooth
from ecomar.kernels.linear import normal_logpdf
from ecomar.model.design import Design, check_bounded, check_observed
from ecomar.model.hyperparameters import own_residual_sd
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification

_MAX_ITERATIONS = 20_000

# Persistence, and the share of the noise put down to observation, at each start.
_STARTS = ((0.5, 0.2), (0.85, 0.6), (0.1, 0.02))


class Solution(NamedTuple):
    """The result of GLS: centred coefficients, Sigma, and the coefficients' precision matrix."""

    coefficients: Floats
    sigma: Floats
    precision: Floats
    loglik: float


def solve_gls(design: Design) -> Solution:
    """Iterate seemingly unrelated regressions to the maximum likelihood.

    It alternates between the coefficients given Sigma, and Sigma as the residuals' products over n.
    """
    sigma, coefficients = np.eye(design.stock_count), np.zeros(design.mask.sum())
    for iteration in range(_MAX_ITERATIONS):
        try:
            precision, linear = design.normal_equations(sigma)
            factor = cho_factor(precision, check_finite=False)
        except np.linalg.LinAlgError:
            break
        previous, coefficients = coefficients, cho_solve(factor, linear)
        residuals = design.residuals(coefficients)
        sigma = residuals.T @ residuals / len(residuals)
        change = coefficients - previous
        if iteration and change @ precision @ change < 1e-16:  # in squared standard errors
            return Solution(
                coefficients, sigma, precision, float(normal_logpdf(residuals, sigma).sum())
            )
    raise FitError(
        "GLS did not converge: the data barely determine this many parameters. Use the Bayesian "
        f"fit ({arg('method', 'gibbs')}), fewer stocks or links, or longer series."
    )


@dataclass(frozen=True)
class GLS(Estimator):
    """Generalised least squares, for a model without hidden parts."""

    name = "gls"
    title = "GLS"

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        if spec.latent or spec.drift:
            option = arg("observation_variance" if spec.latent else "drift")
            aside = " The recommended model always has drift, so GLS cannot fit it." * spec.drift
            raise InputError(
                f"The method gls does not fit state-space models, which have a hidden part. Remove "
                f"{option}, or use ml or gibbs.{aside}"
            )
        design = spec.design
        check_bounded(design, spec.stocks, "GLS")
        solution = solve_gls(design)
        sigma, steps = solution.sigma, len(design.response)
        sigma_errors = np.sqrt((sigma**2 + np.outer(np.diag(sigma), np.diag(sigma))) / steps)
        return Estimate(
            design.parameters(solution.coefficients[None], sigma[None]),
            solution.loglik,
            design.standard_errors(np.linalg.inv(solution.precision), sigma_errors),
        )


class Likelihood:
    """The state-space log likelihood, in a vector ``x`` that is unconstrained and of about unit scale.

    They are the coefficients, a triangular root of Sigma, and the standard deviations of the
    observations and of the drift, so a variance of zero is an ordinary point and not an edge.
    """

    def __init__(self, space: StateSpace, sd: Floats) -> None:
        design, groups = space.design, space.seen.noise_count
        self.space = space
        self._lower = np.tril_indices(design.stock_count)
        self._sd = sd
        self._noise_sd = sd.min(keepdims=True) if groups == 1 else sd[:groups]
        self._drift_sd = sd if space.spec.drift else sd[:0]
        spread = np.sqrt(np.mean(design.filled().regressors ** 2, axis=0))
        seen = np.isfinite(design.regressors).mean(axis=0)
        spread = np.divide(spread, np.sqrt(seen), out=np.full(len(seen), sd.mean()), where=seen > 0)
        scales = [
            sd[design.free[0]] / spread[design.free[1]],
            sd[self._lower[0]],
            self._noise_sd,
            self._drift_sd,
        ]
        self._scale = np.concatenate(scales) / np.sqrt(len(space.y))
        self._cuts = np.cumsum([len(scale) for scale in scales[:-1]])

    def start(self, persistence: float, observed_share: float) -> Floats:
        """Make a starting ``x`` with this persistence, and this share of the noise due to observation."""
        coefficients = self.space.design.persisting(np.full(len(self._sd), persistence))
        root = np.diag(self._sd * np.sqrt(1 - observed_share))[self._lower]
        noise_sd = self._noise_sd * np.sqrt(observed_share)
        return np.r_[coefficients, root, noise_sd, self._drift_sd] / self._scale

    def _unpack(self, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Split ``x`` into the coefficients, Sigma's root, and the sds of observation and drift."""
        coefficients, triangle, noise_sd, drift_sd = np.split(x * self._scale, self._cuts)
        root = np.zeros((len(self._sd),) * 2)
        root[self._lower] = triangle
        return coefficients, root, noise_sd, drift_sd

    def parameters(self, x: Floats) -> Parameters:
        """Convert ``x`` to one draw. The drift's sd can have either sign, which changes nothing."""
        coefficients, root, noise_sd, drift_sd = self._unpack(x)
        found = self.space.design.parameters(coefficients[None], (root @ root.T)[None])
        variances = noise_sd[None, self.space.seen.groups] ** 2
        return found._replace(observation_variance=variances, drift_sd=drift_sd[None])

    def estimate(self, x: Floats) -> Parameters:
        """Convert ``x`` to one draw for reporting, with the drift's sd positive."""
        found = self.parameters(x)
        return found._replace(drift_sd=np.abs(found.drift_sd))

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Compute minus the log likelihood, and its exact gradient from the smoother."""
        space, design, groups = self.space, self.space.design, self.space.seen.groups
        coefficients, root, noise_sd, drift_sd = self._unpack(x)
        weights, count = design.weights(coefficients), len(root)
        transition = space.transition(weights, drift_sd)
        filtered = space.filter(transition, weights, root @ root.T, noise_sd[groups] ** 2)
        if not np.isfinite(loglik := filtered.loglik.sum()):
            return 1e100, np.zeros(len(x))
        score = smooth(filtered, space.seen.restart, transition)
        by_b, by_momentum, by_drift = transition_gradient(space.spec, score.by_transition)
        by_weights = score.by_forcing[:, :count].T @ space.drivers
        by_weights[:, design.blocks["B"]] = by_b
        by_weights[:, design.blocks["M"]] = by_momentum
        by_noise = np.bincount(groups, score.by_noise.sum(axis=0)[: len(groups)])
        gradient = [
            by_weights[design.free],
            (2 * score.by_sigma[:count, :count] @ root)[self._lower],
            2 * noise_sd * by_noise,
            by_drift,
        ]
        return -float(loglik), -np.concatenate(gradient) * self._scale

    def information(self, x: Floats) -> Floats:
        """Compute the observed information at ``x``, by central differences of the gradient."""
        hessian = (
            np.array([self(x + step)[1] - self(x - step)[1] for step in 1e-4 * np.eye(len(x))])
            / 2e-4
        )
        return (hessian + hessian.T) / 2


class Optimum(NamedTuple):
    """Where a `Likelihood` is highest."""

    x: Floats
    loglik: float
    converged: bool


def maximise(likelihood: Likelihood, starts: list[Floats]) -> Optimum:
    """Run the optimiser from each start, and keep the best result."""
    options = {"gtol": 1e-6, "ftol": 1e-14, "maxcor": 30, "maxfun": 5000}
    with np.errstate(all="ignore"):
        runs = [
            minimize(likelihood, start, jac=True, method="L-BFGS-B", options=options)
            for start in starts
        ]
    best = min(runs, key=lambda run: run.fun)
    return Optimum(best.x, -float(best.fun), bool(np.abs(best.jac).max() < 1e-2))


def solve_state_space(spec: Specification) -> tuple[Likelihood, Optimum]:
    """Maximise the Kalman filter's likelihood, and refuse data on which it has no maximum."""
    design, stocks = spec.design, spec.stocks
    check_observed(design, stocks)
    check_bounded(design.filled(), stocks, "Maximum likelihood")
    likelihood = Likelihood(StateSpace.of(spec, design), own_residual_sd(design, stocks))
    optimum = maximise(likelihood, [likelihood.start(*start) for start in _STARTS])
    if not optimum.converged:
        raise FitError(
            "Maximum likelihood did not converge: with these gaps the likelihood may have no "
            f"maximum. Use the Bayesian fit ({arg('method', 'gibbs')}), fewer links, or an "
            "observation variance above zero."
        )
    return likelihood, optimum


@dataclass(frozen=True)
class MaximumLikelihood(Estimator):
    """Maximum likelihood by the Kalman filter, which allows for gaps, observation error and drift."""

    name = "ml"
    title = "maximum likelihood"

    def prepare(self, spec: Specification) -> Specification:
        """Bridge gaps in any case. Without an observation variance, what is observed is exact."""
        spec = super().prepare(spec)
        if spec.latent:
            return spec
        return replace(spec, observation_variance=dict.fromkeys(spec.stocks, 0.0))

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        likelihood, optimum = solve_state_space(spec)
        parameters = likelihood.estimate(optimum.x)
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
    """Convert the observed information to standard errors, as one draw, by the delta method."""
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


@dataclass(frozen=True)
class Bootstrap(Estimator):
    """The parametric bootstrap: refits to data simulated from the maximum-likelihood estimate."""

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
        method = MaximumLikelihood() if spec.latent or spec.drift else GLS()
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
    """Simulate the data once from ``truth``, and fit them by maximum likelihood."""
    again = space.with_logs(replicate(spec, space.seen, truth, start, rng))
    if spec.latent or spec.drift:
        likelihood = Likelihood(again, own_residual_sd(space.design, spec.stocks))
        optimum = maximise(likelihood, [likelihood.start(0.5, 0.2)])
        return _record(likelihood.estimate(optimum.x), optimum.converged)
    try:
        solution = solve_gls(again.design)
    except FitError:
        return _record(truth, converged=False)
    return _record(again.design.parameters(solution.coefficients[None], solution.sigma[None]), True)


def _record(one: Parameters, converged: bool) -> dict[str, Any]:
    """Flatten one refit into the arrays by name that the ensemble collects."""
    return {"converged": converged, **{name: values[0] for name, values in one._asdict().items()}}
