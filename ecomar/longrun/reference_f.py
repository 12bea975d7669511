"""F reference points for each stock's own risk, and the risk at FMSY."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.fitting.caveats import Caveats
from ecomar.fitting.fit import Fit, unpack
from ecomar.longrun.curves import along
from ecomar.longrun.intervals import Profile
from ecomar.longrun.risk import Risk, risk_at
from ecomar.longrun.surface import RiskSurface

_LEVELS = {"fp05": 0.05, "flim": 0.5}


def reference_f(fit: Fit, at: Mapping[str, float] | None = None) -> pd.DataFrame:
    """Fp05 and Flim: the highest F with a 5% and a 50% long-run risk to the stock itself.

    F is constant: unlike the Fp05 of ICES, this one has no advice rule.

    Args:
        fit: A fitted model.
        at: F of the stocks that are held fixed; the historical mean for those not named.

    Returns:
        By fished stock with a Blim: ``fp05``, ``flim`` and the input's ``fmsy``. ``fp05_status``
        and ``flim_status`` are ``observed`` or ``extrapolated``; or, with no value, ``unreachable``
        (the risk is higher at every F) or ``beyond search`` (it is still lower at the search's end).
        ``attrs`` holds the ``warnings`` and the ``scenario``.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> ecomar.reference_f(fit).loc["cod", ["fp05", "flim"]].astype(float).round(2).tolist()
        [0.74, 0.88]
    """
    fitted = unpack(fit)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    surface.history.require()
    return caveats.attach(own_limits(surface, caveats.at(at)))


def own_limits(surface: RiskSurface, f: Floats) -> pd.DataFrame:
    history, rows = surface.history, {}
    for k, stock in enumerate(history.stocks):
        if stock not in surface.stocks:
            continue
        top = history.search_limit[k]
        row = {"fmsy": surface.fitted.spec.data.reference_points.loc[stock, "fmsy"]}
        profile = Profile(partial(_own_risk, surface, f, k), top, f[k])
        for name, level in _LEVELS.items():
            ranges = profile.ranges(level)
            end = ranges[-1][1] if ranges else np.nan
            seen = "observed" if history.low[k] <= end <= history.high[k] else "extrapolated"
            row[name] = end if end < top else np.nan
            row[f"{name}_status"] = (
                "unreachable" if not ranges else "beyond search" if end == top else seen
            )
        rows[stock] = row
    columns = ["fp05", "fp05_status", "flim", "flim_status", "fmsy"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="stock"), columns)


def _own_risk(surface: RiskSurface, f: Floats, k: int, values: Floats) -> Floats:
    return surface.own(along(f, k, values), surface.history.stocks[k])


def risk_at_fmsy(surface: RiskSurface, f: Floats, caveats: Caveats) -> Risk | None:
    """Stocks without an FMSY stay at ``f``. None if no stock has one."""
    fmsy = surface.fitted.spec.data.reference_points.loc[surface.history.stocks, "fmsy"].to_numpy()
    if np.isnan(fmsy).all():
        return None
    return risk_at(surface, np.where(np.isnan(fmsy), f, fmsy), caveats)
