"""Risk, biomass and yield in the long run at a constant, exact F, in closed form.

One fishery's F moves along a grid while the others are held. Limits are read off that grid, between whose
points the risk is all but straight on the normal scale.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ecobase.arrays import Bools, Floats
from ecomar.advice.evaluation import with_value
from ecomar.advice.targets import allowed_risk
from ecomar.dynamics.long_run import RUNAWAY_LOG_DISTANCE, LongRun, long_run
from ecomar.fitting.fitted import Fitted
from ecomar.kernels.linear import diagonals
from ecomar.longrun.optimum import lasting_shifts
from ecomar.longrun.risk import vary_one_f
from ecomar.model.catch import CatchModel
from ecomar.model.parameters import Parameters
from ecomar.model.productivity import with_ceiling
from ecomar.model.scenario import Scenario

_STOCK_DRAWS, _FEWEST_DRAWS = 12_000, 400  # a large system is slow to solve, so it has fewer draws
_POINTS = 49
_BAND = np.array([0.5, 0.05, 0.95])
_LEAST_EFFECT = 0.001  # on another stock's risk, over all the F that is searched


def risk_limit(closed: Floats, alpha: float) -> Floats:
    """Compute the limit on risk: alpha, or that of `advise` where a closed fishery is over alpha."""
    return np.where(closed > alpha, allowed_risk(closed, alpha), alpha)


def exact_f(scenario: Scenario) -> Scenario:
    """Take any variation of F out of a scenario."""
    return replace(scenario, f_cv=0.0, f_autocorrelation=0.0)


def interact(fitted: Fitted) -> Bools:
    """Mark where fishery k is known to act on another stock i, at [i, k]; shape (stocks, fished)."""
    others = ~np.eye(len(fitted.spec.stocks), dtype=bool)
    known = fitted.known_effects & others & (fitted.interactions in ("predation", "series"))
    return known[:, fitted.spec.fished]


class SafeRange(NamedTuple):
    """The constant F of one fishery that keeps stocks within their limits on risk; NaN if none does.

    Attributes:
        lower_set_by: The other stock whose limit sets the lower end, if any; ``upper_set_by`` likewise.
        conflicts: The other stocks whose limits were left out, as they cannot be met with its own.
    """

    lower: float
    upper: float
    lower_set_by: str | None = None
    upper_set_by: str | None = None
    conflicts: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ConstantF:
    """The long run of every stock as one fishery, numbered ``k`` among the fished, changes its F.

    Attributes:
        parameters: The draws behind ``run``.
        held: The F of the other fisheries, shape (fished,).
        top: The end of each search, shape (fished,).
    """

    fitted: Fitted
    parameters: Parameters
    run: LongRun
    catches: CatchModel
    held: Floats
    top: Floats

    @classmethod
    def of(cls, fitted: Fitted, catches: CatchModel, held: Floats, top: Floats) -> Self:
        """Solve for the long run under the fit's scenario, but without any variation of F."""
        draws = fitted.stationary.thinned(
            max(_STOCK_DRAWS // len(fitted.spec.stocks), _FEWEST_DRAWS)
        )
        return cls(
            fitted,
            draws,
            long_run(fitted.spec, draws, exact_f(fitted.scenario), fitted.links_estimated),
            catches,
            held,
            top,
        )

    def holding(self, k: int, f: float) -> Self:
        """Copy this, with fishery k held at another F."""
        return replace(self, held=with_value(self.held, k, f))

    @property
    def log_blim(self) -> Floats:
        """Shape (stocks,), with NaN for a stock that has none."""
        return self.fitted.spec.log_blim

    def grid(self, k: int, points: int = _POINTS) -> Floats:
        """Lay out the F to try, closer together where it is low."""
        return self.top[k] * np.linspace(0, 1, points) ** 1.5

    def risks(self, k: int, f: Floats, stocks: list[int]) -> Floats:
        """Compute these stocks' risks of Blim at each F, shape (f, stocks); NaN without a Blim."""
        mean, variance = self._moments(k, f, stocks)
        return ndtr((self.log_blim[stocks] - mean) / np.sqrt(variance)).mean(axis=0)

    def own_risks(self, f: Floats) -> Floats:
        """Compute each fished stock's risk when it alone has this F. Both have shape (fished,)."""
        own = enumerate(self.fitted.spec.fished)
        found = [self.risks(k, np.nan_to_num(f[[k]]), [stock])[0, 0] for k, stock in own]
        return np.where(np.isnan(f), np.nan, found)

    @cached_property
    def closed_risks(self) -> Floats:
        """Each fished stock's risk with its own fishery closed, shape (fished,)."""
        return self.own_risks(0 * self.top)

    def risk_limits(self, alpha: float) -> Floats:
        """Give every stock its `risk_limit`, shape (stocks,); NaN without a Blim."""
        closed = self.fitted.spec.by_stock(self.closed_risks)
        return np.where(np.isnan(self.log_blim), np.nan, risk_limit(closed, alpha))

    def highest_f(self, k: int, limit: float) -> float:
        """Find the highest F that keeps the stock's own risk within a limit; NaN if none does."""
        grid = self.grid(k)
        return _within(grid, self.risks(k, grid, [self.fitted.spec.fished[k]])[:, 0], limit)[1]

    def safe_range(self, k: int, limits: Floats) -> SafeRange:
        """Find the F within the ``limits`` (stocks,) of its own stock and of those it is known to affect."""
        spec, grid = self.fitted.spec, self.grid(k)
        others = np.flatnonzero(interact(self.fitted)[:, k] & np.isfinite(self.log_blim)).tolist()
        own, *risks = self.risks(k, grid, [spec.fished[k], *others]).T
        lower, upper = _within(grid, own, limits[spec.fished[k]])
        if np.isnan(upper):
            return SafeRange(lower, upper)
        ends = {
            spec.stocks[i]: _within(grid, risk, limits[i])
            for i, risk in zip(others, risks, strict=True)
            if np.ptp(risk) > _LEAST_EFFECT
        }
        met = {stock: (a, b) for stock, (a, b) in ends.items() if a <= upper and b >= lower}
        found = SafeRange(lower, upper, conflicts=tuple(s for s in ends if s not in met))
        for stock, (a, b) in met.items():
            if a > found.lower:
                found = found._replace(lower=a, lower_set_by=stock)
            if b < found.upper:
                found = found._replace(upper=b, upper_set_by=stock)
        if found.lower > found.upper:
            binding = [s for s, (a, b) in met.items() if a > found.upper or b < found.lower]
            return SafeRange(lower, upper, conflicts=(*found.conflicts, *binding))
        return found

    def outcomes(self, k: int, f: Floats, stock: int) -> pd.DataFrame:
        """Tabulate one stock's risk, biomass and yield at each F of fishery k, as in `Limits.curves`."""
        spec, rows = self.fitted.spec, vary_one_f(self.held, k, f)
        mean, variance = (values[:, :, 0] for values in self._moments(k, f, [stock]))
        sd, runaway = np.sqrt(variance), spec.level[stock] + RUNAWAY_LOG_DISTANCE
        logs = _mixture_quantiles(mean, sd, _BAND)
        if self.fitted.scenario.productivity != "drifting":
            every = np.repeat(logs[:, :, None], len(spec.stocks), axis=2)
            logs = with_ceiling(spec, self._mean_parameters, every, rows)[:, :, stock]
        ssb, lower, upper = np.exp(np.where(logs > runaway, np.nan, logs))
        yearly = variance - self.run.shift_variance[:, [stock]]
        log_mean = np.median(mean + yearly / 2 + self._shifts[:, [stock]], axis=0)
        rate = np.full(len(f), np.nan)
        if stock in spec.fished:
            rate = self.catches.rate(rows)[:, spec.fished.index(stock)]
        columns = {
            "f": f,
            "risk": ndtr((self.log_blim[stock] - mean) / sd).mean(axis=0),
            "ssb": ssb,
            "ssb_lower": lower,
            "ssb_upper": upper,
            "yield": rate * np.exp(np.where(log_mean > runaway, np.nan, log_mean)),
            "yield_lower": rate * lower,
            "yield_upper": rate * upper,
        }
        return pd.DataFrame(columns)

    @cached_property
    def _mean_parameters(self) -> Parameters:
        return self.parameters.mean()

    @cached_property
    def _shifts(self) -> Floats:
        return lasting_shifts(self.run.shift_variance)

    @cached_property
    def _held_mean(self) -> Floats:
        return self.run.mean(self.held)

    def _moments(self, k: int, f: Floats, stocks: list[int]) -> tuple[Floats, Floats]:
        """Compute the mean and variance of log biomass, which broadcast to shape (draws, f, stocks)."""
        run, rows = self.run, vary_one_f(self.held, k, f)
        if not run.linear:
            mean, variance = run.moments(rows)
            return mean[:, :, stocks], variance[:, :, stocks]
        change = (run.pressure.lasting(rows) - run.pressure.lasting(self.held))[:, [k]]
        mean = self._held_mean[:, :, stocks] + run.slope[..., k][:, :, stocks] * change
        return mean, diagonals(run.covariance)[:, None, stocks]


def _within(grid: Floats, risk: Floats, limit: float) -> tuple[float, float]:
    """Find the ends of the first range of F in which the risk is at most the limit; NaN if none."""
    inside = risk <= limit
    if not inside.any():
        return np.nan, np.nan
    first = int(inside.argmax())
    last = first + int(np.r_[inside[first:], False].argmin()) - 1
    scores = ndtri(np.clip(np.r_[risk, limit], 1e-300, 1 - 1e-15))

    def end(inner: int, outer: int) -> float:
        if not 0 <= outer < len(grid):
            return float(grid[inner])
        return float(np.interp(scores[-1], scores[[inner, outer]], grid[[inner, outer]]))

    return end(first, first - 1), end(last, last + 1)


def _mixture_quantiles(mean: Floats, sd: Floats, levels: Floats) -> Floats:
    """Find quantiles of an even mixture of normals, shape (draws, rows); the result is (levels, rows).

    It takes Newton's steps, and bisects where one would leave what is known.
    """
    each = mean[:, None] + sd[:, None] * ndtri(levels)[:, None]
    low, x, high = each.min(axis=0), np.median(each, axis=0), each.max(axis=0)
    for _ in range(100):
        z = (x - mean[:, None]) / sd[:, None]
        excess = ndtr(z).mean(axis=0) - levels[:, None]
        if np.abs(excess).max() < 1e-4:
            break
        low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
        density = (np.exp(-(z**2) / 2) / sd[:, None]).mean(axis=0) / np.sqrt(2 * np.pi)
        step = x - excess / np.maximum(density, 1e-100)
        x = np.where((step >= low) & (step <= high), step, (low + high) / 2)
    return x
