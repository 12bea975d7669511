"""What follows from the targets: rebuilding, each fishery's effect on other stocks, and risk curves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecobase.threads import map_threads
from ecomar.advice.evaluation import Baseline, Evaluation, with_value
from ecomar.advice.short_term import ShortTermForecast
from ecomar.model.productivity import with_ceiling
from ecomar.simulate.operating_model import OperatingModel
from ecomar.simulate.projection import label_runs, quantile_table

REBUILDING_YEARS = 30
_REBUILDING_DRAWS, _REBUILDING_RUNS, _CURVE_RUNS = 500, 2000, 1000
_EFFECT_DRAWS, _EFFECT_REPEATS = 200, 20
_KNOTS = (0.0, 0.08, 0.2, 0.45, 1.0)  # of the highest target


def _fewer_if_many_stocks(runs: int, evaluation: Evaluation) -> int:
    """Halve a number of runs if there are over ten stocks."""
    return runs if len(evaluation.log_blim) <= 10 else runs // 2


def _redraw(evaluation: Evaluation, runs: int, **changes: Any) -> Evaluation:
    """Draw a new operating model of so many runs, with these changes to its settings."""
    settings = replace(evaluation.model.settings, **changes)
    return evaluation.with_model(OperatingModel.draw(settings, range(runs)))


def _map_runs(
    evaluation: Evaluation, function: Callable[[Floats], Floats], targets: Sequence[Floats]
) -> Floats:
    """Stack a function of each set of targets. It uses threads, unless a user's rule may keep state."""
    mapping = map if evaluation.rule.user_rules else map_threads
    return np.array(list(mapping(function, targets)))


def projection_table(baseline: Baseline) -> pd.DataFrame:
    """Tabulate `Advice.quantiles`: biomass, F and yield by year, at the baseline's targets."""
    evaluation = baseline.evaluation
    spec, calendar = evaluation.fitted.spec, evaluation.calendar
    years = calendar.start_year + np.arange(calendar.last_step + 1)
    log_biomass, f = baseline.runs
    if evaluation.fitted.scenario.productivity != "drifting":
        log_biomass = with_ceiling(spec, evaluation.fitted.parameters, log_biomass, f, by_step=True)
    runs = label_runs(spec, log_biomass, f, evaluation.catches)
    # The catch of the year of the advice may be an assessor's.
    advised = range(calendar.advice_step, calendar.advice_step + 1)
    runs["yield"][:, advised, evaluation.fished] = evaluation.catch_in(baseline.runs, advised)
    return quantile_table(runs, pd.Index(years, name=spec.data.time.name))


def rebuilding_table(baseline: Baseline, depleted: Bools, alpha: float) -> pd.DataFrame:
    """Tabulate `Advice.rebuilding` for the ``depleted`` stocks, shape (fished,).

    It projects 30 years or more, with no catch and under the rule.
    """
    evaluation, calendar, rows = baseline.evaluation, baseline.evaluation.calendar, []
    period = len(calendar.risk_steps)
    steps = range(calendar.outcome_step, calendar.outcome_step + max(REBUILDING_YEARS, period))
    if depleted.any():
        runs = min(evaluation.model.run_count, _fewer_if_many_stocks(_REBUILDING_RUNS, evaluation))
        draws = evaluation.model.settings.parameters.thinned(_REBUILDING_DRAWS)
        longer = replace(evaluation, calendar=replace(calendar, risk_steps=steps))
        longer = _redraw(longer, runs, steps=steps[-1], parameters=draws)
        far = Baseline(longer, baseline.coupling, baseline.targets)
        outcomes = {"no catch": far.vary_each(np.where(depleted, 0.0, np.nan)), "rule": far.runs}
        chances = {
            name: 1 - longer.below_blim(runs).mean(axis=0) for name, runs in outcomes.items()
        }
    for k in np.flatnonzero(depleted).tolist():
        for name, by_stock in chances.items():
            above = by_stock[:, evaluation.fished[k]]
            years = [
                calendar.start_year + steps[int(np.argmax(above >= level))]
                if above.max() >= level
                else None
                for level in (0.5, 1 - alpha)
            ]
            rows.append((evaluation.points.index[k], name, above[period - 1], *years))
    table = pd.DataFrame(rows, columns=["stock", "fishing", "chance", "likely_year", "safe_year"])
    table = table.astype({"likely_year": "Int64", "safe_year": "Int64"})
    return table.set_index(["stock", "fishing"])


def effects_table(evaluation: Evaluation, targets: Floats) -> pd.DataFrame:
    """Tabulate `Advice.effects`: each fishery at its target against closed, for the other stocks.

    An interval needs each parameter draw's own risk, so a few draws are run many times each.
    """
    spec, fisheries = evaluation.fitted.spec, evaluation.points.index
    columns = ["fishery", "stock", "added_risk", "lower", "upper", "chance_of_harm", "verdict"]
    pairs = [
        (k, i)
        for k in range(len(fisheries))
        for i in np.flatnonzero(np.isfinite(evaluation.log_blim))
        if i != spec.fished[k]
    ]
    if not pairs:
        return pd.DataFrame(columns=columns).set_index(columns[:2])
    draws = evaluation.model.settings.parameters.thinned(_EFFECT_DRAWS)
    runs = _EFFECT_DRAWS * _fewer_if_many_stocks(_EFFECT_REPEATS, evaluation)
    evaluation = _redraw(evaluation, runs // draws.size * draws.size, parameters=draws)

    def by_draw(chosen: Floats) -> Floats:
        """Measure risk and mean log biomass at these targets, shape (2, draws, stocks)."""
        runs = evaluation.run(chosen)
        mean_logs = runs.log_biomass[:, evaluation.calendar.risk_steps].mean(axis=1)
        both = [evaluation.risk_by_run(runs), mean_logs]
        return np.reshape(both, (2, -1, draws.size, len(spec.stocks))).mean(axis=1)

    fished = by_draw(targets)
    closed = sorted({k for k, _ in pairs})
    without = _map_runs(evaluation, by_draw, [with_value(targets, k, 0.0) for k in closed])
    changes = {k: fished - values for k, values in zip(closed, without, strict=True)}
    rows = []
    for k, i in pairs:
        risk, biomass = changes[k][:, :, i]
        found = (np.nan, np.nan, np.nan, "not estimated")
        if evaluation.fitted.known_effects[i, spec.fished[k]]:
            low, high = np.quantile(risk, [0.05, 0.95]) if draws.size > 1 else (np.nan, np.nan)
            found = (low, high, (biomass < 0).mean(), _verdict(biomass))
        rows.append((fisheries[k], spec.stocks[i], risk.mean(), *found))
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def _verdict(change_in_biomass: Floats) -> str:
    """Say whether a fishery harms or helps a stock, if 95% of the draws agree; shape (draws,)."""
    if not change_in_biomass.any():
        return "none"
    if len(change_in_biomass) > 1 and (change_in_biomass < 0).mean() >= 0.95:
        return "harms"
    if len(change_in_biomass) > 1 and (change_in_biomass > 0).mean() >= 0.95:
        return "helps"
    return "cannot tell"


def target_curves(baseline: Baseline, points: int = 25) -> pd.DataFrame:
    """Tabulate `Advice.curves`: all risks, and the fishery's yield and catch, as each target rises.

    A stock's risk follows another's fishery only where that effect was estimated.
    """
    evaluation, stocks, tables = baseline.evaluation, baseline.evaluation.fitted.spec.stocks, []
    shares = np.linspace(0, 1, points)[:, None] ** 2
    grid = np.vstack([shares * evaluation.max_f, baseline.targets])

    def risk_and_yield(targets: Floats) -> Floats:
        runs = baseline.vary_each(targets)
        return np.array([evaluation.fished_risks(runs), evaluation.median_yield(runs)])

    own = _map_runs(evaluation, risk_and_yield, list(grid))
    advised, forecast = evaluation.risks(baseline.runs), ShortTermForecast.of(evaluation)
    f, catches = np.transpose(
        [forecast.apply_rule(evaluation.rule, row)[["f", "catch"]] for row in grid], (2, 0, 1)
    )
    assessed = np.array([forecast.as_assessed(*both) for both in zip(f, catches, strict=True)])
    few = evaluation.with_model(evaluation.model.thinned(_CURVE_RUNS))
    for k, fishery in enumerate(evaluation.points.index):
        targets, rows = np.unique(grid[:, k], return_index=True)
        risks = np.tile(advised, (len(targets), 1))
        known = evaluation.fitted.known_effects[:, evaluation.fished[k]]
        if known.sum() > 1:
            used = evaluation if baseline.coupling.feedback[k] else few
            changes = _change_in_risks(used, baseline.targets, k, targets)
            risks = np.clip(risks + known * changes, 0, 1)
        risks[:, evaluation.fished[k]] = own[rows, 0, k] if evaluation.has_blim[k] else np.nan
        table = pd.DataFrame({"fishery": fishery, "target_f": targets, "yield": own[rows, 1, k]})
        table = table.assign(catch=catches[rows, k], f_assessed=assessed[rows, k])
        table = table.loc[table.index.repeat(len(stocks))]
        tables.append(table.assign(stock=stocks * len(targets), risk=risks.ravel()))
    return pd.concat(tables, ignore_index=True)


def _change_in_risks(evaluation: Evaluation, advised: Floats, k: int, targets: Floats) -> Floats:
    """Estimate how all risks change as fishery k takes each of these targets; (targets, stocks).

    The whole system is run at a few of them, and the rest are interpolated.
    """
    from scipy.interpolate import PchipInterpolator

    knots = np.union1d(targets[-1] * np.array(_KNOTS), advised[k])
    risks = _map_runs(
        evaluation,
        lambda each: evaluation.risk_by_run(evaluation.run(each)).mean(axis=0),
        [with_value(advised, k, f) for f in knots],
    )
    return np.asarray(PchipInterpolator(knots, risks - risks[knots == advised[k]])(targets))
