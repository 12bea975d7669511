"""Limits on each stock's F: the sustainable ranges, and the constant F with a 5% and a 50% risk."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecobase import text
from ecobase.arrays import Floats
from ecobase.progress import progress_bar
from ecomar.arguments import checked
from ecomar.fitting.findings import Caveats, Findings, inner_tables
from ecomar.fitting.fit import Fit, unpack
from ecomar.longrun.risk import Risk, find_safest_f, risk_at, safest_if_known, vary_one_f
from ecomar.longrun.solvers import Profile
from ecomar.longrun.surface import RiskSurface
from ecomar.text import longrun as words

_ROUND_ALPHAS = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class FRange:
    """A range of sustainable F for one stock.

    Attributes:
        lower: Its lower end.
        upper: Its upper end.
        lower_is_edge: The range starts at F = 0, so there is no lower limit.
        upper_is_edge: The search ended here, with the risk still at or below alpha.
        lower_extrapolated: The lower end is outside the observed range of F.
        upper_extrapolated: The upper end is.
    """

    lower: float
    upper: float
    lower_is_edge: bool
    upper_is_edge: bool
    lower_extrapolated: bool
    upper_extrapolated: bool

    def __str__(self) -> str:
        lower, upper = f"{self.lower:.3g}", f"{self.upper:.3g}"
        if self.lower_extrapolated:
            lower += "*"
        if self.upper_is_edge:
            upper += "+"
        if self.upper_extrapolated:
            upper += "*"
        return f"{lower} to {upper}"


Limits = dict[str, list[FRange]]


@dataclass(frozen=True, repr=False, eq=False)
class SustainableF(Findings):
    """Limits on each stock's F, with the other stocks' F held fixed.

    Attributes:
        alpha: The highest acceptable risk.
        at: The F at which the other stocks are held.
        limits: The sustainable ranges by stock. A list can be empty, or hold more than one.
        plug_in_limits: The same at the mean parameters, as if they were known.
        safest: The risk at the F that makes it lowest.
        attainable: If no stock has a sustainable range: the limits at up to three alphas that can
            be met, with the other stocks at the safest F.
        observed: The ``lowest``, ``mean`` and ``highest`` F in the fit, by stock.
        pulled: The stocks whose safest F is pulled toward their mean F by uncertainty alone, each with
            the F that would be safest if the estimates were known.
    """

    alpha: float
    at: pd.Series
    limits: Limits
    plug_in_limits: Limits
    safest: Risk
    attainable: dict[float, Limits]
    observed: pd.DataFrame
    pulled: dict[str, float] = field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        """Whether any F that was searched meets alpha."""
        return self.safest.any <= self.alpha or any(self.limits.values())

    def _record(self) -> dict[str, Any]:
        safest = self.safest
        return {
            "alpha": self.alpha,
            "feasible": self.feasible,
            "limits": _ends_by_stock(self.limits),
            "limit_details": {s: [asdict(r) for r in ranges] for s, ranges in self.limits.items()},
            "plug_in_limits": _ends_by_stock(self.plug_in_limits),
            "observed_f": self.observed.to_dict("index"),
            "safest": {
                "f": safest.f,
                "risk": safest.any,
                "by_stock": safest.by_stock,
                "binding_stock": safest.binding_stock,
                "extrapolated": safest.extrapolated,
                "pulled": self.pulled,
                "meaning": words.safest_meaning(self.pulled),
            },
            "attainable": [
                {"alpha": a, "limits": _ends_by_stock(found)}
                for a, found in self.attainable.items()
            ],
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        cases = [("all draws", "given F", self.alpha, self.limits)] if self.safest.interval else []
        cases.append(("plug-in", "given F", self.alpha, self.plug_in_limits))
        cases += [
            (cases[0][0], "safest F", alpha, found) for alpha, found in self.attainable.items()
        ]
        rows = [
            {
                "stock": stock,
                "parameters": basis,
                "others_at": others,
                "alpha": alpha,
                "sustainable": bool(ranges),
                **ends,
            }
            for basis, others, alpha, found in cases
            for stock, ranges in found.items()
            for ends in [asdict(r) for r in ranges] or [dict.fromkeys(FRange.__annotations__)]
        ]
        return {"limits": pd.DataFrame(rows), "safest": inner_tables(self.safest)["risk"]}

    def verdict(self) -> str:
        """State the answer in one or two sentences.

        Returns:
            Whether any F meets alpha, and for which stocks.

        Examples:
            >>> import ecomar
            >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
            >>> "alpha = 0.05" in ecomar.sustainable_f(fit).verdict()
            True
        """
        safest = self.safest
        return words.limits_verdict(
            self.alpha, self.limits, safest.any, safest.binding_stock, safest.interval is not None
        )

    def _text(self) -> str:
        return text.blocks(text.paragraph(self.verdict()), limit_tables(self))


def limit_tables(found: SustainableF) -> str:
    """Write the tables of the limits and of the safest F as text."""
    safest, columns = found.safest, {f"alpha = {found.alpha:g}": found.limits}
    if safest.interval:
        columns["plug-in"] = found.plug_in_limits
    return text.blocks(
        words.limits(found.at, found.observed, columns),
        words.safest(safest.f, safest.any, safest.extrapolated, found.attainable),
        text.paragraph(words.safest_meaning(found.pulled)),
    )


def _ends_by_stock(limits: Limits) -> dict[str, list[list[float]]]:
    """Convert the ranges to ``[lower, upper]`` lists, for JSON."""
    return {stock: [[r.lower, r.upper] for r in ranges] for stock, ranges in limits.items()}


def sustainable_f(
    fit: Fit, alpha: float = 0.05, *, at: Mapping[str, float] | None = None
) -> SustainableF:
    """Find for each stock the F that keeps the risk to any stock at or below ``alpha``.

    F is searched from 0 to twice its highest value in the fit. There can be a lower limit as well
    as an upper one, and finding no sustainable F is an ordinary answer.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        at: F of the stocks that are held fixed; the historical mean for those not named.

    Returns:
        The ranges of F by stock, and the safest F.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> (cod,) = ecomar.sustainable_f(fit, alpha=0.05).limits["cod"]
        >>> round(cod.upper, 2)
        0.74
    """
    fitted, alpha = unpack(fit), checked("alpha", alpha)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    return find_limits(surface, caveats.at(at), alpha, caveats)


def find_limits(surface: RiskSurface, f: Floats, alpha: float, caveats: Caveats) -> SustainableF:
    """Do the work of `sustainable_f`, with the other stocks held at ``f``, shape (fished,)."""
    history = surface.history
    history.require_fished_stock()
    limits = _limits_by_alpha(surface, f, [alpha])[alpha]
    safest_f = find_safest_f(surface, f)
    safest = risk_at(surface, safest_f, caveats)
    reachable = [a for a in sorted({alpha, *_ROUND_ALPHAS}) if a >= alpha and a > safest.any][:3]
    observed = {"lowest": history.low, "mean": history.mean, "highest": history.high}
    return SustainableF(
        alpha=alpha,
        at=history.series(f),
        limits=limits,
        plug_in_limits=_limits_by_alpha(surface.plug_in, f, [alpha])[alpha]
        if safest.interval
        else limits,
        safest=safest,
        attainable={} if any(limits.values()) else _limits_by_alpha(surface, safest_f, reachable),
        observed=pd.DataFrame(observed, safest.f.index),
        pulled=safest_if_known(surface, safest_f),
        **caveats.kept(),
    )


def _limits_by_alpha(surface: RiskSurface, f: Floats, alphas: list[float]) -> dict[float, Limits]:
    """Find every fished stock's sustainable ranges, for each alpha."""
    found: dict[float, Limits] = {alpha: {} for alpha in alphas}
    stocks = surface.history.stocks if alphas else []
    with progress_bar("Finding limits", len(stocks), None if len(stocks) > 5 else False) as advance:
        for k, stock in enumerate(stocks):
            for alpha, ranges in zip(
                alphas, sustainable_ranges(surface, f, k, alphas), strict=True
            ):
                found[alpha][stock] = ranges
            advance(1)
    return found


def sustainable_ranges(
    surface: RiskSurface, f: Floats, k: int, alphas: list[float]
) -> list[list[FRange]]:
    """Find the sustainable ranges of fished stock ``k`` for each alpha, with the others at ``f``."""
    history = surface.history
    top, low, high = (float(v[k]) for v in (history.search_limit, history.low, history.high))
    profile = Profile(
        lambda values: surface.mean(vary_one_f(f, k, values)), top, f[k], surface.large
    )
    return [
        [
            FRange(a, b, a == 0, b == top, not low <= a <= high, not low <= b <= high)
            for a, b in profile.ranges(alpha)
        ]
        for alpha in alphas
    ]


_LEVELS = {"fp05": 0.05, "flim": 0.5}


def reference_f(fit: Fit, at: Mapping[str, float] | None = None) -> pd.DataFrame:
    """Find the highest constant F with a 5% and a 50% long-run risk to the stock itself.

    There is no advice rule or advice error, so the column ``fp05`` is not ICES's Fp05: `limits` gives that.

    Args:
        fit: A fitted model.
        at: F of the stocks that are held fixed; the historical mean for those not named.

    Returns:
        By fished stock with a Blim: ``fp05``, ``flim`` and the input's ``fmsy``. ``fp05_status``
        and ``flim_status`` are ``observed`` or ``extrapolated``; or, with no value, ``unreachable``
        (the risk is higher at every F) or ``beyond search`` (it is still lower at the search's end).
        ``attrs`` holds the ``warnings`` and the ``scenario``.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> ecomar.reference_f(fit).loc["cod", ["fp05", "flim"]].astype(float).round(2).tolist()
        [0.74, 0.88]
    """
    fitted = unpack(fit)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    surface.history.require_fished_stock()
    return caveats.attach(reference_f_table(surface, caveats.at(at)))


def reference_f_table(surface: RiskSurface, f: Floats) -> pd.DataFrame:
    """Make the table of `reference_f`, with the other stocks held at ``f``, shape (fished,)."""
    history, rows = surface.history, {}
    for k, stock in enumerate(history.stocks):
        if stock not in surface.stocks:
            continue
        top = history.search_limit[k]
        row = {"fmsy": surface.fitted.spec.data.reference_points.loc[stock, "fmsy"]}
        profile = Profile(partial(_own_risk, surface, f, k), top, f[k])
        for name, level in _LEVELS.items():
            ranges = profile.ranges(level)
            end = ranges[-1][1] if ranges else np.nan
            seen = "observed" if history.low[k] <= end <= history.high[k] else "extrapolated"
            row[name] = end if end < top else np.nan
            row[f"{name}_status"] = (
                "unreachable" if not ranges else "beyond search" if end == top else seen
            )
        rows[stock] = row
    columns = ["fp05", "fp05_status", "flim", "flim_status", "fmsy"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="stock"), columns)


def _own_risk(surface: RiskSurface, f: Floats, k: int, values: Floats) -> Floats:
    """Compute the risk to fished stock ``k`` itself as its F takes each of ``values``."""
    return surface.own(vary_one_f(f, k, values), surface.history.stocks[k])


def risk_at_fmsy(surface: RiskSurface, f: Floats, caveats: Caveats) -> Risk | None:
    """Compute the risk at FMSY, with ``f`` for the stocks that have none. Return None if none has."""
    fmsy = surface.fitted.spec.data.reference_points.loc[surface.history.stocks, "fmsy"].to_numpy()
    if np.isnan(fmsy).all():
        return None
    return risk_at(surface, np.where(np.isnan(fmsy), f, fmsy), caveats)
