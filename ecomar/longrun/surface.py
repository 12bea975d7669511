"""Risk as a function of F, prepared once for many evaluations."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr

from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg, command
from ecobase.threads import map_threads
from ecomar.dynamics.long_run import long_run
from ecomar.fitting.fitted import Fitted
from ecomar.kernels.linear import diagonals
from ecomar.kernels.orthant import Orthant
from ecomar.model.parameters import Parameters

# Integration points shared among the draws, when more than three stocks have a Blim.
REPORTING_POINTS = 2**20
SEARCH_POINTS = 2**16
_MANY_STOCKS = 16
_PIECE = 16  # rows of F whose margins are held at once

RISK_FLOOR = 1e-9
"""In a search, risks below this count as equal."""


class RiskSurface:
    """The long-run risk of each draw. With an annual cycle it is the mean over the observed seasons.

    A margin is the height of the mean above Blim, in standard deviations at exact F. It is
    ``offset + slope p``, with a row for each draw and season, where ``p`` is the lasting pressure of F
    less that of its historical mean. Where F varies about its target, ``correlation`` grows by
    ``wobble`` times the square of each F.

    With predators among the stocks, margins are not linear: they are worked out at each F. The
    correlation is then that at the mean F, and ``slope`` the derivative there.
    """

    def __init__(self, fitted: Fitted, parameters: Parameters | None = None) -> None:
        data = fitted.spec.data
        if data.blim.empty:
            raise InputError(
                "No stock has a Blim, so there is no risk to compute. Give a table with the "
                f"columns 'stock' and 'blim' as {arg('reference_points')}, or fit the model alone "
                f"with {command('ecomar fit', 'MAR.fit')}."
            )
        self.fitted = fitted
        self.history = fitted.history
        self.parameters = fitted.stationary if parameters is None else parameters
        self.stocks: list[str] = list(data.blim.index)
        run = long_run(fitted.spec, self.parameters, fitted.scenario)
        self.long_run = run = run.seasons(self.history.cycle.observed)
        self._seasons = run.base.shape[1]
        guarded = [data.stocks.index(stock) for stock in self.stocks]
        self._guarded = guarded
        self._covariance = (
            run.covariance if run.linear else run.covariance_at(self.history.mean)[:, 0]
        )
        self._sd = np.sqrt(diagonals(self._covariance)[:, None, guarded])
        self.log_blim = np.log(data.blim.to_numpy())
        height = run.mean(self.history.mean)[:, :, guarded] - self.log_blim
        self.offset = _rows(height / self._sd)
        self.slope = _rows(run.slope[:, :, guarded] / self._sd[..., None])
        self.wobble = None
        if not run.linear:
            steps = 1e-4 * np.diag(self.history.search_limit)
            moved = self._hunted_margins(self.history.mean + steps) - self.offset[:, :, None]
            self.slope = moved / np.diag(self._pressed(self.history.mean + steps))
        elif run.f_variation is not None:
            by_fleet = [
                _scaled(wobble, guarded, self._sd) for wobble in np.moveaxis(run.f_variation, -1, 0)
            ]
            self.wobble = _rows(np.stack(by_fleet, axis=-1))
        self._orthant = Orthant(self.offset, self.slope, self._correlation())

    @cached_property
    def correlation(self) -> Floats:
        return self._correlation()

    def _correlation(self) -> Floats:
        """Not kept unless it is asked for, as it is large and the orthant has its own factor."""
        scaled = _scaled(self._covariance, self._guarded, self._sd[:, 0])
        return scaled if self._seasons == 1 else np.repeat(scaled, self._seasons, axis=0)

    @property
    def large(self) -> bool:
        """With very many stocks, searches are only as exact as the sampler's own error warrants."""
        return len(self.stocks) > _MANY_STOCKS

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

    def independent_risk(self, f: Floats) -> tuple[float, Floats]:
        """The log of the risk if the stocks were independent and F exact, and its gradient."""
        margins = self.offset + self.slope @ self._pressed(f)
        each = log_ndtr(margins)
        safe = each.sum(axis=1, keepdims=True)
        risk = RISK_FLOOR - np.expm1(safe).mean()
        slopes = np.exp(safe - each - margins**2 / 2) / np.sqrt(2 * np.pi)
        by_pressure = -np.einsum("di,dik->k", slopes, self.slope) / len(safe) / risk
        return float(np.log(risk)), by_pressure * self.long_run.pressure.slope(f)

    def _pressed(self, f: Floats) -> Floats:
        pressure = self.long_run.pressure
        return pressure.lasting(f) - pressure.lasting(self.history.mean)

    def _hunted_margins(self, f: Floats) -> Floats:
        """By draw, stock and row of ``f``."""
        mean, variance = (values[:, :, self._guarded] for values in self.long_run.moments(f))
        return ((mean - self.log_blim) / np.sqrt(variance)).swapaxes(1, 2)

    def _margins(self, f: Floats, stocks: slice = slice(None)) -> Floats:
        if not self.long_run.linear:
            return self._hunted_margins(f[None])[:, stocks, 0]
        margins = self.offset[:, stocks] + np.einsum(
            "dik,k->di", self.slope[:, stocks], self._pressed(f)
        )
        if self.wobble is None:
            return margins
        return margins / np.sqrt(1 + np.einsum("diik,k->di", self.wobble[:, stocks, stocks], f**2))

    def _evaluate(
        self, method: Callable[[Orthant, Floats, int], Floats], f: Floats, points: int
    ) -> Floats:
        if self.large and (points <= SEARCH_POINTS or self.parameters.size < 16):
            points //= 16  # a million points for one draw would also take 250 MB
        if not self.long_run.linear:

            def piece(rows: Floats) -> Floats:
                risks = self._orthant.at(self._hunted_margins(rows), points)
                return risks.mean(axis=0) if method is Orthant.mean else risks

            rows = np.atleast_2d(f)
            pieces = np.array_split(rows, -(-len(rows) // _PIECE))
            return np.concatenate(list(map_threads(piece, pieces)), axis=-1)
        if self.wobble is None:
            return method(self._orthant, self._pressed(np.atleast_2d(f)), points)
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


def _scaled(covariance: Floats, stocks: list[int], sd: Floats) -> Floats:
    """The rows and columns of these stocks, in units of their standard deviations."""
    rows, columns = np.ix_(stocks, stocks)
    scaled = covariance[..., rows, columns]
    scaled /= sd[..., None]
    scaled /= sd[..., None, :]
    return scaled
