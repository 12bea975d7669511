"""The prior that both samplers target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Bools, Floats, dense
from ecobase.errors import FitError, InputError
from ecobase.files import plain
from ecomar.model.design import Design
from ecomar.model.labels import Axis, arranged, as_pandas

ByStock = float | Sequence[float] | Mapping[str, float]
ByPair: TypeAlias = (
    float | Sequence[Sequence[float]] | Mapping[str, Mapping[str, float]] | pd.DataFrame
)
CUSTOM_BLOCKS = ("self", "interaction", "covariate", "fishing", "Sigma")


@dataclass(frozen=True)
class Prior:
    """Normal priors on the coefficients and an inverse-Wishart prior on Sigma.

    The defaults are proper, weakly informative and independent of units. A value by stock is a
    number, a sequence in the order of the stocks, or a mapping or Series that names some of them.
    A value by pair is a number, or a matrix with a row for each stock affected; the labels of a
    DataFrame or xarray decide, and may name some pairs only. Below, ``s`` is ``residual_sd``
    and ``S`` the number of stocks.

    Attributes:
        self_mean: Mean of the diagonal of B, by stock.
        self_sd: Its standard deviation.
        interaction_mean: Mean of the rest of B, by pair.
        interaction_sd: Its standard deviation; ``0.5 / sqrt(S - 1)`` by default.
        covariate_sd: Standard deviation of the effect of one standard deviation of a covariate
            or seasonal term, in units of ``s``, by stock.
        fishing_mean: Mean of D before truncation, by stock.
        fishing_sd: Its standard deviation; by default 1 over the root mean square of F.
        fishing_nonpositive: Whether D is held at or below zero.
        intercept_sd: Standard deviation of log growth at ``typical_biomass`` and mean drivers.
        typical_biomass: By stock; the geometric mean of the data by default.
        residual_sd: By stock; by default from regressing each stock on its own past and its F.
        residual_weight: Sigma is inverse-Wishart with mean ``diag(s^2)`` and
            ``S + 1 + residual_weight`` degrees of freedom: the years that ``s`` is worth.
        distributions: For PyMC only. Any prior for the blocks ``"self"``, ``"interaction"``,
            ``"covariate"``, ``"fishing"`` and ``"Sigma"``, as a function of ``(name, shape)``
            that makes the variable: ``lambda name, shape: pm.Beta(name, 4, 2, shape=shape)``.
    """

    self_mean: ByStock = 0.6
    self_sd: ByStock = 0.4
    interaction_mean: ByPair = 0.0
    interaction_sd: ByPair | None = None
    covariate_sd: ByStock = 2.0
    fishing_mean: ByStock = 0.0
    fishing_sd: ByStock | None = None
    fishing_nonpositive: bool = True
    intercept_sd: ByStock = 2.0
    typical_biomass: ByStock | None = None
    residual_sd: ByStock | None = None
    residual_weight: float = 1.0
    distributions: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.positive("residual_weight", self.residual_weight)
        for block, make in self.distributions.items():
            if block not in CUSTOM_BLOCKS or not callable(make):
                raise InputError(
                    f"distributions takes the keys {', '.join(CUSTOM_BLOCKS)}, each with a function "
                    f"of (name, shape) that makes a PyMC variable; got {block!r}: {make!r}."
                )


class Hyperparameters(NamedTuple):
    """A prior in the terms of one design. Precision, scale and df are zero where it is flat."""

    mean: Floats
    precision: Floats
    nonpositive: Bools
    scale: Floats
    df: float

    @property
    def normal(self) -> tuple[Floats, Floats, int]:
        """The coefficients' part, as the Gibbs kernels take it."""
        return dense(self.mean), dense(self.precision), int(self.nonpositive.sum())


def as_prior(prior: "Prior | str | None") -> Prior | None:
    """None stands for the flat prior."""
    if isinstance(prior, Prior):
        return prior
    name = checks.choice("prior (unless an ecomar.Prior)", prior or "default", ("default", "flat"))
    return Prior() if name == "default" else None


def describe(prior: Prior | None) -> str | dict[str, Any]:
    """The prior as it is recorded in a fit."""
    if prior is None:
        return "flat"
    record = {item.name: _recorded(getattr(prior, item.name)) for item in fields(prior)}
    record["distributions"] = sorted(prior.distributions)
    changed = {name: value for name, value in record.items() if value != getattr(Prior, name, [])}
    return changed or "default"


def _recorded(value: Any) -> Any:
    value = as_pandas(value)
    if not isinstance(value, pd.DataFrame | pd.Series):
        return plain(value)
    if all(axis.equals(pd.RangeIndex(len(axis))) for axis in value.axes):
        return plain(value.to_numpy())
    return plain(value.to_dict("index") if value.ndim == 2 else value)


def level(prior: Prior | None, design: Design, stocks: Sequence[str]) -> Floats | None:
    """The log biomass that the design must be centred on, if the prior fixes it."""
    if prior is None or prior.typical_biomass is None:
        return None
    return np.log(_by_stock(prior, "typical_biomass", stocks, np.exp(design.level)))


def hyperparameters(prior: Prior | None, design: Design, stocks: Sequence[str]) -> Hyperparameters:
    count, size = design.stock_count, len(design.free[0])
    if prior is None:
        flat = np.zeros(size)
        return Hyperparameters(flat, flat, flat != 0, np.zeros((count, count)), 0.0)
    blocks, own = design.blocks, np.eye(count, dtype=bool)
    noise = _by_stock(prior, "residual_sd", stocks, own_residual_sd(design, stocks))
    mean, sd = np.zeros(design.mask.shape), np.ones(design.mask.shape)
    sd[:, 0] = _by_stock(prior, "intercept_sd", stocks)
    for target, part, default in ((mean, "mean", 0.0), (sd, "sd", _interaction_sd(count))):
        target[:, blocks["B"]] = np.where(
            own,
            _by_stock(prior, f"self_{part}", stocks),
            _by_pair(prior, f"interaction_{part}", stocks, default),
        )
    drivers = slice(blocks["C"].start, blocks["seasonal"].stop)
    reach = _by_stock(prior, "covariate_sd", stocks) * noise
    sd[:, drivers] = reach[:, None] / np.maximum(design.regressors[:, drivers].std(axis=0), 1e-150)
    mean[:, blocks["D"]] = _by_stock(prior, "fishing_mean", stocks)
    sd[:, blocks["D"]] = _fishing_sd(prior, design, stocks)
    return Hyperparameters(
        mean=mean[design.free],
        precision=sd[design.free] ** -2,
        nonpositive=design.in_block("D") & bool(prior.fishing_nonpositive),
        scale=prior.residual_weight * np.diag(noise**2),
        df=count + 1.0 + prior.residual_weight,
    )


def scaled(prior: Prior, factor: float, design: Design, stocks: Sequence[str]) -> Prior:
    """With the standard deviation of every effect multiplied by ``factor``."""
    return replace(
        prior,
        self_sd=(factor * _by_stock(prior, "self_sd", stocks)).tolist(),
        interaction_sd=(
            factor * _by_pair(prior, "interaction_sd", stocks, _interaction_sd(len(stocks)))
        ).tolist(),
        covariate_sd=(factor * _by_stock(prior, "covariate_sd", stocks)).tolist(),
        fishing_sd=(factor * _fishing_sd(prior, design, stocks)).tolist(),
    )


def _interaction_sd(count: int) -> float:
    return 0.5 / max(count - 1, 1) ** 0.5


def _fishing_sd(prior: Prior, design: Design, stocks: Sequence[str]) -> Floats:
    f = design.regressors[:, design.blocks["D"]] + design.centre[design.blocks["D"]]
    typical = np.sqrt(np.mean(f**2, axis=0))
    return _by_stock(prior, "fishing_sd", stocks, 1 / np.where(typical > 0, typical, 1))


def own_residual_sd(design: Design, stocks: Sequence[str]) -> Floats:
    sd = np.empty(len(stocks))
    for i, stock in enumerate(stocks):
        own = design.regressors[:, [0, 1 + i, design.blocks["D"].start + i]]
        series = design.response[:, i]
        pairs = np.isfinite(series + own[:, 1])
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


def _by_pair(prior: Prior, name: str, stocks: Sequence[str], default: float) -> Floats:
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
