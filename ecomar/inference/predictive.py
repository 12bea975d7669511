"""Draws from the prior, and of the data from prior and posterior, for ArviZ's predictive checks.

They follow from a fit and its seed, so they are not stored.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

from ecobase.arrays import Bools, Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError, ModelWarning, warn
from ecomar.dynamics.filtering import Observations, filter_draws, forecast_moments
from ecomar.inference.posterior import Chain, Posterior, Sampler, by_chain, noise_scales
from ecomar.inference.stockwise import bounds
from ecomar.kernels import stockwise
from ecomar.kernels.drift import drifting_draws
from ecomar.kernels.joint_gibbs import NOISE_PRIOR_SHAPE
from ecomar.kernels.kalman import DIFFUSE
from ecomar.kernels.linear import apply, root, transposed
from ecomar.model.drift import DRIFT_START_SD
from ecomar.model.parameters import Parameters
from ecomar.model.restrictions import variance_shape
from ecomar.model.specification import Specification

_ATTEMPTS = 1000

_STREAM = 2000  # apart from the streams of the fit
_PRIOR_DRAWS = 2000


def draw_prior(posterior: Posterior, count: int, rng: np.random.Generator) -> Chain:
    """Draw independently from the prior, as a chain, without conditioning on stationarity."""
    prior, hyper, stocks = posterior.prior, posterior.hyper, posterior.design.stock_count
    assert prior is not None
    sigma = stats.invwishart(hyper.df, hyper.scale).rvs(count, rng).reshape(count, stocks, stocks)
    if (structure := posterior.spec.process_variance) != "unconstrained":
        scale = np.diag(hyper.scale) if structure == "independent" else np.trace(hyper.scale)[None]
        gamma = rng.gamma(variance_shape(structure, hyper.df, stocks), size=(count, len(scale)))
        sigma = (scale / 2 / gamma)[:, None] * np.eye(stocks)
    chain = {"coefficients": bounded_normals(posterior, count, rng), "Sigma": sigma}
    if hyper.shrunk.any():
        chain["link_size"] = prior.link_scale * np.abs(rng.standard_cauchy((count, 1)))
        deviations = (chain["coefficients"] - hyper.mean)[:, hyper.shrunk]
        links = hyper.mean[hyper.shrunk] + chain["link_size"] * deviations
        chain["coefficients"][:, hyper.shrunk] = links
    if posterior.spec.drift:
        chain["drift_sd"] = rng.lognormal(np.log(hyper.drift), prior.drift_spread, (count, stocks))
    if (footprint := posterior.spec.fishing_footprint) is not None:
        logits = rng.normal(
            footprint.fading_logit, footprint.fading_spread, (count, len(footprint.effect))
        )
        chain["fading"] = posterior.spec.by_stock(special.expit(logits))
    if (eaten := posterior.predation) is not None:
        sd, shape = eaten.precision**-0.5, (count, len(eaten.stocks))
        effects = stats.truncnorm.rvs(
            -np.inf, -eaten.mean / sd, eaten.mean, sd, shape, random_state=rng
        )
        logits = rng.normal(eaten.fading_logit, eaten.fading_spread, shape)
        chain["G"] = posterior.spec.by_prey(effects)
        chain["predation_fading"] = posterior.spec.by_prey(special.expit(logits))
    series, scales = posterior.spec.series, noise_scales(posterior)
    by_group = scales / rng.gamma(NOISE_PRIOR_SHAPE, size=(count, len(scales)))
    offsets, free = np.zeros((count, len(series.stock))), series.has_offset
    offsets[:, free] = rng.normal(series.offset_means[free], np.sqrt(DIFFUSE), (count, free.sum()))
    chain |= series.fields(series.by_series(by_group), offsets)
    if prior.distributions:
        _draw_custom(posterior, prior.distributions, chain, rng)
    return chain


def ceilings(posterior: Posterior) -> Floats:
    """Return the upper bound of each free coefficient, shape (coefficients,)."""
    kinds = bounds(posterior)
    return np.select([kinds == stockwise.FREE, kinds == stockwise.NONPOSITIVE], [np.inf, 0.0], 1.0)


def bounded_normals(posterior: Posterior, count: int, rng: np.random.Generator) -> Floats:
    """Draw coefficients from their truncated normal prior, shape (count, coefficients).

    Shrunk links have a size of 1. A stock that would oscillate is drawn again, if the prior is stable.
    """
    mean, sd, design = posterior.hyper.mean, posterior.hyper.precision**-0.5, posterior.design
    top = (ceilings(posterior) - mean) / sd
    drawn, wanted = np.empty((count, len(mean))), np.ones((count, len(mean)), dtype=bool)
    for _ in range(_ATTEMPTS):
        k = np.nonzero(wanted)[1]
        drawn[wanted] = stats.truncnorm.rvs(-np.inf, top[k], mean[k], sd[k], random_state=rng)
        wanted = _oscillating(posterior, drawn)[:, design.free[0]]
        if not wanted.any():
            return drawn
    raise InputError(
        "The prior gives almost no weight to stable stocks, though it has stable=True. Move self_mean "
        "and momentum_mean between 0 and 1."
    )


def _oscillating(posterior: Posterior, coefficients: Floats) -> Bools:
    """Mark the stocks that oscillate though the prior rules it out, shape (draws, stocks)."""
    p = posterior.design.parameters(coefficients, np.zeros((len(coefficients), 0)))
    margin = 1 + np.diagonal(p.B, axis1=1, axis2=2) + (2 * p.M if p.M.size else 0)
    return (margin <= 0) & bool(posterior.prior and posterior.prior.stable)


def _draw_custom(
    posterior: Posterior, custom: Mapping[str, Any], chain: Chain, rng: np.random.Generator
) -> None:
    """Overwrite blocks of ``chain`` with draws from the user's own PyMC distributions."""
    from ecomar.inference.pymc_model import coefficient_blocks, pm

    blocks, count = coefficient_blocks(posterior), len(chain["Sigma"])
    for name, make in custom.items():
        shape = chain["Sigma"].shape[1:] if name == "Sigma" else (int(blocks[name].sum()),)
        with pm.Model():
            values = pm.draw(make(name, shape), count, random_seed=rng)
        if name == "Sigma":
            chain["Sigma"] = values
        else:
            chain["coefficients"][:, blocks[name]] = values


def predictive_groups(
    spec: Specification, sampler: Sampler, draws: Parameters, fitted: Mapping[str, xr.Dataset]
) -> dict[str, xr.Dataset]:
    """Build ``posterior_predictive``; and ``prior`` and ``prior_predictive`` if the prior allows."""
    posterior, rng = Posterior.of(spec, sampler.prior), replicate_rng(sampler.seed, _STREAM)
    observed = fitted["observed_data"]["log_biomass"]

    def predicted(parameters: Parameters, chains: int) -> xr.Dataset:
        values = one_step_draws(posterior, parameters, rng)
        seen = values[:, np.isfinite(posterior.design.response).any(axis=1)]
        found = xr.Dataset({"log_biomass": (("draw", "time", "stock"), seen)}, observed.coords)
        return by_chain(found, (chains, parameters.size // chains))

    groups = {"posterior_predictive": predicted(draws, fitted["posterior"].sizes["chain"])}
    if (prior := prior_parameters(posterior, sampler.seed)) is not None:
        groups["prior"] = by_chain(spec.label(prior), (1, prior.size))
        groups["prior_predictive"] = predicted(prior, 1)
    return groups


def prior_parameters(posterior: Posterior, seed: int) -> Parameters | None:
    """Draw parameters from the prior. Return None if it is flat, or with a warning if that fails."""
    if posterior.prior is None:
        return None
    try:
        chain = draw_prior(posterior, _PRIOR_DRAWS, replicate_rng(seed, _STREAM + 1))
    except (InputError, NotImplementedError) as error:
        warn(f"There are no draws from the prior. {error}", ModelWarning)
        return None
    return posterior.parameters([chain], seed + 1)


def one_step_draws(
    posterior: Posterior, parameters: Parameters, rng: np.random.Generator
) -> Floats:
    """Draw log biomass as it might be observed given the data before it; (draws, transitions, stocks).

    This is the distribution whose density is the fit's pointwise log likelihood.
    """
    design = posterior.design
    draw = (
        _draw_from_filter
        if posterior.spec.latent or posterior.spec.timeline.uneven
        else _draw_from_regression
    )
    blocks = parameters.blocks(max(1, 200_000 // design.response.size))
    return np.concatenate(
        [draw(posterior, p, rng.standard_normal((p.size, *design.response.shape))) for p in blocks]
    )


def _draw_from_regression(posterior: Posterior, p: Parameters, normals: Floats) -> Floats:
    """Turn ``normals`` into one-step draws, where biomass is observed exactly."""
    design = posterior.design
    residuals = design.residuals_at(p)
    if posterior.spec.drift:
        noise = drifting_draws(
            residuals, p.Sigma, p.drift_sd, posterior.drift_autocorrelation, DRIFT_START_SD, normals
        )
    else:
        noise = normals @ transposed(np.linalg.cholesky(p.Sigma))
    return design.response + design.level - residuals + noise


def _draw_from_filter(posterior: Posterior, p: Parameters, normals: Floats) -> Floats:
    """Turn ``normals`` into one-step draws from the Kalman filter's forecasts."""
    seen, drawn = Observations.of(posterior.spec), []
    for k, run in enumerate(filter_draws(posterior.spec, p)):
        mean, covariance = forecast_moments(seen, run)
        drawn.append(mean + apply(root(covariance), normals[k]))
    return np.array(drawn)
