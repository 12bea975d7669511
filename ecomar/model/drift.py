"""The term ``g[t]``: a slow change in each stock's productivity, as an AR(1).

It is hidden, so it has no regressors. In the linear system it adds the next step's ``g``, over its
long-run standard deviation, to the state.
"""

from collections.abc import Sequence

import numpy as np

from ecobase.arrays import Floats
from ecomar.kernels.drift import ABSENT
from ecomar.model.prior import Prior, values_by_stock

DRIFT_AUTOCORRELATION = 0.97
"""From year to year: half of the drift fades in 23 years."""

DRIFT_START_SD = 3.0
"""The drift's standard deviation where a series starts, over its long-run one."""

_DEFAULT_SD = 1.4  # residual standard deviations


def prior_median(prior: Prior, stocks: Sequence[str], residual_sd: Floats, unit: Floats) -> Floats:
    """Return the prior median of the drift's long-run sd, shape (stocks,), in units of ``unit``."""
    return values_by_stock(prior, "drift_sd", stocks, _DEFAULT_SD * residual_sd / unit)


def add_to_transition(
    transition: Floats, biomass: slice, drift: slice, sd: Floats, autocorrelation: float
) -> None:
    """Write the drift's effect on log biomass, and on its own next value, into ``transition``.

    Args:
        transition: Shape (draws, state, state).
        biomass: Where log biomass is in the state.
        drift: Where the drift is in the state.
        sd: Its long-run standard deviation, shape (draws, stocks).
        autocorrelation: From one time step to the next.
    """
    identity = np.eye(sd.shape[1])
    transition[:, biomass, drift] = sd[:, :, None] * identity
    transition[:, drift, drift] = autocorrelation * identity


def innovation_covariance(stocks: int, autocorrelation: float) -> Floats:
    """Return the covariance that one step adds to the drift's state, shape (1, stocks, stocks)."""
    return (1 - autocorrelation**2) * np.eye(stocks)[None]


def drift_root(autocorrelation: Floats) -> Floats:
    """Build the matrix that turns standard normals into a path of drift with a long-run sd of 1.

    Args:
        autocorrelation: Into each transition, shape (transitions,); NaN where a series starts, and
            `ABSENT` where it has none. There the drift stays as it was.

    Returns:
        A lower triangle, shape (transitions, transitions).
    """
    root = np.zeros((len(autocorrelation), len(autocorrelation)))
    for t, rho in enumerate(autocorrelation):
        if np.isnan(rho):
            root[t, t] = DRIFT_START_SD
        elif rho == ABSENT:
            root[t] = root[t - 1]
        else:
            root[t] = rho * root[t - 1]
            root[t, t] = np.sqrt(1 - rho**2)
    return root
