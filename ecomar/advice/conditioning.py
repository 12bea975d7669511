"""Conditioning the operating model for advice: its calendar, reference points and catches."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg, command
from ecomar.advice.settings import AdviceSettings
from ecomar.data.catch_options import CatchOptions
from ecomar.data.stock_data import StockData, last_whole_year
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import CatchModel
from ecomar.model.fishing_scale import scale_of
from ecomar.model.productivity import FORECAST_YEARS
from ecomar.model.specification import Specification, last_observed
from ecomar.simulate.named_rules import Rules, ramp_tops
from ecomar.simulate.operating_model import FishingPlan, FixedCatch, OperatingModel, Runs
from ecomar.simulate.paths import known_covariates
from ecomar.simulate.realisations import SimulationSettings
from ecomar.text.terms import ICES, Terms

LONG_RUN = 100
"""Years by which the long run is later than the period of the advice."""

BUFFER = 1.4
"""Btrigger over Blim, where neither it nor Bpa is given: a 5% chance of Blim at a CV of 20%."""

STAND_IN = {"level": 0.25, "power": 0.28, "share": 0.47}
"""For a lacking FMSY. validation/fmsy_stand_in.py measures these, and the record below."""

_RECORD = "On 43 ICES stocks it was under the official FMSY for about four in five"
_MAX_VALUES = 50_000_000
_MOST_STOCK_DRAWS = 60_000  # a large system's start takes long to find, so its runs share draws


@dataclass(frozen=True)
class Calendar:
    """The years of the advice, as steps of the simulation.

    Attributes:
        start_year: The last year with a biomass, which is step 0.
        advice_step: The step whose F is advised.
        lag: The steps between an F and the first biomass that it acts on in full.
        risk_steps: The steps whose biomass the risk covers.
        status_quo_f: The last F known, shape (fished,).
    """

    start_year: int
    advice_step: int
    lag: int
    risk_steps: range
    status_quo_f: Floats

    @classmethod
    def of(cls, spec: Specification, year: int | None, period: int, long_run: bool) -> Self:
        """Lay out the years. As at ICES, by default one lies between the data and the advice."""
        position = last_observed(spec)
        require_years(spec)
        start, known = int(spec.data.time[position]), spec.data.f.notna()
        last_f = int(spec.data.time[known.any(axis=1)][-1])
        earliest = max(last_f + 1, start + (0 if spec.fishing_lag else 1))
        year = max(assessment_year(spec.data) + 1, start + 1) if year is None else year
        step = checks.count("The year of the advice", year, earliest, earliest + 20) - start
        first = step + spec.fishing_lag + (LONG_RUN if long_run else 0)
        status_quo = spec.known_f.iloc[-1].to_numpy(dtype=float)
        return cls(start, step, spec.fishing_lag, range(first, first + period), status_quo)

    @property
    def year(self) -> int:
        """The year of the advice."""
        return self.start_year + self.advice_step

    @property
    def period(self) -> tuple[int, int]:
        """The first and the last year that the risk covers."""
        return self.start_year + self.risk_steps[0], self.start_year + self.risk_steps[-1]

    @property
    def outcome_step(self) -> int:
        """The step of the first biomass that the advice acts on."""
        return self.advice_step + self.lag

    @property
    def decision_step(self) -> int:
        """The step of the biomass that the rule sees."""
        return self.advice_step if self.lag else self.advice_step - 1

    @property
    def last_step(self) -> int:
        return self.risk_steps[-1]

    @property
    def fishing_steps(self) -> range:
        """The steps whose F acts on the biomass of the ``risk_steps``."""
        return range(self.risk_steps.start - self.lag, self.risk_steps.stop - self.lag)

    def interim_f(self, fitted: Fitted) -> Floats:
        """Take the F before the advice from the data, or else the status quo; shape (steps, fished)."""
        years = self.start_year + np.arange(self.advice_step)
        known = fitted.spec.data.f.reindex(years).to_numpy(dtype=float)
        return np.where(np.isnan(known), self.status_quo_f, known)


def require_years(spec: Specification) -> None:
    """Refuse data that are not yearly."""
    if not spec.yearly:
        raise InputError(
            "Advice is given by the year, but these data are recorded by "
            f"{spec.data.time.name}. Give yearly series, or use "
            f"{command('ecomar project', 'ecomar.project')} with {arg('rule', 'ices')}."
        )


def assessment_year(data: StockData) -> int:
    """Find the year after the last whose fishing was over for any stock."""
    return 1 + max(y for stock in data.fished if (y := last_whole_year(data, stock)) is not None)


def last_biomass(fitted: Fitted) -> pd.Series:
    """Give each stock's last biomass: as observed, or the true one if the user's own draws hold that."""
    biomass, true = fitted.spec.data.biomass.copy(), fitted.parameters.true_log_biomass
    if true.size:
        seen = biomass.notna()
        biomass.loc[fitted.spec.timeline.used] = np.exp(true.mean(axis=0))
        biomass = biomass.where(seen)
    return biomass.ffill().iloc[-1]


@dataclass(frozen=True, eq=False)
class AdviceSetup:
    """An operating model on the calendar of the advice, with the fishing that is assumed before it.

    Attributes:
        points: The reference points, by fished stock.
        catches: Turns F and biomass into catch.
        catch_sd: Of the log of a catch about that, shape (fished,).
        interim_f: F before the year of the advice, shape (advice_step, fished).
        interim_catch: Same shape. Where it is not NaN, that catch is taken, and ``interim_f`` is the F
            that takes it from the assessed biomass.
        forecasts: The assessor's, by stock, once `start_from_forecasts` has put them in the model.
    """

    fitted: Fitted
    model: OperatingModel
    calendar: Calendar
    points: pd.DataFrame
    catches: CatchModel
    catch_sd: Floats
    interim_f: Floats
    interim_catch: Floats
    forecasts: Mapping[str, CatchOptions] = field(default_factory=dict, kw_only=True)

    @property
    def fished(self) -> list[int]:
        """The positions of the fished stocks among all."""
        return self.fitted.spec.fished

    @property
    def log_blim(self) -> Floats:
        """Shape (stocks,), with NaN for a stock that has none."""
        return self.fitted.spec.log_blim

    @property
    def has_blim(self) -> Bools:
        """Shape (fished,)."""
        return np.isfinite(self.log_blim[self.fished])

    @property
    def max_f(self) -> Floats:
        """The end of any search for a target F, shape (fished,)."""
        return np.maximum(self.fitted.history.search_limit, self.points["fmsy"].to_numpy())

    def with_model(self, model: OperatingModel) -> Self:
        """Copy this, with other runs."""
        return replace(self, model=model)

    def as_assessed(self) -> Self:
        """Copy this, with runs that start from the assessment as it stands."""
        return self.with_model(self.model.without_rho_correction())

    def catches_at(self, step: int) -> CatchModel:
        """Give the catch model of this step, which may be an assessor's."""
        forecast = self.model.settings.forecast_at(step)
        return self.catches if forecast is None else forecast.catches

    def catch_in(self, runs: Runs, steps: range) -> Floats:
        """Compute the runs' catch at these steps, shape (runs, steps, fished).

        A stock without usable catches has the index in every year, so that its years can be added.
        """
        log_biomass, f = (values[:, steps.start : steps.stop] for values in runs)
        rates, step = self.catches.rate(f), self.calendar.advice_step
        if self.forecasts and step in steps:
            at = steps.index(step)
            own = self.catches_at(step).rate(f[:, at])
            rates[:, at] = np.where(self.catches.calibrated, own, rates[:, at])
        return rates * np.exp(log_biomass[:, :, self.fished])

    def fixed_catch(self, catch: Floats, f: Floats) -> FixedCatch | None:
        """Plan to take these catches, which need about this F; both of shape (steps, fished).

        A run whose stock is too small for the catch is fished at a high F, and yields less.
        """
        if np.isnan(catch).all():
            return None
        usual = np.where(np.isnan(catch), 0, f).max(axis=0)
        return FixedCatch(catch, self.catches, np.maximum(self.max_f, 2 * usual))

    def run_exactly(self, step: int, f: Floats, steps: int, catch: Floats | None = None) -> Runs:
        """Project for so many ``steps``: the interim fishing before ``step``, and then exactly this F.

        ``f`` and ``catch`` have shape (fished,). A catch that is not NaN replaces the F of that step.
        """
        planned = np.vstack([self.interim_f[:step], f])
        catches = np.vstack([self.interim_catch[:step], np.nan * f if catch is None else catch])
        targets = np.vstack([planned, np.tile(f, (steps + 1, 1))])
        plan = FishingPlan(targets, None, len(targets), self.fixed_catch(catches, planned))
        return self.model.run(plan, max(steps, 1))

    def run_advice_year(self, f: Floats, catch: Floats | None = None) -> Runs:
        """Project exactly this F or catch in the year of the advice, to the biomass that it acts on."""
        return self.run_exactly(self.calendar.advice_step, f, self.calendar.outcome_step, catch)


def condition(
    fitted: Fitted, calendar: Calendar, settings: AdviceSettings, notes: Notes
) -> AdviceSetup:
    """Draw the operating model from a fit, with status quo F until the year of the advice."""
    spec, runs, steps = fitted.spec, settings.runs, calendar.last_step
    if runs * steps * len(spec.stocks) > _MAX_VALUES:
        raise InputError(
            f"The number of runs, times years, times stocks is over the limit of {_MAX_VALUES:,}. "
            "Use fewer runs."
        )
    catches, catch_sd = CatchModel.of(spec, notes, fitted.same_year).recent(spec.data, notes)
    draws = fitted.stationary if settings.long_run else fitted.parameters
    covariates = known_covariates(spec, steps).to_numpy()
    last_known = np.flatnonzero(np.isfinite(covariates).any(axis=1)).max(initial=0)
    simulation = SimulationSettings(
        spec=spec,
        parameters=draws.thinned(min(runs, _MOST_STOCK_DRAWS // len(spec.stocks))),
        scenario=fitted.scenario,
        steps=steps,
        assessment_error=settings.assessment_error(fitted),
        seed=settings.seed,
        covariates=covariates[: last_known + 1],
        balanced=True,
        links_estimated=fitted.links_estimated,
        forecast_steps=FORECAST_YEARS if settings.long_run else max(steps, FORECAST_YEARS),
    )
    return AdviceSetup(
        fitted=fitted,
        model=OperatingModel.draw(simulation, range(runs)),
        calendar=calendar,
        points=complete_reference_points(
            spec.data, notes, settings.rule, settings.chosen_terms(fitted)
        ),
        catches=catches,
        catch_sd=catch_sd,
        interim_f=calendar.interim_f(fitted),
        interim_catch=np.full((calendar.advice_step, len(spec.fished)), np.nan),
    )


def complete_triggers(
    data: StockData, notes: Notes, rule: Rules = "ices", terms: Terms = ICES
) -> pd.Series:
    """List the fished stocks' Btrigger, with a stand-in where it is lacking and one can be made."""
    given = data.reference_points.loc[data.fished].rename_axis("stock")
    trigger = given["btrigger"].fillna(ramp_tops(data, rule))
    stand_ins = {
        "Bpa": given["bpa"],
        f"{BUFFER} x {terms.blim}": BUFFER * given["blim"],
        "Half of BMSY": given.get("bmsy", np.nan * trigger) / 2,  # as for ICES's production models
    }
    for words, other in stand_ins.items():
        if len(lacking := given.index[trigger.isna() & other.notna()]):
            message = f"{words} is used in place of {terms.btrigger} for {names.listing(lacking)}."
            notes.add(message, stocks=lacking, brief="no $btrigger, so a stand-in is used")
        trigger = trigger.fillna(other)
    return trigger


def complete_reference_points(
    data: StockData, notes: Notes, rule: Rules = "ices", terms: Terms = ICES
) -> pd.DataFrame:
    """Tabulate the fished stocks' reference points, with stand-ins for a lacking Btrigger or FMSY."""
    given = data.reference_points.loc[data.fished].rename_axis("stock")
    trigger = complete_triggers(data, notes, rule, terms)
    table = given.drop(columns="bpa").assign(btrigger=trigger, fmsy_source="given")
    for stock in (lacking := table.index[table["fmsy"].isna()]):
        table.loc[stock, ["fmsy", "fmsy_source"]] = fmsy_stand_in(data, stock), "history"
    if len(lacking):
        notes.add(
            f"No {terms.fmsy} is given for {names.listing(lacking)}, so a cautious stand-in is taken "
            f"from the F of the past. {_RECORD}. Give an {terms.fmsy} if there is one.",
            ModelWarning,
            lacking,
            brief="no $fmsy, so a low stand-in learned from ICES stocks is used",
        )
    return table


def fmsy_stand_in(data: StockData, stock: str) -> float:
    """Guess FMSY from the median F of the years with fishing. It varies far less than that does."""
    f = data.f[stock]
    median = float(f[f > 0].median())
    if scale_of(data, stock).source != "mortality":
        return STAND_IN["share"] * median
    return min(STAND_IN["level"] * median ** STAND_IN["power"], median)
