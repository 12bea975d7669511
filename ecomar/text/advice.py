"""Advice and projections in words and plain-text tables."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from ecobase import names, text
from ecobase.text import percent, short
from ecomar.data.meanings import Unit
from ecomar.data.stock_data import StockData, kinds_of
from ecomar.text import reasons
from ecomar.text.common import scenario_line, titled, with_interval
from ecomar.text.first_screen import Advised, Row, Summary
from ecomar.text.terms import ICES, Terms, terms_of


def summary(
    found: Advised, data: StockData, outcome: int, interactions: str, fleets: str = ""
) -> Summary:
    """Word the first screen.

    Args:
        outcome: The year of the first biomass that the advice acts on.
        interactions: Their source, as in `Fitted.interactions`.
        fleets: The mixed fisheries in a sentence or two, if there are any.
    """
    terms, settings, advice = terms_of(found.settings), found.settings, found.advice
    stocks = assessed_rows(found).index
    likely = found.rebuilding["likely_year"]
    closed = _option(found, "no catch")
    why = {
        str(stock): reasons.reason(
            row,
            settings["mohns_rho"][stock],
            likely.get((stock, "rule")),
            closed.loc[[stock]].iloc[0],
            outcome - 1,
            terms,
        )
        for stock, row in advice.iterrows()
    }
    asked = [
        reasons.joint_limit(found.joint, terms),
        reasons.cap(settings["catch_cap"], advice, terms),
    ]
    assumed = [
        *reasons.forecasts(advice),
        reasons.interim(found.interim, advice, settings),
        reasons.assessment_error(settings),
        reasons.interactions(interactions, len(found.status)),
        scenario(found),
    ]
    legend = (
        f"After each catch come its chance of being below {terms.blim} in {outcome}, and the "
        f'{_risk_label(found)}. "If none" is the last of these with that fishery closed.'
    )
    simulated = ", simulated" if data.simulated else ""
    return Summary(
        title=f"Advice for {found.year} ({_unit(data.select(list(stocks)))}{simulated})",
        stocks=tuple(stocks),
        rows=tuple(row for row in _rows(found, outcome, terms) if set(row.cells) != {"-"}),
        legend=legend if advice["blim"].notna().any() else "",
        reasons={stock: why.get(stock, "Not fished.") for stock in stocks},
        meaning=reasons.meaning(advice, settings, terms),
        asked=tuple(filter(None, [*asked, fleets])),
        assumed=tuple(filter(None, assumed)),
        checks=found.warnings,
        terms=terms,
    )


def assessed_rows(found: Advised) -> pd.DataFrame:
    """Pick from `Advice.status` the stocks that are not advised from an index."""
    return found.status.drop(index=found.indices.index)


def scenario(found: Advised) -> str:
    """State the scenario, without the long run's productivity unless a figure depends on it."""
    rebuilt_in_period = (found.rebuilding["likely_year"] <= found.period[1]).fillna(False).all()
    if found.settings["long_run"] or not rebuilt_in_period:
        return scenario_line(found.scenario)
    return scenario_for_years(found)


def scenario_for_years(found: Advised) -> str:
    """State the scenario of the years to come, which has no long-run productivity."""
    return scenario_line(replace(found.scenario, productivity="drifting"))


def _unit(data: StockData) -> str:
    """Name the unit of the figures, as far as the input gives all stocks the same one."""
    biomass = all(kinds_of(data, stock).biomass_unit is Unit.TONNES for stock in data.stocks)
    catch = {kinds_of(data, stock).catch_unit for stock in data.catch} == {Unit.TONNES}
    if biomass:
        return "tonnes" if catch else "SSB in tonnes"
    return "catch in tonnes" if catch else "the data's units"


def _option(found: Advised, name: str) -> pd.DataFrame:
    """Pick one row of `Advice.options` for each stock that has it."""
    return found.options[found.options.index.isin([name], level="option")].droplevel("option")


def _risk_label(found: Advised) -> str:
    """Name the risk over the period."""
    return f"{reasons.MEASURES[found.settings['measure']]}, {found.period[0]}-{found.period[1]}"


def _rule_label(advice: pd.DataFrame, terms: Terms) -> str:
    """Name the catch of the stocks' rules."""
    if not advice["rule_agreed"].any():
        return f"Catch by a {terms.rule_name(False)}"
    if advice["rule_agreed"].all() and (advice["rule"] == "ices").all():
        return "Catch by the ICES rule"
    return terms.rule_catch[0].upper() + terms.rule_catch[1:]


def _rows(found: Advised, outcome: int, terms: Terms) -> Iterator[Row]:
    """Make the rows of the first screen, even those without a value."""
    status, advice = assessed_rows(found), found.advice
    latest = status["year"].max()

    def cells(values: pd.Series, write: Callable[[Any], str] = short) -> tuple[str, ...]:
        return tuple(write(values[s]) if s in values.index else "-" for s in status.index)

    def option(key: str, name: str, label: str) -> Iterator[Row]:
        own = _option(found, name)
        in_f = "F " + own["f_assessed"].map(short).astype(str)
        yield Row(key, label, key, cells(own["catch"].map(short).where(own["catch"].notna(), in_f)))
        label = "change from the last advice"
        yield Row(f"{key}: change", label, "change", cells(own["catch_change"], change), True)
        label = f"chance below {terms.blim} in {outcome}"
        yield Row(f"{key}: chance", label, f"in {outcome}", cells(own["below_blim"], percent), True)

    def risk(key: str, values: pd.Series) -> Row:
        years = f"{found.period[0]}-{found.period[1] % 100:02}"
        return Row(f"{key}: risk", _risk_label(found), years, cells(values, percent), True)

    dates = status["year"].map(lambda year: "" if year == latest else f" in {year}")
    ssb = f"SSB in {latest}"
    yield Row("biomass", ssb, ssb, cells(status["biomass"].map(short) + dates))
    known = status["status"][status["status"] != "unknown"]
    yield Row("status", "status", "status", cells(known, terms.status), True)
    for key, label in (("ofl", "Overfishing limit"), ("abc", "Acceptable biological catch")):
        if key in advice:
            yield Row(key, f"{label} ({key.upper()})", key.upper(), cells(advice[key]))
    yield from option("rule", "agreed rule", _rule_label(advice, terms))
    yield risk("rule", advice["rule_risk"])
    yield from option("cautious", "advice", "Cautious catch (advised)")
    yield risk("cautious", advice["risk"].combine_first(status["risk"]))
    label = f"{reasons.MEASURES[found.settings['measure']]} if closed"
    yield Row("closed", label, "if none", cells(advice["risk_closed"], percent), True)
    yield from option("your F", "your F", "Catch at your F")
    yield from option("your catch", "your catch", "Your catch")
    if len(tuned := found.tuned):
        label = "Tuned rule (not advised): target F"
        yield Row("tuned", label, "tuned F", cells(tuned["target_f"]))
        yield Row("tuned: trigger", "trigger", "its trigger", cells(tuned["btrigger"]), True)
        gain = tuned["yield"] / tuned["advised_yield"].where(tuned["advised_yield"] > 0) - 1
        label = "mean catch, against the cautious"
        yield Row("tuned: gain", label, "its mean catch", cells(gain, change), True)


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


def change(share: float) -> str:
    """Write a relative change as a signed percentage."""
    return "-" if pd.isna(share) else f"{round(share, 2) + 0:+.0%}"


def option_columns(outcome: int, table: pd.DataFrame, terms: Terms = ICES) -> pd.DataFrame:
    """Word `Advice.options` as a table of text, with the SSB in the year ``outcome``.

    The SSB of the year before is shown too if an option changes it.
    """
    columns = {"F": table["f_assessed"].map(short), "catch": table["catch"].map(short)}
    if table["catch_change"].notna().any():
        columns["on last advice"] = table["catch_change"].map(change)
    before = table["biomass_before"].groupby("stock")
    if (before.max() > 1.02 * before.min()).any():
        columns[f"SSB in {outcome - 1}"] = table["biomass_before"].map(short)
    columns[f"SSB in {outcome}"] = table.apply(with_interval, axis=1, args=("biomass",))
    columns["change"] = table["biomass_change"].map(change)
    return pd.DataFrame({**columns, f"below {terms.blim}": table["below_blim"].map(percent)})


def options_note(advice: pd.DataFrame, terms: Terms = ICES) -> str:
    """Explain the catch options, and any stand-in for FMSY."""
    note = (
        "Each option is a catch that is taken in full. Its F and SSB take the assessment as it stands; "
        "the chance and the 90% interval allow for its optimism and error."
    )
    if len(lacking := advice.index[advice["fmsy_source"] != "given"]):
        note += f" The option {terms.fmsy} is a stand-in for {names.listing(lacking)}."
    return note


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


def tuned_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word `Advice.tuned` as the cells of a table, with those of the cautious catch in brackets."""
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
    "These rules are not advised. They ignore the rule's own target and what is left of a stock after "
    "the period, and their targets may be above any F in the data."
)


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
