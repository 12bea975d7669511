"""Generalised least squares: seemingly unrelated regressions, iterated to the maximum likelihood."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ecobase.arrays import Floats
from ecobase.ensemble import Executor
from ecobase.errors import FitError, InputError, Notes
from ecobase.spelling import arg
from ecomar.inference.base import Estimate, Estimator
from ecomar.kernels.linear import normal_logpdf
from ecomar.model.design import Design
from ecomar.model.identify import check_bounded
from ecomar.model.specification import Specification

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
        f"fit ({arg('method', 'gibbs')}), fewer stocks or links, or longer series."
    )


@dataclass(frozen=True)
class GLS(Estimator):
    name = "gls"
    title = "GLS"

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        if spec.latent or spec.drift:
            option = arg("observation_variance" if spec.latent else "drift")
            aside = " The recommended model always has drift, so GLS cannot fit it." * spec.drift
            raise InputError(
                f"The method gls does not fit state-space models, which have a hidden part. Remove "
                f"{option}, or use ml or gibbs.{aside}"
            )
        design = spec.design
        check_bounded(design, spec.stocks, "GLS")
        solution = solve(design)
        sigma, steps = solution.sigma, len(design.response)
        sigma_errors = np.sqrt((sigma**2 + np.outer(np.diag(sigma), np.diag(sigma))) / steps)
        return Estimate(
            design.parameters(solution.coefficients[None], sigma[None]),
            solution.loglik,
            design.standard_errors(np.linalg.inv(solution.precision), sigma_errors),
        )
