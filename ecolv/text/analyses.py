"""The results of the analyses without noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ecobase import names, text
from ecobase.spelling import either
from ecolv.text.floors import fall_to
from ecolv.text.tables import show, with_interval

_SWEPT_NAMES = ("fishery", "first_lost")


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
        if self.replicates == 1:
            return self.subject
        return (
            f"{self.subject}\nValues are medians over replicates, with 5% to 95% or the share of "
            "replicates in brackets."
        )

    def measure(self, name: str) -> str:
        return with_interval(self.overall, name)


def thresholds_text(
    found: Overview, lowered: pd.DataFrame, turns_unstable: bool, fishing: str, fall: str | None
) -> str:
    first = "first to fall" if fall else "first lost"
    which = f"to fall to {fall}" if fall else "lost"
    headings = {
        "mortality": "extra mortality",
        "first_lost": first,
        "functional": "functional",
    }
    if found.replicates == 1:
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
        found.heading,
        text.paragraph(
            f"Resilience is {found.measure('resilience')}. The share of thresholds at which "
            f"the first species {which} is not the one pressed (a functional extinction) is "
            f"{found.measure('functional_share')}."
        ),
        fishing,
        "Raised mortality, lowest threshold first\n"
        + show(found.table.sort_values("mortality"), headings),
        "Lowered mortality\n" + show(lowered.sort_values("mortality"), cuts, 10)
        if lowered["first_lost"].notna().any()
        else "No cut in mortality takes a species to its floor.",
    )


def fishing_text(
    groups: pd.DataFrame, first: pd.Series | None, fleets: pd.DataFrame, floor: float
) -> str:
    """``groups`` are those that are fished, and ``first`` is the one whose fishery first harms another.

    ``floor`` is a share of the biomass, or 0 if it is not one.
    """
    where = f"{fall_to(floor, None)} of its present biomass" if floor else "its floor"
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
        "Fishing one group harder\n" + show(groups, by_group, 15),
        "Fishing harder with one fleet\n" + show(fleets.sort_values("multiple"), by_fleet),
    )


def sweep_measures(table: pd.DataFrame) -> list[str]:
    """The three numbers of a sweep that are printed and plotted."""
    numbers = table.drop(columns=list(_SWEPT_NAMES), errors="ignore")
    return [name for name in numbers if not name.endswith(("_lower", "_upper"))][:3]


def sweep_heading(name: str) -> str:
    return "multiple of F" if name == "f_multiple" else name.replace("_", " ")


def sweep_text(table: pd.DataFrame, unreached: Sequence[float], rough: int) -> str:
    wanted = {*sweep_measures(table), *_SWEPT_NAMES}
    shown = [name for name in table if name in wanted]
    others = (
        "vulnerabilities" if table.index.name == "vulnerability" else "strengths of self-limitation"
    )
    lines = [
        f"The same at other {others}, which the data do not determine",
        show(table, {name: sweep_heading(name) for name in shown}),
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


def sensitivity_text(found: Overview) -> str:
    table = found.table.sort_values(
        ["resilience_to_growth_rate", "total_press_effect"], key=abs, ascending=False
    )
    headings = {
        "resilience_to_growth_rate": "resilience to r",
        "resilience_to_abundance": "resilience to N",
        "total_press_effect": "total press effect",
    }
    if found.replicates == 1:
        headings = {
            "abundance": "abundance",
            **headings,
            "resilience_elasticity_to_abundance": "elasticity to N",
        }
    return text.blocks(
        found.heading,
        text.paragraph(
            f"Resilience is {found.measure('resilience')}; its harmonic-mean approximation is "
            f"{found.measure('harmonic_resilience')}."
        ),
        "Sensitivities, with the species whose growth rate matters most first\n"
        + show(table, headings),
    )


def recovery_text(found: Overview) -> str:
    labels = {
        "initial_return_rate": "initial return rate",
        "intermediate_return_rate": "intermediate return rate",
        "resilience": "asymptotic return rate (resilience)",
        "generic_half_life": "half-life",
        "reactivity": "reactivity",
    }
    generic = text.grid(
        ["measure", "value"], [[label, found.measure(name)] for name, label in labels.items()]
    )
    headings = {"abundance": "abundance", "half_life": "half-life"}
    return text.blocks(
        found.heading,
        f"Pulses on all species at once\n{generic}",
        "Pulses on one species, slowest first\n"
        + show(found.table.sort_values("half_life", ascending=False), headings),
    )


def removal_text(found: Overview, lost: pd.DataFrame, r50: pd.DataFrame, fall: str | None) -> str:
    probability = found.measure("cascade_probability")
    chance = f"A random removal loses further species with probability {probability}."
    if fall:
        where = fall if fall == "its floor" else f"{fall} of its equilibrium"
        chance = text.paragraph(
            f"A random removal takes another species to {where} with probability {probability}. "
            "A species that falls so far is taken out of the model, though it need not die out."
        )
    return text.blocks(
        found.heading, chance, _removals(found.table, "secondary_extinctions", lost, r50, fall)
    )


def web_removal_text(web: str, table: pd.DataFrame, lost: pd.DataFrame, r50: pd.DataFrame) -> str:
    opening = (
        f"{web}. Without body masses it has no dynamics, so these results are topological only."
    )
    return text.blocks(
        text.paragraph(opening), _removals(table, "topological_extinctions", lost, r50)
    )


def _removals(
    table: pd.DataFrame, harm: str, lost: pd.DataFrame, r50: pd.DataFrame, fall: str | None = None
) -> str:
    victims = {name: names.listing(shares.index[shares >= 0.5], 3) for name, shares in lost.items()}
    table = table.assign(victims=pd.Series(victims)).sort_values(
        harm, ascending=False, kind="stable"
    )
    headings = {
        "secondary_extinctions": "others that fall" if fall else "secondary extinctions",
        "topological_extinctions": "topological",
        "victims": f"falling to {fall}" if fall else "lost",
    }
    parts = ["Single removals, most harmful first\n" + show(table, headings, 15)]
    if len(r50):
        parts.append(
            "Sequential removal: R50, the share removed when half the species are gone\n"
            + show(r50, {"dynamical": "dynamical", "topological": "topological"})
        )
    return text.blocks(*parts)


def keystones_text(removals: str, ranks: pd.DataFrame, agreement: pd.DataFrame) -> str:
    """``ranks`` has a column for each method."""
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
    lost = names.listing(f"{name} at {time:.4g}" for name, time in extinctions.items())
    return (
        f"Simulation of {abundances.shape[1]} species to time {abundances.index[-1]:g}; "
        f"lost: {lost}"
    )
