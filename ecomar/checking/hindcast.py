"""Hindcasts: rolling forecasts of the last years, against simpler models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecobase.arrays import Ints
from ecobase.errors import EcoError, InputError, ModelWarning
from ecobase.spelling import arg
from ecomar.arguments import checked
from ecomar.checking.scoring import model_forecast, random_walk, steps_after
from ecomar.fitting.findings import Caveats, Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import Fitted, refit, single_species
from ecomar.model.specification import Specification, changes_by_step
from ecomar.text import checks as words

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

    def _text(self) -> str:
        return words.hindcast(self.forecasts["origin"].nunique(), self.scores, MODELS)


def hindcast(fit: Fit, *, origins: int = 10, ahead: int = 3) -> Hindcast:
    """Refit up to each of the last ``origins`` time steps, and forecast up to ``ahead`` steps on.

    It is compared with the same model without interactions, and a random walk. The forecasts take
    the F and covariates that occurred, so no scenario changes them.

    Args:
        fit: A fitted model, whose estimator is used for the refits.
        origins: The number of rolling forecasts.
        ahead: The most time steps ahead to forecast.

    Returns:
        The forecasts, and their scores for each model.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> list(ecomar.hindcast(fit, origins=5).scores)
        ['mase', 'coverage']
    """
    fitted, ahead = unpack(fit), checked("ahead", ahead)
    caveats, ends = Caveats(fitted), _origins(fitted.spec, ahead)
    if checked("origins", origins) > len(ends):
        raise InputError(
            f"Only {len(ends)} time steps can be the start of a forecast. Lower {arg('origins')}."
        )
    tables = [_from_origin(fitted, end, ahead) for end in ends[-origins:].tolist()]
    forecasts = pd.concat(tables).reset_index().dropna(subset="observed").reset_index(drop=True)
    judged = forecasts.assign(
        mase=forecasts["scaled_error"].abs(), coverage=forecasts["quantile"].between(0.05, 0.95)
    )
    overall = judged.groupby("model")[["mase", "coverage"]].mean()
    if overall["mase"].idxmin() != MODELS[0]:
        caveats.add(
            f"The {overall['mase'].idxmin()} model forecasts better than the fitted one (MASE "
            f"{overall['mase'].min():.2f} against {overall['mase'].loc[MODELS[0]]:.2f}).",
            ModelWarning,
        )
    scores = judged.groupby(["stock", "ahead", "model"])[["mase", "coverage"]].mean()
    return Hindcast(forecasts, scores, **caveats.kept())


def _origins(spec: Specification, ahead: int) -> Ints:
    """List the time steps from which an observation can be forecast, as positions.

    They are those with every stock observed, or with any stock if there are none such.
    """
    rows, seen = spec.timeline.rows, np.isfinite(spec.logs)
    useful = np.array([seen[steps_after(spec, row, ahead)].any() for row in rows])
    for observed in (seen.min(axis=1), seen.max(axis=1)):
        if len(ends := rows[useful & observed[rows]]):
            return ends
    raise InputError(
        f"No observation comes within {ahead} steps of another, so there is nothing to score. "
        f"Forecast further ahead ({arg('ahead')})."
    )


def _from_origin(fitted: Fitted, end: int, ahead: int) -> pd.DataFrame:
    """Refit up to the time step at position ``end``, and tabulate each model's forecasts from it."""
    spec, time = fitted.spec, fitted.spec.data.time
    steps, past = steps_after(spec, end, ahead), spec.up_to(end)
    try:
        fits = refit(fitted, past, draws=500), single_species(fitted, past, 500)
    except EcoError as error:
        raise type(error)(
            f"With data up to {time[end]}: {error} Try fewer {arg('origins')}."
        ) from None
    history, observed = spec.logs[spec.timeline.used.argmax() : end + 1], spec.logs[steps]
    observed[np.isnan(spec.by_stock(spec.lagged_f[steps])).cumsum(axis=0) > 0] = np.nan
    usual_change = [np.abs(changes_by_step(series)).mean() for series in history.T]
    forecasts = [
        *(model_forecast(one, spec, steps) for one in fits),
        random_walk(history, len(steps)),
    ]
    index = pd.MultiIndex.from_product([steps - end, spec.stocks], names=["ahead", "stock"])
    tables = []
    for name, forecast in zip(MODELS, forecasts, strict=True):
        point = np.median(forecast.mean, axis=0)
        columns = {
            "model": name,
            "origin": time[end],
            "time": time[steps].repeat(len(spec.stocks)),
            "observed": observed.ravel(),
            "forecast": point.ravel(),
            "scaled_error": ((point - observed) / usual_change).ravel(),
            "quantile": forecast.probability_below(observed).ravel(),
        }
        tables.append(pd.DataFrame(columns, index))
    return pd.concat(tables)
