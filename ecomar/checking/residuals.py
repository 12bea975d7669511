"""Are the one-step errors independent and normal?"""

import numpy as np
import pandas as pd
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecomar.estimators.fit import Fit
from ecomar.kernels.linear import transposed
from ecomar.model.state_space import StateSpace


def one_step_residuals(fit: Fit) -> pd.DataFrame:
    """Each observation less its forecast from the steps before, in standard deviations."""
    space, p = StateSpace.of(fit.model, fit.model._design()), fit._point
    filtered, steps, design = (
        next(space.filter_draws(p)),
        np.flatnonzero(~space.restart),
        space.design,
    )
    forecast = (
        filtered.mean[steps - 1] @ p.B[0].T
        + space.drivers[steps] @ design.weights(design.coefficients(p))[0].T
    )
    variance = np.einsum(
        "tii->ti", p.B @ filtered.covariance[steps - 1] @ transposed(p.B) + p.Sigma
    )
    errors = (space.y[steps] - forecast) / np.sqrt(
        variance + space.noise(p.observation_variance[0])[steps]
    )
    return pd.DataFrame(errors, fit.model.transitions, fit.model.data.stocks)


def residual_tests(residuals: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Ljung-Box and Jarque-Bera tests by stock. Gaps are closed up.

    A test over many lags misses memory at lag 1 alone, so both are made, with Bonferroni's correction.
    """
    rows = {}
    for stock in residuals:
        series = residuals[stock].dropna().to_numpy()
        lags = sorted({1, max(1, min(10, len(series) // 5))})
        rows[stock] = {
            "autocorrelation": np.corrcoef(series[1:], series[:-1])[0, 1],
            "ljung_box_p": min(1.0, len(lags) * acorr_ljungbox(series, lags)["lb_pvalue"].min()),
            "jarque_bera_p": float(jarque_bera(series)[1]),
        }
    table = pd.DataFrame(rows).T.rename_axis("stock")
    for column, fault in (
        ("ljung_box_p", "are autocorrelated"),
        ("jarque_bera_p", "are not normal"),
    ):
        if len(failed := table.index[table[column] < 0.05 / len(table)]):
            notes.add(
                f"The residuals of {names.listing(failed)} {fault}, which the risk calculation "
                "does not allow for. Look for a missing covariate, a regime shift or an outlier.",
                ModelWarning,
            )
    return table
