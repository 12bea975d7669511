"""The main job in one call: risk, limits and what qualifies them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecobase import text
from ecobase.errors import EcoError, EcoWarning, ModelWarning, Notes
from ecobase.files import plain
from ecobase.results import Result
from ecomar.analysis.curves import curves
from ecomar.analysis.limits import SustainableF, find_limits
from ecomar.analysis.risk import Risk, note_unguarded, risk_at
from ecomar.analysis.safest import lowest_risk
from ecomar.analysis.surface import RiskSurface
from ecomar.estimators.fit import Fit
from ecomar.estimators.mar import MAR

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
        warnings: All warnings, from reading the data onwards.
    """

    fit: Fit
    risk: Risk
    sustainable: SustainableF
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
            f"that any stock is below Blim is {text.percent(risk.any)}."
        ).strip()

    def _biomass(self) -> pd.DataFrame:
        """Quantiles over draws of the long-run median biomass, whose mean need not exist."""
        logs = self._surface.long_run.mean(self.risk.f.to_numpy())
        quantiles = np.exp(np.minimum(np.quantile(logs, [0.5, 0.05, 0.95], axis=0), 700)).T
        data = self.fit.model.data
        table = pd.DataFrame(quantiles, data.reference_points.index, ["median", "lower", "upper"])
        return table[table.columns if self.fit._uncertain else ["median"]].assign(blim=data.blim)

    def to_dict(self) -> dict[str, Any]:
        run = self._surface.plug_in.long_run
        stationary = {
            "mean": run.mean(self.risk.f.to_numpy())[0],
            "covariance": run.covariance[0],
            "biomass": self._biomass().to_dict("index"),
        }
        answer = {
            **self.fit.to_dict(),
            "stationary": stationary,
            "risk": self.risk.to_dict(),
            **self.sustainable.to_dict(),
            "advice": self.verdict(),
            "warnings": self.warnings,
        }
        return dict(plain(answer))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            **self.fit.tables(),
            **self.risk.tables(),
            **self.sustainable.tables(),
            "risk_curves": self.curves,
            "long_run_biomass": self._biomass(),
        }

    def __repr__(self) -> str:
        share = self.fit.nonstationary_share
        removed = (
            ""
            if share is None
            else f"{text.percent(share)} of the draws were non-stationary and were replaced. "
        )
        plug_in = "Plug-in values take the mean estimates as known. " * self.fit._uncertain
        return text.blocks(
            self.fit._headline(),
            text.paragraph(self.verdict()),
            f"Long-run risk of being below Blim\n{self.risk!r}",
            self.sustainable._evidence(),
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
    f = surface.history.resolve(at)
    surface.history.note_extrapolation(f, notes)
    note_unguarded(fit, notes)
    sustainable = find_limits(surface, f, alpha)
    check = ""
    if not fit._uncertain and sustainable.feasible:
        check = _posterior_check(fit, f, alpha)
        notes.add(
            "These limits ignore parameter uncertainty, and so tend to understate the risk. For "
            f"advice, use the Bayesian fit (--method gibbs). {check}".strip(),
            ModelWarning,
        )
    return Assessment(
        fit, risk_at(surface, f), sustainable, (*fit.warnings, *notes), surface, check
    )


def _posterior_check(fit: Fit, f: np.ndarray, alpha: float) -> str:
    assert isinstance(fit.model, MAR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EcoWarning)
            surface = RiskSurface(fit.model.fit("gibbs", draws=500, seed=0, progress=False))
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
