"""The limits of stocks that are known to interact: what one fishery does to the others, and all at once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import EcoError, ModelWarning, Notes
from ecomar.fitting.fit import Fit, unpack, with_scenario
from ecomar.fitting.fitted import Fitted, quietly
from ecomar.longrun.optimum import Optimum, optimal_f
from ecomar.longrun.region import Region, sustainable_region
from ecomar.reference_points.constant_f import ConstantF, exact_f, interact

_COLUMNS = ["fishery", "f", "stock", "f_lower", "f_upper", "risk", "ssb", "yield"]
_F_POINTS = 13
_REGION_POINTS, _REGION_DRAWS = 21, 250
_MOST_PAIRS = 30


def effects_table(constant: ConstantF, alpha: float) -> pd.DataFrame:
    """Tabulate `Limits.effects`."""
    spec, pairs, tables = constant.fitted.spec, _strongest_pairs(constant), []
    history = constant.fitted.history
    for k in dict.fromkeys(fishery for fishery, _ in pairs):
        observed = history.low[k], history.high[k]
        grid = np.union1d(constant.grid(k, _F_POINTS), [constant.held[k], *observed])
        moved = [constant.holding(k, f) for f in grid]
        for stock in (stock for fishery, stock in pairs if fishery == k):
            lower, upper = np.transpose([_range_within_alpha(each, stock, alpha) for each in moved])
            table = constant.outcomes(k, grid, stock).assign(f_lower=lower, f_upper=upper)
            tables.append(table.assign(fishery=spec.data.fished[k], stock=spec.stocks[stock]))
    if not tables:
        return pd.DataFrame(columns=_COLUMNS)
    return pd.concat(tables, ignore_index=True)[_COLUMNS]


def _range_within_alpha(constant: ConstantF, stock: int, alpha: float) -> tuple[float, float]:
    """Find a stock's range of F; NaN if it is not fished, or is over alpha even when it is closed."""
    fished = constant.fitted.spec.fished
    if stock not in fished or not constant.closed_risks[fished.index(stock)] <= alpha:
        return np.nan, np.nan
    return constant.safe_range(fished.index(stock), constant.risk_limits(alpha))[:2]


def _strongest_pairs(constant: ConstantF) -> list[tuple[int, int]]:
    """List the fisheries and other stocks with the greatest known effects on long-run biomass."""
    sizes: dict[tuple[int, int], float] = {}
    for k, affected in enumerate(interact(constant.fitted).T):
        if affected.any():
            closed, hard = (constant.holding(k, f).held for f in (0.0, constant.top[k]))
            change = np.abs(constant.run.mean(hard) - constant.run.mean(closed)).mean(axis=(0, 1))
            sizes |= {(k, int(i)): change[i] for i in np.flatnonzero(affected & (change > 1e-9))}
    return sorted(sorted(sizes, key=sizes.__getitem__)[-_MOST_PAIRS:])


def _is_joint(fitted: Fitted) -> bool:
    """Tell whether there is a joint risk of stocks that are known to interact."""
    return bool(interact(fitted).any()) and not fitted.spec.data.blim.empty


def joint_region(fit: Fit, alpha: float, held: Mapping[str, float]) -> Region | None:
    """Map the joint region at exact F, more coarsely than by default, if stocks are known to interact."""
    if not _is_joint(unpack(fit)):
        return None
    exact = with_scenario(fit, exact_f(fit.scenario))
    with quietly():
        return sustainable_region(exact, alpha, at=held, points=_REGION_POINTS, draws=_REGION_DRAWS)


def joint_optimum(fit: Fit, alpha: float, notes: Notes) -> Optimum | None:
    """Find the best total yield at exact F, if stocks are known to interact."""
    if not _is_joint(unpack(fit)):
        return None
    exact = with_scenario(fit, exact_f(fit.scenario))
    with quietly():
        try:
            optimum, failure = optimal_f(exact, alpha), ""
        except EcoError as error:
            optimum, failure = None, str(error)
    if optimum is None:
        notes.add(f"There is no best total yield. {failure}", ModelWarning)
    elif optimum.feasible and (beyond := optimum.risk.extrapolated):
        notes.add(
            f"The F for the most total yield is outside the F observed for {names.listing(beyond)}, and "
            "so an extrapolation.",
            ModelWarning,
            beyond,
        )
    return optimum
