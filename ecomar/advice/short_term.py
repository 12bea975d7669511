"""The short-term forecast: the interim year, and the year of the advice."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecomar.advice.conditioning import AdviceSetup
from ecomar.model.catch import CatchModel
from ecomar.simulate.harvest_rule import BiomassForecast, HarvestRule

TAILS = (0.05, 0.95)

_CATCH_STREAM = 2**40  # apart from the streams of the runs
_MOST_PASSES = 50


@dataclass(frozen=True, eq=False)
class ShortTermForecast:
    """Log biomass up to the first year that the advice acts on, as a function of the advised F.

    That is the assessor's forecast where there is one, and else a straight line. Its centre is the mean
    log: that is its median, and has less simulation error. The F and catches that its methods take and
    give have shape (fished,).

    Attributes:
        unfished: With no fishing in the year of the advice, shape (runs, steps + 1, stocks).
        slope: The mean change for each unit of that year's F, shape (steps + 1, fished).
    """

    setup: AdviceSetup
    unfished: Floats
    slope: Floats

    @classmethod
    def of(cls, setup: AdviceSetup) -> Self:
        """Project the year of the advice with no F and with a high one."""
        high = setup.max_f
        unfished, fished = (setup.run_advice_year(f).log_biomass for f in (0 * high, high))
        return cls(setup, unfished, (fished - unfished).mean(axis=0)[:, setup.fished] / high)

    @cached_property
    def assessed(self) -> "ShortTermForecast":
        """The same forecast from the assessment as it stands, without the correction for optimism."""
        corrected = self.setup.model.initial_state.rho_correction.any()
        return ShortTermForecast.of(self.setup.as_assessed()) if corrected else self

    @property
    def catches(self) -> CatchModel:
        """The catch model of the year of the advice."""
        return self.setup.catches_at(self.setup.calendar.advice_step)

    @cached_property
    def _mean_unfished(self) -> Floats:
        return self.unfished[:, :, self.setup.fished].mean(axis=0)

    def centre(self, step: int) -> BiomassForecast:
        """Give the central forecast of the fished stocks at this step."""
        line = BiomassForecast(self._mean_unfished[step], self.slope[step])
        assessors = self.setup.model.settings.forecast
        if assessors is None or step < assessors.step:
            return line
        falls = assessors.start_falls if step == assessors.step else assessors.falls
        return line._replace(falls=falls)

    def _fished_biomass(self, f: Floats) -> Floats:
        """Forecast the biomass that `catches` turns into the catch at this F."""
        step, assessors = self.setup.calendar.advice_step, self.setup.model.settings.forecast
        slope = self.slope[step]
        if assessors is not None:
            slope = np.where(assessors.covers, -assessors.catches.same_year, slope)
        return np.exp(self._mean_unfished[step] + slope * f)

    def standard_deviations(self) -> tuple[Floats, Floats]:
        """Give the sd of the log biomass that is fished in the year of the advice, and of the next."""
        sd, calendar = self.unfished[:, :, self.setup.fished].std(axis=0), self.setup.calendar
        return sd[calendar.advice_step], sd[calendar.outcome_step]

    def modelled_catch(self, f: Floats) -> Floats:
        """Forecast the catch at this F. Without usable catches it is only an index."""
        f = np.minimum(f, self._f_of_most_catch)
        return self.catches.rate(f) * self._fished_biomass(f)

    @cached_property
    def _f_of_most_catch(self) -> Floats:
        """With a fishing lag of 0, F lowers the biomass of its own catch, whose formula then has a peak."""
        if self.setup.calendar.lag:
            return np.full(len(self.setup.fished), np.inf)
        fall = -self.slope[self.setup.calendar.advice_step] - self.catches.same_year
        saturation = np.maximum(self.catches.saturation, 1e-9)
        return np.log1p(saturation / np.maximum(fall, 1e-12)) / saturation

    def catch(self, f: Floats) -> Floats:
        """Forecast the catch at this F; NaN for a stock without usable catches."""
        return np.where(self.catches.calibrated, self.modelled_catch(f), np.nan)

    def f_for_catch(self, wanted: Floats, what: str = "") -> Floats:
        """Find the F that takes each catch from the centre; NaN where the catch is.

        ``what`` is what an error calls the catch. Without it, one that cannot be taken gives NaN.
        """
        wanted = _only_calibrated(self.setup, self.catches, wanted, what)
        return _solve_f(self.setup, self.catches, wanted, self._fished_biomass, what)

    def as_assessed(self, f: Floats, catch: Floats | None = None) -> Floats:
        """Find the F at which the assessment as it stands gives the catch that this F gives here.

        Where ``catch`` is given and not NaN, that is the catch.
        """
        if self.assessed is self:
            return f
        wanted = self.modelled_catch(f)
        if catch is not None:
            wanted = np.where(np.isnan(catch), wanted, catch)
        found = _solve_f(self.setup, self.catches, wanted, self.assessed._fished_biomass)
        return np.where(np.isnan(found) | np.isclose(found, f, rtol=1e-4), f, found)

    def catch_interval(self) -> Floats:
        """Find the 5% and 95% points of the catch at a given F, over its centre; shape (2, fished)."""
        setup, step = self.setup, self.setup.calendar.advice_step
        rng = replicate_rng(setup.model.settings.seed, _CATCH_STREAM)
        errors = self.unfished[:, step, setup.fished] - self.centre(step).unfished
        errors = errors + setup.catch_sd * rng.standard_normal(errors.shape)
        return np.exp(np.quantile(errors, TAILS, axis=0))

    def apply_rule(self, rule: HarvestRule, targets: Floats) -> pd.DataFrame:
        """Tabulate the F and catch that a rule at these targets makes of the central forecast.

        ``f_lower`` and ``f_upper`` span what it makes of the forecast's 5% and 95% points.
        """
        setup, calendar = self.setup, self.setup.calendar
        rule = rule.in_year_of(setup.model.settings.forecast)

        def centre_and_tails(step: int) -> Floats:
            logs = self.unfished[:, step]
            return np.vstack([logs.mean(axis=0), np.quantile(logs, TAILS, axis=0)])

        outcome = calendar.outcome_step
        after = self.centre(outcome)._replace(unfished=centre_and_tails(outcome)[:, setup.fished])
        biomass = np.exp(centre_and_tails(calendar.decision_step))
        base = None if rule.cap is None else rule.cap.base_catch
        arguments = targets, biomass, calendar.advice_step, base, lambda: after
        f, set_by = rule.intended_f(*arguments)[0], rule.binding_clauses(*arguments)
        catch = self.catch(f[0])
        if (cap := rule.cap) is not None:  # exactly what the cap allows
            capped = np.clip(catch, (1 - cap.down) * cap.base_catch, (1 + cap.up) * cap.base_catch)
            catch = np.where(np.isclose(capped, catch, rtol=0.01), capped, catch)
        columns = {"f": f[0], "f_lower": f.min(axis=0), "f_upper": f.max(axis=0), "catch": catch}
        return pd.DataFrame({**columns, "f_set_by": set_by}, setup.points.index)


def _only_calibrated(setup: AdviceSetup, catches: CatchModel, wanted: Floats, what: str) -> Floats:
    """Blank the catches of stocks that have no usable ones, or refuse them if ``what`` names them."""
    if what and (unknown := np.isfinite(wanted) & ~catches.calibrated).any():
        raise InputError(
            f"The data have no usable catches of {names.listing(setup.points.index[unknown])}, so "
            "a catch cannot be turned into an F. Give the F instead."
        )
    return np.where(catches.calibrated, wanted, np.nan)


def _solve_f(
    setup: AdviceSetup,
    catches: CatchModel,
    wanted: Floats,
    biomass_at: Callable[[Floats], Floats],
    what: str = "",
) -> Floats:
    """Find the F that takes each catch from a biomass which may itself depend on that F.

    It does so with a lag of 0, or with fishing before spawning. Arrays have shape (fished,), and a stock
    whose catch is NaN has an F of NaN throughout.
    """
    f = 0 * wanted
    for _ in range(_MOST_PASSES):
        last, f = f, catches.f_for(wanted / biomass_at(f))
        if (beyond := f > 10 * setup.max_f).any() and what:
            raise InputError(
                f"{what} of {names.listing(setup.points.index[beyond])} is more than the "
                "stock can yield at any F that the data allow for. Check its units."
            )
        wanted, f = np.where(beyond, np.nan, [wanted, f])
        if np.allclose(f, last, rtol=1e-7, atol=0, equal_nan=True):
            break
    return f


def _interim_f(setup: AdviceSetup, step: int) -> Floats:
    """Find the F that takes this step's interim catch from the assessed biomass, or keep its F."""
    setup, planned, what = setup.as_assessed(), setup.interim_f[step], "The interim catch"

    def biomass_at(f: Floats) -> Floats:
        runs = setup.run_exactly(step, np.where(np.isnan(f), planned, f), step)
        return np.exp(runs.log_biomass[:, step, setup.fished].mean(axis=0))

    wanted = _only_calibrated(setup, setup.catches, setup.interim_catch[step], what)
    found = _solve_f(setup, setup.catches, wanted, biomass_at, what)
    return np.where(np.isnan(wanted), planned, found)


def _assumed_f(setup: AdviceSetup) -> Bools:
    """Mark each interim F that the data lack and that acts on a biomass to come; (steps, fished)."""
    calendar = setup.calendar
    steps = np.arange(calendar.advice_step)
    lacking = setup.fitted.spec.data.f.reindex(calendar.start_year + steps).isna().to_numpy()
    return lacking & (steps + calendar.lag > 0)[:, None]


def with_interim(setup: AdviceSetup, f: Floats, catch: Floats) -> AdviceSetup:
    """Put the user's own interim F or catch in place of the status quo F.

    Both have shape (fished,), with NaN where none is given.
    """
    stocks, assumed = setup.points.index, _assumed_f(setup)
    if (twice := np.isfinite(f + catch)).any():
        raise InputError(
            f"Give an interim F or catch for {names.listing(stocks[twice])}, not both."
        )
    if (idle := np.isfinite(np.fmax(f, catch)) & ~assumed.any(axis=0)).any():
        raise InputError(
            f"No year lies between the data of {names.listing(stocks[idle])} and the advice for "
            f"{setup.calendar.year}, so there is no interim F or catch to assume. Remove it, or advise "
            "on a later year."
        )
    setup = replace(
        setup,
        interim_f=np.where(assumed & np.isfinite(f), f, setup.interim_f),
        interim_catch=np.where(assumed, catch, np.nan),
    )
    for step in np.flatnonzero(np.isfinite(setup.interim_catch).any(axis=1)).tolist():
        interim_f = setup.interim_f.copy()
        interim_f[step] = _interim_f(setup, step)
        setup = replace(setup, interim_f=interim_f)
    return setup


def interim_table(forecast: ShortTermForecast) -> pd.DataFrame:
    """Tabulate `Advice.interim`: the F, catch and biomass of each year and stock whose F is assumed.

    They are those of the assessment as it stands. A stock with a forecast has what that states.
    """
    setup, catches, tables = forecast.setup, forecast.setup.catches, {}
    assumed, stocks = _assumed_f(setup), setup.points.index
    for step, (f, fixed) in enumerate(zip(setup.interim_f, setup.interim_catch, strict=True)):
        biomass, quota = np.exp(forecast.assessed.centre(step).unfished), np.isfinite(fixed)
        modelled = np.where(catches.calibrated, catches.rate(f) * biomass, np.nan)
        columns = {"f": f, "catch": np.where(quota, fixed, modelled), "biomass": biomass}
        table = pd.DataFrame({**columns, "quota": quota}, stocks)
        for stock, own in setup.forecasts.items():
            stated = [own.interim_f, own.interim_catch] if step == len(assumed) - 1 else np.nan
            table.loc[stock, ["f", "catch"]], table.loc[stock, "biomass"] = stated, np.nan
        known = table[["f", "catch"]].notna().any(axis=1)
        tables[setup.calendar.start_year + step] = table[assumed[step] & known]
    if not tables:
        empty = pd.DataFrame(columns=["year", "stock", "f", "catch", "biomass", "quota"])
        return empty.set_index(["year", "stock"])
    return pd.concat(tables, names=["year"])
