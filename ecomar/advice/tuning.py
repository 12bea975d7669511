"""The target and trigger with the most yield at the limit on risk."""

from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.advice.targets import allowed_risk, closed_risk, find_targets, own_limit
from ecomar.advice.trials import Trials, replaced

TRIGGERS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
"""As multiples of the stock's Btrigger."""

_TARGETS = 10
COLUMNS = ["stock", "btrigger", "target_f", "yield", "risk", "catch_change"]


def tune(
    trials: Trials, targets: Floats, alpha: float, joint: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every rule tried, and each stock's best, lowered if need be so that all of those hold at once."""
    stocks, triggers = trials.fitted.history.stocks, trials.points["btrigger"].to_numpy()
    guarded, rows = np.flatnonzero(trials.points["blim"].notna()).tolist(), []
    for k in guarded:
        allowed = allowed_risk(closed_risk(trials, targets, k), alpha)
        for multiple in TRIGGERS:
            changed = trials.with_triggers(replaced(triggers, k, multiple * triggers[k]))
            limit = own_limit(changed, targets, k, trials.highest[k], alpha)
            for target in np.union1d(np.linspace(0, trials.highest[k], _TARGETS + 1)[1:], limit):
                row = _performance(changed, replaced(targets, k, target), k)
                rows.append((*row, row[COLUMNS.index("risk")] <= allowed))
    tried = pd.DataFrame(rows, columns=[*COLUMNS, "allowed"])
    best = (
        tried[tried["allowed"].astype(bool)]
        .sort_values(["yield", "target_f"], ascending=[True, False], kind="stable")
        .groupby("stock")
        .last()
        .reindex(stocks)
    )
    together = trials.with_triggers(np.where(best["btrigger"].isna(), triggers, best["btrigger"]))
    ceilings = np.where(best["target_f"].isna(), targets, best["target_f"]).astype(float)
    tuned = find_targets(together, ceilings, alpha, joint)
    rules = [
        (*_performance(together, tuned, k), *_performance(trials, targets, k)[3:]) for k in guarded
    ]
    advised = [f"advised_{name}" for name in COLUMNS[3:]]
    return tried, pd.DataFrame(rules, columns=[*COLUMNS, *advised]).set_index("stock")


def _performance(trials: Trials, targets: Floats, k: int) -> tuple[Any, ...]:
    """``catch_change`` is the median over runs of the summed yearly changes over the summed catch."""
    runs, history, years = trials.run(targets), trials.fitted.history, trials.calendar.fished_years
    catch = trials.yields(runs)[:, years, k]
    change = np.abs(np.diff(catch, axis=1)).sum(axis=1) / np.maximum(
        catch[:, 1:].sum(axis=1), 1e-300
    )
    risk = trials.by_run(runs)[:, history.positions[k]].mean()
    trigger = trials.points["btrigger"].iloc[k]
    return (
        history.stocks[k],
        trigger,
        targets[k],
        trials.typical_yield(runs)[k],
        risk,
        float(np.median(np.minimum(change, 10))),
    )
