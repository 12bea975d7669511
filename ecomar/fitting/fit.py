"""The fit that users hold, whichever estimator made it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from ecobase import checks, names, text
from ecobase.ensemble import Executor
from ecobase.errors import DataWarning, InputError, Notes, warn
from ecobase.files import PathName, plain
from ecobase.installation import package_versions
from ecomar.dynamics.filtering import smoothed_states
from ecomar.errors import PlausibilityWarning
from ecomar.fitting.findings import ResultWithCaveats
from ecomar.fitting.fitted import Fitted, run_estimator
from ecomar.fitting.mar_base import MARBase, snapshot, specification, wrap_specification
from ecomar.fitting.saving import RECORDED, save_fit
from ecomar.fitting.summary import (
    effect_table,
    estimates_record,
    predation_table,
    settings_record,
    summary_table,
)
from ecomar.inference import arviz_compat
from ecomar.inference.estimator import Estimator, state_times
from ecomar.inference.methods import restore
from ecomar.inference.posterior import Sampler
from ecomar.io.data_checks import new_warnings
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario, assumptions, checked_scenario
from ecomar.text import fits


@dataclass(frozen=True, repr=False, eq=False)
class Fit(ResultWithCaveats):
    """A fitted MAR(1) model.

    Attributes:
        model: A copy of the model and its data, as they were fitted.
        method: The estimator's name.
        draws: ``intercept``, ``B``, ``D``, ``Sigma`` and, where the model has them, ``C``,
            ``seasonal``, ``observation_variance``, ``M``, ``drift_sd``, ``drift`` (at the last
            transition), ``fading``, ``link_size``, ``noise_factor``, ``fishing_factor``, ``G``,
            ``predation_fading``, ``predation_factor``, ``survey_variance``, ``survey_offset`` (the log of a
            survey's scale over that of its stock's first), ``first_state`` and your own ``true_log_biomass``,
            along a dimension ``draw``: one draw for a point estimate, thousands
            for a posterior. ``B.sel(stock=i, source=j)`` is the effect of j on i.
        standard_errors: The same variables without ``draw``: standard errors, or standard
            deviations over the draws.
        loglik: Log-likelihood at the estimates (the mean of the draws), given the first step. It is
            NaN if you gave your own model of the observations.
        nonstationary_share: The share of draws without a long run. The classic model is conditioned
            on stationarity; one with momentum or drift keeps them, for projections and forecasts.
        settings: The estimator's options, with the seed that was used.
        diagnostics: Worst R-hat, least effective sample size and divergences, for a posterior.
        warnings: What reading and fitting warned of.
        versions: Python and the packages that made the fit.
        scenario: The assumptions about the future, as `under` sets them.
    """

    model: MARBase
    method: str
    draws: xr.Dataset
    standard_errors: xr.Dataset
    loglik: float
    nonstationary_share: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    versions: Mapping[str, str] = field(default_factory=package_versions)
    scenario: Scenario = field(default_factory=Scenario)
    _groups: Mapping[str, xr.Dataset] = field(default_factory=dict)
    _estimator: Estimator | None = None
    _fitted: Fitted = field(init=False)

    def __post_init__(self) -> None:
        fitted = Fitted(
            specification(self.model),
            self._estimator or restore(self.method, self.settings),
            Parameters.of(self.draws),
            self.scenario,
            self.warnings,
            self._groups,
        )
        object.__setattr__(self, "_fitted", fitted)

    @property
    def estimates(self) -> xr.Dataset:
        """The mean of the draws."""
        return self.draws.mean("draw")

    @property
    def fishing_effect(self) -> pd.DataFrame:
        """What a year's fishing does to each stock's next biomass, with 90% intervals.

        ``effect`` is the fall in log biomass for a unit of F. ``per_tonne`` is the biomass lost for each
        tonne caught at the usual F; it is NaN unless catch and biomass share a unit. ``fading`` is the
        share of a footprint that is left a year later, and ``spawning_time`` the share of the effect
        that also comes in the year of the fishing. ``source`` is ``ages``, ``mortality``, ``catch``,
        ``guess`` or ``prior``; without a footprint, ``series`` or ``given``.
        """
        return effect_table(self._fitted)

    @property
    def predation_effect(self) -> pd.DataFrame:
        """What each ``predator`` does to each ``prey`` at its present size, with 90% intervals.

        ``eaten`` is the share of the prey's total biomass that it eats in a year. ``effect`` is the change
        in the prey's next log biomass for each unit of change in the predator's, and ``lasting`` what that
        comes to if the predator stays so. ``assessed`` says whether the predator is one of the stocks.
        Without predation it is empty.
        """
        return predation_table(self._fitted)

    @property
    def inference_data(self) -> Any:
        """The chains for ArviZ, with all that its predictive checks need.

        The groups are ``posterior``, ``log_likelihood``, ``observed_data``, ``posterior_predictive`` and,
        for a proper prior, ``prior`` and ``prior_predictive``. The likelihood and the predictions are of
        each time step's ``log_biomass``, given the data before it. The prior is not conditioned on
        stationarity.
        """
        return arviz_compat.container(self._with_predictions)

    def inference_data_for(self, stock: str) -> Any:
        """Give `inference_data` with the observations and predictions of one stock, without its gaps.

        The log likelihood is still that of whole time steps, so LOO-PIT leaves out all stocks' data of
        a step together. ArviZ 0.x needs this form for LOO-PIT.

        Args:
            stock: Its name.

        Returns:
            An ``InferenceData`` under ArviZ 0.x, and a ``DataTree`` from 1.0.

        Examples:
            >>> import ecomar
            >>> fit = ecomar.MAR(ecomar.example_data()).fit(draws=300, seed=1)
            >>> fit.inference_data_for("cod")["posterior_predictive"]["log_biomass"].dims
            ('chain', 'draw', 'time')
        """
        groups = dict(self._with_predictions)
        column = names.position(stock, self._fitted.spec.stocks, "stock")
        seen = groups["observed_data"]["log_biomass"].notnull().to_numpy()[:, column]
        for name, group in groups.items():
            if "log_biomass" in group:
                groups[name] = group.isel(time=seen, stock=column, drop=True, missing_dims="ignore")
        return arviz_compat.container(groups)

    @cached_property
    def _with_predictions(self) -> dict[str, xr.Dataset]:
        """The chains' groups, with those for predictive checks added."""
        from ecomar.inference.predictive import predictive_groups

        fitted, chains = self._fitted, self._fitted.chains
        assert isinstance(fitted.estimator, Sampler)
        return {
            **chains,
            **predictive_groups(fitted.spec, fitted.estimator, fitted.parameters, chains),
        }

    @cached_property
    def states(self) -> pd.DataFrame:
        """True log biomass given all the data: its ``mean`` and ``sd`` (first column level) by stock.

        A stock with surveys is their pooled estimate, on the scale of the first. Without a state-space
        model these are the observations, and zero.
        """
        spec, count = self._fitted.spec, len(self._fitted.spec.stocks)
        moments = smoothed_states(spec, self._fitted.parameters.thinned(400 if spec.latent else 1))
        time = spec.data.time[spec.timeline.used]
        frames = (pd.DataFrame(values[:, :count], time, spec.stocks) for values in moments)
        return pd.concat(frames, axis=1, keys=["mean", "sd"])

    def under(
        self,
        *,
        covariate_shift: Mapping[str, float] | None = None,
        persistent_covariates: bool = False,
        f_cv: float = 0.0,
        f_autocorrelation: float = 0.0,
        predation: float | Mapping[str, float] | None = None,
        productivity: str | tuple[int, int] | None = None,
    ) -> "Fit":
        """Give the same fit under other assumptions about the future, which replace any earlier ones.

        Every long-run analysis and projection of the result follows them.

        Args:
            covariate_shift: A permanent change in the mean of covariates, in their own units.
            persistent_covariates: Let the covariates follow a VAR(1) fitted to them, not white noise.
            f_cv: The coefficient of variation of each F about its target.
            f_autocorrelation: The autocorrelation of that variation, from step to step.
            predation: A lasting factor on what predators eat, for all or by name: 2 for twice as many
                seals. For a predator that is a stock, it comes on top of the changes in its biomass.
            productivity: That of the long run; see `Scenario`. Unlike the rest, it stays as it was unless
                it is given. A projection reaches it after ten years.

        Returns:
            A new fit with the same estimates. This one is unchanged.

        Examples:
            >>> import ecomar
            >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
            >>> ecomar.risk(fit.under(f_cv=0.3)).any > ecomar.risk(fit).any
            True
        """
        scenario = checked_scenario(
            self._fitted.spec,
            covariate_shift,
            persistent_covariates,
            f_cv,
            f_autocorrelation,
            predation,
            self.scenario.productivity if productivity is None else productivity,
        )
        old, new = (
            assumptions(replace(each, productivity="drifting"))
            for each in (self.scenario, scenario)
        )
        if (new or productivity is not None) and (
            dropped := [words for key, words in old.items() if key not in new]
        ):
            warn(
                f"under() replaces the whole scenario, so this no longer holds: {names.listing(dropped)}. "
                "Give all the assumptions in one call to keep it.",
                DataWarning,
            )
        return with_scenario(self, scenario)

    def save(self, path: PathName) -> None:
        """Write the fit with its data, settings and versions as netCDF, for `load_fit` or ArviZ.

        Args:
            path: The file to write. An existing file is replaced.

        Examples:
            >>> import ecomar
            >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
            >>> fit.save("fit.nc")
            >>> ecomar.load_fit("fit.nc").method
            'gls'
        """
        recorded = {name: getattr(self, name) for name in RECORDED}
        save_fit(path, self._fitted, self.standard_errors, recorded)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Tabulate each estimated parameter, with its standard error and central interval.

        ``source`` is what acts on ``stock``. The interval holds ``level`` of the draws, or is a
        Wald interval for a point estimate; for a variance it is that of its root, squared. A shrunk link
        has neither, unless the series overrule the shrinkage: they would only show the prior.

        Args:
            level: The probability that the interval holds.

        Returns:
            A table by ``parameter``, ``stock`` and ``source``.

        Examples:
            >>> import ecomar
            >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
            >>> list(fit.summary())
            ['estimate', 'se', 'lower', 'upper']
        """
        level = checks.probability("level", level)
        return summary_table(self._fitted, self.draws, self.standard_errors, level)

    def _tables(self) -> dict[str, pd.DataFrame]:
        spec, tables = self._fitted.spec, {"coefficients": self.summary()}
        if spec.fished:
            tables["fishing_effect"] = self.fishing_effect
        if spec.predation:
            tables["predation_effect"] = self.predation_effect
        if spec.latent:
            tables["states"] = self.states.stack().rename_axis([spec.data.time.name, "stock"])
        return tables

    def _record(self) -> dict[str, Any]:
        record = fit_description(self)
        record["fit"] = estimates_record(self._fitted, self.standard_errors, self.loglik)
        if self.nonstationary_share is not None:
            record["nonstationary_share"] = self.nonstationary_share
        if self.diagnostics:
            record["diagnostics"] = self.diagnostics
        return record

    def _text(self) -> str:
        largest = None if self._fitted.spec.random_walks else float(self._fitted.radii.mean())
        summary, fitted = self.summary(), self._fitted
        shown = summary if fitted.links_estimated else summary.dropna(subset="se")
        return text.blocks(
            fits.estimates(fitted.headline, shown, self.loglik, largest, self.fishing_effect),
            fits.predation_effect(self.predation_effect, fitted.interactions),
        )


def make_fit(model: MARBase, estimator: Estimator, executor: Executor) -> Fit:
    """Fit a copy of the model, so that later changes to it or to its data do not reach the result."""
    spec, notes = snapshot(model), Notes()
    for message in new_warnings(spec.data, spec.data.warnings):
        notes.add(message, PlausibilityWarning, stocks=message.stocks)
    spec = replace(spec, data=replace(spec.data, warnings=(*spec.data.warnings, *notes)))
    fitted, estimate, diagnostics = run_estimator(spec, estimator, executor)
    draws = fitted.spec.label(estimate.parameters)
    if "time" in draws.dims:
        draws = draws.assign_coords(time=state_times(fitted.spec))
    if estimate.errors is None:
        errors = draws.std("draw", ddof=1)
    else:
        errors = fitted.spec.label(estimate.errors).isel(draw=0, drop=True)
    return Fit(
        model=wrap_specification(type(model), fitted.spec),
        method=estimator.name,
        draws=draws,
        standard_errors=errors,
        loglik=estimate.loglik,
        nonstationary_share=estimate.nonstationary_share,
        settings={**estimator.settings(), **estimate.settings},
        diagnostics=diagnostics,
        warnings=fitted.warnings,
        scenario=fitted.scenario,
        _groups=estimate.groups,
        _estimator=estimator,
    )


def fit_description(fit: Fit) -> dict[str, Any]:
    """Return a fit's JSON without its estimates, whose spectral radii are slow with many stocks."""
    fitted, data = fit._fitted, fit._fitted.spec.data
    record = {
        "stocks": data.stocks,
        "covariates": list(data.covariates),
        "method": fit.method,
        "settings": settings_record(fitted, fit.settings),
        "time": {"unit": data.time.name, "used": list(data.time[fitted.spec.timeline.used])},
        "meanings": data.meanings,
        "fishing_effect": fit.fishing_effect.to_dict("index"),
        "predation_effect": fit.predation_effect.reset_index(),
        "interactions": fitted.interactions,
    }
    return dict(plain(record))


def with_scenario(fit: Fit, scenario: Scenario) -> Fit:
    """Copy a fit, with another scenario."""
    return replace(
        fit, model=wrap_specification(type(fit.model), fit._fitted.spec), scenario=scenario
    )


def unpack(fit: Fit) -> Fitted:
    """Return the `Fitted` behind a `Fit`, and refuse anything else. Every analysis starts here."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"Expected a fitted model, from ecomar.MAR(data).fit(); got {type(fit).__name__}."
        )
    return fit._fitted
