"""The stationary distribution of log biomass."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecomar.analysis.fishing import FishingHistory
from ecomar.estimators.fit import Fit, require_fit
from ecomar.kernels.linear import lyapunov, transposed
from ecomar.model.parameters import Parameters


@dataclass(frozen=True)
class LongRun:
    """By draw: log biomass is ``N(base + slope f + cycle[season], covariance)``."""

    base: Floats
    slope: Floats
    cycle: Floats
    covariance: Floats

    def mean(self, f: Floats) -> Floats:
        return self.base + self.slope @ f

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))


def long_run(fit: Fit, parameters: Parameters) -> LongRun:
    """``mean = (I - B)^-1 (a + C mean_u + D f)`` and ``V = B V B' + Sigma + C cov_u C'``."""
    fit._require_stationary()
    model, p = fit.model, parameters
    covariates = model.covariates.to_numpy(dtype=float)
    deviations = covariates - covariates.mean(axis=0)
    spread = deviations.T @ deviations / (len(covariates) - 1)
    gain = np.linalg.inv(np.eye(p.B.shape[1]) - p.B)
    return LongRun(
        base=np.einsum("dij,dj->di", gain, p.intercept + p.C @ covariates.mean(axis=0)),
        slope=(gain * p.D[:, None, :])[:, :, FishingHistory(model).positions],
        cycle=_cycle(p, model._seasons(np.arange(model._period))),
        covariance=lyapunov(p.B, p.Sigma + p.C @ spread @ transposed(p.C)),
    )


def _cycle(parameters: Parameters, seasons: Floats) -> Floats:
    """The periodic solution of ``m[t] = B m[t-1] + seasonal s[t]``, by draw, season and stock."""
    period, count = len(seasons), parameters.B.shape[1]
    if period == 1:
        return np.zeros((parameters.size, 1, count))
    forcing = np.fft.fft(seasons @ transposed(parameters.seasonal), axis=1)
    delay = np.exp(-2j * np.pi * np.arange(period) / period)[:, None, None]
    response = np.linalg.solve(np.eye(count) - delay * parameters.B[:, None], forcing[..., None])
    return np.fft.ifft(response[..., 0], axis=1).real


def stationary(fit: Fit, f: Mapping[str, float] | None = None) -> xr.Dataset:
    """The long-run normal distribution of log biomass, for each draw.

    Args:
        fit: A fitted model.
        f: Constant F by stock; the others stay at their historical mean.

    Returns:
        ``mean`` (draw, stock) and ``covariance`` (draw, stock, other). A seasonal model adds
        ``seasonal_mean`` (draw, season, stock), about which that covariance holds.

    Raises:
        NonStationaryError: If the spectral radius of B is 1 or more.
    """
    history = FishingHistory(require_fit(fit).model)
    values = history.resolve(f)
    history.note_extrapolation(values, Notes())
    run = long_run(fit, fit._parameters)
    result = xr.Dataset(
        {
            "mean": (("draw", "stock"), run.mean(values)),
            "covariance": (("draw", "stock", "other"), run.covariance),
        },
        {dim: fit.draws[dim] for dim in ("draw", "stock", "other")},
    )
    if fit.model.seasonal:
        result["seasonal_mean"] = (
            ("draw", "season", "stock"),
            run.mean(values)[:, None] + run.cycle,
        )
        result["season"] = np.arange(1, run.cycle.shape[1] + 1)
    return result
