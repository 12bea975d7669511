"""Several surveys of one stock, and the plain average that stands for them before any fit.

A table of surveys has a row for each time, and a column for each ``(stock, survey)``.
"""

import numpy as np
import pandas as pd

from ecobase.arrays import Floats

LEVELS = ("stock", "survey")
INDEX_POINTS = ("itrigger", "hr_target")
"""The trigger of an index, and its target harvest rate as catch per unit of index."""
ON_ITS_SCALE = ("blim", "bpa", "btrigger", *INDEX_POINTS)
"""The reference points that are on the scale of a stock's first survey."""

_SMOOTHNESS = 0.03  # of a change between times; it only joins surveys that share none


def no_surveys() -> pd.DataFrame:
    """Make the table of data that have no surveys."""
    return pd.DataFrame(columns=pd.MultiIndex.from_tuples([], names=LEVELS), dtype=float)


def survey_labels(surveys: pd.DataFrame) -> list[str]:
    """Name each column, as parameter draws do."""
    return [f"{stock}: {survey}" for stock, survey in surveys.columns]


def long_surveys(surveys: pd.DataFrame, cv: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Give one stock a row for each survey and time, with its ``own`` series such as catch beside them."""
    own = own.drop(columns="biomass")
    parts = [
        pd.DataFrame({"survey": name, "index": index, "cv": cv[name]})[index.notna()].join(own)
        for name, index in surveys.items()
    ]
    unsurveyed = own[surveys.isna().all(axis=1).reindex(own.index)]
    return pd.concat([*parts, unsurveyed])


def log_scales(logs: Floats) -> Floats:
    """Estimate by least squares how far each of a stock's surveys lies above its first.

    Args:
        logs: Shape (times, surveys), with NaN for gaps.
    """
    times, count = logs.shape
    if count == 1:
        return np.zeros(1)
    time, survey = np.nonzero(np.isfinite(logs))
    means = np.array(
        [own[np.isfinite(own)].mean() if np.isfinite(own).any() else 0 for own in logs.T]
    )
    changes = _SMOOTHNESS * np.diff(np.eye(times, times + count - 1), axis=0)
    design = np.vstack([np.hstack([np.eye(times)[time], np.eye(count)[survey, 1:]]), changes])
    wanted = np.r_[(logs - means)[time, survey], np.zeros(len(changes))]
    return np.r_[0, np.linalg.lstsq(design, wanted)[0][times:]] + means - means[0]


def average_surveys(surveys: pd.DataFrame) -> pd.DataFrame:
    """Average each stock's surveys on the scale of its first, shape (times, stocks); NaN without any."""
    found = {}
    for stock in surveys.columns.unique("stock"):
        own = surveys[stock]
        logs = np.log(own) - log_scales(np.log(own.to_numpy(dtype=float)))
        found[stock] = own.iloc[:, 0] if own.shape[1] == 1 else np.exp(logs.mean(axis=1))
    return pd.DataFrame(found, surveys.index)
