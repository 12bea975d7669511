"""The term ``B x[t-1]``: each stock's own persistence on the diagonal, and the links between stocks.

``B[i, j]`` is the effect of stock j on stock i. In the linear system, B is the block of the transition
from log biomass to log biomass; `momentum.companion_matrix` extends it by a lag.
"""

from collections.abc import Sequence

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecomar.model.design import Regressors
from ecomar.model.prior import Prior, values_by_pair, values_by_stock

_DEFAULT_SD = 0.5  # of the sum of all the links into one stock


def regressors(logs: Floats, rows: Ints, allowed: Bools, stocks: Sequence[str]) -> Regressors:
    """Build the columns of last step's log biomass.

    Args:
        logs: Log biomass, shape (times, stocks).
        rows: The position of each transition among the times.
        allowed: Which elements of B are estimated, shape (stocks, stocks).
    """
    return Regressors(logs[rows - 1], allowed, [f"Biomass of {stock}" for stock in stocks])


def normal_prior(prior: Prior, stocks: Sequence[str], sd_of_links: Floats) -> tuple[Floats, Floats]:
    """Return the prior mean and sd of B, each of shape (stocks, stocks), given `link_sd`."""
    own = np.eye(len(stocks), dtype=bool)
    self_mean = values_by_stock(prior, "self_mean", stocks)
    mean = np.where(own, self_mean, values_by_pair(prior, "interaction_mean", stocks, 0.0))
    return mean, np.where(own, values_by_stock(prior, "self_sd", stocks), sd_of_links)


def link_sd(prior: Prior, stocks: Sequence[str], residual_sd: Floats, logs: Floats) -> Floats:
    """Return the prior sd of each link, shape (stocks, stocks); if they are shrunk, at a size of 1.

    Args:
        residual_sd: Each stock's, shape (stocks,).
        logs: Log biomass in the fit, shape (steps, stocks).
    """
    others = np.sqrt(max(len(stocks) - 1, 1))
    if prior.link_scale is None:
        return values_by_pair(prior, "interaction_sd", stocks, _DEFAULT_SD / others)
    by_scale = residual_sd[:, None] / np.nanstd(logs, axis=0) / others
    return values_by_pair(prior, "interaction_sd", stocks, by_scale)
