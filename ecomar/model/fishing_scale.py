"""What a stock's data say of how many fish a unit of its F kills."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecomar.data.stock_data import StockData, catch_over_f
from ecomar.io.data_checks.units import HIGHEST_MORTALITY, is_index, is_weight
from ecomar.io.meanings import is_harvest_rate, is_relative

RECENT = 10  # years

_SHARE_CAUGHT = (0.01, 3.0)  # catch over biomass, where both are in one unit
_CATCH_OVER_F = (0.5, 5.0)  # that share over F, where F is a mortality
_DOUBTFUL_F = 0.6  # F over FMSY is usually above this, and a mortality usually below
_MORTALITY = re.compile(r"(?i)instant|per year|(year|yr)\W*1|\bfbar|^(mean )?f\b")


class Scale(NamedTuple):
    """What fixes the scale of one stock's F.

    Attributes:
        source: ``"mortality"`` if F is a mortality or harvest rate, ``"catch"`` if only the catches
            give its scale, and ``"guess"`` if nothing does.
        usual: The usual F, in its own units.
        caught: The share of the biomass that the usual F catches; NaN if the catches do not say.
        confirmed: False if F is taken for a mortality only because it is of that size.
    """

    source: str
    usual: float
    caught: float
    confirmed: bool = True


def usual_level(f: pd.Series) -> float:
    """The last ten years' mean, but at least half the whole mean."""
    known = f.dropna()
    return float(max(known.tail(RECENT).mean(), known.mean() / 2))


def scale_of(data: StockData, stock: str) -> Scale:
    usual, said = usual_level(data.f[stock]), data.meanings.get(stock, {})
    words, fmsy = said.get("f", ""), data.reference_points.loc[stock, "fmsy"]
    percent = "%" in words or "percent" in words.lower()
    rate = is_harvest_rate(words)
    possible = not (
        (is_relative(words) and not rate)
        or percent
        or fmsy == 1
        or max(usual, fmsy) > HIGHEST_MORTALITY
    )
    stated = bool(fmsy > 0 or rate or _MORTALITY.search(words))
    ratio = _recent_ratio(data, stock)
    agrees = _CATCH_OVER_F[0] <= ratio <= _CATCH_OVER_F[1]
    if possible and agrees and (stated or usual <= _DOUBTFUL_F * max(ratio, 1)):
        return Scale("mortality", usual, ratio * usual)
    if _SHARE_CAUGHT[0] <= ratio * usual <= _SHARE_CAUGHT[1] and not (
        possible and stated and not _CATCH_OVER_F[0] / 2 < ratio < 2 * _CATCH_OVER_F[1]
    ):
        return Scale("catch", usual, ratio * usual)
    if possible and (stated or (usual <= _DOUBTFUL_F and not is_index(data, stock))):
        return Scale("mortality", usual, np.nan, confirmed=stated)
    return Scale("guess", usual, np.nan)


def _recent_ratio(data: StockData, stock: str) -> float:
    """NaN if there are hardly any catches, or the biomass is not a weight."""
    ratio = catch_over_f(data, stock)
    if len(ratio) < 3 or not is_weight(data, stock):
        return np.nan
    return float(ratio.tail(RECENT).median())
