"""The recommended model, its prior, and the track record of it and of the classic one."""

from dataclasses import replace
from typing import Any

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecomar.data.stock_data import StockData
from ecomar.fitting.fitted import Fitted
from ecomar.fitting.mar import MAR
from ecomar.fitting.mar_base import specification, wrap_specification
from ecomar.model.fishing import FOOTPRINT
from ecomar.model.prior import LEARNED, Prior, describe
from ecomar.model.specification import Specification
from ecomar.text import fits as words

_GENERAL = Prior(link_scale=0.02, stable=True, noise_change=0.55)
_FOR_FISH = replace(_GENERAL, relative=True, residual_weight=4.0, drift_spread=0.5)
# In usual changes. The drift already allows for a level that differs from the data's mean.
_FISH_VALUES: dict[str, Any] = {**LEARNED, "intercept_sd": 0.2, "drift_sd": 1.0}
_WITHOUT_F = {"intercept_sd": 10.0, "drift_sd": 1.0}
FOR_SURVEYS = {
    "drift_sd": 0.149,
    "residual_sd": 0.065,
}
"""How much true biomass varies, which a noisy survey cannot show. validation/surveys.py writes these."""


def recommended(
    data: StockData,
    *,
    links: Any = "full",
    fishing_lag: int = 1,
    seasonal: int | None = None,
    observation_variance: Any = None,
    encoding: str | None = None,
    predation: Any = None,
    predation_names: Any = None,
) -> MAR:
    """Make the model that forecast 100 real stocks best: momentum, drift, shrunk links, a footprint.

    Its prior was learned from yearly assessments of fished stocks, and its effect of fishing from
    assessments by age. A stock that is known by surveys is taken to vary as assessed ones do. Other
    species and other time steps get a general prior, with a warning.
    Each stock is fitted to all its own years.

    Args:
        data: From `read_stocks`.
        links: The links that may count, as for `MAR`. The data set their overall size.
        fishing_lag: Steps from F to its effect.
        seasonal: Pairs of annual harmonics; two for monthly or quarterly data by default.
        observation_variance: Makes it a state-space model, as for `MAR`.
        encoding: The encoding of a file of links or predation that is not Unicode.
        predation: Who eats whom, as a table with ``predator``, ``prey`` and the weight ``eaten`` in a year.
            It may also have the ``year``, the weight's ``cv``, and the total ``prey_biomass``. Or the
            folder of a key run of SMS. Without it, interactions are not estimated.
        predation_names: The stock that each of its names stands for, where they differ: a mapping, or a
            table of two columns. ``"none"`` marks a name that only looks like a stock.

    Returns:
        A model whose ``fit()`` uses that prior, which is its attribute ``prior``.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.recommended(ecomar.example_data()).fit(draws=300, chains=2, seed=1)
        >>> sorted(ecomar.project(fit, 10, runs=1000, seed=1).summary.columns)
        ['prob1', 'prob2', 'prob3', 'recovery', 'yield']
    """
    model = MAR(
        data,
        links=links,
        fishing_lag=fishing_lag,
        observation_variance=observation_variance,
        encoding=encoding,
        momentum=True,
        drift=True,
        all_years=True,
        footprint=data.time.name == "year" and (bool(data.fished) or predation is not None),
        predation=predation,
        predation_names=predation_names,
    )
    has_seasons = specification(model).seasons.per_year > 1
    model.seasonal = (2 if has_seasons else 0) if seasonal is None else seasonal
    notes = Notes()
    model.prior = _prior(specification(model), notes)
    spec = specification(model)
    return wrap_specification(MAR, replace(spec, warnings=(*spec.warnings, *notes)))


def _prior(spec: Specification, notes: Notes) -> Prior:
    """Choose the recommended prior for these data, and warn where the learned one does not apply."""
    data = spec.data
    learned = (
        "The prior that was learned from real stocks is for yearly assessments of fished stocks"
    )
    untested = "a general prior, whose forecasts have no track record. Check them with a backtest."
    if data.time.name != "year":
        notes.add(
            f"{learned}, but these data are recorded by {data.time.name}. They are given {untested}",
            ModelWarning,
        )
        return _GENERAL
    assessed = [stock for stock in data.fished if stock not in data.surveyed]
    others = [stock for stock in data.stocks if stock not in [*assessed, *data.surveyed]]
    if len(assessed) == len(data.stocks):
        return replace(_FOR_FISH, **_FISH_VALUES)
    if others:
        notes.add(
            f"{learned}. Without an F, {names.listing(others)} is given {untested}",
            ModelWarning,
            stocks=others,
        )
    if len(others) == len(data.stocks):
        return _GENERAL
    values = dict.fromkeys(assessed, _FISH_VALUES) | dict.fromkeys(others, _WITHOUT_F)
    for (
        stock
    ) in data.surveyed:  # the prior's unit is the usual change, which has the surveys' noise
        drift_sd = FOR_SURVEYS["drift_sd"] / spec.usual_change[data.stocks.index(stock)]
        values[stock] = {**_FISH_VALUES, **FOR_SURVEYS, "drift_sd": float(drift_sd)}
    by_stock: dict[str, Any] = {}
    for stock, own in values.items():
        for name, value in own.items():
            by_stock.setdefault(name, {})[stock] = value
    return replace(_FOR_FISH, **by_stock)


def track_record(fitted: Fitted) -> str:
    """Say in one sentence how this kind of model and estimator fared on real stocks."""
    spec, estimator, prior = fitted.spec, fitted.estimator, describe(fitted.estimator.own_prior())
    learned = FOOTPRINT.items() <= (spec.footprint or {}).items()
    name, own_form = None, spec.momentum and spec.drift and learned
    if (
        estimator.name == "draws"
        or spec.fishing_lag != 1
        or spec.data.time.name != "year"
        or spec.latent
        or spec.fixed_b is not None
        or spec.process_variance != "unconstrained"
    ):
        return words.UNTESTED_SETTINGS
    if own_form and prior == describe(replace(_FOR_FISH, **_FISH_VALUES)):
        name = "recommended"
    elif own_form and estimator.own_prior() == _prior(spec, Notes()):
        return words.UNTESTED_SETTINGS
    elif spec.classic and estimator.name in ("gls", "ml"):
        name = "gls"
    elif spec.classic and prior == "default":
        name = "classic"
    return words.track_record(name)
