"""The warnings of a fit, whichever estimator made it: on signs, stability, convergence and residuals."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from ecobase import names
from ecobase.arrays import Floats, Ints
from ecobase.errors import ConvergenceWarning, ModelWarning, Notes
from ecobase.spelling import arg, either
from ecomar.dynamics.filtering import lagged_regressors, one_step_errors
from ecomar.dynamics.system import plug_in, radius
from ecomar.errors import nonstationary_message
from ecomar.inference.estimator import Estimate, Estimator, Given
from ecomar.kernels import mixing
from ecomar.model.fishing import has_stated_mean
from ecomar.model.fishing_scale import scale_of
from ecomar.model.parameters import Parameters
from ecomar.model.prior import replaces_most
from ecomar.model.specification import Specification

_LARGE_SHARE, _MAX_RHAT, _MIN_ESS = 0.2, 1.01, 400
_TOO_FEW_DRAWS = "the fit has not converged, and needs more draws"
_MOST_MONITORED = 400


def diagnose(
    spec: Specification, estimator: Estimator, estimate: Estimate, notes: Notes
) -> dict[str, float]:
    """Add the fit's warnings to ``notes``, and return the figures on convergence."""
    estimated = not isinstance(estimator, Given)
    if estimated:
        spec.timeline.note_omissions(notes)
    _note_replaced_prior(spec, estimator, notes)
    note_signs(spec, estimate.parameters, notes)
    if estimate.unconstrained_fishing is not None:
        _note_constrained_signs(spec, estimate.unconstrained_fishing, notes)
    _note_stationarity(spec, estimator, estimate, notes)
    if estimated and not estimator.bayesian:
        _note_few_transitions(spec, notes)
    figures = {}
    if estimate.monitored is not None:
        figures = convergence(estimate.monitored, estimate.divergences, notes)
    if estimated and not estimate.parameters.true_log_biomass.size:
        note_residuals(residual_tests(spec, plug_in(estimate.parameters)), notes)
    return figures


def _note_replaced_prior(spec: Specification, estimator: Estimator, notes: Notes) -> None:
    given = estimator.own_prior()
    if given is not None and replaces_most(given, spec.prior):
        remedy = either(
            "To change only a part of it, give a Prior with only that part.",
            "Leave out --prior to keep it.",
        )
        notes.add(
            "The prior that was given replaces the whole of the model's own, which for the recommended "
            f"model is the one learned from real stocks. {remedy}",
            ModelWarning,
        )


def note_signs(spec: Specification, parameters: Parameters, notes: Notes) -> None:
    """Warn of each stock that the fit says gains from fishing."""
    for stock, effect in zip(spec.stocks, parameters.D.mean(axis=0), strict=True):
        if effect > 0:
            notes.add(
                f"The fishing effect on {stock} has the wrong sign (D = {effect:+.3g}): the model "
                "says that more fishing gives more fish. Do not use its F limits. Try other links "
                "or another fishing lag, or the default Bayesian prior, which rules this out.",
                ModelWarning,
                stocks=[stock],
            )


def _note_constrained_signs(
    spec: Specification, unconstrained_fishing: Floats, notes: Notes
) -> None:
    """Warn where the constraint D <= 0 hides data that point the other way."""
    remedy = "Its F limits are not to be trusted. Try other links or another fishing lag."
    if spec.fishing_footprint:
        remedy = "The effect that is used is that of assessments by age. Check that its F is right."
    for stock, mean, sd in zip(spec.stocks, *unconstrained_fishing, strict=True):
        if mean > sd:
            notes.add(
                f"The data give the fishing effect on {stock} the wrong sign (D = {mean:+.2g}); only "
                f"the prior holds it below zero. {remedy}",
                ModelWarning,
                stocks=[stock],
                brief="its series do not show that fishing lowers it, so check its F",
            )


def _note_stationarity(
    spec: Specification, estimator: Estimator, estimate: Estimate, notes: Notes
) -> None:
    if spec.random_walks:  # as the user asked
        return
    share = estimate.nonstationary_share
    if share is None:
        if (largest := radius(estimate.parameters)[0]) >= 1:
            notes.add(nonstationary_message(largest), ModelWarning)
    elif share > _LARGE_SHARE:
        what = "posterior" if estimator.bayesian else "bootstrap"
        fate = "was conditioned away" if spec.classic else "counts in projections only"
        notes.add(
            f"{share:.0%} of the {what} is non-stationary and {fate}. The data do not "
            "show that these stocks have a long-run distribution, so long-run results rest on that "
            "assumption. Fewer stocks or links, or longer series, would help.",
            ModelWarning,
        )


def _note_few_transitions(spec: Specification, notes: Notes) -> None:
    steps, most = len(spec.timeline.rows), spec.design.mask.sum(axis=1).max()
    if steps < 3 * most:
        notes.add(
            f"There are only {steps} transitions for up to {most} coefficients a stock, so maximum "
            "likelihood understates the noise and the standard errors. Prefer the Bayesian fit.",
            ModelWarning,
        )


def _slowest(monitored: Floats) -> Floats:
    """Keep, of very many quantities, those whose chains wander most from one stretch to the next."""
    chains, draws, count = monitored.shape
    if count <= _MOST_MONITORED:
        return monitored
    stretches = monitored[:, : draws - draws % 10].reshape(10 * chains, -1, count).mean(axis=1)
    wandering = stretches.var(axis=0) / monitored.var(axis=(0, 1))
    return monitored[:, :, np.argsort(wandering)[-_MOST_MONITORED // 2 :]]


def convergence(monitored: Floats, divergences: int | None, notes: Notes) -> dict[str, float]:
    """Return the worst R-hat and effective sample size, and warn of them and of divergences.

    ``monitored`` has shape (chains, draws, quantities).
    """
    with np.errstate(all="ignore"):
        rhat, ess = mixing.convergence(_slowest(monitored))
    worst, least = float(np.nan_to_num(rhat, nan=np.inf).max()), float(np.nan_to_num(ess).min())
    more = f"Sample for longer ({arg('draws')}), or simplify the model."
    if worst > _MAX_RHAT:
        notes.add(
            f"The chains disagree: R-hat reaches {worst:.3f}, above {_MAX_RHAT}. {more}",
            ConvergenceWarning,
            brief=_TOO_FEW_DRAWS,
        )
    if least < _MIN_ESS:
        notes.add(
            f"The effective sample size falls to {least:.0f}, below {_MIN_ESS}. {more}",
            ConvergenceWarning,
            brief=_TOO_FEW_DRAWS,
        )
    if divergences:
        notes.add(
            f"PyMC had {divergences} divergences, so the posterior may be biased. Use "
            f"{arg('method', 'gibbs')}, or in Python raise 'target_accept' in pymc_options to 0.95.",
            ConvergenceWarning,
        )
    found = {"max_rhat": worst, "min_ess": least}
    return found if divergences is None else {**found, "divergences": divergences}


def one_step_residuals(spec: Specification, point: Parameters) -> pd.DataFrame:
    """Tabulate each observation less its forecast from the steps before, in standard deviations."""
    return pd.DataFrame(one_step_errors(spec, point)[0], spec.timeline.transitions, spec.stocks)


def residual_tests(spec: Specification, point: Parameters) -> pd.DataFrame:
    """Test each stock's one-step errors for autocorrelation (Breusch-Godfrey) and normality."""
    errors, before = one_step_errors(spec, point)
    design, rows = spec.design, []
    regressors = design.regressors.copy()
    logs, regressors[:, design.blocks["M"]] = lagged_regressors(spec, before)
    regressors[:, design.blocks["B"]] = logs - design.level
    for i, series in enumerate(errors.T):
        seen = np.isfinite(series)
        columns = design.mask[i].copy()
        if 3 * columns.sum() > seen.sum():  # only a prior holds that many, so they fit little
            columns[design.blocks["B"]] = np.arange(len(spec.stocks)) == i
        lags = _lags(int(seen.sum()), spec.seasons.per_year)
        rows.append(
            {
                "autocorrelation": np.corrcoef(series[seen][1:], series[seen][:-1])[0, 1],
                "breusch_godfrey_p": _breusch_godfrey(
                    series[seen], regressors[seen][:, columns], lags
                ),
                "jarque_bera_p": _jarque_bera(series[seen]),
            }
        )
    table = pd.DataFrame(rows, pd.Index(spec.stocks, name="stock"))
    table.insert(1, "ljung_box_p", table["breusch_godfrey_p"])
    return table


def note_residuals(tests: pd.DataFrame, notes: Notes) -> None:
    """Warn of the stocks that fail the `residual_tests`, with Bonferroni's correction."""
    faults = {"breusch_godfrey_p": "are autocorrelated", "jarque_bera_p": "are not normal"}
    for column, fault in faults.items():
        if len(failed := tests.index[tests[column] < 0.05 / len(tests)]):
            notes.add(
                f"The residuals of {names.listing(failed)} {fault}, which the risk calculation "
                "does not allow for. Look for a missing covariate, a regime shift or an outlier.",
                ModelWarning,
                stocks=failed,
                brief="the model fails a test of fit",
            )


def _lags(count: int, per_year: int) -> Ints:
    """Choose the lags to test: the last two steps, and the same season a year before, as length allows."""
    if count < 20:
        return np.array([1])
    return np.array([1, 2, per_year] if per_year > 1 and count >= 5 * per_year else [1, 2])


def _breusch_godfrey(errors: Floats, regressors: Floats, lags: Ints) -> float:
    """Return the p-value, in F form, for earlier errors explaining what the regressors leave.

    Gaps are closed up. Fitting an autoregression removes some autocorrelation from its residuals. Allowing
    for the regressors is what gives this test its stated size, which that of Ljung and Box lacks here.
    """
    earlier = np.column_stack([np.r_[np.zeros(lag), errors[:-lag]] for lag in lags])
    wider = np.hstack([regressors, earlier])
    spare = len(errors) - wider.shape[1]
    if spare < 1:
        return np.nan
    without, with_earlier = (
        _residual_sum_of_squares(errors, regressors),
        _residual_sum_of_squares(errors, wider),
    )
    ratio = max(without - with_earlier, 0.0) / len(lags) / (with_earlier / spare)
    return float(fdtrc(len(lags), spare, ratio))


def _residual_sum_of_squares(values: Floats, regressors: Floats) -> float:
    scaled = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    left = values - scaled @ np.linalg.lstsq(scaled, values)[0]
    return max(float(left @ left), 1e-300)


def _jarque_bera(errors: Floats) -> float:
    """Return the p-value for the errors' skewness and kurtosis being those of a normal."""
    z = (errors - errors.mean()) / errors.std()
    return float(chdtrc(2, len(z) / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)))


def effect_sources(spec: Specification, estimator: Estimator) -> list[str]:
    """Say, for each fished stock, where its effect of fishing comes from: see `Fit.fishing_effect`."""
    if isinstance(estimator, Given):
        return ["given"] * len(spec.fished)
    if spec.fishing_footprint is None:
        return ["series"] * len(spec.fished)
    prior = estimator.own_prior()
    stated = (
        np.zeros(len(spec.stocks), bool) if prior is None else has_stated_mean(prior, spec.stocks)
    )
    return np.where(stated[spec.fished], "prior", spec.fishing_footprint.sources).tolist()


def note_fishing(
    asked: Specification, spec: Specification, estimator: Estimator, notes: Notes
) -> None:
    """Warn where the effect of fishing is a guess, or leaves out a footprint or ages that were given.

    ``asked`` is the model as the user made it, and ``spec`` as the estimator fits it.
    """
    data, sources = (
        spec.data,
        pd.Series(effect_sources(spec, estimator), spec.data.fished, dtype=object),
    )
    if asked.fishing_footprint and not spec.fishing_footprint and not isinstance(estimator, Given):
        cause, remedy = f"The method '{estimator.name}' uses no prior", arg("method", "gibbs")
        if estimator.bayesian:
            cause, remedy = "A flat fit uses no prior", "a prior that is not flat"
        notes.add(
            f"{cause}, and fishing's footprint rests on one. So the effect of fishing is taken from "
            f"the series alone, which tends to understate it. For advice, use {remedy}.",
            ModelWarning,
        )
    elif not spec.fishing_footprint and (len(data.at_age) or data.spawning_time):
        notes.add(
            "This model has no footprint of fishing, so the ages and spawning times are not used. "
            f"Use {either('ecomar.recommended', '--recommended')}."
        )
    if len(guessed := sources.index[sources == "guess"]):
        notes.add(
            f"The effect of fishing on {names.listing(guessed)} is a guess: the F is not known to be "
            "a mortality, and no catches in the units of biomass give its scale. Any answer about "
            f"another F is rough. Give catches, a true F, or the ages ({arg('at_age')}).",
            ModelWarning,
            stocks=guessed,
            brief="the effect of fishing is a guess",
        )
    unconfirmed = [
        stock
        for stock in sources.index[sources == "mortality"]
        if not scale_of(data, stock).confirmed
    ]
    if unconfirmed:
        notes.add(
            f"The F of {names.listing(unconfirmed)} is taken to be a yearly mortality, which no FMSY "
            "or catch confirms. If it is relative, the effect of fishing is wrong: give catches, or "
            "say so in a column f_description.",
            ModelWarning,
            stocks=unconfirmed,
            brief="F is taken for a mortality, which nothing confirms",
        )


def note_predation(
    asked: Specification, spec: Specification, estimator: Estimator, notes: Notes
) -> None:
    """Warn of faults in the predation table, or that it is not used. See `note_fishing`."""
    if spec.predation is not None:
        spec.predation.note(spec.data, notes)
    elif asked.diets is not None:
        if estimator.name == "given":
            remedy = "Give G and predation_fading"
        elif estimator.bayesian:
            remedy = "Use a prior that is not flat"
        else:
            remedy = f"Use {arg('method', 'gibbs')}"
        notes.add(
            "The predation table is not used, as its effect rests on a prior and this fit has none. "
            f"{remedy}.",
            ModelWarning,
        )
