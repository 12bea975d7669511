"""The results of runs under noise.

``subject`` says what was run, and is None for a new community in each run. ``settings`` are those
of the result's JSON.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecobase import text
from ecolv.text.tables import show


def extinction_risk_text(
    subject: str | None, settings: Mapping[str, Any], risk: float, interval: tuple[float, float]
) -> str:
    low, high = map(text.percent, interval)
    return text.blocks(
        _experiment(subject, settings),
        f"The risk that any species falls so far is {text.percent(risk)} ({low} to {high}).",
    )


def viability_text(
    subject: str | None, settings: Mapping[str, Any], risk: float, table: pd.DataFrame
) -> str:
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
        _experiment(subject, settings),
        f"{title}\n{show(table, sizes)}",
        "The mean decrease there, counting a target that falls so far as 1, and who falls at the MEVP\n"
        + show(table, losses),
    )


def _experiment(subject: str | None, settings: Mapping[str, Any]) -> str:
    noise = "additive noise"
    if settings["additive"] is None:
        noise = f"noise with sd {settings['sd']:g}"
    floor = "its floor"
    if settings["floor"] is None:
        floor = f"{100 * settings['floor_fraction']:g}% of its start"
    story = (
        f"{subject or 'A new community for each run.'}\n"
        f"{settings['runs']:,} runs of {settings['horizon']:,} steps; {noise}, autocorrelation "
        f"{settings['autocorrelation']:g} and correlation {settings['correlation']:g}.\n"
        f"The limit is a species that falls to {floor}, which need not die out."
    )
    if settings["ramp"]:
        story += f"\nExtra mortality builds up over {settings['ramp']:,} steps."
    return story
