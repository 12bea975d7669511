"""Reference points of F, against the size and kind of the stock's F, and each other."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ecomar.data.stock_data import RELATIVE_BELOW, StockData, catch_over_f
from ecomar.readers.meanings import is_harvest_rate, is_relative
from ecomar.readers.slips.slip import Slip

LABELS = {
    "fmsy": "FMSY",
    "flower": "Flower",
    "fupper": "Fupper",
    "fpa": "Fpa",
    "flim": "Flim",
    "fcap": "Fcap",
}
_ORDER = (("flower", "fmsy"), ("fmsy", "fupper"), ("fmsy", "flim"), ("fpa", "flim"))
_MOST_APART = 8.0  # any two points of a stock
_OVER_HIGHEST, _UNDER_MEDIAN = 2.0, 7.0
_LIMIT_OVER_TARGET = 2.5  # so much further above the data may Fpa, Flim and Fcap lie
_FAR_OVER_HIGHEST, _FAR_UNDER_MEDIAN = 10.0, 30.0
_USUAL_FMSY = (0.03, 0.8)  # as a mortality
_HIGHEST_MORTALITY = 3.0
_CATCH_OVER_RELATIVE_F = (0.02, 0.4)  # catch over F x biomass is then about FMSY
_CATCH_OVER_MORTALITY = (0.7, 5.0)
_OVER_FMSY = re.compile(r"(?i)(/|relative to)\W*(f|hr?|u)?\W*msy")


def f_points(data: StockData, stock: str, points: Mapping[str, float]) -> Iterator[Slip]:
    own = {name: points[name] for name in LABELS if name in points}
    if stock not in data.f or not own:
        return
    if "fmsy" in own and (slip := _other_kind(data, stock, own["fmsy"])) is not None:
        yield slip
        return
    found = {name: against_f(data, stock, LABELS[name], value, name) for name, value in own.items()}
    yield from filter(None, found.values())
    yield from _out_of_order(stock, {name: own[name] for name in own if found[name] is None})


def against_f(data: StockData, stock: str, label: str, value: float, kind: str) -> Slip | None:
    f = data.f[stock].to_numpy(dtype=float)
    if not len(f := f[f > 0]) or not value > 0:
        return None
    middle, high = np.median(f), f.max()
    leeway = _LIMIT_OVER_TARGET if kind in ("fpa", "flim", "fcap") else 1.0
    too_high = value > _OVER_HIGHEST * leeway * high
    too_low = value < middle / _UNDER_MEDIAN
    if kind == "fmsy" and value != 1 and high < _HIGHEST_MORTALITY:
        too_high |= value > max(_USUAL_FMSY[1], high)
        too_low |= value < min(_USUAL_FMSY[0], middle / 2)
    if not (too_high or too_low):
        return None
    impossible = value > max(_FAR_OVER_HIGHEST * high, _HIGHEST_MORTALITY)
    return Slip(
        f"{label} of {stock} is {value:g}, and its F runs from {f.min():.3g} to {high:.3g}. The likely "
        "cause is a misplaced decimal point, or that only one of them is a percentage or is relative.",
        bool(impossible or value < middle / _FAR_UNDER_MEDIAN),
    )


def _other_kind(data: StockData, stock: str, fmsy: float) -> Slip | None:
    """By what the input calls its F, and otherwise by the share of the stock that is caught."""
    words, absolute = data.meanings.get(stock, {}).get("f", ""), fmsy < _USUAL_FMSY[1]
    facts = f"FMSY of {stock} is {fmsy:g}"
    if _OVER_FMSY.search(words):
        if np.isclose(fmsy, 1, rtol=0.01):
            return None
        return Slip(
            f"{facts}, but its F is {words}, and on that scale FMSY is 1. Give 1, or leave it out.",
            absolute,
        )
    if absolute and is_relative(words) and not is_harvest_rate(words):
        return Slip(f"{facts}, but its F is {words}. Check that both are on that scale.")
    times, usual = _catch_over_f(data, stock), data.f[stock].median()
    catches = f"its catches are {times:.2g} times F x biomass"
    if (
        absolute
        and _CATCH_OVER_RELATIVE_F[0] < times < _CATCH_OVER_RELATIVE_F[1]
        and usual > 2 * fmsy
    ):
        return Slip(
            f"{facts}, which looks like a mortality, but {catches}, as if F were over FMSY. If it is, "
            "give an FMSY of 1."
        )
    if fmsy == 1 and _CATCH_OVER_MORTALITY[0] < times < _CATCH_OVER_MORTALITY[1] and usual < 0.6:
        return Slip(
            f"{facts}, as if its F were over FMSY, but {catches}, as for a mortality. Give FMSY on the "
            "scale of F."
        )
    return None


def _catch_over_f(data: StockData, stock: str) -> float:
    """NaN without catches, or if the biomass is an index."""
    if data.biomass[stock].median() < RELATIVE_BELOW:
        return np.nan
    return float(catch_over_f(data, stock).median())


def _out_of_order(stock: str, points: Mapping[str, float]) -> Iterator[Slip]:
    def worded(one: str, relation: str, other: str) -> str:
        return (
            f"{LABELS[one]} of {stock} is {points[one]:g}, which is {relation} its {LABELS[other]} of "
            f"{points[other]:g}. The likely cause is"
        )

    if points and max(points.values()) > _MOST_APART * min(points.values()):
        low, high = min(points, key=points.__getitem__), max(points, key=points.__getitem__)
        times = f"{points[high] / points[low]:.3g} times"
        yield Slip(f"{worded(high, times, low)} a misplaced decimal point in one of them.")
        return
    for lower, upper in _ORDER:
        if points.get(upper, np.inf) < points.get(lower, 0):
            yield Slip(f"{worded(upper, 'below', lower)} that the two are swapped.")
