"""What follows from the targets: rebuilding, each fishery's effect on the other stocks, and the fans."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecobase.threads import map_threads
from ecomar.advice.evaluation import Neighbours, Trials, replaced
from ecomar.simulate.operating_model import Futures

REBUILDING_YEARS = 30
_REBUILDING_DRAWS, _REBUILDING_RUNS, _CURVE_RUNS = 500, 2000, 1000
_EFFECT_DRAWS, _EFFECT_REPEATS = 200, 20
_KNOTS = (0.0, 0.08, 0.2, 0.45, 1.0)  # of the highest target


def _fewer_if_many(runs: int, trials: Trials) -> int:
    return runs if len(trials.log_blim) <= 10 else runs // 2


def _redrawn(trials: Trials, runs: int, **changes: Any) -> Trials:
    return trials.on(Futures.of(replace(trials.futures.future, **changes), range(runs)))


def rebuilding(near: Neighbours, depleted: Bools, alpha: float) -> pd.DataFrame:
    """For each depleted stock among the fished ones, with no catch and under the rule."""
    trials, calendar, rows = near.trials, near.trials.calendar, []
    period = len(calendar.window)
    window = range(calendar.outcome, calendar.outcome + max(REBUILDING_YEARS, period))
    if depleted.any():
        runs = min(trials.futures.size, _fewer_if_many(_REBUILDING_RUNS, trials))
        draws = trials.futures.future.parameters.thinned(_REBUILDING_DRAWS)
        longer = replace(trials, calendar=replace(calendar, window=window))
        longer = _redrawn(longer, runs, steps=window[-1], parameters=draws)
        far = Neighbours(longer, near.links, near.targets)
        futures = {"no catch": far.each(np.where(depleted, 0.0, np.nan)), "rule": far.runs}
        chances = {name: 1 - longer.below(runs).mean(axis=0) for name, runs in futures.items()}
    for k in np.flatnonzero(depleted).tolist():
        for name, by_stock in chances.items():
            above = by_stock[:, trials.fished[k]]
            years = [
                calendar.now + window[int(np.argmax(above >= level))]
                if above.max() >= level
                else None
                for level in (0.5, 1 - alpha)
            ]
            rows.append((trials.points.index[k], name, above[period - 1], *years))
    table = pd.DataFrame(rows, columns=["stock", "fishing", "chance", "likely_year", "safe_year"])
    return table.astype({"likely_year": "Int64", "safe_year": "Int64"}).set_index(
        ["stock", "fishing"]
    )


def effects(trials: Trials, targets: Floats) -> pd.DataFrame:
    """Each fishery at its target against that fishery closed, for every other stock with a Blim.

    An interval needs each draw's own risk, so a few draws are run many times each.
    """
    spec, fisheries = trials.fitted.spec, trials.fitted.history.stocks
    columns = ["fishery", "stock", "added_risk", "lower", "upper", "chance_of_harm", "verdict"]
    pairs = [
        (k, i)
        for k in range(len(fisheries))
        for i in np.flatnonzero(np.isfinite(trials.log_blim))
        if i != spec.fished[k]
    ]
    if not pairs:
        return pd.DataFrame(columns=columns).set_index(columns[:2])
    few = trials.futures.future.parameters.thinned(_EFFECT_DRAWS)
    runs = _EFFECT_DRAWS * _fewer_if_many(_EFFECT_REPEATS, trials)
    trials = _redrawn(trials, runs // few.size * few.size, parameters=few)

    def by_draw(chosen: Floats) -> Floats:
        """Risk and mean log biomass, by draw and stock."""
        runs = trials.run(chosen)
        both = [trials.by_run(runs), runs.logs[:, trials.calendar.window].mean(axis=1)]
        return np.reshape(both, (2, -1, few.size, len(spec.stocks))).mean(axis=1)

    fished = by_draw(targets)
    closed = sorted({k for k, _ in pairs})
    mapping = map if trials.rule.own else map_threads  # a user's function may keep state
    without = mapping(by_draw, [replaced(targets, k, 0.0) for k in closed])
    changes = {k: fished - values for k, values in zip(closed, without, strict=True)}
    rows = []
    for k, i in pairs:
        risk, biomass = changes[k][:, :, i]
        interval = np.quantile(risk, [0.05, 0.95]) if few.size > 1 else (np.nan, np.nan)
        found = (*interval, (biomass < 0).mean(), _verdict(biomass))
        if not trials.fitted.known_effects[i, spec.fished[k]]:
            found = (np.nan, np.nan, np.nan, "not estimated")
        rows.append((fisheries[k], spec.stocks[i], risk.mean(), *found))
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def _verdict(change_in_biomass: Floats) -> str:
    if not change_in_biomass.any():
        return "none"
    if len(change_in_biomass) > 1 and (change_in_biomass < 0).mean() >= 0.95:
        return "harms"
    if len(change_in_biomass) > 1 and (change_in_biomass > 0).mean() >= 0.95:
        return "helps"
    return "cannot tell"


def target_curves(near: Neighbours, points: int = 25) -> pd.DataFrame:
    """Every stock's risk, and the fishery's yield, as each target runs from zero to its highest."""
    trials, stocks, tables = near.trials, near.trials.fitted.spec.stocks, []
    grid = np.vstack([np.linspace(0, 1, points)[:, None] ** 2 * trials.highest, near.targets])
    own = np.array([(trials.own_risks(r), trials.typical_yield(r)) for r in map(near.each, grid)])
    advised = trials.risks(near.runs)
    few = trials.on(trials.futures.some(_CURVE_RUNS))
    for k, fishery in enumerate(trials.points.index):
        targets, rows = np.unique(grid[:, k], return_index=True)
        risks = np.tile(advised, (len(targets), 1))
        if len(stocks) > 1:
            risks = np.clip(
                risks + _on_others(trials if near.links.echo[k] else few, near.targets, k, targets),
                0,
                1,
            )
        risks[:, trials.fished[k]] = own[rows, 0, k] if trials.guarded[k] else np.nan
        table = pd.DataFrame({"fishery": fishery, "target_f": targets, "yield": own[rows, 1, k]})
        table = table.loc[table.index.repeat(len(stocks))]
        tables.append(table.assign(stock=stocks * len(targets), risk=risks.ravel()))
    return pd.concat(tables, ignore_index=True)


def _on_others(trials: Trials, advised: Floats, k: int, targets: Floats) -> Floats:
    """The change in every risk at each of these targets, between runs of the whole system at a few."""
    from scipy.interpolate import PchipInterpolator

    knots = np.union1d(targets[-1] * np.array(_KNOTS), advised[k])
    risks = np.array(
        [trials.by_run(trials.run(replaced(advised, k, f))).mean(axis=0) for f in knots]
    )
    return np.asarray(PchipInterpolator(knots, risks - risks[knots == advised[k]])(targets))
