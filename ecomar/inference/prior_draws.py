"""Independent draws from the prior, before any conditioning on stationarity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecomar.dynamics.filtering import Observations
from ecomar.inference.latent_gibbs import noise_scales
from ecomar.inference.posterior import Chain, Target
from ecomar.inference.stockwise import bounds
from ecomar.kernels import stockwise
from ecomar.kernels.joint_gibbs import NOISE_PRIOR_SHAPE

_ATTEMPTS = 1000


def draw_prior(target: Target, count: int, rng: np.random.Generator) -> Chain:
    """With the names and shapes of a sampler's chain."""
    prior, hyper, stocks = target.prior, target.hyper, target.design.stock_count
    assert prior is not None
    sigma = stats.invwishart(hyper.df, hyper.scale).rvs(count, rng).reshape(count, stocks, stocks)
    chain = {"coefficients": bounded_normals(target, count, rng), "Sigma": sigma}
    if hyper.shrunk.any():
        chain["link_size"] = prior.link_scale * np.abs(rng.standard_cauchy((count, 1)))
        deviations = (chain["coefficients"] - hyper.mean)[:, hyper.shrunk]
        links = hyper.mean[hyper.shrunk] + chain["link_size"] * deviations
        chain["coefficients"][:, hyper.shrunk] = links
    if target.spec.drift:
        chain["drift_sd"] = rng.lognormal(np.log(hyper.drift), prior.drift_spread, (count, stocks))
    if (prints := target.spec.footprints) is not None:
        logits = rng.normal(prints.fading_logit, prints.fading_spread, (count, len(prints.effect)))
        chain["fading"] = target.spec.by_stock(special.expit(logits))
    if (eaten := target.predation) is not None:
        sd, shape = eaten.precision**-0.5, (count, len(eaten.stocks))
        effects = stats.truncnorm.rvs(
            -np.inf, -eaten.mean / sd, eaten.mean, sd, shape, random_state=rng
        )
        logits = rng.normal(eaten.fading_logit, eaten.fading_spread, shape)
        chain["G"] = target.spec.by_prey(effects)
        chain["predation_fading"] = target.spec.by_prey(special.expit(logits))
    if len(groups := Observations.of(target.spec).groups):
        scales = noise_scales(target)
        by_group = scales / rng.gamma(NOISE_PRIOR_SHAPE, size=(count, len(scales)))
        chain["observation_variance"] = by_group[:, groups]
    if prior.distributions:
        _draw_own(target, prior.distributions, chain, rng)
    return chain


def ceilings(target: Target) -> Floats:
    """The upper bound of each free coefficient."""
    kinds = bounds(target)
    return np.select([kinds == stockwise.FREE, kinds == stockwise.NONPOSITIVE], [np.inf, 0.0], 1.0)


def bounded_normals(target: Target, count: int, rng: np.random.Generator) -> Floats:
    """The coefficients, with shrunk links at a size of 1. A stock that would oscillate is drawn again."""
    mean, sd, design = target.hyper.mean, target.hyper.precision**-0.5, target.design
    top = (ceilings(target) - mean) / sd
    drawn, wanted = np.empty((count, len(mean))), np.ones((count, len(mean)), dtype=bool)
    for _ in range(_ATTEMPTS):
        k = np.nonzero(wanted)[1]
        drawn[wanted] = stats.truncnorm.rvs(-np.inf, top[k], mean[k], sd[k], random_state=rng)
        wanted = _oscillating(target, drawn)[:, design.free[0]]
        if not wanted.any():
            return drawn
    raise InputError(
        "The prior gives almost no weight to stable stocks, though it has stable=True. Move self_mean "
        "and momentum_mean between 0 and 1."
    )


def _oscillating(target: Target, coefficients: Floats) -> Bools:
    """By draw and stock, where the prior rules that out."""
    p = target.design.parameters(coefficients, np.zeros((len(coefficients), 0)))
    margin = 1 + np.diagonal(p.B, axis1=1, axis2=2) + (2 * p.M if p.M.size else 0)
    return (margin <= 0) & bool(target.prior and target.prior.stable)


def _draw_own(
    target: Target, custom: Mapping[str, Any], chain: Chain, rng: np.random.Generator
) -> None:
    """The user's PyMC distributions take the place of those blocks."""
    from ecomar.inference.pymc_import import pm
    from ecomar.inference.pymc_model import coefficient_blocks

    blocks, count = coefficient_blocks(target), len(chain["Sigma"])
    for name, make in custom.items():
        shape = chain["Sigma"].shape[1:] if name == "Sigma" else (int(blocks[name].sum()),)
        with pm.Model():
            values = pm.draw(make(name, shape), count, random_seed=rng)
        if name == "Sigma":
            chain["Sigma"] = values
        else:
            chain["coefficients"][:, blocks[name]] = values
