"""The fishing that is assumed between the last data and the advice."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools
from ecobase.errors import InputError
from ecomar.advice.next_year import Forecast, f_for_catch
from ecomar.advice.trials import Trials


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
