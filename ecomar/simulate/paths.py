"""Paths of F and of covariates that users lay out step by step."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import either
from ecomar.data.time import ticks_from, time_index
from ecomar.fitting.fitted import Fitted
from ecomar.io.paths import read_path
from ecomar.model.specification import Specification, last_observed


def is_path(f: Any) -> bool:
    """Tell a table or file of values by step from a mapping of constant ones."""
    return isinstance(f, pd.DataFrame | str | PathLike)


def f_path(fitted: Fitted, source: Any, time: pd.Index, notes: Notes) -> Floats:
    """Read the user's path of F, and hold its last F to the end of ``time``.

    Returns:
        Shape (steps + 1, fished), with NaN for a stock that the path lacks.
    """
    history = fitted.history
    history.require_fished_stock()
    path = read_path(source, "fished stock", history.stocks, time, notes)
    if (path < 0).any(axis=None):
        raise InputError(
            f"The path has a negative F for {names.listing(path.columns[(path < 0).any()])}."
        )
    needed = path.iloc[: len(path) - fitted.spec.fishing_lag].tail(1)
    if len(short := path.columns[needed.isna().any() & path.iloc[:-1].notna().any()]):
        notes.add(
            f"The path of F ends before the projection does for {names.listing(short)}, so its last F "
            "is held.",
            stocks=short,
        )
    observed = fitted.spec.data.f.loc[time[0], path.columns]
    if len(differ := path.columns[(path.iloc[0] - observed).abs() > 1e-9]):
        notes.add(
            f"The F of {names.listing(differ)} in {time[0]} is taken from the data instead.",
            stocks=differ,
        )
    return path.ffill().bfill().reindex(columns=history.stocks).to_numpy(dtype=float)


def known_covariates(spec: Specification, steps: int) -> pd.DataFrame:
    """Tabulate the covariates that the data hold after the last biomass; NaN at step 0 and in gaps."""
    data, now = spec.data, last_observed(spec)
    time = time_index(str(data.time.name), ticks_from(data.time, now, steps))
    later = data.later_covariates.reindex(columns=data.covariates.columns)
    return data.covariates.iloc[now + 1 :].reindex(time).fillna(later.reindex(time)).astype(float)


def covariate_path(fitted: Fitted, source: Any, time: pd.Index, notes: Notes) -> Floats:
    """Read the user's path of covariates, shape (steps + 1, covariates), with NaN where it is silent."""
    spec = fitted.spec
    known = list(spec.data.covariates)
    if not known:
        raise InputError(
            "The model has no covariate to give a path for. Remove it, or add one to the data."
        )
    if not is_path(source):
        raise InputError(
            "covariates must be a table with a row for each time step. For a lasting change, use "
            "fit.under(covariate_shift=...)."
        )
    path = read_path(source, "covariate", known, time, notes).iloc[1:]
    if spec.predation and (
        predators := [name for name in path if name in spec.predation.predators]
    ):
        raise InputError(
            f"{names.listing(predators)} is a predator, whose future is one lasting change. Remove it from "
            f"the path, and use {either('fit.under(predation=...)', '--predation-change')}."
        )
    if len(short := path.columns[path.iloc[-1].isna()]):
        notes.add(
            f"The path of {names.listing(short)} ends early, and they vary as usual after it."
        )
    seen = spec.data.covariates.iloc[spec.timeline.rows][path.columns]
    if len(beyond := path.columns[(path.min() < seen.min()) | (path.max() > seen.max())]):
        notes.add(
            f"The path takes {names.listing(beyond)} beyond anything observed, so the results are an "
            "extrapolation.",
            ModelWarning,
        )
    values = path.reindex(columns=known).to_numpy(dtype=float)
    return np.vstack([np.full(len(known), np.nan), values])
