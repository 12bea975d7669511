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
from ecomar.fitting.fitted import Fitted, require_long_run
from ecomar.kernels.linear import diagonals
from ecomar.kernels.orthant import Orthant
from ecomar.model.parameters import Parameters

# Integration points shared among the draws, when more than three stocks have a Blim.
REPORTING_POINTS = 2**20
SEARCH_POINTS = 2**16
_MANY_STOCKS = 16
_ROWS_AT_ONCE = 16  # rows of F whose margins are held at once

RISK_FLOOR = 1e-9
"""In a search, risks below this count as equal."""


class RiskSurface:
    """The long-run risk of each draw, as a function of the constant F of all fished stocks.

    A stock's *margin* is the height of its mean log biomass above log Blim, in standard deviations.
    It is ``offset + slope @ p``, where ``p`` is the lasting fishing pressure of F less that of the
    historical mean F. With predators among the stocks the margins are not linear, and are worked out
    at each F. The correlation is then that at the mean F, and ``slope`` the derivative there.

    In the shapes below, a *case* is a draw in one observed season; *stocks* are those with a Blim; and
    *fished* counts the fished stocks. With an annual cycle, a draw's risk is the mean over its seasons.
    A method's ``points`` are integration points, shared among the draws.

    Attributes:
        fitted: The fit.
        history: Its observed F.
        parameters: The stationary draws that are used.
        stocks: The names of the stocks with a Blim.
        long_run: The stationary distribution of all stocks' log biomass.
        log_blim: Shape (stocks,).
        offset: The margins at the historical mean F, shape (cases, stocks).
        slope: Their change with the pressure, shape (cases, stocks, fished).
        f_variation: Where F varies about its target, what the square of each F adds to
            `correlation`, shape (cases, stocks, stocks, fished). None if F is exact.
    """

    def __init__(self, fitted: Fitted, parameters: Parameters | None = None) -> None:
        data = fitted.spec.data
        require_long_run(fitted.spec)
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
        run = long_run(fitted.spec, self.parameters, fitted.scenario, fitted.links_estimated)
        self.long_run = run = run.seasons(self.history.cycle.observed)
        self._seasons = run.base.shape[1]
        with_blim = [data.stocks.index(stock) for stock in self.stocks]
        self._with_blim = with_blim
        self._covariance = (
            run.covariance if run.linear else run.covariance_at(self.history.mean)[:, 0]
        )
        self._sd = np.sqrt(diagonals(self._covariance)[:, None, with_blim])
        self.log_blim = np.log(data.blim.to_numpy())
        height = run.mean(self.history.mean)[:, :, with_blim] - self.log_blim
        self.offset = _merge_seasons(height / self._sd)
        self.slope = _merge_seasons(run.slope[:, :, with_blim] / self._sd[..., None])
        self.f_variation = None
        if not run.linear:
            steps = 1e-4 * np.diag(self.history.search_limit)
            moved = (
                self._margins_with_predation(self.history.mean + steps) - self.offset[:, :, None]
            )
            self.slope = moved / np.diag(self._pressure_change(self.history.mean + steps))
        elif run.f_variation is not None:
            by_fishery = [
                _standardised(part, with_blim, self._sd)
                for part in np.moveaxis(run.f_variation, -1, 0)
            ]
            self.f_variation = _merge_seasons(np.stack(by_fishery, axis=-1))
        self._orthant = Orthant(self.offset, self.slope, self._correlation())

    @cached_property
    def correlation(self) -> Floats:
        """Of log biomass at exact F, shape (cases, stocks, stocks)."""
        return self._correlation()

    def _correlation(self) -> Floats:
        """Compute `correlation` without keeping it: it is large, and the orthant has its own factor."""
        scaled = _standardised(self._covariance, self._with_blim, self._sd[:, 0])
        return scaled if self._seasons == 1 else np.repeat(scaled, self._seasons, axis=0)

    @property
    def large(self) -> bool:
        """Whether there are so many stocks that searches settle for less precision."""
        return len(self.stocks) > _MANY_STOCKS

    @cached_property
    def plug_in(self) -> "RiskSurface":
        """The surface at the mean parameters, as if they were known."""
        return RiskSurface(self.fitted, self.fitted.point) if self.parameters.size > 1 else self

    def thinned(self, draws: int) -> "RiskSurface":
        """Make the same surface from at most so many evenly spaced draws."""
        if self.parameters.size <= draws:
            return self
        return RiskSurface(self.fitted, self.parameters.thinned(draws))

    def mean(self, f: Floats, points: int = SEARCH_POINTS) -> Floats:
        """Average the risk to any stock over the draws: ``f`` (rows, fished) gives shape (rows,)."""
        return self._evaluate(Orthant.mean, f, points)

    def by_draw(self, f: Floats, points: int = REPORTING_POINTS) -> Floats:
        """Compute the risk to any stock: ``f`` (rows, fished) gives shape (draws, rows)."""
        return self._over_seasons(self._evaluate(Orthant.by_draw, f, points))

    def log_risk(self, f: Floats, points: int = SEARCH_POINTS) -> tuple[Floats, Floats]:
        """Compute the log of `mean`, shape (rows,), and its gradient in F, shape (rows, fished)."""
        steps = 1e-6 * self.history.search_limit
        shifted = f[:, None] + np.vstack([0 * steps, np.diag(steps)])
        values = np.log(self.mean(shifted.reshape(-1, len(steps)), points) + RISK_FLOOR).reshape(
            len(f), -1
        )
        return values[:, 0], (values[:, 1:] - values[:, :1]) / steps

    def by_stock(self, f: Floats) -> Floats:
        """Compute each stock's own risk: ``f`` (fished,) gives shape (draws, stocks)."""
        return self._over_seasons(ndtr(-self._margins(f)))

    def own(self, f: Floats, stock: str) -> Floats:
        """Average one stock's own risk over the draws: ``f`` (rows, fished) gives shape (rows,)."""
        k = self.stocks.index(stock)
        return np.array([ndtr(-self._margins(row, slice(k, k + 1))).mean() for row in f])

    def convex_proxy(self, f: Floats) -> float:
        """Sum ``-log(1 - own risk)`` over the stocks, at ``f`` (fished,), and average over the draws.

        This rises with the risk, and guides a search where the risk itself is flat because it is near 1.
        """
        return float(-log_ndtr(self._margins(f)).sum(axis=1).mean())

    def independent_risk(self, f: Floats) -> tuple[float, Floats]:
        """Approximate `log_risk` at ``f`` (fished,), as if stocks were independent and F exact."""
        margins = self.offset + self.slope @ self._pressure_change(f)
        each = log_ndtr(margins)
        safe = each.sum(axis=1, keepdims=True)
        risk = RISK_FLOOR - np.expm1(safe).mean()
        slopes = np.exp(safe - each - margins**2 / 2) / np.sqrt(2 * np.pi)
        by_pressure = -np.einsum("di,dik->k", slopes, self.slope) / len(safe) / risk
        return float(np.log(risk)), by_pressure * self.long_run.pressure.slope(f)

    def _pressure_change(self, f: Floats) -> Floats:
        """Subtract the lasting pressure of the historical mean F from that of ``f``."""
        pressure = self.long_run.pressure
        return pressure.lasting(f) - pressure.lasting(self.history.mean)

    def _margins_with_predation(self, f: Floats) -> Floats:
        """Compute nonlinear margins: ``f`` (rows, fished) gives shape (draws, stocks, rows)."""
        mean, variance = (values[:, :, self._with_blim] for values in self.long_run.moments(f))
        return ((mean - self.log_blim) / np.sqrt(variance)).swapaxes(1, 2)

    def _margins(self, f: Floats, stocks: slice = slice(None)) -> Floats:
        """Compute the margins at ``f`` (fished,), with any variation of F; shape (cases, stocks)."""
        if not self.long_run.linear:
            return self._margins_with_predation(f[None])[:, stocks, 0]
        margins = self.offset[:, stocks] + np.einsum(
            "dik,k->di", self.slope[:, stocks], self._pressure_change(f)
        )
        if self.f_variation is None:
            return margins
        return margins / np.sqrt(
            1 + np.einsum("diik,k->di", self.f_variation[:, stocks, stocks], f**2)
        )

    def _evaluate(
        self, method: Callable[[Orthant, Floats, int], Floats], f: Floats, points: int
    ) -> Floats:
        """Integrate the joint risk at each row of ``f``, by `Orthant.mean` or `Orthant.by_draw`."""
        if self.large and (points <= SEARCH_POINTS or self.parameters.size < 16):
            points //= 16  # a million points for one draw would also take 250 MB
        if not self.long_run.linear:

            def risks_at(rows: Floats) -> Floats:
                risks = self._orthant.at(self._margins_with_predation(rows), points)
                return risks.mean(axis=0) if method is Orthant.mean else risks

            rows = np.atleast_2d(f)
            batches = np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE))
            return np.concatenate(list(map_threads(risks_at, batches)), axis=-1)
        if self.f_variation is None:
            return method(self._orthant, self._pressure_change(np.atleast_2d(f)), points)
        found = []
        for row in np.atleast_2d(f):  # the covariance depends on F, so nothing can be shared
            covariance = self.correlation + self.f_variation @ row**2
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
        """Average shape (cases, n) over each draw's seasons, to shape (draws, n)."""
        return values.reshape(-1, self._seasons, values.shape[1]).mean(axis=1)


def _merge_seasons(values: Floats) -> Floats:
    """Reshape (draws, seasons, ...) to (cases, ...)."""
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def _standardised(covariance: Floats, stocks: list[int], sd: Floats) -> Floats:
    """Select these stocks' rows and columns of a covariance, and divide by their ``sd``."""
    rows, columns = np.ix_(stocks, stocks)
    scaled = covariance[..., rows, columns]
    scaled /= sd[..., None]
    scaled /= sd[..., None, :]
    return scaled
