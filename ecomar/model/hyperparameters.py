"""A prior in the terms of one model and its data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ecobase import checks
from ecobase.arrays import Bools, Floats, dense
from ecobase.errors import FitError
from ecomar.model.design import Design
from ecomar.model.parameters import Axis, arranged, as_pandas
from ecomar.model.prior import Prior
from ecomar.model.specification import Specification

_RECENT = 10  # years
_DEFAULT_DRIFT = 1.4  # residual standard deviations


class Hyperparameters(NamedTuple):
    """Precision, scale and df are zero where the prior is flat.

    Attributes:
        precision: Of each free coefficient; for those that are ``shrunk``, at a link size of 1.
        drift: The median of the drift's standard deviation, by stock; empty without drift.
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
        """The coefficients' part, as the joint Gibbs kernels take it."""
        return dense(self.mean), dense(self.precision), int(self.nonpositive.sum())


def centred_design(prior: Prior | None, spec: Specification) -> Design:
    """Centred on the prior's typical biomass, if it gives one."""
    if prior is None or prior.typical_biomass is None:
        return spec.design
    typical = _by_stock(prior, "typical_biomass", spec.stocks, np.exp(spec.level))
    return spec.design_about(np.log(typical))


def hyperparameters(prior: Prior | None, spec: Specification, design: Design) -> Hyperparameters:
    stocks, count, blocks = spec.stocks, len(spec.stocks), design.blocks
    if prior is None:
        flat = np.zeros(len(design.free[0]))
        return Hyperparameters(
            flat, flat, flat != 0, np.zeros((count, count)), 0.0, flat != 0, flat[:0]
        )
    own, noise = np.eye(count, dtype=bool), _residual_sd(prior, spec)
    unit, fishing_unit = _units(prior, spec)
    mean, sd = np.zeros(design.mask.shape), np.ones(design.mask.shape)
    sd[:, 0] = unit * _by_stock(prior, "intercept_sd", stocks)
    mean[:, blocks["B"]] = np.where(
        own, _by_stock(prior, "self_mean", stocks), _by_pair(prior, "interaction_mean", stocks, 0.0)
    )
    sd[:, blocks["B"]] = np.where(own, _by_stock(prior, "self_sd", stocks), _link_sd(prior, spec))
    if spec.momentum:
        mean[:, blocks["M"]] = _by_stock(prior, "momentum_mean", stocks)
        sd[:, blocks["M"]] = _by_stock(prior, "momentum_sd", stocks)
    drivers = slice(blocks["C"].start, blocks["seasonal"].stop)
    reach = _by_stock(prior, "covariate_sd", stocks) * noise
    sd[:, drivers] = reach[:, None] / np.maximum(design.regressors[:, drivers].std(axis=0), 1e-150)
    mean[:, blocks["D"]] = fishing_unit * _fishing_mean(prior, spec)
    sd[:, blocks["D"]] = fishing_unit * _fishing_sd(prior, spec)
    return Hyperparameters(
        mean=mean[design.free],
        precision=sd[design.free] ** -2,
        nonpositive=design.in_block("D") & bool(prior.fishing_nonpositive),
        scale=prior.residual_weight * np.diag(noise**2),
        df=count + 1.0 + prior.residual_weight,
        shrunk=design.is_link & (prior.link_scale is not None),
        drift=unit * _drift_sd(prior, spec) if spec.drift else np.zeros(0),
    )


def widen_prior(prior: Prior, factor: float, spec: Specification) -> Prior:
    """With the standard deviation of every effect multiplied by ``factor``."""

    def times(name: str) -> list[float]:
        return (factor * _by_stock(prior, name, spec.stocks)).tolist()

    wider = replace(
        prior,
        self_sd=times("self_sd"),
        momentum_sd=times("momentum_sd"),
        covariate_sd=times("covariate_sd"),
        fishing_sd=(factor * _fishing_sd(prior, spec)).tolist(),
        drift_spread=factor * prior.drift_spread,
    )
    if prior.link_scale is not None:
        return replace(wider, link_scale=factor * prior.link_scale)
    return replace(wider, interaction_sd=(factor * _link_sd(prior, spec)).tolist())


def usual_f(spec: Specification) -> Floats:
    """The root mean square of each stock's F; 1 for an unfished stock."""
    f = np.ones(len(spec.stocks))
    f[spec.fished] = np.sqrt(np.mean(spec.lagged_f[spec.timeline.rows] ** 2, axis=0))
    return f


def _units(prior: Prior, spec: Specification) -> tuple[Floats, Floats]:
    """Of growth, and of D. Recent F is the last ten years' mean, but at least half the whole mean."""
    unit = np.ones(len(spec.stocks))
    if not prior.relative:
        return unit, unit
    f, recent = spec.lagged_f[spec.timeline.rows], unit.copy()
    last_years = f[-_RECENT * spec.seasons.per_year :]
    recent[spec.fished] = np.maximum(last_years.mean(axis=0), f.mean(axis=0) / 2)
    return spec.usual_change, spec.usual_change / recent


def _residual_sd(prior: Prior, spec: Specification) -> Floats:
    return _by_stock(prior, "residual_sd", spec.stocks, own_residual_sd(spec.design, spec.stocks))


def _link_sd(prior: Prior, spec: Specification) -> Floats:
    others = np.sqrt(max(len(spec.stocks) - 1, 1))
    if prior.link_scale is None:
        return _by_pair(prior, "interaction_sd", spec.stocks, 0.5 / others)
    spread = np.nanstd(spec.logs[spec.timeline.used], axis=0)
    by_scale = _residual_sd(prior, spec)[:, None] / spread / others
    return _by_pair(prior, "interaction_sd", spec.stocks, by_scale)


def stated_fishing(prior: Prior, spec: Specification) -> Bools:
    """The stocks whose mean of D the prior gives, so that a footprint's own is not used."""
    return _by_stock(prior, "fishing_mean", spec.stocks) != 0


def fishing_prior(prior: Prior, spec: Specification) -> tuple[Floats, Floats]:
    """Return the prior mean and sd of D for each fished stock, in the units that `Prior` takes."""
    return _fishing_mean(prior, spec)[spec.fished], _fishing_sd(prior, spec)[spec.fished]


def _fishing_mean(prior: Prior, spec: Specification) -> Floats:
    given = _by_stock(prior, "fishing_mean", spec.stocks)
    if spec.fishing_footprint is None:
        return given
    own = -spec.by_stock(spec.fishing_footprint.effect) / _units(prior, spec)[1]
    return np.where(stated_fishing(prior, spec), given, own)


def _fishing_sd(prior: Prior, spec: Specification) -> Floats:
    default = 1 / usual_f(spec) / _units(prior, spec)[1]
    if spec.fishing_footprint is not None:
        means = np.abs(_fishing_mean(prior, spec))[spec.fished]
        default[spec.fished] = spec.fishing_footprint.effect_spread * means
    return _by_stock(prior, "fishing_sd", spec.stocks, default)


def _drift_sd(prior: Prior, spec: Specification) -> Floats:
    default = _DEFAULT_DRIFT * _residual_sd(prior, spec) / _units(prior, spec)[0]
    return _by_stock(prior, "drift_sd", spec.stocks, default)


def own_residual_sd(design: Design, stocks: Sequence[str]) -> Floats:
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


def _by_stock(
    prior: Prior, name: str, stocks: Sequence[str], default: Floats | None = None
) -> Floats:
    fallback = getattr(Prior, name) if default is None else default
    values = _arranged(prior, name, [Axis("stock", stocks)], fallback)
    _check(name, values)
    return values


def _by_pair(prior: Prior, name: str, stocks: Sequence[str], default: Floats | float) -> Floats:
    values = _arranged(prior, name, [Axis("stock", stocks)] * 2, default)
    _check(name, values[~np.eye(len(stocks), dtype=bool)])
    return values


def _arranged(prior: Prior, name: str, axes: list[Axis], default: Any) -> Floats:
    given, shape = as_pandas(getattr(prior, name)), [len(axis.labels) for axis in axes]
    if given is None:
        return np.broadcast_to(default, shape).astype(float)
    if not isinstance(given, Mapping) and np.ndim(given) == 0:
        return np.full(shape, checks.number(name, np.asarray(given).item()))
    return arranged(name, given, axes, np.asarray(default))


def _check(name: str, values: Floats) -> None:
    check = checks.number if name.endswith("mean") else checks.positive
    for value in values:
        check(name, value)
