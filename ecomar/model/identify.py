"""Whether the data can tell the model's effects apart."""

from collections.abc import Sequence

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import FitError, InputError
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData
from ecomar.model.design import Design

_TOLERANCE = 1e-7


def dependent(columns: Floats) -> list[int]:
    """Columns that are linearly dependent, given a constant; empty if there are none."""
    centred = columns - columns.mean(axis=0)
    _, singular, vectors = np.linalg.svd(
        centred / np.linalg.norm(centred, axis=0), full_matrices=False
    )
    if singular[-1] > _TOLERANCE:
        return []
    return [int(column) for column in np.flatnonzero(np.abs(vectors[-1]) > 1e-4)]


def check_regressors(design: Design) -> None:
    """Refuse a series that never varies, or that repeats others in one equation."""
    regressors, labels = design.regressors, design.labels
    for column in np.flatnonzero(design.mask.any(axis=0))[1:]:
        if design.blocks["M"].start <= column < design.blocks["M"].stop:
            continue  # a change that is never observed, as in a survey of every second year
        if np.ptp(regressors[:, column]) <= 1e-12 * abs(design.centre[column]):
            fishing = column >= design.blocks["D"].start
            remedy = (
                ("Leave that F blank to fit the stock as unfished") if fishing else "Leave it out"
            )
            raise InputError(
                f"{labels[column]} never varies over the time steps in the fit, so its effect "
                f"cannot be estimated. {remedy}, or use a period in which it varies."
            )
    for equation in design.mask:
        columns = np.flatnonzero(equation & regressors.any(axis=0))[1:]
        if len(columns) >= len(regressors):  # only a prior can help; GLS refuses by itself
            columns = columns[columns >= design.blocks["B"].stop]
        if 0 < len(columns) < len(regressors) and (tied := dependent(regressors[:, columns])):
            raise InputError(
                f"These series carry the same information (one is a copy or a linear combination "
                f"of the others): {names.listing(labels[columns[k]] for k in tied)}. Their effects "
                "cannot be told apart; leave one out."
            )


def check_footprint(data: StockData, fishing_lag: int) -> None:
    if data.time.name != "year":
        raise InputError(
            "The footprint of fishing was learned from yearly assessments, but these data are "
            f"recorded by {data.time.name}. Set footprint=False."
        )
    if len(idle := data.f.columns[~(data.f > 0).any()]):
        raise InputError(
            f"F of {names.listing(idle)} is never above zero, so its effect has no scale. Leave that "
            "F blank to fit the stock as unfished."
        )
    if fishing_lag != 1 and (data.spawning_time or len(data.at_age)):
        raise InputError(
            "Ages and spawning times say when F acts on the biomass, so they need a fishing lag of 1. "
            f"Leave out {arg('fishing_lag')}."
        )


def check_bounded(design: Design, stocks: Sequence[str], estimator: str) -> None:
    """Refuse data on which the likelihood has no maximum.

    If some combination of the responses lies in the span of all regressors, the coefficients can
    make that combination of the residuals vanish, and with it the determinant of Sigma.
    """
    used = design.regressors[:, design.mask.any(axis=0) & design.regressors.any(axis=0)]
    basis, singular, _ = np.linalg.svd(used / np.linalg.norm(used, axis=0), full_matrices=False)
    basis = basis[:, singular > _TOLERANCE]
    steps, needed = len(used), used.shape[1] + len(stocks)
    if steps < basis.shape[1] + len(stocks):
        raise FitError(
            f"{estimator} cannot be used here, as there are too few years. The likelihood is "
            f"unbounded unless the transitions ({steps}) are at least the distinct regressors plus "
            f"the stocks ({used.shape[1]} + {len(stocks)} = {needed}). Use the Bayesian fit with "
            f"its default prior ({arg('method', 'gibbs')}), fewer stocks or covariates, or longer "
            "series. Fewer links help only if a series then drops out of every equation."
        )
    response = design.response - design.response.mean(axis=0)
    scaled = response / np.maximum(np.linalg.norm(response, axis=0), 1e-300)
    _, singular, vectors = np.linalg.svd(scaled - basis @ (basis.T @ scaled), full_matrices=False)
    if singular[-1] < _TOLERANCE:
        exact = [stock for stock, w in zip(stocks, vectors[-1], strict=True) if abs(w) > 1e-4]
        raise FitError(
            f"The biomass of {names.listing(exact)} follows exactly from the other series, so there "
            "is no noise to estimate. Leave out any series that is computed from the others."
        )


def check_observed(design: Design, stocks: Sequence[str]) -> None:
    """Refuse a series with too few observations for maximum likelihood."""
    seen, needed = (
        np.isfinite(design.response).sum(axis=0),
        design.mask.sum(axis=1) + len(stocks) + 1,
    )
    for i in np.flatnonzero(seen < needed).tolist():
        raise FitError(
            f"Too few observations for maximum likelihood: {stocks[i]} has {seen[i]} after its "
            f"first, and its parameters need {needed[i]}. Use the Bayesian fit "
            f"({arg('method', 'gibbs')}), fewer links or stocks, or longer series."
        )
