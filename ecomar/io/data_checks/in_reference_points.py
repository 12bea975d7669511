"""Checks of the reference points, against the series and against each other."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ecomar.data.meanings import FKind, Unit
from ecomar.data.stock_data import (
    HIGHEST_MORTALITY,
    StockData,
    catch_over_f,
    in_one_unit,
    is_index,
    kinds_of,
)
from ecomar.io.data_checks.findings import Finding

_BIOMASS_LABELS = {"blim": "Blim", "bpa": "Bpa", "btrigger": "Btrigger", "bmsy": "BMSY"}
_FAR_ABOVE, _FAR_BELOW = 20.0, 100.0  # median biomass; tonnes for kilotonnes is 1,000
_POINT_OVER_HIGHEST = {"blim": 1.0, "bmsy": 10.0}  # a stock may never have been seen at BMSY
_TRIGGER_OVER_HIGHEST = 2.0
_UNDER_LOWEST, _POINT_UNDER_MEDIAN = 4.0, 8.0
_MOST_OVER_BLIM = {"bpa": 4.0, "btrigger": 5.0, "bmsy": 20.0}


def find_odd_biomass_points(
    data: StockData, stock: str, points: Mapping[str, float]
) -> Iterator[Finding]:
    """Find a Blim, Bpa, Btrigger or BMSY that is far from the biomass or the other points.

    A point that is impossibly far from the biomass is not also compared with the others.
    """
    near = {}
    for name in _BIOMASS_LABELS:
        if name in points:
            finding = compare_with_biomass(data, stock, _BIOMASS_LABELS[name], points[name], name)
            if finding is not None:
                yield _dispensable(finding, stock, name, points)
            if finding is None or not finding.impossible:
                near[name] = points[name]
    if "b0" in points and (
        finding := compare_with_biomass(data, stock, "The unfished biomass", points["b0"], "bmsy")
    ):
        yield _dispensable(finding, stock, "b0", points)
    yield from _find_misordered_biomass_points(stock, near)


def compare_with_biomass(
    data: StockData, stock: str, label: str, value: float, kind: str
) -> Finding | None:
    """Compare a reference point with the stock's biomass, and return a finding if it is far away.

    ``label`` names it in the message. ``kind`` is the point that it stands for, such as ``"blim"``.
    """
    series: pd.Series = data.biomass[stock]
    low, middle, high = series.min(), series.median(), series.max()
    facts = (
        f"{label} of {stock} is {_format_biomass(value)}, and its biomass runs from "
        f"{_format_biomass(low)} to {_format_biomass(high)}."
    )
    if stock in data.surveyed:
        facts = f"{facts[:-1]} on the scale of its first survey, {data.surveys[stock].columns[0]}."
    over = _POINT_OVER_HIGHEST.get(kind, _TRIGGER_OVER_HIGHEST)
    far_above = value > over * max(_FAR_ABOVE * middle, 3 * high)
    far_below = value < min(middle / _FAR_BELOW, low / 10)
    switched_off = value == 1 and kind in ("bpa", "btrigger")
    if far_above or (far_below and not switched_off):
        relative = (
            " The biomass may be relative to a reference value." if is_index(data, stock) else ""
        )
        return Finding(
            f"{facts} They seem to be in different units, such as tonnes and kilotonnes.{relative}",
            True,
        )
    below = value < low / _UNDER_LOWEST or value < min(middle / _POINT_UNDER_MEDIAN, low)
    if value > over * high or below:
        return Finding(f"{facts} Check that both are in the same units.")
    return None


def _find_misordered_biomass_points(stock: str, points: Mapping[str, float]) -> Iterator[Finding]:
    """Find points that are below Blim or far above it; without a Blim, compare Btrigger with Bpa."""
    pairs = [("blim", name, most) for name, most in _MOST_OVER_BLIM.items()]
    if "blim" not in points:
        pairs = [("bpa", "btrigger", _MOST_OVER_BLIM["btrigger"])]
    for lower, upper, most in pairs:
        if lower not in points or upper not in points:
            continue
        times = points[upper] / points[lower]
        facts = f"{_BIOMASS_LABELS[upper]} of {stock} is {_format_biomass(points[upper])}"
        other = f"its {_BIOMASS_LABELS[lower]} of {_format_biomass(points[lower])}"
        if times < (1 if lower == "blim" else 1 / most):
            yield Finding(
                f"{facts}, which is below {other}. The likely cause is that the two are swapped, or a "
                "misplaced decimal point.",
            )
        elif times > most:
            yield Finding(
                f"{facts}, which is {times:.3g} times {other}. The likely cause is a misplaced decimal "
                "point in one of them."
            )


def find_mislabelled_biomass(data: StockData, stock: str) -> Iterator[Finding]:
    """Find a biomass that is labelled as tonnes, but is so small that it must be an index."""
    if (
        kinds_of(data, stock).biomass_unit is Unit.TONNES
        and is_index(data, stock)
        and stock not in data.surveyed
    ):
        yield Finding(
            f"The biomass of {stock} is labelled tonnes but looks relative. That does not harm the fit, "
            "but Blim must be on the same relative scale."
        )


def _format_biomass(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"


_F_LABELS = {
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


def find_odd_f_points(
    data: StockData, stock: str, points: Mapping[str, float]
) -> Iterator[Finding]:
    """Find an FMSY or other point of F that does not suit the stock's F, or the other points."""
    own = {name: points[name] for name in _F_LABELS if name in points}
    if stock not in data.f or not own:
        return
    found = {
        name: compare_with_f(data, stock, _F_LABELS[name], value, name)
        for name, value in own.items()
    }
    if "fmsy" in own:
        # A wrong kind says more than a wrong size, unless only the size is impossible.
        both = filter(None, [_compare_fmsy_with_kind(data, stock, own["fmsy"]), found["fmsy"]])
        found["fmsy"] = max(both, key=lambda finding: finding.impossible, default=None)
    yield from (_dispensable(one, stock, name, points) for name, one in found.items() if one)
    yield from _find_misordered_f_points(
        stock, {name: own[name] for name in own if found[name] is None}
    )


def compare_with_f(
    data: StockData, stock: str, label: str, value: float, kind: str
) -> Finding | None:
    """Compare a reference point with the stock's F, and return a finding if it is far away.

    ``label`` names it in the message. ``kind`` is the point that it stands for, such as ``"fmsy"``.
    """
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
    return Finding(
        f"{label} of {stock} is {value:g}, and its F runs from {f.min():.3g} to {high:.3g}. The likely "
        "cause is a misplaced decimal point, or that only one of them is a percentage or is relative.",
        bool(far_above or far_below),
    )


def _compare_fmsy_with_kind(data: StockData, stock: str, fmsy: float) -> Finding | None:
    """Return a finding if only one of F and FMSY is relative, by the stated kind or else the catches."""
    words, absolute = data.meanings.get(stock, {}).get("f", ""), fmsy < _USUAL_FMSY[1]
    facts = f"FMSY of {stock} is {fmsy:g}"
    kinds = kinds_of(data, stock)
    if kinds.f_over_fmsy:
        if np.isclose(fmsy, 1, rtol=0.01):
            return None
        return Finding(
            f"{facts}, but its F is {words}, and on that scale FMSY is 1. Give 1, or leave it out.",
            absolute,
        )
    if absolute and kinds.f is FKind.RELATIVE:
        return Finding(f"{facts}, but its F is {words}. Check that both are on that scale.")
    return _compare_fmsy_with_catches(data, stock, fmsy)


def _compare_fmsy_with_catches(data: StockData, stock: str, fmsy: float) -> Finding | None:
    """Return a finding if the catches show that F and FMSY are on different scales.

    Where F is a mortality, and catch and biomass share a unit, catch is near F x biomass.
    """
    usual, absolute = data.f[stock].median(), fmsy < _USUAL_FMSY[1]
    times = catch_over_f(data, stock).median() if in_one_unit(data, stock) else np.nan
    facts = f"FMSY of {stock} is {fmsy:g}"
    catches = f"its catches are {times:.2g} times F x biomass"
    if_relative = "as if F were over FMSY. If it is, give an FMSY of 1."
    if absolute and times < _CATCH_OVER_RELATIVE_F and usual > _RELATIVE_OVER_FMSY * fmsy:
        return Finding(f"{facts}, which looks like a mortality, but {catches}, {if_relative}")
    if absolute and np.isnan(times) and usual > max(_HIGHEST_USUAL_F, _RELATIVE_OVER_FMSY * fmsy):
        return Finding(
            f"{facts}, which looks like a mortality, but its F is usually {usual:.2g}, {if_relative}"
        )
    if (
        absolute
        and usual < HIGHEST_MORTALITY
        and (times < _CATCH_OVER_F[0] or times > _CATCH_OVER_F[1])
    ):
        return Finding(
            f"The catches of {stock} are usually {times:.2g} times F x biomass, and in most stocks 0.5 to 3 "
            "times. The likely cause is that a whole series is in another unit, or covers part of the stock."
        )
    if fmsy == 1 and _CATCH_OVER_MORTALITY < times < _CATCH_OVER_F[1] and usual < 0.6:
        return Finding(
            f"{facts}, as if its F were over FMSY, but {catches}, as for a mortality. Give FMSY on the "
            "scale of F."
        )
    return None


def _find_misordered_f_points(stock: str, points: Mapping[str, float]) -> Iterator[Finding]:
    """Find points of F that are very far apart, or in the wrong order."""

    def worded(one: str, relation: str, other: str) -> str:
        return (
            f"{_F_LABELS[one]} of {stock} is {points[one]:g}, which is {relation} its {_F_LABELS[other]} of "
            f"{points[other]:g}. The likely cause is"
        )

    if points and max(points.values()) > _MOST_APART * min(points.values()):
        low, high = min(points, key=points.__getitem__), max(points, key=points.__getitem__)
        times = f"{points[high] / points[low]:.3g} times"
        yield Finding(f"{worded(high, times, low)} a misplaced decimal point in one of them.")
        return
    for lower, upper in _ORDER:
        if points.get(upper, np.inf) < points.get(lower, 0):
            yield Finding(f"{worded(upper, 'below', lower)} that the two are swapped.")


def _dispensable(finding: Finding, stock: str, point: str, points: Mapping[str, float]) -> Finding:
    """Let a point be set aside, unless it is one that every advice is made from.

    Those are Blim, FMSY and Btrigger, and Bpa where it stands in for Btrigger.
    """
    needed = ("blim", "fmsy", "btrigger" if "btrigger" in points else "bpa")
    return (
        finding if point in needed else finding._replace(set_aside=partial(_without, stock, point))
    )


def _without(stock: str, point: str, data: StockData) -> StockData:
    """Return the data without one of a stock's reference points."""
    points = data.reference_points.copy()
    points.loc[stock, point] = np.nan
    return replace(data, reference_points=points)
