"""Checking each stock's biomass, F, catch and uncertainty, and laying them on the time grid."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.io.columns import SPREADS, discards_beside
from ecomar.io.series import Cells


def biomass(
    stock: str, cells: Cells, zeros: str | float | None, logged: bool, notes: Notes
) -> Cells:
    values = cells.values
    if np.isnan(values).all():
        raise cells.table.error(
            f"{stock} has no biomass. Fill it in, or leave the stock out with {arg('stocks')}.",
            None,
            cells.column,
        )
    if logged:
        cells.refuse(
            np.abs(values) > 100,
            "{value} is too large to be the natural log of a biomass. Leave out "
            f"{arg('logged', True)}.",
        )
        return replace(cells, values=np.exp(values))
    if re.search(r"(?i)\b(log|ln)(10)?\b", names.key(cells.table.header[cells.column])):
        raise cells.table.error(
            f"the name says that these are logs. Set {arg('logged', True)} if they are natural "
            "logs, or rename the column.",
            None,
            cells.column,
        )
    cells.refuse(
        values < 0,
        f"the biomass of {stock} in {{time}} is {{value}}, and must be positive. Correct it. If "
        f"the series are already logs or standardised logs, set {arg('logged', True)}; if this "
        f"column is not a stock, choose the stocks with {arg('stocks')}.",
    )
    zero = values == 0
    if zeros is None or not (values > 0).any():
        cells.refuse(
            zero,
            f"the biomass of {stock} in {{time}} is 0, and must be positive for a model of logs. "
            f"Say what zeros mean: {arg('zeros', 'missing')}, {arg('zeros', 'half-minimum')}, or a "
            "number to put there.",
        )
    if zeros is None or not zero.any():
        return cells
    named = {"missing": np.nan, "half-minimum": float(values[values > 0].min()) / 2}
    substitute = named[zeros] if isinstance(zeros, str) else zeros
    done = "treated as missing" if zeros == "missing" else f"replaced by {substitute:.3g}"
    notes.add(f"{stock} has {zero.sum()} zeros, which were {done}.")
    return replace(cells, values=np.where(zero, substitute, values))


def zero_policy(zeros: str | float | None) -> str | float | None:
    if isinstance(zeros, str):
        return checks.choice("zeros (unless a number)", zeros, ("missing", "half-minimum"))
    return None if zeros is None else checks.positive("zeros", zeros)


def fishing(stock: str, cells: Cells | None, notes: Notes) -> Cells | None:
    """None for a stock that is not fished."""
    if cells is None or np.isnan(cells.values).all():
        return None
    cells.refuse(cells.values < 0, f"F of {stock} in {{time}} is {{value}}. It must be 0 or more.")
    if np.nanmax(cells.values) == 0:
        notes.add(f"F of {stock} is always 0, so it is treated as not fished.")
        return None
    return cells


def catch(stock: str, own: dict[str, Cells], named: bool) -> tuple[Cells | None, str | None]:
    """Catches, or landings where these cover more than twice as many years; with which, if not catches.

    Landings plus discards count as catches. ``named`` says that the user chose the column of catches.
    """
    cells, landings, kind = own.get("catch"), None if named else own.get("landings"), None
    if landings is not None:
        whole = replace(landings, values=landings.values + _discards(landings))
        if _years(whole) > 2 * _years(cells):
            cells, kind = whole, "landings plus discards"
        if _years(landings) > 2 * _years(cells):
            cells, kind = landings, "landings"
    if cells is None or not _years(cells):
        return None, None
    cells.refuse(
        cells.values < 0, f"the catch of {stock} in {{time}} is {{value}}. It must be 0 or more."
    )
    return cells, kind


def _years(cells: Cells | None) -> int:
    return 0 if cells is None else int(np.isfinite(cells.values).sum())


def _discards(landings: Cells) -> Floats | float:
    """NaN where they are not known as a number. Only a long table has them."""
    table = landings.table
    if (column := discards_beside(table, landings.column)) is not None:
        with suppress(InputError):
            values = table.take(landings.rows).numbers(column)
            return np.where(values >= 0, values, np.nan)
    return np.nan


def harvest_rates(biomass: pd.DataFrame, catch: pd.DataFrame, notes: Notes | None) -> pd.DataFrame:
    """Catch over biomass, for the stocks in ``catch``."""
    rates = catch / biomass[list(catch)]
    rates = rates.loc[:, rates.max() > 0]
    for stock, usual in rates.median().items():
        if notes is not None and not 0.001 < usual < 5:
            notes.add(
                f"The harvest rate of {stock} is usually {usual:.3g}, so its catch and biomass seem to be in "
                "different units. That does not harm the fit, but its F is then on that scale."
            )
    return rates


def log_width(stock: str, own: dict[str, Cells], logged: bool, grid: pd.Index) -> pd.Series | None:
    """Half the width of the interval of log biomass; without bounds, one standard error."""
    for width in (_between_bounds, _standard_error):
        if (cells := width(stock, own, logged)) is not None and _years(cells):
            return cells.on(grid)
    return None


def _between_bounds(stock: str, own: dict[str, Cells], logged: bool) -> Cells | None:
    if "low" not in own or "high" not in own:
        return None
    low, high = own["low"].values, own["high"].values
    if not logged:
        low, high = (np.log(np.where(bound > 0, bound, np.nan)) for bound in (low, high))
    own["low"].refuse(
        low > high, f"the lower bound of {stock} in {{time}} is above the upper. Swap them."
    )
    return replace(own["low"], values=(high - low) / 2)


def _standard_error(stock: str, own: dict[str, Cells], logged: bool) -> Cells | None:
    role = next((role for role in SPREADS if _years(own.get(role))), None)
    if role is None:
        return None
    cells, size = own[role], own["biomass"].values
    cells.refuse(
        cells.values < 0,
        f"the {role.upper()} of {stock} in {{time}} is {{value}}. It must be 0 or more.",
    )
    if role == "se" and logged:
        return cells
    cv = cells.values if role == "cv" else cells.values / np.where(size > 0, size, np.nan)
    return replace(cells, values=log_sd(cv))


def log_sd(cv: Floats) -> Floats:
    """A lognormal estimate has the variance log(1 + CV^2) on the log scale."""
    return np.sqrt(2 * np.log(np.hypot(1, cv)))
