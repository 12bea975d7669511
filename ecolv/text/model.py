"""Communities, food webs and replicates."""

from collections.abc import Mapping, Sequence
from typing import Any

from ecobase import names, text


def community_text(species: Sequence[str], discrete: bool, linear: bool) -> str:
    if discrete:
        kind = "Ricker"
    elif linear:
        kind = "Lotka-Volterra, type I"
    else:
        kind = "Lotka-Volterra, type II"
    return f"Community of {len(species)} species ({kind}): {names.listing(species, 6)}"


def web_text(species: int, links: int) -> str:
    return f"FoodWeb of {species} species and {links} links"


def replicates_text(
    first: str, count: int, species: int, parameterisation: Mapping[str, Any]
) -> str:
    """``first`` is the first community's own text, which serves when it is the only one."""
    if count == 1 and not parameterisation:
        return text.paragraph(first)
    story = f"{count} replicates of a community of {species} species."
    if parameterisation:
        made = parameterisation
        dropped = names.listing((f"{name} ({why})" for name, why in made["dropped"].items()), 100)
        story += (
            f" Rates are allometric, with body mass in {made['mass_unit']} and consumer "
            f"self-limitation {made['self_limitation']:g}; {made['acceptance']:.0%} of draws were "
            f"feasible and stable. Dropped: {made['cannibal_links']} cannibal links; nodes: "
            f"{dropped}."
        )
    return text.paragraph(story)
