"""The greatest long-run yield or value whose risk is acceptable."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.arguments import checked
from ecomar.data.stock_data import RELATIVE_BELOW, StockData
from ecomar.dynamics.long_run import RUNAWAY_LOG_DISTANCE
from ecomar.fitting.findings import Caveats, Findings, inner_text, spread
from ecomar.fitting.fit import Fit, unpack
from ecomar.kernels.linear import diagonals
from ecomar.kernels.orthant import sobol
from ecomar.longrun.bayesian_check import note_highest_risk
from ecomar.longrun.risk import Risk, find_safest_f, risk_at
from ecomar.longrun.solvers import Constraint, minimise_in_steps
from ecomar.longrun.surface import RISK_FLOOR, RiskSurface
from ecomar.model.catch import CatchModel
from ecomar.model.fishing_history import FishingHistory
from ecomar.model.productivity import with_ceiling
from ecomar.text import longrun as words


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(Findings):
    """The F with the greatest long-run yield or value, within the limit on risk.

    Attributes:
        alpha: The highest acceptable risk.
        feasible: Whether any F meets alpha. If none does, the rest describes the safest F.
        risk: The risk at the best F, which is ``risk.f``.
        value: The median over draws of the total long-run yield, weighted by the prices.
        yields: By stock: ``f``, the ``median`` yield with its 90% interval over draws, the
            ``price``, and whether the yield is ``calibrated`` to catches or only an index.
    """

    alpha: float
    feasible: bool
    risk: Risk
    value: float
    yields: pd.DataFrame

    def _text(self) -> str:
        return words.optimum(
            self.alpha, self.feasible, self.value, self.risk.any, self.yields, inner_text(self.risk)
        )


def optimal_f(
    fit: Fit, alpha: float = 0.05, *, prices: Mapping[str, float] | None = None
) -> Optimum:
    """Find the F with the greatest long-run yield or value, at a risk of at most ``alpha``.

    The yield is each draw's long-run mean, and the median over draws is maximised: their mean
    explodes near a unit root.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        prices: The value of a unit of each fished stock's catch; 1 for all by default.

    Returns:
        The best F by stock, with its yield and risk.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> round(ecomar.optimal_f(fit, alpha=0.05).risk.any, 2)
        0.05
    """
    fitted, alpha = unpack(fit), checked("alpha", alpha)
    surface, caveats, history = RiskSurface(fitted), Caveats(fitted), fitted.history
    history.require_fished_stock()
    caveats.on_risk()
    weights = price_weights(history, prices)
    catches = CatchModel.of(fitted.spec, caveats, fitted.same_year)
    if prices is None:
        _check_yield_units(fitted.spec.data, catches, caveats)
    yields = Yields(surface, catches)

    def value(f: Floats) -> float:
        return float(np.median(yields.by_draw(f) @ weights))

    f = find_safest_f(surface)
    feasible = bool(surface.mean(f)[0] <= alpha)
    if feasible:
        f = _maximise_value(surface, value, f, alpha)
        note_highest_risk(fitted, f, "at this F", caveats)
    at_edge = np.array(history.stocks)[f >= 0.99 * history.search_limit]
    if feasible and len(at_edge):
        caveats.add(
            "The best F lies on the edge of the search, twice the highest observed F, so the true "
            "optimum may lie beyond it.",
            ModelWarning,
            at_edge,
        )
    history.note_extrapolation(f, caveats)
    table = yields.table(f, caveats).assign(price=weights, calibrated=catches.calibrated)
    total = value(f) if table["median"].notna().all() else np.nan
    return Optimum(alpha, feasible, risk_at(surface, f, caveats), total, table, **caveats.kept())


def price_weights(history: FishingHistory, prices: Mapping[str, float] | None) -> Floats:
    """Check the prices and put them in the order of the fished stocks; all 1 if there are none."""
    if prices is None:
        return np.ones(len(history.stocks))
    weights = history.by_stock(prices, "The price", np.nan)
    if np.isnan(weights).any() or not weights.any():
        raise InputError(
            f"Give a price for each of {', '.join(history.stocks)}. Write 0 for a stock of no "
            "value; at least one price must be above 0."
        )
    return weights


def _check_yield_units(data: StockData, catches: CatchModel, notes: Notes) -> None:
    """Refuse, or warn of, yields that are added without prices but may differ in their units."""
    biomass = data.biomass[data.fished].median()
    typical = biomass * catches.rate(data.f.median().to_numpy())
    relative = ~catches.calibrated & (biomass < RELATIVE_BELOW) & (1000 * typical < typical.max())
    if relative.any():
        raise InputError(
            f"The biomass of {names.listing(biomass.index[relative])} looks relative and there are "
            f"no catches to scale it, so its yield cannot be added to that of {typical.idxmax()}. "
            f"Add its catches, or say with {arg('prices')} what one unit of each stock's yield is "
            "worth."
        )
    if catches.calibrated.any() and not catches.calibrated.all():
        notes.add(
            "The total adds catches to the index F x biomass, which is right only if that biomass "
            "is in the units of those catches. If it is not, weight the stocks with "
            f"{arg('prices')}.",
            stocks=biomass.index[~catches.calibrated],
        )


def _maximise_value(
    surface: RiskSurface, value: Callable[[Floats], float], safest: Floats, alpha: float
) -> Floats:
    """Find the F of greatest ``value`` within alpha, shape (fished,).

    The search starts from the safest F, and from the best two of many scattered sustainable ones.
    """
    top, count = surface.history.search_limit, len(safest)
    scattered = np.vstack(
        [safest + share * (sobol(count, 128).T * top - safest) for share in (1.0, 0.3)]
    )
    starts = [safest, *sorted(scattered[surface.mean(scattered) <= alpha], key=value)[-2:]]
    unit = value(surface.history.mean) or 1.0
    constraint = Constraint(
        lambda x: np.log(alpha) - np.log(surface.mean(x * top) + RISK_FLOOR),
        lambda x: -surface.log_risk(x[None] * top)[1] * top,
    )
    ends = []
    for start in starts:
        found = minimise_in_steps(
            lambda x: -10 * value(x * top) / unit,
            constraint,
            start / top,
            (0, 1),
            lambda x: np.full(count, 0.06),
        )
        ends.append(_last_sustainable(surface, start, found * top, alpha))
    return max([*starts, *ends], key=value)


def _last_sustainable(surface: RiskSurface, inside: Floats, target: Floats, alpha: float) -> Floats:
    """Go from a sustainable F toward ``target`` as far as alpha allows; optimisers can overshoot."""

    def excess(share: float) -> float:
        return float(surface.mean(inside + share * (target - inside))[0] - alpha)

    if excess(1) <= 0:
        return target
    return inside + max(0.0, brentq(excess, 0, 1, xtol=1e-8) - 1e-7) * (target - inside)


_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


def lasting_shifts(variance: Floats) -> Floats:
    """Give each draw one of evenly spread normal values of this variance, shape (draws, stocks)."""
    draws, stocks = variance.shape
    normals = np.tile(ndtri((np.arange(draws) + 0.5) / draws)[:, None], stocks)
    return np.sqrt(variance) * np.random.default_rng(0).permuted(normals, axis=0)


class Yields:
    """The long-run mean yield of a time step, ``E[rate(F) x biomass]``, in the units of the catch.

    Where F varies, a step of high F tends to be one of low biomass. For jointly normal log biomass
    ``x`` and variation ``v``, ``E[h(v) exp(x)] = E[exp(x)] E[h(v + cov(v, x))]``.
    """

    def __init__(self, surface: RiskSurface, catches: CatchModel) -> None:
        history = surface.history
        self._run, self._history, self._catches = surface.long_run, history, catches
        self._pattern = history.cycle.pattern[history.cycle.observed]
        self._shifts = lasting_shifts(surface.long_run.shift_variance)
        self._fitted, self._f_cv = surface.fitted, surface.fitted.scenario.f_cv
        self._ceiling = surface.fitted.spec.level[history.positions] + RUNAWAY_LOG_DISTANCE

    def by_draw(self, f: Floats) -> Floats:
        """Compute the yield at ``f`` (fished,), shape (draws, fished), capping any runaway biomass."""
        return self._yields(f, self._log_biomass(f))

    def table(self, f: Floats, notes: Notes) -> pd.DataFrame:
        """Tabulate by stock ``f`` and the yield's quantiles, leaving blank those that have run away."""
        index = self._history.series(f).index
        logs = self._log_biomass(f, bent=self._fitted.scenario.productivity != "drifting")
        table = spread(self._yields(f, logs), index)
        unbounded = spread(logs.max(axis=1), index).gt(self._ceiling, axis=0)
        if stocks := list(index[unbounded.any(axis=1)]):
            notes.add(
                f"The data put no useful bound on the long-run yield of {names.listing(stocks)}, so "
                "some of its quantiles are left blank.",
                ModelWarning,
                stocks,
            )
        table = table.mask(unbounded)
        table.insert(0, "f", f)
        return table

    def _yields(self, f: Floats, log_biomass: Floats) -> Floats:
        return (self._rate(f) * np.exp(np.minimum(log_biomass, self._ceiling))).mean(axis=1)

    def _log_biomass(self, f: Floats, bent: bool = False) -> Floats:
        """Compute the log of mean biomass, shape (draws, seasons, fished); if bent, `with_ceiling`."""
        yearly = diagonals(self._run.covariance_at(f)) - self._run.shift_variance[:, None]
        logs: Floats = self._run.mean(f) + yearly / 2 + self._shifts[:, None]
        if bent:
            logs = with_ceiling(self._fitted.spec, self._fitted.stationary, logs, f)
        return logs[:, :, self._history.positions]

    def _rate(self, f: Floats) -> Floats:
        """Compute the mean catch per unit of biomass, over any variation of F about ``f``."""
        target = f * self._pattern
        if self._run.biomass_f_covariance is None:
            return self._catches.rate(target)
        centre = 1 + self._run.biomass_f_covariance * f
        realised = target * np.maximum(centre + self._f_cv * _NODES[:, None, None, None], 0)
        return np.average(self._catches.rate(realised), axis=0, weights=_WEIGHTS)
