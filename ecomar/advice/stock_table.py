"""The table of advice: each stock's status, its two answers, and the risks behind them."""

from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecomar.advice.agreed_rule import agreed_rule_table
from ecomar.advice.conditioning import AdviceSetup, last_biomass
from ecomar.advice.evaluation import Baseline
from ecomar.advice.short_term import ShortTermForecast
from ecomar.advice.targets import (
    ICES_LIMIT,
    RiskLimitedTargets,
    allowed_joint_risk,
    allowed_risk,
    close_fisheries,
    highest_within,
    risk_allowance,
)
from ecomar.data.stock_data import StockData
from ecomar.fitting.fitted import Fitted

_NEARBY = 0.85  # of a target, for the slope of its risk


def status_table(baseline: Baseline) -> pd.DataFrame:
    """Tabulate `Advice.status`: every stock's last biomass against its reference points, and its risk."""
    evaluation, data = baseline.evaluation, baseline.evaluation.fitted.spec.data
    triggers = evaluation.points["btrigger"].combine_first(data.reference_points["btrigger"])
    return last_status(evaluation.fitted, triggers).assign(risk=evaluation.risks(baseline.runs))


def last_status(fitted: Fitted, triggers: pd.Series) -> pd.DataFrame:
    """Tabulate every stock's last biomass against its Blim and these triggers."""
    data = fitted.spec.data
    table = pd.DataFrame(
        {
            "year": data.biomass.apply(pd.Series.last_valid_index),
            "biomass": last_biomass(fitted),
            "blim": data.blim,
            "btrigger": triggers,
        },
        pd.Index(data.stocks, name="stock"),
    )
    cases = {
        "below Blim": table["biomass"] < table["blim"],
        "below Btrigger": table["biomass"] < table["btrigger"],
        "above Btrigger": table["btrigger"].notna(),
        "above Blim": table["blim"].notna(),
    }
    return table.assign(status=np.select(list(cases.values()), list(cases), "unknown"))


def advice_table(
    found: RiskLimitedTargets,
    forecast: ShortTermForecast,
    status: pd.DataFrame,
    alpha: float,
    last_advice: Floats,
) -> pd.DataFrame:
    """Join the risk-limited answer and the agreed rule's into the rows of `Advice.advice`."""
    evaluation = found.baseline.evaluation
    table = targets_table(found, status, alpha)
    table = table.join(forecast.apply_rule(evaluation.rule, found.baseline.targets))
    table = table.join(agreed_rule_table(evaluation, forecast))
    table = table.join(units_table(evaluation.fitted.spec.data))
    f, catch = (table[name].to_numpy(dtype=float) for name in ("f", "catch"))
    table = table.assign(
        f_assessed=forecast.as_assessed(f, catch),
        corrected_rule_catch=forecast.apply_rule(evaluation.rule, evaluation.rule.target)["catch"],
        held_by_cap=table["f_set_by"] == "cap",
        last_advice=last_advice,
    )
    return table.join(forecast_table(evaluation))


def forecast_table(setup: AdviceSetup) -> pd.DataFrame:
    """Tabulate where each fished stock's forecast is from, and what it assumed."""
    table = pd.DataFrame({"forecast": "none", "forecast_assumption": ""}, setup.points.index)
    for stock, own in setup.forecasts.items():
        table.loc[stock] = [own.source.value, own.assumption]
    return table


def targets_table(found: RiskLimitedTargets, status: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Tabulate each fished stock's target F, what set it, its risks and its reference points."""
    baseline, evaluation = found.baseline, found.baseline.evaluation
    stocks, targets, has_blim = evaluation.points.index, baseline.targets, evaluation.has_blim
    by_run = evaluation.risk_by_run(baseline.runs)[:, evaluation.fished]
    cut, cut_for_joint = targets < evaluation.rule.target, targets < 0.97 * found.before_joint_limit
    limit = np.fmax(_highest_target(baseline, risk_allowance(baseline, alpha)), targets)
    cases = {
        "no blim": ~has_blim,
        "rebuild": status.loc[stocks, "status"] == "below Blim",
        "added risk": baseline.closed_risk > alpha,
        "risk": cut,
    }
    to_ices_limit = np.where(has_blim, ICES_LIMIT - baseline.closed_risk, np.nan)
    risks = pd.DataFrame(
        {
            "risk": baseline.risk,
            "risk_closed": baseline.closed_risk,
            "risk_added": baseline.risk - baseline.closed_risk,
            "risk_se": by_run.std(axis=0) / np.sqrt(len(by_run)),
            "risk_limit": allowed_risk(baseline.closed_risk, alpha),
            "limit_f": limit,
            "fp05": _highest_target(baseline, to_ices_limit),
        }
    )
    risks[~has_blim] = np.nan
    table = pd.DataFrame(
        {
            "basis": np.select(list(cases.values()), list(cases), "fmsy"),
            "target_f": targets,
            "target_se": _target_errors(baseline, alpha, cut & ~cut_for_joint),
            **risks,
            "limit_is_edge": has_blim & (limit == evaluation.max_f),
            "cut_for_risk": cut,
            "cut_for_joint_risk": cut_for_joint,
        }
    ).set_axis(stocks)
    table.loc[cut_for_joint, "target_se"] = np.nan
    table.insert(0, "status", status["status"])
    return table.join(evaluation.points)


def _highest_target(baseline: Baseline, allowance: Floats) -> Floats:
    """Find the highest target that adds at most this risk, even above the agreed one; NaN if none."""
    max_f = baseline.evaluation.max_f
    found = highest_within(baseline.added_risk, allowance, max_f, baseline.targets)
    return np.where(allowance > 0, found, np.nan)


def _target_errors(baseline: Baseline, alpha: float, limited: Bools) -> Floats:
    """Estimate the simulation error of the targets that are ``limited`` by risk; zero for the rest.

    It is the error of the risk less its limit, over the slope of the risk. Runs count as independent.
    """
    evaluation, targets = baseline.evaluation, baseline.targets
    limited = limited & (targets > 0)
    if not limited.any():
        return np.zeros(len(limited))
    fished = evaluation.risk_by_run(baseline.runs)[:, evaluation.fished]
    excess = fished - (1 - alpha) * baseline.closed_risk_by_run
    nearby = baseline.added_risk(np.where(limited, _NEARBY * targets, np.nan))
    fall = baseline.risk - baseline.closed_risk - nearby
    slope = np.where(fall > 0, fall, np.nan) / (1 - _NEARBY)
    return np.where(limited, targets * excess.std(axis=0) / np.sqrt(len(excess)) / slope, 0.0)


def units_table(data: StockData, stocks: list[str] | None = None) -> pd.DataFrame:
    """Tabulate the units of catch and biomass, by default of the fished stocks; empty if not stated."""
    rows = {
        stock: {
            f"{name}_units": data.meanings.get(stock, {}).get(name, "")
            for name in ("catch", "biomass")
        }
        for stock in (data.fished if stocks is None else stocks)
    }
    return pd.DataFrame(rows).T


def joint_risks(found: RiskLimitedTargets, alpha: float) -> dict[str, Any]:
    """Make `Advice.joint`: the risk that any stock is below Blim, as advised and with no fishing."""
    baseline, evaluation = found.baseline, found.baseline.evaluation
    risks = {"risk": np.nan, "risk_closed": np.nan}
    if not np.isnan(evaluation.log_blim).all():
        closed = evaluation.run(close_fisheries(evaluation, baseline.targets))
        risks = {
            "risk": evaluation.joint_risk(baseline.runs),
            "risk_closed": evaluation.joint_risk(closed),
        }
    if (least := found.least_joint_risk) is None:
        return risks
    limit = allowed_joint_risk(least, alpha)
    return {**risks, "risk_safest": least, "limit": limit, "met": risks["risk"] <= alpha}
