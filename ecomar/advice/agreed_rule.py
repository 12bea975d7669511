"""The agreed rule: how it is set up, and what it gives on the assessment as that stands."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecomar.advice.evaluation import Trials
from ecomar.advice.short_term import Forecast
from ecomar.advice.targets import ICES_LIMIT
from ecomar.simulate.harvest_rule import CatchCap
from ecomar.simulate.named_rules import Basis, Rules, chosen_rule


def checked_cap(given: Any) -> float | list[float] | None:
    """One share, or those of a fall and of a rise."""
    if not isinstance(given, tuple | list):
        return None if given is None else checks.probability("catch_cap", given)
    if len(given) != 2:
        raise InputError(
            "catch_cap takes one share, or those of a fall and a rise, as 0.2 and 0.25."
        )
    fall = checks.number("The fall in catch_cap, as a positive share,", given[0], 0, 1)
    return [fall, checks.number("The rise in catch_cap", given[1], 0)]


def with_rule(trials: Trials, given: Rules, cap: Any, base: Floats) -> Trials:
    """``base`` is the catch that a cap is first measured from."""
    forecast = cache(lambda: Forecast.of(trials).spread())
    basis = Basis(trials.fitted, trials.points, trials.catches, forecast)
    rule = chosen_rule(given, "ices", basis, scales=True)
    if cap is None:
        return replace(trials, agreed=rule)
    if not trials.calendar.lag:
        raise InputError(
            "With a fishing lag of 0, a year's catch comes from a biomass that the rule has not yet seen, "
            "so its change cannot be capped. Remove the cap, or fit with a lag of 1."
        )
    data = trials.fitted.spec.data
    ices = np.char.startswith(rule.kinds, "ices")
    trigger = np.where(ices, rule.upper, trials.points["btrigger"])
    lapsed = data.biomass[data.fished].ffill().to_numpy()[-1] < trigger
    down, up = np.broadcast_to(cap, 2)
    limits = CatchCap(
        down,
        up,
        trials.catches.before_spawning(),
        trials.highest,
        trigger,
        np.where(lapsed, np.nan, base),
    )
    return replace(trials, agreed=replace(rule, cap=limits))


def cap_base(trials: Trials, last_advice: Floats) -> pd.DataFrame:
    """By stock, the ``catch`` that a change is measured from, and its ``source``."""
    data, table = trials.fitted.spec.data, pd.DataFrame(index=trials.points.index)
    recorded = data.catch.reindex(columns=data.fished).loc[: trials.calendar.year - 1]
    index = trials.catches.rate(data.f.to_numpy(dtype=float)) * data.biomass[data.fished]
    years = recorded.apply(pd.Series.last_valid_index)
    candidates: Mapping[str, Any] = {
        "the last advice": last_advice,
        "the interim catch": trials.interim_catch[-1] if len(trials.interim_catch) else np.nan,
        "recorded": recorded.ffill().iloc[-1].where(trials.catches.calibrated),
        "the last F x biomass": index.loc[: trials.calendar.year - 1].ffill().iloc[-1],
    }
    values = table.assign(**candidates)
    values.loc[~trials.catches.calibrated, ["the last advice", "the interim catch"]] = np.nan
    source = values.notna().idxmax(axis=1)
    source = source.where(source != "recorded", [f"the catch of {year or 0:.0f}" for year in years])
    return table.assign(catch=values.bfill(axis=1).iloc[:, 0], source=source)


def agreed_table(trials: Trials) -> pd.DataFrame:
    """Managers take the assessment at its word, this year and in those to come."""
    rule, points = trials.rule, trials.points
    assessed = Forecast.of(trials.on(trials.futures.as_assessed()))
    decision = assessed.decision(rule.target)
    runs = trials.on(trials.futures.uncorrected()).run(rule.target)
    worst = np.where(
        trials.guarded, trials.below(runs).mean(axis=0).max(axis=0)[trials.fished], np.nan
    )
    table = pd.DataFrame(
        {
            "rule": rule.kinds,
            "rule_description": rule.descriptions,
            "rule_target": rule.target,
            "rule_f": decision["f"],
            "rule_catch": decision["catch"],
            "rule_f_set_by": decision["f_set_by"],
            "rule_risk": trials.risks(runs)[trials.fished],
            "rule_prob3": worst,
            "rule_precautionary": np.where(trials.guarded, worst <= ICES_LIMIT, None),  # type: ignore[call-overload]
        },
        points.index,
    )
    for end in (end for end in ("flower", "fupper") if end in points):
        known = points[end].notna() & table["rule"].str.startswith("ices")
        table[f"rule_catch_{end}"] = assessed.decision(np.where(known, points[end], rule.target))[
            "catch"
        ].where(known)
    return table
