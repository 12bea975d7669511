"""One row for each fished stock: its status, its target and the reason for it."""

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.advice.targets import all_closed, closed_risk, own_limit
from ecomar.advice.trials import Trials


def status_table(trials: Trials) -> pd.DataFrame:
    """Of every stock, at its last biomass."""
    data = trials.fitted.spec.data
    table = pd.DataFrame(
        {
            "year": data.biomass.apply(pd.Series.last_valid_index),
            "biomass": data.biomass.ffill().iloc[-1],
            "blim": data.blim,
            "btrigger": trials.points["btrigger"].combine_first(data.reference_points["btrigger"]),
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


def joint_risk(trials: Trials, targets: Floats) -> dict[str, float]:
    """That any stock is below Blim: at the targets, and with the fisheries on all such stocks closed."""
    if np.isnan(trials.log_blim).all():
        return {"risk": np.nan, "risk_closed": np.nan}
    risk, closed = (float(trials.risks(f)[-1]) for f in (targets, all_closed(trials, targets)))
    return {"risk": risk, "risk_closed": closed}


def stock_table(
    trials: Trials, targets: Floats, status: pd.DataFrame, alpha: float, joint_closed: float | None
) -> pd.DataFrame:
    """``joint_closed`` is the joint risk without fishing, if the joint risk is limited too."""
    history, points = trials.fitted.history, trials.points
    by_run = trials.by_run(trials.run(targets))[:, history.positions]
    closed, limit = np.full((2, len(targets)), np.nan)
    for k in np.flatnonzero(points["blim"].notna()).tolist():
        closed[k] = closed_risk(trials, targets, k)
        limit[k] = max(own_limit(trials, targets, k, trials.highest[k], alpha), targets[k])
    risk = np.where(np.isnan(closed), np.nan, by_run.mean(axis=0))
    by_joint = (joint_closed is not None) & (targets < 0.97 * np.minimum(limit, points["fmsy"]))
    cases = {
        "no blim": points["blim"].isna(),
        "rebuild": status.loc[history.stocks, "status"] == "below Blim",
        "added risk": (closed > alpha) | (by_joint & ((joint_closed or 0) > alpha)),
        "risk": targets < points["fmsy"],
    }
    table = pd.DataFrame(
        {
            "status": status["status"],
            "basis": np.select(list(cases.values()), list(cases), "fmsy"),
            "target_f": targets,
            "risk": risk,
            "risk_closed": closed,
            "risk_added": risk - closed,
            "risk_se": np.where(
                np.isnan(closed), np.nan, by_run.std(axis=0) / np.sqrt(len(by_run))
            ),
            "limit_f": limit,
            "limit_is_edge": limit == trials.highest,
            "cut_for_joint_risk": by_joint,
        },
        pd.Index(history.stocks, name="stock"),
    )
    return table.join(points)
