"""The table of catch options for the year of the advice.

Its F, catch and SSB are those of the assessment as it stands. Its intervals and chances allow for the
assessment's optimism and error.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecomar.advice.agreed_rule import allows_fupper
from ecomar.advice.conditioning import AdviceSetup
from ecomar.advice.settings import AdviceSettings
from ecomar.advice.short_term import TAILS, ShortTermForecast

USER_OPTIONS = ("your F", "your catch")

_F_POINTS = {"fmsy": "FMSY", "flower": "Flower", "fupper": "Fupper", "fpa": "Fpa", "flim": "Flim"}
_PASSES = 60


class Option(NamedTuple):
    """A way to fish in the year of the advice. Arrays have shape (fished,).

    Attributes:
        f: The F that set the option; NaN for a stock that lacks it.
        f_assessed: The F that its catch implies in the assessment. It differs from ``f`` only where that
            was set on a biomass corrected for optimism.
        catch: Taken whatever the biomass turns out to be.
        stated: Whether the option was given as a catch, and not worked out from an F.
    """

    f: Floats
    f_assessed: Floats
    catch: Floats
    stated: Bools | bool = False


def f_option(forecast: ShortTermForecast, f: Floats) -> Option:
    """Make the option of taking the catch that the assessment gives at this F."""
    return Option(f, f, forecast.assessed.modelled_catch(f))


def catch_option(forecast: ShortTermForecast, catch: Floats, what: str = "") -> Option:
    """Make the option of taking these catches. ``what`` is as for `ShortTermForecast.f_for_catch`."""
    f = forecast.assessed.f_for_catch(catch, what)
    return Option(f, f, np.where(np.isnan(f), np.nan, catch), stated=True)


def user_options(setup: AdviceSetup, settings: AdviceSettings) -> dict[str, Option]:
    """Make the options of the user's own F and catch."""
    f, catch = (settings.amounts(name, setup.fitted) for name in ("f", "catch"))
    if np.isnan(np.fmax(f, catch)).all():
        return {}
    forecast = ShortTermForecast.of(setup.as_assessed())
    own = f_option(forecast, f), catch_option(forecast, catch, "The catch")
    return dict(zip(USER_OPTIONS, own, strict=True))


def standard_options(forecast: ShortTermForecast, advice: pd.DataFrame) -> dict[str, Option]:
    """Make the options that ICES lists, from the two answers and reference points in ``advice``.

    A biomass that no F leads to has no option.
    """
    setup, calendar, assessed = forecast.setup, forecast.setup.calendar, forecast.assessed

    def column(name: str) -> Floats:
        return advice[name].to_numpy(dtype=float)

    def catch_or_index(name: str, modelled: Floats) -> Floats:
        return np.where(np.isnan(column(name)), modelled, column(name))

    f, rule_f = column("f"), column("rule_f")
    cautious = catch_or_index("catch", forecast.modelled_catch(f))
    agreed = catch_or_index("rule_catch", assessed.modelled_catch(rule_f))
    options = {
        "no catch": f_option(forecast, 0 * f),
        "advice": Option(f, column("f_assessed"), cautious),
        "agreed rule": Option(rule_f, rule_f, agreed, stated=True),
    }
    points = {label: column(point) for point, label in _F_POINTS.items() if point in advice}
    if "Fupper" in points:
        allowed = allows_fupper(assessed, column("btrigger"))
        points["Fupper"] = np.where(allowed, points["Fupper"], np.nan)
    points["present F"] = calendar.status_quo_f
    before, after = (assessed.centre(calendar.outcome_step + step) for step in (-1, 0))
    unchanged = 0 * f
    for _ in range(_PASSES):  # at spawning time, the SSB before depends on the F too
        unchanged = after.f_leaving(before.at(np.minimum(unchanged, 10 * setup.max_f)))
    wanted = {
        "SSB at Blim": np.log(column("blim")),
        "SSB at Btrigger": np.log(column("btrigger")),
        "SSB unchanged": before.at(np.minimum(unchanged, 10 * setup.max_f)),
    }
    for name, log_biomass in wanted.items():
        needed = after.f_leaving(log_biomass)
        possible = (after.unfished >= log_biomass) & (needed <= 5 * setup.max_f)
        points[name] = np.where(possible, needed, np.nan)
    options |= {name: f_option(forecast, own) for name, own in points.items()}
    if np.isfinite(column("last_advice")).any():
        options["last advice"] = catch_option(forecast, column("last_advice"))
    return options


def options_table(
    forecast: ShortTermForecast, options: Mapping[str, Option], last_advice: Floats
) -> pd.DataFrame:
    """Tabulate `Advice.options`, each stock's in the order of their catch.

    While a stock takes one of its options, the others are fished as advised.
    """
    setup, advised = forecast.setup, options["advice"]
    alone = setup.model.decoupled(setup.run_advice_year(advised.f_assessed, advised.catch))
    table = project_options(forecast, options, setup.with_model(alone))
    calibrated = pd.Series(forecast.catches.calibrated, setup.points.index)
    table = table.sort_values("catch", kind="stable")
    table = pd.concat({stock: table.loc[stock] for stock in calibrated.index}, names=["stock"])
    unknown = ~calibrated.reindex(table.index, level="stock")
    table.loc[unknown, ["catch", "catch_lower", "catch_upper"]] = np.nan
    last = pd.Series(np.where(last_advice > 0, last_advice, np.nan), calibrated.index)
    change = table["catch"].div(last, level="stock") - 1
    table.insert(list(table).index("biomass"), "catch_change", change)
    return table


def project_options(
    forecast: ShortTermForecast, options: Mapping[str, Option], setup: AdviceSetup
) -> pd.DataFrame:
    """Run each option in this setup, and tabulate what it leads to by stock and option.

    The catch of a stock without usable catches is an index here.
    """
    calendar, assessed, tables = setup.calendar, forecast.assessed, {}
    log_blim, interval = setup.log_blim[setup.fished], forecast.catch_interval()
    for name, option in options.items():
        if np.isnan(option.f).all():
            continue
        runs = setup.run_advice_year(np.nan_to_num(option.f_assessed), option.catch)
        outcomes = runs.log_biomass[:, calendar.outcome_step, setup.fished]
        before, after = (
            np.exp(assessed.centre(calendar.outcome_step + k).at(option.f_assessed))
            for k in (-1, 0)
        )
        catch_range = option.catch * np.where(option.stated, 1, interval)
        biomass_range = np.exp(np.quantile(outcomes, TAILS, axis=0))
        columns = {
            "f": option.f,
            "f_assessed": option.f_assessed,
            "catch": option.catch,
            "catch_lower": catch_range[0],
            "catch_upper": catch_range[1],
            "biomass": after,
            "biomass_lower": biomass_range[0],
            "biomass_upper": biomass_range[1],
            "biomass_before": before,
            "biomass_change": after / before - 1,
            "below_blim": np.where(np.isnan(log_blim), np.nan, (outcomes < log_blim).mean(axis=0)),
        }
        tables[name] = pd.DataFrame(columns, setup.points.index).dropna(subset="f")
    return pd.concat(tables, names=["option"]).swaplevel()
