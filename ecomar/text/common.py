"""What the text of every result shares: tables, and the caveats at its end."""

from collections.abc import Sequence

import pandas as pd

from ecobase import text
from ecobase.files import plain
from ecomar.model.scenario import Scenario

SIMULATED = "The data are simulated, in tonnes."


def as_text(table: pd.DataFrame, percent: Sequence[str] = ()) -> str:
    """Write a table as text, with its index if that is named, and the ``percent`` columns as such."""
    flat = table.reset_index() if any(table.index.names) else table.copy()
    for column in percent:
        flat[column] = flat[column].map(text.percent)
    return text.grid(
        [str(name).replace("_", " ") for name in flat],
        (plain(list(row)) for row in flat.itertuples(index=False)),
    )


def titled(title: str, table: pd.DataFrame, percent: Sequence[str] = ()) -> str:
    """Write a table under a title, or nothing if it has no rows."""
    return f"{title}\n{as_text(table, percent)}" if len(table) else ""


def starred(value: float, marked: bool) -> str:
    """Write a number to three digits, with a star if it is ``marked``."""
    return f"{value:.3g}*" if marked else f"{value:.3g}"


def scenario_line(scenario: Scenario) -> str:
    """State the scenario in a sentence, or nothing for the default one."""
    return f"Scenario: {scenario}." if str(scenario) else ""


def with_caveats(answer: str, scenario: Scenario, warnings: Sequence[str]) -> str:
    """Put the scenario and the list of warnings after an answer."""
    listed = "".join(f"\n{text.paragraph(f'  - {warning}', '    ')}" for warning in warnings)
    return text.blocks(
        answer, text.paragraph(scenario_line(scenario)), f"Warnings{listed}" if listed else ""
    )


def interval(row: pd.Series, name: str) -> str:
    """Write the columns ``name_lower`` and ``name_upper`` as "1 to 3", or nothing if they are alike."""
    value, low, high = (text.short(float(row[name + end])) for end in ("", "_lower", "_upper"))
    return "" if value == "-" or low == high else f"{low} to {high}"


def with_interval(row: pd.Series, name: str) -> str:
    """Write the column ``name`` with any interval, as "2 (1 to 3)"."""
    value, ends = text.short(float(row[name])), interval(row, name)
    return f"{value} ({ends})" if ends else value
