"""Does the model forecast years that it has not seen?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ecobase import checks, text
from ecobase.arrays import Floats
from ecobase.errors import EcoError, InputError, ModelWarning, Notes
from ecomar.analysis.findings import Findings, shown
from ecomar.estimators.fit import Fit, require_fit
from ecomar.estimators.refitting import refit, single_species
from ecomar.model.state_space import StateSpace, last_state, predict

MODELS = ("multispecies", "single species", "random walk")


@dataclass(frozen=True, repr=False, eq=False)
class Hindcast(Findings):
    """Rolling forecasts of log biomass, given the F and covariates that then occurred.

    Attributes:
        forecasts: By ``model``, ``origin``, ``ahead`` and ``stock``: the ``time``, the ``observed``
            and ``forecast`` log biomass, the ``scaled_error``, and the ``quantile`` of the
            forecast distribution at which the observation fell.
        scores: By stock, steps ahead and model: ``mase``, the mean absolute error over that of a
            one-step random walk in the fitted years, and the ``coverage`` of the 90% interval.
    """

    forecasts: pd.DataFrame
    scores: pd.DataFrame

    def __repr__(self) -> str:
        return text.blocks(
            f"MASE of {self.forecasts['origin'].nunique()} rolling forecasts; less is "
            f"better\n{shown(self.scores['mase'].unstack()[list(MODELS)])}",
            "Coverage of the 90% "
            f"interval\n{shown(self.scores['coverage'].unstack()[list(MODELS)].map('{:.0%}'.format))}",
        )


def hindcast(fit: Fit, *, origins: int = 10, ahead: int = 3) -> Hindcast:
    """Refit up to each of the last ``origins`` time steps, and forecast up to ``ahead`` steps on.

    The rivals are the same model without interactions, and a random walk.
    """
    model, notes, tables = require_fit(fit).model, Notes(), []
    checks.count("ahead", ahead, 1, 100)
    logs, regressors = model._series()
    ends = np.intersect1d(model._rows - 1, model._rows)
    ends = ends[np.isfinite(logs[ends]).all(axis=1)]
    if checks.count("origins", origins) > len(ends):
        raise InputError(f"Only {len(ends)} time steps can be an origin. Ask for fewer.")
    for end in ends[-origins:].tolist():
        steps = np.arange(
            end + 1,
            end
            + 1
            + int(np.isin(np.arange(end + 1, end + 1 + ahead), model._rows).cumprod().sum()),
        )
        past, changes = (
            model._with(model.data.head(end + 1)),
            np.diff(logs[model._rows[0] - 1 : end + 1], axis=0),
        )
        try:
            fits = refit(fit, past, draws=500), single_species(fit, past, 500)
        except EcoError as error:
            raise type(error)(
                f"With data up to {model.data.time[end]}: {error} Fewer origins may do."
            ) from None
        moments = [_forecast(one, regressors[steps]) for one in fits]
        moments.append(
            (
                np.tile(logs[end], (1, len(steps), 1)),
                np.nanmean(changes**2, axis=0) * (steps - end)[None, :, None],
            )
        )
        index = pd.MultiIndex.from_product(
            [steps - end, model.data.stocks], names=["ahead", "stock"]
        )
        for name, (mean, variance) in zip(MODELS, moments, strict=True):
            point = np.median(mean, axis=0)
            columns = {
                "observed": logs[steps],
                "forecast": point,
                "scaled_error": (point - logs[steps]) / np.nanmean(np.abs(changes), axis=0),
                "quantile": ndtr((logs[steps] - mean) / np.sqrt(variance)).mean(axis=0),
            }
            where = {
                "model": name,
                "origin": model.data.time[end],
                "time": model.data.time[steps].repeat(logs.shape[1]),
            }
            tables.append(
                pd.DataFrame(
                    {**where, **{key: values.ravel() for key, values in columns.items()}}, index
                )
            )
    forecasts = pd.concat(tables).reset_index().dropna(subset="observed").reset_index(drop=True)
    judged = forecasts.assign(
        mase=forecasts["scaled_error"].abs(), coverage=forecasts["quantile"].between(0.05, 0.95)
    )
    overall = judged.groupby("model")[["mase", "coverage"]].mean()
    if overall["mase"].idxmin() != MODELS[0]:
        notes.add(
            f"The {overall['mase'].idxmin()} model forecasts better than the fitted one (MASE "
            f"{overall['mase'].min():.2f} against {overall['mase'].loc[MODELS[0]]:.2f}).",
            ModelWarning,
        )
    scores = judged.groupby(["stock", "ahead", "model"])[["mase", "coverage"]].mean()
    return Hindcast(forecasts, scores, warnings=(*fit.warnings, *notes))


def _forecast(fit: Fit, regressors: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of the observations, by draw, step and stock."""
    p, design = fit._parameters.thinned(1000), fit.model._design()
    mean, covariance = last_state(fit.model, p)[1:]
    noise = StateSpace.of(fit.model, design).fixed_noise[-1] + (
        p.observation_variance if p.observation_variance.size else 0
    )
    means, variances = [], []
    for row in regressors:
        mean, covariance = predict(p, design.blocks, row, mean, covariance)
        means.append(mean)
        variances.append(np.einsum("dii->di", covariance) + noise)
    return np.stack(means, axis=1), np.stack(variances, axis=1)
