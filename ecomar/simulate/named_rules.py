"""The harvest rules that users can name, as ``ices`` or ``ramp:lower=100:upper=400``.

A new rule is a function that returns a `StockRule`, and a line in `RULES`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecobase.text import short
from ecomar.data.stock_data import StockData
from ecomar.errors import PlausibilityWarning
from ecomar.fitting.fitted import Fitted
from ecomar.io.data_checks.in_reference_points import compare_with_biomass, compare_with_f
from ecomar.model.catch import CatchModel
from ecomar.simulate.harvest_rule import HarvestRule, RuleFunction, UserRule
from ecomar.simulate.west_coast import RAMPS, ramp_top, sigma_of
from ecomar.text.terms import ICES, Terms

Rules = str | RuleFunction | Mapping[str, str | RuleFunction]

_PSTAR_NUMBERS = ("p", "sigma", "category", "age", "m")
_NEAR_PROXY = 0.05  # an FMSY within this share of the F at the SPR target gets no warning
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
    highest_below: float = np.inf
    ofl_f: float = np.nan
    has_abc: bool = False
    agreed: bool = True


@dataclass(frozen=True)
class RuleInputs:
    """What rules are made from.

    Attributes:
        reference_points: By fished stock.
        forecast_sd: Gives the standard deviations of two forecasts of log biomass, each of shape
            (fished,): of the biomass that is fished, and of the next.
        zero_catch: Whether the ICES rule has its zero-catch clause.
        trigger_optional: Whether it holds F constant for a stock without a trigger, or is an error.
        terms: The words of descriptions and errors.
        age: The years from the assessment to the catch.
    """

    fitted: Fitted
    reference_points: pd.DataFrame
    catches: CatchModel
    forecast_sd: Callable[[], tuple[Floats, Floats]]
    zero_catch: bool = True
    trigger_optional: bool = True
    terms: Terms = ICES
    age: int = 1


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
            terms = self.inputs.terms
            label = f"{terms.btrigger} or Bpa" if point == "btrigger" else terms.point(point)
            remedy = f"Give a target F with {arg('f', cli='at')}" if point == "fmsy" else ""
            raise InputError(
                f"For the {'ICES' if self.kind == 'ices' else self.kind} rule, {self.stock} "
                f"has no {label}. "
                f"{remedy or 'Add one to the reference points'}"
                + (f", or write {self.kind}:{name}=NUMBER." if name else ".")
            )
        return value

    @property
    def fmsy_stands_in(self) -> bool:
        """Whether the rule, if it needs FMSY, has only a stand-in for it."""
        source = self.inputs.reference_points.iloc[self.position].get("fmsy_source", "given")
        return "target" not in self.numbers and source != "given"


def _constant_rule(request: _Request) -> StockRule:
    """Hold F at its target."""
    target = request.number("target", "fmsy")
    return StockRule(f"a constant F of {short(target)}", target, agreed=not request.fmsy_stands_in)


def _ices_rule(request: _Request) -> StockRule:
    """Lower F in proportion below Btrigger, and further if that keeps the next biomass at Blim.

    Below Btrigger, no target may be over FMSY.
    """
    point = {"ices": "fmsy", "ices-lower": "flower", "ices-upper": "fupper"}[request.kind]
    target = request.number("target" if point == "fmsy" else "", point)
    agreed = point == "flower" or not request.fmsy_stands_in
    no_trigger = np.isnan(request.numbers.get("btrigger", request.reference_point("btrigger")))
    if no_trigger and request.inputs.trigger_optional:
        words = f"a constant F of {short(target)}, as there is no {request.inputs.terms.btrigger}"
        return StockRule(words, target, agreed=agreed)
    trigger = request.number("btrigger", "btrigger")
    floor = request.reference_point("blim") if request.inputs.zero_catch else np.nan
    label, highest = " at Flower" if point == "flower" else "", np.inf
    words = f"the ICES rule{label}, F = {short(target)} x min(1, SSB / {short(trigger)})"
    if point == "fupper":
        highest = min(request.number("", "fmsy"), target)
        words = (
            f"the ICES rule at Fupper, F = {short(target)} from an SSB of {short(trigger)}, and "
            f"{short(highest)} x SSB / {short(trigger)} below it"
        )
    return StockRule(
        words,
        target,
        upper=trigger,
        floor=floor,
        floor_below=trigger,
        highest_below=highest,
        agreed=agreed,
    )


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
    full = _at_fmsy_or_pstar(request)
    lower, upper = request.number("lower", "blim"), request.number("upper", "btrigger")
    if lower >= upper:
        raise InputError(
            f"The ramp of {request.stock} must rise, but runs from a biomass of "
            f"{lower:g} to {upper:g}. Write ramp:lower=NUMBER:upper=NUMBER."
        )
    words = (
        f"a ramp from no F at a biomass of {short(lower)} to {short(full.target)} at {short(upper)}"
    )
    return full._replace(description=_joined(words, full), lower=lower, upper=upper)


def _west_coast_rule(request: _Request) -> StockRule:
    """Raise the catch in a straight line between two shares of the unfished biomass.

    Its F is that at the SPR target where the data give it, as the Pacific Council's is.
    """
    if np.isfinite(proxy := request.reference_point("fspr")):
        request = replace(request, numbers={"target": proxy, **request.numbers})
    kind, full = request.kind, _at_fmsy_or_pstar(request)
    given = request.inputs.fitted.spec.data.reference_points.loc[request.stock]
    upper, source = ramp_top(kind, request.numbers, given)
    if not source:
        raise InputError(
            f"For the {kind} rule, {request.stock} has no unfished biomass. Add a column b0 to the "
            f"reference points, or write {kind}:b0=NUMBER."
        )
    lower = upper * RAMPS[kind].lower / RAMPS[kind].upper
    words = (
        f"the {kind} rule, with no catch at a biomass of {short(lower)} and an F of "
        f"{short(full.target)} from {short(upper)}"
    )
    return full._replace(
        description=_joined(words, full),
        lower=lower,
        upper=upper,
        linear_catch=True,
        ofl_f=request.number("target", "fmsy"),
        agreed=full.agreed and source in ("b0", "btrigger"),
    )


def _at_fmsy_or_pstar(request: _Request) -> StockRule:
    """Make the rule for the top of a ramp: P* if any of its numbers is given, and else a constant F."""
    has_pstar = request.numbers.keys() & _PSTAR_NUMBERS
    return _pstar_rule(request) if has_pstar else _constant_rule(request)


def _joined(words: str, full: StockRule) -> str:
    """Add any P* to the description of a ramp."""
    return f"{words}, by a {full.description}" if full.has_abc else words


def _pstar_rule(request: _Request) -> StockRule:
    """Take the share of the catch at FMSY that leaves a chance P* of overfishing."""
    inputs, k, limit = request.inputs, request.position, request.number("target", "fmsy")
    p = request.numbers.get("p", 0.45)
    sigma = sigma_of(request.numbers, inputs.age) or inputs.forecast_sd()[0][k]
    if p > 0.5:
        raise InputError(f"P* is the chance of overfishing, and at most 0.5; got {p:g}.")
    buffer, catches = np.exp(ndtri(p) * sigma), inputs.catches.before_spawning()
    f = float(catches.f_for(buffer * catches.rate(np.full(len(catches.scale), limit)))[k])
    words = f"P* of {p:g} with a sigma of {sigma:.2f}, {buffer:.0%} of the catch at an F of {short(limit)}"
    return StockRule(words, f, ofl_f=limit, has_abc=True, agreed=not request.fmsy_stands_in)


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
    "ramp": RuleKind(_ramp_rule, ("target", "lower", "upper", *_PSTAR_NUMBERS)),
    "40-10": RuleKind(_west_coast_rule, ("target", "b0", *_PSTAR_NUMBERS)),
    "25-5": RuleKind(_west_coast_rule, ("target", "b0", *_PSTAR_NUMBERS)),
    "pstar": RuleKind(_pstar_rule, ("target", *_PSTAR_NUMBERS)),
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
    sigma_of(numbers, 1)  # so that a mistake is found before any fit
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
            part = part._replace(description=words, ofl_f=np.nan, has_abc=False, agreed=True)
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
        catches=inputs.catches.before_spawning(),
        **arrays,
    )


def ramp_tops(data: StockData, rule: Rules) -> pd.Series:
    """List, by fished stock, the biomass at the top of a 40-10 or 25-5 rule; NaN for other rules."""
    tops = pd.Series(np.nan, data.fished)
    for stock, (kind, numbers) in _named_rules(data, rule).items():
        if kind in RAMPS:
            tops[stock] = ramp_top(kind, numbers, data.reference_points.loc[stock])[0]
    return tops


def _named_rules(data: StockData, rule: Rules) -> dict[str, ParsedRule]:
    """Parse the rule of each fished stock that does not have a function."""
    each = zip(data.fished, rules_by_stock(rule, data.fished, "constant"), strict=True)
    return {stock: parse_rule(one) for stock, one in each if not callable(one)}


def note_rule_numbers(data: StockData, rule: Rules, notes: Notes, terms: Terms = ICES) -> None:
    """Warn of any number in a rule that is far from the stock's own biomass or F, or is a stand-in."""
    stand_ins: dict[tuple[str, str], list[str]] = {}
    for stock, (kind, numbers) in _named_rules(data, rule).items():
        for name, value in numbers.items():
            label, finding = f"The rule's {name}", None
            if name in _BIOMASS_NUMBERS:
                finding = compare_with_biomass(data, stock, label, value, _BIOMASS_NUMBERS[name])
            elif name in _F_NUMBERS:
                finding = compare_with_f(data, stock, label, value, _F_NUMBERS[name])
            if finding is not None:
                notes.add(finding.message, PlausibilityWarning, stock)
        if kind in RAMPS:
            points = data.reference_points.loc[stock]
            if (source := ramp_top(kind, numbers, points)[1]) not in ("b0", ""):
                stand_ins.setdefault((kind, source), []).append(stock)
            proxy = points.get("fspr", np.nan)
            if "target" not in numbers and abs(points["fmsy"] / proxy - 1) > _NEAR_PROXY:
                notes.add(
                    f"For {stock}, the OFL is at the F of the SPR target, {short(proxy)}, as the Pacific "
                    f"Council's is. For its FMSY instead, write {kind}:target={points['fmsy']:.4g}.",
                    ModelWarning,
                    [stock],
                )
    for (kind, source), stocks in stand_ins.items():
        share = RAMPS[kind].msst if source == "blim" else RAMPS[kind].upper
        notes.add(
            f"No unfished biomass is given for {names.listing(stocks)}, so {terms.point(source)} is taken "
            f"for {100 * share:g}% of it. Give it as b0.",
            ModelWarning,
            stocks,
        )
