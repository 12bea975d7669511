"""Three fleets that catch the two stocks of `plain`."""

import numpy as np
import pandas as pd
import plain

import ecomar

FLEETS = ["trawl", "net", "seine"]
SPLIT = np.array([[0.7, 0.1], [0.25, 0.3], [0.05, 0.6]])  # of each stock's catch
PRICES = np.array([[5.0, 1.0], [8.0, 1.5], [4.0, 2.0]])
FIT = plain.known()
PRESENT_F, LAST_CATCH = (
    table.iloc[-1].to_numpy() for table in (FIT.model.data.f, FIT.model.data.catch)
)


def table(**columns):
    index = pd.MultiIndex.from_product([FLEETS, ["a", "b"]], names=["fleet", "stock"])
    given = {"catch": SPLIT * LAST_CATCH, **columns}
    return pd.DataFrame(
        {name: np.ravel(values) for name, values in given.items()}, index
    ).reset_index()


def advised(fleets, fit=FIT, **options):
    return ecomar.advise(fit, fleets=fleets, runs=500, seed=1, **options)


def with_crab(**columns):
    crab = pd.DataFrame(
        {"fleet": ["net"], "stock": "crab", "catch": 100.0, "price": 3.0, **columns}
    )
    return pd.concat([table(price=PRICES), crab])
