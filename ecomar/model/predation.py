"""The term for predation: a footprint that the share of each prey that is eaten drives."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import logit

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints, dense
from ecobase.errors import InputError, ModelWarning, Notes
from ecomar.data.stock_data import StockData
from ecomar.kernels.predators import add_predation_by_draw, relative_consumptions
from ecomar.model.footprint import FootprintInput, FootprintPrior, Numbers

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
"""The numbers behind the footprint's prior. validation/learn_predation.py writes them."""

USUAL_CV = 0.3
"""Of a weight eaten, where the table states none. It is an assumption."""

RECENT = 5
"""The table's last years, over which the weight eaten is set against the predator and the prey."""

_TYPICAL_CHANGE = 0.3
_LEARNED_CHANGES, _MOST_LEARNED = (0.12, 0.55), 1.8  # the numbers are not extrapolated beyond
_PLAUSIBLE_SHARES = (0.002, 10.0)  # of the total biomass, eaten in a year
_TOTAL_OVER_BIOMASS = (0.7, 30.0)
_MOST_SHARED_VARIANCE = 0.1  # more would cut off much of the effect's normal prior
_LEAST_CEILING = 2.0  # times its current size, up to which a predator eats in proportion
_FAR, _NEAR = 10, 2  # years before and after the end of the series


@dataclass(frozen=True, eq=False)
class Predation:
    """Who eats what share of whom, and the prior of the footprint that this leaves.

    A stock that eats its own kind is not its own predator.

    Attributes:
        prey: The position of each among the stocks.
        predators: Those that are stocks come first, each before any of them that it mostly eats.
        assessed: The positions of those among the stocks.
        shares: Of the prey's total biomass, eaten in a year; shape (times, prey, predators). They are in
            proportion to the predator. A table's yearly shares are too noisy to stand in for that: the
            series would take their noise for a weak effect.
        now: The position of the last time with any biomass.
        size: Each predator's abundance at that time, shape (predators,); 1 if there is no series of it.
        largest: The most that it has been.
        has_total: Whether the prey's total biomass was given, shape (prey,).
        effect: The mean of -G, shape (prey,).
        effect_spread: The standard deviation of G over that mean.
        fading_logit: The mean of the logit of the fading, shape (prey,).
        fading_spread: Its standard deviation.
        own_sd: Of the log of each link's own factor, which the series do not update; shape (prey,
            predators).
        table_years: By predator, the furthest from the present of the years that its rates are from.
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
    table_years: pd.Series

    @classmethod
    def of(cls, table: pd.DataFrame, data: StockData, numbers: Numbers, change: Floats) -> Self:
        """Derive the shares and the prior from a table of diets.

        ``change`` is the usual change in log biomass of every stock, prey or not; shape (stocks,).
        """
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
                total = numbers["predation_total"] * _interpolated(data.biomass[stock])
                has_total[stock] &= bool(rows["prey_biomass"].notna().any())
            size = _abundance(data, predator)
            pairs[predator, stock] = _rate_per_predator(rows, total, size, data.time[now]) * size
        by_link = pd.concat(pairs, axis=1, names=["predator", "prey"])
        eaten = by_link.iloc[max(now - RECENT + 1, 0) : now + 1].mean().groupby("prey").sum()[prey]
        _check_shares(by_link.mean().groupby("prey").sum())
        by_link = by_link[[pair for pair in by_link if pair[0] != pair[1]]]
        predators = _order_predators(by_link.iloc[now], data.stocks)
        grid = pd.MultiIndex.from_product([prey, predators])
        shares = by_link.swaplevel(axis=1).reindex(columns=grid, fill_value=0.0).to_numpy()
        cv = links.groupby(["prey", "predator"])["cv"].mean().fillna(USUAL_CV).reindex(grid)
        variance = np.log1p(cv.to_numpy().reshape(len(prey), -1) ** 2)
        shared = np.minimum(np.nanmin(variance, axis=1) / 2, _MOST_SHARED_VARIANCE)
        given = np.array(list(has_total.values()))
        added_variance = shared + ~given * numbers["predation_total_spread"] ** 2
        positions = [data.stocks.index(stock) for stock in prey]
        sizes = np.array([_abundance(data, predator) for predator in predators])[:, : now + 1]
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
            effect_spread=np.sqrt(numbers["predation_effect_spread"] ** 2 + added_variance),
            fading_logit=_fading_logit(eaten.to_numpy(), change[positions], numbers),
            fading_spread=np.full(len(prey), numbers["predation_fading_spread"]),
            own_sd=np.sqrt(np.nan_to_num(variance - shared[:, None])),
            table_years=_table_years(links, data.time[now]),
        )

    @property
    def current_shares(self) -> Floats:
        """The shares that the predators eat at their current size, shape (prey, predators)."""
        return self.shares[self.now]

    @property
    def lagged_shares(self) -> Floats:
        """The share of each prey that was eaten in the year before, shape (times, prey)."""
        eaten = self.shares.sum(axis=2)
        return np.vstack([eaten[:1], eaten[:-1]])

    def footprint_prior(self, inputs: FootprintInput) -> FootprintPrior:
        """Return the prior of G, which is at most zero, and of the fading."""
        effect = -self.effect, (self.effect * self.effect_spread) ** -2, 0.0
        fading = self.fading_logit, self.fading_spread
        return FootprintPrior(np.array(self.prey), inputs, *effect, *fading)

    def future_shares(
        self, link_factors: Floats, predator_factors: Floats
    ) -> tuple[Floats, Floats]:
        """Split the share of each prey that will be eaten into a constant and the stocks' parts.

        A link's factor applies only to changes from now, so today's share is the same in every draw.

        Args:
            link_factors: The uncertainty of each link, shape (draws, prey, predators).
            predator_factors: The scenario's, shape (predators,).

        Returns:
            The constant, shape (draws, prey); and what the `Predators.consumption` of each stock
            multiplies, shape (draws, prey, assessed predators).
        """
        links, assessed = self.current_shares * link_factors, len(self.assessed)
        future = links * predator_factors
        constant = (self.current_shares - links).sum(axis=2) + future[:, :, assessed:].sum(axis=2)
        return constant, future[:, :, :assessed]

    def note(self, data: StockData, notes: Notes) -> None:
        """Warn of missing total biomass, of tiny shares, and of a table that is far from the present."""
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
        ahead = self.table_years - data.time[self.now]
        faults = {
            "is old for {}. Each is taken to eat now as it did then, for its size": ahead < -_FAR,
            "is later than the series for {}. Their last sizes stand in for those years'": ahead
            > _NEAR,
        }
        for fault, wrong in faults.items():
            if wrong.any():
                listed = names.listing(
                    f"{name} ({year:.0f})" for name, year in self.table_years[wrong].items()
                )
                notes.add(
                    f"The predation table {fault.format(listed)}.",
                    ModelWarning,
                    stocks=[name for name in self.table_years[wrong].index if name in data.stocks],
                )


def _table_years(links: pd.DataFrame, last: int) -> pd.Series:
    """Find, by predator, the year of the table in use that is furthest from the year ``last``."""
    pairs = links.dropna(subset="year").groupby(["predator", "prey"])["year"]
    used = pairs.agg(lambda years: _latest_year(years, last))
    return used.groupby("predator").agg(lambda years: years.iloc[(years - last).abs().argmax()])


def _latest_year(years: pd.Series, last: int) -> float:
    """Find the latest year up to ``last``, or the earliest if all are after it."""
    return float(max(years.min(), years.where(years <= last, 0).max()))


def _interpolated(series: pd.Series) -> pd.Series:
    return series.interpolate(limit_direction="both")


def _abundance(data: StockData, predator: str) -> pd.Series:
    """Return a predator's biomass if it is a stock, else the covariate of its name, else ones."""
    if predator in data.stocks:
        return _interpolated(data.biomass[predator])
    size = _interpolated(data.covariates.get(predator, pd.Series(1.0, data.time)))
    if not (size > 0).all():
        raise InputError(
            f"The covariate {predator} is a predator's abundance, and so must be above zero. Give it as "
            "counts or weights, and not as logs or anomalies."
        )
    return size


def _total_biomass(data: StockData, stock: str) -> pd.Series | None:
    """Return a stock's total biomass; None unless the data have it in the units of its biomass."""
    ratio = data.total_biomass.get(stock, np.nan) / data.biomass[stock]
    if not ratio.count() or not _TOTAL_OVER_BIOMASS[0] < ratio.median() < _TOTAL_OVER_BIOMASS[1]:
        return None
    return _interpolated(ratio) * _interpolated(data.biomass[stock])


def _rate_per_predator(rows: pd.DataFrame, total: pd.Series, size: pd.Series, last: int) -> float:
    """Compute the share of the prey that a unit of the predator ate in the table's last years.

    Years after ``last`` count only if there are no others, so that a backtest does not see them.
    """
    if rows["year"].isna().all():
        given = rows["prey_biomass"].mean()
        exposure = (total * size).mean() if np.isnan(given) else given * size.mean()
        return float(rows["eaten"].sum() / exposure)
    latest = _latest_year(rows["year"], last)
    rows = rows[rows["year"].between(latest - RECENT + 1, latest)]
    years = np.clip(rows["year"].astype(int), total.index[0], last)
    prey = rows["prey_biomass"].fillna(total[years].set_axis(rows.index))
    return float(rows["eaten"].sum() / (prey.to_numpy() @ size[years].to_numpy()))


def _check_shares(shares: pd.Series) -> None:
    """Refuse a table in which a prey is eaten so many times over that its units must be wrong."""
    for stock, share in shares[shares > _PLAUSIBLE_SHARES[1]].items():
        raise InputError(
            f"The predation table has {share:,.0f} times the biomass of {stock} eaten in a year. Give the "
            "weight eaten in the units of a column prey_biomass, or else in those of the stock."
        )


def _order_predators(shares: pd.Series, stocks: list[str]) -> list[str]:
    """Put first the predators that are stocks, the least eaten first.

    ``shares`` is by predator and prey.
    """
    predators = list(shares.index.unique("predator"))
    left, order = [stock for stock in stocks if stock in predators], []
    while left:
        eaten = shares[shares.index.isin(left, "predator")].groupby("prey").sum()
        order.append(eaten.reindex(left, fill_value=0.0).idxmin())
        left.remove(order[-1])
    return [*order, *(name for name in predators if name not in stocks)]


def _fading_logit(eaten: Floats, change: Floats, numbers: Numbers) -> Floats:
    """Predict the logit of each prey's fading. One that is much eaten, or varies much, is short-lived."""
    relative = np.log(np.clip(change, *_LEARNED_CHANGES) / _TYPICAL_CHANGE)
    return (
        logit(numbers["predation_fading"])
        + numbers["predation_fading_by_eaten"] * np.minimum(eaten, _MOST_LEARNED) ** 2
        + numbers["predation_fading_by_change"] * relative
    )


class Predators(NamedTuple):
    """The predators that are stocks: the one input to the system that is not linear in its state.

    Attributes:
        places: Their positions in the state, shape (predators,).
        now: Their current log biomass.
        ceilings: The log of the multiple of that biomass beyond which their consumption levels off.
    """

    places: Ints
    now: Floats
    ceilings: Floats

    @classmethod
    def of(cls, predation: Predation | None) -> Self:
        """Select the predators that are stocks; there are none in a model without predation."""
        if predation is None:
            return cls(np.arange(0), np.zeros(0), np.zeros(0))
        count = len(predation.assessed)
        size, largest = predation.size[:count], predation.largest[:count]
        ceilings = np.log(np.maximum(largest / size, _LEAST_CEILING))
        return cls(predation.assessed, np.log(size), ceilings)

    def consumption(self, states: Floats) -> Floats:
        """Compute what each predator eats over what it eats now.

        ``states`` has shape (runs, state), and the result (runs, predators).
        """
        return relative_consumptions(
            dense(states.T[self.places] - self.now[:, None]), self.ceilings
        ).T

    def settled(self, mean: Floats, covariance: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """Add ``effects`` times the `consumption` to a normal distribution, and return its moments.

        Args:
            mean: Shape (draws, state).
            covariance: Shape (draws, state, state).
            effects: Shape (draws, state, predators).
        """
        mean, covariance = np.array(mean, order="C"), np.array(covariance, order="C")
        add_predation_by_draw(mean, covariance, dense(effects), *self)
        return mean, covariance
