"""The F and catch of the year of the advice, and the table of other options."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecomar.advice.trials import Trials
from ecomar.projection.futures import Runs
from ecomar.projection.harvest import Outlook

LEVELS = (0.5, 0.05, 0.95)
_ENDS = ("", "_lower", "_upper")
_CATCH_STREAM = 2**40  # apart from the streams of the runs


def _biomass(trials: Trials, runs: Runs, step: int) -> Floats:
    return np.exp(runs.logs[:, step, trials.fitted.spec.fished])


def advised_f(trials: Trials, targets: Floats) -> Floats:
    """The rule at the median forecast of biomass, and at its 5% and 95% points."""
    calendar, spec = trials.calendar, trials.fitted.spec
    closed, fished = (trials.next_year(f) for f in (0 * targets, trials.highest))
    unfished, after = (
        np.quantile(runs.logs[:, calendar.outcome, spec.fished], LEVELS, axis=0)
        for runs in (closed, fished)
    )
    outlook = Outlook(unfished, (after - unfished) / trials.highest)
    seen = np.exp(np.quantile(closed.logs[:, calendar.seen], LEVELS, axis=0))
    quota = (
        np.median(trials.yields(closed)[:, calendar.advised - 1], axis=0)
        if calendar.advised
        else None
    )
    return trials.harvest(targets).intended(seen, calendar.advised, quota, lambda: outlook)[0]


def f_for_catch(
    trials: Trials, catch: Mapping[str, float], step: int, other_f: Floats, what: str
) -> Floats:
    """The F that takes each catch from the median biomass; NaN for the stocks that are not named.

    ``other_f`` is their F at that step.
    """
    history = trials.fitted.history
    wanted, catches = history.by_stock(catch, what, np.nan), trials.catches
    if (unknown := np.isfinite(wanted) & ~catches.calibrated).any():
        raise InputError(
            f"The data have no usable catches of {names.listing(np.array(history.stocks)[unknown])}, so "
            "a catch cannot be turned into an F. Give the F instead."
        )
    f = other_f
    for _ in range(
        1 if trials.calendar.lag else 30
    ):  # with lag 0, F acts on the biomass that it takes from
        runs = trials.fixed(np.vstack([trials.interim[:step], f]), step)
        needed = catches.f_for(wanted / np.median(_biomass(trials, runs, step), axis=0))
        if (beyond := needed > 10 * trials.highest).any():
            raise InputError(
                f"{what} of {names.listing(np.array(history.stocks)[beyond])} is more than the stock can "
                "give at any F that the data allow for. Check its units."
            )
        f = np.where(np.isnan(wanted), other_f, needed)
    return np.where(np.isnan(wanted), np.nan, f)


def options_table(trials: Trials, options: Mapping[str, Floats], catch_sd: Floats) -> pd.DataFrame:
    """By stock and option. Where an option's F is NaN the stock has no row, and is fished as advised."""
    calendar, stocks, tables = trials.calendar, trials.fitted.history.stocks, {}
    blim, scatter = trials.points["blim"].to_numpy(), None
    for name, f in options.items():
        runs = trials.next_year(np.where(np.isnan(f), options["advice"], f))
        before, after = (_biomass(trials, runs, calendar.outcome + step) for step in (-1, 0))
        if scatter is None:
            rng = replicate_rng(trials.futures.future.seed, _CATCH_STREAM)
            scatter = np.exp(catch_sd * rng.standard_normal(before.shape))
        catch = np.where(
            trials.catches.calibrated, trials.yields(runs)[:, calendar.advised], np.nan
        )
        catches = [np.median(catch, axis=0), *np.quantile(catch * scatter, LEVELS[1:], axis=0)]
        columns = {
            "f": f,
            **{f"catch{end}": values for end, values in zip(_ENDS, catches, strict=True)},
            **{
                f"biomass{end}": values
                for end, values in zip(_ENDS, np.quantile(after, LEVELS, axis=0), strict=True)
            },
            "biomass_change": np.median(after, axis=0) / np.median(before, axis=0) - 1,
            "below_blim": np.where(np.isnan(blim), np.nan, (after < blim).mean(axis=0)),
        }
        tables[name] = pd.DataFrame(columns, pd.Index(stocks, name="stock")).dropna(subset="f")
    return pd.concat(tables, names=["option"]).swaplevel().loc[stocks]
