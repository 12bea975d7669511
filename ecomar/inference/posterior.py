"""What the Bayesian estimators share: the posterior, their settings, and the way from chains to draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from ecobase import checks
from ecobase.arrays import Bools, Floats, dense
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.threads import map_threads
from ecomar.dynamics.filtering import Observations, log_likelihoods
from ecomar.dynamics.system import is_stationary
from ecomar.errors import NonStationaryError
from ecomar.inference.estimator import Estimate, Estimator
from ecomar.kernels.drift import ABSENT, drifting_logpdf, uneven_logpdf, whitened
from ecomar.kernels.linear import normal_logpdf
from ecomar.model import observation
from ecomar.model.design import Design, check_bounded
from ecomar.model.drift import DRIFT_START_SD
from ecomar.model.fishing import has_stated_mean
from ecomar.model.footprint import FootprintPrior
from ecomar.model.hyperparameters import (
    Hyperparameters,
    centred_design,
    hyperparameters,
    rms_f,
)
from ecomar.model.parameters import Parameters
from ecomar.model.prior import Prior, describe, restored_prior
from ecomar.model.specification import Specification

MAX_OVERSAMPLING = 50
"""Give up when fewer than one draw in this many is stationary."""

EXTRAS = (
    "observation_variance",
    "drift_sd",
    "drift",
    "link_size",
    "survey_variance",
    "survey_offset",
)
"""The parameters that only some chains have."""

OF_PREY = ("G", "predation_fading")

_MOST_JOINT = 300  # coefficients; the joint sampler's cost grows with their cube
_NOISE_STREAM = 1000  # apart from the streams of the chains

Chain = dict[str, Floats]
"""Draws of ``coefficients``, ``Sigma`` and whatever else a sampler keeps, along a first axis."""

Stepper = Callable[[int], Chain]
"""Advances one chain by so many draws, and returns them."""

SWEEPS_PER_DRAW = 5
"""Sampled states and parameters depend closely on each other, so successive sweeps differ little."""


@dataclass(frozen=True)
class Posterior:
    """A model with its prior worked out: the distribution that every sampler draws from.

    Attributes:
        prior: None is flat.
        design: The regressions, centred as the prior asks.
        hyper: The prior of that design's coefficients, and of Sigma.
    """

    spec: Specification
    prior: Prior | None
    design: Design
    hyper: Hyperparameters

    @classmethod
    def of(cls, spec: Specification, prior: Prior | None) -> "Posterior":
        """Work out the prior for this model, and refuse a flat one that leaves the posterior improper."""
        spec = spec.without_prior() if prior is None else spec
        design = centred_design(prior, spec)
        _check_restrictions(spec, prior)
        if prior is None and (spec.latent or spec.drift):
            raise InputError(
                "The flat prior can make the posterior of a state-space model, or of one with drift, "
                "improper. Use the default prior."
            )
        if prior is None:
            check_bounded(design, spec.stocks, "The flat prior")
        return cls(spec, prior, design, hyperparameters(prior, spec, design))

    @property
    def stockwise(self) -> bool:
        """Whether the Gibbs sampler takes one stock at a time. The joint one is for small, plain cases."""
        constrained = self.prior is not None and (self.prior.stable or self.hyper.shrunk.any())
        simple = not self.spec.drift and not (self.spec.momentum and self.spec.latent)
        removals = self.spec.fishing_footprint or self.spec.predation
        restricted = self.spec.fixed_b is not None or self.spec.process_variance != "unconstrained"
        large = len(self.hyper.mean) > _MOST_JOINT
        irregular = self.spec.data.surveyed or self.spec.timeline.uneven
        return bool(constrained or removals or restricted or irregular or large or not simple)

    @property
    def fishing(self) -> FootprintPrior | None:
        """The prior of fishing's footprint; None if there is none."""
        footprint, inputs, hyper = (
            self.spec.fishing_footprint,
            self.design.fishing_input,
            self.hyper,
        )
        if footprint is None or inputs is None:
            return None
        own, ceiling = self.design.in_block("D"), 0.0 if hyper.nonpositive.any() else np.inf
        effect = hyper.mean[own], hyper.precision[own], ceiling
        fading = footprint.fading_logit, footprint.fading_spread
        return FootprintPrior(np.array(self.spec.fished), inputs, *effect, *fading)

    @property
    def predation(self) -> FootprintPrior | None:
        """The prior of predation's footprint; None if there is none."""
        predation, inputs = self.spec.predation, self.design.predation_input
        return None if predation is None or inputs is None else predation.footprint_prior(inputs)

    @property
    def drift_autocorrelation(self) -> Floats:
        """That into each transition, shape (transitions,); NaN where a series starts."""
        follows = np.diff(self.spec.timeline.rows, prepend=-2) == 1
        return np.where(follows, self.spec.drift_autocorrelation, np.nan)

    @property
    def memory(self) -> Floats:
        """The same for each stock, shape (stocks, transitions); `ABSENT` at those that it lacks."""
        own = self.spec.timeline.own.T
        memory = np.where(np.roll(own, 1, axis=1), self.drift_autocorrelation, np.nan)
        return dense(np.where(own, memory, ABSENT))

    def parameters(self, chains: Sequence[Chain], seed: int) -> Parameters:
        """Pool chains into parameter draws in the user's units.

        The factors on future noise, fishing and predation are drawn here, from their priors: the data say
        nothing of them.
        """
        found = Parameters.joined(
            [self.design.parameters(c["coefficients"], c["Sigma"], c.get("fading")) for c in chains]
        )
        found = found._replace(
            **{name: pooled(chains, name) for name in (*EXTRAS, *OF_PREY) if name in chains[0]}
        )
        if self.prior is None:
            return found
        rng, footprint = replicate_rng(seed, _NOISE_STREAM), self.spec.fishing_footprint
        if self.prior.noise_change:
            logs = rng.normal(0, self.prior.noise_change, found.D.shape)
            found = found._replace(noise_factor=np.exp(logs))
        if footprint is not None:
            sd = self.spec.by_stock(footprint.effect_change) * ~has_stated_mean(
                self.prior, self.spec.stocks
            )
            found = found._replace(fishing_factor=np.exp(rng.normal(0, sd, found.D.shape)))
        if (predation := self.spec.predation) is not None:
            sd = self.spec.by_prey(predation.own_sd.T).T
            logs = rng.normal(0, sd, (found.size, *sd.shape))
            found = found._replace(predation_factor=np.exp(logs))
        return found

    def stationary(self, coefficients: Floats) -> Bools:
        """Mark the stationary draws among coefficients of shape (..., coefficients)."""
        flat = coefficients.reshape(-1, coefficients.shape[-1])
        draws = self.design.parameters(flat, np.zeros((len(flat), 0)))
        return is_stationary(draws).reshape(coefficients.shape[:-1])


def _check_restrictions(spec: Specification, prior: Prior | None) -> None:
    """Refuse restrictions that a Bayesian fit, or this prior, cannot have."""
    if spec.initial_state == "estimated":
        raise InputError(
            "A Bayesian fit gives the first state a wide prior, and does not estimate it as a fixed "
            f"number. Leave out {arg('initial_state')}, or use {arg('method', 'ml')}."
        )
    stable = prior is not None and prior.stable
    if spec.is_fixed.diagonal().any() and (stable or spec.fishing_footprint or spec.predation):
        raise InputError(
            "A stock's own persistence cannot be fixed in a model with a footprint or a stable prior, "
            f"such as the recommended one. Use {arg('fixed_b')} with the classic model."
        )
    if (
        prior is not None
        and "Sigma" in prior.distributions
        and spec.process_variance != "unconstrained"
    ):
        raise InputError(
            f"Your distribution of Sigma sets its structure. Leave out {arg('process_variance')}."
        )


def starting_point(posterior: Posterior, rng: np.random.Generator) -> np.ndarray:
    """Draw the coefficients at which a chain starts: a random persistence, and no other effect."""
    return dense(posterior.design.persisting(rng.uniform(0, 1, posterior.design.stock_count)))


def pooled(chains: Sequence[Chain], name: str) -> Floats:
    """Concatenate one variable's draws over the chains."""
    return np.concatenate([chain[name] for chain in chains])


def take(chain: Chain, rows: Any) -> Chain:
    """Select draws from every variable of a chain."""
    return {name: values[rows] for name, values in chain.items()}


def mostly_nonstationary(share: float) -> NonStationaryError:
    """Make the error for a posterior of which this share is not stationary."""
    return NonStationaryError(
        f"The fit is non-stationary: {share:.1%} of the posterior has no long-run distribution, "
        "which is too much to condition away. The series may trend or be too short. Use fewer "
        "stocks or links, a covariate that explains the trend, or other years."
    )


def assemble(posterior: Posterior, chains: Sequence[Chain], share: float, seed: int) -> Estimate:
    """Make an `Estimate` from equally long chains. ``share`` of the posterior is not stationary."""
    parameters = posterior.parameters(chains, seed)
    shape = (len(chains), len(chains[0]["Sigma"]))
    lower = np.tril_indices(posterior.design.stock_count)
    monitored = [
        pooled(chains, "coefficients"),
        _varying(parameters.Sigma[:, lower[0], lower[1]]),
        *(_varying(getattr(parameters, name)) for name in EXTRAS),
        *(getattr(parameters, name)[:, posterior.spec.prey] for name in OF_PREY),
    ]
    if parameters.fading.size:
        monitored.append(parameters.fading[:, posterior.spec.fished])
    return Estimate(
        parameters,
        loglik=float(_pointwise(posterior, parameters.mean())[1][0]),
        nonstationary_share=share,
        groups=_arviz_groups(posterior, chains, parameters, shape),
        monitored=np.hstack(monitored).reshape(*shape, -1),
    )


def _varying(draws: Floats) -> Floats:
    """Drop the columns that the model holds at zero, of shape (draws, columns)."""
    return draws[:, draws.any(axis=0)]


def _arviz_groups(
    posterior: Posterior, chains: Sequence[Chain], parameters: Parameters, shape: tuple[int, int]
) -> dict[str, xr.Dataset]:
    """Build the datasets that ArviZ expects. ``shape`` is (chains, draws of each)."""
    design, draws = posterior.design, posterior.spec.label(parameters)
    observed = np.isfinite(design.response).any(axis=1)
    times = time_labels(posterior.spec)[observed]
    pointwise = _pointwise(posterior, parameters)[0][:, observed]
    groups = {
        "posterior": by_chain(draws, shape),
        "log_likelihood": by_chain(
            xr.Dataset({"log_biomass": (("draw", "time"), pointwise)}, {"time": times}), shape
        ),
        "observed_data": xr.Dataset(
            {"log_biomass": (("time", "stock"), design.response[observed] + design.level)},
            {"time": times, "stock": draws["stock"]},
        ),
    }
    statistics = [name for name in chains[0] if name not in ("coefficients", *Parameters._fields)]
    if statistics:
        groups["sample_stats"] = by_chain(
            xr.Dataset({name: ("draw", pooled(chains, name)) for name in statistics}), shape
        )
    return groups


def _pointwise(posterior: Posterior, parameters: Parameters) -> tuple[Floats, Floats]:
    """Compute log likelihoods.

    Returns:
        That of each transition's observations given all before, shape (draws, transitions); and that of
        all the data, shape (draws,).
    """
    spec, design = posterior.spec, posterior.design.filled()
    if spec.latent:
        terms = log_likelihoods(spec, parameters)
        return terms[:, Observations.of(spec).steps], terms.sum(axis=1)

    def densities(p: Parameters) -> Floats:
        residuals = design.residuals_at(p)
        if spec.timeline.uneven:
            sd = p.drift_sd if spec.drift else 0 * p.D
            return uneven_logpdf(
                *map(dense, (residuals, p.Sigma, sd)), posterior.memory, DRIFT_START_SD
            )
        if spec.drift:
            return drifting_logpdf(
                residuals, p.Sigma, p.drift_sd, posterior.drift_autocorrelation, DRIFT_START_SD
            )
        return normal_logpdf(residuals, p.Sigma)

    terms = np.concatenate(
        list(map_threads(densities, parameters.blocks(max(1, 200_000 // design.response.size))))
    )
    return terms, terms.sum(axis=1)


def by_chain(draws: xr.Dataset, shape: tuple[int, int]) -> xr.Dataset:
    """Split the leading dimension ``draw`` into ``chain`` and ``draw``."""
    variables = {
        name: (("chain", *values.dims), values.to_numpy().reshape(*shape, *values.shape[1:]))
        for name, values in draws.data_vars.items()
    }
    coords = {**draws.coords, "chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    return xr.Dataset(variables, coords)


def time_labels(spec: Specification) -> np.ndarray:
    """Return each transition's time as a whole number or as text, which netCDF can hold."""
    times = spec.timeline.transitions
    return times.to_numpy() if times.dtype.kind == "i" else times.astype(str).to_numpy(dtype=object)


def noise_scales(posterior: Posterior) -> Floats:
    """Return the prior scale of each observation variance that is estimated."""
    assert posterior.prior is not None
    variance = np.diag(posterior.hyper.scale) / posterior.prior.residual_weight
    return observation.prior_scales(posterior.spec.series, variance, posterior.prior.survey_sd)


@dataclass(frozen=True, kw_only=True)
class Sampler(Estimator):
    """An estimator that samples the posterior.

    Attributes:
        prior: None is flat.
        draws: How many are kept from each chain.
        tune: The warm-up steps of each chain.
    """

    bayesian = True

    seed: int
    prior: Prior | None = field(default_factory=Prior)
    draws: int = 2000
    tune: int = 200
    chains: int = 4

    def __post_init__(self) -> None:
        checks.count("draws", self.draws, 10, 10**6)
        checks.count("tune", self.tune, 0, 10**6)
        checks.count("chains", self.chains, 2, 64)

    def prepare(self, spec: Specification) -> Specification:
        return spec.without_prior() if self.prior is None else spec

    def settings(self) -> dict[str, Any]:
        lengths = {"draws": self.draws, "tune": self.tune, "chains": self.chains}
        return {"prior": describe(self.prior), **lengths, "seed": self.seed}

    def own_prior(self) -> Prior | None:
        return self.prior

    def for_refits(self, draws: int | None = None) -> "Sampler":
        return replace(self, draws=draws or self.draws)

    @classmethod
    def restored(cls, settings: Mapping[str, Any]) -> Self:
        lengths = {name: settings[name] for name in ("seed", "draws", "tune", "chains")}
        return cls(prior=restored_prior(settings["prior"]), **lengths)


def unconstrained_fishing(posterior: Posterior, parameters: Parameters) -> Floats:
    """Estimate D as if the prior did not hold it at or below zero, at the mean variances.

    Returns:
        Its mean and standard deviation, shape (2, stocks); zero where the prior does not hold it.
    """
    design, hyper = posterior.design, posterior.hyper
    whole = np.isfinite(design.response).all(axis=1) & np.isfinite(design.regressors).all(axis=1)
    if posterior.stockwise:
        return _unconstrained_by_stock(posterior, parameters.mean(), np.asarray(whole))
    design = replace(design, response=design.response[whole], regressors=design.regressors[whole])
    precision, linear = design.normal_equations(parameters.Sigma.mean(axis=0))
    covariance = np.linalg.inv(precision + np.diag(hyper.precision))
    mean = covariance @ (linear + hyper.precision * hyper.mean)
    moments, held = np.zeros((2, design.stock_count)), hyper.nonpositive
    moments[:, design.free[0][held]] = mean[held], np.sqrt(np.diag(covariance))[held]
    return moments


def _unconstrained_by_stock(posterior: Posterior, typical: Parameters, whole: Bools) -> Floats:
    """Do so for each equation alone, with a vague prior on D: a learned one would hide the data."""
    design, hyper, (equation, column) = posterior.design, posterior.hyper, posterior.design.free
    moments = np.zeros((2, design.stock_count))
    filled = design.filled()
    prior_precision = hyper.precision.copy()
    if typical.link_size.size:
        prior_precision[hyper.shrunk] /= typical.link_size.item() ** 2
    for i in equation[hyper.nonpositive].tolist():
        own = equation == i  # D is the last of them
        mean, precision = hyper.mean[own], prior_precision[own]
        mean[-1], precision[-1] = 0.0, rms_f(posterior.spec)[i] ** 2
        if posterior.spec.timeline.uneven:
            known = np.c_[design.response[:, i], design.regressors[:, design.own_columns(i)]]
            whole = np.isfinite(known).all(axis=1)
        rows = np.flatnonzero(whole)
        autocorrelation = posterior.spec.drift_autocorrelation ** np.diff(rows, prepend=np.nan)
        series = np.c_[filled.regressors[:, column[own]], filled.free_response[:, i]][rows]
        drift = typical.drift_sd[0, i] ** 2 if posterior.spec.drift else 0.0
        white = whitened(
            dense(series.T), typical.Sigma[0, i, i], drift, autocorrelation, DRIFT_START_SD
        )
        covariance = np.linalg.inv(white[:-1] @ white[:-1].T + np.diag(precision))
        moments[0, i] = covariance[-1] @ (white[:-1] @ white[-1] + precision * mean)
        moments[1, i] = np.sqrt(covariance[-1, -1])
    return moments
