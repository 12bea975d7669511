"""The effect of fishing that a fit uses, where it came from, and the reasons to doubt it."""

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecobase.spelling import arg, either
from ecomar.fitting.findings import spread
from ecomar.fitting.fitted import Fitted
from ecomar.inference.base import Estimator
from ecomar.inference.given import Given
from ecomar.model.fishing_scale import scale_of
from ecomar.model.hyperparameters import stated_fishing
from ecomar.model.specification import Specification


def effect_table(fitted: Fitted) -> pd.DataFrame:
    """See `Fit.fishing_effect`."""
    spec, index = fitted.spec, pd.Index(fitted.spec.data.fished, name="stock")
    effect = -fitted.parameters.future_d[:, spec.fished]
    usual, caught = np.reshape([_usual_catch(spec, k) for k in range(len(index))], (-1, 2)).T
    table = pd.DataFrame({"source": _sources(spec, fitted.estimator)}, index)
    for name, draws in {"effect": effect, "per_tonne": np.expm1(effect * usual) / caught}.items():
        table[[name, f"{name}_lower", f"{name}_upper"]] = spread(draws, index)
    fading = np.median(fitted.parameters.fading[:, spec.fished], 0) if spec.footprints else np.nan
    return table.assign(fading=fading, spawning_time=spec.pressure.spawning)


def _usual_catch(spec: Specification, k: int) -> tuple[float, float]:
    """The usual F, and the share of the biomass that it catches in a year, if that is known."""
    scale = scale_of(spec.data, spec.data.fished[k])
    if spec.data.time.name != "year":
        return scale.usual, np.nan
    if np.isnan(scale.caught) and spec.footprints and (ages := spec.footprints.ages[k]):
        return scale.usual, ages.catch_rate(scale.usual)
    return scale.usual, scale.caught


def _sources(spec: Specification, estimator: Estimator) -> list[str]:
    if isinstance(estimator, Given):
        return ["given"] * len(spec.fished)
    if spec.footprints is None:
        return ["series"] * len(spec.fished)
    prior = estimator.own_prior()
    stated = np.zeros(len(spec.stocks), bool) if prior is None else stated_fishing(prior, spec)
    return np.where(stated[spec.fished], "prior", spec.footprints.sources).tolist()


def note_fishing(
    asked: Specification, spec: Specification, estimator: Estimator, notes: Notes
) -> None:
    """``asked`` is the model as the user made it, and ``spec`` as the estimator fits it."""
    data, sources = spec.data, pd.Series(_sources(spec, estimator), spec.data.fished, dtype=object)
    if asked.footprints and not spec.footprints and not isinstance(estimator, Given):
        cause, remedy = f"The method '{estimator.name}' uses no prior", arg("method", "gibbs")
        if estimator.bayesian:
            cause, remedy = "A flat fit uses no prior", "a prior that is not flat"
        notes.add(
            f"{cause}, and fishing's footprint rests on one. So the effect of fishing is taken from "
            f"the series alone, which tends to understate it. For advice, use {remedy}.",
            ModelWarning,
        )
    elif not spec.footprints and (len(data.at_age) or data.spawning_time):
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
        )
