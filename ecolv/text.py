"""The wording of results, from plain tables and numbers.

With a floor above zero a species is not lost, and only falls to that floor. ``floor_label`` is then
the floor in words, such as ``"20%"``, and otherwise None.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names, text
from ecobase.files import plain
from ecobase.spelling import either

_SWEPT_NAMES = ("fishery", "first_lost")


def with_interval(row: Mapping[str, Any], name: str) -> str:
    """Format a table cell: the value, with its interval or share over replicates if it has one."""
    value = text.short(None if pd.isna(row[name]) else plain(row[name]))
    if f"{name}_share" in row and value != "-":
        share = row[f"{name}_share"]
        return f"{share:.0%}" if value in ("yes", "no") else f"{value} ({share:.0%})"
    if f"{name}_lower" in row and value != "-" and row[f"{name}_lower"] < row[f"{name}_upper"]:
        return (
            f"{value} ({text.short(float(row[f'{name}_lower']))} to "
            f"{text.short(float(row[f'{name}_upper']))})"
        )
    return value


def format_table(table: pd.DataFrame, headings: Mapping[str, str], most: int = 30) -> str:
    """Lay out the first ``most`` rows of the columns in ``headings``, under those headings."""
    headings = {column: heading for column, heading in headings.items() if column in table}
    rows = [
        [name, *(with_interval(row, column) for column in headings)]
        for name, row in table.head(most).iterrows()
    ]
    grid = text.grid([str(table.index.name).replace("_", "-"), *headings.values()], rows)
    if len(table) > most:
        grid += (
            f"\n  ... and {len(table) - most} more, in "
            f"{either('the table of the result', 'the output files or the JSON')}"
        )
    return grid


def describe_floor(fraction: float | None, absolute: Any) -> str | None:
    """Put a floor in words, such as ``"20%"``; None if it is zero."""
    if fraction:
        return f"{100 * fraction:g}%"
    return "its floor" if np.any(absolute) else None


def first_lost_label(floor_label: str | None) -> str:
    """Word the heading for the first species to reach its floor."""
    return f"first to fall to {floor_label}" if floor_label else "first lost"


def lost_with_label(floor_label: str | None) -> str:
    """Word the heading for the species that a removal takes to their floors."""
    return f"falling to {floor_label} without it" if floor_label else "lost with it"


def threshold_label(floor_label: str | None) -> str:
    """Word the heading for the mortality threshold."""
    if floor_label:
        return f"extra mortality at which a species falls to {floor_label}"
    return "extra mortality that loses a species"


def capitalised(label: str) -> str:
    """Capitalise the first letter, and leave the rest as it is."""
    return label[:1].upper() + label[1:]


def column_label(column: str, floor_label: str | None) -> str:
    """Turn the name of a result's column into a heading."""
    labels = {
        "mortality": "extra mortality",
        "cut": "cut in mortality",
        "first_lost": first_lost_label(floor_label),
        "functional": "another falls first" if floor_label else "functional extinction",
        "functional_share": "share where another falls first"
        if floor_label
        else "share of functional extinctions",
        "non_target_share": "share where another is first",
        "secondary_share": "share where more follow",
        "lost": "who falls" if floor_label else "lost",
        "lost_with_it": lost_with_label(floor_label),
        "secondary_extinctions": "others that fall" if floor_label else "secondary extinctions",
        "links": "links away",
        "present_f": "present F",
        "f": "F at the threshold",
        "f_multiple": "multiple of present F",
        "multiple": "multiple of present effort",
        "caught": "in its catch",
        "half_life": "half-life",
        "generic_half_life": "half-life of a pulse on all",
        "self_limitation": "self-limitation",
    }
    plain = column.replace("_", " ").replace("mevp", "MEVP").replace("mvp", "MVP")
    return labels.get(column, plain.replace("fmsy", "FMSY").replace("msy", "MSY"))


@dataclass(frozen=True)
class Overview:
    """What every result by species has to show.

    Attributes:
        subject: What was analysed, in words.
        replicates: The number of replicates.
        table: A row for each species.
        overall: The measures of the whole community, with their intervals.
    """

    subject: str
    replicates: int
    table: pd.DataFrame
    overall: pd.Series

    @property
    def heading(self) -> str:
        """What was analysed, and how replicates are summarised if there are several."""
        if self.replicates == 1:
            return self.subject
        return (
            f"{self.subject}\nValues are medians over replicates, with 5% to 95% or the share of "
            "replicates in brackets."
        )

    def measure(self, name: str) -> str:
        """Format one measure of the whole community, with its interval."""
        return with_interval(self.overall, name)


def thresholds_text(
    overview: Overview,
    lowered: pd.DataFrame,
    turns_unstable: bool,
    fishing: str,
    floor_label: str | None,
) -> str:
    """Word the thresholds for raised and lowered mortality, around any text on ``fishing``."""
    first = "first to fall" if floor_label else "first lost"
    which = f"to fall to {floor_label}" if floor_label else "lost"
    headings = {
        "mortality": "extra mortality",
        "first_lost": first,
        "functional": "functional",
    }
    if overview.replicates == 1:
        headings |= {
            "links": "links",
            "effective_abundance": "effective size",
            "decrease": "decrease",
        }
        if turns_unstable:
            headings["unstable_at"] = "unstable at"
    elif turns_unstable:
        headings["stable_before"] = "stable before"
    cuts = {"mortality": "cut in mortality", "first_lost": first}
    return text.blocks(
        overview.heading,
        text.paragraph(
            f"Resilience is {overview.measure('resilience')}. The share of thresholds at which "
            f"the first species {which} is not the one pressed (a functional extinction) is "
            f"{overview.measure('functional_share')}."
        ),
        fishing,
        "Raised mortality, lowest threshold first\n"
        + format_table(overview.table.sort_values("mortality"), headings),
        "Lowered mortality\n" + format_table(lowered.sort_values("mortality"), cuts, 10)
        if lowered["first_lost"].notna().any()
        else "No cut in mortality takes a species to its floor.",
    )


def fishing_text(
    groups: pd.DataFrame, first: pd.Series | None, fleets: pd.DataFrame, floor: float
) -> str:
    """Word the thresholds of an Ecopath model as multiples of F and of each fleet's effort.

    Args:
        groups: The rows of the groups that are fished.
        first: The row of the group whose fishery first harms another, if any does.
        floor: A share of the biomass, or 0 if the floor is not one.
    """
    where = f"{describe_floor(floor, None)} of its present biomass" if floor else "its floor"
    groups = groups.sort_values("f_multiple")
    headline = f"No fishery on one group takes another group to {where} before its own."
    if first is not None:
        headline = (
            f"The first fishery to take another group to {where} is that on {first.name}: it takes "
            f"{first['first_lost']} there at {text.short(float(first['f_multiple']))} times its present F."
        )
    by_group = {
        "present_f": "F now",
        "f": "F at threshold",
        "f_multiple": "multiple",
        "first_lost": "first there",
    }
    if "f_lower" in groups:
        del by_group["present_f"], by_group["f"]
    by_fleet = {
        "multiple": "multiple of effort",
        "first_lost": "first there",
        "caught": "in its catch",
    }
    return text.blocks(
        text.paragraph(headline),
        "Fishing one group harder\n" + format_table(groups, by_group, 15),
        "Fishing harder with one fleet\n" + format_table(fleets.sort_values("multiple"), by_fleet),
    )


def sweep_measures(table: pd.DataFrame) -> list[str]:
    """Choose the three columns of a sweep that are printed and plotted."""
    numbers = table.drop(columns=list(_SWEPT_NAMES), errors="ignore")
    return [name for name in numbers if not name.endswith(("_lower", "_upper"))][:3]


def sweep_heading(name: str) -> str:
    """Turn the name of a sweep's column into a heading."""
    return "multiple of F" if name == "f_multiple" else name.replace("_", " ")


def sweep_text(table: pd.DataFrame, unreached: Sequence[float], rough: int) -> str:
    """Word a sweep. ``rough`` is the number of replicates in the other rows if fewer, or else 0."""
    wanted = {*sweep_measures(table), *_SWEPT_NAMES}
    shown = [name for name in table if name in wanted]
    others = (
        "vulnerabilities" if table.index.name == "vulnerability" else "strengths of self-limitation"
    )
    lines = [
        f"The same at other {others}, which the data do not determine",
        format_table(table, {name: sweep_heading(name) for name in shown}),
    ]
    if unreached:
        lines.append(
            f"  No stable community was found at {names.listing(f'{s:g}' for s in unreached)}."
        )
    if rough:
        lines.append(
            f"  The other rows are from {rough} replicates each; "
            f"{either('ecolv.sweep', '--sweep all')} gives them in full."
        )
    return "\n".join(lines)


def sensitivity_text(overview: Overview) -> str:
    """Word the sensitivities, with the most influential species first."""
    table = overview.table.sort_values(
        ["resilience_to_growth_rate", "total_press_effect"], key=abs, ascending=False
    )
    headings = {
        "resilience_to_growth_rate": "resilience to r",
        "resilience_to_abundance": "resilience to N",
        "total_press_effect": "total press effect",
    }
    if overview.replicates == 1:
        headings = {
            "abundance": "abundance",
            **headings,
            "resilience_elasticity_to_abundance": "elasticity to N",
        }
    return text.blocks(
        overview.heading,
        text.paragraph(
            f"Resilience is {overview.measure('resilience')}; its harmonic-mean approximation is "
            f"{overview.measure('harmonic_resilience')}."
        ),
        "Sensitivities, with the species whose growth rate matters most first\n"
        + format_table(table, headings),
    )


def recovery_text(overview: Overview) -> str:
    """Word the return rates and half-lives."""
    labels = {
        "initial_return_rate": "initial return rate",
        "intermediate_return_rate": "intermediate return rate",
        "resilience": "asymptotic return rate (resilience)",
        "generic_half_life": "half-life",
        "reactivity": "reactivity",
    }
    generic = text.grid(
        ["measure", "value"], [[label, overview.measure(name)] for name, label in labels.items()]
    )
    headings = {"abundance": "abundance", "half_life": "half-life"}
    return text.blocks(
        overview.heading,
        f"Pulses on all species at once\n{generic}",
        "Pulses on one species, slowest first\n"
        + format_table(overview.table.sort_values("half_life", ascending=False), headings),
    )


def removal_text(
    overview: Overview, lost: pd.DataFrame, r50: pd.DataFrame, floor_label: str | None
) -> str:
    """Word the removals from a community."""
    probability = overview.measure("cascade_probability")
    chance = f"A random removal loses further species with probability {probability}."
    if floor_label:
        where = floor_label if floor_label == "its floor" else f"{floor_label} of its equilibrium"
        chance = text.paragraph(
            f"A random removal takes another species to {where} with probability {probability}. "
            "A species that falls so far is taken out of the model, though it need not die out."
        )
    return text.blocks(
        overview.heading,
        chance,
        _removal_tables(overview.table, "secondary_extinctions", lost, r50, floor_label),
    )


def web_removal_text(web: str, table: pd.DataFrame, lost: pd.DataFrame, r50: pd.DataFrame) -> str:
    """Word the removals from a web that has no rates."""
    opening = (
        f"{web}. Without body masses it has no dynamics, so these results are topological only."
    )
    return text.blocks(
        text.paragraph(opening), _removal_tables(table, "topological_extinctions", lost, r50)
    )


def _removal_tables(
    table: pd.DataFrame,
    harm: str,
    lost: pd.DataFrame,
    r50: pd.DataFrame,
    floor_label: str | None = None,
) -> str:
    """Lay out the single removals, sorted by the column ``harm``, and any R50."""
    victims = {name: names.listing(shares.index[shares >= 0.5], 3) for name, shares in lost.items()}
    table = table.assign(victims=pd.Series(victims)).sort_values(
        harm, ascending=False, kind="stable"
    )
    headings = {
        "secondary_extinctions": "others that fall" if floor_label else "secondary extinctions",
        "topological_extinctions": "topological",
        "victims": f"falling to {floor_label}" if floor_label else "lost",
    }
    parts = ["Single removals, most harmful first\n" + format_table(table, headings, 15)]
    if len(r50):
        parts.append(
            "Sequential removal: R50, the share removed when half the species are gone\n"
            + format_table(r50, {"dynamical": "dynamical", "topological": "topological"})
        )
    return text.blocks(*parts)


def keystones_text(removals: str, ranks: pd.DataFrame, agreement: pd.DataFrame) -> str:
    """Word the keystone ranks, which have a column for each method, after the ``removals``."""
    top = ranks.loc[ranks.mean(axis=1).sort_values(kind="stable").index[:10]]
    header = [method.replace("_removal", "") for method in ranks]
    return text.blocks(
        removals,
        "Keystone ranks, 1 for the most important\n"
        + text.grid(["species", *header], top.itertuples()),
        "Rank correlation between methods\n"
        + text.grid(["", *header], agreement.round(2).itertuples()),
    )


def simulation_text(abundances: pd.DataFrame, extinctions: pd.Series) -> str:
    """Say how long a simulation ran, and which species it lost when."""
    lost = names.listing(f"{name} at {time:.4g}" for name, time in extinctions.items())
    return (
        f"Simulation of {abundances.shape[1]} species to time {abundances.index[-1]:g}; "
        f"lost: {lost}"
    )


def extinction_risk_text(
    subject: str | None, settings: Mapping[str, Any], risk: float, interval: tuple[float, float]
) -> str:
    """Word the risk of losing any species, with its interval."""
    low, high = map(text.percent, interval)
    return text.blocks(
        _study_text(subject, settings),
        f"The risk that any species falls so far is {text.percent(risk)} ({low} to {high}).",
    )


def viability_text(
    subject: str | None, settings: Mapping[str, Any], risk: float, table: pd.DataFrame
) -> str:
    """Word the MEVP and MVP of each target."""
    sizes = {"abundance": "abundance", "mevp": "MEVP", "mvp": "MVP"}
    losses = {
        "mevp_decrease": "MEVP decrease",
        "mvp_decrease": "MVP decrease",
        "first_lost": "first to fall",
        "non_target_share": "another first",
        "secondary_share": "more follow",
    }
    title = text.paragraph(
        f"The smallest populations with a {risk:.0%} risk that any species falls so far (MEVP), or "
        "that the species does in a model of it alone (MVP), with 90% Monte Carlo intervals"
    )
    return text.blocks(
        _study_text(subject, settings),
        f"{title}\n{format_table(table, sizes)}",
        "The mean decrease there, counting a target that falls so far as 1, and who falls at the MEVP\n"
        + format_table(table, losses),
    )


def _study_text(subject: str | None, settings: Mapping[str, Any]) -> str:
    """Describe a stochastic study from the ``settings`` of its JSON.

    ``subject`` says what was run, and is None for a new community in each run.
    """
    noise = "additive noise"
    if settings["additive"] is None:
        noise = f"noise with sd {settings['sd']:g}"
    floor = "its floor"
    if settings["floor"] is None:
        floor = f"{100 * settings['floor_fraction']:g}% of its start"
    description = (
        f"{subject or 'A new community for each run.'}\n"
        f"{settings['runs']:,} runs of {settings['horizon']:,} steps; {noise}, autocorrelation "
        f"{settings['autocorrelation']:g} and correlation {settings['correlation']:g}.\n"
        f"The limit is a species that falls to {floor}, which need not die out."
    )
    if settings["ramp"]:
        description += f"\nExtra mortality builds up over {settings['ramp']:,} steps."
    return description
