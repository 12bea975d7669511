"""What a data check reports."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecobase.text import short
from ecomar.data.stock_data import StockData


class Finding(NamedTuple):
    """A number that is probably wrong.

    Attributes:
        message: What was found, with the stock, the years and the likely cause.
        impossible: Whether it cannot be right. It is then refused, unless it can be set aside.
        stocks: The stocks that it concerns.
        set_aside: Returns the data without the number; None if the answer could depend on it.
        brief: As for a `Note`.
    """

    message: str
    impossible: bool = False
    stocks: tuple[str, ...] = ()
    set_aside: Callable[[StockData], StockData] | None = None
    brief: str = ""


def round_factor(factor: float) -> str:
    """Format a factor to one significant digit, or as a power of ten where that is near."""
    power = 10.0 ** np.round(np.log10(factor))
    return short(float(power if 0.7 < factor / power < 1.45 else f"{factor:.1g}"))
