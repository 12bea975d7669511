"""Reference points of F, against the size and kind of the stock's F, and each other."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ecomar.data.stock_data import StockData, catch_over_f
from ecomar.io.data_checks.slip import Slip
from ecomar.io.data_checks.units import HIGHEST_MORTALITY, in_one_unit
from ecomar.io.meanings import is_harvest_rate, is_relative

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
_NEAR_HIGHEST, _OVER_HIGHEST, _UNDER_MEDIAN = 1.1, 2.0, 7.0
_LIMIT_OVER_TARGET = 2.5  # so much further above the data may Fpa, Flim and Fcap lie
_FAR_OVER_HIGHEST, _FAR_UNDER_MEDIAN = 10.0, 30.0
_USUAL_FMSY = (0.03, 0.8)  # as a mortality
_HIGHEST_USUAL_F, _RELATIVE_OVER_FMSY = 1.15, 2.5
_CATCH_OVER_F = (0.25, 5.0)  # catch over F x biomass, where F is a mortality
_CATCH_OVER_RELATIVE_F, _CATCH_OVER_MORTALITY = 0.5, 0.7  # where F is over FMSY, it is about FMSY
_OVER_FMSY = re.compile(r"(?i)(/|relative to)\W*(f|hr?|u)?\W*msy")


def f_points(data: StockData, stock: str, points: Mapping[str, float]) -> Iterator[Slip]:
    own = {name: points[name] for name in LABELS if name in points}
    if stock not in data.f or not own:
        return
    found = {name: against_f(data, stock, LABELS[name], value, name) for name, value in own.items()}
    if "fmsy" in own:
        # A wrong kind says more than a wrong size, unless only the size is impossible.
        both = filter(None, [_other_kind(data, stock, own["fmsy"]), found["fmsy"]])
        found["fmsy"] = max(both, key=lambda slip: slip.impossible, default=None)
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
    if kind == "fmsy" and value != 1 and high < HIGHEST_MORTALITY:
        too_high |= value > max(_USUAL_FMSY[1], _NEAR_HIGHEST * high)
        too_low |= value < min(_USUAL_FMSY[0], middle / 2)
    if not (too_high or too_low):
        return None
    # A very low target may be meant, but not beside an F that is a percentage.
    far_below = middle > max(_FAR_UNDER_MEDIAN * value, HIGHEST_MORTALITY)
    far_above = value > max(_FAR_OVER_HIGHEST * high, HIGHEST_MORTALITY)
    return Slip(
        f"{label} of {stock} is {value:g}, and its F runs from {f.min():.3g} to {high:.3g}. The likely "
        "cause is a misplaced decimal point, or that only one of them is a percentage or is relative.",
        bool(far_above or far_below),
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
    return _by_catches(data, stock, fmsy)


def _by_catches(data: StockData, stock: str, fmsy: float) -> Slip | None:
    """With a mortality for F, and one unit for both, catch is near F x biomass."""
    usual, absolute = data.f[stock].median(), fmsy < _USUAL_FMSY[1]
    times = catch_over_f(data, stock).median() if in_one_unit(data, stock) else np.nan
    facts = f"FMSY of {stock} is {fmsy:g}"
    catches = f"its catches are {times:.2g} times F x biomass"
    if_relative = "as if F were over FMSY. If it is, give an FMSY of 1."
    if absolute and times < _CATCH_OVER_RELATIVE_F and usual > _RELATIVE_OVER_FMSY * fmsy:
        return Slip(f"{facts}, which looks like a mortality, but {catches}, {if_relative}")
    if absolute and np.isnan(times) and usual > max(_HIGHEST_USUAL_F, _RELATIVE_OVER_FMSY * fmsy):
        return Slip(
            f"{facts}, which looks like a mortality, but its F is usually {usual:.2g}, {if_relative}"
        )
    if (
        absolute
        and usual < HIGHEST_MORTALITY
        and (times < _CATCH_OVER_F[0] or times > _CATCH_OVER_F[1])
    ):
        return Slip(
            f"The catches of {stock} are usually {times:.2g} times F x biomass, and in most stocks 0.5 to 3 "
            "times. The likely cause is that a whole series is in another unit, or covers part of the stock."
        )
    if fmsy == 1 and _CATCH_OVER_MORTALITY < times < _CATCH_OVER_F[1] and usual < 0.6:
        return Slip(
            f"{facts}, as if its F were over FMSY, but {catches}, as for a mortality. Give FMSY on the "
            "scale of F."
        )
    return None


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
