"""The stand-in for a missing FMSY, against the official values of the age-structured stocks.

    python validation/fmsy_stand_in.py DATA

Its numbers are the 20% point of the scatter about a regression on the median F, so that
it errs low. Each stock is scored with numbers from the others.
"""

from pathlib import Path

import age_model
import numpy as np
import pandas as pd
import scripts

LOW = 0.2


def learn(table: pd.DataFrame) -> dict[str, float]:
    logs = np.log(table)
    power = np.polyfit(logs["median"], logs["fmsy"], 1)[0]
    level, share = (np.exp((logs["fmsy"] - b * logs["median"]).quantile(LOW)) for b in (power, 1))
    return {"level": level, "power": power, "share": share}


def stocks(folder: Path) -> pd.DataFrame:
    rows = {
        name: {"median": np.median(stock.mean_f[stock.mean_f > 0]), "fmsy": stock.points["fmsy"]}
        for name, stock in age_model.read(folder).items()
    }
    return pd.DataFrame(rows).T


def record(table: pd.DataFrame) -> pd.DataFrame:
    """Of the stand-in over the official value."""
    n = pd.DataFrame({name: learn(table.drop(name)) for name in table.index}).T
    mortality = np.minimum(n["level"] * table["median"] ** n["power"], table["median"])
    kinds = {"F is a mortality": mortality, "F is relative": n["share"] * table["median"]}
    ratios = pd.DataFrame(kinds).div(table["fmsy"], axis=0)
    return pd.DataFrame(
        {"under": (ratios < 1).mean(), "median": ratios.median(), "highest": ratios.max()}
    )


if __name__ == "__main__":
    parser = scripts.on_real_data(__doc__)
    found = stocks(parser.parse_args().data)
    print(pd.Series(learn(found)).round(3).to_string(), record(found).round(2), sep="\n")
