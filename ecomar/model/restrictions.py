"""Restrictions that ecologists put on the model: fixed elements of B, and simpler process noise."""

from typing import Any

import numpy as np

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecomar.model.parameters import Axis, arranged

PROCESS_VARIANCES = ("unconstrained", "independent", "equal")
"""In the order of the kernels' codes. Equal variances are independent too."""

INITIAL_STATES = ("diffuse", "estimated")


def as_fixed_b(given: Any, stocks: list[str]) -> Floats | None:
    """Check the user's ``fixed_b``, and return shape (stocks, stocks) with NaN for what is not fixed."""
    if given is None:
        return None
    if isinstance(given, str):
        checks.choice("fixed_b (unless numbers)", given, ("identity",))
        return np.eye(len(stocks))
    axes = [Axis("stock", stocks)] * 2
    values = arranged("fixed_b", given, axes, np.full((len(stocks),) * 2, np.nan))
    if np.isinf(values).any():
        raise InputError(f"{arg('fixed_b')} takes finite numbers, and NaN for what is estimated.")
    return None if np.isnan(values).all() else values


def restrict_sigma(sigma: Floats, structure: str) -> Floats:
    """Find the likeliest covariance of this structure, given that of the residuals; (stocks, stocks)."""
    if structure == "unconstrained":
        return sigma
    variances = np.diag(sigma)
    return np.diag(variances if structure == "independent" else 0 * variances + variances.mean())


def sigma_parameter_count(structure: str, stocks: int) -> int:
    """Count the free parameters of Sigma."""
    return {"unconstrained": stocks * (stocks + 1) // 2, "independent": stocks, "equal": 1}[
        structure
    ]


def variance_shape(structure: str, df: float, stocks: int) -> float:
    """Give the shape of a restricted variance's inverse-gamma, in place of an inverse-Wishart's ``df``.

    An independent variance has the inverse-Wishart's own margin, and an equal one the mean of those.
    Its scale is half the diagonal of the inverse-Wishart's, or half the trace.
    """
    return 1 + (df - stocks - 1) / 2 * (stocks if structure == "equal" else 1)
