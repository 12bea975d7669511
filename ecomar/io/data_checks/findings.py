"""A number that is probably wrong."""

from typing import NamedTuple

import numpy as np

from ecobase.text import short


class Finding(NamedTuple):
    """``message`` names the stock and the likely cause. What is ``impossible`` is refused."""

    message: str
    impossible: bool = False


def round_factor(factor: float) -> str:
    """To one significant digit, and to a power of ten where that is near."""
    power = 10.0 ** np.round(np.log10(factor))
    return short(float(power if 0.7 < factor / power < 1.45 else f"{factor:.1g}"))
