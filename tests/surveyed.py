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
