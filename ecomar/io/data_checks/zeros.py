"""Years with a catch and no F, or an F and no catch."""

from collections.abc import Iterator

import numpy as np

from ecomar.data.stock_data import StockData, spans
from ecomar.io.data_checks.slip import Slip

_ORDINARY = 0.5  # of the median: the other series shows a fishery that is open


def false_zeros(data: StockData, stock: str) -> Iterator[Slip]:
    if stock not in data.f or stock not in data.catch:
        return
    series = {"F": data.f[stock], "catch": data.catch[stock] / data.biomass[stock]}
    for name, other in (("F", "catch"), ("catch", "F")):
        zero, values = (series[name] == 0).to_numpy(), series[other].to_numpy(dtype=float)
        if zero.any() and (values > 0).any():
            wrong = zero & (values > _ORDINARY * np.median(values[values > 0]))
            if wrong.any():
                yield Slip(
                    f"The {name} of {stock} is 0 in {spans(data.time, wrong)}, though its {other} shows "
                    "an open fishery. The likely cause is a 0 for a value that is not known: leave "
                    "that blank."
                )
