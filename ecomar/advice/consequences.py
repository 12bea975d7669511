"""What follows from the targets: rebuilding, each fishery's effect on the other stocks, and the fans."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.advice.trials import Trials, replaced
from ecomar.projection.futures import Futures

REBUILDING_YEARS = 30
_EFFECT_DRAWS, _EFFECT_REPEATS = 200, 40


def _redrawn(trials: Trials, runs: int, **changes: object) -> Trials:
    return replace(trials, futures=Futures(replace(trials.futures.future, **changes), range(runs)))  # type: ignore[arg-type]


def rebuilding(
    trials: Trials, targets: Floats, depleted: list[int], alpha: float, runs: int
) -> pd.DataFrame:
    """For each depleted stock, with no catch and under the rule."""
    calendar, history, rows = trials.calendar, trials.fitted.history, []
    period, window = (
        len(calendar.window),
        range(calendar.outcome, calendar.outcome + max(REBUILDING_YEARS, len(calendar.window))),
    )
    if depleted:
        longer = replace(trials, calendar=replace(calendar, window=window))
        trials = _redrawn(longer, min(runs, 4000), steps=window[-1])
    for k in depleted:
        for name, chosen in (("no catch", replaced(targets, k, 0.0)), ("rule", targets)):
            above = 1 - trials.below(trials.run(chosen))[:, :, history.positions[k]].mean(axis=0)
            years = [
                calendar.now + window[int(np.argmax(above >= level))]
                if above.max() >= level
                else None
                for level in (0.5, 1 - alpha)
            ]
            rows.append((history.stocks[k], name, above[period - 1], *years))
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
    trials = _redrawn(
        trials, _EFFECT_DRAWS * _EFFECT_REPEATS // few.size * few.size, parameters=few
    )

    def by_draw(chosen: Floats) -> Floats:
        """Risk and mean log biomass, by draw and stock."""
        runs = trials.run(chosen)
        both = [trials.by_run(runs)[:, :-1], runs.logs[:, trials.calendar.window].mean(axis=1)]
        return np.reshape(both, (2, -1, few.size, len(spec.stocks))).mean(axis=1)

    fished = by_draw(targets)
    changes = {k: fished - by_draw(replaced(targets, k, 0.0)) for k in {k for k, _ in pairs}}
    rows = []
    for k, i in pairs:
        risk, biomass = changes[k][:, :, i]
        interval = np.quantile(risk, [0.05, 0.95]) if few.size > 1 else (np.nan, np.nan)
        rows.append(
            (
                fisheries[k],
                spec.stocks[i],
                risk.mean(),
                *interval,
                (biomass < 0).mean(),
                _verdict(biomass),
            )
        )
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def _verdict(change_in_biomass: Floats) -> str:
    if not change_in_biomass.any():
        return "none"
    if len(change_in_biomass) > 1 and (change_in_biomass < 0).mean() >= 0.95:
        return "harms"
    if len(change_in_biomass) > 1 and (change_in_biomass > 0).mean() >= 0.95:
        return "helps"
    return "cannot tell"


def target_curves(trials: Trials, targets: Floats, points: int = 25) -> pd.DataFrame:
    """Every stock's risk, and the fishery's yield, as each target runs from zero to its highest."""
    spec, history, rows = trials.fitted.spec, trials.fitted.history, []
    for k, fishery in enumerate(history.stocks):
        closer_near_zero = trials.highest[k] * np.linspace(0, 1, points) ** 2
        for target in np.union1d(closer_near_zero, targets[k]):
            runs = trials.run(replaced(targets, k, target))
            own_yield = trials.typical_yield(runs)[k]
            risks = np.where(
                np.isnan(trials.log_blim), np.nan, trials.by_run(runs).mean(axis=0)[:-1]
            )
            rows += [
                (fishery, target, own_yield, *pair) for pair in zip(spec.stocks, risks, strict=True)
            ]
    return pd.DataFrame(rows, columns=["fishery", "target_f", "yield", "stock", "risk"])
