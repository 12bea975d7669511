"""Values of a covariate that lie far from all the rest."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ecomar.data.stock_data import StockData, spans
from ecomar.io.data_checks.slip import Slip

_APART = 4.0  # times the range of the other values
_FEWEST = 10  # different values; with fewer, it may mark events


def strays(data: StockData, covariate: str) -> Iterator[Slip]:
    series = data.covariates[covariate]
    if covariate in data.later_covariates:
        series = pd.concat([series, data.later_covariates[covariate]])
    values = series.to_numpy(dtype=float)
    ranked = np.unique(values[np.isfinite(values)])
    if len(ranked) < _FEWEST:
        return
    widest = int(np.diff(ranked).argmax())
    below, above = ranked[: widest + 1], ranked[widest + 1 :]
    rest, far = (below, above) if len(below) >= len(above) else (above, below)
    if above[0] - below[-1] > _APART * np.ptp(rest):
        yield Slip(
            f"The covariate {covariate} reaches {far[np.abs(far - rest[0]).argmax()]:g} in "
            f"{spans(series.index, np.isin(values, far))}, and otherwise runs from {rest[0]:g} to "
            f"{rest[-1]:g}. The likely cause is another unit, or a code for a missing value."
        )
