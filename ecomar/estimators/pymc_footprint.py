"""Fishing's footprint in the PyMC models."""

from typing import Any

import numpy as np
from scipy.linalg import toeplitz

from ecomar.estimators.posterior import Target
from ecomar.estimators.pymc_import import pm, pt


def fading_of(target: Target) -> Any:
    """By stock; None in a model without a footprint."""
    spec, prints = target.spec, target.spec.footprints
    if prints is None:
        return None
    normal = pm.Normal("fading_raw", shape=len(spec.fished))
    fished = pt.sigmoid(prints.fading_logit + prints.fading_spread * normal)
    fading = pt.zeros(len(spec.stocks))[np.array(spec.fished)].set(fished)
    return pm.Deterministic("fading", fading, dims="stock")


def beyond_pressure(target: Target, weights: Any, fading: Any) -> Any:
    """What fishing adds to each transition, beyond D times the pressure that is among the regressors."""
    design, fished = target.design, np.array(target.spec.fished)
    if design.pressed is None:
        return 0.0
    pressure, rows = design.pressed.values[:, fished], design.pressed.rows
    # By stock, step and lag. As in `tracks`, the first row is the step before the first.
    lagged = np.array([np.tril(toeplitz(np.r_[0.0, own])) for own in pressure.T])
    powers = pt.exp(pt.log(fading[fished])[:, None] * np.arange(len(pressure) + 1))
    start = pressure[0] / (1 - fading[fished])
    h = ((lagged * powers[:, None, :]).sum(axis=2) + start[:, None] * powers).T

    def own(name: str) -> Any:
        return pt.diag(weights[:, design.blocks[name]])[fished]

    beyond = h[rows + 1] - own("B") * h[rows] - pressure[rows]
    if design.momentum:
        beyond -= own("M") * (h[rows] - h[rows - 1])
    return pt.zeros(design.response.shape)[:, fished].set(own("D") * beyond)
