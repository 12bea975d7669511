"""Why a stock's two catches differ."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecobase.text import short
from ecomar.text.terms import Terms


def reason(row: pd.Series, rebuilding: pd.DataFrame, terms: Terms) -> str:
    """Say why a stock's cautious catch is what it is, from its row of `Advice.advice`."""
    return f"The cautious catch is {short(row['rule_catch'] - row['catch'])} lower."


def meaning(advice: pd.DataFrame, settings: Mapping[str, Any], terms: Terms) -> str:
    """Say what the cautious catch is."""
    return f"The cautious catch allows for optimism, and limits the chance of being below {terms.blim}."
