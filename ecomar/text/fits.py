"""Data, models and fits in words and plain-text tables."""

import numpy as np
import pandas as pd

from ecobase import names, text
from ecobase.spelling import arg, either
from ecomar.data.stock_data import StockData, spans, survey_table
from ecomar.data.time import step_name
from ecomar.model.specification import Specification
from ecomar.text.common import SIMULATED, with_interval

_PLAIN = ("a long table", "a wide table", "a table of surveys", "")
_MOST_SURVEYED = 4  # stocks whose surveys a headline names
_PROCESS_VARIANCES = {
    "independent": "independent process errors",
    "equal": "independent process errors of equal variance",
}
_WORDS = {"biomass": "biomass", "f": "F", "catch": "catch", "interval": "intervals"}


def point_name(point: str) -> str:
    """Spell a reference point as the field does: FMSY, Blim."""
    if point == "hr_target":
        return "HRtarget"
    return point.upper() if point in ("fmsy", "bmsy") else point.capitalize()


def source_description(data: StockData) -> str:
    """Name the layout of the input if it is a special one, and what its biomass and F are."""
    if data.simulated:
        return SIMULATED
    parts = [] if data.layout in _PLAIN else [f"Read as {data.layout}."]
    if data.surveyed:
        parts.append(_surveys_used(data))
    for measure, start in (("biomass", "Biomass is"), ("f", "F is")):
        stocks: dict[str, list[str]] = {}
        for stock, own in data.meanings.items():
            if measure in own:
                stocks.setdefault(own[measure], []).append(stock)
        kinds = [
            words if len(own) == len(data.stocks) else f"{words} ({names.listing(own, 4)})"
            for words, own in stocks.items()
        ]
        if kinds and kinds not in (["F"], ["f"]):
            parts.append(f"{start} {'; '.join(kinds)}.")
    return " ".join(parts)


def _surveys_used(data: StockData) -> str:
    """Name each stock's surveys, and the scale that it is on."""
    each = [
        names.listing(data.surveys[stock], 5) + (f" for {stock}" if len(data.stocks) > 1 else "")
        for stock in data.surveyed[:_MOST_SURVEYED]
    ]
    if (more := len(data.surveyed) - _MOST_SURVEYED) > 0:
        each.append(f"and those of {more} more")
    if data.surveys.shape[1] == 1:
        return f"Survey: {each[0]}; sizes are on its scale."
    return f"Surveys: {'; '.join(each)}. A stock is on the scale of its first."


def years_with_values(table: pd.DataFrame, column: str) -> str:
    """Write the time steps in which a column has values, as "1974-1990, 1992-2020"."""
    return spans(table.index, table[column].notna().to_numpy()) if column in table else ""


def gaps(series: pd.Series) -> str:
    """Write the time steps that are missing between a series' first and last value."""
    between = series.isna() & series.ffill().notna() & series.bfill().notna()
    return spans(series.index, between.to_numpy()) if between.any() else ""


def reading(data: StockData, table: pd.DataFrame) -> str:
    """Write what ``ecomar read`` prints. ``table`` has each stock's years and reference points."""
    opening = f"Read as {data.layout}, by {data.time.name}: {data.time[0]} to {data.time[-1]}."
    if data.simulated:
        opening += f" {SIMULATED}"
    if data.left_out:
        opening += f" Left out: {names.listing(data.left_out)}."
    series = table[["biomass", "f", "catch", "gaps"]].replace("", None).reset_index()
    points = data.reference_points.dropna(how="all").reset_index()
    meanings = [
        text.paragraph(
            f"{stock}: " + "; ".join(f"{_WORDS[m]}: {w}" for m, w in own.items()), "    "
        )
        for stock, own in data.meanings.items()
    ]
    covariates = [
        f"{name} ({years_with_values(data.covariates, name)})" for name in data.covariates
    ]
    all_indices = data.unscaled == data.stocks
    aged = [] if data.at_age.empty else list(data.at_age.index.unique("stock"))
    spawning = [f"{stock} {share:g}" for stock, share in data.spawning_time.items()]
    return text.blocks(
        text.paragraph(opening),
        text.grid(
            ["stock", "biomass", "F", "catch", "gaps in biomass"], series.itertuples(index=False)
        ),
        survey_table(data),
        text.grid(["stock", *map(point_name, points.columns[1:])], points.itertuples(index=False))
        if len(points)
        else "There are no reference points."
        if all_indices
        else f"There are no reference points. For a risk, give Blim with {arg('reference_points')}.",
        "\n".join(meanings)
        or ("" if all_indices else "The input does not give the units of biomass or F."),
        text.paragraph(f"Covariates: {names.listing(covariates, 40)}") if covariates else "",
        text.paragraph(f"By age: {names.listing(aged, 40)}") if aged else "",
        text.paragraph(f"Spawning times: {names.listing(spawning, 40)}") if spawning else "",
    )


def model(spec: Specification) -> str:
    """Describe a model in one line: its terms, stocks, links, covariates and fishing lag."""
    count = len(spec.stocks)
    restrictions = "".join(f"; {words}" for words in _restrictions(spec))
    between = spec.links.to_numpy()[:, :count] & ~np.eye(count, dtype=bool)
    return (
        f"{_model_name(spec)}: {between.sum()} of {count * (count - 1)} "
        f"links allowed; covariates: {names.listing(spec.data.covariates)}; fishing lag "
        f"{spec.fishing_lag}{restrictions}"
    )


def _is_random_walk(spec: Specification) -> bool:
    """Tell whether B is fixed at the identity."""
    return spec.fixed_b is not None and np.array_equal(spec.fixed_b, np.eye(len(spec.stocks)))


def _restrictions(spec: Specification) -> list[str]:
    """Word what is fixed or equal, where that restricts anything and the model's name does not say it."""
    found = []
    if (fixed := int(spec.is_fixed.sum())) and not _is_random_walk(spec):
        found.append(f"{fixed} element{'s' * (fixed > 1)} of B fixed")
    if spec.process_variance != "unconstrained" and len(spec.stocks) > 1:
        found.append(_PROCESS_VARIANCES[spec.process_variance])
    observed = len(spec.stocks) - len(spec.data.surveyed) + spec.data.surveys.shape[1]
    if spec.observation_variance == "shared" and observed > 1:
        found.append("equal observation variances")
    return found


def _model_name(spec: Specification) -> str:
    """Name a model by its terms and stocks."""
    terms = [name for name, has in (("momentum", spec.momentum), ("drift", spec.drift)) if has]
    kind = f"MAR with {' and '.join(terms)}" if terms else "MAR(1)"
    if _is_random_walk(spec):
        kind = f"Random walk with {' and '.join(terms)}" if terms else "Random walk"
    footprint = ", with fishing's footprint" if spec.footprint and spec.fished else ""
    if spec.diets is not None:
        footprint += " and predation" if footprint else ", with predation"
    return f"{kind} of {names.listing(spec.stocks)}{footprint}"


def headline(spec: Specification, method: str, draws: int) -> str:
    """Write the paragraph that opens a result: the model, the method, and the data that were used."""
    data = spec.data
    what = _model_name(spec)
    if spec.latent:
        what = f"State-space {what.replace('Random walk', 'random walk', _is_random_walk(spec))}"
    if data.covariates.shape[1]:
        joined = ", and" if spec.predation else " and" if spec.fishing_footprint else ", with"
        what += f"{joined} {names.listing(data.covariates)}"
    what += "".join(f"; {words}" for words in _restrictions(spec))
    if draws > 1:
        method += f", {draws:,} draws"
    return text.paragraph(
        f"{what} ({method}). {step_name(data.time).capitalize()}s used: "
        f"{spans(data.time, spec.timeline.used)} ({len(spec.timeline.rows)} transitions). "
        f"{source_description(data)}".strip()
    )


def estimates(
    opening: str, summary: pd.DataFrame, loglik: float, radius: float | None, effect: pd.DataFrame
) -> str:
    """Write a fit's estimates, its log-likelihood and spectral radius, and the effect of fishing.

    ``radius`` is None for a random walk, where it says nothing; ``loglik`` is NaN if it is not known.
    """
    facts = [] if np.isnan(loglik) else [f"log-likelihood {loglik:.3f}"]
    facts += [] if radius is None else [f"spectral radius {radius:.3f}"]
    header = ["parameter", "on", "of", "estimate", "se", "5%", "95%"]
    return text.blocks(
        opening,
        text.grid(header, summary.reset_index().itertuples(index=False)),
        f"{'; '.join(facts).capitalize()}." if facts else "",
        fishing_effect(effect),
    )


FISHING_SOURCES = {
    "ages": "its own ages",
    "mortality": "F as a mortality",
    "catch": "catch and biomass",
    "guess": "a guess",
    "prior": "your prior",
    "series": "the series alone",
    "given": "as given",
}
FISHING_TITLE = "The effect of a year's fishing on the next biomass"
FISHING_HEADER = ["stock", "tonnes lost per tonne caught", "log fall per unit of F", "from"]


def fishing_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word `Fit.fishing_effect` as the cells under `FISHING_HEADER`."""
    return [
        [
            str(stock),
            with_interval(row, "per_tonne"),
            with_interval(row, "effect"),
            FISHING_SOURCES[row["source"]],
        ]
        for stock, row in table.iterrows()
    ]


def fishing_note(table: pd.DataFrame) -> str:
    """Write the notes that qualify the table of the effect of fishing."""
    notes = []
    if (table["source"] == "series").any():
        notes.append(
            "Series alone tend to understate it: by age, a tonne caught costs about a tonne."
        )
    if table["per_tonne"].isna().any():
        notes.append("Tonnes are given only for yearly catches in the units of biomass.")
    if len(early := table["spawning_time"][table["spawning_time"] > 0]):
        shares = ", ".join(f"{stock} {share:.0%}" for stock, share in early.items())
        notes.append(f"A share also comes before that year's own spawning: {shares}.")
    return " ".join(notes)


def fishing_effect(table: pd.DataFrame) -> str:
    """Write `Fit.fishing_effect` with its title and notes, or nothing if no stock is fished."""
    if table.empty:
        return ""
    note = text.paragraph(f"  {fishing_note(table)}", "  ")
    return f"{FISHING_TITLE}\n{text.grid(FISHING_HEADER, fishing_rows(table))}\n{note}".rstrip()


PREDATION_TITLE = "What predators do to their prey, at their present size"
PREDATION_HEADER = ["predator", "prey", "share eaten", "next year", "lasting"]
PREDATION_NOTE = (
    "The share is of the prey's total biomass, in a year. An effect of -0.2 means that a tenth more of "
    "the predator leaves 2% less of the prey. Prey do not feed their predators in this model."
)
_EFFECTS = ("effect", "lasting")
_SMALL_SHARE = 0.02  # of a prey, eaten by a predator that is no stock


def not_estimated() -> str:
    """Say that interactions were not estimated, and how to give them."""
    return (
        "Interactions were not estimated: biomass series cannot find them, so each stock is judged as "
        f"if alone. To count who eats whom, give a table with {either('predation=', '--predation')}."
    )


def predation_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word `Fit.predation_effect` as the cells under `PREDATION_HEADER`."""
    return [
        [
            predator if row["assessed"] else f"{predator}*",
            prey,
            text.percent(row["eaten"]) if row["eaten"] < 0.99 else f"{row['eaten']:.0%}",
            *(
                with_interval(row.drop("assessed").astype(float).round(3), name)
                for name in _EFFECTS
            ),
        ]
        for (predator, prey), row in table[_worth_showing(table)].iterrows()
    ]


def _worth_showing(table: pd.DataFrame) -> pd.Series:
    """Mark the rows to show: in a long table, not those of minor predators that are no stocks."""
    return table["assessed"] | (table["eaten"] >= _SMALL_SHARE) | (len(table) <= 12)


def predation_note(table: pd.DataFrame) -> str:
    """Explain the table of predation, and count the rows that it leaves out."""
    note = PREDATION_NOTE
    if not table["assessed"].all():
        note += " * Not a stock: it stays as it is now, unless a scenario changes it."
    if hidden := int((~_worth_showing(table)).sum()):
        note += f" {hidden} such links, each under {_SMALL_SHARE:.0%}, count but are not shown."
    return note


def predation_effect(table: pd.DataFrame, interactions: str) -> str:
    """Write `Fit.predation_effect` with its title and note, or say why there is none."""
    if table.empty:
        return text.paragraph(not_estimated()) if interactions == "not estimated" else ""
    note = text.paragraph(f"  {predation_note(table)}", "  ")
    return f"{PREDATION_TITLE}\n{text.grid(PREDATION_HEADER, predation_rows(table))}\n{note}"


# How the models fared on real stocks, as validation/real_stocks.py measures it.
SCORE = {"recommended": 0.835, "classic": 1.044, "gls": 1.56}
COVERAGE = {"recommended": 0.91, "classic": 0.62, "gls": 0.30}
UNTESTED_SETTINGS = (
    "This model has no track record on real stocks. The record covers only yearly series of "
    "fished stocks, with a fishing lag of 1 and no observation error. Run a backtest to test it "
    "on your own data."
)


def track_record(model: str | None) -> str:
    """Say how a model forecast real stocks. ``model`` is a key of `SCORE`, or None if untested."""
    if model is None:
        return (
            "This model has no track record on real stocks; "
            f"{either('ecomar.recommended', '--recommended')}, with its own prior, gives one that has."
        )
    skill = "better" if SCORE[model] < 1 else "worse"
    record = (
        f"On 100 real stocks this model forecast {skill} than a random walk (score {SCORE[model]:.2f}), "
        f"and its 90% intervals held {COVERAGE[model]:.0%} of outcomes six to ten years on"
    )
    return (
        f"{record}."
        if model == "recommended"
        else (f"{record}; use {either('ecomar.recommended', '--recommended')} instead.")
    )
