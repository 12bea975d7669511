"""The term ``M (x[t-1] - x[t-2])``, with M diagonal: year classes carry a change in biomass on.

In the linear system it adds ``x[t-1]`` to the state.
"""

from collections.abc import Sequence

import numpy as np

from ecobase.arrays import Floats, Ints
from ecomar.model.design import Regressors
from ecomar.model.prior import Prior, values_by_stock


def regressors(logs: Floats, rows: Ints, stocks: Sequence[str], included: bool) -> Regressors:
    """Build the columns of each stock's last change in log biomass; none unless ``included``.

    Args:
        logs: Log biomass, shape (times, stocks).
        rows: The position of each transition among the times.
    """
    count = len(stocks) if included else 0
    return Regressors(
        np.diff(logs, axis=0, prepend=np.nan)[rows - 1, :count],
        np.eye(len(stocks), count, dtype=bool),
        [f"The last change in {stock}" for stock in stocks[:count]],
    )


def normal_prior(prior: Prior, stocks: Sequence[str]) -> tuple[Floats, Floats]:
    """Return the prior mean and sd of the diagonal of M, each of shape (stocks,)."""
    mean = values_by_stock(prior, "momentum_mean", stocks)
    return mean, values_by_stock(prior, "momentum_sd", stocks)


def companion_matrix(b: Floats, momentum: Floats) -> Floats:
    """Build the transition of the stacked ``(x[t], x[t-1])``, shape (draws, 2 stocks, 2 stocks).

    Args:
        b: B, shape (draws, stocks, stocks). It is returned as it is if there is no momentum.
        momentum: The diagonal of M, shape (draws, stocks), or (draws, 0) if there is none.
    """
    if not momentum.size:
        return b
    identity = np.eye(b.shape[1])
    m = momentum[:, :, None] * identity
    return np.block([[b + m, -m], [np.broadcast_to(identity, b.shape), 0 * m]])
