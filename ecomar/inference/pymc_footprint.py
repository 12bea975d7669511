"""The footprints of fishing and of predation in the PyMC models."""

from typing import Any

import numpy as np
from scipy.linalg import toeplitz

from ecomar.inference.posterior import FootprintPrior, Target
from ecomar.inference.pymc_import import pm, pt


def fading_of(target: Target) -> Any:
    """Of fishing's footprint, by stock; None in a model without one."""
    return None if target.fishing is None else _fading("fading", target, target.fishing)


def beyond_pressure(target: Target, weights: Any, fading: Any) -> Any:
    """What the footprints add to each transition, beyond D times the pressure among the regressors."""
    added: Any = 0.0
    if (prior := target.fishing) is not None:
        pressure, rows = prior.pressed
        imprints = _imprints(target, prior, weights, fading) - pressure[rows]
        added += pt.diag(weights[:, target.design.blocks["D"]]) * imprints
    if (prior := target.predation) is not None:
        own = pm.TruncatedNormal(
            "G_of_prey", prior.mean, prior.precision**-0.5, upper=prior.ceiling
        )
        effect = _by_stock("G", target, prior, own)
        added += effect * _imprints(
            target, prior, weights, _fading("predation_fading", target, prior)
        )
    return added


def _by_stock(name: str, target: Target, prior: FootprintPrior, values: Any) -> Any:
    whole = pt.zeros(target.design.stock_count)[prior.stocks].set(values)
    return pm.Deterministic(name, whole, dims="stock")


def _fading(name: str, target: Target, prior: FootprintPrior) -> Any:
    normal = pm.Normal(f"{name}_raw", shape=len(prior.stocks))
    return _by_stock(
        name, target, prior, pt.sigmoid(prior.fading_logit + prior.fading_spread * normal)
    )


def _imprints(target: Target, prior: FootprintPrior, weights: Any, fading: Any) -> Any:
    """As in `Design`, by transition and stock."""
    design, stocks = target.design, prior.stocks
    pressure, rows = prior.pressed.values[:, stocks], prior.pressed.rows
    # By stock, step and lag. As in `tracks`, the first row is the step before the first.
    lagged = np.array([np.tril(toeplitz(np.r_[0.0, own])) for own in pressure.T])
    powers = pt.exp(pt.log(fading[stocks])[:, None] * np.arange(len(pressure) + 1))
    start = pressure[0] / (1 - fading[stocks])
    h = ((lagged * powers[:, None, :]).sum(axis=2) + start[:, None] * powers).T

    def own(name: str) -> Any:
        return pt.diag(weights[:, design.blocks[name]])[stocks]

    found = h[rows + 1] - own("B") * h[rows]
    if design.momentum:
        found -= own("M") * (h[rows] - h[rows - 1])
    return pt.zeros(design.response.shape)[:, stocks].set(found)
