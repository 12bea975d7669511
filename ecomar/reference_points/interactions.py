"""The limits of stocks that are known to interact: what one fishery does to the others, and all at once."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.errors import EcoError, ModelWarning, Notes
from ecomar.fitting.fit import Fit, with_scenario
from ecomar.fitting.fitted import quietly
from ecomar.longrun.optimum import Optimum, optimal_f
from ecomar.longrun.region import Region, sustainable_region
from ecomar.reference_points.constant_f import ConstantF, interact

_COLUMNS = ["fishery", "f", "stock", "f_lower", "f_upper", "risk", "ssb", "yield"]
_F_POINTS, _RANGE_POINTS = 9, 21
_MOST_PAIRS = 30


def effects_table(constant: ConstantF, limits: Floats) -> pd.DataFrame:
    """Tabulate `Limits.effects`. Each stock keeps its limit on risk, shape (stocks,), along the grid."""
    spec, tables = constant.fitted.spec, []
    for k, stock in _strongest_pairs(constant):
        grid = np.union1d(np.linspace(0, constant.top[k], _F_POINTS), constant.held[k])
        ends = np.full((len(grid), 2), np.nan)
        if stock in spec.fished:
            own = spec.fished.index(stock)
            ends[:] = [
                constant.holding(k, f).safe_range(own, limits, _RANGE_POINTS)[:2] for f in grid
            ]
        table = constant.outcomes(k, grid, stock).assign(f_lower=ends[:, 0], f_upper=ends[:, 1])
        tables.append(table.assign(fishery=spec.data.fished[k], stock=spec.stocks[stock]))
    if not tables:
        return pd.DataFrame(columns=_COLUMNS)
    return pd.concat(tables, ignore_index=True)[_COLUMNS]


def _strongest_pairs(constant: ConstantF) -> list[tuple[int, int]]:
    """List the fisheries and other stocks with the greatest known effects on long-run biomass."""
    sizes = {}
    for k, affected in enumerate(interact(constant.fitted).T):
        if affected.any():
            closed, hard = (constant.holding(k, f).held for f in (0.0, constant.top[k]))
            change = np.abs(constant.run.mean(hard) - constant.run.mean(closed)).mean(axis=(0, 1))
            sizes |= {(k, int(i)): change[i] for i in np.flatnonzero(affected & (change > 1e-9))}
    return sorted(sorted(sizes, key=sizes.__getitem__)[-_MOST_PAIRS:])


def joint_analyses(
    fit: Fit, constant: ConstantF, alpha: float, notes: Notes
) -> tuple[Region | None, Optimum | None]:
    """Find the joint region and the best total yield at exact F, if stocks are known to interact."""
    if not interact(constant.fitted).any() or np.isnan(constant.log_blim).all():
        return None, None
    exact = with_scenario(fit, replace(fit.scenario, f_cv=0.0, f_autocorrelation=0.0))
    held = constant.fitted.history.series(constant.held).to_dict()
    with quietly():
        region = sustainable_region(exact, alpha, at=held)
        try:
            return region, optimal_f(exact, alpha)
        except EcoError as error:
            failure = error
    notes.add(f"There is no best total yield. {failure}", ModelWarning)
    return region, None
