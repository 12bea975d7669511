"""The backtest on real stocks: the recommended model against its rivals, and without each of its parts.

    python validation/real_stocks.py DATA [--out results]

Each ecosystem is scored under a prior that was learned from the others only.
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import rivals
import scripts
from learn_prior import Numbers, ecosystems, learn, with_numbers

import ecomar

SEED = 1
FORECASTERS = {
    "VAR": rivals.var,
    "SARIMAX": rivals.sarimax,
    "surplus production": rivals.surplus_production,
}
PARTS = (
    "links",
    "shrinkage of links",
    "momentum",
    "drift",
    "footprint",
    "noise change",
    "learned prior",
)
SCORES = ["score", "coverage", "low_tail", "high_tail"]


def held_out(priors: dict[str, Numbers], without: str | None, data: ecomar.StockData) -> ecomar.MAR:
    """``priors`` is by each ecosystem's first stock."""
    model = ecomar.recommended(data, links="none" if without == "links" else "full")
    prior = with_numbers(model, priors[data.stocks[0]]).prior
    assert isinstance(prior, ecomar.Prior)
    model.momentum, model.drift = without != "momentum", without != "drift"
    model.footprint = without != "footprint"
    model.prior = {
        "footprint": replace(prior, fishing_mean=-1.0, fishing_sd=0.4),  # in usual changes
        "shrinkage of links": replace(prior, link_scale=None),
        "drift": replace(prior, intercept_sd=10.0),  # only the drift lets the intercept be tight
        "noise change": replace(prior, noise_change=0.0),
        "learned prior": ecomar.Prior(
            link_scale=prior.link_scale, stable=True, noise_change=prior.noise_change
        ),
    }.get(without or "", prior)
    return model


def priors_without_each(seas: dict[str, ecomar.StockData], **size: Any) -> dict[str, Numbers]:
    learned = learn(seas, leave_out=True, **size)
    return {data.stocks[0]: learned[name] for name, data in seas.items()}


def with_errors(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return table[[name for column in columns for name in (column, f"{column}_se")]]


def by_region(seas: dict[str, ecomar.StockData], models: dict[str, Any]) -> pd.DataFrame:
    ices = {name for name, data in seas.items() if data.reference_points["bpa"].notna().any()}
    regions = {"ICES": ices, "United States": seas.keys() - ices}
    found = {
        region: ecomar.backtest(
            {name: seas[name] for name in sorted(names)}, models, seed=SEED
        ).scores
        for region, names in regions.items()
    }
    return with_errors(pd.concat(found, names=["region"]), SCORES)


def main() -> None:
    given = scripts.with_results(__doc__).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    seas, out = ecosystems(given.data), scripts.results_folder(given.out)
    priors = priors_without_each(seas)
    main_models: dict[str, Any] = {
        "recommended": partial(held_out, priors, None),
        "classic": "classic",
    }
    parts = {f"without {part}": partial(held_out, priors, part) for part in PARTS}
    models: dict[str, Any] = {**main_models, "gls": "gls", **parts}
    found = ecomar.backtest(seas, models, forecasters=FORECASTERS, seed=SEED)
    scores = found.scores
    rival_rows = scores.drop(index=list(parts))
    tables = {
        "rivals": with_errors(rival_rows, SCORES).join(rival_rows["refused"]),
        "rare": rival_rows[["rare_given", "rare_happened", "rare_happened_se"]],
        "parts": with_errors(scores.loc[list(parts)], ["difference", "coverage", "low_tail"]),
        "regions": by_region(seas, main_models),
    }
    scripts.report(tables, given.out)
    shown = [*main_models, "gls", "SARIMAX"]
    few = replace(
        found,
        by_step=found.by_step.loc[shown],
        reliability=found.reliability[found.reliability["model"].isin(shown)],
        warnings=(),
    )
    for name, figure in ecomar.figures(few).items():
        figure.savefig(out / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main()
