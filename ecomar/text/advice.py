"""Advice and projections in words and plain-text tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import pandas as pd

from ecobase import names, text
from ecobase.text import percent, short
from ecomar.data.meanings import Unit, classify
from ecomar.data.stock_data import StockData
from ecomar.model.scenario import Scenario
from ecomar.text import reasons
from ecomar.text.common import interval, titled, with_interval
from ecomar.text.first_screen import Row, Summary
from ecomar.text.terms import Terms, terms_of

MEASURES = {
    "prob1": "the mean yearly chance of being below Blim",
    "prob2": "the chance of being below Blim at least once",
    "prob3": "the largest yearly chance of being below Blim",
}
_YES_NO = {True: "yes", False: "no", None: "-"}


class Advised(Protocol):
    """The parts of `Advice` that are put into words."""

    @property
    def year(self) -> int: ...
    @property
    def period(self) -> tuple[int, int]: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def advice(self) -> pd.DataFrame: ...
    @property
    def status(self) -> pd.DataFrame: ...
    @property
    def options(self) -> pd.DataFrame: ...
    @property
    def rebuilding(self) -> pd.DataFrame: ...
    @property
    def joint(self) -> Mapping[str, Any]: ...
    @property
    def interim(self) -> pd.DataFrame: ...
    @property
    def tuned(self) -> pd.DataFrame: ...
    @property
    def scenario(self) -> Scenario: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


def summary(found: Advised, data: StockData, outcome: int, fleets: str = "") -> Summary:
    """Word the first screen.

    Args:
        outcome: The year of the first biomass that the advice acts on.
        fleets: The mixed fisheries in a sentence or two, if there are any.
    """
    terms, settings = terms_of(found.settings), found.settings
    unit = _common_unit(data)
    marks = ", ".join(filter(None, [unit, "simulated data" if data.simulated else ""]))
    rows = [row for row in _rows(found, outcome, terms) if set(row.cells) != {"-"}]
    return Summary(
        title=f"Advice for {found.year}" + (f" ({marks})" if marks else ""),
        stocks=tuple(found.status.index),
        rows=tuple(rows),
        legend=f"After each catch come the chance of being below {terms.blim} in {outcome}, and "
        f"the {_risk_label(found)}."
        if found.status["blim"].notna().any()
        else "",
        reasons={
            str(stock): reasons.reason(row, found.rebuilding, terms)
            for stock, row in found.advice.iterrows()
        },
        meaning=reasons.meaning(found.advice, settings, terms),
        asked=(fleets,) if fleets else (),
        assumed=("F until then as last known.",),
        checks=found.warnings,
    )


def _common_unit(data: StockData) -> str:
    """Name the unit of every biomass and catch, if the input gives all the same one."""
    kinds = {stock: classify(data.meanings.get(stock, {})) for stock in data.stocks}
    units = {own.biomass_unit for own in kinds.values()}
    units |= {kinds[stock].catch_unit for stock in data.catch}
    return "tonnes" if units == {Unit.TONNES} else ""


def _risk_label(found: Advised) -> str:
    """Name the risk over the period."""
    kind = {
        "prob1": "mean yearly chance",
        "prob2": "chance at least once",
        "prob3": "largest yearly chance",
    }
    return f"{kind[found.settings['measure']]}, {found.period[0]}-{found.period[1]}"


def _rows(found: Advised, outcome: int, terms: Terms) -> Iterator[Row]:
    """Make the rows of the first screen, even those without a value."""
    status, advice, latest = found.status, found.advice, found.status["year"].max()

    def cells(values: pd.Series, write: Callable[[Any], str] = short) -> tuple[str, ...]:
        return tuple(write(values[s]) if s in values.index else "-" for s in status.index)

    def option(name: str) -> pd.DataFrame:
        return found.options[found.options.index.isin([name], level="option")].droplevel("option")

    def amount(key: str, label: str, heading: str, catch: pd.Series, f: pd.Series) -> Iterable[Row]:
        if catch.notna().any():
            yield Row(key, label, heading, cells(catch))
            yield Row(f"{key}: f", "F, if catches are unknown", "F", cells(f[catch.isna()]), True)
        else:
            yield Row(key, f"{label}, as an F", f"{heading} F", cells(f))

    def chances(key: str, name: str, risk: pd.Series) -> Iterable[Row]:
        label, chance = f"chance below {terms.blim} in {outcome}", option(name)["below_blim"]
        yield Row(f"{key}: chance", label, str(outcome), cells(chance, percent), True)
        years = f"{found.period[0]}-{found.period[1] % 100:02}"
        yield Row(f"{key}: risk", _risk_label(found), years, cells(risk, percent), True)

    dates = status["year"].map(lambda year: "" if year == latest else f" in {year}")
    ssb = f"SSB in {latest}"
    yield Row("biomass", ssb, ssb, cells(status["biomass"].map(short) + dates))
    known = status["status"][status["status"] != "unknown"]
    yield Row("status", "status", "status", cells(known, terms.status), True)
    label = terms.rule_catch[0].upper() + terms.rule_catch[1:]
    yield from amount("rule", label, "rule", advice["rule_catch"], advice["rule_f"])
    yield from chances("rule", "agreed rule", advice["rule_risk"])
    f = advice.get("f_assessed", advice["f"])
    yield from amount("cautious", "Cautious catch", "cautious", advice["catch"], f)
    yield from chances("cautious", "advice", advice["risk"].combine_first(status["risk"]))


def risk_meaning(measure: str, period: tuple[int, int]) -> str:
    """Define the risk in a sentence, from its ``measure`` and the first and last year it covers."""
    return f"Risk is {MEASURES[measure]} in {period[0]}-{period[1]}."


def precautionary(row: pd.Series) -> str:
    """Say whether a stock's agreed rule passes ICES's test, with its Prob3."""
    verdict = _YES_NO[row["rule_precautionary"]]
    return verdict if verdict == "-" else f"{verdict} ({percent(row['rule_prob3'])})"


def target(row: pd.Series) -> str:
    """Write a stock's advised target F, with its simulation error."""
    error = f" ± {row['target_se']:.1g}" if row["target_se"] > 0 else ""
    return f"{short(row['target_f'])}{error}"


def target_at_five_percent(row: pd.Series) -> str:
    """Write a stock's target at 5% risk; "none" if it has a Blim but no target has so low a risk."""
    return "none" if pd.isna(row["fp05"]) and pd.notna(row["risk"]) else short(row["fp05"])


def target_rows(advice: pd.DataFrame) -> list[list[str]]:
    """Word each stock's targets and limits as the cells of the sheet's table."""
    return [
        [
            str(stock),
            short(row["rule_target"]),
            target(row),
            target_at_five_percent(row),
            percent(row["risk_closed"]),
            percent(row["risk_limit"]),
            interval(row, "catch") or "-",
        ]
        for stock, row in advice.iterrows()
    ]


def units(advice: pd.DataFrame) -> str:
    """Say what units catch and biomass are in, by stock where they differ."""
    parts = []
    if not advice.filter(like="_units").any(axis=None):
        return "Catch and biomass are in the units of the data, which the input does not name."
    for name in ("catch", "biomass"):
        groups = advice.groupby(advice[f"{name}_units"].replace("", "in the units of the data"))
        kinds = [
            str(words) if groups.ngroups == 1 else f"{words} ({names.listing(own.index, 40)})"
            for words, own in groups
        ]
        parts.append(f"{name.capitalize()}: {'; '.join(kinds)}.")
    return " ".join(parts)


TWO_ANSWERS = (
    "The agreed rule takes the assessment as it stands, and passes ICES's test if its largest yearly "
    "risk (Prob3) is at most 5%."
)
TARGETS = (
    "A target is the F for a healthy stock, and ± its simulation error. The target at 5% risk is the "
    "highest with that risk in these years; it is none if a closed fishery has more."
)


def answer(
    year: int, period: tuple[int, int], measure: str, advice: pd.DataFrame, status: pd.DataFrame
) -> str:
    """Write each stock's two answers, its targets and its explanation.

    A status that is older than the other stocks' is given with its year.
    """
    answers, details = [], []
    for stock, own in status.iterrows():
        when = f" in {own['year']}" if own["year"] < status["year"].max() else ""
        cells = ["not fished", *"----", percent(own["risk"])]
        if stock in advice.index:
            row = advice.loc[stock]
            cells = [short(row["rule_catch"]), percent(row["rule_risk"]), precautionary(row)]
            cells += [short(row["catch"]), short(row["f"]), percent(row["risk"])]
            targets = [
                short(row["rule_target"]),
                short(row["rule_f"]),
                target(row),
                target_at_five_percent(row),
            ]
            details.append(
                [stock, *targets, percent(row["risk_closed"]), percent(row["risk_limit"])]
            )
        answers.append([str(stock), own["status"] + when, *cells])
    header = [
        "stock",
        "status",
        "rule's catch",
        "its risk",
        "passes Prob3",
        "advice",
        "its F",
        "its risk",
    ]
    details_header = [
        "stock",
        "rule's target",
        "rule's F",
        "advised target",
        "at 5% risk",
        "risk if closed",
        "limit",
    ]
    note = text.paragraph(
        f"  {risk_meaning(measure, period)} {TWO_ANSWERS} {TARGETS} {units(advice)}", "  "
    )
    return text.blocks(
        f"Advice for {year}: the agreed rule, and within the limit on risk\n{text.grid(header, answers)}",
        f"{text.grid(details_header, details)}\n{note}",
        "\n".join(
            text.paragraph(f"{stock}: {why}", "    ")
            for stock, why in advice["explanation"].items()
        ),
    )


INTERIM_HEADER = ["year", "stock", "F", "catch", "biomass", "set by"]


def interim_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word `Advice.interim` as the cells under `INTERIM_HEADER`."""
    return [
        [
            str(year),
            stock,
            *(short(row[n]) for n in ("f", "catch", "biomass")),
            "a quota" if row["quota"] else "F",
        ]
        for (year, stock), row in table.iterrows()
    ]


def interim(table: pd.DataFrame) -> str:
    """Write the fishing that is assumed before the advice year, or nothing if there is none."""
    return (
        f"Assumed before the advice\n{text.grid(INTERIM_HEADER, interim_rows(table))}"
        if len(table)
        else ""
    )


def change(share: float) -> str:
    """Write a relative change as a signed percentage."""
    return "-" if pd.isna(share) else f"{round(share, 2) + 0:+.0%}"


def option_columns(outcome: int, table: pd.DataFrame) -> pd.DataFrame:
    """Word `Advice.options` as a table of text, with the biomass in the year ``outcome``.

    The biomass of the year before is shown too if an option changes it.
    """
    columns = {"F": table["f"].map(short), "catch": table["catch"].map(short)}
    if table["catch_change"].notna().any():
        columns["on last advice"] = table["catch_change"].map(change)
    before = table["biomass_before"].groupby("stock")
    if (before.max() > 1.02 * before.min()).any():
        columns[f"biomass in {outcome - 1}"] = table["biomass_before"].map(short)
    columns[f"biomass in {outcome}"] = table.apply(with_interval, axis=1, args=("biomass",))
    columns["change"] = table["biomass_change"].map(change)
    return pd.DataFrame({**columns, "below Blim": table["below_blim"].map(percent)})


def options_note(advice: pd.DataFrame) -> str:
    """Explain which catch options fix a catch and which an F, and any stand-in for FMSY."""
    note = (
        "The advice, the agreed rule and any other stated catch are taken in full whatever the biomass; "
        "the other options fix F. A biomass that no F would lead to has no row."
    )
    if len(lacking := advice.index[advice["fmsy_source"] != "given"]):
        note += f" No FMSY was given for {names.listing(lacking)}, so that option is a stand-in."
    return note


def options(year: int, outcome: int, table: pd.DataFrame, advice: pd.DataFrame) -> str:
    """Write each stock's catch options for ``year``, with the biomass in the year ``outcome``."""
    cells = option_columns(outcome, table)
    grids = (
        text.grid([str(stock), *cells], rows.droplevel("stock").itertuples())
        for stock, rows in cells.groupby("stock", sort=False)
    )
    note = text.paragraph(f"  {options_note(advice)}", "  ")
    return f"Catch options for {year}\n{text.blocks(*grids)}\n{note}"


def points(share: float) -> str:
    """Write a change in a probability as signed percentage points."""
    return "-" if pd.isna(share) else f"{round(100 * share, 1) + 0:+.1f}"


def effect_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word `Advice.effects` as cells: fishery, stock, added risk, its interval and the verdict."""
    return [
        [
            fishery,
            stock,
            points(row["added_risk"]),
            f"{points(row['lower'])} to {points(row['upper'])}",
            row["verdict"],
        ]
        for (fishery, stock), row in table.iterrows()
    ]


def effects_summary(table: pd.DataFrame) -> str:
    """Sum up what is known of the fisheries' effects on other stocks."""
    unknown = table["verdict"] == "not estimated"
    if unknown.all():
        return "No fishery's stock eats another stock that has a Blim, so no effect was estimated."
    rest = f" {unknown.sum()} pairs that predation does not join were not estimated."
    return _estimated_effects(table[~unknown]) + (rest if unknown.any() else "")


def _estimated_effects(table: pd.DataFrame) -> str:
    """Say how many of the estimated effects have a clear sign."""
    verdicts = table["verdict"]
    if (verdicts == "none").all():
        return "No fishery has any effect on another stock: it is closed, or the model has no such link."
    unclear = int((verdicts == "cannot tell").sum())
    if not verdicts.isin(["harms", "helps"]).any():
        largest = table["added_risk"].abs().max()
        return (
            "The data cannot tell whether any fishery harms or helps another stock. The largest mean "
            f"effect on a risk is {100 * largest:.1f} percentage points."
        )
    if not unclear:
        return "Each effect that was estimated has a clear sign."
    return f"For {unclear} of {len(table)} pairs, the data cannot tell whether the fishery harms or helps."


def effects(table: pd.DataFrame) -> str:
    """Write the effects of fisheries on other stocks that have a clear sign, and the summary."""
    if table.empty:
        return ""
    clear = table[table["verdict"].isin(["harms", "helps"])]
    summary = text.paragraph(effects_summary(table))
    if clear.empty:
        return summary
    grid = text.grid(
        ["fishery", "stock", "added risk", "90% interval", "verdict"], effect_rows(clear)
    )
    return f"What a fishery does to another stock's risk, in percentage points\n{grid}\n{summary}"


def tuned_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word `Advice.tuned` as the cells of a table, with the advised rule's values in brackets."""
    return [
        [
            str(stock),
            short(row["btrigger"]),
            short(row["target_f"]),
            f"{short(row['yield'])} ({short(row['advised_yield'])})",
            f"{percent(row['risk'])} ({percent(row['advised_risk'])})",
            f"{row['catch_change']:.0%} ({row['advised_catch_change']:.0%})".replace("nan%", "-"),
        ]
        for stock, row in table.iterrows()
    ]


TUNED_NOTE = (
    "These rules are not the advice. They ignore FMSY and what is left of a stock after the period, and "
    "their targets may be above any F in the data."
)


def tuned(table: pd.DataFrame) -> str:
    """Write the rules of most yield, or nothing if there was no tuning."""
    if table.empty:
        return ""
    grid = text.grid(
        ["stock", "trigger", "target F", "yield", "risk", "yearly change"], tuned_rows(table)
    )
    title = "The rules of most yield at the limit on risk (the advised rule in brackets)"
    return f"{title}\n{grid}\n{text.paragraph(TUNED_NOTE)}"


def sheet(
    opening: str, advice: str, table: str, others: str, tuning: str, notes: Sequence[str]
) -> str:
    """Put together the printed advice from its parts, with ``notes`` listed as its basis."""
    listed = "".join(f"\n{text.paragraph(f'  - {note}', '    ')}" for note in notes)
    return text.blocks(opening, advice, table, others, tuning, f"Basis{listed}")


_RULES = {
    "constant": "constant F",
    "ices": "the ICES advice rule",
    "function": "your rule",
    "by stock": "each stock's rule",
}


def projection(
    opening: str, rule: str, runs: int, time: pd.Index, target: pd.Series, summary: pd.DataFrame
) -> str:
    """Write a projection's summary by stock, with the meaning of its measures of risk."""
    table = summary.assign(target_f=target)[["target_f", *summary]]
    under = _RULES.get(rule, f"the {rule} rule")
    title = f"{runs:,} simulated futures, {time[1]} to {time[-1]}, under {under}"
    return text.blocks(
        opening,
        titled(title, table, ("prob1", "prob2", "prob3")),
        text.paragraph(
            "Prob1 is the mean yearly probability of being below Blim, Prob2 that of at least once, "
            "and Prob3 the largest. Recovery counts the steps until that probability stays at or "
            "below alpha; a dash means that it does not, or that the stock has no Blim or no F."
        ),
    )
