"""Generalised least squares: seemingly unrelated regressions, iterated to the maximum likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ecobase.arrays import Floats
from ecobase.errors import FitError, ModelWarning, Notes
from ecomar.estimators.fit import Fit, all_warnings, nonstationary_message, note_signs
from ecomar.kernels.linear import normal_logpdf, spectral_radius
from ecomar.model.design import Design
from ecomar.model.identify import check_bounded
from ecomar.model.parameters import Parameters
from ecomar.model.structure import Structure

_MAX_ITERATIONS = 20_000


class Solution(NamedTuple):
    coefficients: Floats
    sigma: Floats
    precision: Floats
    loglik: float


def solve(design: Design) -> Solution:
    """Alternate between the coefficients given Sigma, and Sigma as residual products over n."""
    sigma, coefficients = np.eye(design.stock_count), np.zeros(design.mask.sum())
    for iteration in range(_MAX_ITERATIONS):
        try:
            precision, linear = design.normal_equations(sigma)
            factor = cho_factor(precision, check_finite=False)
        except np.linalg.LinAlgError:
            break
        previous, coefficients = coefficients, cho_solve(factor, linear)
        residuals = design.residuals(coefficients)
        sigma = residuals.T @ residuals / len(residuals)
        change = coefficients - previous
        if iteration and change @ precision @ change < 1e-16:  # in squared standard errors
            return Solution(
                coefficients, sigma, precision, float(normal_logpdf(residuals, sigma).sum())
            )
    raise FitError(
        "GLS did not converge: the data barely determine this many parameters. Use the Bayesian "
        "fit (--method gibbs), fewer stocks or links, or longer series."
    )


def fit_gls(model: Structure) -> Fit:
    notes, design = Notes(), model._design()
    check_bounded(design, model.data.stocks, "GLS")
    model._note_omissions(notes)
    solution = solve(design)
    sigma, steps = solution.sigma, len(design.response)
    parameters = design.parameters(solution.coefficients[None], sigma[None])
    sigma_errors = np.sqrt((sigma**2 + np.outer(np.diag(sigma), np.diag(sigma))) / steps)
    errors = design.standard_errors(np.linalg.inv(solution.precision), sigma_errors)
    note_point_estimate(model, design, parameters, notes)
    return Fit(
        model=model,
        method="gls",
        draws=model._label(parameters),
        standard_errors=model._label(errors).isel(draw=0, drop=True),
        loglik=solution.loglik,
        warnings=all_warnings(model, notes),
    )


def note_point_estimate(
    model: Structure, design: Design, parameters: Parameters, notes: Notes
) -> None:
    note_signs(model, parameters, notes)
    if (radius := spectral_radius(parameters.B)[0]) >= 1:
        notes.add(nonstationary_message(radius), ModelWarning)
    steps, most = len(design.response), design.mask.sum(axis=1).max()
    if steps < 3 * most:
        notes.add(
            f"There are only {steps} transitions for up to {most} coefficients a stock, so maximum "
            "likelihood understates the noise and the standard errors. Prefer the Bayesian fit.",
            ModelWarning,
        )
