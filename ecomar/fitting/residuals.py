"""Are the one-step errors independent and normal?"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from ecobase import names
from ecobase.arrays import Floats, Ints
from ecobase.errors import ModelWarning, Notes
from ecomar.dynamics.filtering import one_step_errors
from ecomar.dynamics.states import lagged_regressors
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification


def one_step_residuals(spec: Specification, point: Parameters) -> pd.DataFrame:
    """Each observation less its forecast from the steps before, in standard deviations."""
    return pd.DataFrame(one_step_errors(spec, point)[0], spec.timeline.transitions, spec.stocks)


def residual_tests(spec: Specification, point: Parameters) -> pd.DataFrame:
    """Breusch-Godfrey and Jarque-Bera tests by stock."""
    errors, before = one_step_errors(spec, point)
    design, rows = spec.design, []
    regressors = design.regressors.copy()
    logs, regressors[:, design.blocks["M"]] = lagged_regressors(spec, before)
    regressors[:, design.blocks["B"]] = logs - design.level
    for i, series in enumerate(errors.T):
        seen = np.isfinite(series)
        columns = design.mask[i].copy()
        if 3 * columns.sum() > seen.sum():  # only a prior holds that many, so they fit little
            columns[design.blocks["B"]] = np.arange(len(spec.stocks)) == i
        lags = _lags(int(seen.sum()), spec.seasons.per_year)
        rows.append(
            {
                "autocorrelation": np.corrcoef(series[seen][1:], series[seen][:-1])[0, 1],
                "breusch_godfrey_p": _breusch_godfrey(
                    series[seen], regressors[seen][:, columns], lags
                ),
                "jarque_bera_p": _jarque_bera(series[seen]),
            }
        )
    table = pd.DataFrame(rows, pd.Index(spec.stocks, name="stock"))
    table.insert(1, "ljung_box_p", table["breusch_godfrey_p"])
    return table


def note_residuals(tests: pd.DataFrame, notes: Notes) -> None:
    faults = {"breusch_godfrey_p": "are autocorrelated", "jarque_bera_p": "are not normal"}
    for column, fault in faults.items():
        if len(failed := tests.index[tests[column] < 0.05 / len(tests)]):
            notes.add(
                f"The residuals of {names.listing(failed)} {fault}, which the risk calculation "
                "does not allow for. Look for a missing covariate, a regime shift or an outlier.",
                ModelWarning,
            )


def _lags(count: int, per_year: int) -> Ints:
    """The last two steps, and the same season a year before."""
    if count < 20:
        return np.array([1])
    return np.array([1, 2, per_year] if per_year > 1 and count >= 5 * per_year else [1, 2])


def _breusch_godfrey(errors: Floats, regressors: Floats, lags: Ints) -> float:
    """The F form: do earlier errors explain what the regressors leave? Gaps are closed up.

    Fitting an autoregression removes some autocorrelation from its residuals. Allowing for the
    regressors is what gives this test its stated size, which that of Ljung and Box lacks here.
    """
    earlier = np.column_stack([np.r_[np.zeros(lag), errors[:-lag]] for lag in lags])
    wider = np.hstack([regressors, earlier])
    spare = len(errors) - wider.shape[1]
    if spare < 1:
        return np.nan
    without, with_earlier = _unexplained(errors, regressors), _unexplained(errors, wider)
    ratio = max(without - with_earlier, 0.0) / len(lags) / (with_earlier / spare)
    return float(fdtrc(len(lags), spare, ratio))


def _unexplained(values: Floats, regressors: Floats) -> float:
    scaled = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    left = values - scaled @ np.linalg.lstsq(scaled, values)[0]
    return max(float(left @ left), 1e-300)


def _jarque_bera(errors: Floats) -> float:
    z = (errors - errors.mean()) / errors.std()
    return float(chdtrc(2, len(z) / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)))
