"""The agreed rule: how it is set up, and what it gives on the assessment as that stands."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecomar.advice.conditioning import AdviceSetup, assessment_year, last_biomass
from ecomar.advice.evaluation import Evaluation
from ecomar.advice.short_term import ShortTermForecast
from ecomar.advice.targets import ICES_LIMIT
from ecomar.simulate.harvest_rule import CatchCap, HarvestRule
from ecomar.simulate.named_rules import RuleInputs, Rules, make_rule
from ecomar.text.terms import ICES, Terms


def agreed_rule(
    setup: AdviceSetup, given: Rules, cap: Any, base_catch: Floats, terms: Terms = ICES
) -> HarvestRule:
    """Build the user's rule at the stocks' reference points.

    Args:
        cap: The largest change in catch as a share, those of a fall and a rise, or None.
        base_catch: What the cap is first measured from, shape (fished,).
    """
    forecast_sd = cache(lambda: ShortTermForecast.of(setup).standard_deviations())
    catches = setup.catches_at(setup.calendar.advice_step)
    age = setup.calendar.year - assessment_year(setup.fitted.spec.data)
    inputs = RuleInputs(setup.fitted, setup.points, catches, forecast_sd, terms=terms, age=age)
    rule = make_rule(given, "ices", inputs, scales_user_rules=True)
    if cap is None:
        return rule
    if not setup.calendar.lag:
        raise InputError(
            "With a fishing lag of 0, a year's catch comes from a biomass that the rule has not yet seen, "
            "so its change cannot be capped. Remove the cap, or fit with a lag of 1."
        )
    data = setup.fitted.spec.data
    trigger = np.where(np.char.startswith(rule.kinds, "ices"), rule.upper, setup.points["btrigger"])
    lapsed = last_biomass(setup.fitted)[data.fished].to_numpy() < trigger
    down, up = np.broadcast_to(cap, 2)
    limits = CatchCap(
        down=down,
        up=up,
        catches=setup.catches.before_spawning(),
        max_f=setup.max_f,
        trigger=trigger,
        base_catch=np.where(lapsed, np.nan, base_catch),
    )
    return replace(rule, cap=limits)


def base_catch_table(setup: AdviceSetup, last_advice: Floats) -> pd.DataFrame:
    """Choose, by fished stock, the ``catch`` that a change is measured from, and name its ``source``."""
    data, table = setup.fitted.spec.data, pd.DataFrame(index=setup.points.index)
    recorded = data.catch.reindex(columns=data.fished).loc[: setup.calendar.year - 1]
    index = setup.catches.rate(data.f.to_numpy(dtype=float)) * data.biomass[data.fished]
    years = recorded.apply(pd.Series.last_valid_index)
    candidates: Mapping[str, Any] = {
        "the last advice": last_advice,
        "the interim catch": setup.interim_catch[-1] if len(setup.interim_catch) else np.nan,
        "recorded": recorded.ffill().iloc[-1].where(setup.catches.calibrated),
        "the last F x biomass": index.loc[: setup.calendar.year - 1].ffill().iloc[-1],
    }
    values = table.assign(**candidates)
    values.loc[~setup.catches.calibrated, ["the last advice", "the interim catch"]] = np.nan
    source = values.notna().idxmax(axis=1)
    source = source.where(source != "recorded", [f"the catch of {year or 0:.0f}" for year in years])
    return table.assign(catch=values.bfill(axis=1).iloc[:, 0], source=source)


def agreed_rule_table(evaluation: Evaluation, forecast: ShortTermForecast) -> pd.DataFrame:
    """Tabulate the rule's own F, catch and risk, if managers take every assessment at its word."""
    rule, points, model = evaluation.rule, evaluation.points, evaluation.model
    assessed = forecast.assessed
    decision = assessed.apply_rule(rule, rule.target)
    runs = evaluation.with_model(model.with_optimistic_assessments()).run(rule.target)
    worst_year = evaluation.below_blim(runs).mean(axis=0).max(axis=0)[evaluation.fished]
    prob3 = np.where(evaluation.has_blim, worst_year, np.nan)
    columns = {
        "rule": rule.kinds,
        "rule_description": rule.descriptions,
        "rule_agreed": rule.agreed,
        "rule_target": rule.target,
        "rule_f": decision["f"],
        "rule_catch": decision["catch"],
        "rule_f_set_by": decision["f_set_by"],
        "rule_risk": evaluation.risks(runs)[evaluation.fished],
        "rule_prob3": prob3,
        "rule_precautionary": np.where(evaluation.has_blim, prob3 <= ICES_LIMIT, None),  # type: ignore[call-overload]
    }
    table = pd.DataFrame(columns, points.index)
    if np.isfinite(rule.ofl_f).any():
        table["ofl"] = assessed.catch(np.asarray(rule.ofl_f))
        table["abc"] = np.where(rule.has_abc, assessed.catch(rule.target), np.nan)
    for end in (end for end in ("flower", "fupper") if end in points):
        known = points[end].notna() & table["rule"].str.startswith("ices")
        if end == "fupper":
            known &= allows_fupper(assessed, np.where(known, rule.upper, np.nan))
        at_end = assessed.apply_rule(rule, np.where(known, points[end], rule.target))
        table[f"rule_catch_{end}"] = at_end["catch"].where(known)
    return table


def allows_fupper(assessed: ShortTermForecast, trigger: Floats) -> Bools:
    """Mark the stocks whose assessed SSB, fished at Fupper, is not below the trigger; shape (fished,)."""
    setup = assessed.setup
    log_ssb = assessed.centre(setup.calendar.decision_step).at(
        setup.points["fupper"].to_numpy(float)
    )
    return ~(np.exp(log_ssb) < trigger)
