"""The greatest long-run yield or value whose risk is acceptable."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ecobase import checks, text
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecomar.advice.ascent import minimise_in_moves
from ecomar.advice.yields import CatchModel
from ecomar.analysis.findings import Findings, shown, spread
from ecomar.analysis.risk import Risk, note_gaps_in_risk, risk_at
from ecomar.analysis.safest import lowest_risk
from ecomar.analysis.surface import RISK_FLOOR, RiskSurface
from ecomar.estimators.fit import Fit
from ecomar.kernels.separation import sobol


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(Findings):
    """The best F.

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

    def __repr__(self) -> str:
        outcome = f"a total of {text.short(self.value)}, at a risk of {text.percent(self.risk.any)}"
        opening = f"The best F that meets alpha = {self.alpha:g} gives {outcome}."
        if not self.feasible:
            opening = f"No F meets alpha = {self.alpha:g}. The safest F gives {outcome}."
        return text.blocks(
            text.paragraph(opening), f"Long-run yield\n{shown(self.yields)}", f"Risk\n{self.risk!r}"
        )


def optimal_f(
    fit: Fit, alpha: float = 0.05, *, prices: Mapping[str, float] | None = None
) -> Optimum:
    """The F with the greatest long-run yield or value, among those with a risk of at most ``alpha``.

    The yield is each draw's long-run mean, and the median over draws is maximised: their mean
    explodes near a unit root.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        prices: The value of a unit of each fished stock's catch; 1 for all by default.
    """
    checks.probability("alpha", alpha)
    surface, notes = RiskSurface(fit), Notes()
    history = surface.history
    history.require()
    note_gaps_in_risk(fit, notes)
    weights, catches = _prices(surface, prices), CatchModel.of(fit.model.data, notes)

    def yields(f: Floats) -> Floats:
        run = surface.long_run
        logs = (run.mean(f) + np.einsum("dii->di", run.covariance_at(f)) / 2)[:, None] + run.cycle
        return catches.rate(f) * np.exp(np.minimum(logs, 300)).mean(axis=1)[:, history.positions]

    def value(f: Floats) -> float:
        return float(np.median(yields(f) @ weights))

    f = lowest_risk(surface)
    if feasible := bool(surface.mean(f)[0] <= alpha):
        f = _climb(surface, value, f, alpha)
    if feasible and (f >= 0.99 * history.search_limit).any():
        notes.add(
            "The best F lies on the edge of the search, twice the highest observed F, so it is "
            "no true optimum.",
            ModelWarning,
        )
    history.note_extrapolation(f, notes)
    table = spread(yields(f), history.series(f).index).assign(
        price=weights, calibrated=catches.calibrated
    )
    table.insert(0, "f", f)
    return Optimum(
        alpha, feasible, risk_at(surface, f), value(f), table, warnings=(*fit.warnings, *notes)
    )


def _prices(surface: RiskSurface, prices: Mapping[str, float] | None) -> Floats:
    history = surface.history
    if prices is None:
        return np.ones(len(history.stocks))
    weights = np.full(len(history.stocks), np.nan)
    for stock, price in prices.items():
        weights[history.position(stock)] = checks.number(f"The price of {stock}", price, 0)
    if np.isnan(weights).any() or not weights.any():
        raise InputError(
            f"Give a price for each of {', '.join(history.stocks)}; 0 for one of no value, but "
            "not for all."
        )
    return weights


def _climb(
    surface: RiskSurface, value: Callable[[Floats], float], safest: Floats, alpha: float
) -> Floats:
    """Constrained ascent from the safest F, and from the best of many scattered sustainable ones."""
    top, count = surface.history.search_limit, len(safest)
    scattered = np.vstack(
        [safest + reach * (sobol(count, 128).T * top - safest) for reach in (1.0, 0.3)]
    )
    starts = [safest, *sorted(scattered[surface.mean(scattered) <= alpha], key=value)[-2:]]
    unit = value(surface.history.mean) or 1.0
    slack = (
        lambda x: np.log(alpha) - np.log(surface.mean(x * top) + RISK_FLOOR),
        lambda x: -surface.log_risk(x[None] * top)[1] * top,
    )
    ends = []
    for start in starts:
        found = minimise_in_moves(
            lambda x: -10 * value(x * top) / unit,
            slack,
            start / top,
            (0, 1),
            lambda x: np.full(count, 0.06),
        )
        ends.append(_sustainable_towards(surface, start, found * top, alpha))
    return max([*starts, *ends], key=value)


def _sustainable_towards(
    surface: RiskSurface, inside: Floats, target: Floats, alpha: float
) -> Floats:
    """The optimiser may end a hair outside the constraint."""

    def excess(share: float) -> float:
        return float(surface.mean(inside + share * (target - inside))[0] - alpha)

    if excess(1) <= 0:
        return target
    return inside + max(0.0, brentq(excess, 0, 1, xtol=1e-8) - 1e-7) * (target - inside)
