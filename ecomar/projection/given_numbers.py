"""Slips in the numbers that come with a question, and not with the data."""

from collections.abc import Mapping

from ecobase.errors import Notes
from ecobase.text import short
from ecomar.data.stock_data import StockData
from ecomar.errors import PlausibilityWarning
from ecomar.io.data_checks.biomass_points import against_biomass
from ecomar.io.data_checks.f_points import against_f
from ecomar.projection.rule_choice import Rules, by_stock
from ecomar.projection.rule_names import parsed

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
                slip = against_biomass(data, stock, label, value, _OF_BIOMASS[name])
            elif name in _OF_F:
                slip = against_f(data, stock, label, value, _OF_F[name])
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
