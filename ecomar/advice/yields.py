"""Catch from F and biomass."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import exprel

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.errors import Notes
from ecomar.data.stock_data import StockData

_SATURATIONS = np.linspace(0, 3, 61)
_PLAUSIBLE = (0.01, 100)  # of catch over F x biomass


@dataclass(frozen=True)
class CatchModel:
    """``catch = scale x biomass x (1 - exp(-saturation F)) / saturation``, by fished stock.

    That is the shape of Baranov's equation, and ``scale x F x biomass`` at no saturation. Without
    catches to calibrate against, it is the index ``F x biomass``.
    """

    scale: Floats
    saturation: Floats
    calibrated: Bools

    @classmethod
    def of(cls, data: StockData, notes: Notes) -> Self:
        fitted = np.array([_calibrate(data, stock, notes) for stock in data.fished])
        calibrated = fitted[:, 2] > 0
        if not calibrated.all():
            notes.add(
                "Without usable catches, the yield of "
                f"{names.listing(np.array(data.fished)[~calibrated])} is the "
                "index F x biomass, and not a catch."
            )
        return cls(fitted[:, 0], fitted[:, 1], calibrated)

    def rate(self, f: Floats) -> Floats:
        """Catch over biomass."""
        return self.scale * f * exprel(-self.saturation * f)


def _calibrate(data: StockData, stock: str, notes: Notes) -> tuple[float, float, bool]:
    """Least squares on the log scale."""
    ratio = (data.catch.get(stock, np.nan) / data.biomass[stock] / data.f[stock]).to_numpy()
    known = np.isfinite(ratio) & (ratio > 0)
    if known.sum() < 5:
        return 1.0, 0.0, False
    logs = np.log(ratio[known] / exprel(-np.outer(_SATURATIONS, data.f[stock][known])))
    best = logs.var(axis=1).argmin()
    if not _PLAUSIBLE[0] < (typical := np.median(ratio[known])) < _PLAUSIBLE[1]:
        notes.add(
            f"The catches of {stock} are {typical:.3g} times F x biomass, so they seem to be in "
            "other units, and were not used."
        )
        return 1.0, 0.0, False
    return float(np.exp(logs[best].mean())), float(_SATURATIONS[best]), True
