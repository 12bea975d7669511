"""The stationary distribution of log biomass."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ecomar.dynamics.long_run import long_run
from ecomar.fitting.caveats import Caveats
from ecomar.fitting.fit import Fit, unpack


def stationary(fit: Fit, f: Mapping[str, float] | None = None) -> xr.Dataset:
    """The long-run normal distribution of log biomass, for each stationary draw.

    Args:
        fit: A fitted model.
        f: Constant F by stock; the others stay at their historical mean.

    Returns:
        ``mean`` (draw, stock) and ``covariance`` (draw, stock, other). An annual cycle adds
        ``seasonal_mean`` (draw, season, stock), about which that covariance holds, and marks the
        seasons that were ``observed``. ``attrs`` holds the ``warnings`` and the ``scenario``.

    Raises:
        NonStationaryError: If the spectral radius of B is 1 or more.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> ecomar.stationary(fit, f={"cod": 0.4})["mean"].dims
        ('draw', 'stock')
    """
    fitted = unpack(fit)
    caveats, history = Caveats(fitted), fitted.history
    values = history.resolve(f)
    history.note_extrapolation(values, caveats)
    caveats.on_the_future()
    run = long_run(fitted.spec, fitted.stationary, fitted.scenario)
    seen = run.seasons(history.cycle.observed)
    result = xr.Dataset(
        {
            "mean": (("draw", "stock"), seen.mean(values).mean(axis=1)),
            "covariance": (("draw", "stock", "other"), seen.covariance_at(values).mean(axis=1)),
        },
        {
            "draw": fit.draws["draw"][fitted.lasting],
            "stock": fit.draws["stock"],
            "other": fit.draws["other"],
        },
    )
    if history.cycle.period > 1:
        result["seasonal_mean"] = (("draw", "season", "stock"), run.mean(values))
        result = result.assign_coords(
            season=np.arange(1, history.cycle.period + 1),
            observed=("season", history.cycle.observed),
        )
    return caveats.attach(result)
