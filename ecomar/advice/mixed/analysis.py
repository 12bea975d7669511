"""From a table of fleets and the advice to the scenarios' tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.advice.mixed.best import Aim, best_plan
from ecomar.advice.mixed.fishery import Fishery
from ecomar.advice.mixed.result import MixedFisheries
from ecomar.advice.mixed.scenarios import AT_HIGHEST, NO_STOCK, Plan, usual_plans
from ecomar.advice.neighbours import Neighbours
from ecomar.advice.next_year import Forecast
from ecomar.advice.options import Option, catch_ends, options_table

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
