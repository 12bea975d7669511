"""Risk as a function of F, prepared once for many evaluations."""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr

from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecomar.analysis.fishing import FishingHistory
from ecomar.analysis.stationary import long_run
from ecomar.estimators.fit import Fit, require_fit
from ecomar.kernels.orthant import Orthant
from ecomar.model.parameters import Parameters

# Integration points shared among the draws, when more than three stocks have a Blim.
REPORTING_POINTS = 2**20
SEARCH_POINTS = 2**16


class RiskSurface:
    """The long-run risk of each draw. With seasonal terms it is the mean over the seasons."""

    def __init__(self, fit: Fit, parameters: Parameters | None = None) -> None:
        data = require_fit(fit).model.data
        if data.blim.empty:
            raise InputError(
                "No stock has a Blim, so there is no risk to compute. Give a table with the columns "
                "'stock' and 'blim' (--reference-points FILE), or use 'ecomar fit'."
            )
        self.fit, self.history = fit, FishingHistory(fit.model)
        self.parameters = fit._parameters if parameters is None else parameters
        self.stocks: list[str] = list(data.blim.index)
        self.long_run = run = long_run(fit, self.parameters)
        guarded = [data.stocks.index(stock) for stock in self.stocks]
        sd, self._seasons = run.sd[:, guarded], run.cycle.shape[1]
        centre = (run.mean(self.history.mean)[:, None] + run.cycle)[:, :, guarded]
        correlation = run.covariance[:, guarded][:, :, guarded] / (sd[:, :, None] * sd[:, None, :])
        # A margin is the height of the mean above Blim, in standard deviations.
        self.offset = ((centre - np.log(data.blim.to_numpy())) / sd[:, None]).reshape(
            -1, len(guarded)
        )
        self.slope = np.repeat(run.slope[:, guarded] / sd[:, :, None], self._seasons, axis=0)
        self.correlation = np.repeat(correlation, self._seasons, axis=0)
        self._orthant = Orthant(self.offset, self.slope, self.correlation)

    @cached_property
    def plug_in(self) -> "RiskSurface":
        return RiskSurface(self.fit, self.fit._point) if self.parameters.size > 1 else self

    def thinned(self, draws: int) -> "RiskSurface":
        return (
            RiskSurface(self.fit, self.parameters.thinned(draws))
            if self.parameters.size > draws
            else self
        )

    def mean(self, f: Floats, points: int = SEARCH_POINTS) -> Floats:
        """The joint risk, averaged over draws, for each row of ``f``."""
        return self._orthant.mean(np.atleast_2d(f) - self.history.mean, points)

    def by_draw(self, f: Floats, points: int = REPORTING_POINTS) -> Floats:
        """The joint risk by draw and row of ``f``."""
        return self._over_seasons(
            self._orthant.by_draw(np.atleast_2d(f) - self.history.mean, points)
        )

    def by_stock(self, f: Floats) -> Floats:
        """Each stock's own risk at one F, by draw and stock."""
        return self._over_seasons(ndtr(-self._margins(f)))

    def convex_proxy(self, f: Floats) -> float:
        """Rises with risk, and unlike risk has no plateau where that is near 1."""
        return float(-log_ndtr(self._margins(f)).sum(axis=1).mean())

    def _margins(self, f: Floats) -> Floats:
        return self.offset + self.slope @ (f - self.history.mean)

    def _over_seasons(self, values: Floats) -> Floats:
        return values.reshape(-1, self._seasons, values.shape[1]).mean(axis=1)
