"""The model as a system of regressions, and the checks that the data can tell its effects apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import FitError, InputError
from ecobase.spelling import arg
from ecomar.model.footprint import FootprintInput, effect_regressors
from ecomar.model.parameters import Parameters

_TOLERANCE = 1e-7  # the singular value below which unit-length columns count as dependent


class Regressors(NamedTuple):
    """One term's columns of the design.

    Attributes:
        values: Before centring, shape (transitions, columns).
        free: Which stocks' equations have each column, shape (stocks, columns).
        labels: What each column is, for messages.
    """

    values: Floats
    free: Bools
    labels: Sequence[str]


@dataclass(frozen=True, eq=False)
class Design:
    """The regressions ``response = regressors W' + noise``, centred for numerical accuracy.

    The regressors are a constant, lagged log biomass, its last change if there is ``momentum``,
    covariates, seasonal terms and each stock's F. The free elements of ``W`` form one vector of
    coefficients, column by column, so that the fishing effects come last.

    With a footprint, what D multiplies depends on B, M and the fading: see `residuals_at`.

    Attributes:
        response: Log biomass less `level`, shape (transitions, stocks). It has NaN in a state-space
            model's gaps, and at the transitions that a stock lacks.
        regressors: Less ``centre``, shape (transitions, columns).
        mask: Which elements of ``W`` are free and not zero, shape (stocks, columns).
        centre: Shape (columns,).
        labels: What each column is, for messages.
        fishing_input: What drives fishing's footprint, if there is one.
        predation_input: Likewise for predation's.
        fixed_b: The elements of B that are fixed, with zeros for the rest; shape (stocks, stocks).
        process_variance: The structure of Sigma, as in `restrictions`.
    """

    response: Floats
    regressors: Floats
    mask: Bools
    centre: Floats
    covariate_count: int
    labels: tuple[str, ...]
    momentum: bool
    fishing_input: FootprintInput | None = None
    predation_input: FootprintInput | None = None
    fixed_b: Floats | None = None
    process_variance: str = "unconstrained"

    @property
    def stock_count(self) -> int:
        return len(self.mask)

    @property
    def level(self) -> Floats:
        """The log biomass on which the design is centred, shape (stocks,)."""
        return self.centre[self.blocks["B"]]

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """The columns that belong to each parameter."""
        stocks, columns = self.mask.shape
        lagged = 1 + (2 * stocks if self.momentum else stocks)
        edges = [0, 1, 1 + stocks, lagged, lagged + self.covariate_count, columns - stocks, columns]
        names = ("intercept", "B", "M", "C", "seasonal", "D")
        return {name: slice(edges[k], edges[k + 1]) for k, name in enumerate(names)}

    @cached_property
    def free(self) -> tuple[Ints, Ints]:
        """The equation and the column of each free coefficient."""
        column, equation = np.nonzero(self.mask.T)
        return np.ascontiguousarray(equation), np.ascontiguousarray(column)

    def in_block(self, name: str) -> Bools:
        """Mark the free coefficients that belong to one of the `blocks`, shape (coefficients,)."""
        block, column = self.blocks[name], self.free[1]
        return (column >= block.start) & (column < block.stop)

    @property
    def is_link(self) -> Bools:
        """The free coefficients that are effects of one stock on another."""
        equation, column = self.free
        return self.in_block("B") & (column != equation + self.blocks["B"].start)

    def own_columns(self, stock: int) -> list[int]:
        """List the columns of the constant, and of the stock's own past and F."""
        blocks = ("B", "M", "D") if self.momentum else ("B", "D")
        return [0, *(self.blocks[name].start + stock for name in blocks)]

    def filled(self) -> Self:
        """Put the mean in place of each gap in biomass, for checks that need whole columns."""
        return replace(
            self, response=np.nan_to_num(self.response), regressors=np.nan_to_num(self.regressors)
        )

    def with_links(self, included: Bools) -> Self:
        """Free only these elements of B and C, given as shape (stocks, stocks + covariates)."""
        mask = self.mask.copy()
        mask[:, self.blocks["B"]] = included[:, : self.stock_count]
        mask[:, self.blocks["C"]] = included[:, self.stock_count :]
        return replace(self, mask=mask)

    def with_logs(self, logs: Floats, steps: Ints) -> Self:
        """Swap in other log biomass, shape (steps, stocks), whose rows ``steps`` are the responses."""
        regressors = self.regressors.copy()
        regressors[:, self.blocks["B"]] = logs[steps - 1] - self.level
        if self.momentum:
            regressors[:, self.blocks["M"]] = logs[steps - 1] - logs[np.maximum(steps - 2, 0)]
        return replace(self, response=logs[steps] - self.level, regressors=regressors)

    @property
    def free_response(self) -> Floats:
        """The response less what the fixed elements of B explain, shape (transitions, stocks)."""
        if self.fixed_b is None:
            return self.response
        return self.response - self.regressors[:, self.blocks["B"]] @ self.fixed_b.T

    @cached_property
    def _cross_products(self) -> tuple[Floats, Floats]:
        used = self.regressors[:, self.free[1]]
        return used.T @ used, self.free_response.T @ self.regressors

    def normal_equations(self, sigma: Floats) -> tuple[Floats, Floats]:
        """Return, given Sigma, the likelihood's precision of the coefficients, and that times their mean."""
        (zz, yz), (equation, column), inverse = (
            self._cross_products,
            self.free,
            np.linalg.inv(sigma),
        )
        return inverse[equation][:, equation] * zz, (inverse @ yz)[equation, column]

    def weights(self, coefficients: Floats) -> Floats:
        """Expand coefficients, shape (..., coefficients), to ``W``, shape (..., stocks, columns)."""
        weights = np.zeros((*coefficients.shape[:-1], *self.mask.shape))
        if self.fixed_b is not None:
            weights[..., self.blocks["B"]] = self.fixed_b
        weights[(..., *self.free)] = coefficients
        return weights

    def persisting(self, persistence: Floats) -> Floats:
        """Make the coefficients that have this diagonal of B, and no other effect."""
        weights = np.zeros(self.mask.shape)
        weights[:, self.blocks["B"]] = np.diag(persistence)
        return weights[self.free]

    def residuals(self, coefficients: Floats) -> Floats:
        """Compute the residuals without any footprint, shape (..., transitions, stocks)."""
        return self.response - self.regressors @ np.swapaxes(self.weights(coefficients), -1, -2)

    def residuals_at(self, p: Parameters) -> Floats:
        """Compute the residuals with any footprints, shape (draws, transitions, stocks)."""
        residuals = self.residuals(self.coefficients(p))
        if self.fishing_input is not None:
            faded = effect_regressors(self.fishing_input, p.fading, p.B, p.M)
            residuals += p.D[:, None] * (self.regressors[:, self.blocks["D"]] - faded)
        if self.predation_input is not None:
            residuals -= p.G[:, None] * effect_regressors(
                self.predation_input, p.predation_fading, p.B, p.M
            )
        return residuals

    def _at_centre(self, weights: Floats, fading: Floats) -> Floats:
        """Compute what the regressors add where they are at their centre, shape (draws, stocks)."""
        total = weights @ self.centre
        if not fading.size:
            return total
        b, d = (np.diagonal(weights[:, :, self.blocks[name]], axis1=1, axis2=2) for name in "BD")
        return total + d * self.centre[self.blocks["D"]] * (fading - b) / (1 - fading)

    def parameters(
        self, coefficients: Floats, sigma: Floats, fading: Floats | None = None
    ) -> Parameters:
        """Convert draws of the centred coefficients to parameters in the user's units.

        Args:
            coefficients: Shape (draws, coefficients).
            sigma: Shape (draws, stocks, stocks).
            fading: Of fishing's footprint, if there is one; shape (draws, stocks).
        """
        weights = self.weights(coefficients)
        part = {name: weights[:, :, block] for name, block in self.blocks.items()}
        absent = np.zeros((len(weights), 0))
        fading = absent if fading is None else fading
        return Parameters(
            intercept=weights[:, :, 0] + self.level - self._at_centre(weights, fading),
            B=part["B"].copy(),
            C=part["C"].copy(),
            seasonal=part["seasonal"].copy(),
            D=np.diagonal(part["D"], axis1=1, axis2=2).copy(),
            Sigma=sigma,
            observation_variance=absent,
            M=np.diagonal(part["M"], axis1=1, axis2=2).copy(),
            drift_sd=absent,
            drift=absent,
            link_size=absent,
            noise_factor=absent,
            fading=fading,
            fishing_factor=absent,
            G=absent,
            predation_fading=absent,
            predation_factor=np.zeros((len(weights), self.stock_count, 0)),
            survey_variance=absent,
            survey_offset=absent,
            first_state=absent,
            true_log_biomass=np.zeros((len(weights), self.stock_count, 0)),
        )

    def coefficients(self, parameters: Parameters) -> Floats:
        """Convert parameters back to centred coefficients, shape (draws, coefficients)."""
        fishing = parameters.D[:, :, None] * np.eye(self.stock_count)
        momentum = parameters.M[:, None, :] * np.eye(self.stock_count, parameters.M.shape[1])
        lagged = [parameters.intercept[:, :, None], parameters.B, momentum]
        weights = np.concatenate([*lagged, parameters.C, parameters.seasonal, fishing], axis=2)
        weights[:, :, 0] += self._at_centre(weights, parameters.fading) - self.level
        return weights[(..., *self.free)]

    def standard_errors(self, covariance: Floats, sigma_errors: Floats) -> Parameters:
        """Convert the coefficients' covariance to standard errors in the user's units, as one draw."""
        count = len(covariance)
        scale = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
        root = (vectors * np.sqrt(np.clip(values, 0, None))).T * scale
        perturbed = replace(self, fixed_b=None).parameters(root, np.zeros((count, 0)))
        perturbed = perturbed._replace(intercept=perturbed.intercept - self.level)
        errors = Parameters(
            *(np.sqrt((block**2).sum(axis=0, keepdims=True)) for block in perturbed)
        )
        return errors._replace(Sigma=sigma_errors[None])


def dependent_columns(columns: Floats) -> list[int]:
    """List the columns that are linearly dependent, given a constant; none if all are free."""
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
        if 0 < len(columns) < len(regressors) and (
            tied := dependent_columns(regressors[:, columns])
        ):
            raise InputError(
                f"These series carry the same information (one is a copy or a linear combination "
                f"of the others): {names.listing(labels[columns[k]] for k in tied)}. Their effects "
                "cannot be told apart; leave one out."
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
    response = design.free_response - design.free_response.mean(axis=0)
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
