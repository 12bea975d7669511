"""What ``advise --details`` prints after the first screen."""

from collections.abc import Sequence

import pandas as pd

from ecobase import text
from ecobase.text import percent
from ecomar.text import advice as words
from ecomar.text.first_screen import Advised
from ecomar.text.terms import ICES, Terms, terms_of


def stocks(found: Advised, outcome: int) -> str:
    """Write each stock's rule, target and catch options, with the SSB in the year ``outcome``."""
    terms, advice = terms_of(found.settings), found.advice
    cells = words.option_columns(outcome, found.options, terms)
    cells = cells.loc[:, (cells != "-").any()]
    sections = []
    for stock, row in advice.iterrows():
        own = cells.loc[[stock]].droplevel("stock")
        rows = [(terms.option(key, row["rule_agreed"]), *rest) for key, *rest in own.itertuples()]
        why = text.paragraph(f"{stock}: {row['explanation']} {_prob3(row, terms)}", "  ")
        sections.append(f"{why}\n{text.grid([f'catch options for {found.year}', *own], rows)}")
    notes = [words.options_note(advice, terms), words.units(advice)]
    if advice["rule_prob3"].notna().any():
        notes.append(
            f"Prob3 is the largest yearly chance of being below {terms.blim}; ICES calls a rule "
            "precautionary if it is at most 5%."
        )
    return text.blocks(*sections, text.paragraph(" ".join(notes)))


def _prob3(row: pd.Series, terms: Terms) -> str:
    """Say whether a stock's rule passes ICES's test."""
    if pd.isna(row["rule_prob3"]):
        return ""
    verdict = "passes" if row["rule_precautionary"] else "fails"
    return f"The rule's Prob3 is {percent(row['rule_prob3'])}, which {verdict} ICES's test."


def effects(table: pd.DataFrame) -> str:
    """Write the effects of fisheries on other stocks that have a clear sign, and the summary."""
    if table.empty:
        return ""
    clear = table[table["verdict"].isin(["harms", "helps"])]
    summary = text.paragraph(words.effects_summary(table))
    if clear.empty:
        return summary
    header = ["fishery", "stock", "added risk", "90% interval", "verdict"]
    grid = text.grid(header, words.effect_rows(clear))
    return f"What a fishery does to another stock's risk, in percentage points\n{grid}\n{summary}"


def tuned(table: pd.DataFrame) -> str:
    """Write the rules of most yield, or nothing if there was no tuning."""
    if table.empty:
        return ""
    header = ["stock", "trigger", "target F", "mean yearly catch", "risk", "yearly change"]
    title = "The rules of most yield at the limit on risk (the cautious catch's rule in brackets)"
    grid = text.grid(header, words.tuned_rows(table))
    return f"{title}\n{grid}\n{text.paragraph(words.TUNED_NOTE)}"


def listed(title: str, sentences: Sequence[str]) -> str:
    """Write a list under a title, or nothing if it is empty."""
    items = [text.paragraph(f"  - {' '.join(one.split())}", "    ") for one in sentences if one]
    return "\n".join([title, *items]) if items else ""


def other_terms(terms: Terms) -> str:
    """Give the names that the inputs and outputs have for the reader's terms, where they differ."""
    pairs = [
        f"{getattr(terms, point)} is {getattr(ICES, point)}"
        for point in ("blim", "btrigger", "fmsy")
        if getattr(terms, point) != getattr(ICES, point)
    ]
    return f"In files and in warnings about the data, {' and '.join(pairs)}." if pairs else ""
