"""One row for each fished stock: its status, its target and the reason for it."""

from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.advice.evaluation import Neighbours, Trials
from ecomar.advice.targets import (
    ICES_LIMIT,
    Targets,
    all_closed,
    allowed_joint_risk,
    allowed_risk,
    highest_within,
    room,
)
from ecomar.data.stock_data import StockData

_NEARBY = 0.85  # of a target, for the slope of its risk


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


def joint_risk(found: Targets, alpha: float) -> dict[str, Any]:
    """See `Advice.joint`."""
    trials, risks = found.near.trials, {"risk": np.nan, "risk_closed": np.nan}
    if not np.isnan(trials.log_blim).all():
        closed = trials.run(all_closed(trials, found.near.targets))
        risks = {
            "risk": trials.joint_risk(found.near.runs),
            "risk_closed": trials.joint_risk(closed),
        }
    if found.safest is None:
        return risks
    limit = allowed_joint_risk(found.safest, alpha)
    return {**risks, "risk_safest": found.safest, "limit": limit, "met": risks["risk"] <= alpha}


def stock_table(found: Targets, status: pd.DataFrame, alpha: float) -> pd.DataFrame:
    near, trials = found.near, found.near.trials
    stocks, targets, agreed = trials.fitted.history.stocks, near.targets, trials.rule.target
    by_run = trials.by_run(near.runs)[:, trials.fished]
    by_joint = targets < 0.97 * found.own
    limit = np.fmax(_highest(near, room(near, alpha)), targets)
    cases = {
        "no blim": ~trials.guarded,
        "rebuild": status.loc[stocks, "status"] == "below Blim",
        "added risk": near.closed_risk > alpha,
        "risk": targets < agreed,
    }
    risks = pd.DataFrame(
        {
            "risk": near.risk,
            "risk_closed": near.closed_risk,
            "risk_added": near.risk - near.closed_risk,
            "risk_se": by_run.std(axis=0) / np.sqrt(len(by_run)),
            "risk_limit": allowed_risk(near.closed_risk, alpha),
            "limit_f": limit,
            "fp05": _highest(near, np.where(trials.guarded, ICES_LIMIT - near.closed_risk, np.nan)),
        }
    )
    risks[~trials.guarded] = np.nan
    table = pd.DataFrame(
        {
            "basis": np.select(list(cases.values()), list(cases), "fmsy"),
            "target_f": targets,
            "target_se": _target_errors(near, alpha, (targets < agreed) & ~by_joint),
            **risks,
            "limit_is_edge": trials.guarded & (limit == trials.highest),
            "cut_for_risk": targets < agreed,
            "cut_for_joint_risk": by_joint,
        }
    ).set_axis(pd.Index(stocks, name="stock"))
    table.loc[by_joint, "target_se"] = np.nan
    table.insert(0, "status", status["status"])
    return table.join(trials.points)


def _highest(near: Neighbours, may: Floats) -> Floats:
    """Whatever the agreed target is; NaN where no target has that little risk."""
    return np.where(
        may > 0, highest_within(near.added, may, near.trials.highest, near.targets), np.nan
    )


def _target_errors(near: Neighbours, alpha: float, limited: Any) -> Floats:
    """The error of the risk less its limit, over its slope. The runs are taken as independent."""
    trials, limited = near.trials, limited & (near.targets > 0)
    if not limited.any():
        return np.zeros(len(limited))
    excess = (trials.by_run(near.runs) - (1 - alpha) * trials.by_run(near.closed))[:, trials.fished]
    fall = (
        near.risk - near.closed_risk - near.added(np.where(limited, _NEARBY * near.targets, np.nan))
    )
    slope = np.where(fall > 0, fall, np.nan) / (1 - _NEARBY)
    return np.where(limited, near.targets * excess.std(axis=0) / np.sqrt(len(excess)) / slope, 0.0)


def units_table(data: StockData) -> pd.DataFrame:
    """What the input says that each fished stock's catch and biomass are; empty where it is silent."""
    rows = {
        stock: {
            f"{name}_units": data.meanings.get(stock, {}).get(name, "")
            for name in ("catch", "biomass")
        }
        for stock in data.fished
    }
    return pd.DataFrame(rows).T
