"""Data with surveys, made without the readers."""

from dataclasses import replace

import numpy as np
import pandas as pd

import ecomar
from ecomar.data.surveys import LEVELS, average_surveys


def with_surveys(table, stocks, cv=None):
    """`stocks` maps a stock to its columns of `table`, by year. Other columns are stocks of their own."""
    pairs = [(stock, column) for stock, columns in stocks.items() for column in columns]
    labels, used = pd.MultiIndex.from_tuples(pairs, names=LEVELS), [column for _, column in pairs]
    surveys = table[used].set_axis(labels, axis=1).astype(float)
    wide = average_surveys(surveys).join(table.drop(columns=used)).rename_axis("year")
    data = ecomar.read_stocks(wide.reset_index(), trust_units=True)
    cvs = surveys * np.nan if cv is None else cv.reindex(columns=used).set_axis(labels, axis=1)
    return replace(data, surveys=surveys.reindex(data.time), survey_cv=cvs.reindex(data.time))


def simulated_surveys():
    """Two random walks over 25 years. The north has surveys at 1, 1,000 and 0.1 times its size."""
    rng, years = np.random.default_rng(4), np.arange(1990, 2015)
    truth = dict(zip(("north", "south"), 6 + rng.normal(0, 0.15, (2, 25)).cumsum(1), strict=True))
    surveys = [("north", "trawl", 1, 0.2), ("north", "acoustic", 1000, np.nan)]
    surveys += [("north", "<i>eggs</i> $x$", 0.1, np.nan), ("south", "aerial", 1, np.nan)]
    parts = [
        pd.DataFrame({"stock": stock, "year": years, "survey": survey, "cv": cv}).assign(
            index=scale * np.exp(truth[stock] + rng.normal(0, 0.25, 25))
        )
        for stock, survey, scale, cv in surveys
    ]
    parts[1] = parts[1].iloc[::2]
    return ecomar.read_stocks(pd.concat(parts))
