"""Risk as a function of F, prepared once for many evaluations."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr

from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecomar.dynamics.long_run import long_run
from ecomar.fitting.fitted import Fitted
from ecomar.kernels.linear import diagonals
from ecomar.kernels.orthant import Orthant
from ecomar.model.parameters import Parameters

# Integration points shared among the draws, when more than three stocks have a Blim.
REPORTING_POINTS = 2**20
SEARCH_POINTS = 2**16
RISK_FLOOR = 1e-9
"""In a search, risks below this count as equal."""


class RiskSurface:
    """The long-run risk of each draw. With an annual cycle it is the mean over the observed seasons.

    A margin is the height of the mean above Blim, in standard deviations at exact F. It is
    ``offset + slope (f - historical mean)``, with a row for each draw and season. Where F varies
    about its target, ``correlation`` grows by ``wobble`` times the square of each F.
    """

    def __init__(self, fitted: Fitted, parameters: Parameters | None = None) -> None:
        data = fitted.spec.data
        if data.blim.empty:
            raise InputError(
                "No stock has a Blim, so there is no risk to compute. Give a table with the columns "
                "'stock' and 'blim' (--reference-points FILE), or use 'ecomar fit'."
            )
        self.fitted = fitted
        self.history = fitted.history
        self.parameters = fitted.stationary if parameters is None else parameters
        self.stocks: list[str] = list(data.blim.index)
        every_season = long_run(fitted.spec, self.parameters, fitted.scenario)
        self.long_run = run = every_season.seasons(self.history.cycle.observed)
        self._seasons = run.base.shape[1]
        guarded = [data.stocks.index(stock) for stock in self.stocks]
        sd = np.sqrt(diagonals(run.covariance)[:, None, guarded])
        scale = sd[..., None] * sd[..., None, :]
        height = run.mean(self.history.mean)[:, :, guarded] - np.log(data.blim.to_numpy())
        correlation = run.covariance[:, guarded][:, :, guarded] / scale[:, 0]
        self.offset = _rows(height / sd)
        self.slope = _rows(run.slope[:, :, guarded] / sd[..., None])
        self.correlation = np.repeat(correlation, self._seasons, axis=0)
        self.wobble = None
        if run.wobble is not None:
            self.wobble = _rows(run.wobble[:, :, guarded][:, :, :, guarded] / scale[..., None])
        self._orthant = Orthant(self.offset, self.slope, self.correlation)

    @cached_property
    def plug_in(self) -> "RiskSurface":
        return RiskSurface(self.fitted, self.fitted.point) if self.parameters.size > 1 else self

    def thinned(self, draws: int) -> "RiskSurface":
        if self.parameters.size <= draws:
            return self
        return RiskSurface(self.fitted, self.parameters.thinned(draws))

    def mean(self, f: Floats, points: int = SEARCH_POINTS) -> Floats:
        """The joint risk, averaged over draws, for each row of ``f``."""
        return self._evaluate(Orthant.mean, f, points)

    def by_draw(self, f: Floats, points: int = REPORTING_POINTS) -> Floats:
        """The joint risk by draw and row of ``f``."""
        return self._over_seasons(self._evaluate(Orthant.by_draw, f, points))

    def log_risk(self, f: Floats, points: int = SEARCH_POINTS) -> tuple[Floats, Floats]:
        """The log of `mean` for each row of ``f``, and its gradient."""
        steps = 1e-6 * self.history.search_limit
        shifted = f[:, None] + np.vstack([0 * steps, np.diag(steps)])
        values = np.log(self.mean(shifted.reshape(-1, len(steps)), points) + RISK_FLOOR).reshape(
            len(f), -1
        )
        return values[:, 0], (values[:, 1:] - values[:, :1]) / steps

    def by_stock(self, f: Floats) -> Floats:
        """Each stock's own risk at one F, by draw and stock."""
        return self._over_seasons(ndtr(-self._margins(f)))

    def own(self, f: Floats, stock: str) -> Floats:
        """One stock's own risk, averaged over draws, for each row of ``f``."""
        k = self.stocks.index(stock)
        return np.array([ndtr(-self._margins(row, slice(k, k + 1))).mean() for row in f])

    def convex_proxy(self, f: Floats) -> float:
        """Rises with risk, and unlike risk has no plateau where that is near 1."""
        return float(-log_ndtr(self._margins(f)).sum(axis=1).mean())

    def _margins(self, f: Floats, stocks: slice = slice(None)) -> Floats:
        margins = self.offset[:, stocks] + np.einsum(
            "dik,k->di", self.slope[:, stocks], f - self.history.mean
        )
        if self.wobble is None:
            return margins
        return margins / np.sqrt(1 + np.einsum("diik,k->di", self.wobble[:, stocks, stocks], f**2))

    def _evaluate(
        self, method: Callable[[Orthant, Floats, int], Floats], f: Floats, points: int
    ) -> Floats:
        if self.wobble is None:
            return method(self._orthant, np.atleast_2d(f) - self.history.mean, points)
        found = []
        for row in np.atleast_2d(f):  # the covariance depends on F, so nothing can be shared
            covariance = self.correlation + self.wobble @ row**2
            sd = np.sqrt(np.einsum("dii->di", covariance))
            orthant = Orthant(
                self._margins(row),
                self.slope[:, :, :0],
                covariance / (sd[:, :, None] * sd[:, None, :]),
                self.offset,
            )
            found.append(method(orthant, np.zeros((1, 0)), points))
        return np.concatenate(found, axis=-1)

    def _over_seasons(self, values: Floats) -> Floats:
        return values.reshape(-1, self._seasons, values.shape[1]).mean(axis=1)


def _rows(values: Floats) -> Floats:
    """Draws and seasons as one axis."""
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
