"""Fitting a changed model in the way that an existing fit was made."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ecobase.errors import EcoWarning, InputError
from ecomar.estimators.fit import Fit
from ecomar.estimators.mar import MAR
from ecomar.model.prior import Prior
from ecomar.model.structure import Structure


@contextmanager
def quietly() -> Iterator[None]:
    """Side fits would repeat the main fit's warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EcoWarning)
        yield


def prior_of(fit: Fit) -> Prior | str:
    recorded = fit.settings.get("prior", "default")
    if isinstance(recorded, str):
        return recorded
    if recorded.get("distributions"):
        raise InputError(
            "This analysis refits the model by Gibbs sampling, which cannot honour "
            "Prior.distributions. Use a fit without them."
        )
    return Prior(**recorded)


def refit(
    fit: Fit, model: Structure, *, draws: int | None = None, prior: Prior | str | None = None
) -> Fit:
    """With the same method, prior, seed and scenario.

    Gibbs stands in for PyMC, and for any method if a prior is given.
    """
    assert isinstance(model, MAR)
    method = "gibbs" if fit.method == "pymc" or prior is not None else fit.method
    if method in ("average", "given"):
        raise InputError("This analysis refits one model, so it needs a fit made by MAR.fit.")
    options: dict[str, Any] = {}
    if method in ("gibbs", "bootstrap"):
        options["draws"] = draws or (fit.settings.get("draws") if method == fit.method else None)
    if method == "gibbs":
        options["prior"] = prior or prior_of(fit)
    with quietly():
        return replace(
            model.fit(method, seed=fit.settings.get("seed", 0), progress=False, **options),
            _scenario=fit._scenario,
        )


def single_species(fit: Fit, model: Structure | None = None, draws: int | None = None) -> Fit:
    """The same fit without interactions."""
    model = model or fit.model
    status, count = model._status.copy(), len(model._status)
    status[:, :count] *= np.eye(count, dtype=int)
    return refit(
        fit,
        model._with(status=status),
        draws=draws,
        prior="default" if fit.method == "average" else None,
    )
