"""ArviZ's groups for predictive checks. They follow from a fit and its seed, so they are not stored."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError, ModelWarning, warn
from ecomar.dynamics.filtering import Observations, filter_draws, forecast_moments
from ecomar.inference.posterior import Target, by_chain
from ecomar.inference.prior_draws import draw_prior
from ecomar.inference.sampler import Sampler
from ecomar.kernels.drift import drifting_draws
from ecomar.kernels.linear import apply, root, transposed
from ecomar.model.parameters import Parameters
from ecomar.model.specification import DRIFT_START, Specification

_STREAM = 2000  # apart from the streams of the fit
_PRIOR_DRAWS = 2000


def predictive_groups(
    spec: Specification, sampler: Sampler, posterior: Parameters, fitted: Mapping[str, xr.Dataset]
) -> dict[str, xr.Dataset]:
    """``posterior_predictive``; and ``prior`` and ``prior_predictive`` if the prior can be drawn from."""
    target, rng = Target.of(spec, sampler.prior), replicate_rng(sampler.seed, _STREAM)
    observed = fitted["observed_data"]["log_biomass"]

    def predicted(parameters: Parameters, chains: int) -> xr.Dataset:
        values = one_step_draws(target, parameters, rng)
        seen = values[:, np.isfinite(target.design.response).any(axis=1)]
        found = xr.Dataset({"log_biomass": (("draw", "time", "stock"), seen)}, observed.coords)
        return by_chain(found, (chains, parameters.size // chains))

    groups = {"posterior_predictive": predicted(posterior, fitted["posterior"].sizes["chain"])}
    if (prior := prior_parameters(target, sampler.seed)) is not None:
        groups["prior"] = by_chain(spec.label(prior), (1, prior.size))
        groups["prior_predictive"] = predicted(prior, 1)
    return groups


def prior_parameters(target: Target, seed: int) -> Parameters | None:
    """None for the flat prior, and with a warning for another that cannot be drawn from."""
    if target.prior is None:
        return None
    try:
        chain = draw_prior(target, _PRIOR_DRAWS, replicate_rng(seed, _STREAM + 1))
    except (InputError, NotImplementedError) as error:
        warn(f"There are no draws from the prior. {error}", ModelWarning)
        return None
    return target.parameters([chain], seed + 1)


def one_step_draws(target: Target, parameters: Parameters, rng: np.random.Generator) -> Floats:
    """By draw, transition and stock: log biomass as it might be observed, given the data before it.

    This is the distribution whose density is the fit's pointwise log likelihood.
    """
    design = target.design
    draw = _filtered if target.spec.latent else _regressed
    blocks = parameters.blocks(max(1, 200_000 // design.response.size))
    return np.concatenate(
        [draw(target, p, rng.standard_normal((p.size, *design.response.shape))) for p in blocks]
    )


def _regressed(target: Target, p: Parameters, normals: Floats) -> Floats:
    design = target.design
    residuals = design.residuals_at(p)
    if target.spec.drift:
        fresh = drifting_draws(residuals, p.Sigma, p.drift_sd, target.memory, DRIFT_START, normals)
    else:
        fresh = normals @ transposed(np.linalg.cholesky(p.Sigma))
    return design.response + design.level - residuals + fresh


def _filtered(target: Target, p: Parameters, normals: Floats) -> Floats:
    seen, drawn = Observations.of(target.spec), []
    for k, run in enumerate(filter_draws(target.spec, p)):
        mean, covariance = forecast_moments(seen, run, p.observation_variance[k])
        drawn.append(mean + apply(root(covariance), normals[k]))
    return np.array(drawn)
