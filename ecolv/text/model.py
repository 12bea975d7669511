"""Communities, food webs and replicates."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ecobase import names, text
from ecolv.kernels.growth import Growth

BY_LINK = "by link"


def community_text(species: Sequence[str], discrete: bool, growth: Growth) -> str:
    response = "III" if growth.exponent != 1 else "II" if growth.handling.any() else "I"
    kind = "Ricker" if discrete else f"Lotka-Volterra, type {response}"
    if not growth.plain:
        kind = "foraging arena"
    if growth.interference.any():
        kind += " with interference"
    return f"Community of {len(species)} species ({kind}): {names.listing(species, 6)}"


def web_text(species: int, links: int) -> str:
    return f"FoodWeb of {species} species and {links} links"


def replicates_text(
    first: str, count: int, species: int, parameterisation: Mapping[str, Any]
) -> str:
    """``first`` is the first community's own text, which serves when it is the only one."""
    if count == 1 and not parameterisation:
        return text.paragraph(first)
    story = f"A community of {species} species."
    if count > 1:
        story = f"{count} replicates of a community of {species} species."
    if parameterisation:
        story += " " + (_ecopath if "basis" in parameterisation else _allometric)(parameterisation)
    return text.paragraph(story)


def _allometric(made: Mapping[str, Any]) -> str:
    strength = f"consumer self-limitation {made['self_limitation']:g}"
    if made["weakest"]:
        strength += ", the weakest that was reached"
    sampling = f"{made['acceptance']:.0%} of draws were feasible and stable."
    if made["sampler"] == "walk":
        sampling = f"They are from a random walk, whose R-hat is {made['r_hat']:.2f}."
    if made["unmixed"]:
        sampling += (
            f" Its chains differ in the abundance of {len(made['unmixed'])} species, whose own "
            "intervals are therefore rough."
        )
    diet = " Preferences follow the diet fractions." if made["diet"] else ""
    dropped = names.listing((f"{name} ({why})" for name, why in made["dropped"].items()), 100)
    return (
        f"Rates are allometric, with body mass in {made['mass_unit']} and {strength}.{diet} {sampling} "
        f"Dropped: {made['cannibal_links']} cannibal links; nodes: {dropped}."
    )


def dynamics_text(vulnerability: float | str) -> str:
    if vulnerability == BY_LINK:
        return "Ecosim's dynamics and vulnerabilities by link"
    return f"Ecosim's dynamics and a vulnerability of {vulnerability:g}"


def _ecopath(made: Mapping[str, Any]) -> str:
    if (v := made["vulnerability"]) is None:
        basis = "P/B" if made["basis"] == "production" else "other mortality"
        dynamics = f"a self-limitation of {made['self_limitation']:g} x {basis}"
    else:
        dynamics = dynamics_text(v)
    story = f"Rates are yearly, from an Ecopath model, with {dynamics}."
    if made["cv"]:
        how = "by their pedigree" if made["cv"] == "pedigree" else f"with a CV of {made['cv']:g}"
        story += f" Inputs vary {how}; {made['acceptance']:.0%} of draws were stable."
    return story


def ecopath_text(groups: pd.DataFrame, fleets: int, unbalanced: Sequence[str]) -> str:
    kinds = ", ".join(f"{count} {kind}" for kind, count in groups["type"].value_counts().items())
    balance = (
        f"Not balanced: {names.listing(unbalanced)}."
        if len(unbalanced)
        else "Every group balances."
    )
    return text.paragraph(
        f"Ecopath model of {len(groups)} groups ({kinds}) and {fleets} fleets. {balance}"
    )
