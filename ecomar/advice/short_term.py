"""The forecast for the year of the advice, and the F and catch that a rule makes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecomar.advice.evaluation import Trials
from ecomar.simulate.harvest_rule import Outlook

TAILS = (0.05, 0.95)


class Line(NamedTuple):
    """A log biomass as a straight line in the advised year's F, by fished stock."""

    closed: Floats
    slope: Floats

    def at(self, f: Floats) -> Floats:
        return self.closed + self.slope * f


@dataclass(frozen=True, eq=False)
class Forecast:
    """Log biomass with no fishing in the year of the advice, by run, step and stock, and its slope in F.

    Its centre is the mean log: that is its median, and has less simulation error.
    """

    trials: Trials
    closed: Floats
    slope: Floats

    @classmethod
    def of(cls, trials: Trials) -> Self:
        closed, fished = (trials.next_year(f).logs for f in (0 * trials.highest, trials.highest))
        change = (fished - closed).mean(axis=0)[:, trials.fished]
        return cls(trials, closed, change / trials.highest)

    def line(self, step: int) -> Line:
        return Line(self.closed[:, step, self.trials.fished].mean(axis=0), self.slope[step])

    def spread(self) -> tuple[Floats, Floats]:
        """Of the log biomass that is fished, and of the next."""
        sd, calendar = self.closed[:, :, self.trials.fished].std(axis=0), self.trials.calendar
        return sd[calendar.advised], sd[calendar.outcome]

    def catch(self, f: Floats) -> Floats:
        """NaN without usable catches."""
        catches, biomass = (
            self.trials.catches,
            np.exp(self.line(self.trials.calendar.advised).at(f)),
        )
        return np.where(catches.calibrated, catches.rate(f) * biomass, np.nan)

    def decision(self, targets: Floats) -> pd.DataFrame:
        """The rule at the centre of the forecast, and its range up to the 5% and 95% points."""
        trials, calendar, rule = self.trials, self.trials.calendar, self.trials.rule

        def levels(step: int) -> Floats:
            logs = self.closed[:, step]
            return np.vstack([logs.mean(axis=0), np.quantile(logs, TAILS, axis=0)])

        outlook = Outlook(levels(calendar.outcome)[:, trials.fished], self.slope[calendar.outcome])
        quota = None if rule.cap is None else rule.cap.before
        arguments = targets, np.exp(levels(calendar.seen)), calendar.advised, quota, lambda: outlook
        f, set_by = rule.intended(*arguments)[0], rule.what_sets(*arguments)
        catch = self.catch(f[0])
        if rule.cap is not None:  # exactly what the cap allows
            capped = np.clip(
                catch, (1 - rule.cap.down) * rule.cap.before, (1 + rule.cap.up) * rule.cap.before
            )
            catch = np.where(np.isclose(capped, catch, rtol=0.01), capped, catch)
        columns = {"f": f[0], "f_lower": f.min(axis=0), "f_upper": f.max(axis=0), "catch": catch}
        return pd.DataFrame({**columns, "f_set_by": set_by}, trials.points.index)


def f_for_catch(
    trials: Trials, wanted: Floats, step: int, other_f: Floats, what: str = ""
) -> Floats:
    """The F that takes each catch from the median biomass; NaN for the stocks whose catch is NaN.

    ``other_f`` is their F at that step. A catch that cannot be taken is an error if ``what`` names it,
    and otherwise NaN too.
    """
    history, catches = trials.fitted.history, trials.catches
    if what and (unknown := np.isfinite(wanted) & ~catches.calibrated).any():
        raise InputError(
            f"The data have no usable catches of {names.listing(np.array(history.stocks)[unknown])}, so "
            "a catch cannot be turned into an F. Give the F instead."
        )
    f, wanted = other_f, np.where(catches.calibrated, wanted, np.nan)
    # With lag 0, or before spawning, F acts on the biomass that its catch is measured against.
    for _ in range(1 if trials.calendar.lag and not catches.same_year.any() else 30):
        logs = trials.fished_at(step, f, step).logs[:, step, trials.fished]
        needed = catches.f_for(wanted / np.exp(logs.mean(axis=0)))
        if (beyond := needed > 10 * trials.highest).any() and what:
            raise InputError(
                f"{what} of {names.listing(np.array(history.stocks)[beyond])} is more than the "
                "stock can yield at any F that the data allow for. Check its units."
            )
        wanted = np.where(beyond, np.nan, wanted)
        last, f = f, np.where(np.isnan(wanted), other_f, needed)
        if np.allclose(f, last, rtol=1e-5):
            break
    return np.where(np.isnan(wanted), np.nan, f)


def _assumed(trials: Trials) -> Bools:
    """By step and stock: whether the data lack that F, and it acts on a biomass still to come."""
    calendar = trials.calendar
    steps = np.arange(calendar.advised)
    lacking = trials.fitted.spec.data.f.reindex(calendar.now + steps).isna().to_numpy()
    return lacking & (steps + calendar.lag > 0)[:, None]


def with_interim(
    trials: Trials, f: Mapping[str, float] | None, catch: Mapping[str, float] | None
) -> Trials:
    """With the user's own F or catch in place of the last known F."""
    history, assumed = trials.fitted.history, _assumed(trials)
    stocks = np.array(history.stocks)
    own_f, own_catch = (
        history.by_stock({} if given is None else given, what, np.nan)
        for given, what in ((f, "The interim F"), (catch, "The interim catch"))
    )
    if (twice := np.isfinite(own_f + own_catch)).any():
        raise InputError(
            f"Give an interim F or catch for {names.listing(stocks[twice])}, not both."
        )
    if (idle := np.isfinite(np.fmax(own_f, own_catch)) & ~assumed.any(axis=0)).any():
        raise InputError(
            f"No year lies between the data of {names.listing(stocks[idle])} and the advice for "
            f"{trials.calendar.year}, so there is no interim F or catch to assume. Remove it, or advise "
            "on a later year."
        )
    trials = replace(
        trials,
        interim=np.where(assumed & np.isfinite(own_f), own_f, trials.interim),
        interim_catch=np.where(assumed, own_catch, np.nan),
    )
    for step in np.flatnonzero(np.isfinite(trials.interim_catch).any(axis=1)).tolist():
        interim, wanted = trials.interim.copy(), trials.interim_catch[step]
        needed = f_for_catch(trials, wanted, step, interim[step], "The interim catch")
        interim[step] = np.where(np.isnan(wanted), interim[step], needed)
        trials = replace(trials, interim=interim)
    return trials


def interim_table(forecast: Forecast) -> pd.DataFrame:
    """By year and stock, where F is assumed; see `Advice.interim`."""
    trials, tables = forecast.trials, {}
    assumed = _assumed(trials)
    for step, (f, fixed) in enumerate(zip(trials.interim, trials.interim_catch, strict=True)):
        year, biomass = trials.calendar.now + step, np.exp(forecast.line(step).closed)
        modelled = np.where(trials.catches.calibrated, trials.catches.rate(f) * biomass, np.nan)
        columns = {"f": f, "catch": np.where(np.isnan(fixed), modelled, fixed), "biomass": biomass}
        table = pd.DataFrame({**columns, "quota": np.isfinite(fixed)}, trials.points.index)
        tables[year] = table[assumed[step]]
    if not tables:
        return pd.DataFrame(columns=["year", "stock", "f", "catch", "biomass", "quota"]).set_index(
            ["year", "stock"]
        )
    return pd.concat(tables, names=["year"])


_CATCH_STREAM = 2**40  # apart from the streams of the runs
_POINTS = {"fmsy": "FMSY", "flower": "Flower", "fupper": "Fupper", "fpa": "Fpa", "flim": "Flim"}


class Option(NamedTuple):
    """By fished stock, with NaN for those that lack it.

    A ``catch`` is taken whatever the biomass, and ``f`` is then what takes it from the median.
    """

    f: Floats
    catch: Floats | None = None


def taking(trials: Trials, catch: Floats, what: str = "") -> Option:
    calendar = trials.calendar
    f = f_for_catch(trials, catch, calendar.advised, calendar.present_f, what)
    return Option(f, np.where(np.isnan(f), np.nan, catch))


def usual_options(forecast: Forecast, table: pd.DataFrame) -> dict[str, Option]:
    """``table`` has the two answers. A biomass that no F leads to has no option."""
    trials, calendar = forecast.trials, forecast.trials.calendar
    f, catch, rule_f, rule_catch, last = (
        table[name].to_numpy(dtype=float)
        for name in ("f", "catch", "rule_f", "rule_catch", "last_advice")
    )
    agreed = taking(trials, rule_catch)
    options = {
        "no catch": Option(0 * f),
        "advice": Option(f, catch),
        "agreed rule": agreed._replace(f=np.where(np.isnan(agreed.f), rule_f, agreed.f)),
        **{
            label: Option(table[p].to_numpy(dtype=float))
            for p, label in _POINTS.items()
            if p in table
        },
        "present F": Option(calendar.present_f),
    }
    before, after = (forecast.line(calendar.outcome + step) for step in (-1, 0))
    gaps = {
        "SSB at Blim": (after.closed - np.log(table["blim"].to_numpy(dtype=float)), -after.slope),
        "SSB at Btrigger": (
            after.closed - np.log(table["btrigger"].to_numpy(dtype=float)),
            -after.slope,
        ),
        "SSB unchanged": (after.closed - before.closed, before.slope - after.slope),
    }
    for name, (gap, effect) in gaps.items():
        needed = gap / np.maximum(effect, 1e-12)
        options[name] = Option(
            np.where((gap >= 0) & (needed <= 5 * trials.highest), needed, np.nan)
        )
    if np.isfinite(last).any():
        options["last advice"] = taking(trials, last)
    return options


def catch_ends(forecast: Forecast, catch_sd: Floats) -> Floats:
    """By fished stock, the 5% and 95% points of the catch at a given F, over its centre."""
    trials, step = forecast.trials, forecast.trials.calendar.advised
    rng = replicate_rng(trials.futures.future.seed, _CATCH_STREAM)
    errors = forecast.closed[:, step, trials.fished] - forecast.line(step).closed
    return np.exp(np.quantile(errors + catch_sd * rng.standard_normal(errors.shape), TAILS, axis=0))


def options_table(
    forecast: Forecast, options: Mapping[str, Option], catch_sd: Floats, last_advice: Floats
) -> pd.DataFrame:
    """By stock and option. A stock that lacks an option is fished as advised in it."""
    trials, calendar, tables = forecast.trials, forecast.trials.calendar, {}
    blim, ends = trials.log_blim[trials.fished], catch_ends(forecast, catch_sd)
    advised = options.get("advice", Option(calendar.present_f)).f
    for name, (f, fixed) in options.items():
        if np.isnan(f).all():
            continue
        runs = trials.next_year(np.where(np.isnan(f), advised, f), fixed)
        after = runs.logs[:, calendar.outcome, trials.fished]
        centres = [np.exp(forecast.line(calendar.outcome + step).at(f)) for step in (-1, 0)]
        catch = (
            forecast.catch(f)
            if fixed is None
            else np.where(np.isnan(fixed), forecast.catch(f), fixed)
        )
        catches = catch * (ends if fixed is None or name == "advice" else np.ones((2, 1)))
        biomass = np.exp(np.quantile(after, TAILS, axis=0))
        columns = {
            "f": f,
            "catch": catch,
            "catch_lower": catches[0],
            "catch_upper": catches[1],
            "catch_change": catch / np.where(last_advice > 0, last_advice, np.nan) - 1,
            "biomass": centres[1],
            "biomass_lower": biomass[0],
            "biomass_upper": biomass[1],
            "biomass_before": centres[0],
            "biomass_change": centres[1] / centres[0] - 1,
            "below_blim": np.where(np.isnan(blim), np.nan, (after < blim).mean(axis=0)),
        }
        tables[name] = pd.DataFrame(columns, trials.points.index).dropna(subset="f")
    return pd.concat(tables, names=["option"]).swaplevel().loc[list(trials.points.index)]
