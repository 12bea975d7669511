"""Advice from ICES's own catch options, against the advised option, which is left out of them.

    python validation/forecasts.py DATA

Every option with the advised F or catch is left out too. Next year's numbers do not depend on the draws,
so the fits and runs are few.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scripts

import ecomar

CLOSE = 0.03
KEYS = ["stock", "assessment_year"]


def used_msy_rule(advised: pd.Series, fmsy: float) -> bool:
    """Go by the option's label. Those of 2017 say only 'ICES Advice', and count if their F is FMSY."""
    return "MSY" in advised["basis"] or bool(np.isclose(advised["f"], fmsy, atol=0.005))


def one_case(series: pd.DataFrame, options: pd.DataFrame) -> dict[str, object]:
    advised, stock = options[options["advised"]].iloc[0], options["stock"].iloc[0]
    others = options[(options["f"] != advised["f"]) & (options["catch"] != advised["catch"])]
    fit = ecomar.recommended(ecomar.read_stocks(series)).fit(draws=100, chains=2, seed=1)
    found = ecomar.advise(fit, forecast=others, f={stock: advised["f"]}, runs=100, seed=1)
    own, row = found.options.loc[stock].loc["your F"], found.advice.loc[stock]

    def error(ours: float, theirs: float) -> float:
        return 0.0 if ours == theirs else ours / theirs - 1 if theirs else np.inf

    msy = used_msy_rule(advised, series["fmsy"].iloc[-1])
    return {
        "right_year": found.year == advised["advice_year"],
        "catch": error(own["catch"], advised["catch"]),
        "ssb": error(own["biomass"], advised["ssb_after"]),
        "rule_catch": error(row["rule_catch"], advised["catch"]) if msy else np.nan,
        "rule_f": row["rule_f"],
        "advised_f": advised["f"],
        "basis": advised["basis"],
    }


def cases(folder: Path) -> pd.DataFrame:
    """Tabulate the relative errors of each forecast that marks its advised option."""
    series = pd.read_csv(folder / "forecasts" / "series.csv").groupby(KEYS)
    options = pd.read_csv(folder / "forecasts" / "options.csv").groupby(KEYS)
    marked = [(key, own) for key, own in options if own["advised"].any()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecomar.EcoWarning)
        rows = {key: one_case(series.get_group(key), own) for key, own in marked}
    return pd.DataFrame.from_dict(rows, orient="index")


def record(table: pd.DataFrame) -> pd.DataFrame:
    errors = table[["catch", "ssb", "rule_catch"]].abs()
    return pd.DataFrame(
        {
            "cases": errors.count(),
            "within_3%": (errors <= CLOSE).sum(),
            "median": errors.median(),
            "largest": errors.max(),
        }
    )


if __name__ == "__main__":
    table = cases(scripts.on_real_data(__doc__).parse_args().data)
    missed = (table[["catch", "ssb", "rule_catch"]].abs() > CLOSE).any(axis=1) | ~table[
        "right_year"
    ]
    print(record(table).round(4), table[missed].round(3).to_string(), sep="\n\n")
