"""A `Prior` worked out for one model and its data, as the arrays that the samplers take."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats, dense
from ecobase.errors import FitError
from ecomar.model import covariates, drift, fishing, links, momentum
from ecomar.model.design import Design
from ecomar.model.prior import Prior, values_by_stock
from ecomar.model.specification import Specification

_RECENT = 10  # years


class Hyperparameters(NamedTuple):
    """The prior as arrays. Precision, scale and df are zero where it is flat.

    Attributes:
        mean: Of each free coefficient, in the order of `Design.free`, shape (coefficients,).
        precision: Likewise; for those that are ``shrunk``, at a link size of 1.
        nonpositive: Which coefficients are held at or below zero.
        scale: Of Sigma's inverse-Wishart prior, shape (stocks, stocks).
        df: Its degrees of freedom.
        shrunk: Which coefficients are links whose overall size is learned.
        drift: The median of the drift's standard deviation, shape (stocks,); empty without drift.
    """

    mean: Floats
    precision: Floats
    nonpositive: Bools
    scale: Floats
    df: float
    shrunk: Bools
    drift: Floats

    @property
    def normal(self) -> tuple[Floats, Floats, int]:
        """The means, precisions and number of nonpositive coefficients, for the joint kernels."""
        return dense(self.mean), dense(self.precision), int(self.nonpositive.sum())


def centred_design(prior: Prior | None, spec: Specification) -> Design:
    """Return the design, centred on the prior's typical biomass if it gives one."""
    if prior is None or prior.typical_biomass is None:
        return spec.design
    typical = values_by_stock(prior, "typical_biomass", spec.stocks, np.exp(spec.level))
    return spec.design_about(np.log(typical))


def hyperparameters(prior: Prior | None, spec: Specification, design: Design) -> Hyperparameters:
    """Put together the prior of every term, for the free coefficients of ``design``. None is flat."""
    stocks, count, blocks = spec.stocks, len(spec.stocks), design.blocks
    if prior is None:
        flat = np.zeros(len(design.free[0]))
        return Hyperparameters(
            flat, flat, flat != 0, np.zeros((count, count)), 0.0, flat != 0, flat[:0]
        )
    residual_sd = _residual_sd(prior, spec)
    unit, fishing_unit = _units(prior, spec)
    mean, sd = np.zeros(design.mask.shape), np.ones(design.mask.shape)
    sd[:, 0] = unit * values_by_stock(prior, "intercept_sd", stocks)
    mean[:, blocks["B"]], sd[:, blocks["B"]] = links.normal_prior(
        prior, stocks, _link_sd(prior, spec)
    )
    if spec.momentum:
        mean[:, blocks["M"]], sd[:, blocks["M"]] = momentum.normal_prior(prior, stocks)
    drivers = slice(blocks["C"].start, blocks["seasonal"].stop)
    sd[:, drivers] = covariates.prior_sd(
        prior, stocks, residual_sd, _spread(spec, design.regressors[:, drivers])
    )
    mean[:, blocks["D"]], sd[:, blocks["D"]] = fishing_unit * np.array(fishing_prior(prior, spec))
    drift_median = np.zeros(0)
    if spec.drift:
        drift_median = unit * drift.prior_median(prior, stocks, residual_sd, unit)
    return Hyperparameters(
        mean=mean[design.free],
        precision=sd[design.free] ** -2,
        nonpositive=design.in_block("D") & bool(prior.fishing_nonpositive),
        scale=prior.residual_weight * np.diag(residual_sd**2),
        df=count + 1.0 + prior.residual_weight,
        shrunk=design.is_link & (prior.link_scale is not None),
        drift=drift_median,
    )


def widen_prior(prior: Prior, factor: float, spec: Specification) -> Prior:
    """Multiply the prior standard deviation of every effect by ``factor``."""

    def times(name: str) -> list[float]:
        return (factor * values_by_stock(prior, name, spec.stocks)).tolist()

    wider = replace(
        prior,
        self_sd=times("self_sd"),
        momentum_sd=times("momentum_sd"),
        covariate_sd=times("covariate_sd"),
        fishing_sd=(factor * fishing_prior(prior, spec)[1]).tolist(),
        drift_spread=factor * prior.drift_spread,
    )
    if prior.link_scale is not None:
        return replace(wider, link_scale=factor * prior.link_scale)
    return replace(wider, interaction_sd=(factor * _link_sd(prior, spec)).tolist())


def rms_f(spec: Specification) -> Floats:
    """Compute the root mean square of each stock's F, shape (stocks,); 1 for an unfished stock."""
    f = np.ones(len(spec.stocks))
    f[spec.fished] = np.sqrt(np.nanmean(spec.fitted_f**2, axis=0))
    return f


def _spread(spec: Specification, columns: Floats) -> Floats:
    """Compute the sd of these regressors over each stock's transitions, shape (stocks or 1, columns)."""
    if not spec.timeline.uneven:
        return columns.std(axis=0)[None]
    return np.array([columns[own].std(axis=0) for own in spec.timeline.own.T])


def _units(prior: Prior, spec: Specification) -> tuple[Floats, Floats]:
    """Return the units in which the prior states growth and D, each of shape (stocks,).

    They are 1 unless the prior is relative. Recent F is the last ten years' mean, but at least half the
    whole mean.
    """
    unit = np.ones(len(spec.stocks))
    if not prior.relative:
        return unit, unit
    f, recent = spec.fitted_f, unit.copy()
    for own in f.T:  # the transitions that a stock lacks go first
        own[:] = own[np.argsort(np.isfinite(own), kind="stable")]
    last_years = f[-_RECENT * spec.seasons.per_year :]
    recent[spec.fished] = np.maximum(np.nanmean(last_years, axis=0), np.nanmean(f, axis=0) / 2)
    return spec.usual_change, spec.usual_change / recent


def _residual_sd(prior: Prior, spec: Specification) -> Floats:
    """Return the prior's residual sd, or else `own_residual_sd`; shape (stocks,)."""
    return values_by_stock(
        prior, "residual_sd", spec.stocks, own_residual_sd(spec.design, spec.stocks)
    )


def _link_sd(prior: Prior, spec: Specification) -> Floats:
    return links.link_sd(prior, spec.stocks, _residual_sd(prior, spec), spec.fitted_logs)


def fishing_prior(prior: Prior, spec: Specification) -> tuple[Floats, Floats]:
    """Return the prior mean and sd of D, each of shape (stocks,), in the units that `Prior` takes."""
    unit = _units(prior, spec)[1]
    return fishing.normal_prior(prior, spec.data, spec.fishing_footprint, rms_f(spec), unit)


def own_residual_sd(design: Design, stocks: Sequence[str]) -> Floats:
    """Regress each stock on its own past and F, and return the residual sd, shape (stocks,)."""
    sd = np.empty(len(stocks))
    for i, stock in enumerate(stocks):
        own = design.regressors[:, design.own_columns(i)]
        series = design.response[:, i]
        pairs = np.isfinite(series + own.sum(axis=1))
        if pairs.sum() < 6:  # hardly two observations in a row, so the past is no guide
            own, pairs = own[:, :1], np.isfinite(series)
        own, series = own[pairs], series[pairs]
        solution, _, rank, _ = np.linalg.lstsq(own, series)
        residuals = series - own @ solution
        sd[i] = np.sqrt(residuals @ residuals / (len(own) - rank))
        if sd[i] < 1e-9:
            raise FitError(
                f"The biomass of {stock} follows exactly from its own past, so there is no noise to "
                "estimate. Leave out series that are constant or computed."
            )
    return sd
