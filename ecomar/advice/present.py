"""The state from which a projection starts."""

import numpy as np

from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecomar.estimators.fit import Fit
from ecomar.kernels.linear import transposed
from ecomar.model.observation import fixed_variances
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.state_space import last_state, predict


def present_state(fit: Fit, p: Parameters, notes: Notes) -> tuple[int, Floats, Floats]:
    """The last time with any biomass observed, and log biomass there: mean and covariance by draw.

    Observations after those in the fit, or of only some stocks, still tell where the stocks are,
    so the state is filtered on through them.
    """
    model, data = fit.model, fit.model.data
    (start, mean, covariance), (logs, regressors) = last_state(model, p), model._series()
    now = int(np.flatnonzero(np.isfinite(logs).any(axis=1))[-1])
    if now == start:
        return now, mean, covariance
    blocks, white = model._design().blocks, Scenario().climate(model)
    noise = fixed_variances(model.observation_variance, data)
    for t in range(start + 1, now + 1):
        row, unknown = regressors[t].copy(), np.isnan(regressors[t, blocks["C"]])
        row[blocks["C"]] = np.where(
            unknown, white.mean + white.seasonal @ row[blocks["seasonal"]], row[blocks["C"]]
        )
        regressors[t] = row = np.where(np.isnan(row), regressors[t - 1], row)
        mean, covariance = predict(p, blocks, np.nan_to_num(row), mean, covariance)
        covariance += p.C @ (white.noise * np.outer(unknown, unknown)) @ transposed(p.C)
        for i in np.flatnonzero(np.isfinite(logs[t])):
            estimated = p.observation_variance[:, i] if p.observation_variance.size else 0
            gain = covariance[:, :, i] / (covariance[:, i, i] + noise[t, i] + estimated)[:, None]
            mean = mean + gain * (logs[t, i] - mean[:, i])[:, None]
            covariance = covariance - gain[:, :, None] * covariance[:, None, i]
    notes.add(
        f"The projection starts in {data.time[now]}, though not all series are known after "
        f"{data.time[start]}. "
        "In between, missing biomass is inferred from the model, a missing covariate is taken "
        "as usual, and a missing F as the last one known."
    )
    return now, mean, (covariance + transposed(covariance)) / 2
