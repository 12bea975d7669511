"""The settings of the model that users hold, checked as they are set."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Ints
from ecobase.errors import InputError, Notes
from ecobase.results import ShownInNotebooks
from ecobase.spelling import arg
from ecobase.tables import FileOptions
from ecomar.data.stock_data import StockData
from ecomar.io.links import FORBIDDEN, read_links
from ecomar.io.predation import read_predation
from ecomar.model.covariates import Seasons
from ecomar.model.fishing import FOOTPRINT
from ecomar.model.observation import Setting, as_setting
from ecomar.model.own_prior import completed_prior
from ecomar.model.predation import PREDATION
from ecomar.model.prior import Prior
from ecomar.model.restrictions import INITIAL_STATES, PROCESS_VARIANCES, as_fixed_b
from ecomar.model.specification import Specification
from ecomar.text import fits

NUMBERS = FOOTPRINT | PREDATION


class MARBase(ShownInNotebooks):
    """The half of `MAR` that holds its settings; `MAR` documents them, and adds the ways to fit.

    It is apart only because `MAR` makes a `Fit`, which in turn holds a model: as one class, the two files
    would import each other.
    """

    def __init__(
        self,
        data: StockData,
        *,
        links: Any = "full",
        fishing_lag: int = 1,
        seasonal: int = 0,
        observation_variance: Any = None,
        encoding: str | None = None,
        momentum: bool = False,
        drift: bool = False,
        prior: Prior | str = "default",
        footprint: bool | Mapping[str, float] = False,
        predation: Any = None,
        predation_names: Any = None,
        fixed_b: Any = None,
        process_variance: str = "unconstrained",
        initial_state: str = "diffuse",
        all_years: bool = False,
    ) -> None:
        _require_data(data)
        names.unique([*data.stocks, *data.covariates], "stock or covariate")
        options = FileOptions(encoding)
        status, table = read_links(
            links, data.stocks, list(data.covariates), data.left_out, options
        )
        sources = dict(data.sources)
        if table is not None:
            sources["links"] = table.provenance
        diets = None
        if predation is not None:
            diets, table = read_predation(predation, predation_names, data, options)
            sources["predation"] = table.provenance
            status = _forbid_predator_covariates(status, diets, data)
        elif predation_names is not None:
            raise InputError(
                f"{arg('predation_names')} is for a table. Give {arg('predation')} too."
            )
        self._spec = Specification(
            data, status, sources=sources, warnings=tuple(options.notes), diets=diets
        )
        self.fishing_lag = fishing_lag
        self.seasonal = seasonal
        self.observation_variance = observation_variance
        self.momentum = momentum
        self.drift = drift
        self.prior = prior
        self.footprint = footprint
        self.fixed_b = fixed_b
        self.process_variance = process_variance
        self.initial_state = initial_state
        self.all_years = all_years

    @property
    def data(self) -> StockData:
        """The series. Other data for the same stocks and covariates can take their place."""
        return self._spec.data

    @data.setter
    def data(self, data: StockData) -> None:
        _require_data(data)
        if [data.stocks, list(data.covariates)] != [self.data.stocks, list(self.data.covariates)]:
            raise InputError("These data have other stocks or covariates. Make a new MAR of them.")
        self._spec = replace(self._spec, data=data, sources={**self.sources, **data.sources})

    @property
    def fishing_lag(self) -> int:
        """Steps from F to its effect."""
        return self._spec.fishing_lag

    @fishing_lag.setter
    def fishing_lag(self, lag: int) -> None:
        self._spec = replace(self._spec, fishing_lag=checks.count("fishing_lag", lag, 0, 50))

    @property
    def seasonal(self) -> int:
        """Pairs of annual harmonics."""
        return self._spec.seasonal

    @seasonal.setter
    def seasonal(self, harmonics: int) -> None:
        self._spec = replace(self._spec, seasonal=Seasons.of(harmonics, self.data.time).harmonics)

    @property
    def observation_variance(self) -> Setting:
        """A keyword, a variance by stock, or None if this is no state-space model."""
        return self._spec.observation_variance

    @observation_variance.setter
    def observation_variance(self, given: Any) -> None:
        notes = Notes()
        setting = as_setting(given, self.data, notes)
        warnings = tuple(dict.fromkeys((*self._spec.warnings, *notes)))
        self._spec = replace(self._spec, observation_variance=setting, warnings=warnings)

    @property
    def momentum(self) -> bool:
        """Whether a stock's last change carries on."""
        return self._spec.momentum

    @momentum.setter
    def momentum(self, wanted: bool) -> None:
        self._spec = replace(self._spec, momentum=_checked_bool("momentum", wanted))

    @property
    def drift(self) -> bool:
        """Whether each stock's productivity changes slowly."""
        return self._spec.drift

    @drift.setter
    def drift(self, wanted: bool) -> None:
        self._spec = replace(self._spec, drift=_checked_bool("drift", wanted))

    @property
    def footprint(self) -> bool | Mapping[str, float]:
        """The numbers behind the footprints, or False if the model has none."""
        return dict(self._spec.footprint or {}) or False

    @footprint.setter
    def footprint(self, given: bool | Mapping[str, float]) -> None:
        numbers = _footprint_numbers(given)
        if numbers is None and self._spec.diets is not None:
            raise InputError(
                "Predation acts through a footprint, and this model has none. Use ecomar.recommended, "
                "or set footprint=True."
            )
        self._spec = replace(self._spec, footprint=numbers)

    @property
    def fixed_b(self) -> pd.DataFrame | None:
        """The effect of each column on each row where it is fixed, and NaN where it is not."""
        fixed = self._spec.fixed_b
        return None if fixed is None else pd.DataFrame(fixed.copy(), *[self.data.stocks] * 2)

    @fixed_b.setter
    def fixed_b(self, given: Any) -> None:
        self._spec = replace(self._spec, fixed_b=as_fixed_b(given, self.data.stocks))

    @property
    def process_variance(self) -> str:
        """The structure of Sigma."""
        return self._spec.process_variance

    @process_variance.setter
    def process_variance(self, given: str) -> None:
        structure = checks.choice("process_variance", given, PROCESS_VARIANCES)
        self._spec = replace(self._spec, process_variance=structure)

    @property
    def initial_state(self) -> str:
        """Whether the state before the first observation is diffuse or estimated."""
        return self._spec.initial_state

    @initial_state.setter
    def initial_state(self, given: str) -> None:
        kind = checks.choice("initial_state", given, INITIAL_STATES)
        self._spec = replace(self._spec, initial_state=kind)

    @property
    def all_years(self) -> bool:
        """Whether each stock is fitted to all its own years, and not only to those that all share."""
        return self._spec.all_years

    @all_years.setter
    def all_years(self, wanted: bool) -> None:
        if not isinstance(wanted, bool | np.bool_):
            raise InputError(f"all_years must be True or False; got {wanted!r}.")
        self._spec = replace(self._spec, all_years=bool(wanted))

    @property
    def predation(self) -> pd.DataFrame | None:
        """A copy of the rows of the predation table that count, under the names of the stocks."""
        return None if self._spec.diets is None else self._spec.diets.copy()

    @property
    def prior(self) -> Prior | str:
        """What a Bayesian fit takes unless it is given another."""
        return self._spec.prior or "flat"

    @prior.setter
    def prior(self, prior: Prior | str) -> None:
        self._spec = replace(self._spec, prior=completed_prior(prior, self._spec))

    @property
    def sources(self) -> Mapping[str, Mapping[str, str]]:
        """File name and SHA-256 of each input."""
        return self._spec.sources

    @sources.setter
    def sources(self, sources: Mapping[str, Mapping[str, str]]) -> None:
        self._spec = replace(self._spec, sources=sources)

    @property
    def links(self) -> pd.DataFrame:
        """Whether the effect of each column (a stock or covariate) on each row is estimated."""
        return self._spec.links

    @property
    def transitions(self) -> pd.Index:
        """The time steps that the fit predicts."""
        return self.data.time[self._rows()]

    @property
    def fishing(self) -> pd.DataFrame:
        """The F that drives each transition. Its mean is the historical mean F."""
        return pd.DataFrame(specification(self).fitted_f, self.transitions, self.data.f.columns)

    @property
    def covariates(self) -> pd.DataFrame:
        """The covariates that drive each transition."""
        return self.data.covariates.iloc[self._rows()]

    def _rows(self) -> np.ndarray:
        return specification(self).timeline.rows  # afresh, as the tables may have been edited

    def __repr__(self) -> str:
        return fits.model(self._spec)


Model = TypeVar("Model", bound=MARBase)


def specification(model: MARBase) -> Specification:
    """Freeze the model as it stands, so that no later change of its attributes reaches the result."""
    return replace(model._spec)


def snapshot(model: MARBase) -> Specification:
    """Freeze the model with a copy of its data, so that not even an edit of its tables does."""
    return copy.deepcopy(specification(model))


def wrap_specification(kind: type[Model], spec: Specification) -> Model:
    """Make a model of this class around a specification, without reading any input again."""
    model = kind.__new__(kind)
    model._spec = spec
    return model


def _forbid_predator_covariates(status: Ints, diets: pd.DataFrame, data: StockData) -> Ints:
    """Forbid a predator's abundance to act on its prey as a covariate: the table has that link."""
    status = status.copy()
    for k, name in enumerate(data.covariates):
        prey = np.isin(data.stocks, diets["prey"][diets["predator"] == name])
        status[prey, len(data.stocks) + k] = FORBIDDEN
    return status


def _checked_bool(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(
            f"{name} must be True or False; got {value!r}. Its size is set in the Prior."
        )
    return bool(value)


def _footprint_numbers(given: object) -> dict[str, float] | None:
    """Check the user's ``footprint``, and complete it with the learned numbers; None for False."""
    if isinstance(given, bool | np.bool_):
        return dict(NUMBERS) if given else None
    if not isinstance(given, Mapping):
        raise InputError(f"footprint must be True, False or numbers by name; got {given!r}.")
    numbers = dict(NUMBERS)
    for name, value in given.items():
        key = list(NUMBERS)[names.position(name, list(NUMBERS), "number of the footprint")]
        check = checks.probability if key.endswith("fading") else checks.positive
        numbers[key] = checks.number(key, value) if "_by_" in key else check(key, value)
    return numbers


def _require_data(data: object) -> None:
    if not isinstance(data, StockData):
        raise InputError(f"MAR takes the result of ecomar.read_stocks; got {type(data).__name__}.")
