"""The one step that every estimate passes through, whichever estimator made it."""

import numpy as np

from ecobase.arrays import Floats
from ecobase.errors import ConvergenceWarning, ModelWarning, Notes
from ecobase.spelling import arg, either
from ecomar.dynamics.system import radius
from ecomar.errors import nonstationary_message
from ecomar.fitting.fitted import plug_in
from ecomar.fitting.residuals import note_residuals, residual_tests
from ecomar.inference.base import Estimate, Estimator
from ecomar.inference.given import Given
from ecomar.kernels import mixing
from ecomar.model.parameters import Parameters
from ecomar.model.prior import displaces
from ecomar.model.specification import Specification

_LARGE_SHARE, _MAX_RHAT, _MIN_ESS = 0.2, 1.01, 400
_MOST_WATCHED = 400


def diagnose(
    spec: Specification, estimator: Estimator, estimate: Estimate, notes: Notes
) -> dict[str, float]:
    """Add the fit's caveats to ``notes``, and return the figures on convergence."""
    estimated = not isinstance(estimator, Given)
    if estimated:
        spec.timeline.note_omissions(notes)
    _note_displaced_prior(spec, estimator, notes)
    note_signs(spec, estimate.parameters, notes)
    if estimate.free_fishing is not None:
        _note_held_signs(spec, estimate.free_fishing, notes)
    _note_stationarity(spec, estimator, estimate, notes)
    if estimated and not estimator.bayesian:
        _note_few_transitions(spec, notes)
    figures = {}
    if estimate.watched is not None:
        figures = convergence(estimate.watched, estimate.divergences, notes)
    if estimated:
        note_residuals(residual_tests(spec, plug_in(estimate.parameters)), notes)
    return figures


def _note_displaced_prior(spec: Specification, estimator: Estimator, notes: Notes) -> None:
    given = estimator.own_prior()
    if given is not None and displaces(given, spec.prior):
        remedy = either(
            "To change only a part of it, give dataclasses.replace(model.prior, ...).",
            "Leave out --prior to keep it.",
        )
        notes.add(
            "The prior that was given replaces the whole of the model's own, which for the recommended "
            f"model is the one learned from real stocks. {remedy}",
            ModelWarning,
        )


def note_signs(spec: Specification, parameters: Parameters, notes: Notes) -> None:
    for stock, effect in zip(spec.stocks, parameters.D.mean(axis=0), strict=True):
        if effect > 0:
            notes.add(
                f"The fishing effect on {stock} has the wrong sign (D = {effect:+.3g}): the model "
                "says that more fishing gives more fish. Do not use its F limits. Try other links "
                "or another fishing lag, or the default Bayesian prior, which rules this out.",
                ModelWarning,
            )


def _note_held_signs(spec: Specification, free_fishing: Floats, notes: Notes) -> None:
    """The constraint D <= 0 must not hide data that point the other way."""
    remedy = "Its F limits are not to be trusted. Try other links or another fishing lag."
    if spec.footprints:
        remedy = "The effect that is used is that of assessments by age. Check that its F is right."
    for stock, mean, sd in zip(spec.stocks, *free_fishing, strict=True):
        if mean > sd:
            notes.add(
                f"The data give the fishing effect on {stock} the wrong sign (D = {mean:+.2g}); only "
                f"the prior holds it below zero. {remedy}",
                ModelWarning,
            )


def _note_stationarity(
    spec: Specification, estimator: Estimator, estimate: Estimate, notes: Notes
) -> None:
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


def _slowest(watched: Floats) -> Floats:
    """Of very many quantities, those whose chains wander most from one stretch to the next."""
    chains, draws, count = watched.shape
    if count <= _MOST_WATCHED:
        return watched
    stretches = watched[:, : draws - draws % 10].reshape(10 * chains, -1, count).mean(axis=1)
    wandering = stretches.var(axis=0) / watched.var(axis=(0, 1))
    return watched[:, :, np.argsort(wandering)[-_MOST_WATCHED // 2 :]]


def convergence(watched: Floats, divergences: int | None, notes: Notes) -> dict[str, float]:
    with np.errstate(all="ignore"):
        rhat, ess = mixing.convergence(_slowest(watched))
    worst, least = float(np.nan_to_num(rhat, nan=np.inf).max()), float(np.nan_to_num(ess).min())
    more = f"Sample for longer ({arg('draws')}), or simplify the model."
    if worst > _MAX_RHAT:
        notes.add(
            f"The chains disagree: R-hat reaches {worst:.3f}, above {_MAX_RHAT}. {more}",
            ConvergenceWarning,
        )
    if least < _MIN_ESS:
        notes.add(
            f"The effective sample size falls to {least:.0f}, below {_MIN_ESS}. {more}",
            ConvergenceWarning,
        )
    if divergences:
        notes.add(
            f"PyMC had {divergences} divergences, so the posterior may be biased. Use "
            f"{arg('method', 'gibbs')}, or in Python raise 'target_accept' in pymc_options to 0.95.",
            ConvergenceWarning,
        )
    found = {"max_rhat": worst, "min_ess": least}
    return found if divergences is None else {**found, "divergences": divergences}
