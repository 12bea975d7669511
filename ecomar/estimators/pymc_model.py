"""The posterior as a PyMC model that NUTS finds easy.

Sigma is integrated out, and the coefficients are sampled in coordinates in which the posterior
is close to a standard normal. A short Gibbs run finds those coordinates; they change the speed of
sampling, and not what is sampled.
"""

from typing import Any

import numpy as np

from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecomar.estimators import arviz_compat
from ecomar.estimators.gibbs import stepper
from ecomar.estimators.posterior import Target

arviz_compat.arviz()  # first, so that PyMC's own import of it prints no notice

import pymc as pm  # noqa: E402
import pytensor.tensor as pt  # noqa: E402


def pilot_run(target: Target) -> Floats:
    count = max(2000, 20 * len(target.hyper.mean))
    return stepper(target, np.random.default_rng(0))(count + 100)["coefficients"][100:]


def build(target: Target, pilot: Floats) -> Any:
    design, hyper = target.design, target.hyper
    custom = dict(target.prior.distributions) if target.prior else {}
    stocks, covariates = target.spec.data.stocks, list(target.spec.data.covariates)
    coords = {
        "stock": stocks,
        "source": stocks,
        **({"covariate": covariates} if covariates else {}),
    }
    with pm.Model(coords=coords) as model:
        coefficients, normal = _coefficients(target, pilot, custom)
        deviations = (coefficients - hyper.mean) ** 2 * (hyper.precision * normal)
        pm.Potential("normal_prior", -0.5 * deviations.sum())
        weights = pt.zeros(design.mask.shape)[design.free].set(coefficients)
        residuals = design.response - pt.dot(design.regressors, weights.T)
        if "Sigma" in custom:
            sigma = pm.Deterministic("Sigma", custom["Sigma"]("Sigma_prior", (len(stocks),) * 2))
            noise = pm.MvNormal.dist(np.zeros(len(stocks)), cov=sigma)
            pm.Potential("likelihood", pm.logp(noise, residuals).sum())
        else:
            scatter = pt.dot(residuals.T, residuals) + hyper.scale
            unit = np.mean(design.residuals(pilot.mean(axis=0)) ** 2, axis=0) * len(design.response)
            determinant = pt.linalg.det(scatter / np.sqrt(np.outer(unit, unit)))
            pm.Potential("likelihood", -(len(design.response) + hyper.df) / 2 * pt.log(determinant))
        pm.Deterministic("coefficients", coefficients)
        intercept = weights[:, 0] + design.level - pt.dot(weights, design.centre)
        pm.Deterministic("intercept", intercept, dims="stock")
        pm.Deterministic("B", weights[:, design.blocks["B"]], dims=("stock", "source"))
        pm.Deterministic("D", pt.diag(weights[:, design.blocks["D"]]), dims="stock")
        if covariates:
            pm.Deterministic("C", weights[:, design.blocks["C"]], dims=("stock", "covariate"))
    return model


def _blocks(target: Target) -> dict[str, Bools]:
    design = target.design
    equation, column = design.free
    own = column == equation + design.blocks["B"].start
    return {
        "self": own,
        "interaction": design.in_block("B") & ~own,
        "covariate": design.in_block("C"),
        "fishing": design.in_block("D"),
    }


def _coefficients(target: Target, pilot: Floats, custom: dict[str, Any]) -> tuple[Any, Bools]:
    """The vector of coefficients, and which of them keep their normal prior.

    Those with a user's prior or a bound are variables of their own. The others are whitened
    given those, which is a shift and a fixed scaling, and so needs no Jacobian.
    """
    mean, covariance = pilot.mean(axis=0), np.atleast_2d(np.cov(pilot.T))
    vector, users = pt.zeros(len(mean)), np.zeros(len(mean), dtype=bool)
    for name, block in _blocks(target).items():
        if name in custom and not block.any():
            raise InputError(f"The model has no '{name}' coefficients. Drop that prior.")
        if name in custom:
            vector = vector[np.flatnonzero(block)].set(
                custom[name](f"{name}_effect", (int(block.sum()),))
            )
            users |= block
    bounded = np.flatnonzero(target.hyper.nonpositive & ~users)
    if len(bounded):
        sd = np.sqrt(np.diag(covariance)[bounded])
        distance = -mean[bounded] / sd
        argument = (
            pm.Flat("fishing_raw", shape=len(bounded)) + distance + np.log(-np.expm1(-distance))
        )
        pm.Potential("fishing_jacobian", -pt.softplus(-argument).sum())
        vector = vector[bounded].set(-sd * pt.softplus(argument))
    given = np.union1d(np.flatnonzero(users), bounded)
    rest = np.setdiff1d(np.arange(len(mean)), given)
    factor = np.linalg.cholesky(covariance[np.ix_(*[np.r_[given, rest]] * 2)])
    split = len(given)
    values = mean[rest] + pt.dot(factor[split:, split:], pm.Flat("whitened", shape=len(rest)))
    if split:
        slopes = factor[split:, :split] @ np.linalg.inv(factor[:split, :split])
        values += pt.dot(slopes, vector[given] - mean[given])
    return vector[rest].set(values), ~users
