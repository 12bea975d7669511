"""The estimators by name. A new method is listed here."""

import copy
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ecobase import checks
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecomar.inference.estimator import Estimator, Given
from ecomar.inference.gibbs import Average, Gibbs
from ecomar.inference.maximum_likelihood import GLS, Bootstrap, MaximumLikelihood
from ecomar.inference.nuts import Nuts
from ecomar.inference.own_draws import OwnDraws
from ecomar.model.prior import Prior, as_prior

_OFFERED: dict[str, Any] = {
    kind.name: kind for kind in (Gibbs, Nuts, GLS, MaximumLikelihood, Bootstrap)
}


def choose(
    method: str, seed: int | None, options: Mapping[str, Any], prior: Prior | None
) -> Estimator:
    """Make the estimator of this name from the options of `MAR.fit`.

    Options of None are not given, and one that the method has no use for is an error. ``prior`` is the
    model's own, for a sampler that is given no other.
    """
    method = checks.choice("method", method, list(_OFFERED))
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in _options(method):
            able = " or ".join(other for other in _OFFERED if name in _options(other))
            raise InputError(
                f"The method {method} has no use for {arg(name)}, so leave that out, or use the "
                f"method {able}."
            )
    given.pop("executor", None)
    if "prior" in _options(method):
        given["prior"] = copy.deepcopy(as_prior(given["prior"]) if "prior" in given else prior)
    if "seed" in _options(method):
        given["seed"] = checks.seed(seed)
    estimator: Estimator = _OFFERED[method](**given)
    return estimator


def _options(method: str) -> set[str]:
    """Name the options of `MAR.fit` that this method takes."""
    own = {option.name for option in fields(_OFFERED[method])}
    return own | {"executor"} if method == Bootstrap.name else own


def restore(method: str, settings: Mapping[str, Any]) -> Estimator:
    """Rebuild the estimator of a saved fit."""
    kinds = {**_OFFERED, Average.name: Average, Given.name: Given, OwnDraws.name: OwnDraws}
    estimator: Estimator = kinds[method].restored(settings)
    return estimator
