"""The target and trigger with the most yield at the limit on risk."""

from functools import partial

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.advice.limit import highest_within
from ecomar.advice.neighbours import Neighbours
from ecomar.advice.targets import find_targets, room
from ecomar.advice.trials import Trials
from ecomar.projection.futures import Runs

TRIGGERS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
"""As multiples of the rule's own."""

_TARGETS = 10
_OUTCOMES = ["yield", "risk", "catch_change"]


def tune(near: Neighbours, alpha: float, joint: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every rule tried, and each stock's best, lowered if need be so that all of those hold at once."""
    trials, may, tables = near.trials, room(near, alpha), []
    stocks, rule = trials.points.index, trials.rule
    tunable = trials.guarded & (rule.upper > 0) & (np.array(rule.kinds) != "function")
    may = np.where(tunable, may, np.nan)
    for multiple in TRIGGERS:
        triggers = np.where(tunable, multiple * rule.upper, rule.upper)
        limits = highest_within(partial(near.added, triggers=triggers), may, trials.highest)
        for targets in (*np.linspace(0, trials.highest, _TARGETS + 1)[1:], limits):
            runs = near.each(np.where(tunable, targets, np.nan), triggers)
            table = _performance(trials, runs, triggers, targets)
            tables.append(table.assign(allowed=table["risk"] - near.closed_risk <= may)[tunable])
    keys = ["stock", "btrigger", "target_f"]
    tried = pd.concat(tables).reset_index().drop_duplicates(keys).sort_values(keys[1:])
    tried = tried.set_index("stock").loc[stocks[tunable]].reset_index()
    best = (
        tried[tried["allowed"]]
        .sort_values(["yield", "target_f"], ascending=[True, False], kind="stable")
        .groupby("stock")
        .last()
        .reindex(stocks)
    )
    triggers = np.where(best["btrigger"].isna(), rule.upper, best["btrigger"])
    ceilings = np.where(best["target_f"].isna(), near.targets, best["target_f"]).astype(float)
    together = find_targets(trials.with_triggers(triggers), near.links, ceilings, alpha, joint).near
    advised = _performance(trials, near.runs, rule.upper, near.targets)[_OUTCOMES]
    tuned = _performance(trials, together.runs, triggers, together.targets)
    return tried, tuned.join(advised.add_prefix("advised_"))[tunable]


def _performance(trials: Trials, runs: Runs, triggers: Floats, targets: Floats) -> pd.DataFrame:
    """``catch_change`` is the median over runs of the summed yearly changes over the summed catch."""
    catch = trials.yields(runs)[:, trials.calendar.fished_years]
    change = np.abs(np.diff(catch, axis=1)).sum(axis=1) / np.maximum(
        catch[:, 1:].sum(axis=1), 1e-300
    )
    columns = {
        "btrigger": triggers,
        "target_f": targets,
        "yield": np.median(catch.mean(axis=1), axis=0),
        "risk": trials.own_risks(runs),
        "catch_change": np.median(np.minimum(change, 10), axis=0) if catch.shape[1] > 1 else np.nan,
    }
    return pd.DataFrame(columns, trials.points.index)
