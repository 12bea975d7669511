"""What a short Bayesian fit says of advice from a point estimate."""

from typing import NamedTuple

import numpy as np

from ecobase import text
from ecobase.arrays import Floats
from ecobase.errors import EcoError, ModelWarning, Notes
from ecomar.fitting.fitted import Fitted, refit, with_prior
from ecomar.longrun.risk import lowest_risk
from ecomar.longrun.surface import RiskSurface


class SecondOpinion(NamedTuple):
    sentence: str
    feasible: bool


def on_limits(fitted: Fitted, f: Floats, alpha: float, notes: Notes) -> SecondOpinion | None:
    surface = _posterior(fitted)
    if surface is None:
        return None
    here, lowest = surface.mean(np.array([f, lowest_risk(surface, f)]))
    opening = "A Bayesian fit of the same model puts the risk at about"
    sentence = f"{opening} {here:.1%}, and {lowest:.1%} at best."
    if lowest > alpha:
        sentence = (
            f"No F meets alpha = {alpha:g} once parameter uncertainty counts: a{opening[1:]} "
            f"{here:.0%}, and {lowest:.0%} at best."
        )
    notes.add(sentence, ModelWarning)
    return SecondOpinion(sentence, bool(lowest <= alpha))


def note_highest_risk(fitted: Fitted, places: Floats, where: str, notes: Notes) -> None:
    surface = _posterior(fitted)
    if surface is not None:
        notes.add(
            f"A Bayesian fit of the same model puts the risk {where} at about "
            f"{text.percent(float(surface.mean(places).max()))}.",
            ModelWarning,
        )


def _posterior(fitted: Fitted) -> RiskSurface | None:
    """None unless the fit is a point estimate from data that also allow a posterior."""
    if fitted.estimator.name not in ("gls", "ml"):
        return None
    try:
        return RiskSurface(
            refit(fitted, fitted.spec, draws=500, estimator=with_prior(fitted, fitted.spec.prior))
        )
    except EcoError:
        return None
