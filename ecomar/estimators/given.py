"""A `Fit` whose parameters are given, not estimated."""

from typing import Any

import numpy as np

from ecobase.errors import InputError
from ecomar.estimators.fit import Fit
from ecomar.model.parameters import Parameters
from ecomar.model.state_space import StateSpace
from ecomar.model.structure import Structure


def fit_given(model: Structure, given: dict[str, Any]) -> Fit:
    design, stocks = model._design(), len(model.data.stocks)
    space = StateSpace.of(model, design)
    blank = design.parameters(np.zeros((1, design.mask.sum())), np.zeros((1, stocks, stocks)))
    shapes = {name: values.shape[1:] for name, values in blank._asdict().items()} | {
        "observation_variance": space.groups.shape
    }
    needed = {
        name: shape
        for name, shape in shapes.items()
        if np.prod(shape) and (name != "D" or model.data.fished)
    }
    arrays = {name: np.array(values, dtype=float) for name, values in given.items()}
    if {name: values.shape for name, values in arrays.items()} != needed or not all(
        np.isfinite(v).all() for v in arrays.values()
    ):
        raise InputError(
            f"This model needs finite parameters with exactly these names and shapes: {needed}."
        )
    sigma = arrays["Sigma"]
    if not np.allclose(sigma, sigma.T) or np.linalg.eigvalsh(sigma)[0] <= 0:
        raise InputError("Sigma must be symmetric and positive definite.")
    parameters = Parameters(
        **{name: arrays.get(name, np.zeros(shape))[None] for name, shape in shapes.items()}
    )
    if not np.allclose(
        design.parameters(design.coefficients(parameters), sigma[None]).B, parameters.B
    ) or (
        parameters.C[0][~design.mask[:, design.blocks["C"]]].any()
        or parameters.D[0][~np.isin(model.data.stocks, model.data.fished)].any()
    ):
        raise InputError(
            "Some effect that the model fixes at zero is not zero. Allow it in links, or set it to 0."
        )
    draws = model._label(parameters)
    loglik = float(next(space.filter_draws(parameters)).loglik.sum())
    return Fit(model, "given", draws, 0 * draws.isel(draw=0, drop=True), loglik)
