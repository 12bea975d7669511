"""The posterior as a PyMC model that NUTS finds easy.

Sigma is integrated out, and the coefficients are sampled in coordinates in which the posterior
is close to a standard normal. A short Gibbs run finds those coordinates; they change the speed of
sampling, and not what is sampled.
"""

from typing import Any

import numpy as np

from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecomar.inference.gibbs import stepper
from ecomar.inference.posterior import OF_PREY, Chain, Target, take
from ecomar.inference.pymc_footprint import beyond_pressure, fading_of
from ecomar.inference.pymc_hidden import hidden_series, without_drift
from ecomar.inference.pymc_import import pm, pt
from ecomar.inference.stockwise import bounds
from ecomar.kernels import stockwise

RECORDED = (
    "coefficients",
    "Sigma",
    "scatter",
    "observation_variance",
    "drift_sd",
    "drift",
    "link_size",
    "fading",
    *OF_PREY,
)
"""The variables that a fit is made from, where the model has them."""


def pilot_run(target: Target) -> Chain:
    count = max(2000, 20 * len(target.hyper.mean))
    return take(stepper(target, np.random.default_rng(0))(count + 100), slice(100, None))


def build(target: Target, pilot: Chain) -> Any:
    spec, design, hyper = target.spec, target.design, target.hyper
    custom = dict(target.prior.distributions) if target.prior else {}
    noise = np.diag(pilot["Sigma"].mean(axis=0))
    with pm.Model(coords=coordinates(target)) as model:
        coefficients = _coefficients(target, pilot["coefficients"], custom)
        weights = pt.zeros(design.mask.shape)[design.free].set(coefficients)
        response, regressors = design.response, design.regressors
        if spec.latent:
            response, regressors = hidden_series(target, pilot)
        fading = fading_of(target)
        shocks = response - pt.dot(regressors, weights.T) - beyond_pressure(target, weights, fading)
        if spec.drift:
            shocks = without_drift(target, shocks, noise)
        if "Sigma" in custom:
            sigma = pm.Deterministic("Sigma", custom["Sigma"]("Sigma_prior", (len(noise),) * 2))
            pm.Potential(
                "likelihood", pm.logp(pm.MvNormal.dist(0 * noise, cov=sigma), shocks).sum()
            )
        else:
            scatter = pm.Deterministic("scatter", pt.dot(shocks.T, shocks) + hyper.scale)
            steps = len(design.response)
            determinant = pt.linalg.det(scatter / steps / np.sqrt(np.outer(noise, noise)))
            pm.Potential("likelihood", -(steps + hyper.df) / 2 * pt.log(determinant))
        pm.Deterministic("coefficients", coefficients)
        name_parameters(target, weights, fading)
    return model


def coordinates(target: Target) -> dict[str, list[str]]:
    coords = {name: list(target.spec.stocks) for name in ("stock", "source", "other")}
    if target.design.covariate_count:
        coords["covariate"] = list(target.spec.data.covariates)
    return coords


def name_parameters(target: Target, weights: Any, fading: Any) -> None:
    design = target.design
    intercept = weights[:, 0] + design.level - pt.dot(weights, design.centre)
    if fading is not None:
        b, d = (pt.diag(weights[:, design.blocks[name]]) for name in "BD")
        intercept -= d * design.centre[design.blocks["D"]] * (fading - b) / (1 - fading)
    pm.Deterministic("intercept", intercept, dims="stock")
    pm.Deterministic("B", weights[:, design.blocks["B"]], dims=("stock", "source"))
    pm.Deterministic("D", pt.diag(weights[:, design.blocks["D"]]), dims="stock")
    if design.momentum:
        pm.Deterministic("M", pt.diag(weights[:, design.blocks["M"]]), dims="stock")
    if design.covariate_count:
        pm.Deterministic("C", weights[:, design.blocks["C"]], dims=("stock", "covariate"))


def coefficient_blocks(target: Target) -> dict[str, Bools]:
    """The free coefficients in each block that a user can give a distribution."""
    design = target.design
    blocks = {
        "self": design.in_block("B") & ~design.is_link,
        "interaction": design.is_link,
        "covariate": design.in_block("C"),
        "fishing": design.in_block("D"),
        "momentum": design.in_block("M"),
    }
    for name in target.prior.distributions if target.prior else ():
        if name in blocks and not blocks[name].any():
            raise InputError(
                f"The model has no '{name}' coefficients. Remove that distribution from the prior."
            )
    return blocks


def _coefficients(target: Target, pilot: Floats, custom: dict[str, Any]) -> Any:
    """The vector of coefficients, with its prior.

    Those with a user's prior, a bound or a learned size are variables of their own. The others are
    whitened given those, which is a shift and a fixed scaling, and so needs no Jacobian.
    """
    hyper, kinds = target.hyper, bounds(target)
    vector, users = pt.zeros(len(kinds)), np.zeros(len(kinds), dtype=bool)
    for name, block in coefficient_blocks(target).items():
        if name in custom:
            effects = custom[name](f"{name}_effect", (int(block.sum()),))
            vector = vector[np.flatnonzero(block)].set(effects)
            users |= block
    shrunk, bounded = hyper.shrunk & ~users, (kinds != stockwise.FREE) & ~users
    if shrunk.any():
        vector = vector[np.flatnonzero(shrunk)].set(_shrunk_links(target, shrunk))
    if bounded.any():
        ceiling = np.where(kinds[bounded] == stockwise.NONPOSITIVE, 0.0, 1.0)
        vector = vector[np.flatnonzero(bounded)].set(_below(ceiling, pilot[:, bounded]))
    vector = _with_the_rest(vector, users | shrunk | bounded, pilot)
    deviations = (vector - hyper.mean) ** 2 * (hyper.precision * ~(users | shrunk))
    pm.Potential("normal_prior", -0.5 * deviations.sum())
    if target.prior is not None and target.prior.stable:
        _rule_out_oscillation(target, vector)
    return vector


def _shrunk_links(target: Target, shrunk: Bools) -> Any:
    assert target.prior is not None
    size = pm.HalfCauchy("link_size", target.prior.link_scale, shape=1)
    ratios = pm.Normal("link_ratio", shape=int(shrunk.sum()))
    return target.hyper.mean[shrunk] + size * ratios / np.sqrt(target.hyper.precision[shrunk])


def _below(ceiling: Floats, pilot: Floats) -> Any:
    """Flat below the ceiling, in coordinates that are nearly linear away from it."""
    sd = pilot.std(axis=0, ddof=1)
    distance = (ceiling - pilot.mean(axis=0)) / sd
    argument = pm.Flat("bounded_raw", shape=len(sd)) + distance + np.log(-np.expm1(-distance))
    pm.Potential("bounded_jacobian", -pt.softplus(-argument).sum())
    return ceiling - sd * pt.softplus(argument)


def _rule_out_oscillation(target: Target, vector: Any) -> None:
    """The lower bound of a stable stock, ``b + 2 m > -1``, which the posterior seldom comes near."""
    weights = pt.zeros(target.design.mask.shape)[target.design.free].set(vector)
    margin = 1 + pt.diag(weights[:, target.design.blocks["B"]])
    if target.design.momentum:
        margin += 2 * pt.diag(weights[:, target.design.blocks["M"]])
    pm.Potential("stable", pt.switch(margin > 0, 0.0, -np.inf).sum())


def _with_the_rest(vector: Any, known: Bools, pilot: Floats) -> Any:
    mean, covariance = pilot.mean(axis=0), np.atleast_2d(np.cov(pilot.T))
    given, rest, split = np.flatnonzero(known), np.flatnonzero(~known), int(known.sum())
    order = np.r_[given, rest]
    factor = np.linalg.cholesky(covariance[np.ix_(order, order)])
    values = mean[rest] + pt.dot(factor[split:, split:], pm.Flat("whitened", shape=len(rest)))
    if split:
        slopes = factor[split:, :split] @ np.linalg.inv(factor[:split, :split])
        values += pt.dot(slopes, vector[given] - mean[given])
    return vector[rest].set(values)
