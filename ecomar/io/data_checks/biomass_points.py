"""Reference points of biomass, against the data and each other."""

import re
from collections.abc import Iterator, Mapping

import pandas as pd

from ecomar.data.stock_data import StockData
from ecomar.io.data_checks.slip import Slip
from ecomar.io.data_checks.units import is_index

LABELS = {"blim": "Blim", "bpa": "Bpa", "btrigger": "Btrigger", "bmsy": "BMSY"}
_FAR_ABOVE, _FAR_BELOW = 20.0, 100.0  # median biomass; tonnes for kilotonnes is 1,000
_OVER_HIGHEST = {"blim": 1.0, "bmsy": 10.0}  # a stock may never have been seen at BMSY
_TRIGGER_OVER_HIGHEST = 2.0
_UNDER_LOWEST, _UNDER_MEDIAN = 4.0, 8.0
_MOST_OVER_BLIM = {"bpa": 4.0, "btrigger": 5.0, "bmsy": 20.0}


def biomass_points(data: StockData, stock: str, points: Mapping[str, float]) -> Iterator[Slip]:
    """A point that is far from the data is not also compared with the others."""
    near = {}
    for name in LABELS:
        if name in points:
            slip = against_biomass(data, stock, LABELS[name], points[name], name)
            if slip is not None:
                yield slip
            if slip is None or not slip.impossible:
                near[name] = points[name]
    yield from _out_of_order(stock, near)


def against_biomass(
    data: StockData, stock: str, label: str, value: float, kind: str
) -> Slip | None:
    series: pd.Series = data.biomass[stock]
    low, middle, high = series.min(), series.median(), series.max()
    facts = (
        f"{label} of {stock} is {_number(value)}, and its biomass runs from {_number(low)} to "
        f"{_number(high)}."
    )
    over = _OVER_HIGHEST.get(kind, _TRIGGER_OVER_HIGHEST)
    far_above = value > over * max(_FAR_ABOVE * middle, 3 * high)
    far_below = value < min(middle / _FAR_BELOW, low / 10)
    switched_off = value == 1 and kind in ("bpa", "btrigger")
    if far_above or (far_below and not switched_off):
        relative = (
            " The biomass may be relative to a reference value." if is_index(data, stock) else ""
        )
        return Slip(
            f"{facts} They seem to be in different units, such as tonnes and kilotonnes.{relative}",
            True,
        )
    below = value < low / _UNDER_LOWEST or value < min(middle / _UNDER_MEDIAN, low)
    if value > over * high or below:
        return Slip(f"{facts} Check that both are in the same units.")
    return None


def _out_of_order(stock: str, points: Mapping[str, float]) -> Iterator[Slip]:
    pairs = [("blim", name, most) for name, most in _MOST_OVER_BLIM.items()]
    if "blim" not in points:
        pairs = [("bpa", "btrigger", _MOST_OVER_BLIM["btrigger"])]
    for lower, upper, most in pairs:
        if lower not in points or upper not in points:
            continue
        times = points[upper] / points[lower]
        facts = f"{LABELS[upper]} of {stock} is {_number(points[upper])}"
        other = f"its {LABELS[lower]} of {_number(points[lower])}"
        if times < (1 if lower == "blim" else 1 / most):
            yield Slip(
                f"{facts}, which is below {other}. The likely cause is that the two are swapped, or a "
                "misplaced decimal point.",
            )
        elif times > most:
            yield Slip(
                f"{facts}, which is {times:.3g} times {other}. The likely cause is a misplaced decimal "
                "point in one of them."
            )


def mislabelled(data: StockData, stock: str) -> Iterator[Slip]:
    words = data.meanings.get(stock, {}).get("biomass", "")
    if re.search(r"(?i)(^|, )(tonnes|t|tons)$", words) and is_index(data, stock):
        yield Slip(
            f"The biomass of {stock} is labelled tonnes but looks relative. That does not harm the fit, "
            "but Blim must be on the same relative scale."
        )


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"
