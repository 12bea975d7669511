"""The long-run risk that any stock is below Blim: at one F, along each F, and at its lowest."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize

from ecobase import checks
from ecobase.arrays import Floats, frozen
from ecomar.dynamics.long_run import long_run
from ecomar.fitting.findings import Caveats, Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.longrun.surface import RISK_FLOOR, SEARCH_POINTS, RiskSurface
from ecomar.text import longrun as words


def stationary(fit: Fit, f: Mapping[str, float] | None = None) -> xr.Dataset:
    """Find the long-run normal distribution of log biomass, for each stationary draw.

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
    run = long_run(fitted.spec, fitted.stationary, fitted.scenario, fitted.links_estimated)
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


@dataclass(frozen=True, repr=False, eq=False)
class Risk(Findings):
    """The long-run share of time below Blim, at one constant F.

    Attributes:
        f: F of each fished stock.
        any: The risk that at least one stock is below its Blim: the mean over draws.
        by_stock: Each stock's own risk, likewise.
        interval: The central ``level`` of ``any`` over draws; None for a point estimate.
        level: The share of the draws in ``interval``.
        plug_in: ``any`` at the mean parameters, as if they were known.
        plug_in_by_stock: ``by_stock`` at the mean parameters.
        draws: ``any`` for each draw, shape (draws,).
        extrapolated: The stocks whose F is outside its observed range.
    """

    f: pd.Series
    any: float
    by_stock: pd.Series
    interval: tuple[float, float] | None
    level: float
    plug_in: float
    plug_in_by_stock: pd.Series
    draws: Floats
    extrapolated: tuple[str, ...]

    @property
    def binding_stock(self) -> str:
        """The stock most at risk."""
        return str(self.by_stock.idxmax())

    def _record(self) -> dict[str, Any]:
        answer = {"f": self.f, "any": self.any, "by_stock": self.by_stock}
        if self.interval is not None:
            answer["interval"] = self.interval
        answer["plug_in"] = {"any": self.plug_in, "by_stock": self.plug_in_by_stock}
        return {**answer, "extrapolated": self.extrapolated}

    def _tables(self) -> dict[str, pd.DataFrame]:
        table = pd.DataFrame({"f": self.f, "risk": self.by_stock, "plug_in": self.plug_in_by_stock})
        lower, upper = self.interval or (np.nan, np.nan)
        joint = {"risk": self.any, "plug_in": self.plug_in, "lower": lower, "upper": upper}
        return {
            "risk": pd.concat([table, pd.DataFrame([joint], ["any stock"])]).rename_axis("stock")
        }

    def _text(self) -> str:
        return words.risk(self._tables()["risk"], self.extrapolated, self.interval, self.level)


def risk(fit: Fit, f: Mapping[str, float] | None = None, *, level: float = 0.9) -> Risk:
    """Compute the long-run probability that any stock is below its Blim.

    With many draws it is the mean of the risk over them, so parameter uncertainty counts.

    Args:
        fit: A fitted model.
        f: Constant F by stock; the others stay at their historical mean.
        level: The share of the draws that the interval holds.

    Returns:
        The risk to any stock and to each one, with an interval if the fit has many draws.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> round(ecomar.risk(fit, f={"cod": 0.7}).any, 2)
        0.01
    """
    fitted = unpack(fit)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    return risk_at(surface, caveats.at(f), caveats, checks.probability("level", level))


def risk_at(surface: RiskSurface, f: Floats, caveats: Caveats, level: float = 0.9) -> Risk:
    """Summarise the risk at ``f`` (fished,), with an interval that holds ``level`` of the draws."""
    (joint, own), (joint_point, own_point) = (
        _joint_and_own_risks(s, f) for s in (surface, surface.plug_in)
    )
    low, high = np.quantile(joint, [(1 - level) / 2, (1 + level) / 2])
    index = pd.Index(surface.stocks, name="stock")
    return Risk(
        f=surface.history.series(f),
        any=float(joint.mean()),
        by_stock=pd.Series(own.mean(axis=0), index, name="risk"),
        interval=(float(low), float(high)) if len(joint) > 1 else None,
        level=level,
        plug_in=float(joint_point[0]),
        plug_in_by_stock=pd.Series(own_point[0], index, name="plug_in"),
        draws=frozen(joint),
        extrapolated=surface.history.outside(f),
        **caveats.kept(),
    )


def _joint_and_own_risks(surface: RiskSurface, f: Floats) -> tuple[Floats, Floats]:
    """Compute the risk to any stock, shape (draws,), and to each, shape (draws, stocks).

    Integration error must not take the first below the largest own risk, or above their sum.
    """
    own = surface.by_stock(f)
    return np.clip(surface.by_draw(f)[:, 0], own.max(axis=1), own.sum(axis=1)), own


def risk_curves(
    fit: Fit, at: Mapping[str, float] | None = None, *, points: int = 61
) -> pd.DataFrame:
    """Trace the risk as each stock's F runs from 0 to twice its highest value in the fit.

    Args:
        fit: A fitted model.
        at: F of the stocks that are held fixed; the historical mean for those not named.
        points: Values of F for each stock.

    Returns:
        A row for each ``stock`` and ``f``, with the ``risk`` to any stock, its 90% interval over
        draws (``lower``, ``upper``), its ``plug_in`` value, the stock's ``own_risk``, and whether
        ``f`` is ``extrapolated``. ``attrs`` holds the ``warnings`` and the ``scenario``.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> list(ecomar.risk_curves(fit, points=11))
        ['stock', 'f', 'risk', 'lower', 'upper', 'plug_in', 'own_risk', 'extrapolated']
    """
    fitted = unpack(fit)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    surface.history.require_fished_stock()
    return caveats.attach(
        risk_curve_table(surface, caveats.at(at), checks.count("points", points, 2, 10_000))
    )


def vary_one_f(f: Floats, stock: int, values: Floats) -> Floats:
    """Repeat ``f`` (fished,) with one stock's F set to each of ``values``; shape (values, fished)."""
    rows = np.tile(f, (len(values), 1))
    rows[:, stock] = values
    return rows


def risk_curve_table(surface: RiskSurface, f: Floats, points: int = 61) -> pd.DataFrame:
    """Make the table of `risk_curves`, with the other stocks held at ``f``, shape (fished,)."""
    history, tables = surface.history, []
    few = surface if len(surface.stocks) <= 3 else surface.thinned(1000)  # more points a draw
    for k, stock in enumerate(history.stocks):
        values = np.linspace(0, history.search_limit[k], points)
        rows = vary_one_f(f, k, values)
        lower, upper = np.quantile(few.by_draw(rows, SEARCH_POINTS), [0.05, 0.95], axis=0)
        own = np.full(points, np.nan)
        if stock in surface.stocks:
            own = surface.own(rows, stock)
        uncertain = surface.parameters.size > 1
        table = {
            "stock": stock,
            "f": values,
            "risk": surface.mean(rows),
            "lower": lower if uncertain else np.nan,
            "upper": upper if uncertain else np.nan,
            "plug_in": surface.plug_in.mean(rows, SEARCH_POINTS // 4),
            "own_risk": own,
            "extrapolated": (values < history.low[k]) | (values > history.high[k]),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def safest_f(fit: Fit) -> Risk:
    """Find the F of all stocks at once that gives the lowest long-run risk.

    Each F is searched from 0 to twice its highest value in the fit. Parameter uncertainty grows
    away from the observed F, which pulls the answer for a posterior towards the historical mean.

    Args:
        fit: A fitted model.

    Returns:
        The risk there. Its ``f`` holds the F by stock.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit(draws=300, seed=1)
        >>> ecomar.safest_f(fit).any < ecomar.risk(fit).any
        True
    """
    fitted = unpack(fit)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    surface.history.require_fished_stock()
    f = find_safest_f(surface)
    return risk_at(surface, caveats.at(surface.history.series(f)), caveats)


def find_safest_f(surface: RiskSurface, *also_from: Floats) -> Floats:
    """Minimise the risk over F: from several starts on a few draws, then from the best on all.

    Args:
        surface: The risk to minimise.
        also_from: Further starting points, each of shape (fished,).

    Returns:
        The safest F, shape (fished,).
    """
    history, few_draws, points = surface.history, surface.thinned(500), SEARCH_POINTS // 16
    top, count = history.search_limit, len(history.stocks)
    proxy = minimize(
        lambda x: few_draws.convex_proxy(x * top), history.mean / top, bounds=[(0, 1)] * count
    )
    if surface.large:
        return _safest_of_many_stocks(surface, few_draws, proxy.x * top)
    scattered = np.random.default_rng(0).uniform(size=(256, count)) * top
    best = scattered[np.argsort(few_draws.mean(scattered, points))[:2]]
    starts = [history.mean, np.zeros(count), proxy.x * top, *best, *also_from]
    ends = np.array([_descend(few_draws, np.minimum(start, top), points) for start in starts])
    values = np.log(surface.mean(ends) + RISK_FLOOR)
    if values.min() > -1e-3:  # risk is all but 1 everywhere, and only the proxy shows the way
        return proxy.x * top
    return _descend(surface, ends[np.argmax(values <= values.min() + 1e-3)], SEARCH_POINTS)


def _safest_of_many_stocks(surface: RiskSurface, few_draws: RiskSurface, start: Floats) -> Floats:
    """Minimise the risk mostly on its cheap approximation, as a gradient costs one risk a stock."""
    ends = np.array([_descend_as_independent(few_draws, f) for f in (start, surface.history.mean)])
    near = _descend_as_independent(surface, ends[surface.mean(ends).argmin()])
    return _descend(surface, near, SEARCH_POINTS, 10)


def _descend_as_independent(surface: RiskSurface, start: Floats) -> Floats:
    """Find the F nearest downhill from ``start`` that minimises the risk of independent stocks."""
    top = surface.history.search_limit

    def objective(x: Floats) -> tuple[float, Floats]:
        value, gradient = surface.independent_risk(x * top)
        return value, gradient * top

    bounds = [(0, 1)] * len(top)
    return minimize(objective, start / top, jac=True, bounds=bounds, options={"ftol": 1e-7}).x * top


def _descend(surface: RiskSurface, start: Floats, points: int, most: int = 100) -> Floats:
    """Find the F nearest downhill from ``start`` that minimises the risk, in ``most`` evaluations."""
    top = surface.history.search_limit

    def objective(x: Floats) -> tuple[float, Floats]:
        values, gradients = surface.log_risk(x[None] * top, points)
        return values[0], gradients[0] * top

    options = {"ftol": 1e-7, "gtol": 1e-4, "maxfun": most}
    return (
        minimize(objective, start / top, jac=True, bounds=[(0, 1)] * len(top), options=options).x
        * top
    )


def safest_if_known(surface: RiskSurface, safest: Floats) -> dict[str, float]:
    """Find the stocks whose safest F is pulled toward their mean F by parameter uncertainty.

    Uncertainty alone makes risk rise with the distance from the data, in either direction. A stock
    counts if that brings its safest F nearer its mean F by a tenth of that mean.

    Returns:
        By such stock, the F that would be safest if the parameters were known.
    """
    history, known, top = surface.history, surface.plug_in, surface.history.search_limit
    if known is surface:
        return {}
    found = minimize(
        lambda x: np.log(known.convex_proxy(x * top) + RISK_FLOOR),
        safest / top,
        bounds=[(0, 1)] * len(top),
    )
    best = top * found.x
    pulled = np.abs(best - history.mean) - np.abs(safest - history.mean) > 0.1 * history.mean
    return {history.stocks[k]: float(best[k]) for k in np.flatnonzero(pulled)}
