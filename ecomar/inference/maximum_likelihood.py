"""Maximum likelihood: by GLS, by the Kalman filter where part of the state is hidden, and its bootstrap."""

import functools
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from ecobase import checks
from ecobase.arrays import Floats, Ints
from ecobase.ensemble import Executor, run_replicates
from ecobase.errors import ConvergenceWarning, FitError, InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.dynamics.filtering import StateSpace, replicate, smoothed_states
from ecomar.dynamics.system import is_stationary, radius, transition_gradient
from ecomar.errors import NonStationaryError, nonstationary_message
from ecomar.inference.estimator import Estimate, Estimator
from ecomar.kernels.kalman import Smoothed, smooth
from ecomar.kernels.linear import normal_logpdf
from ecomar.kernels.observed_series import LEAST_VARIANCE
from ecomar.model.design import Design, check_bounded, check_observed
from ecomar.model.hyperparameters import own_residual_sd
from ecomar.model.observation import Series
from ecomar.model.parameters import Parameters
from ecomar.model.restrictions import restrict_sigma
from ecomar.model.specification import Specification

_MAX_ITERATIONS = 20_000

# Persistence, and the share of the noise put down to observation, at each start.
_STARTS = ((0.5, 0.2), (0.85, 0.6), (0.1, 0.02))


class _WithoutPrior(Estimator):
    """A method that rests on the likelihood alone, and takes the years that all stocks share."""

    def prepare(self, spec: Specification) -> Specification:
        return spec.without_prior()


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
    sigma: Floats = np.eye(design.stock_count)
    coefficients = np.zeros(design.mask.sum())
    for iteration in range(_MAX_ITERATIONS):
        try:
            precision, linear = design.normal_equations(sigma)
            factor = cho_factor(precision, check_finite=False)
        except np.linalg.LinAlgError:
            break
        previous, coefficients = coefficients, cho_solve(factor, linear)
        residuals = design.residuals(coefficients)
        sigma = restrict_sigma(residuals.T @ residuals / len(residuals), design.process_variance)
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
class GLS(_WithoutPrior):
    """Generalised least squares, for a model without hidden parts."""

    name = "gls"
    title = "GLS"

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        if spec.data.surveyed:
            raise InputError(
                "The method gls cannot pool surveys, as their errors make true biomass hidden. Use ml "
                "or gibbs."
            )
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
        if design.process_variance != "unconstrained":
            pooled = len(sigma) if design.process_variance == "equal" else 1
            sigma_errors = np.diag(np.diag(sigma_errors)) / np.sqrt(pooled)
        return Estimate(
            design.parameters(solution.coefficients[None], sigma[None]),
            solution.loglik,
            design.standard_errors(np.linalg.inv(solution.precision), sigma_errors),
        )


class Likelihood:
    """The state-space log likelihood, in a vector ``x`` that is unconstrained and of about unit scale.

    They are the coefficients, a triangular root of Sigma, the standard deviations of the series and of
    the drift, the surveys' offsets, and any first state. So a variance of zero is an ordinary point.
    """

    def __init__(self, space: StateSpace, sd: Floats) -> None:
        design, series = space.design, space.seen.series
        self.space = space
        self._roots = _root_places(design)
        self._sd = sd
        by_series = sd[series.stock]
        groups = range(series.variance_count)
        self._noise_sd = np.array([by_series[series.groups == k].min() for k in groups])
        self._drift_sd = sd if space.spec.drift else sd[:0]
        self._first = sd if space.spec.initial_state == "estimated" else sd[:0]
        spread = np.sqrt(np.mean(design.filled().regressors ** 2, axis=0))
        seen = np.isfinite(design.regressors).mean(axis=0)
        spread = np.divide(spread, np.sqrt(seen), out=np.full(len(seen), sd.mean()), where=seen > 0)
        scales = [
            sd[design.free[0]] / spread[design.free[1]],
            self._typical(np.tile(sd[:, None], len(sd))),
            self._noise_sd,
            self._drift_sd,
            by_series[series.has_offset],
            self._first * np.sqrt(len(space.y)),
        ]
        self._scale = np.concatenate(scales) / np.sqrt(len(space.y))
        self._cuts = np.cumsum([len(scale) for scale in scales[:-1]])

    def _summed(self, matrix: Floats) -> Floats:
        """Add up a matrix over the places of each parameter of Sigma's root."""
        rows, columns, numbers = self._roots
        return np.bincount(numbers, matrix[rows, columns]).astype(float)

    def _typical(self, matrix: Floats) -> Floats:
        return self._summed(matrix) / self._summed(np.ones(matrix.shape))

    def start(self, persistence: float, observed_share: float) -> Floats:
        """Make a starting ``x`` with this persistence, and this share of the noise due to observation."""
        space, series = self.space, self.space.seen.series
        coefficients = space.design.persisting(np.full(len(self._sd), persistence))
        root = self._typical(np.diag(self._sd * np.sqrt(1 - observed_share)))
        noise_sd = self._noise_sd * np.sqrt(observed_share)
        first = [own[np.isfinite(own)][0] for own in space.y.T[: len(self._first)]]
        offsets = series.offset_means[series.has_offset]
        return np.r_[coefficients, root, noise_sd, self._drift_sd, offsets, first] / self._scale

    def _unpack(self, x: Floats) -> tuple[Floats, Floats, Floats, Parameters]:
        """Read the coefficients, Sigma's root and the series' sds from ``x``, and all as one draw."""
        coefficients, values, noise_sd, drift_sd, free, first = np.split(
            x * self._scale, self._cuts
        )
        design, series, (rows, columns, numbers) = (
            self.space.design,
            self.space.seen.series,
            self._roots,
        )
        root, offsets = np.zeros((len(self._sd),) * 2), np.zeros(len(series.stock))
        root[rows, columns], offsets[series.has_offset] = values[numbers], free
        one = design.parameters(coefficients[None], (root @ root.T)[None])._replace(
            drift_sd=drift_sd[None],
            first_state=(first + design.level[: len(first)])[None],
            **series.fields(series.by_series(noise_sd[None] ** 2), offsets[None]),
        )
        return coefficients, root, noise_sd, one

    def parameters(self, x: Floats) -> Parameters:
        """Convert ``x`` to one draw. The drift's sd can have either sign, which changes nothing."""
        return self._unpack(x)[-1]

    def estimate(self, x: Floats) -> Parameters:
        """Convert ``x`` to one draw for reporting, with the drift's sd positive."""
        found = self.parameters(x)
        return found._replace(drift_sd=np.abs(found.drift_sd))

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Compute minus the log likelihood, and its exact gradient from the smoother."""
        space, design, series = self.space, self.space.design, self.space.seen.series
        coefficients, root, noise_sd, one = self._unpack(x)
        weights, count = design.weights(coefficients), len(root)
        transition = space.transition(weights, one.drift_sd[0])
        filtered = space.filter(transition, weights, one)
        if not np.isfinite(loglik := filtered.loglik.sum()):
            return 1e100, np.zeros(len(x))
        score = smooth(filtered, space.seen.restart, transition)
        by_b, by_momentum, by_drift = transition_gradient(space.spec, score.by_transition)
        by_weights = score.by_forcing[:, :count].T @ space.drivers
        by_weights[:, design.blocks["B"]] = by_b
        by_weights[:, design.blocks["M"]] = by_momentum
        by_variance, by_offset = _series_gradient(series, one, score)
        by_sigma = score.by_sigma + score.by_initial if len(self._first) else score.by_sigma
        gradient = [
            by_weights[design.free],
            self._summed(2 * by_sigma[:count, :count] @ root),
            2 * noise_sd * [by_variance[series.groups == k].sum() for k in range(len(noise_sd))],
            by_drift,
            by_offset[series.has_offset],
            score.by_start[: len(self._first)],
        ]
        return -float(loglik), -np.concatenate(gradient) * self._scale

    def information(self, x: Floats) -> Floats:
        """Compute the observed information at ``x``, by central differences of the gradient."""
        hessian = (
            np.array([self(x + step)[1] - self(x - step)[1] for step in 1e-4 * np.eye(len(x))])
            / 2e-4
        )
        return (hessian + hessian.T) / 2


def _root_places(design: Design) -> tuple[Ints, Ints, Ints]:
    """List the row and column of each free element of Sigma's root, and the number of its parameter."""
    if design.process_variance == "unconstrained":
        rows, columns = np.tril_indices(design.stock_count)
        return rows, columns, np.arange(len(rows))
    own = np.arange(design.stock_count)
    return own, own, own * (design.process_variance == "independent")


def _series_gradient(series: Series, one: Parameters, score: Smoothed) -> tuple[Floats, Floats]:
    """Differentiate the log likelihood by each series' variance and offset, through their pooling."""
    by_noise, by_mean = score.by_noise[:, series.stock], score.by_observation[:, series.stock]
    if not len(series.surveys):
        return by_noise.sum(axis=0), np.zeros(len(series.stock))
    (variances,), (offsets,) = series.values(one)
    *_, shares, pulls = series.pool(variances, offsets)
    weights = np.isfinite(series.logs) / (series.fixed + variances + LEAST_VARIANCE)
    among = 0.5 * (pulls**2 - weights * (1 - shares))
    by_variance = by_noise * shares**2 - by_mean * shares * pulls + among
    return by_variance.sum(axis=0), (pulls - by_mean * shares).sum(axis=0)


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
class MaximumLikelihood(_WithoutPrior):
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
        sigma, noise = parameters.Sigma[0], likelihood.space.seen.series.at(parameters)[1][0]
        total = np.diag(sigma) + noise.mean(axis=0)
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
class Bootstrap(_WithoutPrior):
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
        if not (spec.random_walks or is_stationary(truth)[0]):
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
        if (refits.size if spec.random_walks else stationary.sum()) < 10:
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
