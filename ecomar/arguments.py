"""The allowed values of the analyses' arguments. The commands check them before fitting."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ecobase import checks


def checked_rho(name: str, value: Any) -> float:
    return checks.number(name, value, -0.9, 3)


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "alpha": checks.probability,
    "steps": partial(checks.count, low=1, high=100_000),
    "runs": partial(checks.count, low=2),
    "points": partial(checks.count, low=3, high=1000),
    "peels": checks.count,
    "origins": checks.count,
    "ahead": partial(checks.count, low=1, high=100),
    "assessment_sd": partial(checks.number, low=0, high=3),
    "assessment_autocorrelation": partial(checks.number, low=-1, high=1, strict=True),
    "mohns_rho": checked_rho,
    "period": partial(checks.count, low=1, high=100),
    "measure": partial(checks.choice, allowed=("prob1", "prob2", "prob3")),
    "terms": partial(checks.choice, allowed=("ices", "us", "canada")),
    "criterion": partial(checks.choice, allowed=("aicc", "bic")),
}


def checked(name: str, value: Any) -> Any:
    return CHECKS[name](name, value)
