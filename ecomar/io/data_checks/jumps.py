"""Sudden changes of scale in a series, and years whose catch disagrees with F and biomass.

A fishery that closes moves F and catch together. A slip moves one series, and with it catch over
F x biomass. So that ratio is the judge wherever it is known.
"""

from collections.abc import Iterator

import numpy as np

from ecobase.arrays import Bools, Floats
from ecomar.data.stock_data import StockData, spans
from ecomar.io.data_checks.slip import Slip, rounded
from ecomar.io.data_checks.steps import Episode, Limit, Steps

_EVEN_IF_BORNE_OUT = Limit(6.5, 4.5)
_UNEXPLAINED = Limit(20.0, 3.0)
_IMPOSSIBLE = Limit(50.0, 5.0)
_IMPOSSIBLE_FALL = Limit(300.0, 5.0)
_BLOOM = Limit(500.0, 8.0)  # for counts taken several times a year
_DEEPEST_CUT = 6.5  # in the F of a fishery that stays open
_F_OVER_EARLIER, _F_OVER_MEDIAN = 2.0, 4.0
_LABELS = {"biomass": "biomass", "f": "F", "catch": "catch", "total_biomass": "total biomass"}
_OTHERS = {"biomass": "catch and F", "f": "catch and biomass", "catch": "F and biomass"}


def jumps(data: StockData, stock: str) -> Iterator[Slip]:
    logs = {name: _logs(data, name, stock) for name in _LABELS}
    ratio: Floats = logs["catch"] - logs["f"] - logs["biomass"]
    known = ratio[np.isfinite(ratio)]
    if made_from_catch := len(known) > 0 and np.allclose(known, 0, atol=1e-9):
        ratio = logs.pop("f")
    assessed = data.time.name == "year" and stock in data.f and not data.logged
    blamed = np.zeros(len(ratio), bool)
    for name, values in logs.items():
        own, judge = Steps.of(values), Steps.of(ratio if name == "catch" else -ratio)
        guilty = judge.odd() & own.explains(judge) & (name in _OTHERS)
        odd = guilty | _odd_alone(data, stock, name, own, judge)
        impossible = own.over(_IMPOSSIBLE) & judge.over(_IMPOSSIBLE)
        if name == "biomass":  # a stock can fall faster than it can grow
            impossible |= np.where(own.size > 0, own.over(_IMPOSSIBLE), own.over(_IMPOSSIBLE_FALL))
        # The ratio measures a slip without the series' real change.
        for found in own._replace(size=np.where(guilty, judge.size, own.size)).episodes(odd):
            may_be_closure = made_from_catch and name == "catch" and not found.too_large
            others = _OTHERS[name] if guilty[found.at] and not made_from_catch else ""
            refuse = assessed and impossible[found.at] and not may_be_closure
            yield Slip(_worded(data, stock, name, found, others), bool(refuse))
            blamed |= found.times
    yield from _unexplained(data, stock, Steps.of(ratio), blamed)


def _logs(data: StockData, name: str, stock: str) -> Floats:
    """Without a biomass that stands for zero: a lowest that recurs, or is half of the next."""
    table = getattr(data, name)
    values = (
        table[stock].to_numpy(dtype=float) if stock in table else np.full(len(data.time), np.nan)
    )
    lowest, floor = np.sort(values[values > 0])[:2], 0.0
    if name == "biomass" and len(lowest) == 2 and lowest[1] in (lowest[0], 2 * lowest[0]):
        floor = lowest[0]
    return np.log(np.where(values > floor, values, np.nan))


def _odd_alone(data: StockData, stock: str, name: str, own: Steps, judge: Steps) -> Bools:
    """Where the ratio is not known, is too noisy to judge, or is held by a second slip."""
    unjudged = np.isnan(judge.size)
    if name == "catch":  # it leaps by nature, but a cap starts from one after the last F
        later = data.f[stock].bfill().isna().to_numpy() if stock in data.f else False
        return own.over(_IMPOSSIBLE) & later
    if name == "f":
        f = data.f[stock] if stock in data.f else data.biomass[stock] * np.nan
        record = np.maximum(_F_OVER_EARLIER * f.cummax().shift(), _F_OVER_MEDIAN * f.median())
        cut = (own.size < 0) & (own.size > -np.log(_DEEPEST_CUT))
        return own.odd() & ~cut & (unjudged | (f > record).to_numpy())
    if data.time.name != "year" and stock not in data.f:
        return own.over(_BLOOM)
    doubted = (unjudged | judge.explains(own)) & (name == "biomass")
    return (own.odd() & doubted) | own.over(_EVEN_IF_BORNE_OUT)


def _unexplained(data: StockData, stock: str, ratio: Steps, blamed: Bools) -> Iterator[Slip]:
    """A slip can hide behind a real change in its own series, as when a fishery closes."""
    for found in ratio.episodes(ratio.over(_UNEXPLAINED)):
        if not (found.times & blamed).any():
            yield Slip(
                f"The catch of {stock} over F x biomass changes about {rounded(found.factor)}"
                f"-fold in {data.time[found.at]}. Check all three in {spans(data.time, found.times)}: the "
                "likely cause is a misplaced decimal point in one of them."
            )


def _worded(data: StockData, stock: str, name: str, found: Episode, others: str) -> str:
    """``others`` are the series that speak against it, if any do."""
    factor, cause = found.factor, "a misplaced decimal point"
    if name == "f" and rounded(factor) == "100":
        cause = "a percentage among rates" if found.too_large else "a rate among percentages"
    elif name != "f" and factor > 300:
        cause = (
            f"another unit, such as {'kilograms' if found.too_large else 'kilotonnes'} for tonnes"
        )
    if name in ("f", "catch") and not others:
        cause += ", unless the fishery opened or closed"
    elif factor < _IMPOSSIBLE.factor:
        cause += ", unless the change is real"
    against = f", which its {others} do not bear out" if others else ""
    return (
        f"The {_LABELS[name]} of {stock} {'jumps' if found.size > 0 else 'drops'} about {rounded(factor)}"
        f"-fold in {data.time[found.at]}{against}. Check {spans(data.time, found.times)}: the likely "
        f"cause is {cause}."
    )
