"""The harvest rules that users can name, as ``ices`` or ``ramp:lower=100:upper=400``.

A new rule is a function that returns a `StockRule`, and a line in `RULES`.
"""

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
from ecomar.simulate.harvest_rule import HarvestRule, RuleFunction, UserRule

Rules = str | RuleFunction | Mapping[str, str | RuleFunction]

_LABELS = {"fmsy": "FMSY", "btrigger": "Btrigger or Bpa"}
# The reference point that each number of a rule is checked as.
_BIOMASS_NUMBERS = {
    "btrigger": "btrigger",
    "upper": "btrigger",
    "lower": "blim",
    "biomass": "btrigger",
    "b0": "bmsy",
}
_F_NUMBERS = {"target": "fmsy", "cap": "fcap"}


class ParsedRule(NamedTuple):
    """A rule's name, and the numbers that the user wrote after it."""

    kind: str
    numbers: Mapping[str, float]


class StockRule(NamedTuple):
    """One stock's part of a `HarvestRule`, which explains the fields."""

    description: str
    target: float
    lower: float = 0.0
    upper: float = 0.0
    linear_catch: bool = False
    floor: float = np.nan
    floor_below: float = np.inf


@dataclass(frozen=True)
class RuleInputs:
    """What rules are made from.

    Attributes:
        reference_points: By fished stock.
        forecast_sd: Gives the standard deviations of two forecasts of log biomass, each of shape
            (fished,): of the biomass that is fished, and of the next.
        zero_catch: Whether the ICES rule has its zero-catch clause.
        trigger_optional: Whether it holds F constant for a stock without a trigger, or is an error.
    """

    fitted: Fitted
    reference_points: pd.DataFrame
    catches: CatchModel
    forecast_sd: Callable[[], tuple[Floats, Floats]]
    zero_catch: bool = True
    trigger_optional: bool = True


@dataclass(frozen=True)
class _Request:
    """The rule that was asked for, for the fished stock at this ``position``."""

    inputs: RuleInputs
    position: int
    kind: str
    numbers: Mapping[str, float]

    @property
    def stock(self) -> str:
        return self.inputs.reference_points.index[self.position]

    def reference_point(self, name: str) -> float:
        """Look up the stock's reference point; NaN if it has none."""
        return float(self.inputs.reference_points.iloc[self.position].get(name, np.nan))

    def number(self, name: str, point: str) -> float:
        """Take the user's number of this name, or else that reference point. One is required."""
        value = self.numbers.get(name, self.reference_point(point))
        if np.isnan(value):
            remedy = f"Give a target F with {arg('f', cli='at')}" if point == "fmsy" else ""
            raise InputError(
                f"For the {'ICES' if self.kind == 'ices' else self.kind} rule, {self.stock} "
                f"has no {_LABELS.get(point, point.capitalize())}. "
                f"{remedy or 'Add one to the reference points'}"
                + (f", or write {self.kind}:{name}=NUMBER." if name else ".")
            )
        return value


def _constant_rule(request: _Request) -> StockRule:
    """Hold F at its target."""
    target = request.number("target", "fmsy")
    return StockRule(f"a constant F of {short(target)}", target)


def _ices_rule(request: _Request) -> StockRule:
    """Lower F in proportion below Btrigger, and further if that keeps the next biomass at Blim."""
    point = {"ices": "fmsy", "ices-lower": "flower", "ices-upper": "fupper"}[request.kind]
    target = request.number("target" if point == "fmsy" else "", point)
    label = {"fmsy": "", "flower": " at Flower", "fupper": " at Fupper"}[point]
    no_trigger = np.isnan(request.numbers.get("btrigger", request.reference_point("btrigger")))
    if no_trigger and request.inputs.trigger_optional:
        return StockRule(f"a constant F of {short(target)}, as there is no Btrigger", target)
    trigger = request.number("btrigger", "btrigger")
    floor = request.reference_point("blim") if request.inputs.zero_catch else np.nan
    words = f"the ICES rule{label}, F = {short(target)} x min(1, SSB / {short(trigger)})"
    return StockRule(words, target, upper=trigger, floor=floor, floor_below=trigger)


def _escapement_rule(request: _Request) -> StockRule:
    """Fish what leaves Blim with a chance of 95%, or a stated biomass with one of 50%."""
    numbers, inputs, k = request.numbers, request.inputs, request.position
    biomass = request.number("biomass", "blim")
    chance = numbers.get("chance", 0.5 if "biomass" in numbers else 0.95)
    cap, source = numbers.get("cap", request.reference_point("fcap")), ""
    if np.isnan(cap):
        cap, source = float(inputs.fitted.history.high[k]), " (the highest observed)"
    floor = biomass * np.exp(ndtri(chance) * inputs.forecast_sd()[1][k])
    words = (
        f"escapement, the F that leaves {short(biomass)} with a chance of {100 * chance:g}%, up to "
        f"{short(cap)}{source}"
    )
    return StockRule(words, cap, floor=floor)


def _ramp_rule(request: _Request) -> StockRule:
    """Raise F in a straight line between two biomasses: Blim and Btrigger by default."""
    target = request.number("target", "fmsy")
    lower, upper = request.number("lower", "blim"), request.number("upper", "btrigger")
    if lower >= upper:
        raise InputError(
            f"The ramp of {request.stock} must rise, but runs from a biomass of "
            f"{lower:g} to {upper:g}. Write ramp:lower=NUMBER:upper=NUMBER."
        )
    words = f"a ramp from no F at a biomass of {short(lower)} to {short(target)} at {short(upper)}"
    return StockRule(words, target, lower, upper)


def _forty_ten_rule(request: _Request) -> StockRule:
    """Raise the catch from 10% to 40% of the unfished biomass. Without that, 40% is Btrigger."""
    target, numbers = request.number("target", "fmsy"), request.numbers
    upper = 0.4 * numbers["b0"] if "b0" in numbers else request.number("b0", "btrigger")
    words = (
        f"the 40-10 rule, with no catch at a biomass of {short(upper / 4)} and an F of {short(target)} "
        f"from {short(upper)}"
    )
    return StockRule(words, target, upper / 4, upper, linear_catch=True)


def _pstar_rule(request: _Request) -> StockRule:
    """Take the share of the catch at FMSY that leaves a chance P* of overfishing."""
    inputs, k, limit = request.inputs, request.position, request.number("target", "fmsy")
    p = request.numbers.get("p", 0.45)
    sigma = request.numbers.get("sigma") or inputs.forecast_sd()[0][k]
    if p > 0.5:
        raise InputError(f"P* is the chance of overfishing, and at most 0.5; got {p:g}.")
    buffer, catches = np.exp(ndtri(p) * sigma), inputs.catches.before_spawning()
    f = float(catches.f_for(buffer * catches.rate(np.full(len(catches.scale), limit)))[k])
    words = f"P* of {p:g} with a sigma of {sigma:.2f}, {buffer:.0%} of the catch at an F of {short(limit)}"
    return StockRule(words, f)


class RuleKind(NamedTuple):
    """The function that makes a stock's rule, and the numbers that a user may give it."""

    make: Callable[[_Request], StockRule]
    numbers: tuple[str, ...]


RULES = {
    "constant": RuleKind(_constant_rule, ("target",)),
    "ices": RuleKind(_ices_rule, ("target", "btrigger")),
    "ices-lower": RuleKind(_ices_rule, ("btrigger",)),
    "ices-upper": RuleKind(_ices_rule, ("btrigger",)),
    "escapement": RuleKind(_escapement_rule, ("biomass", "chance", "cap")),
    "ramp": RuleKind(_ramp_rule, ("target", "lower", "upper")),
    "40-10": RuleKind(_forty_ten_rule, ("target", "b0")),
    "pstar": RuleKind(_pstar_rule, ("target", "p", "sigma")),
}


def parse_rule(text: Any) -> ParsedRule:
    """Split text such as ``ramp:lower=100`` into a rule's name and numbers, and check both."""
    kind, *parts = [part.strip() for part in text.split(":")] if isinstance(text, str) else [text]
    kind = checks.choice("rule (unless a function)", kind, list(RULES))
    allowed, numbers = RULES[kind].numbers, {}
    for part in parts:
        name, _, value = (piece.strip() for piece in part.partition("="))
        if name not in allowed or name in numbers:
            raise InputError(
                f"The rule '{kind}' takes {names.listing(allowed)}, each at most once, as "
                f"{kind}:{allowed[0]}=NUMBER; got '{part}'."
            )
        try:
            number = float(value)
        except ValueError:
            raise InputError(
                f"In the rule '{text}', {name} must be a number; got '{value}'."
            ) from None
        check = checks.probability if name in ("p", "chance") else checks.positive
        numbers[name] = check(f"In the rule '{kind}', {name}", number)
    return ParsedRule(kind, numbers)


def rules_by_stock(given: Rules, stocks: list[str], default: str) -> list[Any]:
    """List the text or function that the user gave for each fished stock, or else the default."""
    if isinstance(given, Mapping):
        named = names.by_position(given, stocks, "fished stock")
        return [named.get(k, default) for k in range(len(stocks))]
    if not callable(given):
        parse_rule(given)
    return [given] * len(stocks)


def make_rule(
    given: Rules, default: str, inputs: RuleInputs, scales_user_rules: bool = False
) -> HarvestRule:
    """Build the rule of all fished stocks from the user's text or functions.

    ``default`` is for the stocks that neither ``given`` nor a function's answer names.
    """
    each = rules_by_stock(given, list(inputs.reference_points.index), default)
    kinds, parts = [], []
    for k, one in enumerate(each):
        kind, numbers = parse_rule(default if callable(one) else one)
        part = RULES[kind].make(_Request(inputs, k, kind, numbers))
        if callable(one):
            kind, words = "function", "your own function"
            if callable(given):
                words += f" where it gives an F, and otherwise {part.description}"
            part = part._replace(description=words)
        kinds.append(kind)
        parts.append(part)
    user_rules = [UserRule(one, k) for k, one in enumerate(each) if callable(one)]
    arrays: dict[str, Any] = {
        name: np.array([getattr(part, name) for part in parts]) for name in StockRule._fields[1:]
    }
    return HarvestRule(
        stocks=inputs.fitted.spec.stocks,
        fished=inputs.fitted.spec.fished,
        kinds=tuple(kinds),
        descriptions=tuple(part.description for part in parts),
        same_year=inputs.fitted.same_year,
        user_rules=(UserRule(given),) if callable(given) else tuple(user_rules),
        scales_user_rules=scales_user_rules,
        **arrays,
    )


def note_rule_numbers(data: StockData, rule: Rules, notes: Notes) -> None:
    """Warn of any number in a rule that is far from the stock's own biomass or F."""
    for stock, one in zip(data.fished, rules_by_stock(rule, data.fished, "constant"), strict=True):
        for name, value in ({} if callable(one) else parse_rule(one).numbers).items():
            label, finding = f"The rule's {name}", None
            if name in _BIOMASS_NUMBERS:
                finding = compare_with_biomass(data, stock, label, value, _BIOMASS_NUMBERS[name])
            elif name in _F_NUMBERS:
                finding = compare_with_f(data, stock, label, value, _F_NUMBERS[name])
            if finding is not None:
                notes.add(finding.message, PlausibilityWarning, stock)
