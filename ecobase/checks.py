"""Checks on scalar arguments, with the allowed range and the value received."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ecobase.errors import InputError
from ecobase.spelling import named


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """Check for a finite number within the bounds, which are excluded when ``strict``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        real = float(value)
        if math.isfinite(real) and (low < real < high if strict else low <= real <= high):
            return real
    bounds = []
    if math.isfinite(low):
        bounds.append(f"{'above' if strict else 'at least'} {low:g}")
    if math.isfinite(high):
        bounds.append(f"{'below' if strict else 'at most'} {high:g}")
    allowed = f"a finite number {' and '.join(bounds)}".strip()
    raise InputError(f"{named(name)} must be {allowed}; got {_shown(value)}.")


def positive(name: str, value: Any) -> float:
    """Check for a finite number above 0."""
    return number(name, value, 0, strict=True)


def probability(name: str, value: Any) -> float:
    """Check for a number above 0 and below 1."""
    return number(name, value, 0, 1, strict=True)


def count(name: str, value: Any, low: int = 1, high: int = 10**9) -> int:
    """Check for a whole number from ``low`` to ``high``."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    # A bound may be a year, which takes no comma.
    least, most = (f"{bound:,}" if bound > 9999 else bound for bound in (low, high))
    raise InputError(
        f"{named(name)} must be a whole number from {least} to {most}; got {_shown(value)}."
    )


def choice(name: str, value: Any, allowed: Sequence[str]) -> str:
    """Check for one of the ``allowed`` words, in any case, and return it in lower case."""
    if isinstance(value, str) and value.strip().lower() in allowed:
        return value.strip().lower()
    raise InputError(f"{named(name)} must be one of {', '.join(allowed)}; got {_shown(value)}.")


def seed(value: int | None) -> int:
    """Check the user's seed, or draw a fresh one to use and record."""
    if value is None:
        return int(np.random.default_rng().integers(2**31))
    return count("seed", value, 0, 2**63 - 1)


def _shown(value: Any) -> str:
    """Format a value for a message, without numpy's type names."""
    return repr(value.item() if isinstance(value, np.generic) else value)
