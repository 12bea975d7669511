"""A user's prior, completed from the recommended model's own."""

from typing import Any

import numpy as np

from ecobase.arrays import Floats
from ecomar.model.hyperparameters import fishing_prior
from ecomar.model.prior import (
    BY_LABEL,
    Prior,
    as_prior,
    changed_fields,
    named_values,
    stated_fields,
    whole_prior,
)
from ecomar.model.specification import Specification

_IN_UNITS = {"intercept_sd", "drift_sd", "fishing_mean", "fishing_sd"}  # which `relative` sets


def completed_prior(prior: Prior | str, spec: Specification) -> Prior | None:
    """Fill in the fields, stocks and pairs that a `Prior` leaves out from a recommended model's own.

    Every number keeps the meaning that it had in its own prior. Any other model takes the `Prior` as it
    is. A prior's name is not completed, and the result is None for the flat one.
    """
    if not isinstance(prior, Prior):
        return as_prior(prior)
    own, stated = spec.prior or Prior(), stated_fields(prior)
    if not (spec.momentum and spec.drift and own.noise_change):  # every recommended one has these
        own = Prior()
    relative = prior.relative if stated.keys() & {"relative", *_IN_UNITS} else own.relative
    kept = {name: getattr(own, name) for name in changed_fields(own)}
    if stated.get("interaction_sd") is not None:  # a size would multiply it
        kept.pop("link_scale", None)
    values = {**kept, **stated, "relative": relative}
    for name in kept.keys() & BY_LABEL.keys():
        converted = name in _IN_UNITS and relative != own.relative
        if values[name] is None or not (converted or name in stated):
            continue
        ours = named_values(own, name, spec.stocks)
        if converted:
            ours *= _unit(name, spec) ** (1 if own.relative else -1)
        theirs = named_values(prior, name, spec.stocks) if name in stated else ours * np.nan
        if (np.isnan(theirs) & ~np.isnan(ours)).any():
            values[name] = _by_name(np.where(np.isnan(theirs), ours, theirs), spec.stocks)
    return whole_prior(values)


def _unit(name: str, spec: Specification) -> Floats:
    """Return the unit in which a relative prior states this field, shape (stocks,)."""
    if name in ("intercept_sd", "drift_sd"):
        return spec.usual_change
    return fishing_prior(Prior(), spec)[1] / fishing_prior(Prior(relative=True), spec)[1]


def _by_name(values: Floats, stocks: list[str]) -> dict[str, Any]:
    """Label values of shape (stocks,) or (stocks, stocks), and leave out NaN."""
    return {
        stock: _by_name(row, stocks) if values.ndim == 2 else float(row)
        for stock, row in zip(stocks, values, strict=True)
        if not np.isnan(row).all()
    }
