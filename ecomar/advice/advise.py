"""`advise`: the question that ICES asks, with interactions and parameter uncertainty kept."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase.progress import progress_bar
from ecobase.tables import Source
from ecomar.advice import assembly, index_inputs, notes
from ecomar.advice.agreed_rule import agreed_rule, base_catch_table
from ecomar.advice.anchoring import start_from_forecasts
from ecomar.advice.conditioning import Calendar, condition
from ecomar.advice.consequences import effects_table, projection_table, rebuilding_table
from ecomar.advice.evaluation import Evaluation, measure_coupling
from ecomar.advice.forecasts import gather_forecasts, note_gaps_in_options, with_forecast_read
from ecomar.advice.index_rule import advise_indices
from ecomar.advice.mixed_fisheries import fleet_scenarios, read_fleet_table
from ecomar.advice.options import options_table, standard_options, user_options
from ecomar.advice.result import Advice
from ecomar.advice.settings import AdviceSettings, check_fleet_settings
from ecomar.advice.short_term import ShortTermForecast, interim_table, with_interim
from ecomar.advice.stock_table import advice_table, joint_risks, status_table
from ecomar.advice.targets import find_targets, note_held_targets, tune_rules
from ecomar.data.stock_data import StockData
from ecomar.dynamics.assessment_error import ASSESSMENT_AUTOCORRELATION, ASSESSMENT_SD, Rho
from ecomar.fitting.findings import Caveats
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import Fitted, require_long_run
from ecomar.fitting.mar_base import specification
from ecomar.fitting.recommended import recommended
from ecomar.simulate.named_rules import Rules, rules_by_stock
from ecomar.simulate.paths import known_covariates
from ecomar.simulate.projection import note_runaways
from ecomar.text import explanations

_STAGES = 5


def advise(
    fit: Fit | StockData,
    alpha: float = 0.05,
    *,
    period: int = 10,
    measure: str = "prob1",
    joint: bool = False,
    long_run: bool = False,
    year: int | None = None,
    interim_f: Mapping[str, float] | None = None,
    interim_catch: Mapping[str, float] | None = None,
    f: Mapping[str, float] | None = None,
    catch: Mapping[str, float] | None = None,
    assessment_sd: float = ASSESSMENT_SD,
    assessment_autocorrelation: float = ASSESSMENT_AUTOCORRELATION,
    catch_cap: float | tuple[float, float] | None = None,
    tune: bool = False,
    runs: int = 8000,
    seed: int | None = None,
    mohns_rho: Rho = None,
    rule: Rules = "ices",
    last_advice: Mapping[str, float] | None = None,
    progress: bool | None = None,
    fleets: "Source | None" = None,
    fleet_names: "Mapping[str, str | None] | Source | None" = None,
    effort_bounds: tuple[float, float] | None = None,
    maximise: str | None = None,
    forecast: "Source | Sequence[Source] | Mapping[str, Source] | None" = None,
    terms: str | None = None,
) -> Advice:
    """Advise next year's catch for every stock, by its rule and as a cautious catch.

    The rule's catch takes the assessment as it stands. The cautious catch corrects that for optimism,
    and lowers the rule's target until fishing spoils at most a share ``alpha`` of the futures that a
    closure would leave safe.

    A stock that is only an index gets ICES's constant harvest rate, on its last index and on the fitted
    stock. Of the other arguments, only ``last_advice``, ``catch_cap``, the years and the measure reach it.

    Args:
        fit: A fitted model, or data to fit the `recommended` model to.
        alpha: The risk that fishing may bring to a stock that is safe without it. The limit is
            ``closed + alpha * (1 - closed)``, where ``closed`` is the risk with no fishing.
        period: The years that the risk covers, from the first that the advice acts on.
        measure: ``"prob1"``, the mean yearly chance of being below Blim; ``"prob2"``, that of at least
            once; or ``"prob3"``, the largest yearly chance.
        joint: Also limit the risk that any stock is below Blim, by moving towards the safest targets.
        long_run: Judge the risk in a period that starts 100 years later.
        year: The year to advise on. By default one year lies between it and the last whole year of
            fishing, so it is the year after the assessment.
        interim_f: F by stock for the years in between; the last known F by default.
        interim_catch: In place of that, the catch or quota in each of those years.
        f: Your own F by stock, as a further row of the options table.
        catch: Your own catch by stock, likewise. It is taken whatever the biomass turns out to be.
        assessment_sd: The sd of the log error in assessed biomass, now and in every later assessment.
        assessment_autocorrelation: The autocorrelation of that error, from year to year.
        catch_cap: The largest yearly change in a catch while its stock is above Btrigger, such as 0.2;
            or the largest fall and rise, such as ``(0.2, 0.25)``.
        tune: Also search each stock's target and trigger for the most yield at the limit on risk.
        runs: Futures to simulate. All targets meet the same ones.
        seed: The seed of the futures, and of the fit if one is made.
        mohns_rho: The share by which the last biomass is too high, for all fished stocks or by stock; 0
            for none. By default it is the mean of past ICES assessments, if the model has a footprint
            and drift and ``assessment_sd`` is above zero.
        rule: For all stocks, or by stock: ``"ices"``, ``"ices-lower"``, ``"ices-upper"``, ``"escapement"``,
            ``"ramp"``, ``"40-10"``, ``"25-5"``, ``"pstar"`` or ``"constant"``, with any numbers of its own
            after colons, as ``"ramp:lower=5000:upper=12000"`` or ``"40-10:p=0.45:category=1"``. Or a
            function, as for `project`.
        last_advice: The catch that was advised for the year before, by stock. Options and any cap are
            measured from it.
        progress: Show a progress bar; by default in terminals and notebooks.
        fleets: For the `MixedFisheries`, a table with ``fleet``, ``stock`` and the recent ``catch``. It may
            also have that catch's ``year``, the fleet's ``share`` of the cautious catch or its ``quota``, the
            price, whether the stock is ``limiting``, and the fleet's ``min_effort`` and ``max_effort``.
        fleet_names: The stock that each of its names stands for, where they differ: a mapping, or a table
            of two columns. ``"none"`` marks a name that only looks like a stock.
        effort_bounds: The lowest and highest that a fleet's best effort may be, as multiples of the present:
            0.25 and 1.25 by default.
        maximise: ``"catch"`` or ``"value"``; value by default, if every stock has a price.
        forecast: The assessor's catch options: a table with ``stock``, ``f``, ``catch``, ``ssb_after`` and,
            if known, ``ssb_start``; or several tables, as a list or by stock. Next year's catch and SSB
            are then theirs. ``"none"`` also leaves out any forecast that the data themselves hold.
        terms: The words of the answer: ``"ices"``, ``"us"`` (MSST, OFL, ABC) or ``"canada"`` (LRP, USR). By
            default they go with the rule. Keys and columns keep their names.

    Returns:
        The advice. It prints as one screen; `Advice.details` has the rest, and `write` makes a sheet.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.recommended(ecomar.example_data()).fit(draws=300, chains=2, seed=1)
        >>> found = ecomar.advise(fit, runs=1000, seed=1)
        >>> found.year, list(found.advice.index)
        (2026, ['cod', 'herring', 'sprat'])
    """
    settings = AdviceSettings(
        alpha=alpha,
        period=period,
        measure=measure,
        joint=joint,
        long_run=long_run,
        year=year,
        interim_f=interim_f,
        interim_catch=interim_catch,
        f=f,
        catch=catch,
        assessment_sd=assessment_sd,
        assessment_autocorrelation=assessment_autocorrelation,
        catch_cap=catch_cap,
        tune=tune,
        runs=runs,
        seed=seed,
        mohns_rho=mohns_rho,
        rule=rule,
        terms=terms,
        last_advice=last_advice,
        forecast=forecast,
        fleets=check_fleet_settings(fleets, fleet_names, effort_bounds, maximise),
    )
    data = index_inputs.as_surveys(fit) if isinstance(fit, StockData) else unpack(fit).spec.data
    if settings.long_run and not isinstance(fit, StockData):
        require_long_run(unpack(fit).spec)
    question, asked = index_inputs.split_question(data, settings)
    if isinstance(fit, StockData):
        rules_by_stock(asked.rule, data.fished, "ices")  # so that a mistake is found before the fit
        model = recommended(data)
        asked = with_forecast_read(asked, specification(model))
        fit = model.fit(seed=settings.seed, progress=progress)
    fit, refitted = index_inputs.fit_as_surveys(fit, settings.seed, progress)

    # An index has a level of risk of its own: it lacks no Blim, and is no part of the joint risk.
    fitted = index_inputs.with_blim(unpack(fit), question.stocks, np.nan)
    caveats = Caveats(index_inputs.with_blim(fitted, question.stocks, 1.0))
    for note in refitted:
        caveats.add(note, note.category)
    if question.stocks and not fitted.spec.fished:
        year = index_inputs.index_year(fitted.spec, settings.year)
        notes.note_inputs(fitted, asked, caveats)
        assessed = assembly.no_assessed_stocks(
            fit, year, asked.to_dict(fitted) | {"forecast": None}
        )
    else:
        with progress_bar("Advising", _STAGES, progress) as advance:
            assessed = _advise_assessed(fit, fitted, asked, caveats, advance)
    if not question.stocks:
        return assessed
    index_inputs.note_options(data, settings, caveats)
    indices = advise_indices(fit, question, settings, assessed.year, caveats)
    return assembly.with_indices(assessed, indices, question, caveats.kept())


def _advise_assessed(
    fit: Fit,
    fitted: Fitted,
    settings: AdviceSettings,
    caveats: Caveats,
    advance: Callable[[int], None],
) -> Advice:
    """Take the steps to the advice for the stocks that have an F. ``advance`` moves the progress bar."""
    # 1. Check the question against the data.
    alpha = settings.alpha
    fitted.history.require_fished_stock()
    terms = settings.chosen_terms(fitted)
    settings = with_forecast_read(settings, fitted.spec)
    settings_record = settings.to_dict(fitted)
    settings_record["forecast"] = settings.forecast.setting
    calendar = Calendar.of(fitted.spec, settings.year, settings.period, settings.long_run)
    notes.note_inputs(fitted, settings, caveats)
    fleets = read_fleet_table(settings, fitted.spec.data, calendar.year, caveats)

    # 2. Condition the operating model, start it from any assessor's forecast, and add the agreed rule.
    setup = with_interim(
        condition(fitted, calendar, settings, caveats),
        f=settings.amounts("interim_f", fitted),
        catch=settings.amounts("interim_catch", fitted),
    )
    setup = start_from_forecasts(setup, gather_forecasts(setup, settings, caveats))
    own_options, last_advice = (
        user_options(setup, settings),
        settings.amounts("last_advice", fitted),
    )
    base_catches = base_catch_table(setup, last_advice)
    rule = agreed_rule(
        setup, settings.rule, settings.catch_cap, base_catches["catch"].to_numpy(float), terms
    )
    evaluation = Evaluation.of(setup, rule, settings.measure)
    advance(1)

    # 3. Lower the rule's targets until they meet the limit on risk.
    search = find_targets(
        evaluation, measure_coupling(evaluation), rule.target, alpha, settings.joint
    )
    baseline, status = search.baseline, status_table(search.baseline)
    advance(1)

    # 4. Forecast the year of the advice, for both answers and the other catch options.
    forecast = ShortTermForecast.of(evaluation)
    advice = advice_table(search, forecast, status, alpha, last_advice)
    options = options_table(forecast, standard_options(forecast, advice) | own_options, last_advice)
    advice = advice.join(options.xs("advice", level="option")[["catch_lower", "catch_upper"]])
    advance(1)

    # 5. Follow the consequences, and make the analyses that were asked for.
    rebuilding = rebuilding_table(baseline, (advice["basis"] == "rebuild").to_numpy(), alpha)
    effects, joint = effects_table(evaluation, baseline.targets), joint_risks(search, alpha)
    advance(1)
    tuning, tuned, mixed = pd.DataFrame(), pd.DataFrame(), None
    if settings.tune:
        tuning, tuned = tune_rules(baseline, alpha, settings.joint)
    if fleets is not None:
        mixed = fleet_scenarios(fleets, forecast, baseline, advice, settings, caveats)
    advance(1)

    # 6. Warn and explain.
    note_runaways(fitted.spec, baseline.runs.log_biomass, caveats)
    notes.note_extrapolations(fitted, advice, options, caveats)
    note_gaps_in_options(setup.forecasts, advice, caveats)
    notes.note_catches(forecast, advice, options, caveats)
    notes.note_cap(evaluation, advice, caveats)
    note_held_targets(search, alpha, terms, caveats)
    notes.note_unmet_limits(advice, status, joint, settings, caveats)
    rebuilt_by = calendar.year + calendar.lag + settings.period - 1
    advice["explanation"] = [
        explanations.explanation(row, terms, rebuilding, rebuilt_by) for _, row in advice.iterrows()
    ]
    caveat_fields = caveats.kept()
    advice["warnings"] = pd.Series(
        notes.warnings_by_stock(caveat_fields["warnings"], fitted.spec.stocks)
    )
    interim, covariates = interim_table(forecast), known_covariates(fitted.spec, calendar.last_step)
    assumptions = explanations.assumptions(
        advice, interim, covariates, base_catches, settings_record, joint, status
    )
    return Advice(
        fit=fit,
        year=calendar.year,
        period=calendar.period,
        settings=settings_record,
        advice=advice,
        status=status,
        joint=joint,
        options=options,
        rebuilding=rebuilding,
        effects=effects,
        tuning=tuning,
        tuned=tuned,
        quantiles=projection_table(baseline),
        assumptions=assumptions,
        interim=interim,
        mixed_fisheries=None if mixed is None else replace(mixed, **caveat_fields),
        _baseline=baseline,
        **caveat_fields,
    )
