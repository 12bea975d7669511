"""The options that say which model to fit, and under which scenario."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from ecobase.cli import (
    Running,
    given_options,
    option,
    split_list,
    split_numbers,
    split_pairs,
    to_number,
)
from ecobase.errors import InputError
from ecobase.installation import bundled
from ecomar.cli.data_options import DataOptions

if TYPE_CHECKING:
    from ecomar import MAR, Fit, Scenario, StockData
    from ecomar.model.specification import Specification

DEFAULT_SEED = 1
NAMES = "NAME=STOCK,...|FILE"
_MODEL, _FIT, _SCENARIO = "Model", "Estimation", "Scenario"

Alpha = Annotated[float, typer.Option(help="Highest acceptable long-run risk.")]
At = Annotated[
    str | None,
    option(
        "F by stock, as cod=0.46,herring=0.26; the historical mean for the rest.",
        metavar="STOCK=F,...",
    ),
]


@dataclass(frozen=True)
class Inputs(DataOptions, Running):
    """The data, the model and how to fit it."""

    links: Annotated[
        str | None, option("Effects to estimate (all by default).", _MODEL, metavar="FILE|none")
    ] = None
    fishing_lag: Annotated[
        int | None, option("Steps from F to its effect (1 by default).", _MODEL)
    ] = None
    seasonal: Annotated[
        int | None, option("Pairs of annual harmonics, for monthly data.", _MODEL)
    ] = None
    observation_variance: Annotated[
        str | None,
        option(
            "Fit a state-space model: a number, cod=0.04,..., estimated, shared or intervals.",
            _MODEL,
            metavar="VARIANCE",
        ),
    ] = None
    momentum: Annotated[
        bool, option("Add momentum: a stock's last change carries on.", _MODEL, "--momentum")
    ] = False
    drift: Annotated[bool, option("Add drift: productivity changes slowly.", _MODEL, "--drift")] = (
        False
    )
    recommended: Annotated[
        bool,
        option(
            "Momentum and drift, with the prior learned from real stocks.", _MODEL, "--recommended"
        ),
    ] = False
    predation: Annotated[
        str | None,
        option(
            "Who eats whom: a table, a key run of SMS, or example. It implies --recommended.",
            _MODEL,
            metavar="FILE",
        ),
    ] = None
    predation_names: Annotated[
        str | None, option("The stocks that its names stand for.", _MODEL, metavar=NAMES)
    ] = None
    method: Annotated[
        str | None, option("gibbs (default), pymc, gls, ml or bootstrap.", _FIT, metavar="NAME")
    ] = None
    prior: Annotated[
        str | None, option("The prior of a Bayesian fit.", _FIT, metavar="default|flat")
    ] = None
    draws: Annotated[
        int | None, option("Draws from each of four chains, or bootstrap refits.", _FIT)
    ] = None
    seed: Annotated[
        int | None, option(f"Seed of the random numbers ({DEFAULT_SEED} by default).", _FIT)
    ] = None
    save: Annotated[str | None, option("Save the fit as netCDF.", "Output", metavar="FILE")] = None

    def bundled(self, source: str | None, table: str) -> Any:
        """With --example, the word ``example`` stands for its own table."""
        is_own = self.example and source == "example"
        return bundled("fishery", f"simulated_{table}.csv") if is_own else source

    def model(self, random: bool = True) -> tuple[MAR, Fit | None]:
        """With its fit, if the source is a saved one."""
        if (path := self._saved_path()) is not None:
            fit = self._saved(path, random)
            return cast("MAR", fit.model), fit
        return self.maker()(self.data()), None

    def maker(self) -> Callable[[StockData], MAR]:
        """From data to the model that the options ask for."""
        import ecomar

        variance: Any = self.observation_variance
        if variance is not None and "=" in variance:
            variance = split_numbers(variance, "--observation-variance")
        elif variance is not None and not variance[:1].isalpha():
            variance = to_number(variance, "--observation-variance")
        options = given_options(self, "links", "fishing_lag", "seasonal", "encoding")
        if self.recommended or self.predation or self.predation_names:
            options["predation"] = self.bundled(self.predation, "predation")
            options["predation_names"] = names_of(self.predation_names, "--predation-names")
            return partial(ecomar.recommended, observation_variance=variance, **options)
        terms = given_options(self, "momentum", "drift")
        return partial(_model, observation_variance=variance, **options, **terms)

    def fit(
        self,
        scenario: Scenarios | None = None,
        *,
        f: Mapping[str, float] | None = None,
        random: bool = False,
        ensemble: bool = False,
    ) -> Fit:
        """The scenario, and any numbers by fished stock in ``f``, are checked before the fit is made.

        The flags say that the command itself has a use for the seed, or for the executor.
        """
        from ecomar.fitting.fit import with_scenario
        from ecomar.fitting.mar_base import specification
        from ecomar.model.fishing_history import FishingHistory

        bootstrap = (self.method or "").lower() == "bootstrap"
        if given_options(self, "scheduler", "chunk_size") and not (bootstrap or ensemble):
            raise InputError(
                "--scheduler and --chunk-size are for backtests, projections and the bootstrap. Drop them."
            )
        model, fit = self.model(random)
        assumed = (scenario or Scenarios()).added_to(fit, specification(model))
        if f is not None:
            FishingHistory(specification(model)).resolve(f)
        if fit is None:
            options = given_options(self, "method", "prior", "draws")
            executor = self.executor() if bootstrap else None
            fit = model.fit(**options, seed=self.chosen_seed, executor=executor)
        return self.keep(with_scenario(fit, assumed))

    def keep(self, fit: Fit) -> Fit:
        if self.save is not None:
            fit.save(self.save)
        return fit

    def _saved_path(self) -> str | None:
        """Also checks, before any work is done, that --save would lose nothing but an older fit."""
        from ecomar.fitting.saving import is_saved_fit

        if self.save is not None and Path(self.save).is_file() and not is_saved_fit(self.save):
            raise InputError(
                f"--save would overwrite '{self.save}', which is not a saved fit. Choose another name."
            )
        return self.source if self.source is not None and is_saved_fit(self.source) else None

    def _saved(self, path: str, random: bool) -> Fit:
        import ecomar

        if self.more:
            raise InputError(
                "A saved fit holds its own data. Give it alone, without further tables."
            )
        reading = given_options(self, "reference_points", "trust_units", "encoding", "decimal")
        for name in given_options(self).keys() - {
            "source",
            "more",
            "save",
            "out",
            "scheduler",
            "chunk_size",
            *reading,
            *["seed"] * random,
        }:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to a saved fit, which holds its own data "
                "and model. Drop the option, or fit again from the table."
            )
        return ecomar.load_fit(path, **reading)

    @property
    def chosen_seed(self) -> int:
        return DEFAULT_SEED if self.seed is None else self.seed


@dataclass(frozen=True)
class Scenarios:
    covariate_shift: Annotated[
        str | None,
        option("A permanent change in covariates' means.", _SCENARIO, metavar="NAME=SHIFT,..."),
    ] = None
    persistent_covariates: Annotated[
        bool, option("Covariates follow a fitted VAR(1).", _SCENARIO, "--persistent-covariates")
    ] = False
    white_covariates: Annotated[
        bool,
        option("Undo --persistent-covariates in a saved fit.", _SCENARIO, "--white-covariates"),
    ] = False
    f_cv: Annotated[
        float | None, option("Coefficient of variation of F about its target.", _SCENARIO)
    ] = None
    f_autocorrelation: Annotated[
        float | None, option("Autocorrelation of the variation of F.", _SCENARIO)
    ] = None
    predation_change: Annotated[
        str | None,
        option(
            "A lasting factor on what predators eat.", _SCENARIO, metavar="FACTOR|NAME=FACTOR,..."
        ),
    ] = None

    def added_to(self, saved: Fit | None, spec: Specification) -> Scenario:
        """A flag changes that part of a saved fit's scenario, and leaves the rest."""
        from ecomar.model.scenario import checked_scenario

        earlier = {} if saved is None else asdict(saved.scenario)
        if self.f_cv == 0:
            earlier["f_autocorrelation"] = 0.0
        given = given_options(self)
        if given.pop("white_covariates", False):
            if self.persistent_covariates:
                raise InputError("Give either --persistent-covariates or --white-covariates.")
            given["persistent_covariates"] = False
        new = split_numbers(self.covariate_shift, "--covariate-shift") or {}
        given["covariate_shift"] = _overruled(earlier.get("covariate_shift", {}), new)
        if "=" in (change := given.pop("predation_change", "")):
            new = split_numbers(change, "--predation-change") or {}
            given["predation"] = _overruled(earlier.get("predation", {}), new)
        elif change:
            given["predation"] = to_number(change, "--predation-change")
        return checked_scenario(spec, **{**earlier, **given})


def _overruled(old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
    from ecobase.names import key

    return {**{name: value for name, value in old.items() if key(name) not in map(key, new)}, **new}


def names_of(text: str | None, flag: str) -> dict[str, str] | str | None:
    """Pairs, or the path of a table of them."""
    return split_pairs(text, flag) if text and "=" in text else text


def _model(data: StockData, **options: Any) -> MAR:
    """A function, unlike a class, can be fingerprinted for a checkpoint."""
    import ecomar

    return ecomar.MAR(data, **options)


def check_flags(**values: Any) -> None:
    """Before any work is done. None stands for a flag that was not given."""
    from ecomar.arguments import checked

    for name, value in values.items():
        if value is not None:
            checked(name, value)


MohnsRho = Annotated[
    str | None,
    option(
        "The share by which the last biomass is too high; 0 for none. Advice assumes the mean of "
        "past ICES assessments.",
        metavar="RHO|STOCK=RHO,...",
    ),
]


def rho_of(text: str | None) -> float | dict[str, float] | None:
    if text is None or "=" in text:
        return split_numbers(text, "--mohns-rho")
    rho = to_number(text, "--mohns-rho")
    check_flags(mohns_rho=rho)
    return rho


Rule = Annotated[
    str,
    option(
        "The harvest rule, for all stocks or by stock: ices, ices-lower, ices-upper, escapement, ramp, "
        "40-10, pstar or constant. Its numbers follow colons, as sprat=escapement:cap=0.6.",
        metavar="RULE|STOCK=RULE,...",
    ),
]


def rules_of(text: str) -> str | dict[str, str]:
    """One rule for all stocks, or ``stock=rule`` for each."""
    from ecomar.simulate.named_rules import parsed

    items = split_list(text) or [""]
    if len(items) == 1 and "=" not in items[0].partition(":")[0]:
        parsed(items[0])
        return items[0]
    rules = {}
    for item in items:
        stock, _, rule = (piece.strip() for piece in item.partition("="))
        if not rule or stock in rules:
            raise InputError(
                "--rule takes one rule, or STOCK=RULE for each of several stocks, as "
                f"cod=ices,sprat=escapement:cap=0.6; got '{item}'."
            )
        parsed(rule)
        rules[stock] = rule
    return rules
