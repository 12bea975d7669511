"""The short-term forecast: the interim year, the year of the advice, and its catch options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecomar.advice.conditioning import AdviceSetup
from ecomar.advice.settings import AdviceSettings
from ecomar.simulate.harvest_rule import BiomassForecast, HarvestRule

TAILS = (0.05, 0.95)
USER_OPTIONS = ("your F", "your catch")

_CATCH_STREAM = 2**40  # apart from the streams of the runs
_F_POINTS = {"fmsy": "FMSY", "flower": "Flower", "fupper": "Fupper", "fpa": "Fpa", "flim": "Flim"}


@dataclass(frozen=True, eq=False)
class ShortTermForecast:
    """Log biomass up to the first year that the advice acts on, as a straight line in the advised F.

    Its centre is the mean log: that is its median, and has less simulation error. The F and catches
    that its methods take and give have shape (fished,).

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

    def centre(self, step: int) -> BiomassForecast:
        """Give the central forecast of the fished stocks at this step."""
        unfished = self.unfished[:, step, self.setup.fished].mean(axis=0)
        return BiomassForecast(unfished, self.slope[step])

    def standard_deviations(self) -> tuple[Floats, Floats]:
        """Give the sd of the log biomass that is fished in the year of the advice, and of the next."""
        sd, calendar = self.unfished[:, :, self.setup.fished].std(axis=0), self.setup.calendar
        return sd[calendar.advice_step], sd[calendar.outcome_step]

    def modelled_catch(self, f: Floats) -> Floats:
        """Forecast the catch at this F. Without usable catches it is only an index."""
        biomass = np.exp(self.centre(self.setup.calendar.advice_step).at(f))
        return self.setup.catches.rate(f) * biomass

    def catch(self, f: Floats) -> Floats:
        """Forecast the catch at this F; NaN for a stock without usable catches."""
        return np.where(self.setup.catches.calibrated, self.modelled_catch(f), np.nan)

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

        def centre_and_tails(step: int) -> Floats:
            logs = self.unfished[:, step]
            return np.vstack([logs.mean(axis=0), np.quantile(logs, TAILS, axis=0)])

        outcome = calendar.outcome_step
        after = BiomassForecast(centre_and_tails(outcome)[:, setup.fished], self.slope[outcome])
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


def f_for_catch(
    setup: AdviceSetup, wanted: Floats, step: int, other_f: Floats, what: str = ""
) -> Floats:
    """Find the F that takes each catch from the median biomass of a step.

    Args:
        wanted: The catches, shape (fished,), with NaN for a stock that has none.
        other_f: The F of those stocks at that step.
        what: What an error calls the catch. Without it, one that cannot be taken gives NaN.

    Returns:
        Shape (fished,), with NaN where the catch is.
    """
    stocks, catches = setup.points.index, setup.catches
    if what and (unknown := np.isfinite(wanted) & ~catches.calibrated).any():
        raise InputError(
            f"The data have no usable catches of {names.listing(stocks[unknown])}, so "
            "a catch cannot be turned into an F. Give the F instead."
        )
    f, wanted = other_f, np.where(catches.calibrated, wanted, np.nan)
    # With lag 0, or before spawning, F acts on the biomass that its catch is measured against.
    for _ in range(1 if setup.calendar.lag and not catches.same_year.any() else 30):
        logs = setup.run_exactly(step, f, step).log_biomass[:, step, setup.fished]
        needed = catches.f_for(wanted / np.exp(logs.mean(axis=0)))
        if (beyond := needed > 10 * setup.max_f).any() and what:
            raise InputError(
                f"{what} of {names.listing(stocks[beyond])} is more than the "
                "stock can yield at any F that the data allow for. Check its units."
            )
        wanted = np.where(beyond, np.nan, wanted)
        last, f = f, np.where(np.isnan(wanted), other_f, needed)
        if np.allclose(f, last, rtol=1e-5):
            break
    return np.where(np.isnan(wanted), np.nan, f)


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
        interim_f, wanted = setup.interim_f.copy(), setup.interim_catch[step]
        needed = f_for_catch(setup, wanted, step, interim_f[step], "The interim catch")
        interim_f[step] = np.where(np.isnan(wanted), interim_f[step], needed)
        setup = replace(setup, interim_f=interim_f)
    return setup


def interim_table(forecast: ShortTermForecast) -> pd.DataFrame:
    """Tabulate `Advice.interim`: the F, catch and biomass of each year and stock whose F is assumed."""
    setup, tables = forecast.setup, {}
    assumed = _assumed_f(setup)
    for step, (f, fixed) in enumerate(zip(setup.interim_f, setup.interim_catch, strict=True)):
        biomass = np.exp(forecast.centre(step).unfished)
        modelled = np.where(setup.catches.calibrated, setup.catches.rate(f) * biomass, np.nan)
        columns = {"f": f, "catch": np.where(np.isnan(fixed), modelled, fixed), "biomass": biomass}
        table = pd.DataFrame({**columns, "quota": np.isfinite(fixed)}, setup.points.index)
        tables[setup.calendar.start_year + step] = table[assumed[step]]
    if not tables:
        empty = pd.DataFrame(columns=["year", "stock", "f", "catch", "biomass", "quota"])
        return empty.set_index(["year", "stock"])
    return pd.concat(tables, names=["year"])


class Option(NamedTuple):
    """A catch option for the year of the advice, shape (fished,), with NaN for a stock that lacks it.

    A ``catch`` is taken whatever the biomass, and ``f`` is then what takes it from the median.
    """

    f: Floats
    catch: Floats | None = None


def catch_option(setup: AdviceSetup, catch: Floats, what: str = "") -> Option:
    """Make the option of taking these catches. ``what`` is as for `f_for_catch`."""
    f = f_for_catch(setup, catch, setup.calendar.advice_step, setup.calendar.status_quo_f, what)
    return Option(f, np.where(np.isnan(f), np.nan, catch))


def user_options(setup: AdviceSetup, settings: AdviceSettings) -> dict[str, Option]:
    """Make the options of the user's own F and catch."""
    options = {"your F": Option(settings.amounts("f", setup.fitted))}
    if np.isfinite(catch := settings.amounts("catch", setup.fitted)).any():
        options["your catch"] = catch_option(setup, catch, "The catch")
    return options


def standard_options(forecast: ShortTermForecast, advice: pd.DataFrame) -> dict[str, Option]:
    """Make the options that ICES lists, from the two answers and reference points in ``advice``.

    A biomass that no F leads to has no option.
    """
    setup, calendar = forecast.setup, forecast.setup.calendar

    def column(name: str) -> Floats:
        return advice[name].to_numpy(dtype=float)

    agreed = catch_option(setup, column("rule_catch"))
    options = {
        "no catch": Option(0 * column("f")),
        "advice": Option(column("f"), column("catch")),
        "agreed rule": agreed._replace(f=np.where(np.isnan(agreed.f), column("rule_f"), agreed.f)),
        **{label: Option(column(point)) for point, label in _F_POINTS.items() if point in advice},
        "present F": Option(calendar.status_quo_f),
    }
    before, after = (forecast.centre(calendar.outcome_step + step) for step in (-1, 0))
    surpluses = {
        "SSB at Blim": (after.unfished - np.log(column("blim")), -after.slope),
        "SSB at Btrigger": (after.unfished - np.log(column("btrigger")), -after.slope),
        "SSB unchanged": (after.unfished - before.unfished, before.slope - after.slope),
    }
    for name, (surplus, effect) in surpluses.items():
        f = surplus / np.maximum(effect, 1e-12)
        options[name] = Option(np.where((surplus >= 0) & (f <= 5 * setup.max_f), f, np.nan))
    if np.isfinite(column("last_advice")).any():
        options["last advice"] = catch_option(setup, column("last_advice"))
    return options


def options_table(
    forecast: ShortTermForecast, options: Mapping[str, Option], last_advice: Floats
) -> pd.DataFrame:
    """Project each option, and tabulate `Advice.options`. A stock that lacks one is fished as advised."""
    setup, calendar, tables = forecast.setup, forecast.setup.calendar, {}
    log_blim, interval = setup.log_blim[setup.fished], forecast.catch_interval()
    advised = options.get("advice", Option(calendar.status_quo_f)).f
    for name, (f, fixed) in options.items():
        if np.isnan(f).all():
            continue
        runs = setup.run_advice_year(np.where(np.isnan(f), advised, f), fixed)
        outcomes = runs.log_biomass[:, calendar.outcome_step, setup.fished]
        before, after = (np.exp(forecast.centre(calendar.outcome_step + k).at(f)) for k in (-1, 0))
        catch = forecast.catch(f)
        if fixed is not None:
            catch = np.where(np.isnan(fixed), catch, fixed)
        catch_range = catch * (interval if fixed is None or name == "advice" else np.ones((2, 1)))
        biomass_range = np.exp(np.quantile(outcomes, TAILS, axis=0))
        columns = {
            "f": f,
            "catch": catch,
            "catch_lower": catch_range[0],
            "catch_upper": catch_range[1],
            "catch_change": catch / np.where(last_advice > 0, last_advice, np.nan) - 1,
            "biomass": after,
            "biomass_lower": biomass_range[0],
            "biomass_upper": biomass_range[1],
            "biomass_before": before,
            "biomass_change": after / before - 1,
            "below_blim": np.where(np.isnan(log_blim), np.nan, (outcomes < log_blim).mean(axis=0)),
        }
        tables[name] = pd.DataFrame(columns, setup.points.index).dropna(subset="f")
    return pd.concat(tables, names=["option"]).swaplevel().loc[list(setup.points.index)]
