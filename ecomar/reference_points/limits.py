"""`limits`: the F that each stock can bear in the long run."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.progress import progress_bar
from ecobase.spelling import arg, command
from ecomar.advice.conditioning import Calendar, complete_triggers
from ecomar.advice.notes import note_amounts
from ecomar.arguments import checked
from ecomar.data.stock_data import StockData
from ecomar.dynamics.forecast import note_current_state
from ecomar.fitting.findings import Caveats
from ecomar.fitting.fit import Fit, unpack, with_scenario
from ecomar.fitting.fitted import Fitted, require_long_run
from ecomar.fitting.mar_base import specification
from ecomar.fitting.recommended import recommended
from ecomar.model.catch import CatchModel
from ecomar.model.fishing_history import FishingHistory
from ecomar.model.productivity import Productivity, check_productivity, parse_productivity
from ecomar.model.specification import Specification
from ecomar.reference_points import notes, rebuilding
from ecomar.reference_points.constant_f import ConstantF
from ecomar.reference_points.fp05 import burn_in, fp05_table, simulate_long_run, with_advice_error
from ecomar.reference_points.interactions import effects_table, joint_optimum
from ecomar.reference_points.result import Limits

_STAGES = 4
_RUNS, _MANY_STOCKS = 4000, 10
_FIRST_COLUMNS = ["basis", "fp05", "flim", "f_lower", "f_upper", "margin", "risk_changing"]


@dataclass(frozen=True)
class LimitSettings:
    """The arguments of `limits`, which documents them."""

    alpha: float
    productivity: Productivity | None
    at: Mapping[str, float] | None
    rebuild_by: int | None
    runs: int | None
    seed: int

    def check_against(self, spec: Specification) -> None:
        """Refuse what this model or its data cannot answer. That needs no fit."""
        require_long_run(spec)
        if not spec.yearly:
            raise InputError(
                f"These limits are for yearly series, but the data are recorded by {spec.data.time.name}. "
                f"Give yearly series, or use {command('ecomar assess', 'ecomar.assess')}."
            )
        _refuse_indices(spec.data)
        history = FishingHistory(spec)
        history.require_fished_stock()
        history.resolve(self.at)
        if self.productivity is not None:
            check_productivity(spec, self.productivity)
        if self.rebuild_by is not None:
            calendar = Calendar.of(spec, None, 1, False)
            first, last = calendar.year + calendar.lag, calendar.year + rebuilding.YEARS
            checks.count(f"The year of {arg('rebuild_by')}", self.rebuild_by, first, last)


def _refuse_indices(data: StockData) -> None:
    """Refuse an F of a stock that is only an index, as its limits would depend on the index's units."""
    if not (indices := [s for s in data.unscaled if s in data.fished or not data.fished]):
        return
    message = (
        f"An index does not tell how hard {names.listing(indices)} is fished, so there are no limits on F "
        f"to find, and no status against MSY. For a catch, use {command('ecomar advise', 'ecomar.advise')}."
    )
    if set(data.fished) - set(indices):
        message += (
            f" For the other stocks' limits, give no F or {arg('harvest_rate')} for an index."
        )
    raise InputError(message)


def limits(
    fit: Fit | StockData,
    alpha: float = 0.05,
    *,
    productivity: str | tuple[int, int] | None = None,
    at: Mapping[str, float] | None = None,
    rebuild_by: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Limits:
    """Find every stock's long-run limits on F: Fp05, Flim, and the range within a limit on risk.

    Fp05 is that of ICES: a target of its advice rule, with advice error. The rest is for a constant,
    exact F. A stock below its target also gets the years in which it would rebuild.

    Args:
        fit: A fitted model, or data to fit the `recommended` model to.
        alpha: The highest acceptable long-run risk, for the range. Fp05 always has 5%. Where a closed
            fishery is over it, the limit is that of `advise`: ``closed + alpha * (1 - closed)``.
        productivity: That of the long run; see `Scenario`. By default the fit's own, which is
            ``"recent"`` for a new fit of the recommended model.
        at: The F at which a stock is held while another's limits are found; its present F by default.
        rebuild_by: Also find the highest F that rebuilds each stock by this year, with a 50% chance.
        runs: Futures to simulate, for Fp05 and rebuilding: 4,000, or 2,000 for over ten stocks.
        seed: The seed of the futures, and of the fit if one is made.
        progress: Show a progress bar; by default in terminals and notebooks.

    Returns:
        The limits by stock, with curves of risk, SSB and yield against F.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.recommended(ecomar.example_data()).fit(draws=300, chains=2, seed=1)
        >>> found = ecomar.limits(fit, runs=500, seed=1).limits
        >>> bool((found["f_upper"] < found["flim"]).all())
        True
    """
    settings = LimitSettings(
        alpha=checked("alpha", alpha),
        productivity=None if productivity is None else parse_productivity(productivity),
        at=at,
        rebuild_by=None if rebuild_by is None else checks.count("rebuild_by", rebuild_by),
        runs=None if runs is None else checks.count("runs", runs, 100),
        seed=checks.seed(seed),
    )
    if isinstance(fit, StockData):
        model = recommended(fit)
        settings.check_against(specification(model))
        fit = model.fit(seed=settings.seed, progress=progress)
    settings.check_against(unpack(fit).spec)
    if settings.productivity is not None:
        fit = with_scenario(fit, replace(fit.scenario, productivity=settings.productivity))
    with progress_bar("Finding limits", _STAGES, progress) as advance:
        return _find_limits(fit, settings, advance)


def _find_limits(fit: Fit, settings: LimitSettings, advance: Callable[[int], None]) -> Limits:
    """Take the steps from a fit to its limits. ``advance`` moves the progress bar."""
    # 1. Set out what is given.
    fitted, alpha = unpack(fit), settings.alpha
    spec, caveats = fitted.spec, Caveats(fitted)
    caveats.on_risk()
    notes.note_model(fitted, caveats)
    notes.note_low_productivity(fitted, caveats)
    calendar = Calendar.of(spec, None, 1, False)
    table = _given_table(fitted, calendar.status_quo_f, settings.at, caveats)
    top = np.fmax(
        2 * table["highest_f"].to_numpy(), table[["fmsy", "held_f"]].max(axis=1).to_numpy()
    )

    # 2. Solve for constant F.
    catches = CatchModel.of(spec, caveats, fitted.same_year)
    constant = ConstantF.of(fitted, catches, table["held_f"].to_numpy(), top)
    closed, risk_limits = constant.closed_risks, constant.risk_limits(alpha)
    ranges = [constant.safe_range(k, risk_limits) for k in range(len(top))]
    notes.note_conflicts(spec.data.fished, ranges, caveats)
    table = table.assign(
        basis=np.select([np.isnan(closed), closed > alpha], ["no blim", "added risk"], "risk"),
        flim=[constant.highest_f(k, 0.5) for k in range(len(top))],
        f_lower=[found.lower for found in ranges],
        f_upper=[found.upper for found in ranges],
        lower_set_by=pd.Series([found.lower_set_by for found in ranges], table.index, object),
        upper_set_by=pd.Series([found.upper_set_by for found in ranges], table.index, object),
        risk_limit=risk_limits[spec.fished],
        risk_closed=closed,
        calibrated=catches.calibrated,
        risk_at_fmsy=constant.own_risks(table["fmsy"].to_numpy()),
        risk_at_present_f=constant.own_risks(table["present_f"].to_numpy()),
    )
    advance(1)

    # 3. Simulate the ICES rule.
    runs = settings.runs or (_RUNS if len(spec.stocks) <= _MANY_STOCKS else _RUNS // 2)
    baseline = simulate_long_run(constant, calendar, runs, settings.seed)
    table = table.join(fp05_table(baseline, constant, table["btrigger"].to_numpy()))
    for name in ("fp05", "flim", "f_upper"):
        table[f"{name}_is_edge"] = table[name] >= top
    notes.note_untried_fp05(fitted, table["fp05"], caveats)
    advance(1)

    # 4. Rebuild the stocks that are below their targets.
    table = table.join(rebuilding.rebuilding_targets(spec.data, table["btrigger"]))
    futures = rebuilding.Rebuilding.of(baseline, table["rebuild_target"].to_numpy())
    options = {"no fishing": 0 * top}
    options |= {name: table[name].to_numpy() for name in ("present_f", "fmsy", "f_upper")}
    if settings.rebuild_by is not None:
        table["rebuild_f"] = options["rebuild_f"] = futures.highest_f(settings.rebuild_by, top)
        table["rebuild_f_is_edge"] = table["rebuild_f"] >= top
    if len(years := futures.table(options)):
        note_current_state(spec, caveats)
    unfished = years[years.index.get_level_values("option") == "no fishing"].droplevel("option")
    table["tmin"] = unfished["likely_year"].reindex(table.index)
    advance(1)

    # 5. Trace the curves, and what the stocks do to each other.
    optimum = joint_optimum(fit, alpha, caveats)
    curves, effects = _curves_table(constant), effects_table(constant, alpha)
    advance(1)
    error = with_advice_error(fit.scenario)
    record: dict[str, Any] = asdict(replace(settings, at=None)) | {
        "productivity": fit.scenario.productivity,
        "at": fitted.history.series(_given_f(fitted, settings.at)).dropna().to_dict() or None,
        "runs": runs,
        "f_cv": error.f_cv,
        "f_autocorrelation": error.f_autocorrelation,
        "burn_in": burn_in(constant),
        "rebuild_from": calendar.year,
        "rebuild_until": calendar.year + rebuilding.YEARS,
    }
    return Limits(
        fit=fit,
        settings=record,
        limits=table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]],
        curves=curves,
        effects=effects,
        optimum=optimum,
        rebuilding=years,
        **caveats.kept(),
    )


def _given_f(fitted: Fitted, at: Mapping[str, float] | None) -> Floats:
    """Lay out the user's F by fished stock, with NaN for those not named."""
    return fitted.history.by_stock({} if at is None else at, "F", np.nan)


def _given_table(
    fitted: Fitted, present_f: Floats, at: Mapping[str, float] | None, caveats: Caveats
) -> pd.DataFrame:
    """Tabulate by fished stock its reference points, and its present, held and observed F."""
    data, history, given = fitted.spec.data, fitted.history, _given_f(fitted, at)
    note_amounts(data, "f", "The F", history.series(given).dropna().to_dict(), caveats)
    points = data.reference_points.loc[data.fished]
    columns = {
        "blim": points["blim"],
        "btrigger": complete_triggers(data, caveats),
        "fmsy": points["fmsy"],
        "present_f": present_f,
        "held_f": np.where(np.isnan(given), present_f, given),
        "lowest_f": np.minimum(history.low, present_f),
        "highest_f": np.maximum(history.high, present_f),
    }
    return pd.DataFrame(columns, pd.Index(data.fished, name="stock"), dtype=float)


def _curves_table(constant: ConstantF) -> pd.DataFrame:
    """Tabulate `Limits.curves`."""
    spec = constant.fitted.spec
    tables = {
        spec.stocks[stock]: constant.outcomes(k, constant.grid(k), stock)
        for k, stock in enumerate(spec.fished)
    }
    return pd.concat(tables, names=["stock"]).reset_index("stock").reset_index(drop=True)
