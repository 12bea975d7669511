"""Checks of a fit: residuals, posterior predictive checks and sensitivity to the prior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecobase import checks, names, text
from ecobase.arrays import Bools, Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import EcoError, InputError, ModelWarning, Notes
from ecobase.spelling import arg, command
from ecomar.dynamics.filtering import Observations, replicate, smoothed_states
from ecomar.fitting.diagnostics import note_residuals, one_step_residuals, residual_tests
from ecomar.fitting.findings import Caveats, Findings, spread
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import Fitted, refit, with_prior
from ecomar.inference.posterior import Sampler
from ecomar.longrun.risk import risk_at
from ecomar.longrun.surface import RiskSurface
from ecomar.model.hyperparameters import widen_prior
from ecomar.model.prior import Prior, describe
from ecomar.text import checks as words

_REPLICATES = 500
_STATISTICS = ("sd", "lowest", "largest_drop", "autocorrelation_of_changes")


@dataclass(frozen=True, repr=False, eq=False)
class Checks(Findings):
    """Checks of a fit.

    Attributes:
        residuals: Standardised one-step errors at the mean estimates, by time and stock.
        residual_tests: By stock: lag-1 ``autocorrelation``, ``breusch_godfrey_p`` and
            ``jarque_bera_p``. ``ljung_box_p`` is another name for ``breusch_godfrey_p``.
        predictive: By stock and statistic of log biomass: its ``observed`` value, its ``median``
            and 90% interval in data simulated from the draws, and the share ``p`` of those above it.
        prior_sensitivity: The ``risk`` and its interval under other priors. Empty for a fit
            without a prior or a Blim.
    """

    residuals: pd.DataFrame
    residual_tests: pd.DataFrame
    predictive: pd.DataFrame
    prior_sensitivity: pd.DataFrame

    def _text(self) -> str:
        return words.adequacy(self.residual_tests, self.predictive, self.prior_sensitivity)


def check(fit: Fit, at: Mapping[str, float] | None = None, *, seed: int | None = None) -> Checks:
    """Test the residuals, simulate the data again, and refit under other priors.

    Args:
        fit: A fitted model.
        at: The F at which to compare priors; the historical mean for the stocks not named.
        seed: The seed of the simulated data.

    Returns:
        The residuals and their tests, the predictive checks, and the risk under other priors.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> checks = ecomar.check(fit, seed=1)
        >>> checks.residual_tests["breusch_godfrey_p"].round(2).to_dict()
        {'cod': 0.52, 'herring': 0.45, 'sprat': 0.7}
    """
    fitted = unpack(fit)
    if fitted.parameters.true_log_biomass.size:
        raise InputError(
            "This fit has your own model of the observations, so ecomar cannot test it against the "
            "data. Use PyMC's posterior predictive checks."
        )
    caveats, tests = Caveats(fitted), residual_tests(fitted.spec, fitted.point)
    note_residuals(tests, caveats)
    return Checks(
        one_step_residuals(fitted.spec, fitted.point),
        tests,
        _predictive(fitted, checks.seed(seed), caveats),
        _prior_sensitivity(fitted, at, caveats),
        **caveats.kept(),
    )


def _statistics(logs: Floats, restart: Bools) -> Floats:
    """Summarise log biomass (time, stocks) by each of `_STATISTICS`; shape (stocks, statistics).

    Changes are between successive observations, and never across a step that ``restart``, of that
    shape, marks.
    """
    rows = []
    for series, stretch in zip(logs.T, restart.cumsum(axis=0).T, strict=True):
        seen = np.isfinite(series)
        changes = np.diff(series[seen])[np.diff(stretch[seen]) == 0]
        autocorrelation = np.corrcoef(changes[1:], changes[:-1])[0, 1]
        rows.append([series[seen].std(), series[seen].min(), -changes.min(), autocorrelation])
    return np.array(rows)


def _predictive(fitted: Fitted, seed: int, notes: Notes) -> pd.DataFrame:
    """Compare the data's statistics with those of data simulated from the draws, and warn of misfit."""
    spec, draws = fitted.spec, fitted.parameters.thinned(_REPLICATES)
    seen, start = Observations.of(spec), smoothed_states(spec, fitted.point)[0]
    replicates = (
        replicate(spec, seen, draws.take([k % draws.size]), start, replicate_rng(seed, k))
        for k in range(_REPLICATES)
    )
    simulated = np.array(
        [_statistics(seen.plain_average(logs), seen.own_restart) for logs in replicates]
    )
    observed = _statistics(seen.logs, seen.own_restart)
    index = pd.MultiIndex.from_product([spec.stocks, _STATISTICS], names=["stock", "statistic"])
    table = spread(simulated, index)
    table.insert(0, "observed", observed.ravel())
    table["p"] = (simulated > observed).mean(axis=0).ravel()
    if len(extreme := table.index[(table["p"] - 0.5).abs() > 0.495]):
        found = names.listing(
            f"{statistic.replace('_', ' ')} of {stock}" for stock, statistic in extreme
        )
        notes.add(
            f"Data simulated from the fit hardly ever match the observed {found}.",
            ModelWarning,
            extreme.unique("stock"),
        )
    return table


def _other_priors(fitted: Fitted) -> dict[str, Prior | None]:
    """Name the priors to compare with the fit's own. None stands for the flat prior."""
    own, spec = fitted.estimator.own_prior(), fitted.spec
    base = own or Prior()
    variants = {
        "default": Prior(),
        "twice as wide": widen_prior(base, 2, spec),
        "half as wide": widen_prior(base, 0.5, spec),
        "any sign of D": replace(base, fishing_nonpositive=False),
        "flat": None,
    }
    return {name: prior for name, prior in variants.items() if describe(prior) != describe(own)}


def _risks_by_prior(fitted: Fitted, f: Floats, caveats: Caveats) -> dict[str, list[float]]:
    """Refit under each other prior, and list the risk at ``f`` (fished,) with its interval."""

    def row(one: Fitted) -> list[float]:
        found = risk_at(RiskSurface(one), f, caveats)
        return [found.any, *(found.interval or ())]

    rows = {"as fitted": row(fitted)}
    for name, prior in _other_priors(fitted).items():
        try:
            rows[name] = row(refit(fitted, fitted.spec, estimator=with_prior(fitted, prior)))
        except EcoError as error:
            if prior is not None:  # the data often cannot support a flat prior
                caveats.add(f"There is no risk for the prior '{name}': {error}", ModelWarning)
    return rows


def _prior_sensitivity(
    fitted: Fitted, at: Mapping[str, float] | None, caveats: Caveats
) -> pd.DataFrame:
    """Tabulate the risk under other priors, and warn if it depends much on the prior."""
    rows = {}
    has_risk = not (fitted.spec.data.blim.empty or fitted.spec.random_walks)
    if isinstance(fitted.estimator, Sampler) and has_risk:
        rows = _risks_by_prior(fitted, caveats.at(at), caveats)
    elif at is not None:
        fitted.history.resolve(at)
        caveats.add(
            f"The F that was given in {arg('at')} has no effect. It is the F at which priors are "
            "compared, and that needs a Blim, a long run and a fit by gibbs or pymc. For this fit's risk at "
            f"that F, use {command('ecomar assess', 'ecomar.risk')}."
        )
    table = pd.DataFrame(
        list(rows.values()),
        pd.Index(list(rows), name="prior"),
        ["risk", "lower", "upper"],
        dtype=float,
    )
    low, high = table["risk"].min(), table["risk"].max()
    if high - low > 0.02 and high > 1.5 * low:
        caveats.add(
            f"The risk depends on the prior: it runs from {text.percent(low)} to "
            f"{text.percent(high)}. Report that range.",
            ModelWarning,
        )
    return table
