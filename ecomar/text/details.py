"""What ``advise --details`` prints after the first screen."""

from collections.abc import Sequence

import pandas as pd

from ecobase import text
from ecobase.text import percent
from ecomar.text import advice as words
from ecomar.text.first_screen import Advised
from ecomar.text.terms import ICES, Terms, terms_of


def rules(advice: pd.DataFrame, terms: Terms) -> str:
    """Write each stock's rule and cautious target, and whether the rule passes ICES's test."""
    lines = [f"{stock}: {why}" for stock, why in advice["explanation"].items()]
    lines.append(ices_test(advice, terms))
    return "\n".join(text.paragraph(line, "  ") for line in lines if line)


def ices_test(advice: pd.DataFrame, terms: Terms) -> str:
    """Say whether these stocks' rules pass ICES's test; nothing if none has a Blim."""
    tests = [
        f"{stock} {percent(row['rule_prob3'])} ({'passes' if row['rule_precautionary'] else 'fails'})"
        for stock, row in advice.dropna(subset="rule_prob3").iterrows()
    ]
    if not tests:
        return ""
    return (
        f"ICES tests the rule, and not the cautious catch. Its Prob3, the largest yearly chance of being "
        f"below {terms.blim}, must be at most 5%: {', '.join(tests)}. In that test each future sets its "
        "own first catch, so a catch that is fixed now can have a higher chance."
    )


def options(found: Advised, outcome: int) -> str:
    """Write every stock's catch options, with the SSB in the year ``outcome``."""
    terms, advice = terms_of(found.settings), found.advice
    cells = words.option_columns(outcome, found.options, terms)
    cells = cells.loc[:, (cells != "-").any()]
    rows = []
    for stock, agreed in advice["rule_agreed"].items():
        rows.append([stock, *[""] * cells.shape[1]])
        own = cells.loc[[stock]].droplevel("stock").itertuples()
        rows += [[f"  {terms.option(key, agreed)}", *rest] for key, *rest in own]
    header = [f"Options for {found.year}", *cells]
    note = text.paragraph(f"{words.options_note(advice, terms)} {words.units(advice)}")
    return f"{text.grid(header, rows, slice(None))}\n{note}"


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
