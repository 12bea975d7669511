"""Weights at age in the catch and in the stock that are not in one unit."""

from collections.abc import Iterator

import numpy as np

from ecomar.data.stock_data import StockData
from ecomar.io.data_checks.slip import Slip, rounded

_APART, _IMPOSSIBLY_APART = 4.0, 50.0
_RECENT = 3  # the years that advice takes its weights from


def weights(data: StockData, stock: str) -> Iterator[Slip]:
    if data.at_age.empty or stock not in data.at_age.index.unique("stock"):
        return
    ages = data.at_age.loc[stock]
    ages = ages[(ages["catch_weight"] > 0) & (ages["stock_weight"] > 0)]
    by_year = (ages["catch_weight"] / ages["stock_weight"]).groupby("year").median().tail(_RECENT)
    apart = np.maximum(by_year, 1 / by_year)
    if apart.max() > _APART:
        yield Slip(
            f"The weights at age of {stock} in the catch and in the stock differ about "
            f"{rounded(apart.max())}-fold in {apart.idxmax()}. Give both in the same unit.",
            bool(apart.max() > _IMPOSSIBLY_APART),
        )
