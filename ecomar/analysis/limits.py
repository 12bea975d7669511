"""The ranges of F that keep the risk at or below alpha."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from ecobase import checks, names, text
from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecobase.files import plain
from ecobase.results import Result
from ecomar.analysis.curves import along
from ecomar.analysis.intervals import Profile
from ecomar.analysis.risk import Risk, qualified_f, risk_at
from ecomar.analysis.safest import lowest_risk
from ecomar.analysis.surface import RiskSurface
from ecomar.estimators.fit import Fit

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
        lower = f"{self.lower:.3g}{'*' * self.lower_extrapolated}"
        return (
            f"{lower} to {self.upper:.3g}{'+' * self.upper_is_edge}{'*' * self.upper_extrapolated}"
        )


Limits = dict[str, list[FRange]]


@dataclass(frozen=True, repr=False, eq=False)
class SustainableF(Result):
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
    """

    alpha: float
    at: pd.Series
    limits: Limits
    plug_in_limits: Limits
    safest: Risk
    attainable: dict[float, Limits]
    observed: pd.DataFrame

    @property
    def feasible(self) -> bool:
        """Whether any F that was searched meets alpha."""
        return self.safest.any <= self.alpha or any(self.limits.values())

    def to_dict(self) -> dict[str, Any]:
        safest = self.safest
        answer = {
            "alpha": self.alpha,
            "feasible": self.feasible,
            "limits": _ends(self.limits),
            "limit_details": {s: [asdict(r) for r in ranges] for s, ranges in self.limits.items()},
            "plug_in_limits": _ends(self.plug_in_limits),
            "observed_f": self.observed.to_dict("index"),
            "safest": {
                "f": safest.f,
                "risk": safest.any,
                "by_stock": safest.by_stock,
                "binding_stock": safest.binding_stock,
                "extrapolated": safest.extrapolated,
            },
            "attainable": [
                {"alpha": a, "limits": _ends(found)} for a, found in self.attainable.items()
            ],
        }
        return dict(plain(answer))

    def tables(self) -> dict[str, pd.DataFrame]:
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
        return {"limits": pd.DataFrame(rows), "safest": self.safest.tables()["risk"]}

    def verdict(self) -> str:
        """The answer in one or two sentences."""
        safest, alpha = self.safest, f"alpha = {self.alpha:g}"
        counts = " once parameter uncertainty counts" if safest.interval else ""
        if not self.feasible:
            return (
                f"No F meets {alpha}{counts}. The lowest attainable risk is "
                f"{text.percent(safest.any)}, and the stock most at risk there is "
                f"{safest.binding_stock}."
            )
        if not any(self.limits.values()):
            return (
                f"No change to one stock's F alone meets {alpha}{counts}, but changing several does: "
                f"the risk can be brought to {text.percent(safest.any)}."
            )
        able = names.listing(stock for stock, ranges in self.limits.items() if ranges)
        opening = "Counting parameter uncertainty" if counts else "Taking the estimates as known"
        return (
            f"{opening}, there is a range of F that meets {alpha} for {able}. Each range holds "
            "while the other stocks' F stays fixed."
        )

    def _limit_table(self) -> str:
        columns = {f"alpha = {self.alpha:g}": self.limits}
        if self.safest.interval:
            columns["plug-in"] = self.plug_in_limits
        rows = (
            [stock, self.at[stock], f"{seen.lowest:.3g} to {seen.highest:.3g}"]
            + [in_words(found[str(stock)]) for found in columns.values()]
            for stock, seen in self.observed.iterrows()
        )
        title = "Sustainable F for each stock, with the others at the F shown"
        return f"{title}\n{text.grid(['stock', 'F', 'observed', *columns], rows)}"

    def _safest_table(self) -> str:
        safest = self.safest
        rows = (
            [stock, f"{f:.3g}{'*' * (stock in safest.extrapolated)}"]
            + [in_words(found[str(stock)]) for found in self.attainable.values()]
            for stock, f in safest.f.items()
        )
        title = f"The safest F (risk {text.percent(safest.any)})"
        title += ", and what can be met with the others there" * bool(self.attainable)
        header = ["stock", "safest F", *(f"alpha = {alpha:g}" for alpha in self.attainable)]
        return f"{title}\n{text.grid(header, rows)}"

    def _evidence(self) -> str:
        tables = text.blocks(self._limit_table(), self._safest_table())
        return f"{tables}\n  * outside the observed range of F   + the search ended here"

    def __repr__(self) -> str:
        return text.blocks(text.paragraph(self.verdict()), self._evidence())


def in_words(ranges: list[FRange]) -> str:
    return ", ".join(map(str, ranges)) or "none"


def _ends(limits: Limits) -> dict[str, list[list[float]]]:
    return {stock: [[r.lower, r.upper] for r in ranges] for stock, ranges in limits.items()}


def sustainable_f(
    fit: Fit, alpha: float = 0.05, *, at: Mapping[str, float] | None = None
) -> SustainableF:
    """For each stock, the F that keeps the risk to any stock at or below ``alpha``.

    F is searched from 0 to twice its highest value in the fit. There can be a lower limit as well
    as an upper one, and finding no sustainable F is an ordinary answer.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        at: F of the stocks that are held fixed; the historical mean for those not named.
    """
    surface, notes = RiskSurface(fit), Notes()
    f = qualified_f(surface, at, notes)
    return find_limits(surface, f, alpha)


def find_limits(surface: RiskSurface, f: Floats, alpha: float) -> SustainableF:
    alpha, history = checks.probability("alpha", alpha), surface.history
    history.require()
    limits = _limits(surface, f, [alpha])[alpha]
    safest_f = lowest_risk(surface, f)
    safest = risk_at(surface, safest_f)
    reachable = [a for a in sorted({alpha, *_ROUND_ALPHAS}) if a >= alpha and a > safest.any][:3]
    observed = {"lowest": history.low, "mean": history.mean, "highest": history.high}
    return SustainableF(
        alpha=alpha,
        at=history.series(f),
        limits=limits,
        plug_in_limits=_limits(surface.plug_in, f, [alpha])[alpha] if safest.interval else limits,
        safest=safest,
        attainable={} if any(limits.values()) else _limits(surface, safest_f, reachable),
        observed=pd.DataFrame(observed, safest.f.index),
    )


def _limits(surface: RiskSurface, f: Floats, alphas: list[float]) -> dict[float, Limits]:
    found: dict[float, Limits] = {alpha: {} for alpha in alphas}
    for k, stock in enumerate(surface.history.stocks if alphas else []):
        for alpha, ranges in zip(alphas, stock_limits(surface, f, k, alphas), strict=True):
            found[alpha][stock] = ranges
    return found


def stock_limits(
    surface: RiskSurface, f: Floats, k: int, alphas: list[float]
) -> list[list[FRange]]:
    """The sustainable ranges of fished stock ``k``, for each alpha."""
    history = surface.history
    top, low, high = (float(v[k]) for v in (history.search_limit, history.low, history.high))
    profile = Profile(lambda values: surface.mean(along(f, k, values)), top, f[k])
    return [
        [
            FRange(a, b, a == 0, b == top, not low <= a <= high, not low <= b <= high)
            for a, b in profile.ranges(alpha)
        ]
        for alpha in alphas
    ]
