"""The result of every estimator."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ecobase import checks, names, text
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.files import PathName, plain
from ecobase.results import Result
from ecobase.versions import package_versions
from ecomar.data.stock_data import spans
from ecomar.errors import NonStationaryError
from ecomar.estimators import arviz_compat
from ecomar.kernels.linear import spectral_radius
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.state_space import StateSpace
from ecomar.model.structure import Structure

METHOD_NAMES = {
    "gls": "GLS",
    "ml": "maximum likelihood",
    "bootstrap": "parametric bootstrap",
    "average": "Bayesian, averaged over structures",
    "given": "given parameters",
    "gibbs": "Bayesian, Gibbs",
    "pymc": "Bayesian, PyMC",
}


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """A fitted MAR(1) model.

    Attributes:
        model: The model, with its data.
        method: The estimator's name.
        draws: ``intercept``, ``B``, ``D``, ``Sigma`` and, where the model has them, ``C``,
            ``seasonal`` and ``observation_variance``,
            along a dimension ``draw``: one draw for a point estimate, thousands
            for a posterior. ``B.sel(stock=i, source=j)`` is the effect of j on i.
        standard_errors: The same variables without ``draw``: standard errors, or standard
            deviations over the draws.
        loglik: Log-likelihood at the estimates (the mean of the draws), given the first step.
        nonstationary_share: The share of draws that conditioning on stationarity removed.
        settings: The estimator's options, with the seed that was used.
        diagnostics: Worst R-hat, least effective sample size and divergences, for a posterior.
        warnings: What reading and fitting warned of.
        versions: Python and the packages that made the fit.
    """

    model: Structure
    method: str
    draws: xr.Dataset
    standard_errors: xr.Dataset
    loglik: float
    nonstationary_share: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    versions: Mapping[str, str] = field(default_factory=package_versions)
    _scenario: Scenario = field(default_factory=Scenario)
    _groups: Mapping[str, xr.Dataset] = field(default_factory=dict)

    @property
    def estimates(self) -> xr.Dataset:
        """The mean of the draws."""
        return self.draws.mean("draw")

    @property
    def inference_data(self) -> Any:
        """The chains for ArviZ: ``posterior``, ``log_likelihood``, ``observed_data`` and more."""
        if "posterior" not in self._groups:
            raise InputError(
                f"A fit by {self.method} has no posterior. Fit with method='gibbs' or 'pymc'."
            )
        return arviz_compat.container(self._groups)

    @cached_property
    def states(self) -> pd.DataFrame:
        """True log biomass given all the data: its ``mean`` and ``sd`` (first column level) by stock.

        Without a state-space model these are the observations, and zero.
        """
        model, space = self.model, StateSpace.of(self.model, self.model._design())
        moments = space.states(self._parameters.thinned(400 if model._latent else 1))
        frames = (
            pd.DataFrame(values, model.data.time[model._used], model.data.stocks)
            for values in moments
        )
        return pd.concat(frames, axis=1, keys=["mean", "sd"])

    def under(
        self,
        *,
        covariate_shift: Mapping[str, float] | None = None,
        persistent_covariates: bool = False,
        f_cv: float = 0.0,
        f_autocorrelation: float = 0.0,
    ) -> "Fit":
        """The same fit under other assumptions about the future, which replace any earlier ones.

        Every long-run analysis and projection of the result follows them.

        Args:
            covariate_shift: A lasting change in the mean of covariates, in their own units.
            persistent_covariates: Let the covariates follow a VAR(1) fitted to them, not white noise.
            f_cv: The coefficient of variation of each F about its target.
            f_autocorrelation: Of that variation, from step to step.
        """
        data, known = self.model.data, list(self.model.data.covariates)
        if (covariate_shift or persistent_covariates) and not known:
            raise InputError(
                "The model has no covariate to shift or to make persistent. Drop that option, "
                "or add one."
            )
        if (f_cv and not data.fished) or (f_autocorrelation and not f_cv):
            raise InputError("f_cv needs a fished stock, and f_autocorrelation needs f_cv.")
        shifts = names.by_position(covariate_shift or {}, known, "covariate")
        scenario = Scenario(
            {
                known[k]: checks.number(f"The shift of {known[k]}", shift)
                for k, shift in shifts.items()
            },
            bool(persistent_covariates),
            checks.number("f_cv", f_cv, 0, 1),
            checks.number("f_autocorrelation", f_autocorrelation, -1, 1, strict=True),
        )
        return replace(self, _scenario=scenario)

    def save(self, path: PathName) -> None:
        """Write the fit with its data, settings and versions as netCDF, for `load_fit` or ArviZ."""
        from ecomar.estimators.storage import save_fit

        save_fit(self, path)

    @property
    def _uncertain(self) -> bool:
        return self.draws.sizes["draw"] > 1

    @cached_property
    def _parameters(self) -> Parameters:
        return Parameters.of(self.draws)

    @cached_property
    def _point(self) -> Parameters:
        """The plug-in estimate. A mean of stable matrices can be unstable; the nearest draw is not."""
        mean = self._parameters.mean()
        if not self._uncertain or spectral_radius(mean.B)[0] < 1:
            return mean
        return self._parameters.take(
            [np.square(self._parameters.B - mean.B).sum(axis=(1, 2)).argmin()]
        )

    def _require_stationary(self) -> None:
        radius = spectral_radius(self._point.B)[0]
        if radius >= 1:
            raise NonStationaryError(nonstationary_message(radius))

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """A row for each estimated parameter, with its standard error and central interval.

        ``source`` is what acts on ``stock``. The interval holds ``level`` of the draws, or is a
        Wald interval for a point estimate.
        """
        tail = (1 - checks.probability("level", level)) / 2
        links, fished, stocks = self.model.links, self.model.data.fished, self.model.data.stocks
        rows = []
        for name, variable in self.draws.data_vars.items():
            values, errors = variable.to_numpy(), self.standard_errors[name].to_numpy()
            labels = [variable[dim].to_numpy() for dim in variable.dims[1:]]
            mean = values.mean(axis=0)
            low, high = mean + ndtri(tail) * errors, mean - ndtri(tail) * errors
            if self._uncertain:
                low, high = np.quantile(values, [tail, 1 - tail], axis=0)
            for at in np.ndindex(mean.shape):
                stock, source = stocks[at[0]], labels[1][at[1]] if len(at) > 1 else ""
                fixed = name in ("B", "C") and not links.loc[stock, source]
                if (
                    fixed
                    or (name == "D" and stock not in fished)
                    or (name == "Sigma" and at[0] < at[1])
                ):
                    continue
                rows.append((name, stock, source, mean[at], errors[at], low[at], high[at]))
        columns = ["parameter", "stock", "source", "estimate", "se", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:3])

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"coefficients": self.summary()}
        if self.model._latent:
            tables["states"] = self.states.stack().rename_axis([self.model.data.time.name, "stock"])
        return tables

    def to_dict(self) -> dict[str, Any]:
        model, mean = self.model, self._parameters.mean()
        estimates = {name: values[0] for name, values in mean._asdict().items()}
        estimates = {
            name: values for name, values in estimates.items() if values.size or name == "C"
        }
        answer: dict[str, Any] = {
            "stocks": model.data.stocks,
            "covariates": list(model.data.covariates),
            "method": self.method,
            "settings": {
                "fishing_lag": model.fishing_lag,
                "seasonal": model.seasonal,
                "observation_variance": model.observation_variance,
                **self.settings,
            },
            "scenario": asdict(self._scenario),
            "time": {"unit": model.data.time.name, "used": list(model.data.time[model._used])},
            "fit": {
                "transitions": len(model.transitions),
                "transitions_left_out": model._left_out(),
                "loglik": self.loglik,
                "spectral_radius": spectral_radius(self._parameters.B).mean(),
                **estimates,
                **{
                    f"{name}_se": self.standard_errors[name].to_numpy()
                    for name in self.draws
                    if name != "Sigma"
                },
            },
            "warnings": self.warnings,
        }
        if self.nonstationary_share is not None:
            answer["nonstationary_share"] = self.nonstationary_share
        if self.diagnostics:
            answer["diagnostics"] = self.diagnostics
        return dict(plain(answer))

    def _headline(self) -> str:
        model = self.model
        drawn = f", {self.draws.sizes['draw']:,} draws" if self._uncertain else ""
        covariates = (
            f", with {names.listing(model.data.covariates)}"
            if model.data.covariates.shape[1]
            else ""
        )
        return text.paragraph(
            f"{'State-space ' * model._latent}MAR(1) of "
            f"{names.listing(model.data.stocks)}{covariates} ({METHOD_NAMES[self.method]}"
            f"{drawn}). {model._unit.capitalize()}s used: {spans(model.data.time, model._used)} "
            f"({len(model.transitions)} transitions)."
            + f" Scenario: {self._scenario}."
            * bool(str(self._scenario))
        )

    def __repr__(self) -> str:
        table = self.summary().reset_index()
        header = ["parameter", "on", "of", "estimate", "se", "5%", "95%"]
        radius = spectral_radius(self._parameters.B).mean()
        return text.blocks(
            self._headline(),
            text.grid(header, table.itertuples(index=False)),
            f"Log-likelihood {self.loglik:.3f}; spectral radius of B {radius:.3f}.",
        )


def nonstationary_message(radius: float) -> str:
    return (
        f"The fit is non-stationary: the spectral radius of B is {radius:.4f}, and long-run "
        "results need it below 1. The series may trend or be too short. Use the Bayesian fit "
        "(--method gibbs), which conditions on stationarity, fewer links, a covariate that "
        "explains the trend, or other years."
    )


def note_signs(model: Structure, parameters: Parameters, notes: Notes) -> None:
    effects = dict(zip(model.data.stocks, parameters.D.mean(axis=0), strict=True))
    for stock, effect in effects.items():
        if effect > 0:
            notes.add(
                f"The fishing effect on {stock} has the wrong sign (D = {effect:+.3g}): the model "
                "says that more fishing gives more fish. Do not use its F limits. Try other links "
                "or another fishing lag, or the default Bayesian prior, which rules this out.",
                ModelWarning,
            )


def all_warnings(model: Structure, notes: Notes) -> tuple[str, ...]:
    return (*model.data.warnings, *model._read_warnings, *notes)


def require_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError(
            f"Expected a fitted model, from ecomar.MAR(data).fit(); got {type(fit).__name__}."
        )
    return fit
