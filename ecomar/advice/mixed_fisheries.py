"""What fleets that catch several stocks at once would make of the advice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.advice.evaluation import Neighbours
from ecomar.advice.fleets import AT_HIGHEST, NO_STOCK, Fishery, Plan, usual_plans
from ecomar.advice.short_term import Forecast, Option, catch_ends, options_table
from ecomar.advice.targets import allowed_risk, highest_within, room
from ecomar.fitting.findings import Findings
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
        return words.scenarios(self.scenarios, self.fleets, self.maximised)


_ROUNDS, _FREE_ROUNDS = 8, 3  # after the free ones, ceilings only fall
_MARGIN = 0.97  # of the risk that may be added, so that a search does not creep up on it
_BINDING = 1 - 1e-4
_NOTICED = 0.005  # of risk
_STEP = 1e-6


class Aim(NamedTuple):
    """What a unit of catch is worth, by named fleet and stock; and the bounds on each fleet's effort."""

    worth: Floats
    low: Floats
    high: Floats


def best_plan(
    fishery: Fishery, aim: Aim, advised: Neighbours, highest: Floats, alpha: float, notes: Notes
) -> Plan:
    """No stock's F is above that which its rule makes of the ``highest`` target.

    To go on so, each target is scaled as its F is. Sparing a predator can then put its prey over the
    limit, in which case the prey's ceiling is lowered and the search made again.
    """
    usual = fishery.forecast.decision(advised.targets)["f"].to_numpy(dtype=float)
    top = highest
    for rounds in range(_ROUNDS):
        ceilings = fishery.forecast.decision(highest)["f"].to_numpy(dtype=float)
        others = fishery.as_advised(fishery.within(np.minimum(usual, ceilings)))
        plan, relaxed = most_within(fishery, aim, fishery.within(ceilings), others)
        shares = np.minimum(fishery.f(plan.effort) / np.where(ceilings > 0, ceilings, 1), 1)
        targets = np.where(ceilings > 0, shares * highest, np.minimum(advised.targets, highest))
        near = Neighbours(advised.trials, advised.links, targets)
        may = room(near, alpha)
        over = near.risk - near.closed_risk > may
        again = over | ((highest < top) & (rounds < _FREE_ROUNDS))
        tried = np.where(over, targets, top)
        found = highest_within(
            near.added, np.where(again, _MARGIN * may, np.nan), tried, highest / 2
        )
        if not over.any() and (found <= highest / _MARGIN).all():
            break
        highest = np.where(again, found, highest)
    else:
        notes.add(
            f"The best effort that was found leaves {names.listing(near.trials.points.index[over])} a "
            "little over the limit on risk.",
            ModelWarning,
        )
    if relaxed:
        notes.add(
            f"Even the lowest effort allowed takes too much of {names.listing(relaxed)}, so in the best "
            "efforts the fleets that catch it have no lower bound.",
            ModelWarning,
        )
    was = allowed_risk(advised.closed_risk, alpha)
    if (spared := near.trials.guarded & (near.risk > was + _NOTICED)).any():
        notes.add(
            f"At a best effort the risk to {names.listing(near.trials.points.index[spared])} is above the "
            "limit of the advice. Its predators are fished less there, which raises its risk with no catch, "
            "and so its limit.",
            ModelWarning,
        )
    risk, limit = np.where(
        near.trials.guarded, [near.risk, allowed_risk(near.closed_risk, alpha)], np.nan
    )
    return plan._replace(risk=risk, limit=limit)


def most_within(
    fishery: Fishery, aim: Aim, ceilings: Floats, others: Floats
) -> tuple[Plan, list[str]]:
    """With the stocks for which lower bounds gave way. ``others`` is the effort outside the table."""
    from scipy.optimize import minimize

    pressure = fishery.pressure[fishery.named]
    taken = others @ fishery.pressure[len(fishery.fleets) :]
    limits = np.where(fishery.limiting.any(axis=0), np.nansum(fishery.quotas, axis=0), np.inf)
    limits[fishery.fished] = np.maximum(ceilings - taken[fishery.fished], 0)
    broken = aim.low @ pressure > limits
    low = np.where(pressure[:, broken].any(axis=1), 0.0, aim.low)
    high = np.where((pressure[:, limits == 0] > 0).any(axis=1), 0.0, aim.high)
    held = np.flatnonzero(np.isfinite(limits) & (limits > 0) & pressure.any(axis=0))
    use, worth = pressure[:, held] / limits[held], aim.worth * pressure
    worth /= max(float(worth.sum(axis=0) @ fishery.per_pressure(pressure.sum(axis=0))), 1e-300)

    def loss(effort: Floats) -> tuple[float, Floats]:
        totals, by_stock = effort @ pressure + taken, effort @ worth
        each = fishery.per_pressure(totals)
        slope = (fishery.per_pressure(totals + _STEP) - each) / _STEP
        return -float(by_stock @ each), -(worth @ each + pressure @ (by_stock * slope))

    within = {"type": "ineq", "fun": lambda effort: 1 - effort @ use, "jac": lambda _: -use.T}
    effort = low
    if (high > low).any():
        options = {"ftol": 1e-12, "maxiter": 1000}
        bounds = np.c_[low, high]
        found = minimize(loss, low, jac=True, bounds=bounds, constraints=within, options=options)
        effort = np.clip(found.x, low, high)
        effort /= max((effort @ use).max(initial=0), 1)
    reached = np.where(effort @ pressure >= _BINDING * limits, 1 / np.maximum(limits, 1e-300), 0)
    tightest = (pressure * reached).argmax(axis=1)
    stopped = (pressure * reached).any(axis=1) & (effort < _BINDING * aim.high)
    stopped_by = np.r_[np.where(stopped, tightest, NO_STOCK), np.full(len(others), NO_STOCK)]
    return Plan(np.r_[effort, others], stopped_by), list(np.array(fishery.stocks)[broken])


EFFORT_BOUNDS = (0.25, 1.25)

_OUTCOMES = ["biomass", "biomass_lower", "biomass_upper", "below_blim"]


def checked_settings(
    fleets: Any, fleet_names: Any, effort_bounds: Any, maximise: Any
) -> dict[str, Any]:
    """Those that a table of fleets adds to the settings."""
    given = {"fleet_names": fleet_names, "effort_bounds": effort_bounds, "maximise": maximise}
    if fleets is None:
        for name in (name for name, value in given.items() if value is not None):
            raise InputError(f"{arg(name)} is for a table of fleets. Give {arg('fleets')} too.")
        return {}
    bounds = EFFORT_BOUNDS if effort_bounds is None else effort_bounds
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(
            f"{arg('effort_bounds')} takes the lowest and the highest effort, as multiples of the present, "
            "such as 0.5 and 1.2. For single fleets, use the columns min_effort and max_effort."
        )
    low = checks.number("The lowest effort", bounds[0], 0, 10)
    aim = None if maximise is None else checks.choice("maximise", maximise, ("catch", "value"))
    return {
        "effort_bounds": [low, checks.number("The highest effort", bounds[1], low, 10)],
        "maximise": aim,
    }


def mixed_fisheries(
    rows: pd.DataFrame,
    forecast: Forecast,
    near: Neighbours,
    advice: pd.DataFrame,
    catch_sd: Floats,
    settings: Mapping[str, Any],
    notes: Notes,
) -> MixedFisheries:
    fishery = Fishery.of(rows, forecast, advice, notes)
    maximised = _maximised(fishery, settings["maximise"], notes)
    aim, alpha = _aim(rows, fishery, maximised, settings["effort_bounds"]), settings["alpha"]
    limits = advice["limit_f"].fillna(advice["target_f"]).to_numpy(dtype=float)
    within_advice = best_plan(fishery, aim, near, near.targets, alpha, notes)
    best = (
        within_advice if settings["joint"] else best_plan(fishery, aim, near, limits, alpha, notes)
    )
    usual = usual_plans(fishery, advice["f"].to_numpy(dtype=float))
    plans = (
        dict(list(usual.items())[:3]) | {"best": best, "best within advice": within_advice} | usual
    )
    catches = {name: fishery.catches(plan.effort) for name, plan in plans.items()}
    return MixedFisheries(
        maximised,
        _by_stock(fishery, plans, catches, catch_sd),
        _stacked({n: _by_fleet(fishery, plans[n], catches[n]) for n in plans}),
        _stacked({n: _by_both(fishery, catches[n]) for n in plans}),
        rows,
    )


def _maximised(fishery: Fishery, asked: str | None, notes: Notes) -> str:
    unpriced = ~(fishery.prices[:, fishery.listed] > 0).any(axis=0)
    lacking = names.listing(np.array(fishery.stocks)[fishery.listed][unpriced])
    if asked == "value" and unpriced.any():
        raise InputError(
            f"The fleets have no price for {lacking}. Give one, or maximise the catch."
        )
    if asked is None and unpriced.any() and not unpriced.all():
        notes.add(f"The fleets have no price for {lacking}, so catch is maximised, and not value.")
    return asked or ("catch" if unpriced.any() else "value")


def _aim(rows: pd.DataFrame, fishery: Fishery, maximised: str, bounds: list[float]) -> Aim:
    """A fleet's own bound overrules the general one at the other end too."""
    own = rows.groupby("fleet")[["min_effort", "max_effort"]].max().loc[fishery.fleets]
    low = own["min_effort"].fillna(np.fmin(own["max_effort"], bounds[0])).to_numpy()
    high = own["max_effort"].fillna(np.fmax(own["min_effort"], bounds[1])).to_numpy()
    prices = np.nan_to_num(fishery.prices)
    return Aim(prices if maximised == "value" else np.ones(prices.shape), low, high)


def _option(fishery: Fishery, plan: Plan, catches: Floats) -> Option:
    """A stock's catch is fixed if most of it is by fleets that stop at their quota of it. Else its F is."""
    stopped = plan.stopped_by[:, None] == np.arange(catches.shape[1])
    total = catches.sum(axis=0)
    fixed = (2 * (catches * stopped).sum(axis=0) > total) & (plan.risk is None)
    catch = np.where(fixed, total, np.nan)[fishery.fished] / fishery.gain
    return Option(fishery.f(plan.effort), catch)


def _by_stock(
    fishery: Fishery, plans: dict[str, Plan], catches: dict[str, Floats], catch_sd: Floats
) -> pd.DataFrame:
    forecast, index = fishery.forecast, pd.Index(fishery.stocks, name="stock")
    options = {name: _option(fishery, plan, catches[name]) for name, plan in plans.items()}
    outcomes = options_table(forecast, options, catch_sd, np.nan * catch_sd)
    ends, fished, tables = catch_ends(forecast, catch_sd), index[fishery.fished], {}
    quota = np.where(fishery.limiting.any(axis=0), np.nansum(fishery.quotas, axis=0), np.nan)
    for name, plan in plans.items():
        table = pd.DataFrame({"catch": catches[name].sum(axis=0)}, index)
        spread = np.where(np.isnan(options[name].catch), ends, 1)  # type: ignore[arg-type]
        spread = spread * table["catch"].to_numpy()[fishery.fished]
        table = table.join(pd.DataFrame(spread.T, fished, ["catch_lower", "catch_upper"]))
        table = table.assign(advice=fishery.advice, quota=quota)
        reference = table["advice"].fillna(table["quota"])
        table["over_advice"] = table["catch"] / reference.where(reference > 0) - 1
        table = table.join(outcomes.xs(name, level="option")[["f", *_OUTCOMES]])
        risks = pd.DataFrame({"risk": plan.risk, "risk_limit": plan.limit}, fished, dtype=float)
        tables[name] = table.join(risks).iloc[fishery.listed]
    return _stacked(tables)


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """By scenario. Pandas warns at a look-up unless the index's codes rise with the rows."""
    table = pd.concat(tables, names=["scenario"])
    index = table.index
    codes, levels = zip(*(index.get_level_values(n).factorize() for n in index.names), strict=True)
    return table.set_axis(pd.MultiIndex(levels, codes, names=index.names))


def _by_fleet(fishery: Fishery, plan: Plan, catches: Floats) -> pd.DataFrame:
    own, stopped_by = catches[fishery.named], plan.stopped_by[fishery.named]
    causes = {**dict(enumerate(fishery.stocks)), NO_STOCK: None, AT_HIGHEST: None}
    columns = {
        "effort": plan.effort[fishery.named],
        "catch": own.sum(axis=1),
        "value": np.where(fishery.pressure[fishery.named] > 0, own * fishery.prices, 0).sum(axis=1),
        "choke": np.array([causes[k] for k in stopped_by], dtype=object),
        "at_highest_effort": stopped_by == AT_HIGHEST,
    }
    return pd.DataFrame(columns, pd.Index(fishery.fleets, name="fleet"))


def _by_both(fishery: Fishery, catches: Floats) -> pd.DataFrame:
    at = np.nonzero(fishery.pressure[fishery.named])
    labels = np.array(fishery.fleets, object)[at[0]], np.array(fishery.stocks, object)[at[1]]
    index = pd.MultiIndex.from_arrays(labels, names=["fleet", "stock"])
    return pd.DataFrame({"catch": catches[at], "quota": fishery.quotas[at]}, index)
