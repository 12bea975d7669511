"""Fp05 as ICES defines it: the highest target F of its rule with a long-run risk of 5%.

The rule lowers F in proportion below Btrigger, so this is simulated. Each stock follows it in turn, while
the others keep a constant target.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecomar.advice.conditioning import Calendar
from ecomar.advice.evaluation import Baseline, Coupling, Evaluation, measure_coupling
from ecomar.advice.targets import ICES_LIMIT, highest_within
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.model.scenario import Scenario
from ecomar.reference_points.constant_f import ConstantF, risk_limit
from ecomar.simulate.named_rules import RuleInputs, make_rule
from ecomar.simulate.operating_model import OperatingModel
from ecomar.simulate.realisations import SimulationSettings

ADVICE_ERROR = {"f_cv": 0.237, "f_autocorrelation": 0.423}
"""Of the realised F about the intended one: ICES's defaults for EqSim. Its Fcv of 0.212 is the sd of
the yearly innovation in log F, which at this autocorrelation makes this CV."""

_COUNTED_YEARS = 25
_RUNS_PER_DRAW = 4  # under `changing`, where the lasting shift matters more than the draws
_BURN_IN = (30, 150)  # the fewest and the most years
_FORGOTTEN = 0.02  # the share of the start that may be left after them
_GAIN_FROM_RULE = 1.15  # a first guess at Fp05 over the highest constant F
_MAX_VALUES = 50_000_000


def with_advice_error(scenario: Scenario) -> Scenario:
    """Give a scenario EqSim's advice error, unless it has its own variation of F."""
    return scenario if scenario.f_cv else replace(scenario, **ADVICE_ERROR)  # type: ignore[arg-type]


def burn_in(constant: ConstantF) -> int:
    """Count the years that the slowest part of the model takes to forget its start, in most draws."""
    fitted, p = constant.fitted, constant.parameters
    rates = [fitted.radii[fitted.lasting], *p.fading.T, *p.predation_fading.T]
    slowest = max(float(np.quantile(rate, 0.75)) for rate in rates)
    if fitted.spec.drift and fitted.scenario.productivity == "drifting":
        slowest = max(slowest, fitted.spec.drift_autocorrelation)
    return int(np.clip(np.log(_FORGOTTEN) / np.log(np.clip(slowest, 0.1, 0.999)), *_BURN_IN))


def simulate_long_run(constant: ConstantF, calendar: Calendar, runs: int, seed: int) -> Baseline:
    """Draw futures from the present state into the long run, with every target at its held F."""
    fitted, spec = constant.fitted, constant.fitted.spec
    first = calendar.outcome_step + burn_in(constant)
    calendar = replace(calendar, risk_steps=range(first, first + _COUNTED_YEARS))
    if runs * calendar.last_step * len(spec.stocks) > _MAX_VALUES:
        raise InputError(
            f"The number of runs, times {calendar.last_step} years, times stocks is over the limit of "
            f"{_MAX_VALUES:,}. Use fewer runs."
        )
    settings = SimulationSettings(
        spec=spec,
        parameters=constant.parameters.thinned(runs),
        scenario=with_advice_error(fitted.scenario),
        steps=calendar.last_step,
        assessment_error=AssessmentError(),
        seed=seed,
        balanced=True,
        links_estimated=fitted.links_estimated,
        forecast_steps=0,
    )
    points, none = spec.data.reference_points.loc[spec.data.fished], np.zeros(len(spec.fished))
    usual = points.assign(fmsy=fitted.history.mean)  # the targets at which coupling is measured
    inputs = RuleInputs(fitted, usual, constant.catches, lambda: (none, none))
    interim_f = calendar.interim_f(fitted)
    evaluation = Evaluation(
        fitted=fitted,
        model=OperatingModel.draw(settings, range(runs)),
        calendar=calendar,
        points=points,
        catches=constant.catches,
        catch_sd=none,
        interim_f=interim_f,
        interim_catch=np.nan * interim_f,
        rule=make_rule("constant", "constant", inputs),
        measure="prob1",
    )
    coupling = Coupling(none + len(spec.stocks) == 1, none > 0)  # one stock needs no decoupling
    if len(spec.stocks) > 1 and fitted.interactions in ("predation", "series"):
        coupling = measure_coupling(evaluation)
    return Baseline(evaluation, coupling, constant.held)


def fp05_table(baseline: Baseline, constant: ConstantF, triggers: Floats) -> pd.DataFrame:
    """Tabulate by fished stock ``fp05`` and what goes with it in `Limits.limits`; NaN without a Blim.

    The simulation measures only what fishing adds to the risk of a closed fishery, which is known in
    closed form. ``triggers`` has Btrigger, shape (fished,).
    """
    evaluation, triggers, closed = (
        baseline.evaluation,
        np.nan_to_num(triggers),
        constant.closed_risks,
    )
    limits = np.where(evaluation.has_blim, risk_limit(closed, ICES_LIMIT), np.nan)
    without_rule = np.array([constant.highest_f(k, limit) for k, limit in enumerate(limits)])
    fp05 = highest_within(
        lambda f: baseline.added_risk(f, triggers),
        limits - closed,
        constant.top,
        np.minimum(_GAIN_FROM_RULE * without_rule, constant.top),
    )
    fp05 = np.where(evaluation.has_blim, fp05, np.nan)
    runs = baseline.vary_each(fp05, triggers)
    risk = np.clip(closed + evaluation.fished_risks(runs) - baseline.closed_risk, 0, 1)
    first = evaluation.calendar.risk_steps.start
    counted = runs.log_biomass[:, first:]
    medians = np.array([np.median(counted[:, :, stock]) for stock in evaluation.fished])
    changing: Floats = risk
    if evaluation.fitted.scenario.productivity != "changing":
        changing = _risk_if_changing(baseline, fp05, triggers)
    columns = {
        "fp05": fp05,
        "fp05_risk": risk,
        "fp05_mean_f": np.where(evaluation.has_blim, runs.f[:, first:].mean(axis=(0, 1)), np.nan),
        "margin": 1 - np.exp(evaluation.log_blim[evaluation.fished] - medians),
        "risk_changing": np.where(evaluation.has_blim, changing, np.nan),
    }
    return pd.DataFrame(columns, evaluation.fitted.history.series(fp05).index)


def _risk_if_changing(baseline: Baseline, targets: Floats, triggers: Floats) -> Floats:
    """Measure each stock's risk under its rule if productivity changes; NaN in a model without drift."""
    evaluation, model = baseline.evaluation, baseline.evaluation.model
    if not model.spec.drift:
        return np.nan * targets
    scenario = replace(model.settings.scenario, productivity="changing")
    runs = model.run_count // 2  # this risk is larger, and is given to fewer digits
    parameters = model.settings.parameters.thinned(runs // _RUNS_PER_DRAW)
    settings = replace(model.settings, scenario=scenario, parameters=parameters)
    changed = OperatingModel.draw(settings, range(runs))
    changing = Baseline(evaluation.with_model(changed), baseline.coupling, baseline.targets)
    return evaluation.fished_risks(changing.vary_each(targets, triggers))
