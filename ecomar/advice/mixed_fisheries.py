"""Mixed fisheries: the fleets' best efforts, and the tables of all their scenarios."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import names, text
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.tables import FileOptions
from ecomar.advice.evaluation import Baseline
from ecomar.advice.fleets import AT_HIGHEST, NO_STOCK, Efforts, Fishery, standard_scenarios
from ecomar.advice.options import Option, project_options
from ecomar.advice.settings import AdviceSettings
from ecomar.advice.short_term import ShortTermForecast
from ecomar.advice.targets import allowed_risk, highest_within, risk_allowance
from ecomar.data.stock_data import StockData
from ecomar.fitting.findings import Findings
from ecomar.io.fleets import read_fleets
from ecomar.text import mixed as words


@dataclass(frozen=True, repr=False, eq=False)
class MixedFisheries(Findings):
    """The scenarios for the year of the advice. Intervals are central 90% ones.

    In ``min`` each fleet stops when it has taken its first quota, and in ``max`` its last. In ``status quo``
    it keeps its effort, and in a stock's own, such as ``cod quota``, it takes just that. ``best`` gives the
    most catch or value with every stock within its limit on risk; ``best within advice`` also keeps each
    stock's F within its advice.

    Attributes:
        maximised: ``catch`` or ``value``.
        scenarios: By scenario and stock: the ``catch``, beside the ``advice`` and all fleets' ``quota``; the
            share by which it is ``over_advice`` (over the quota, without a series); its ``f``; the next
            ``biomass``, and the chance that it is ``below_blim``. The best efforts also have the ``risk``
            of going on so through the period of the advice, and its ``risk_limit``.
        fleets: By scenario and fleet: its ``effort`` over the present, its ``catch`` and ``value``, and the
            ``choke`` stock that stops it, unless it is ``at_highest_effort`` first.
        catches: By scenario, fleet and stock: the ``catch`` and the ``quota``.
        table: The rows of the table of fleets that were used.
    """

    maximised: str
    scenarios: pd.DataFrame
    fleets: pd.DataFrame
    catches: pd.DataFrame
    table: pd.DataFrame

    def _record(self) -> dict[str, Any]:
        return {
            name: rows
            for name, rows in super()._record().items()
            if name not in ("catches", "table")
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {f"mixed_{name}": table for name, table in super()._tables().items()}

    def _text(self) -> str:
        summary = text.paragraph(words.summary(self.fleets, self.maximised))
        return text.blocks(summary, words.scenarios(self.scenarios, self.fleets, self.maximised))


_ROUNDS, _FREE_ROUNDS = 8, 3  # after the free ones, ceilings only fall
_MARGIN = 0.97  # of the risk that allowance be added, so that a search does not creep up on it
_BINDING = 1 - 1e-4
_NOTICED = 0.005  # of risk
_STEP = 1e-6


class Objective(NamedTuple):
    """What the best efforts maximise, and within which bounds.

    Attributes:
        worth: Of a unit of catch, shape (named fleets, stocks).
        low: Each named fleet's lowest effort.
        high: Its highest.
    """

    worth: Floats
    low: Floats
    high: Floats


def best_efforts(
    fishery: Fishery,
    objective: Objective,
    advised: Baseline,
    highest: Floats,
    alpha: float,
    notes: Notes,
) -> Efforts:
    """Find the efforts of most catch or value that keep every stock within its limit on risk.

    No stock's F is above that which its rule makes of the ``highest`` target, shape (fished,). To go on
    so, each target is scaled as its F is. Sparing a predator can then put its prey over the limit, in
    which case the prey's ceiling is lowered and the search made again.
    """
    usual = fishery.cautious_f(advised.evaluation.rule, advised.targets)
    stocks, top = advised.evaluation.points.index, highest
    for rounds in range(_ROUNDS):
        ceilings = fishery.cautious_f(advised.evaluation.rule, highest)
        others = fishery.other_fleets_effort(fishery.highest_f_within(np.minimum(usual, ceilings)))
        efforts, relaxed = maximise_within(
            fishery, objective, fishery.highest_f_within(ceilings), others
        )
        shares = np.minimum(fishery.f(efforts.effort) / np.where(ceilings > 0, ceilings, 1), 1)
        targets = np.where(ceilings > 0, shares * highest, np.minimum(advised.targets, highest))
        baseline = advised.at(targets)
        allowance = risk_allowance(baseline, alpha)
        over = baseline.risk - baseline.closed_risk > allowance
        again = over | ((highest < top) & (rounds < _FREE_ROUNDS))
        tried = np.where(over, targets, top)
        found = highest_within(
            baseline.added_risk, np.where(again, _MARGIN * allowance, np.nan), tried, highest / 2
        )
        if not over.any() and (found <= highest / _MARGIN).all():
            break
        highest = np.where(again, found, highest)
    else:
        notes.add(
            f"The best effort that was found leaves {names.listing(stocks[over])} a "
            "little over the limit on risk.",
            ModelWarning,
            stocks[over],
        )
    if relaxed:
        notes.add(
            f"Even the lowest effort allowed takes too much of {names.listing(relaxed)}, so in the best "
            "efforts the fleets that catch it have no lower bound.",
            ModelWarning,
            relaxed,
            brief="the fleets' best effort is under the lowest allowed",
        )
    was = allowed_risk(advised.closed_risk, alpha)
    if (spared := baseline.evaluation.has_blim & (baseline.risk > was + _NOTICED)).any():
        notes.add(
            f"At a best effort the risk to {names.listing(stocks[spared])} is above the "
            "limit of the cautious catch. Its predators are fished less there, which raises its risk with no "
            "catch, and so its limit.",
            ModelWarning,
            stocks[spared],
            brief="the fleets' best effort spares its predators, and so raises its risk",
        )
    risk, limit = np.where(
        baseline.evaluation.has_blim,
        [baseline.risk, allowed_risk(baseline.closed_risk, alpha)],
        np.nan,
    )
    return efforts._replace(risk=risk, limit=limit)


def maximise_within(
    fishery: Fishery, objective: Objective, ceilings: Floats, others: Floats
) -> tuple[Efforts, list[str]]:
    """Maximise the objective with each stock's F under its ceiling.

    Args:
        ceilings: Shape (fished,).
        others: The effort of the fleets outside the table, shape (fished,).

    Returns:
        The efforts, and the stocks for whose sake the lower bounds on effort gave way.
    """
    from scipy.optimize import minimize

    partial_f = fishery.partial_f[fishery.named]
    taken = others @ fishery.partial_f[len(fishery.fleets) :]
    limits = np.where(fishery.limiting.any(axis=0), np.nansum(fishery.quotas, axis=0), np.inf)
    limits[fishery.fished] = np.maximum(ceilings - taken[fishery.fished], 0)
    broken = objective.low @ partial_f > limits
    low = np.where(partial_f[:, broken].any(axis=1), 0.0, objective.low)
    high = np.where((partial_f[:, limits == 0] > 0).any(axis=1), 0.0, objective.high)
    held = np.flatnonzero(np.isfinite(limits) & (limits > 0) & partial_f.any(axis=0))
    use, worth = partial_f[:, held] / limits[held], objective.worth * partial_f
    worth /= max(float(worth.sum(axis=0) @ fishery.catch_per_f(partial_f.sum(axis=0))), 1e-300)

    def loss(effort: Floats) -> tuple[float, Floats]:
        totals, by_stock = effort @ partial_f + taken, effort @ worth
        each = fishery.catch_per_f(totals)
        slope = (fishery.catch_per_f(totals + _STEP) - each) / _STEP
        return -float(by_stock @ each), -(worth @ each + partial_f @ (by_stock * slope))

    within = {"type": "ineq", "fun": lambda effort: 1 - effort @ use, "jac": lambda _: -use.T}
    effort = low
    if (high > low).any():
        options = {"ftol": 1e-12, "maxiter": 1000}
        bounds = np.c_[low, high]
        found = minimize(loss, low, jac=True, bounds=bounds, constraints=within, options=options)
        effort = np.clip(found.x, low, high)
        effort /= max((effort @ use).max(initial=0), 1)
    reached = np.where(effort @ partial_f >= _BINDING * limits, 1 / np.maximum(limits, 1e-300), 0)
    tightest = (partial_f * reached).argmax(axis=1)
    stopped = (partial_f * reached).any(axis=1) & (effort < _BINDING * objective.high)
    stopped_by = np.r_[np.where(stopped, tightest, NO_STOCK), np.full(len(others), NO_STOCK)]
    return Efforts(np.r_[effort, others], stopped_by), list(np.array(fishery.stocks)[broken])


_OUTCOMES = ["biomass", "biomass_lower", "biomass_upper", "below_blim"]


def read_fleet_table(
    settings: AdviceSettings, data: StockData, year: int, notes: Notes
) -> pd.DataFrame | None:
    """Read the user's table of fleets for advice on this year; None if there is none."""
    if (fleets := settings.fleets) is None:
        return None
    return read_fleets(fleets.table, fleets.names, data, year, FileOptions(notes=notes))


def fleet_scenarios(
    rows: pd.DataFrame,
    forecast: ShortTermForecast,
    baseline: Baseline,
    advice: pd.DataFrame,
    settings: AdviceSettings,
    notes: Notes,
) -> MixedFisheries:
    """Find the fleets' efforts in ICES's scenarios and at their best, and tabulate what they lead to."""
    assert settings.fleets is not None
    fishery = Fishery.of(rows, forecast, advice, notes)
    maximised = _maximised(fishery, settings.fleets.maximise, notes)
    objective = _objective(rows, fishery, maximised, settings.fleets.effort_bounds)
    best_within = partial(
        best_efforts, fishery, objective, baseline, alpha=settings.alpha, notes=notes
    )
    limits = advice["limit_f"].fillna(advice["target_f"]).to_numpy(dtype=float)
    within_advice = best_within(baseline.targets)
    best = {
        "best": within_advice if settings.joint else best_within(limits),
        "best within advice": within_advice,
    }
    standard = standard_scenarios(fishery, advice["f_assessed"].to_numpy(dtype=float))
    scenarios = dict(list(standard.items())[:3]) | best | standard
    catches = {name: fishery.catches(efforts.effort) for name, efforts in scenarios.items()}
    return MixedFisheries(
        maximised=maximised,
        scenarios=_stock_table(fishery, scenarios, catches),
        fleets=_stack({n: _fleet_table(fishery, scenarios[n], catches[n]) for n in scenarios}),
        catches=_stack({n: _catch_table(fishery, catches[n]) for n in scenarios}),
        table=rows,
    )


def _maximised(fishery: Fishery, asked: str | None, notes: Notes) -> str:
    """Choose between ``catch`` and ``value``: as asked, or else value if every stock has a price."""
    unpriced = ~(fishery.prices[:, fishery.listed] > 0).any(axis=0)
    without = np.array(fishery.stocks)[fishery.listed][unpriced]
    lacking = names.listing(without)
    if asked == "value" and unpriced.any():
        raise InputError(
            f"The fleets have no price for {lacking}. Give one, or maximise the catch."
        )
    if asked is None and unpriced.any() and not unpriced.all():
        notes.add(
            f"The fleets have no price for {lacking}, so catch is maximised, and not value.",
            stocks=without,
        )
    return asked or ("catch" if unpriced.any() else "value")


def _objective(
    rows: pd.DataFrame, fishery: Fishery, maximised: str, bounds: list[float]
) -> Objective:
    """Set each fleet's prices and bounds. Its own bound overrules the general one at the other end too."""
    own = rows.groupby("fleet")[["min_effort", "max_effort"]].max().loc[fishery.fleets]
    low = own["min_effort"].fillna(np.fmin(own["max_effort"], bounds[0])).to_numpy()
    high = own["max_effort"].fillna(np.fmax(own["min_effort"], bounds[1])).to_numpy()
    prices = np.nan_to_num(fishery.prices)
    return Objective(prices if maximised == "value" else np.ones(prices.shape), low, high)


def _as_option(fishery: Fishery, efforts: Efforts, catches: Floats) -> Option:
    """Turn a scenario into a catch option. Its catch is certain if it is mostly taken up to quotas."""
    stopped = efforts.stopped_by[:, None] == np.arange(catches.shape[1])
    total = catches.sum(axis=0)
    fixed = (2 * (catches * stopped).sum(axis=0) > total) & (efforts.risk is None)
    f = fishery.f(efforts.effort)
    return Option(f, f, total[fishery.fished] / fishery.catch_scale, fixed[fishery.fished])


def _stock_table(
    fishery: Fishery, scenarios: dict[str, Efforts], catches: dict[str, Floats]
) -> pd.DataFrame:
    """Project each scenario, and tabulate `MixedFisheries.scenarios`."""
    forecast, index = fishery.forecast, pd.Index(fishery.stocks, name="stock")
    options = {
        name: _as_option(fishery, efforts, catches[name]) for name, efforts in scenarios.items()
    }
    outcomes = project_options(forecast, options, forecast.setup)
    interval, fished, tables = forecast.catch_interval(), index[fishery.fished], {}
    quota = np.where(fishery.limiting.any(axis=0), np.nansum(fishery.quotas, axis=0), np.nan)
    for name, efforts in scenarios.items():
        table = pd.DataFrame({"catch": catches[name].sum(axis=0)}, index)
        spread = np.where(options[name].stated, 1, interval)
        spread = spread * table["catch"].to_numpy()[fishery.fished]
        table = table.join(pd.DataFrame(spread.T, fished, ["catch_lower", "catch_upper"]))
        table = table.assign(advice=fishery.advice, quota=quota)
        reference = table["advice"].fillna(table["quota"])
        table["over_advice"] = table["catch"] / reference.where(reference > 0) - 1
        table = table.join(outcomes.xs(name, level="option")[["f", *_OUTCOMES]])
        risks = pd.DataFrame(
            {"risk": efforts.risk, "risk_limit": efforts.limit}, fished, dtype=float
        )
        tables[name] = table.join(risks).iloc[fishery.listed]
    return _stack(tables)


def _stack(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack tables by scenario. Pandas warns at a look-up unless the index's codes rise with the rows."""
    table = pd.concat(tables, names=["scenario"])
    index = table.index
    codes, levels = zip(*(index.get_level_values(n).factorize() for n in index.names), strict=True)
    return table.set_axis(pd.MultiIndex(levels, codes, names=index.names))


def _fleet_table(fishery: Fishery, efforts: Efforts, catches: Floats) -> pd.DataFrame:
    """Tabulate each named fleet's effort, catch, value and choke stock in one scenario."""
    own, stopped_by = catches[fishery.named], efforts.stopped_by[fishery.named]
    causes = {**dict(enumerate(fishery.stocks)), NO_STOCK: None, AT_HIGHEST: None}
    columns = {
        "effort": efforts.effort[fishery.named],
        "catch": own.sum(axis=1),
        "value": np.where(fishery.partial_f[fishery.named] > 0, own * fishery.prices, 0).sum(
            axis=1
        ),
        "choke": np.array([causes[k] for k in stopped_by], dtype=object),
        "at_highest_effort": stopped_by == AT_HIGHEST,
    }
    return pd.DataFrame(columns, pd.Index(fishery.fleets, name="fleet"))


def _catch_table(fishery: Fishery, catches: Floats) -> pd.DataFrame:
    """Tabulate the catch and quota of each named fleet and stock in one scenario."""
    at = np.nonzero(fishery.partial_f[fishery.named])
    labels = np.array(fishery.fleets, object)[at[0]], np.array(fishery.stocks, object)[at[1]]
    index = pd.MultiIndex.from_arrays(labels, names=["fleet", "stock"])
    return pd.DataFrame({"catch": catches[at], "quota": fishery.quotas[at]}, index)
