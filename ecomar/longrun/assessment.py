"""The long-run assessment in one call: risk, limits on F and reference points."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names, text
from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, Notes
from ecomar.arguments import checked
from ecomar.dynamics.long_run import RUNAWAY_LOG_DISTANCE
from ecomar.fitting.findings import (
    Caveats,
    ResultWithCaveats,
    inner_record,
    inner_tables,
    inner_text,
)
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.recommended import track_record
from ecomar.longrun.bayesian_check import BayesianCheck, check_by_bayesian_refit
from ecomar.longrun.limits import (
    SustainableF,
    find_limits,
    limit_tables,
    reference_f_table,
    risk_at_fmsy,
)
from ecomar.longrun.risk import Risk, risk_at, risk_curve_table
from ecomar.longrun.surface import RiskSurface
from ecomar.model.scenario import Scenario
from ecomar.text import fits
from ecomar.text import longrun as words


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(ResultWithCaveats):
    """What ``ecomar assess`` reports.

    Attributes:
        fit: The fitted model.
        risk: The risk at the F that was asked for.
        sustainable: The limits on F, and the safest F.
        reference_f: The constant F with a 5% and a 50% risk, as from `reference_f`.
        risk_at_fmsy: The risk at the input's FMSY values, if it has any.
        warnings: All warnings, from reading the data onwards.
        scenario: The fit's assumptions about the future.
    """

    fit: Fit
    risk: Risk
    sustainable: SustainableF
    reference_f: pd.DataFrame
    risk_at_fmsy: Risk | None
    warnings: tuple[str, ...]
    _surface: RiskSurface
    _biomass: pd.DataFrame
    _bayesian_check: BayesianCheck | None = None
    _simulated: bool = False
    scenario: Scenario = field(default_factory=Scenario)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Risk against each stock's F, as from `risk_curves`."""
        return risk_curve_table(self._surface, self.risk.f.to_numpy())

    def verdict(self) -> str:
        """State the advice in plain words.

        Returns:
            A short paragraph on the limits, the present risk and the risk at FMSY.

        Examples:
            >>> import ecomar
            >>> fit = ecomar.MAR(ecomar.example_data()).fit(draws=300, seed=1)
            >>> "long-run risk" in ecomar.assess(fit).verdict()
            True
        """
        at_mean = np.array_equal(self.risk.f, self._surface.history.mean)
        parts = [self.sustainable.verdict(), words.risk_here(self.risk.any, at_mean)]
        if self._bayesian_check is not None:
            parts.insert(0, self._bayesian_check.sentence)
        if (found := self.risk_at_fmsy) is not None:
            fmsy = self._surface.fitted.spec.data.reference_points.loc[found.f.index, "fmsy"]
            lacking = list(fmsy.index[fmsy.isna()])
            parts.append(words.risk_at_fmsy(found.any, lacking, bool(found.extrapolated)))
        return " ".join(parts)

    def _record(self) -> dict[str, Any]:
        run, f = self._surface.plug_in.long_run, self.risk.f.to_numpy()
        return {
            **inner_record(self.fit),
            "stationary": {
                "mean": run.mean(f)[0].mean(axis=0),
                "covariance": run.covariance_at(f)[0].mean(axis=0),
                "biomass": self._biomass.to_dict("index"),
            },
            "risk": inner_record(self.risk),
            **inner_record(self.sustainable),
            "reference_f": self.reference_f.to_dict("index"),
            "reference_f_note": words.NO_ADVICE_RULE,
            "risk_at_fmsy": inner_record(self.risk_at_fmsy),
            "advice": self.verdict(),
            "track_record": track_record(self._surface.fitted),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            **inner_tables(self.fit),
            **inner_tables(self.risk),
            **inner_tables(self.sustainable),
            "reference_f": self.reference_f,
            "risk_curves": self.curves,
            "long_run_biomass": self._biomass,
        }

    def _text(self) -> str:
        fishing = fits.fishing_effect(self.fit.fishing_effect)
        return words.assessment(
            opening=self._surface.fitted.headline,
            verdict=self.verdict(),
            risks=inner_text(self.risk),
            evidence=text.blocks(limit_tables(self.sustainable), fishing),
            reference_f=self.reference_f,
            nonstationary_share=self.fit.nonstationary_share,
            track_record=track_record(self._surface.fitted),
        )


def surface_of(assessment: Assessment) -> RiskSurface:
    """Get the risk surface behind an assessment, for its report."""
    return assessment._surface


def meets_alpha(assessment: Assessment) -> bool:
    """Tell whether some F meets alpha, also in the Bayesian fit that checks a point estimate."""
    check = assessment._bayesian_check
    return assessment.sustainable.feasible and (check is None or check.feasible)


def assess(fit: Fit, alpha: float = 0.05, *, at: Mapping[str, float] | None = None) -> Assessment:
    """Find the risk, the limits on F and the safest F together, ready to print or to `write`.

    A point estimate is also checked against a short Bayesian fit, as parameter uncertainty can
    overturn its limits.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        at: F by stock; the historical mean for the stocks not named.

    Returns:
        The assessment. `write` makes a report of it.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit(draws=300, seed=1)
        >>> found = ecomar.assess(fit, at={"cod": 0.3})
        >>> found.sustainable.feasible, found.risk.f["cod"].item()
        (True, 0.3)
    """
    fitted, alpha = unpack(fit), checked("alpha", alpha)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    f = caveats.at(at)
    biomass = _long_run_biomass(surface, f, caveats)
    sustainable = find_limits(surface, f, alpha, caveats)
    check = check_by_bayesian_refit(fitted, f, alpha, caveats) if sustainable.feasible else None
    return Assessment(
        fit,
        risk_at(surface, f, caveats),
        replace(sustainable, **caveats.kept()),
        caveats.attach(reference_f_table(surface, f)),
        risk_at_fmsy(surface, f, caveats),
        _surface=surface,
        _biomass=biomass,
        _bayesian_check=check,
        **caveats.kept(),
    )


def _long_run_biomass(surface: RiskSurface, f: Floats, notes: Notes) -> pd.DataFrame:
    """Tabulate by stock the long-run median biomass at ``f``, in the units of the data.

    The table has quantiles over the draws, as their mean need not exist. Those that have run away
    from the data are left blank, with a warning.
    """
    spec = surface.fitted.spec
    logs = np.quantile(surface.long_run.mean(f).mean(axis=1), [0.5, 0.05, 0.95], axis=0)
    unbounded = logs > spec.level + RUNAWAY_LOG_DISTANCE
    if stocks := list(np.array(spec.stocks)[unbounded.any(axis=0)]):
        notes.add(
            f"The data put no useful bound on the long-run biomass of {names.listing(stocks)}, so "
            "some of its quantiles are left blank.",
            ModelWarning,
            stocks,
        )
    table = pd.DataFrame(
        np.exp(np.where(unbounded, np.nan, logs)).T,
        pd.Index(spec.stocks, name="stock"),
        ["median", "lower", "upper"],
    )
    if not surface.fitted.uncertain:
        table = table[["median"]]
    return table.assign(blim=spec.data.blim)
