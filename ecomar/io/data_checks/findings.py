"""What a data check reports."""

from typing import NamedTuple

import numpy as np

from ecobase.text import short


class Finding(NamedTuple):
    """A number that is probably wrong.

    Attributes:
        message: What was found, with the stock, the years and the likely cause.
        impossible: Whether it cannot be right, and so is refused unless the user overrules that.
        stocks: The stocks that it concerns.
    """

    message: str
    impossible: bool = False
    stocks: tuple[str, ...] = ()


def round_factor(factor: float) -> str:
    """Format a factor to one significant digit, or as a power of ten where that is near."""
    power = 10.0 ** np.round(np.log10(factor))
    return short(float(power if 0.7 < factor / power < 1.45 else f"{factor:.1g}"))
