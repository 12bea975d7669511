"""The main job in one call: risk, limits and what qualifies them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names, text
from ecobase.errors import EcoError, ModelWarning, Notes
from ecobase.files import plain
from ecobase.results import Result
from ecomar.analysis.curves import curves
from ecomar.analysis.limits import SustainableF, find_limits
from ecomar.analysis.reference_f import own_limits, risk_at_fmsy
from ecomar.analysis.risk import Risk, qualified_f, risk_at
from ecomar.analysis.safest import lowest_risk
from ecomar.analysis.surface import RiskSurface
from ecomar.estimators.fit import Fit
from ecomar.estimators.refitting import refit

CAVEAT = (
    "These are correlational fits, usually to the output of stock assessments. They describe how "
    "the series have moved together, and do not prove what a change in fishing would cause."
)


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Result):
    """What ``ecomar assess`` reports.

    Attributes:
        fit: The fitted model.
        risk: The risk at the F that was asked for.
        sustainable: The limits on F, and the safest F.
        reference_f: Fp05 and Flim, as from `reference_f`.
        risk_at_fmsy: The risk at the input's FMSY values, if it has any.
        warnings: All warnings, from reading the data onwards.
    """

    fit: Fit
    risk: Risk
    sustainable: SustainableF
    reference_f: pd.DataFrame
    risk_at_fmsy: Risk | None
    warnings: tuple[str, ...]
    _surface: RiskSurface
    _posterior_check: str = ""

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Risk against each stock's F, as from `risk_curves`."""
        return curves(self._surface, self.risk.f.to_numpy())

    def verdict(self) -> str:
        """The advice in plain words."""
        risk, mean = self.risk, self._surface.history.mean
        where = "the historical mean F" if np.array_equal(risk.f, mean) else "the given F"
        return (
            f"{self._posterior_check} {self.sustainable.verdict()} At {where}, the long-run risk "
            f"that any stock is below Blim is {text.percent(risk.any)}. {self._at_fmsy()}"
        ).strip()

    def _at_fmsy(self) -> str:
        found = self.risk_at_fmsy
        if found is None:
            return ""
        lacking = found.f.index[
            self.fit.model.data.reference_points.loc[found.f.index, "fmsy"].isna()
        ]
        kept = f", with no change for {names.listing(lacking)} (no FMSY given)," * bool(
            len(lacking)
        )
        return (
            f"At FMSY{kept} it is "
            f"{text.percent(found.any)}{', an extrapolation' * bool(found.extrapolated)}."
        )

    def _biomass(self) -> pd.DataFrame:
        """Quantiles over draws of the long-run median biomass, whose mean need not exist."""
        logs = self._surface.long_run.mean(self.risk.f.to_numpy())
        quantiles = np.exp(np.minimum(np.quantile(logs, [0.5, 0.05, 0.95], axis=0), 700)).T
        data = self.fit.model.data
        table = pd.DataFrame(quantiles, data.reference_points.index, ["median", "lower", "upper"])
        return table[table.columns if self.fit._uncertain else ["median"]].assign(blim=data.blim)

    def _reference_rows(self) -> list[list[str]]:
        def cell(value: float, status: str) -> str:
            words = {"unreachable": "none", "beyond search": "beyond search"}
            return words.get(status) or f"{value:.3g}{'*' * (status == 'extrapolated')}"

        rows = self.reference_f.itertuples()
        return [
            [r.Index, cell(r.fp05, r.fp05_status), cell(r.flim, r.flim_status), text.short(r.fmsy)]
            for r in rows
        ]

    def to_dict(self) -> dict[str, Any]:
        run = self._surface.plug_in.long_run
        stationary = {
            "mean": run.mean(self.risk.f.to_numpy())[0],
            "covariance": run.covariance_at(self.risk.f.to_numpy())[0],
            "biomass": self._biomass().to_dict("index"),
        }
        answer = {
            **self.fit.to_dict(),
            "stationary": stationary,
            "risk": self.risk.to_dict(),
            **self.sustainable.to_dict(),
            "reference_f": self.reference_f.to_dict("index"),
            "risk_at_fmsy": self.risk_at_fmsy and self.risk_at_fmsy.to_dict(),
            "advice": self.verdict(),
            "warnings": self.warnings,
        }
        return dict(plain(answer))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            **self.fit.tables(),
            **self.risk.tables(),
            **self.sustainable.tables(),
            "reference_f": self.reference_f,
            "risk_curves": self.curves,
            "long_run_biomass": self._biomass(),
        }

    def __repr__(self) -> str:
        share = self.fit.nonstationary_share
        removed = (
            ""
            if share is None
            else f"{text.percent(share)} of the draws were non-stationary and do not count. "
        )
        plug_in = "Plug-in values take the mean estimates as known. " * self.fit._uncertain
        return text.blocks(
            self.fit._headline(),
            text.paragraph(self.verdict()),
            f"Long-run risk of being below Blim\n{self.risk!r}",
            self.sustainable._evidence(),
            "F with a 5% and a 50% risk to the stock "
            f"itself\n{text.grid(['stock', 'Fp05', 'Flim', 'FMSY'], self._reference_rows())}"
            * bool(len(self.reference_f)),
            text.paragraph(plug_in + removed + CAVEAT),
        )


def assess(fit: Fit, alpha: float = 0.05, *, at: Mapping[str, float] | None = None) -> Assessment:
    """Risk, limits and the safest F together, ready to print or to `write`.

    A point estimate is also checked against a short Bayesian fit, as parameter uncertainty can
    overturn its limits.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        at: F by stock; the historical mean for the stocks not named.
    """
    surface, notes = RiskSurface(fit), Notes()
    f = qualified_f(surface, at, notes)
    sustainable = find_limits(surface, f, alpha)
    check = ""
    if fit.method in ("gls", "ml") and sustainable.feasible:
        check = _posterior_check(fit, f, alpha)
        notes.add(
            "These limits ignore parameter uncertainty, and so tend to understate the risk. For "
            f"advice, use the Bayesian fit (--method gibbs). {check}".strip(),
            ModelWarning,
        )
    if fit.method == "bootstrap" and sustainable.feasible:
        notes.add(
            "The bootstrap repeats the bias of short series, so its limits tend to understate "
            "the risk. For advice, use the Bayesian fit (--method gibbs).",
            ModelWarning,
        )
    return Assessment(
        fit,
        risk_at(surface, f),
        sustainable,
        own_limits(surface, f),
        risk_at_fmsy(surface, f),
        (*fit.warnings, *notes),
        surface,
        check,
    )


def _posterior_check(fit: Fit, f: np.ndarray, alpha: float) -> str:
    try:
        surface = RiskSurface(refit(fit, fit.model, draws=500, prior="default"))
    except EcoError:
        return ""
    here, lowest = surface.mean(np.array([f, lowest_risk(surface, f)]))
    if lowest > alpha:
        return (
            f"No F meets alpha = {alpha:g} once parameter uncertainty counts: a Bayesian fit of "
            f"the same model puts the risk at about {here:.0%}, and {lowest:.0%} at best."
        )
    return (
        f"A Bayesian fit of the same model puts the risk at about {here:.1%}, and {lowest:.1%} "
        "at best."
    )
