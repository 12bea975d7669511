"""Whether advice that starts from ICES's forecast has honest intervals, judged by later assessments.

    python validation/forecast_risk.py DATA [--out results]

Each assessment is fitted as it stood, and given the catch that was then taken in the year of the advice.
The interval for the next SSB is compared with the stock's latest assessment, which must be at least three
years younger. Benchmarks change the level of SSB, so the latest is rescaled on the years that had settled.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scripts

import ecomar

SEED = 1
STARTS = ("ICES's forecast", "no forecast")


class Case(NamedTuple):
    """An assessment with its catch options, the catch that followed, and the SSB after that."""

    stock: str
    year: int
    series: pd.DataFrame
    options: pd.DataFrame
    catch: float
    ssb: float


def cases(folder: Path) -> Iterator[Case]:
    series, options = (
        pd.read_csv(folder / "forecasts" / f"{name}.csv") for name in ("series", "options")
    )
    for (stock, year), then in series.groupby(["stock", "assessment_year"]):
        own = series[series["stock"] == stock]
        latest = own[own["assessment_year"] == own["assessment_year"].max()].set_index("year")
        if latest["assessment_year"].iloc[0] < year + 3:
            continue
        ratios = then.set_index("year")[["ssb", "catch"]] / latest[["ssb", "catch"]]
        scale = np.exp(np.log(ratios.loc[year - 19 : year - 5]).mean())
        catch = latest["catch"].get(year + 1, np.nan) * scale["catch"]
        ssb = latest["ssb"].get(year + 2, np.nan) * scale["ssb"]
        if np.isfinite(catch + ssb):
            rows = options[(options["stock"] == stock) & (options["assessment_year"] == year)]
            yield Case(stock, year, then.drop(columns="forecast"), rows, catch, ssb)


def outcomes(case: Case, draws: int, runs: int) -> Iterator[dict[str, Any]]:
    """Forecast the SSB after the catch that was taken, from each of the two starts."""
    model = ecomar.recommended(ecomar.read_stocks(case.series))
    fit = model.fit(draws=draws, chains=2, seed=SEED, progress=False)
    for start, forecast in zip(STARTS, (case.options, "none"), strict=True):
        advice = ecomar.advise(
            fit,
            forecast=forecast,
            catch={case.stock: case.catch},
            year=case.year + 1,
            period=1,
            runs=runs,
            seed=SEED,
            progress=False,
        )
        row = advice.options.loc[(case.stock, "your catch")]
        errors = np.log(case.ssb / row[["biomass_lower", "biomass", "biomass_upper"]])
        low, high = -errors["biomass_lower"], errors["biomass_upper"]
        width = -low - high
        yield {
            "start": start,
            "stock": case.stock,
            "year": case.year,
            "low_tail": low > 0,
            "high_tail": high > 0,
            "width": width,
            "interval_score": width + 20 * (max(low, 0) + max(high, 0)),
            "error": errors["biomass"],
        }


def study(folder: Path, draws: int = 300, runs: int = 2000) -> pd.DataFrame:
    rows = pd.DataFrame(row for case in cases(folder) for row in outcomes(case, draws, runs))
    groups = rows.groupby("start")
    table = groups[["low_tail", "high_tail", "width", "interval_score"]].mean()
    table.insert(0, "coverage", 1 - table["low_tail"] - table["high_tail"])
    table.insert(0, "cases", groups.size())
    print(f"{rows['stock'].nunique()} stocks")
    return table.assign(error_sd=groups["error"].std())


def main() -> None:
    given = scripts.with_results(__doc__).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    scripts.report({"forecast_risk": study(given.data)}, given.out)


if __name__ == "__main__":
    main()
