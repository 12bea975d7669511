"""Checking the answers of a point estimate against a short Bayesian fit of the same model."""

from typing import NamedTuple

import numpy as np

from ecobase import text
from ecobase.arrays import Floats
from ecobase.errors import EcoError, ModelWarning, Notes
from ecomar.fitting.fitted import Fitted, refit, with_prior
from ecomar.longrun.risk import find_safest_f
from ecomar.longrun.surface import RiskSurface


class BayesianCheck(NamedTuple):
    """What the Bayesian fit says of the risk, and whether any F meets alpha in it."""

    sentence: str
    feasible: bool


def check_by_bayesian_refit(
    fitted: Fitted, f: Floats, alpha: float, notes: Notes
) -> BayesianCheck | None:
    """Refit a point estimate by Gibbs sampling, and warn of its risk at ``f`` and at its safest F.

    ``f`` has shape (fished,). The result is None for other fits, or if the refit fails.
    """
    surface = _posterior_surface(fitted)
    if surface is None:
        return None
    here, lowest = surface.mean(np.array([f, find_safest_f(surface, f)]))
    opening = "Bayesian fit of the same model puts the risk at about"
    sentence = f"A {opening} {here:.1%}, and {lowest:.1%} at best."
    if lowest > alpha:
        sentence = (
            f"No F meets alpha = {alpha:g} once parameter uncertainty counts: a {opening} "
            f"{here:.0%}, and {lowest:.0%} at best."
        )
    notes.add(sentence, ModelWarning)
    return BayesianCheck(sentence, bool(lowest <= alpha))


def note_highest_risk(fitted: Fitted, places: Floats, where: str, notes: Notes) -> None:
    """Warn of a Bayesian fit's highest risk over ``places`` (rows, fished), described as ``where``."""
    surface = _posterior_surface(fitted)
    if surface is not None:
        notes.add(
            f"A Bayesian fit of the same model puts the risk {where} at about "
            f"{text.percent(float(surface.mean(places).max()))}.",
            ModelWarning,
        )


def _posterior_surface(fitted: Fitted) -> RiskSurface | None:
    """Refit a point estimate by Gibbs sampling. Return None for other fits, or if that fails."""
    if fitted.estimator.name not in ("gls", "ml"):
        return None
    try:
        return RiskSurface(
            refit(fitted, fitted.spec, draws=500, estimator=with_prior(fitted, fitted.spec.prior))
        )
    except EcoError:
        return None
