"""The F and catch of the year of the advice, and the table of other options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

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


class Option(NamedTuple):
    """By fished stock. With a ``catch``, ``f`` is what takes it from the median biomass."""

    f: Floats
    catch: Floats | None = None


def _biomass(trials: Trials, runs: Runs, step: int) -> Floats:
    return np.exp(runs.logs[:, step, trials.fitted.spec.fished])


def advised_f(trials: Trials, targets: Floats) -> pd.DataFrame:
    """The rule at the median forecast of biomass, and its range up to the 5% and 95% points."""
    calendar, spec = trials.calendar, trials.fitted.spec
    closed, fished = (trials.next_year(f) for f in (0 * targets, trials.highest))
    unfished, after = (
        np.quantile(runs.logs[:, calendar.outcome, spec.fished], LEVELS, axis=0)
        for runs in (closed, fished)
    )
    outlook = Outlook(unfished, (after - unfished) / trials.highest)
    seen = np.exp(np.quantile(closed.logs[:, calendar.seen], LEVELS, axis=0))
    harvest, quota = trials.harvest(targets), None if trials.cap is None else trials.cap.before
    if calendar.advised:
        quota = np.median(trials.yields(closed)[:, calendar.advised - 1], axis=0)
    f, free = (
        rule.intended(seen, calendar.advised, quota, lambda: outlook)[0]
        for rule in (harvest, replace(harvest, cap=None))
    )
    columns = {"f": f[0], "f_lower": f.min(axis=0), "f_upper": f.max(axis=0)}
    held = ~np.isclose(f[0], free[0])
    return pd.DataFrame({**columns, "held_by_cap": held}, trials.fitted.history.stocks)


def f_for_catch(trials: Trials, wanted: Floats, step: int, other_f: Floats, what: str) -> Floats:
    """The F that takes each catch from the median biomass; NaN for the stocks whose catch is NaN.

    ``other_f`` is their F at that step.
    """
    history, catches = trials.fitted.history, trials.catches
    if (unknown := np.isfinite(wanted) & ~catches.calibrated).any():
        raise InputError(
            f"The data have no usable catches of {names.listing(np.array(history.stocks)[unknown])}, so "
            "a catch cannot be turned into an F. Give the F instead."
        )
    f = other_f
    # With lag 0, or before spawning, F acts on the biomass that its catch is measured against.
    for _ in range(1 if trials.calendar.lag and not catches.same_year.any() else 30):
        runs = trials.fished_at(step, f, step)
        needed = catches.f_for(wanted / np.median(_biomass(trials, runs, step), axis=0))
        if (beyond := needed > 10 * trials.highest).any():
            raise InputError(
                f"{what} of {names.listing(np.array(history.stocks)[beyond])} is more than the "
                "stock can yield at any F that the data allow for. Check its units."
            )
        f = np.where(np.isnan(wanted), other_f, needed)
    return np.where(np.isnan(wanted), np.nan, f)


def options_table(trials: Trials, options: Mapping[str, Option], catch_sd: Floats) -> pd.DataFrame:
    """By stock and option. Where an option's F is NaN the stock has no row, and is fished as advised."""
    calendar, stocks, tables = trials.calendar, trials.fitted.history.stocks, {}
    blim, scatter = trials.points["blim"].to_numpy(), None
    for name, (f, fixed) in options.items():
        runs = trials.next_year(np.where(np.isnan(f), options["advice"].f, f), fixed)
        before, after = (_biomass(trials, runs, calendar.outcome + step) for step in (-1, 0))
        if scatter is None:
            rng = replicate_rng(trials.futures.future.seed, _CATCH_STREAM)
            scatter = np.exp(catch_sd * rng.standard_normal(before.shape))
        catch = np.where(
            trials.catches.calibrated, trials.yields(runs)[:, calendar.advised], np.nan
        )
        catches = [np.median(catch, axis=0), *np.quantile(catch * scatter, LEVELS[1:], axis=0)]
        if fixed is not None:
            catches = [fixed] * len(_ENDS)
        columns = {
            "f": f,
            **{f"catch{end}": values for end, values in zip(_ENDS, catches, strict=True)},
            **{
                f"biomass{end}": values
                for end, values in zip(_ENDS, np.quantile(after, LEVELS, axis=0), strict=True)
            },
            "biomass_before": np.median(before, axis=0),
            "biomass_change": np.median(after, axis=0) / np.median(before, axis=0) - 1,
            "below_blim": np.where(np.isnan(blim), np.nan, (after < blim).mean(axis=0)),
        }
        tables[name] = pd.DataFrame(columns, pd.Index(stocks, name="stock")).dropna(subset="f")
    return pd.concat(tables, names=["option"]).swaplevel().loc[stocks]
