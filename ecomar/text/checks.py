"""The checks of a model."""

from collections.abc import Sequence

import pandas as pd

from ecobase import text
from ecomar.text.common import titled


def adequacy(tests: pd.DataFrame, predictive: pd.DataFrame, priors: pd.DataFrame) -> str:
    """Write the residual tests, the predictive checks and the risk under other priors."""
    return text.blocks(
        titled("Residuals; a small p is a warning sign", tests.drop(columns="ljung_box_p")),
        titled(
            "The data against data simulated from the fit; p near 0 or 1 is a warning sign",
            predictive,
        ),
        titled("Risk under other priors", priors, ("risk", "lower", "upper")),
    )


def comparison(loo: pd.DataFrame) -> str:
    """Write the leave-one-out comparison of fits."""
    return text.blocks(
        titled("Leave-one-out comparison, best first", loo.round({"weight": 3})),
        "A difference of under about two standard errors does not tell the models apart.",
    )


def hindcast(origins: int, scores: pd.DataFrame, models: Sequence[str]) -> str:
    """Write a hindcast's MASE and coverage, with a column for each of ``models``."""
    mase, coverage = (scores[name].unstack()[list(models)] for name in ("mase", "coverage"))
    return text.blocks(
        titled(f"MASE of {origins} rolling forecasts; lower is better", mase),
        titled("Coverage of the 90% interval", coverage.map("{:.0%}".format)),
    )


def retrospective(alpha: float, peels: pd.DataFrame, rho: pd.DataFrame) -> str:
    """Write Mohn's rho of the limits, and the risk in each peel."""
    rho = rho.rename(columns={"fp05": "F at 5% risk", "flim": "F at 50% risk"})
    risks = peels.groupby("peel")[["last", "risk"]].first()
    title = (
        f"Mohn's rho of the limits at alpha = {alpha:g}; a dash where some peel has no such limit"
    )
    return text.blocks(
        titled(title, rho), titled("The risk at the same F in every peel", risks, ("risk",))
    )


def link_search(
    criterion: str, exhaustive: bool, structures: pd.DataFrame, links: pd.DataFrame, risks: str
) -> str:
    """Write the five best structures, the support for each link, and the table ``risks``."""
    how = "All" if exhaustive else "A stepwise search tried"
    name = {"aicc": "AICc", "bic": "BIC"}[criterion]
    best = structures.head(5)[["delta", "weight", "parameters", "links"]]
    return text.blocks(
        titled(f"{how} {len(structures):,} structures. The best by {name}:", best),
        titled("Support for each link", links),
        f"Risk at the historical mean F, averaged over structures\n{risks}" if risks else "",
    )


def backtest(forecasts: pd.DataFrame, scores: pd.DataFrame) -> str:
    """Write a backtest's scores, calibration and reliability, with their standard errors."""

    def with_error(row: pd.Series, name: str, style: str) -> str:
        if pd.isna(row[name]):
            return "-"
        error = "" if pd.isna(row.get(f"{name}_se")) else f" ± {row[f'{name}_se']:{style}}"
        return f"{row[name]:{style}}{error}"

    def table(columns: dict[str, str]) -> str:
        rows = (
            [model, *(with_error(row, name, style) for name, style in columns.items())]
            for model, row in scores.iterrows()
        )
        return text.grid(["model", *(name.replace("_", " ") for name in columns)], rows)

    ahead, ecosystems = forecasts["ahead"].max(), forecasts["ecosystem"].nunique()
    stocks = len(forecasts[["ecosystem", "stock"]].drop_duplicates())
    where = "one ecosystem" if ecosystems == 1 else f"{ecosystems} ecosystems"
    later = f"{ahead // 2 + 1} to {ahead}" if ahead > 2 else ahead
    where = "" if stocks == ecosystems > 1 else f" in {where}"
    return text.blocks(
        f"Forecasts of {stocks} stocks{where}, up to {ahead} steps ahead",
        "The score is the CRPS divided by that of a random walk, so lower is better\n"
        + table({"score": ".3f", "difference": ".3f", "fits": ".0f", "refused": ".0f"}),
        f"Outcomes inside, under and over the 90% interval, and bias in log, {later} steps ahead\n"
        + table({**dict.fromkeys(("coverage", "low_tail", "high_tail"), ".1%"), "bias": ".2f"}),
        "Forecasts that gave under 5% to being below Blim: the mean chance given, and how often "
        "it happened\n" + table(dict.fromkeys(("rare_given", "rare_happened"), ".1%")),
    )
