"""The checks of a model."""

from collections.abc import Sequence

import pandas as pd

from ecobase import text
from ecomar.text.common import titled


def adequacy(tests: pd.DataFrame, predictive: pd.DataFrame, priors: pd.DataFrame) -> str:
    return text.blocks(
        titled("Residuals; a small p is a warning sign", tests.drop(columns="ljung_box_p")),
        titled(
            "The data against data simulated from the fit; p near 0 or 1 is a warning sign",
            predictive,
        ),
        titled("Risk under other priors", priors, ("risk", "lower", "upper")),
    )


def comparison(loo: pd.DataFrame) -> str:
    return text.blocks(
        titled("Leave-one-out comparison, best first", loo),
        "A difference of under about two standard errors does not tell the models apart.",
    )


def hindcast(origins: int, scores: pd.DataFrame, models: Sequence[str]) -> str:
    mase, coverage = (scores[name].unstack()[list(models)] for name in ("mase", "coverage"))
    return text.blocks(
        titled(f"MASE of {origins} rolling forecasts; less is better", mase),
        titled("Coverage of the 90% interval", coverage.map("{:.0%}".format)),
    )


def retrospective(alpha: float, peels: pd.DataFrame, rho: pd.DataFrame) -> str:
    risks = peels.groupby("peel")[["last", "risk"]].first()
    title = (
        f"Mohn's rho of the limits at alpha = {alpha:g}; a dash where some peel has no such limit"
    )
    return text.blocks(
        titled(title, rho), titled("The risk at one and the same F", risks, ("risk",))
    )


def link_search(
    criterion: str, exhaustive: bool, structures: pd.DataFrame, links: pd.DataFrame, risks: str
) -> str:
    how = "All" if exhaustive else "A stepwise search met"
    name = {"aicc": "AICc", "bic": "BIC"}[criterion]
    best = structures.head(5)[["delta", "weight", "parameters", "links"]]
    return text.blocks(
        titled(f"{how} {len(structures):,} structures. The best by {name}:", best),
        titled("Support for each link", links),
        f"Risk at the historical mean F, averaged over structures\n{risks}" if risks else "",
    )
