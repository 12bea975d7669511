"""Advice for stocks that are only an index: ICES's constant harvest rate, and the risk of a new low.

An index has no scale, so every catch here is a ratio of indices times a past catch, or rests on the user's
own target. The model has no effect of fishing on such a stock, and so its risk is the same for any catch.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecomar.advice.conditioning import BUFFER
from ecomar.advice.index_inputs import IndexQuestion
from ecomar.advice.notes import note_amounts
from ecomar.advice.settings import AMOUNTS, AdviceSettings
from ecomar.data.stock_data import StockData
from ecomar.fitting.fit import Fit, unpack, with_scenario
from ecomar.fitting.fitted import quietly
from ecomar.io.reference_points import PROXY_MULTIPLIER
from ecomar.model.specification import last_observed
from ecomar.simulate.projection import project

STABILITY = (0.3, 0.2)
"""ICES's largest yearly fall and rise of the catch, while the index is not below its trigger."""

PERCENTILE = 0.35
"""The quantile of the fitted stock that the cautious catch rests on."""

_RECENT = 3  # years of catch that stand in for the last advice
_FEWEST_RATES = 3
_STALE = 3  # years from the last index or catch to the advice


class IndexRule(NamedTuple):
    """``catch = target x index x min(1, index / trigger)``, with a limit on its change from ``base``."""

    target: float
    trigger: float
    base: float
    fall: float
    rise: float

    def catch(self, index: float) -> tuple[float, str]:
        """Give the catch, and what set it: ``target``, ``trigger``, ``largest fall`` or ``largest rise``."""
        catch = self.target * index
        if index < self.trigger:
            return catch * index / self.trigger, "trigger"
        if catch < (least := (1 - self.fall) * self.base):
            return least, "largest fall"
        if catch > (most := (1 + self.rise) * self.base) > 0:  # a closed fishery can open again
            return most, "largest rise"
        return catch, "target"

    def cautious_catch(self, index: float) -> tuple[float, str]:
        """Give the same, but with the limit on a rise kept below the trigger too."""
        catch, set_by = self.catch(index)
        if set_by == "trigger" and catch > (most := (1 + self.rise) * self.base):
            return most, "largest rise"
        return catch, set_by


@dataclass(frozen=True, eq=False)
class IndexAdvice:
    """The part of the advice that is for stocks that are only an index.

    Attributes:
        table: `Advice.indices`.
        period: The first and last year that the risk covers.
        stability: The largest fall and rise of a catch.
        quantiles: Of each stock's future, as in `Advice.quantiles`.
    """

    table: pd.DataFrame
    period: tuple[int, int]
    stability: tuple[float, float]
    quantiles: pd.DataFrame


def advise_indices(
    fit: Fit, question: IndexQuestion, settings: AdviceSettings, year: int, notes: Notes
) -> IndexAdvice:
    """Set both catches for this year, and find each stock's risk over the period that follows it."""
    data, cap = unpack(fit).spec.data, settings.catch_cap
    fall, rise = STABILITY if cap is None else np.broadcast_to(cap, 2).tolist()
    note_amounts(data, "catch", AMOUNTS["last_advice"], question.last_advice, notes)
    rows = []
    for stock in question.stocks:
        catches = data.catch.get(stock, np.nan * data.biomass[stock]).loc[: year - 1].dropna()
        base = _base_catch(catches, question.last_advice.get(stock))
        rule = IndexRule(np.nan, np.nan, base["base_catch"], fall, rise)
        rows.append(_both_catches(fit, stock, catches, rule) | base)
        _note_stock(data, stock, rows[-1], year, notes)
    table = pd.DataFrame(rows, pd.Index(question.stocks, name="stock"))
    period = (year + 1, year + settings.period)
    risks, quantiles = _risks(fit, table["limit"], period, settings)
    return IndexAdvice(table.join(risks), period, (fall, rise), quantiles)


def _base_catch(catches: pd.Series, last_advice: float | None) -> dict[str, Any]:
    """Choose what a change is measured from: the last advice, or else the mean of the last catches."""
    if last_advice is not None:
        return {"base_catch": last_advice, "base_source": "last advice"}
    return {"base_catch": float(catches.tail(_RECENT).mean()), "base_source": "recent catch"}


def _both_catches(fit: Fit, stock: str, catches: pd.Series, rule: IndexRule) -> dict[str, Any]:
    """Apply the rule to the last index as it stands, and to a low estimate of the fitted stock."""
    data = unpack(fit).spec.data
    index, given = data.biomass[stock].dropna(), data.reference_points.loc[stock]
    own_target, own_trigger, blim = (
        float(given.get(name, np.nan)) for name in ("hr_target", "itrigger", "blim")
    )
    fitted = np.exp(fit.states["mean"][stock].reindex(index.index)).fillna(index)
    sd = np.nan_to_num(fit.states["sd"][stock].get(index.index[-1], 0.0))
    low = fitted.iloc[-1] * np.exp(NormalDist().inv_cdf(PERCENTILE) * sd)

    def rule_for(series: pd.Series) -> IndexRule:
        rates = (catches / series).dropna()
        stand_in = PROXY_MULTIPLIER * rates.mean() if len(rates) >= _FEWEST_RATES else np.nan
        return rule._replace(
            target=stand_in if np.isnan(own_target) else own_target,
            trigger=BUFFER * np.fmax(series.min(), blim) if np.isnan(own_trigger) else own_trigger,
        )

    plain, careful = rule_for(index), rule_for(fitted)
    rule_catch, rule_set_by = plain.catch(index.iloc[-1])
    catch, set_by = careful.cautious_catch(low)
    if catch >= rule_catch:
        catch, set_by = rule_catch, "rule"
    known, rates = not np.isnan(plain.target), (catches / fitted).dropna()
    return {
        "year": int(index.index[-1]),
        "index": index.iloc[-1],
        "itrigger": plain.trigger,
        "itrigger_source": "history" if np.isnan(own_trigger) else "given",
        "hr_target": plain.target,
        "hr_target_source": "history" if np.isnan(own_target) else "given",
        "rule_catch": rule_catch,
        "rule_set_by": rule_set_by if known else None,
        "fitted": fitted.iloc[-1],
        "fitted_low": low,
        "fitted_trigger": careful.trigger,
        "fitted_target": careful.target,
        "catch": catch,
        "set_by": set_by if known else None,
        "relative_rate": rates.tail(_RECENT).mean() / rates.mean() if rates.any() else np.nan,
        "limit": fitted.min() if np.isnan(blim) else blim,
        "limit_source": "history" if np.isnan(blim) else "given",
    }


def _risks(
    fit: Fit, limits: pd.Series, period: tuple[int, int], settings: AdviceSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Project the stocks as they have been going, with any other at its last F.

    Returns:
        By stock, the chance of being below its limit in the period's first year and over all of it; and
        the quantiles of the futures.
    """
    spec = unpack(fit).spec
    steps = period[1] - int(spec.data.time[last_observed(spec)])
    with quietly():
        futures = project(
            with_scenario(fit, replace(fit.scenario, productivity="drifting")),
            steps,
            f=spec.known_f.iloc[-1].to_dict() or None,
            runs=settings.runs,
            seed=settings.seed,
        )
    biomass = futures.runs["biomass"].sel(stock=list(limits.index)).to_numpy()
    below = biomass[:, -settings.period :] < limits.to_numpy()
    yearly = below.mean(axis=0)
    risks = {
        "prob1": yearly.mean(axis=0),
        "prob2": below.any(axis=1).mean(axis=0),
        "prob3": yearly.max(axis=0),
    }
    table = pd.DataFrame({"below_limit": yearly[0], "risk": risks[settings.measure]}, limits.index)
    own = futures.quantiles.loc[["biomass"]]
    return table, own[own.index.isin(limits.index, level="stock")]


def _note_stock(data: StockData, stock: str, row: dict[str, Any], year: int, notes: Notes) -> None:
    """Warn of data that are too few or too old, and of reference points that are not used."""
    index, given = data.biomass[stock].dropna(), data.reference_points.loc[stock].dropna()
    catches = data.catch.get(stock, np.nan * index).dropna()
    if np.isnan(row["hr_target"]):
        notes.add(
            f"No catch is advised for {stock}, as fewer than {_FEWEST_RATES} years have both a catch and "
            "an index. Give its catches, or the reference point hr_target.",
            ModelWarning,
            stock,
            brief="too few catches are known to advise one",
        )
    if year - row["year"] > _STALE:
        notes.add(
            f"The last index of {stock} is of {row['year']}, and the advice for {year} takes it as current.",
            ModelWarning,
            stock,
            brief=f"the last index is of {row['year']}",
        )
    if row["base_source"] == "recent catch" and len(catches) and year - catches.index[-1] > _STALE:
        notes.add(
            f"The catches of {stock} end in {catches.index[-1]}, and the change in its catch is limited "
            "from those. Give later catches, or the last advice.",
            ModelWarning,
            stock,
            brief=f"the catches end in {catches.index[-1]}",
        )
    if idle := [name for name in ("fmsy", "btrigger") if name in given]:
        notes.add(
            f"As {stock} is only an index, its {names.listing(idle)} is not used. The rule for an index "
            "takes hr_target, in catch per unit of the index, and itrigger.",
            stocks=stock,
            brief="an index takes hr_target and itrigger, and not fmsy or btrigger",
        )
