"""Score next year's catch and SSB on real stocks whose last years are dropped, with and without ages.

The ages are those of the final assessment, which knew the year classes better than anyone did at the
time. So this shows what the method adds, and not how well it would have done in real time.
"""

import warnings
from pathlib import Path

import age_model
import numpy as np
import pandas as pd
import scripts

import ecomar

CUTS, SHORTEST = (3, 6, 9), 15  # years dropped, and the fewest that must be left


def log_errors(stock: age_model.AgeStock, ages: pd.DataFrame, cut: int) -> dict[str, dict]:
    """Forecast the second year that was dropped, at its realised F, after a year at the status quo."""
    series = stock.summary()
    seen, (_, (_, then), (_, after)) = series[:-cut], series[-cut:][:3].iterrows()
    data = ecomar.read_stocks(seen, at_age=ages[ages["year"].isin(seen["year"])], trust_units=True)
    fit, found = ecomar.recommended(data).fit(draws=250, chains=2, seed=1), {}
    truth = np.array([then["catch"], then["ssb"], after["ssb"]], dtype=float)
    for label, forecast in (("by age", None), ("without", "none")):
        advice = ecomar.advise(
            fit, f={stock.name: then["f"]}, forecast=forecast, mohns_rho=0, runs=400, seed=1
        )
        own = advice.options.loc[(stock.name, "your F"), ["catch", "biomass_before", "biomass"]]
        errors = np.log(own.to_numpy(dtype=float) / truth)
        found[label] = dict(zip(("catch", "SSB", "SSB after"), errors, strict=True))
    return found if data.age_forecasts else {}


def record(folder: Path) -> pd.DataFrame:
    """Tabulate the log errors by stock, cut and forecast."""
    ages = pd.read_csv(folder / "age_structured" / "at_age.csv").groupby("stock")
    rows = {
        (name, cut, label): errors
        for name, stock in age_model.read(folder).items()
        for cut in CUTS
        if len(stock.years) - cut >= SHORTEST
        for label, errors in log_errors(stock, ages.get_group(name), cut).items()
    }
    return pd.DataFrame(rows).T.rename_axis(["stock", "cut", "forecast"])


def scores(errors: pd.DataFrame) -> pd.DataFrame:
    by_forecast = errors.abs().groupby("forecast")
    return pd.concat(
        {
            "cases": by_forecast.count(),
            "mean log error": errors.groupby("forecast").mean(),
            "root mean square": (errors**2).groupby("forecast").mean() ** 0.5,
            "within 10%": (np.expm1(errors).abs() <= 0.1).groupby("forecast").mean(),
        }
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    print(scores(record(scripts.on_real_data(__doc__).parse_args().data)).round(2))
