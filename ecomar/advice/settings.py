"""What the user asks of `advise`, checked and in one object."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Source
from ecomar.arguments import checked
from ecomar.dynamics.assessment_error import AssessmentError, Rho, rho_by_stock
from ecomar.fitting.fitted import Fitted
from ecomar.simulate.named_rules import Rules, parse_rule, rules_by_stock
from ecomar.text.terms import TERMS, Terms, terms_for_rules

EFFORT_BOUNDS = (0.25, 1.25)

AMOUNTS = {
    "interim_f": "The interim F",
    "interim_catch": "The interim catch",
    "f": "F",
    "catch": "The catch",
    "last_advice": "The last advice",
}
"""The settings that give a number by stock, with what messages call them."""


class FleetSettings(NamedTuple):
    """The table of fleets, and how their best efforts are sought. See `advise`."""

    table: Source
    names: "Mapping[str, str | None] | Source | None"
    effort_bounds: list[float]
    maximise: str | None


@dataclass(frozen=True)
class AdviceSettings:
    """The arguments of `advise`, which documents them.

    All that can be checked without the fit is checked on construction, and a seed is drawn if needed.
    """

    alpha: float
    period: int
    measure: str
    joint: bool
    long_run: bool
    assessment_sd: float
    assessment_autocorrelation: float
    catch_cap: Any
    tune: bool
    runs: int
    seed: Any
    year: int | None = None
    mohns_rho: Rho = None
    rule: Rules = "ices"
    terms: str | None = None
    interim_f: Mapping[str, float] | None = None
    interim_catch: Mapping[str, float] | None = None
    f: Mapping[str, float] | None = None
    catch: Mapping[str, float] | None = None
    last_advice: Mapping[str, float] | None = None
    fleets: FleetSettings | None = None
    forecast: Any = None

    def __post_init__(self) -> None:
        for name, value in self._scalars().items():
            object.__setattr__(self, name, value)
        if self.terms is not None:
            object.__setattr__(self, "terms", checked("terms", self.terms))

    def _scalars(self) -> dict[str, Any]:
        """Check the settings that are not by stock, and return them in plain types."""
        return {
            "alpha": checked("alpha", self.alpha),
            "period": checked("period", self.period),
            "measure": checked("measure", self.measure),
            "joint": bool(self.joint),
            "long_run": bool(self.long_run),
            "assessment_sd": checked("assessment_sd", self.assessment_sd),
            "assessment_autocorrelation": checked(
                "assessment_autocorrelation", self.assessment_autocorrelation
            ),
            "catch_cap": check_cap(self.catch_cap),
            "tune": bool(self.tune),
            "runs": checks.count("runs", self.runs, 100),
            "seed": checks.seed(self.seed),
        }

    def amounts(self, name: str, fitted: Fitted) -> Floats:
        """Lay out one of the `AMOUNTS` by fished stock, with NaN for a stock that it lacks."""
        given = getattr(self, name)
        return fitted.history.by_stock({} if given is None else given, AMOUNTS[name], np.nan)

    def chosen_terms(self, fitted: Fitted) -> Terms:
        """Give the words that were asked for, or else those that go with the rules."""
        if self.terms is not None:
            return TERMS[self.terms]
        given = rules_by_stock(self.rule, fitted.history.stocks, "ices")
        return terms_for_rules(parse_rule(one).kind for one in given if not callable(one))

    def assessment_error(self, fitted: Fitted) -> AssessmentError:
        """Describe the error of the last and of later assessments, with each stock's Mohn's rho."""
        rho = rho_by_stock(self.mohns_rho, fitted.spec, usual=bool(self.assessment_sd))
        return AssessmentError(
            self.assessment_sd, self.assessment_autocorrelation, at_start=True, mohns_rho=rho
        )

    def to_dict(self, fitted: Fitted) -> dict[str, Any]:
        """Make `Advice.settings`: plain values, under the fit's own names for its stocks."""
        history, plain = fitted.history, self._scalars()
        if self.fleets is not None:
            plain |= {"effort_bounds": self.fleets.effort_bounds, "maximise": self.fleets.maximise}
        rho = np.asarray(self.assessment_error(fitted).mohns_rho).tolist()
        plain["mohns_rho"] = dict(zip(fitted.spec.stocks, rho, strict=True))
        given = rules_by_stock(self.rule, history.stocks, "ices")
        rules = ["function" if callable(one) else one for one in given]
        by_stock = dict(zip(history.stocks, rules, strict=True))
        plain["rule"] = by_stock if len(set(rules)) > 1 else next(iter(rules), "ices")
        plain["terms"] = self.chosen_terms(fitted).name
        for name in AMOUNTS:
            by_stock = history.series(self.amounts(name, fitted)).dropna().to_dict()
            plain[name] = None if getattr(self, name) is None else by_stock
        return plain


def check_cap(given: Any) -> float | list[float] | None:
    """Check a cap on the change in catch: one share, or those of a fall and of a rise."""
    if not isinstance(given, tuple | list):
        return None if given is None else checks.probability("catch_cap", given)
    if len(given) != 2:
        raise InputError(
            "catch_cap takes one share, or those of a fall and a rise, as 0.2 and 0.25."
        )
    fall = checks.number("The fall in catch_cap, as a positive share,", given[0], 0, 1)
    return [fall, checks.number("The rise in catch_cap", given[1], 0)]


def check_fleet_settings(
    fleets: Any, fleet_names: Any, effort_bounds: Any, maximise: Any
) -> FleetSettings | None:
    """Check the arguments of `advise` that are about fleets; None without a table of them."""
    given = {"fleet_names": fleet_names, "effort_bounds": effort_bounds, "maximise": maximise}
    if fleets is None:
        for name in (name for name, value in given.items() if value is not None):
            raise InputError(f"{arg(name)} is for a table of fleets. Give {arg('fleets')} too.")
        return None
    bounds = EFFORT_BOUNDS if effort_bounds is None else effort_bounds
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(
            f"{arg('effort_bounds')} takes the lowest and the highest effort, as multiples of the present, "
            "such as 0.5 and 1.2. For single fleets, use the columns min_effort and max_effort."
        )
    low = checks.number("The lowest effort", bounds[0], 0, 10)
    aim = None if maximise is None else checks.choice("maximise", maximise, ("catch", "value"))
    high = checks.number("The highest effort", bounds[1], low, 10)
    return FleetSettings(fleets, fleet_names, [low, high], aim)
