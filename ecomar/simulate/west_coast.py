"""The numbers of the Pacific Fishery Management Council's rules: their ramps, and sigma for P*."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase.errors import InputError


class Ramp(NamedTuple):
    """Shares of the unfished biomass: where the catch is whole, where it is zero, and the MSST."""

    upper: float
    lower: float
    msst: float


RAMPS = {"40-10": Ramp(0.4, 0.1, 0.25), "25-5": Ramp(0.25, 0.05, 0.125)}

_SIGMA_OF_CATEGORY = {1: 0.5, 2: 1.0, 3: 2.0}
_HIGHEST_SIGMA = 2.0
_GROWTH = 0.075  # a year, as a share of the first sigma
_HIGH_M, _GROWTH_OVER_M = 0.15, 0.52


def ramp_top(kind: str, numbers: Mapping[str, float], points: pd.Series) -> tuple[float, str]:
    """Find the biomass from which one of the `RAMPS` gives the whole catch.

    Args:
        numbers: Those that the user wrote after the rule.
        points: The stock's reference points as given, without stand-ins.

    Returns:
        That biomass, and the reference point that it comes from; NaN and "" if there is none.
    """
    ramp = RAMPS[kind]
    candidates = {
        "b0": ramp.upper * numbers.get("b0", points.get("b0", np.nan)),
        "btrigger": points.get("btrigger", np.nan),
        "bpa": points.get("bpa", np.nan),
        "bmsy": points.get("bmsy", np.nan),  # the top is the Council's proxy for BMSY
        "blim": ramp.upper / ramp.msst * points.get("blim", np.nan),
    }
    known = ((float(value), source) for source, value in candidates.items() if value > 0)
    return next(known, (np.nan, ""))


def sigma_of(numbers: Mapping[str, float], age: float) -> float | None:
    """Work out the sd of the log OFL from a rule's numbers; None if they give no sigma or category.

    It grows from the second year after the assessment (Wetzel and Hamel 2023), unless ``sigma`` alone is
    given. ``age`` is the years from the assessment to the catch, where the numbers have none.
    """
    if not numbers.keys() & {"category", "age", "m"}:
        return numbers.get("sigma")
    if "category" in numbers and numbers["category"] not in _SIGMA_OF_CATEGORY:
        raise InputError(f"An assessment's category is 1, 2 or 3; got {numbers['category']:g}.")
    if not numbers.keys() & {"category", "sigma"}:
        raise InputError(
            "A rule's age and m only make its sigma grow. Give category or sigma too, as "
            "40-10:category=1:age=3."
        )
    first = numbers.get("sigma") or _SIGMA_OF_CATEGORY[int(numbers["category"])]
    growth = _GROWTH_OVER_M * numbers["m"] if numbers.get("m", 0) > _HIGH_M else _GROWTH
    grown = first * (1 + growth * max(numbers.get("age", age) - 1, 0))
    return max(first, min(grown, _HIGHEST_SIGMA))
