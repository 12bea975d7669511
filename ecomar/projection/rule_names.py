"""Rules as users write them: a name, and any numbers after colons, as ``ramp:lower=100:upper=400``."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ecobase import checks, names
from ecobase.errors import InputError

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
