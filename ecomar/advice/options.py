"""The table of catch options for the year of the advice."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecomar.advice.next_year import TAILS, Forecast, f_for_catch
from ecomar.advice.trials import Trials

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
