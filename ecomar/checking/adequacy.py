"""Does the model describe the data, and does the answer hang on the prior?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecobase import checks, names, text
from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import EcoError, ModelWarning, Notes
from ecomar.analysis.findings import Findings, shown, spread
from ecomar.analysis.fishing import FishingHistory
from ecomar.analysis.risk import note_gaps_in_risk, risk_at
from ecomar.analysis.surface import RiskSurface
from ecomar.checking.residuals import one_step_residuals, residual_tests
from ecomar.estimators.fit import Fit, require_fit
from ecomar.estimators.refitting import prior_of, refit
from ecomar.model.prior import Prior, scaled
from ecomar.model.replication import replicate, starting_states
from ecomar.model.state_space import StateSpace

_REPLICATES = 500
_STATISTICS = ("sd", "lowest", "largest_drop", "autocorrelation_of_changes")


@dataclass(frozen=True, repr=False, eq=False)
class Checks(Findings):
    """Checks of a fit.

    Attributes:
        residuals: Standardised one-step errors at the mean estimates, by time and stock.
        residual_tests: By stock: lag-1 ``autocorrelation``, ``ljung_box_p`` and ``jarque_bera_p``.
        predictive: By stock and statistic of log biomass: its ``observed`` value, its ``median``
            and 90% interval in data simulated from the draws, and the share ``p`` of those above it.
        prior_sensitivity: The ``risk`` and its interval under other priors. Empty for a fit
            without a prior or a Blim.
    """

    residuals: pd.DataFrame
    residual_tests: pd.DataFrame
    predictive: pd.DataFrame
    prior_sensitivity: pd.DataFrame

    def __repr__(self) -> str:
        priors = (
            f"Risk under other priors\n{shown(self.prior_sensitivity, ('risk', 'lower', 'upper'))}"
        )
        return text.blocks(
            f"Residuals; a small p is a warning sign\n{shown(self.residual_tests)}",
            "The data against data simulated from the fit; p near 0 or 1 is a warning "
            f"sign\n{shown(self.predictive)}",
            priors * bool(len(self.prior_sensitivity)),
        )


def check(fit: Fit, at: Mapping[str, float] | None = None, *, seed: int | None = None) -> Checks:
    """Test the residuals, simulate the data again, and refit under other priors.

    Args:
        fit: A fitted model.
        at: The F at which to compare priors; the historical mean for the stocks not named.
        seed: Of the simulated data.
    """
    notes, f = Notes(), FishingHistory(require_fit(fit).model).resolve(at)
    residuals = one_step_residuals(fit)
    found = (
        residual_tests(residuals, notes),
        _predictive(fit, checks.seed(seed), notes),
        _priors(fit, f, notes),
    )
    return Checks(residuals, *found, warnings=(*fit.warnings, *notes))


def _statistics(space: StateSpace) -> Floats:
    """By stock and statistic. Changes are between successive observations within one stretch."""
    stretch, rows = np.cumsum(space.restart), []
    for series, level in zip(space.y.T, space.design.level, strict=True):
        seen = np.isfinite(series)
        changes = np.diff(series[seen])[np.diff(stretch[seen]) == 0]
        memory = np.corrcoef(changes[1:], changes[:-1])[0, 1]
        rows.append([series[seen].std(), series[seen].min() + level, -changes.min(), memory])
    return np.array(rows)


def _predictive(fit: Fit, seed: int, notes: Notes) -> pd.DataFrame:
    space, draws = (
        StateSpace.of(fit.model, fit.model._design()),
        fit._parameters.thinned(_REPLICATES),
    )
    start, observed = starting_states(space, fit._point), _statistics(space)
    simulated = np.array(
        [
            _statistics(
                replicate(space, draws.take([k % draws.size]), start, replicate_rng(seed, k))
            )
            for k in range(_REPLICATES)
        ]
    )
    table = spread(
        simulated,
        pd.MultiIndex.from_product(
            [fit.model.data.stocks, _STATISTICS], names=["stock", "statistic"]
        ),
    )
    table.insert(0, "observed", observed.ravel())
    table["p"] = (simulated > observed).mean(axis=0).ravel()
    if len(odd := table.index[(table["p"] - 0.5).abs() > 0.495]):
        found = names.listing(
            f"{statistic.replace('_', ' ')} of {stock}" for stock, statistic in odd
        )
        notes.add(
            f"Data simulated from the fit hardly ever match the observed {found}.", ModelWarning
        )
    return table


def _priors(fit: Fit, f: Floats, notes: Notes) -> pd.DataFrame:
    rows = {}
    if "prior" in fit.settings and not fit.model.data.blim.empty:
        own = prior_of(fit)
        FishingHistory(fit.model).note_extrapolation(f, notes)
        note_gaps_in_risk(fit, notes)
        base = own if isinstance(own, Prior) else Prior()
        variants: dict[str, Prior | str | None] = {
            "as fitted": None,
            "default": "default",
            "twice as wide": scaled(base, 2, fit.model),
            "half as wide": scaled(base, 0.5, fit.model),
            "any sign of D": replace(base, fishing_nonpositive=False),
            "flat": "flat",
        }
        for name, prior in variants.items():
            if prior == own:
                continue
            try:
                found = risk_at(
                    RiskSurface(fit if prior is None else refit(fit, fit.model, prior=prior)), f
                )
            except EcoError:  # such as a flat prior on data that cannot support it
                continue
            rows[name] = [found.any, *(found.interval or ())]
    table = pd.DataFrame(
        list(rows.values()),
        pd.Index(list(rows), name="prior"),
        ["risk", "lower", "upper"],
        dtype=float,
    )
    low, high = table["risk"].min(), table["risk"].max()
    if high - low > 0.02 and high > 1.5 * low:
        notes.add(
            f"The risk depends on the prior: it runs from {text.percent(low)} to "
            f"{text.percent(high)}. Report that range.",
            ModelWarning,
        )
    return table
