"""The judge: a model's effect of fishing, against age-structured assessments and ICES's catch tables.

    python validation/fishing_effect.py DATA REFERENCE [--out results]

A model is any function from a stock's data to a `MAR`. It is fitted to the years before F changes,
and projected under the F that occurred and under a multiple of it, on the same random numbers. The
recommended model is scored with a footprint that was learned from the other stocks only.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import age_model
import numpy as np
import pandas as pd
import scripts
from learn_footprint import Numbers, learn
from replays import FACTORS, YEARS, Replay, replays

import ecomar

Model = Callable[[ecomar.StockData], ecomar.MAR]

SEED, SHOWN = 1, [1, 3, 5, 10]
SPRING = 0.3
"""The spawning time of the stocks that the table of advice calls spring spawners, if no ages give it."""


def held_out(learned: Mapping[str | None, Numbers], data: ecomar.StockData) -> ecomar.MAR:
    model = ecomar.recommended(data)
    model.footprint = learned.get(data.stocks[0], learned[None])
    return model


def effects(model: Model, replay: Replay, source: str, draws: int = 1000) -> pd.DataFrame:
    """The model's change in log SSB with its 90% interval, and the replay's."""
    fit = model(replay.data(source)).fit(draws=draws, chains=2, seed=SEED, progress=False)

    def logs(factor: float) -> np.ndarray:
        path = replay.path(source, factor)
        future = ecomar.project(fit, len(path), f=path, runs=2 * draws, seed=SEED)
        return np.log(future.runs["biomass"].to_numpy()[:, YEARS + 1, 0])

    changes = np.array([logs(factor) for factor in FACTORS]) - logs(1)
    columns = [*np.quantile(changes, [0.5, 0.05, 0.95], axis=1), replay.truth]
    index = pd.MultiIndex.from_product([FACTORS, YEARS], names=["factor", "year"])
    table = pd.DataFrame(np.reshape(columns, (4, -1)).T, index, ["ours", "low", "high", "truth"])
    return table.reset_index().assign(stock=replay.stock.name)


def scores(found: pd.DataFrame) -> pd.DataFrame:
    """The median of ours over the replay's, the typical factor between them, and the coverage."""
    ratio = found["ours"] / found["truth"]
    columns = {
        "median": ratio,
        "typical_factor": np.exp(np.abs(np.log(ratio.clip(lower=1e-9)))),
        "coverage": found["truth"].between(found["low"], found["high"]),
    }
    groups = found.assign(**columns)[found["year"].isin(SHOWN)].groupby(["factor", "year"])
    return groups.agg({"median": "median", "typical_factor": "median", "coverage": "mean"})


def judge(model: Model, cases: Iterable[Replay], source: str = "mortality") -> pd.DataFrame:
    return scores(pd.concat([effects(model, case, source) for case in cases], ignore_index=True))


def assessment(folder: Path, row: pd.Series) -> ecomar.StockData:
    """The one that a piece of ICES's advice was given from."""
    table = pd.read_csv(folder / "vintages" / "stocks.csv")
    own = table[table["stock"] == row["stock"]]
    if row["assessment_year"] not in own["assessment_year"].to_numpy():
        own = pd.read_csv(folder / "ecosystems" / "stocks.csv")
        own = own[own["stock"] == row["stock"]]
    share = SPRING if "spring" in str(row["note"]) else 0.0
    if (aged := age_model.read(folder).get(row["stock"])) is not None:
        share = aged.spawning_time(-1)
    spawning = {row["stock"]: share} if share else None
    return ecomar.read_stocks(own, assessment_year=row["assessment_year"], spawning_time=spawning)


def against_ices(model: Model, folder: Path, reference: Path) -> pd.DataFrame:
    """The fall in the next log SSB from no catch to FMSY, in our table of options and in theirs."""
    rows = {}
    for _, row in (
        pd.read_csv(reference / "ices_advice.csv").dropna(subset="ssb_next_f0_t").iterrows()
    ):
        fit = model(assessment(folder, row)).fit(seed=SEED, progress=False)
        advice = ecomar.advise(fit, year=row["advice_year"], runs=2000, seed=SEED)
        ssb = advice.options.loc[row["stock"], "biomass"]
        rows[row["stock"], row["advice_year"]] = {
            "ours": np.log(ssb["no catch"] / ssb["FMSY"]),
            "ices": np.log(row["ssb_next_f0_t"] / row["ssb_next_fmsy_t"]),
        }
    table = pd.DataFrame(rows).T.rename_axis(["stock", "year"])
    return table.assign(ratio=table["ours"] / table["ices"])


def main() -> None:
    given = scripts.with_results(__doc__, reference=True).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    model = partial(held_out, learn(given.data))
    cases, told = replays(given.data, (10,)), replays(given.data, (10,), told=True)
    main_scores = judge(model, cases)
    others = {
        "F as a mortality": main_scores,
        "with spawning times": judge(model, told),
        "with ages": judge(model, cases, "ages"),
        "F/FMSY and catches": judge(model, cases, "catch"),
        "F/FMSY alone": judge(model, cases, "guess"),
        "classic model": judge(ecomar.MAR, cases),
    }
    halved = pd.concat(
        {name: t.loc[0.5].loc[[1, 10]] for name, t in others.items()}, names=["input"]
    )
    ices = against_ices(model, given.data, given.reference)
    ratios = ices["ratio"].agg(["count", "median", "min", "max"])
    tables = {
        "fishing_effect": main_scores,
        "fishing_inputs": halved,
        "fishing_ices": ratios.to_frame("ours over ICES").T.rename_axis("effect"),
    }
    scripts.report(tables, given.out)


if __name__ == "__main__":
    main()
