"""Predation as a removal: the share of each prey that is eaten, and the prior of its footprint."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import logit

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints, dense
from ecobase.errors import InputError, ModelWarning, Notes
from ecomar.data.stock_data import StockData
from ecomar.kernels.predators import appetites, settle_each
from ecomar.model.footprint import Numbers

USUAL_CV = 0.3
"""Of a weight eaten, where the table states none. It is an assumption."""

RECENT = 5
"""The table's last years, over which the weight eaten is set against the predator and the prey."""

_TYPICAL_CHANGE = 0.3
_LEARNED_CHANGES, _MOST_LEARNED = (0.12, 0.55), 1.8  # the numbers are not extrapolated beyond
_PLAUSIBLE_SHARES = (0.002, 10.0)  # of the total biomass, eaten in a year
_TOTAL_OVER_BIOMASS = (0.7, 30.0)
_MOST_SHARED_VARIANCE = 0.1  # more would cut off much of the effect's normal prior
_FAR, _NEAR = 10, 2  # years before and after the end of the series


@dataclass(frozen=True, eq=False)
class Predation:
    """Arrays go by prey, and then by predator. A stock that eats its own kind is not its own predator.

    Attributes:
        prey: The position of each among the stocks.
        predators: Those that are stocks come first, each before any of them that it mostly eats.
        assessed: The positions of those among the stocks.
        shares: By time step too, the share of the prey's total biomass that is eaten in a year. It is in
            proportion to the predator. A table's yearly shares are too noisy to stand in for that: the
            series would take their noise for a weak effect.
        now: The last time step with any biomass.
        size: Each predator's at that time; 1 if there is no series of it.
        largest: The most that it has been.
        has_total: Whether the prey's total biomass was given.
        effect: The mean of -G, which has ``effect_spread`` times that as its standard deviation.
        own_sd: Of the log of each link's own factor, which the series do not update.
        dated: By predator, the furthest from the present of the years that its rates are from.
    """

    prey: list[int]
    predators: list[str]
    assessed: Ints
    shares: Floats
    now: int
    size: Floats
    largest: Floats
    has_total: Bools
    effect: Floats
    effect_spread: Floats
    fading_logit: Floats
    fading_spread: Floats
    own_sd: Floats
    dated: pd.Series

    @classmethod
    def of(cls, table: pd.DataFrame, data: StockData, numbers: Numbers, change: Floats) -> Self:
        """``change`` is each stock's usual change in log biomass."""
        now = int(np.flatnonzero(data.biomass.notna().any(axis=1))[-1])
        table = table[table.groupby(["predator", "prey"])["eaten"].transform("sum") > 0]
        links = table[table["predator"] != table["prey"]]
        prey = [stock for stock in data.stocks if stock in set(links["prey"])]
        totals = {stock: _total_biomass(data, stock) for stock in prey}
        pairs, has_total = {}, dict.fromkeys(prey, True)
        for (predator, stock), rows in table[table["prey"].isin(prey)].groupby(
            ["predator", "prey"]
        ):
            total = totals[stock]
            if total is None:
                total = numbers["predation_total"] * _filled(data.biomass[stock])
                has_total[stock] &= bool(rows["prey_biomass"].notna().any())
            size = _size(data, predator)
            pairs[predator, stock] = _rate(rows, total, size, data.time[now]) * size
        every = pd.concat(pairs, axis=1, names=["predator", "prey"])
        eaten = every.iloc[max(now - RECENT + 1, 0) : now + 1].mean().groupby("prey").sum()[prey]
        _check_shares(every.mean().groupby("prey").sum())
        every = every[[pair for pair in every if pair[0] != pair[1]]]
        predators = _in_order(every.iloc[now], data.stocks)
        grid = pd.MultiIndex.from_product([prey, predators])
        shares = every.swaplevel(axis=1).reindex(columns=grid, fill_value=0.0).to_numpy()
        cv = links.groupby(["prey", "predator"])["cv"].mean().fillna(USUAL_CV).reindex(grid)
        variance = np.log1p(cv.to_numpy().reshape(len(prey), -1) ** 2)
        shared = np.minimum(np.nanmin(variance, axis=1) / 2, _MOST_SHARED_VARIANCE)
        given = np.array(list(has_total.values()))
        unsure = shared + ~given * numbers["predation_total_spread"] ** 2
        positions = [data.stocks.index(stock) for stock in prey]
        sizes = np.array([_size(data, predator) for predator in predators])[:, : now + 1]
        return cls(
            prey=positions,
            predators=predators,
            assessed=np.array([data.stocks.index(p) for p in predators if p in data.stocks], int),
            shares=shares.reshape(len(shares), len(prey), -1),
            now=now,
            size=sizes[:, -1],
            largest=sizes.max(axis=1),
            has_total=given,
            effect=np.full(len(prey), numbers["predation_effect"]),
            effect_spread=np.sqrt(numbers["predation_effect_spread"] ** 2 + unsure),
            fading_logit=_fading_logit(eaten.to_numpy(), change[positions], numbers),
            fading_spread=np.full(len(prey), numbers["predation_fading_spread"]),
            own_sd=np.sqrt(np.nan_to_num(variance - shared[:, None])),
            dated=_dated(links, data.time[now]),
        )

    @property
    def present(self) -> Floats:
        """The shares that the predators eat at their present size."""
        return self.shares[self.now]

    @property
    def acting(self) -> Floats:
        """By time step and prey, the share that was eaten in the year before."""
        eaten = self.shares.sum(axis=2)
        return np.vstack([eaten[:1], eaten[:-1]])

    def note(self, data: StockData, notes: Notes) -> None:
        prey = np.array(data.stocks)[self.prey]
        if not self.has_total.all():
            notes.add(
                f"The total biomass of {names.listing(prey[~self.has_total])} is not given, so a usual "
                "multiple of its SSB stands in, and predation on it is less sure. Add a column tsb to "
                "the stocks, or prey_biomass to the predation table.",
                stocks=prey[~self.has_total],
            )
        if (little := self.shares.sum(axis=2).mean(axis=0) < _PLAUSIBLE_SHARES[0]).any():
            notes.add(
                f"Under {_PLAUSIBLE_SHARES[0]:.1%} of the biomass of {names.listing(prey[little])} is "
                "eaten in a year. Check the table's last years, and that its weights are in the right units.",
                stocks=prey[little],
            )
        ahead = self.dated - data.time[self.now]
        faults = {
            "is old for {}. Each is taken to eat now as it did then, for its size": ahead < -_FAR,
            "is later than the series for {}. Their last sizes stand in for those years'": ahead
            > _NEAR,
        }
        for fault, wrong in faults.items():
            if wrong.any():
                listed = names.listing(
                    f"{name} ({year:.0f})" for name, year in self.dated[wrong].items()
                )
                notes.add(
                    f"The predation table {fault.format(listed)}.",
                    ModelWarning,
                    stocks=[name for name in self.dated[wrong].index if name in data.stocks],
                )


def _dated(links: pd.DataFrame, last: int) -> pd.Series:
    pairs = links.dropna(subset="year").groupby(["predator", "prey"])["year"]
    used = pairs.agg(lambda years: _latest(years, last))
    return used.groupby("predator").agg(lambda years: years.iloc[(years - last).abs().argmax()])


def _latest(years: pd.Series, last: int) -> float:
    return float(max(years.min(), years.where(years <= last, 0).max()))


def _filled(series: pd.Series) -> pd.Series:
    return series.interpolate(limit_direction="both")


def _size(data: StockData, predator: str) -> pd.Series:
    """A covariate of the predator's name is its abundance."""
    if predator in data.stocks:
        return _filled(data.biomass[predator])
    size = _filled(data.covariates.get(predator, pd.Series(1.0, data.time)))
    if not (size > 0).all():
        raise InputError(
            f"The covariate {predator} is a predator's abundance, and so must be above zero. Give it as "
            "counts or weights, and not as logs or anomalies."
        )
    return size


def _total_biomass(data: StockData, stock: str) -> pd.Series | None:
    """None unless the stocks' table has it, in the units of the biomass."""
    ratio = data.total_biomass.get(stock, np.nan) / data.biomass[stock]
    if not ratio.count() or not _TOTAL_OVER_BIOMASS[0] < ratio.median() < _TOTAL_OVER_BIOMASS[1]:
        return None
    return _filled(ratio) * _filled(data.biomass[stock])


def _rate(rows: pd.DataFrame, total: pd.Series, size: pd.Series, last: int) -> float:
    """The share of the prey that a unit of the predator ate in the table's last years.

    Years after ``last`` count only if there are no others, so that a backtest does not see them.
    """
    if rows["year"].isna().all():
        given = rows["prey_biomass"].mean()
        met = (total * size).mean() if np.isnan(given) else given * size.mean()
        return float(rows["eaten"].sum() / met)
    latest = _latest(rows["year"], last)
    rows = rows[rows["year"].between(latest - RECENT + 1, latest)]
    years = np.clip(rows["year"].astype(int), total.index[0], last)
    prey = rows["prey_biomass"].fillna(total[years].set_axis(rows.index))
    return float(rows["eaten"].sum() / (prey.to_numpy() @ size[years].to_numpy()))


def _check_shares(shares: pd.Series) -> None:
    for stock, share in shares[shares > _PLAUSIBLE_SHARES[1]].items():
        raise InputError(
            f"The predation table has {share:,.0f} times the biomass of {stock} eaten in a year. Give the "
            "weight eaten in the units of a column prey_biomass, or else in those of the stock."
        )


def _in_order(present: pd.Series, stocks: list[str]) -> list[str]:
    """``present`` is by predator and prey."""
    every = list(present.index.unique("predator"))
    left, order = [stock for stock in stocks if stock in every], []
    while left:
        eaten = present[present.index.isin(left, "predator")].groupby("prey").sum()
        order.append(eaten.reindex(left, fill_value=0.0).idxmin())
        left.remove(order[-1])
    return [*order, *(name for name in every if name not in stocks)]


def _fading_logit(eaten: Floats, change: Floats, numbers: Numbers) -> Floats:
    """A prey that is much eaten, or that varies much, is short-lived."""
    relative = np.log(np.clip(change, *_LEARNED_CHANGES) / _TYPICAL_CHANGE)
    return (
        logit(numbers["predation_fading"])
        + numbers["predation_fading_by_eaten"] * np.minimum(eaten, _MOST_LEARNED) ** 2
        + numbers["predation_fading_by_change"] * relative
    )


LEAST_CEILING = 2.0  # times its present size, up to which a predator eats in proportion


class Predators(NamedTuple):
    """Their ``places`` in the state, their log biomass ``now``, and the ``ceilings`` of their appetites."""

    places: Ints
    now: Floats
    ceilings: Floats

    def consumption(self, states: Floats) -> Floats:
        """By run and predator, what it eats over what it eats now."""
        return appetites(dense(states.T[self.places] - self.now[:, None]), self.ceilings).T

    def settled(self, mean: Floats, covariance: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """By draw, a normal distribution after ``effects`` times the appetites have been added to it."""
        mean, covariance = np.array(mean, order="C"), np.array(covariance, order="C")
        settle_each(mean, covariance, dense(effects), *self)
        return mean, covariance


PREDATION = {
    "predation_effect": 0.949,
    "predation_effect_spread": 0.204,
    "predation_fading": 0.811,
    "predation_fading_by_change": -0.746,
    "predation_fading_by_eaten": -1.004,
    "predation_fading_spread": 0.560,
    "predation_total": 1.797,
    "predation_total_spread": 0.329,
}
