"""Risk against each stock's F."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats
from ecomar.fitting.caveats import Caveats
from ecomar.fitting.fit import Fit, unpack
from ecomar.longrun.surface import SEARCH_POINTS, RiskSurface


def risk_curves(
    fit: Fit, at: Mapping[str, float] | None = None, *, points: int = 61
) -> pd.DataFrame:
    """Risk as each stock's F runs from 0 to twice its highest value in the fit.

    Args:
        fit: A fitted model.
        at: F of the stocks that are held fixed; the historical mean for those not named.
        points: Values of F for each stock.

    Returns:
        A row for each ``stock`` and ``f``, with the ``risk`` to any stock, its 90% interval over
        draws (``lower``, ``upper``), its ``plug_in`` value, the stock's ``own_risk``, and whether
        ``f`` is ``extrapolated``. ``attrs`` holds the ``warnings`` and the ``scenario``.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> list(ecomar.risk_curves(fit, points=11))
        ['stock', 'f', 'risk', 'lower', 'upper', 'plug_in', 'own_risk', 'extrapolated']
    """
    fitted = unpack(fit)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    surface.history.require()
    return caveats.attach(
        curves(surface, caveats.at(at), checks.count("points", points, 2, 10_000))
    )


def along(f: Floats, stock: int, values: Floats) -> Floats:
    """Rows of ``f`` in which one stock's F takes each of ``values``."""
    rows = np.tile(f, (len(values), 1))
    rows[:, stock] = values
    return rows


def curves(surface: RiskSurface, f: Floats, points: int = 61) -> pd.DataFrame:
    history, tables = surface.history, []
    few = surface if len(surface.stocks) <= 3 else surface.thinned(1000)  # more points a draw
    for k, stock in enumerate(history.stocks):
        values = np.linspace(0, history.search_limit[k], points)
        rows = along(f, k, values)
        lower, upper = np.quantile(few.by_draw(rows, SEARCH_POINTS), [0.05, 0.95], axis=0)
        own = np.full(points, np.nan)
        if stock in surface.stocks:
            own = surface.own(rows, stock)
        uncertain = surface.parameters.size > 1
        table = {
            "stock": stock,
            "f": values,
            "risk": surface.mean(rows),
            "lower": lower if uncertain else np.nan,
            "upper": upper if uncertain else np.nan,
            "plug_in": surface.plug_in.mean(rows, SEARCH_POINTS // 4),
            "own_risk": own,
            "extrapolated": (values < history.low[k]) | (values > history.high[k]),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)
