"""Which stocks are advised from an index, and what of the user's question applies to them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.errors import InputError, ModelWarning, Note, Notes
from ecobase.spelling import arg
from ecomar.advice.conditioning import require_years
from ecomar.advice.forecasts import GivenForecasts
from ecomar.advice.settings import AMOUNTS, AdviceSettings
from ecomar.data.stock_data import StockData
from ecomar.data.surveys import LEVELS
from ecomar.dynamics.assessment_error import ASSESSMENT_AUTOCORRELATION, ASSESSMENT_SD
from ecomar.fitting.fit import Fit, unpack, with_scenario
from ecomar.fitting.fitted import Fitted
from ecomar.fitting.recommended import recommended
from ecomar.model.specification import Specification, last_observed

_NO_EFFECT = "neither its F nor what a catch does to it is known"
_REASONS = {
    "rule": "it takes ICES's rule for an index, whose reference points are hr_target and itrigger",
    "forecast": "it has no assessment to forecast from",
    "mohns_rho": "it has no assessment that could be too high",
    **dict.fromkeys(
        ("fleets", "tune", "joint", "long_run", "interim_f", "interim_catch", "f", "catch"),
        _NO_EFFECT,
    ),
}
"""Why each of these settings cannot apply to an index."""

_IDLE = {
    "alpha": 0.05,
    "assessment_sd": ASSESSMENT_SD,
    "assessment_autocorrelation": ASSESSMENT_AUTOCORRELATION,
}
"""Settings that change nothing for an index, with their defaults."""


class IndexQuestion(NamedTuple):
    """The stocks that are advised from an index, with the last advice of those that have one."""

    stocks: list[str]
    last_advice: dict[str, float]


def index_stocks(data: StockData) -> list[str]:
    """List the stocks that are only an index, and have surveys or are fished."""
    return [s for s in data.unscaled if s in data.surveyed or s in data.catch or s in data.f]


def assessed_stocks(data: StockData) -> list[str]:
    """List the stocks whose F is that of an assessment."""
    return [stock for stock in data.fished if stock not in data.unscaled]


def as_surveys(data: StockData) -> StockData:
    """Take each index as a survey with an error, and drop any F of it, which is on no known scale."""
    stocks = index_stocks(data)
    single = [stock for stock in stocks if stock not in data.surveyed]
    if not single and not set(stocks) & set(data.fished):
        return data
    labels = pd.MultiIndex.from_arrays([single, ["index"] * len(single)], names=LEVELS)
    cv = np.sqrt(np.expm1(data.log_sd.reindex(columns=single) ** 2))

    def joined(surveys: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
        both = pd.concat([surveys.reindex(data.time), more.set_axis(labels, axis=1)], axis=1)
        return both[stocks]

    return replace(
        data,
        f=data.f[assessed_stocks(data)],
        log_sd=data.log_sd.drop(columns=single, errors="ignore"),
        surveys=joined(data.surveys, data.biomass[single]),
        survey_cv=joined(data.survey_cv, cv),
    )


def fit_as_surveys(fit: Fit, seed: int, progress: bool | None) -> tuple[Fit, list[Note]]:
    """Fit again if an index has an F, or was taken as exact with no assessed stock beside it."""
    spec = unpack(fit).spec
    stocks, alone = index_stocks(spec.data), not assessed_stocks(spec.data)
    wrong = [s for s in stocks if s in spec.data.f or (alone and s not in spec.data.surveyed)]
    if not wrong:
        return fit, []
    why = (
        f"The biomass of {names.listing(wrong)} is only an index, which has an error and no known F"
    )
    if spec.predation is not None:
        raise InputError(f"{why}. Give it as a survey, without an F, and fit again.")
    model = recommended(as_surveys(spec.data), fishing_lag=spec.fishing_lag)
    again = model.fit(seed=seed, progress=progress)
    message = (
        f"{why}. So the advice is from a new fit of the recommended model, with it as a survey."
    )
    brief = "only an index, so the recommended model was fitted with it as a survey"
    scenario = again.scenario if alone else fit.scenario
    return with_scenario(again, scenario), [Note(message, ModelWarning, wrong, brief)]


def check_options(data: StockData, options: Mapping[str, Any]) -> list[str]:
    """Refuse an argument of `advise` that is for an index, or that has no other stock to apply to.

    Returns:
        The names of those that were given for all stocks, and reach only the assessed ones.
    """
    stocks, assessed = index_stocks(data), assessed_stocks(data)
    for_all = []
    for name in _REASONS if stocks else ():
        value, refused = options.get(name), []
        if isinstance(value, Mapping | pd.Series):
            keys = {names.key(stock) for stock, one in value.items() if _is_set(name, one)}
            refused = [s for s in stocks if names.key(s) in keys or (keys and not assessed)]
        elif _is_set(name, value):
            for_all.append(name)
            refused = [] if assessed else stocks
        if refused:
            raise InputError(
                f"{_spelled(name)} cannot apply to {names.listing(refused)}. Such a stock is only an "
                f"index, so {_REASONS[name]}. Leave it out."
            )
    return for_all


def _is_set(name: str, value: Any) -> bool:
    """Tell whether a setting asks for anything that an index would lack."""
    if isinstance(value, GivenForecasts):
        return value.setting == "given"
    if isinstance(value, str):
        return names.key(value) != {"rule": "ices", "forecast": "none"}.get(name)
    is_zero = isinstance(value, int | float) and value == 0
    return value is not None and (name in AMOUNTS or not is_zero)


def _spelled(name: str) -> str:
    return arg(name, cli="at" if name == "f" else None)


def split_question(
    data: StockData, settings: AdviceSettings
) -> tuple[IndexQuestion, AdviceSettings]:
    """Check the settings against the stocks that are only an index, and take out their last advice."""
    stocks, own, others = index_stocks(data), {}, {}
    if not stocks:
        return IndexQuestion([], {}), settings
    check_options(data, vars(settings))
    given = {} if settings.last_advice is None else settings.last_advice
    for k, value in names.by_position(given, data.stocks, "stock").items():
        if (stock := data.stocks[k]) in stocks:
            own[stock] = checks.number(f"{AMOUNTS['last_advice']} of {stock}", value, 0)
        else:
            others[stock] = value
    if isinstance(rule := settings.rule, Mapping):  # any that names an index is the usual one
        keys = set(map(names.key, stocks))
        rule = {stock: one for stock, one in rule.items() if names.key(stock) not in keys}
    return IndexQuestion(stocks, own), replace(settings, last_advice=others or None, rule=rule)


def note_options(data: StockData, settings: AdviceSettings, notes: Notes) -> None:
    """Warn of the settings that were given for all stocks, and do not reach an index."""
    stocks, unused = index_stocks(data), check_options(data, vars(settings))
    unused += [name for name, usual in _IDLE.items() if getattr(settings, name) != usual]
    if unused:
        listed = names.listing(map(_spelled, unused), len(unused))
        notes.add(
            f"The advice for {names.listing(stocks)} does not use {listed}. Such a stock is only an "
            f"index, so it has no assessment, and {_NO_EFFECT}.",
            stocks=stocks,
            brief=f"advice from an index does not use {listed}",
        )


def index_year(spec: Specification, year: int | None) -> int:
    """Choose the year of the advice where no stock is assessed.

    As at ICES it is the second after the last survey, or the next if that year's catch is yet to come.
    """
    require_years(spec)
    data, last = spec.data, int(spec.data.time[last_observed(spec)])
    if year is None:
        return last + 1 + bool(data.catch.reindex([last]).notna().any(axis=None))
    return checks.count("The year of the advice", year, last + 1, last + 21)


def with_blim(fitted: Fitted, stocks: list[str], blim: float) -> Fitted:
    """Copy a fit, with this Blim for these stocks."""
    if not stocks:
        return fitted
    points = fitted.spec.data.reference_points.copy()
    points.loc[stocks, "blim"] = blim
    data = replace(fitted.spec.data, reference_points=points)
    return replace(fitted, spec=replace(fitted.spec, data=data))
