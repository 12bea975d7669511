"""Whether a stock's catch and biomass can be compared."""

import re

from ecomar.data.stock_data import RELATIVE_BELOW, StockData, catch_over_f
from ecomar.io.meanings import is_relative

HIGHEST_MORTALITY = 3.0  # an F above this is on another scale
_PLAUSIBLE = (0.01, 100)  # of catch over F x biomass, where both are in the same units
_PERCENT_ABOVE, _PERCENT_USUALLY_ABOVE = 10.0, 1.0
_NO_WEIGHT = re.compile(r"(?i)eggs|fecundity|number|individuals")


def f_unit(data: StockData, stock: str) -> int:
    """100 if F is a percentage. A few high values do not make it one."""
    f = data.f[stock]
    return 100 if f.max() > _PERCENT_ABOVE and f[f > 0].median() > _PERCENT_USUALLY_ABOVE else 1


def is_weight(data: StockData, stock: str) -> bool:
    """By what the input says of its biomass."""
    words = data.meanings.get(stock, {}).get("biomass", "")
    return not (is_relative(words) or _NO_WEIGHT.search(words))


def is_index(data: StockData, stock: str) -> bool:
    """By the size of its biomass."""
    return bool(data.biomass[stock].median() < RELATIVE_BELOW)


def of_like_size(data: StockData, stock: str) -> bool:
    return bool(
        _PLAUSIBLE[0] < catch_over_f(data, stock).median() * f_unit(data, stock) < _PLAUSIBLE[1]
    )


def in_one_unit(data: StockData, stock: str) -> bool:
    """As far as can be told. Units differ by a thousand, so a tenfold gap is more likely a slip."""
    return is_weight(data, stock) and not is_index(data, stock) and of_like_size(data, stock)
