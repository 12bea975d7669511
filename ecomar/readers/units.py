"""Guards against biomass and Blim in different units."""

import pandas as pd

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import RELATIVE_BELOW

_ABOVE, _BELOW = 20.0, 100.0  # Blim over or under median biomass; tonnes for kilotonnes is 1,000


def check_blim(
    biomass: pd.DataFrame, blim: pd.Series, source: str, refuse: bool, notes: Notes
) -> None:
    for stock, limit in blim.items():
        series = biomass[stock]
        low, middle, high = series.min(), series.median(), series.max()
        facts = (
            f"Blim of {stock} is {limit:,.6g}, and its biomass runs from {low:,.6g} to {high:,.6g}."
        )
        far = limit > max(_ABOVE * middle, 3 * high) or limit < min(middle / _BELOW, low / 10)
        if far and refuse:
            relative = (
                " The biomass may be relative to a reference value."
                if middle < RELATIVE_BELOW
                else ""
            )
            raise InputError(
                f"{source}, column 'blim': {facts} They seem to be in different units, such as "
                f"tonnes and kilotonnes.{relative} Give both in the same units, or set "
                f"{arg('trust_units', True)} if they are."
            )
        if limit > high or limit < low / 10:
            notes.add(f"{facts} Check that both are in the same units.")


def check_relative(biomass: pd.DataFrame, labelled: dict[str, str], notes: Notes) -> None:
    relative = [stock for stock in labelled if biomass[stock].median() < RELATIVE_BELOW]
    if relative:
        notes.add(
            f"The biomass of {names.listing(relative)} is labelled tonnes but looks relative. That "
            "does not harm the fit, but Blim must be on the same relative scale."
        )
