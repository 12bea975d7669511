"""Predation against ICES's multispecies key runs, and what it does to forecasts.

    python validation/predation_effect.py DATA [--out DIR]

A model sees a key run up to some year, and projects a lasting tenth more predation. Its numbers are learned
without the prey that is scored. That prey is fitted alone, so that its predators stay as they are, as in
the replay. The backtest then compares the recommended model with and without predation.
"""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import key_run
import numpy as np
import pandas as pd
import scripts
from key_run import STARTS, Prey
from learn_predation import numbers_from

import ecomar

SCORED = (1, 3, 10)
FACTOR = 1.1
BALTIC_NAMES = {"Cod": "cod.27.24-32", "Herring": "her.27.25-2932", "Sprat": "spr.27.22-32"}
NORTH_SEA_NAMES = {
    "Cod": "cod.27.47d20",
    "Haddock": "had.27.46a20",
    "Herring": "her.27.3a47d",
    "Nor.pout": "nop.27.3a4",
    "S.sandeel": "san.sa.1r",
    "Saithe": "pok.27.3a46",
    "Sprat": "spr.27.3a4",
    "Whiting": "whg.27.47d",
}


def response(prey: Prey, start: int, numbers: dict[str, float], draws: int = 500) -> np.ndarray:
    """The 5%, 50% and 95% points of the change in log SSB, by scored year."""
    data = ecomar.read_stocks(
        prey.folder, stocks=[prey.name], years=(None, start), trust_units=True
    )
    model = ecomar.recommended(data, predation=prey.folder)
    model.footprint = numbers
    fit = model.fit(draws=draws, chains=2, seed=start, progress=False)
    same, more = (
        np.log(ecomar.project(one, 10, runs=2 * draws, seed=1).runs["biomass"].to_numpy())
        for one in (fit, fit.under(predation=FACTOR))
    )
    return np.quantile((more - same)[:, SCORED, 0], [0.05, 0.5, 0.95], axis=0)


def against_replays(folder: Path, starts: tuple[int, ...] = STARTS) -> pd.DataFrame:
    """By prey, medians over the starts."""
    every, rows = key_run.read(folder), {}
    for prey in every:
        numbers = numbers_from([other for other in every if other is not prey])
        truth = np.array([prey.replay(start, FACTOR)[np.array(SCORED) - 1] for start in starts])
        low, ours, high = np.swapaxes([response(prey, s, numbers) for s in starts], 0, 1)
        falls, ratios = np.median(-truth / (FACTOR - 1), axis=0), np.median(ours / truth, axis=0)
        rows[f"{prey.sea} {prey.name}"] = {
            **{f"replay, year {year}": fall for year, fall in zip(SCORED, falls, strict=True)},
            **{f"ours over it, year {y}": ratio for y, ratio in zip(SCORED, ratios, strict=True)},
            "in our 90% interval": ((low <= truth) & (truth <= high)).mean(),
        }
    table = pd.DataFrame(rows).T.rename_axis("prey")
    table.loc["median"] = table.median()
    return table


def seas(folder: Path) -> dict[str, tuple[ecomar.StockData, Path, dict[str, str] | None]]:
    """The series, the key run and the names that join them."""
    table, runs = pd.read_csv(folder / "ecosystems" / "stocks.csv"), folder / "key_runs"
    baltic, north_sea = (runs / run for run in key_run.RUNS.values())

    def assessed(own: dict[str, str]) -> ecomar.StockData:
        return ecomar.read_stocks(table.drop(columns="ecosystem"), stocks=list(own.values()))

    thesis = ecomar.read_stocks(
        folder / "baltic" / "stocks.csv",
        reference_points=folder / "baltic" / "reference_points.csv",
    )
    return {
        "Baltic, 1974-2012": (thesis, baltic, None),
        "Baltic, ICES's assessments": (assessed(BALTIC_NAMES), baltic, BALTIC_NAMES),
        "North Sea, ICES's assessments": (assessed(NORTH_SEA_NAMES), north_sea, NORTH_SEA_NAMES),
        "North Sea, the key run's series": (ecomar.read_stocks(north_sea), north_sea, None),
    }


def backtests(folder: Path) -> pd.DataFrame:
    rows = {}
    for name, (data, run, own) in seas(folder).items():
        hunted = partial(ecomar.recommended, predation=run, predation_names=own)
        models: dict[str, Any] = {"without": ecomar.recommended, "with": hunted}
        scores = ecomar.backtest(data, models, seed=1).scores
        rows[name] = {
            "fits": scores.loc["with", "fits"],
            **{f"score {model}": scores.loc[model, "score"] for model in models},
            **{f"coverage {model}": scores.loc[model, "coverage"] for model in models},
        }
    return pd.DataFrame(rows).T.rename_axis("series").astype({"fits": int})


def long_run(folder: Path) -> pd.DataFrame:
    """The long-run risk less that in years 150 to 200 of a projection, at multiples of the mean F."""
    rows = {}
    for name, (data, run, own) in seas(folder).items():
        fit = ecomar.recommended(data, predation=run, predation_names=own).fit(draws=500, seed=1)
        gaps = []
        for factor in (0.25, 0.5, 1):
            f = factor * ecomar.risk(fit).f
            simulated = ecomar.project(fit, 200, f=f, seed=1).yearly_risk.iloc[150:].mean()
            gaps.append((ecomar.risk(fit, f).by_stock - simulated).dropna())
        if len(gaps := pd.concat(gaps)):
            rows[name] = {"least": gaps.min(), "median": gaps.median(), "most": gaps.max()}
    return pd.DataFrame(rows).T.rename_axis("long-run risk less the simulated")


def main() -> None:
    given = scripts.with_results(__doc__).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    tables = {
        "predation_replay": against_replays(given.data),
        "predation_backtest": backtests(given.data),
        "predation_long_run": long_run(given.data),
    }
    scripts.report(tables, given.out)


if __name__ == "__main__":
    main()
