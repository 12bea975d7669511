"""The stationary distribution of log biomass."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecomar.analysis.fishing import FishingHistory
from ecomar.estimators.fit import Fit, require_fit
from ecomar.kernels.linear import driven_covariance, lyapunov, transposed
from ecomar.model.parameters import Parameters


@dataclass(frozen=True)
class LongRun:
    """By draw: log biomass is ``N(base + slope f + cycle[season], covariance)``."""

    base: Floats
    slope: Floats
    cycle: Floats
    covariance: Floats
    wobble: Floats | None
    """The covariance that variation of each F adds, per squared unit of that F."""

    def mean(self, f: Floats) -> Floats:
        return self.base + self.slope @ f

    def covariance_at(self, f: Floats) -> Floats:
        return self.covariance if self.wobble is None else self.covariance + self.wobble @ f**2


def long_run(fit: Fit, parameters: Parameters) -> LongRun:
    """``mean = (I - B)^-1 (a + C mean_u + D f)`` and ``V = B V B' + Sigma + C cov_u C'``.

    Under a scenario, persistent covariates and varying F enter through a stacked state.
    """
    fit._require_stationary()
    model, scenario, p = fit.model, fit._scenario, parameters
    climate, fished, count = scenario.climate(model), FishingHistory(model).positions, p.B.shape[1]
    gain, pushes = np.linalg.inv(np.eye(count) - p.B), p.fishing_effects(fished)
    wobble, memory = None, np.array([[scenario.f_autocorrelation]])
    if scenario.f_cv:
        noise = scenario.f_cv**2 * (1 - memory**2)
        wobble = np.stack(
            [driven_covariance(p.B, pushes[:, :, [k]], memory, noise) for k in range(len(fished))],
            axis=-1,
        )
    return LongRun(
        base=np.einsum("dij,dj->di", gain, p.intercept + p.C @ climate.mean),
        slope=gain @ pushes,
        cycle=_cycle(
            p._replace(seasonal=p.seasonal + p.C @ climate.seasonal),
            model._seasons(np.arange(model._period)),
        ),
        covariance=lyapunov(p.B, p.Sigma)
        + driven_covariance(p.B, p.C, climate.transition, climate.noise),
        wobble=wobble,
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
    fit._scenario.note_persistence(fit.model, Notes())
    run = long_run(fit, fit._parameters)
    result = xr.Dataset(
        {
            "mean": (("draw", "stock"), run.mean(values)),
            "covariance": (("draw", "stock", "other"), run.covariance_at(values)),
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
