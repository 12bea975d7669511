"""The prior as users state it, and as a fit records it."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, field, fields
from inspect import Signature, signature
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.files import plain
from ecomar.model.parameters import Axis, arranged, as_pandas

ByStock = float | Sequence[float] | Mapping[str, float]
ByPair: TypeAlias = (
    float | Sequence[Sequence[float]] | Mapping[str, Mapping[str, float]] | pd.DataFrame
)
CUSTOM_BLOCKS = ("self", "interaction", "covariate", "fishing", "momentum", "Sigma")

LEARNED = {
    "momentum_mean": 0.494,
    "momentum_sd": 0.369,
    "self_mean": 0.802,
    "self_sd": 0.187,
}
"""The prior for assessed fish stocks. validation/learn_prior.py writes these numbers."""


@dataclass(frozen=True)
class Prior:
    """Normal priors on the coefficients and an inverse-Wishart prior on Sigma.

    The defaults are proper, weakly informative and independent of units. A value by stock is a
    number, a sequence in the order of the stocks, or a mapping or Series that names some of them.
    A value by pair is a number, or a matrix with a row for each stock affected; the labels of a
    DataFrame or xarray decide, and may name some pairs only. Below, ``s`` is ``residual_sd``
    and ``S`` the number of stocks.

    The fields and stocks that you leave out keep their defaults, or in a `recommended` model its
    learned values. What you state means the same in any model: it is not ``relative``, and an
    ``interaction_sd`` is not shrunk, unless you say so.

    Attributes:
        self_mean: Mean of the diagonal of B, by stock.
        self_sd: Its standard deviation.
        interaction_mean: Mean of the rest of B, by pair.
        interaction_sd: Its standard deviation; ``0.5 / sqrt(S - 1)`` by default.
        covariate_sd: Standard deviation of the effect of one standard deviation of a covariate
            or seasonal term, in units of ``s``, by stock.
        fishing_mean: Mean of D before truncation, by stock. In a model with a footprint, 0 stands
            for the footprint's own.
        fishing_sd: Its standard deviation; by default 1 over the root mean square of F, or the
            footprint's own share of the mean.
        fishing_nonpositive: Whether D is held at or below zero.
        intercept_sd: Standard deviation of log growth at ``typical_biomass`` and mean drivers.
        typical_biomass: By stock; the geometric mean of the data by default.
        residual_sd: By stock; by default from regressing each stock on its own past and its F.
        residual_weight: Sigma is inverse-Wishart with mean ``diag(s^2)`` and
            ``S + 1 + residual_weight`` degrees of freedom: the years that ``s`` is worth.
        distributions: For PyMC only. Any prior for the blocks ``"self"``, ``"interaction"``,
            ``"covariate"``, ``"fishing"``, ``"momentum"`` and ``"Sigma"``, as a function of
            ``(name, shape)`` that makes the variable:
            ``lambda name, shape: pm.Beta(name, 4, 2, shape=shape)``.
        momentum_mean: Mean of M, by stock, in a model with momentum.
        momentum_sd: Its standard deviation.
        drift_sd: Median of the drift's long-run standard deviation, by stock; ``1.4 s`` by default.
        drift_spread: Standard deviation of its log.
        link_scale: Shrinks the links by scale, and learns their overall size. The standard
            deviation of the effect of j on i is then ``size x s[i] / sd(x[j]) / sqrt(S - 1)``, or
            ``size x interaction_sd`` if that is given. ``size`` is half-Cauchy with this median.
        stable: Whether each stock's own persistence and momentum must be stable by themselves.
        noise_change: Standard deviation of the log of a factor by which each stock's future shocks
            differ in size from its past ones. The data say nothing about it.
        relative: Whether ``intercept_sd`` and ``drift_sd`` are in units of ``q``, a stock's root mean
            square change in log biomass, and ``fishing_mean`` and ``fishing_sd`` in units of ``q``
            over its recent F. Such a prior suits stocks of any variability, and F in any units.
        survey_sd: A survey's variance, beyond what its CV states, is inverse-gamma with shape 1 and this
            squared as its scale. By default that is a tenth of the survey's mean squared change in logs.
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
    momentum_mean: ByStock = 0.2
    momentum_sd: ByStock = 0.25
    drift_sd: ByStock | None = None
    drift_spread: float = 0.8
    link_scale: float | None = None
    stable: bool = False
    noise_change: float = 0.0
    relative: bool = False
    survey_sd: float | None = None
    # The fields that were left out, with their defaults. `dataclasses.replace` hands it on.
    _unset: InitVar[Mapping[str, Any] | None] = None

    def __new__(cls, *values: Any, **named: Any) -> Self:
        prior, order = super().__new__(cls), [item.name for item in fields(cls)]
        left_out = [name for name in order[len(values) :] if name not in named]
        object.__setattr__(prior, "_unset", [*left_out, *_still_unset(named, order)])
        return prior

    def __post_init__(self, _: object) -> None:
        unset = {name: getattr(self, name) for name in vars(self)["_unset"]}
        object.__setattr__(self, "_unset", unset)
        checks.positive("residual_weight", self.residual_weight)
        checks.positive("drift_spread", self.drift_spread)
        checks.number("noise_change", self.noise_change, 0, 2)
        for name in ("link_scale", "survey_sd"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
        for block, make in self.distributions.items():
            if block not in CUSTOM_BLOCKS or not callable(make):
                raise InputError(
                    f"distributions takes the keys {', '.join(CUSTOM_BLOCKS)}, each with a function "
                    f"of (name, shape) that makes a PyMC variable; got {block!r}: {make!r}."
                )


# `help` and editors would otherwise show the arguments of `__new__`.
Prior.__signature__ = Signature(  # type: ignore[attr-defined]
    list(signature(Prior.__init__).parameters.values())[1:-1]
)


def _still_unset(named: Mapping[str, Any], order: list[str]) -> list[str]:
    """Find, among the arguments that `dataclasses.replace` passes, the fields that nobody has set.

    It passes the changes first, and then the other fields in their ``order``, as the very same objects.
    """
    before, passed = named.get("_unset") or {}, [name for name in named if name in order]
    breaks = [
        k for k in range(1, len(passed)) if order.index(passed[k]) < order.index(passed[k - 1])
    ]
    others = passed[max(breaks, default=0) :]
    return [name for name in others if name in before and named[name] is before[name]]


BY_LABEL = {
    item.name: 2 if item.type in (ByPair, ByPair | None) else 1
    for item in fields(Prior)
    if item.type in (ByStock, ByStock | None, ByPair, ByPair | None)
}
"""The fields that go by stock or by pair, with their number of axes."""


def stated_fields(prior: Prior) -> dict[str, Any]:
    """Return the fields that were set, be it to their default."""
    unset = vars(prior)["_unset"]
    return {
        item.name: getattr(prior, item.name) for item in fields(prior) if item.name not in unset
    }


def whole_prior(values: Mapping[str, Any]) -> Prior:
    """Make a prior in which every field counts as set, so that no model completes it."""
    default = Prior()
    return Prior(**{item.name: getattr(default, item.name) for item in fields(Prior)} | {**values})


def as_prior(prior: "Prior | str | None") -> Prior | None:
    """Turn a `Prior` or its name into a `Prior`, or into None for the flat prior."""
    if isinstance(prior, Prior):
        return prior
    name = checks.choice("prior (unless an ecomar.Prior)", prior or "default", ("default", "flat"))
    return whole_prior({}) if name == "default" else None


def describe(prior: Prior | None) -> str | dict[str, Any]:
    """Record a prior as ``"flat"``, ``"default"``, or the fields that differ from the default."""
    return "flat" if prior is None else changed_fields(prior) or "default"


def changed_fields(prior: Prior) -> dict[str, Any]:
    """Record the fields that differ from the default, for JSON."""
    record = {item.name: _as_json(getattr(prior, item.name)) for item in fields(prior)}
    record["distributions"] = sorted(prior.distributions)
    return {name: value for name, value in record.items() if value != getattr(Prior, name, [])}


def replaces_most(given: Prior, own: Prior | None) -> bool:
    """Tell whether ``given`` is back at the default in most fields that ``own`` had changed."""
    ours = changed_fields(own or Prior()).keys()
    return len(ours - changed_fields(given).keys()) > len(ours) / 2


def _as_json(value: Any) -> Any:
    value = as_pandas(value)
    if not isinstance(value, pd.DataFrame | pd.Series):
        return plain(value)
    if all(axis.equals(pd.RangeIndex(len(axis))) for axis in value.axes):
        return plain(value.to_numpy())
    return plain(value.to_dict("index") if value.ndim == 2 else value)


def restored_prior(record: str | Mapping[str, Any]) -> Prior | None:
    """Rebuild a prior from the record that `describe` made."""
    if isinstance(record, str):
        return as_prior(record)
    values = dict(record)
    values["distributions"] = dict.fromkeys(record.get("distributions", []), lost_distribution)
    for name in ("interaction_mean", "interaction_sd"):
        rows = values.get(name)
        if isinstance(rows, list) and isinstance(rows[0], dict):  # 0.1.0 took a table by position
            values[name] = [list(row.values()) for row in rows]
    return whole_prior(values)


def lost_distribution(name: str, shape: tuple[int, ...]) -> None:
    """Raise an error, in place of a function of the user's that a saved fit does not hold."""
    raise InputError(
        "A saved fit does not hold the functions of Prior.distributions, which are needed to refit "
        "the model or to draw from its prior. Fit again in Python, and use that fit."
    )


def values_by_stock(
    prior: Prior, name: str, stocks: Sequence[str], default: Floats | None = None
) -> Floats:
    """Return a field of the prior as checked numbers, shape (stocks,).

    Stocks that it does not name get ``default``, or else the field's own default.
    """
    fallback = getattr(Prior, name) if default is None else default
    values = _field_values(prior, name, [Axis("stock", stocks)], fallback)
    _check_values(name, values)
    return values


def values_by_pair(
    prior: Prior, name: str, stocks: Sequence[str], default: Floats | float
) -> Floats:
    """Return a field of the prior as checked numbers, shape (stocks, stocks), likewise."""
    values = _field_values(prior, name, [Axis("stock", stocks)] * 2, default)
    _check_values(name, values[~np.eye(len(stocks), dtype=bool)])
    return values


def named_values(prior: Prior, name: str, stocks: Sequence[str]) -> Floats:
    """Return a field by stock or by pair, with NaN for those that it does not name."""
    checked = values_by_stock if BY_LABEL[name] == 1 else values_by_pair
    checked(prior, name, stocks, np.ones(len(stocks)))  # so that a user's NaN is refused
    return _field_values(prior, name, [Axis("stock", stocks)] * BY_LABEL[name], np.nan)


def _field_values(prior: Prior, name: str, axes: list[Axis], default: Any) -> Floats:
    """Spread a field of the prior over these axes, whether it is one number, labelled, or None."""
    given, shape = as_pandas(getattr(prior, name)), [len(axis.labels) for axis in axes]
    if given is None:
        return np.broadcast_to(default, shape).astype(float)
    if not isinstance(given, Mapping) and np.ndim(given) == 0:
        return np.full(shape, checks.number(name, np.asarray(given).item()))
    return arranged(name, given, axes, np.asarray(default))


def _check_values(name: str, values: Floats) -> None:
    check = checks.number if name.endswith("mean") else checks.positive
    for value in values:
        check(name, value)
