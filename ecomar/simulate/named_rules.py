"""Rules as users write them: a name, and any numbers after colons, as ``ramp:lower=100:upper=400``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.text import short
from ecomar.data.stock_data import StockData
from ecomar.errors import PlausibilityWarning
from ecomar.fitting.fitted import Fitted
from ecomar.io.data_checks.in_reference_points import compare_with_biomass, compare_with_f
from ecomar.model.catch import CatchModel
from ecomar.simulate.harvest_rule import Function, HarvestRule, Own

NUMBERS = {
    "constant": ("target",),
    "ices": ("target", "btrigger"),
    "ices-lower": ("btrigger",),
    "ices-upper": ("btrigger",),
    "escapement": ("biomass", "chance", "cap"),
    "ramp": ("target", "lower", "upper"),
    "40-10": ("target", "b0"),
    "pstar": ("target", "p", "sigma"),
}


class Named(NamedTuple):
    kind: str
    numbers: Mapping[str, float]


def parsed(text: Any) -> Named:
    kind, *parts = [part.strip() for part in text.split(":")] if isinstance(text, str) else [text]
    kind, numbers = checks.choice("rule (unless a function)", kind, list(NUMBERS)), {}
    for part in parts:
        name, _, value = (piece.strip() for piece in part.partition("="))
        if name not in NUMBERS[kind] or name in numbers:
            raise InputError(
                f"The rule '{kind}' takes {names.listing(NUMBERS[kind])}, each at most once, as "
                f"{kind}:{NUMBERS[kind][0]}=NUMBER; got '{part}'."
            )
        try:
            number = float(value)
        except ValueError:
            raise InputError(
                f"In the rule '{text}', {name} must be a number; got '{value}'."
            ) from None
        check = checks.probability if name in ("p", "chance") else checks.positive
        numbers[name] = check(f"In the rule '{kind}', {name}", number)
    return Named(kind, numbers)


Rules = str | Function | Mapping[str, str | Function]

_LABELS = {"fmsy": "FMSY", "btrigger": "Btrigger or Bpa"}


class _One(NamedTuple):
    """One stock's part of a `HarvestRule`."""

    description: str
    target: float
    lower: float = 0.0
    upper: float = 0.0
    in_catch: bool = False
    floor: float = np.nan
    floor_below: float = np.inf


@dataclass(frozen=True)
class Basis:
    """What rules are made from.

    Attributes:
        points: The reference points, by fished stock.
        spread: The standard deviations of the forecasts of log biomass that a rule works with: of the
            one that is fished, and of the next.
        zero_catch: Whether the ICES rule has its zero-catch clause.
        lenient: Whether it holds F constant for a stock without a trigger.
    """

    fitted: Fitted
    points: pd.DataFrame
    catches: CatchModel
    spread: Callable[[], tuple[Floats, Floats]]
    zero_catch: bool = True
    lenient: bool = True


@dataclass(frozen=True)
class _Asked:
    """One stock's rule, with the numbers that the user gave."""

    basis: Basis
    k: int
    named: Named

    def point(self, name: str) -> float:
        return float(self.basis.points.iloc[self.k].get(name, np.nan))

    def number(self, name: str, point: str) -> float:
        value = self.named.numbers.get(name, self.point(point))
        if np.isnan(value):
            kind = self.named.kind
            remedy = f"Give a target F with {arg('f', cli='at')}" if point == "fmsy" else ""
            raise InputError(
                f"For the {'ICES' if kind == 'ices' else kind} rule, {self.basis.points.index[self.k]} "
                f"has no {_LABELS.get(point, point.capitalize())}. "
                f"{remedy or 'Add one to the reference points'}"
                + (f", or write {kind}:{name}=NUMBER." if name else ".")
            )
        return value


def _constant(asked: _Asked) -> _One:
    target = asked.number("target", "fmsy")
    return _One(f"a constant F of {short(target)}", target)


def _ices(asked: _Asked) -> _One:
    point = {"ices": "fmsy", "ices-lower": "flower", "ices-upper": "fupper"}[asked.named.kind]
    target = asked.number("target" if point == "fmsy" else "", point)
    label = {"fmsy": "", "flower": " at Flower", "fupper": " at Fupper"}[point]
    given = "btrigger" in asked.named.numbers
    if asked.basis.lenient and not given and np.isnan(asked.point("btrigger")):
        return _One(f"a constant F of {short(target)}, as there is no Btrigger", target)
    trigger = asked.number("btrigger", "btrigger")
    floor = asked.point("blim") if asked.basis.zero_catch else np.nan
    words = f"the ICES rule{label}, F = {short(target)} x min(1, SSB / {short(trigger)})"
    return _One(words, target, upper=trigger, floor=floor, floor_below=trigger)


def _escapement(asked: _Asked) -> _One:
    """By default it leaves Blim with a chance of 95%; a stated biomass, with one of 50%."""
    numbers = asked.named.numbers
    biomass = asked.number("biomass", "blim")
    chance = numbers.get("chance", 0.5 if "biomass" in numbers else 0.95)
    cap, whose = numbers.get("cap", asked.point("fcap")), ""
    if np.isnan(cap):
        cap, whose = float(asked.basis.fitted.history.high[asked.k]), " (the highest observed)"
    floor = biomass * np.exp(ndtri(chance) * asked.basis.spread()[1][asked.k])
    words = (
        f"escapement, the F that leaves {short(biomass)} with a chance of {100 * chance:g}%, up to "
        f"{short(cap)}{whose}"
    )
    return _One(words, cap, floor=floor)


def _ramp(asked: _Asked) -> _One:
    target = asked.number("target", "fmsy")
    lower, upper = asked.number("lower", "blim"), asked.number("upper", "btrigger")
    if lower >= upper:
        raise InputError(
            f"The ramp of {asked.basis.points.index[asked.k]} must rise, but runs from a biomass of "
            f"{lower:g} to {upper:g}. Write ramp:lower=NUMBER:upper=NUMBER."
        )
    words = f"a ramp from no F at a biomass of {short(lower)} to {short(target)} at {short(upper)}"
    return _One(words, target, lower, upper)


def _forty_ten(asked: _Asked) -> _One:
    """Without an unfished biomass, Btrigger is taken for 40% of it."""
    target, numbers = asked.number("target", "fmsy"), asked.named.numbers
    upper = 0.4 * numbers["b0"] if "b0" in numbers else asked.number("b0", "btrigger")
    words = (
        f"the 40-10 rule, with no catch at a biomass of {short(upper / 4)} and an F of {short(target)} "
        f"from {short(upper)}"
    )
    return _One(words, target, upper / 4, upper, in_catch=True)


def _pstar(asked: _Asked) -> _One:
    limit, numbers, catches = (
        asked.number("target", "fmsy"),
        asked.named.numbers,
        asked.basis.catches,
    )
    p, sigma = numbers.get("p", 0.45), numbers.get("sigma") or asked.basis.spread()[0][asked.k]
    if p > 0.5:
        raise InputError(f"P* is the chance of overfishing, and at most 0.5; got {p:g}.")
    buffer, before = np.exp(ndtri(p) * sigma), catches.before_spawning()
    f = float(before.f_for(buffer * before.rate(np.full(len(catches.scale), limit)))[asked.k])
    words = f"P* of {p:g} with a sigma of {sigma:.2f}, {buffer:.0%} of the catch at an F of {short(limit)}"
    return _One(words, f)


_MAKERS = {
    "constant": _constant,
    "ices": _ices,
    "ices-lower": _ices,
    "ices-upper": _ices,
    "escapement": _escapement,
    "ramp": _ramp,
    "40-10": _forty_ten,
    "pstar": _pstar,
}


def by_stock(given: Rules, stocks: list[str], default: str) -> list[Any]:
    """Each fished stock's text or function."""
    if isinstance(given, Mapping):
        own = names.by_position(given, stocks, "fished stock")
        return [own.get(k, default) for k in range(len(stocks))]
    if not callable(given):
        parsed(given)
    return [given] * len(stocks)


def chosen_rule(given: Rules, default: str, basis: Basis, scales: bool = False) -> HarvestRule:
    """``default`` is for the stocks that neither ``given`` nor a function's answer names."""
    spec, each = basis.fitted.spec, by_stock(given, list(basis.points.index), default)
    kinds, parts = [], []
    for k, one in enumerate(each):
        named = parsed(default if callable(one) else one)
        part = _MAKERS[named.kind](_Asked(basis, k, named))
        kinds.append("function" if callable(one) else named.kind)
        otherwise = f" where it gives an F, and otherwise {part.description}" * callable(given)
        parts.append(
            part._replace(description=f"your own function{otherwise}") if callable(one) else part
        )
    own = [Own(one, k) for k, one in enumerate(each) if callable(one)]
    arrays: dict[str, Any] = {
        name: np.array([getattr(part, name) for part in parts]) for name in _One._fields[1:]
    }
    return HarvestRule(
        spec.stocks,
        spec.fished,
        tuple(kinds),
        tuple(part.description for part in parts),
        same_year=basis.fitted.same_year,
        own=(Own(given),) if callable(given) else tuple(own),
        scales=scales,
        **arrays,
    )


# The reference point that each number of a rule stands for.
_OF_BIOMASS = {
    "btrigger": "btrigger",
    "upper": "btrigger",
    "lower": "blim",
    "biomass": "btrigger",
    "b0": "bmsy",
}
_OF_F = {"target": "fmsy", "cap": "fcap"}
_RECENT = 10  # years
_OVER_HIGHEST, _UNDER_LOWEST = 4.0, 8.0


def note_rule_numbers(data: StockData, rule: Rules, notes: Notes) -> None:
    for stock, one in zip(data.fished, by_stock(rule, data.fished, "constant"), strict=True):
        for name, value in ({} if callable(one) else parsed(one).numbers).items():
            label, slip = f"The rule's {name}", None
            if name in _OF_BIOMASS:
                slip = compare_with_biomass(data, stock, label, value, _OF_BIOMASS[name])
            elif name in _OF_F:
                slip = compare_with_f(data, stock, label, value, _OF_F[name])
            if slip is not None:
                notes.add(slip.message, PlausibilityWarning)


def note_amounts(
    data: StockData, measure: str, label: str, given: Mapping[str, float], notes: Notes
) -> None:
    """Of an F or a catch that is said to be recent. Zero is a closure, and no slip."""
    table = getattr(data, measure)
    for stock in (stock for stock in given if stock in table):
        recent, value = table[stock][table[stock] > 0].tail(_RECENT), given[stock]
        if value > _OVER_HIGHEST * recent.max() or 0 < value < recent.min() / _UNDER_LOWEST:
            notes.add(
                f"{label} of {stock} is {short(float(value))}, and the last years of the data run from "
                f"{short(float(recent.min()))} to {short(float(recent.max()))}. The likely cause is another "
                "unit, or a misplaced decimal point.",
                PlausibilityWarning,
            )
