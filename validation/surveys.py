"""The recommended model on real surveys: the course of each stock, and forecasts of its surveys.

    python validation/surveys.py DATA [--out results] [--write]

The course is judged against the full assessment, with the level removed. Each survey is also forecast
three years on, from fits that end three and six years before its stock's last year. How much true biomass
varies is learned from other stocks' assessments; `--write` puts that in the package.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scripts
from scipy import stats

import ecomar

SEED, AHEAD = 1, 3
TARGET = Path(__file__).parent.parent / "ecomar" / "fitting" / "recommended.py"


def learn(folder: Path) -> dict[str, float]:
    """Fit the last 40 years of each assessed stock that has no surveys here, without its F."""
    surveyed = pd.read_csv(folder / "surveys" / "indices.csv")["stock"]
    stocks, rows = pd.read_csv(folder / "ecosystems" / "stocks.csv"), []
    fish = ecomar.recommended(ecomar.example_data()).prior
    learned = ("self_mean", "self_sd", "momentum_mean", "momentum_sd")
    prior = ecomar.Prior(stable=True, **{name: getattr(fish, name) for name in learned})
    for _, own in stocks[~stocks["stock"].isin(surveyed)].groupby("stock"):
        data = ecomar.read_stocks(own[["year", "ssb"]].tail(40), trust_units=True)
        model = ecomar.MAR(data, momentum=True, drift=True, prior=prior)
        found = model.fit(draws=200, chains=2, seed=SEED, progress=False).estimates
        rows.append(
            {"residual_sd": found["Sigma"].item() ** 0.5, "drift_sd": found["drift_sd"].item()}
        )
    medians = dict(pd.DataFrame(rows).median())
    # The prior's residual_sd is the root of a mean. Its weight of 4 makes the variance inverse-gamma(3, 2).
    medians["residual_sd"] /= np.sqrt(stats.invgamma(3, scale=2).median())
    return medians


def fit(indices: pd.DataFrame, draws: int) -> ecomar.Fit:
    model = ecomar.recommended(ecomar.read_stocks(indices))
    return model.fit(draws=draws, tune=100, chains=2, seed=SEED, progress=False)


def course(indices: pd.DataFrame, ssb: pd.Series, draws: int) -> dict[str, float]:
    """The root mean square error in log biomass, about its mean, over the years with a survey."""
    wide = indices.pivot(index="year", columns="survey", values="index")
    estimates = {
        "the mean of the scaled surveys": np.log((wide / wide.mean()).mean(axis=1)),
        "the recommended model": fit(indices, draws).states["mean"].iloc[:, 0].reindex(wide.index),
    }
    return {name: (logs - np.log(ssb)).std(ddof=0) for name, logs in estimates.items()}


def crps(sample: np.ndarray, value: float) -> float:
    ordered = np.sort(sample)
    spread = (2 * np.arange(1, len(ordered) + 1) - len(ordered) - 1) @ ordered / len(ordered) ** 2
    return float(np.abs(sample - value).mean() - spread)


def forecasts(indices: pd.DataFrame, year: int, draws: int) -> Iterator[dict[str, Any]]:
    """Forecast the surveys of this year from those of three years before and earlier."""
    past = indices[indices["year"] <= year - AHEAD]
    past = past[past.groupby("survey")["year"].transform("size") >= 5]
    later = indices[(indices["year"] == year) & indices["survey"].isin(past["survey"])]
    if past["year"].nunique() < 10 or later.empty:
        return
    found, rng = fit(past, draws), np.random.default_rng(SEED)
    count, steps = found.draws.sizes["draw"], year - past["year"].max()
    runs = ecomar.project(found, steps, runs=count, seed=SEED).runs  # run k has draw k
    state = np.log(runs["biomass"].to_numpy()[:, -1, 0])
    for row in later.itertuples():
        own = past[past["survey"] == row.survey].sort_values("year")
        k = found.model.data.surveys.columns.get_loc((row.stock, row.survey))
        offset = found.draws["survey_offset"][:, k] if "survey_offset" in found.draws else 0
        sampling = np.log1p(np.nan_to_num(own["cv"].median()) ** 2)
        sample = rng.normal(
            state + offset, np.sqrt(found.draws["survey_variance"][:, k] + sampling)
        )
        logs, years = np.log(own["index"].to_numpy()), own["year"].to_numpy()
        variance = np.mean(np.diff(logs) ** 2 / np.diff(years)) * (year - years[-1])
        walk, seen = rng.normal(logs[-1], np.sqrt(variance), count), np.log(row.index)
        for name, values in (("the recommended model", sample), ("a random walk", walk)):
            low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
            scores = {"coverage": low <= seen <= high, "crps": crps(values, seen)}
            yield {"forecast": name, **scores, "squared": (middle - seen) ** 2}


def study(folder: Path, draws: int = 500) -> dict[str, pd.DataFrame]:
    indices, assessed = (
        pd.read_csv(folder / "surveys" / f"{n}.csv") for n in ("indices", "assessed")
    )
    errors = []
    rows: list[dict[str, Any]] = []
    for stock, ssb in assessed.set_index("year").groupby("stock")["ssb"]:
        own = indices[indices["stock"] == stock]
        errors.append(course(own, ssb, draws))
        for back in (0, AHEAD):
            rows += forecasts(own, own["year"].max() - back, draws)
    courses = pd.DataFrame(errors).agg(["count", "mean", "sem", "median"]).T
    courses.columns = ["stocks", "error", "error_se", "median"]
    groups = pd.DataFrame(rows).groupby("forecast")
    scores = groups[["coverage", "crps"]].mean().assign(error=groups["squared"].mean() ** 0.5)
    scores.insert(0, "cases", groups.size())
    return {"survey_courses": courses.rename_axis("estimate"), "survey_forecasts": scores}


def main() -> None:
    parser = scripts.with_results(__doc__)
    parser.add_argument("--write", action="store_true", help=f"only rewrite {TARGET.name}")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    if given.write:
        scripts.report_numbers(learn(given.data), "FOR_SURVEYS", TARGET)
    else:
        scripts.report(study(given.data), given.out)


if __name__ == "__main__":
    main()
