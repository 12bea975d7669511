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
RESTRICTIONS = ("fixed_b", "process_variance", "initial_state")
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
class FitOptions(DataOptions, Running):
    """The options that say which data to read, which model to fit and how."""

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
            "Fit a state-space model: a number, cod=0.04,..., independent, equal or intervals.",
            _MODEL,
            metavar="VARIANCE",
        ),
    ] = None
    fixed_b: Annotated[
        str | None,
        option(
            "Fix B: identity for a random walk, or elements, as cod=1,sprat:cod=-0.2 for cod's effect "
            "on itself and on sprat.",
            _MODEL,
            metavar="identity|ROW[:COLUMN]=B,...",
        ),
    ] = None
    process_variance: Annotated[
        str | None,
        option(
            "The process noise: unconstrained (default), independent, or independent and equal.",
            _MODEL,
            metavar="unconstrained|independent|equal",
        ),
    ] = None
    initial_state: Annotated[
        str | None,
        option(
            "The first state: diffuse (default), or estimated as in MARSS, with ml or bootstrap.",
            _MODEL,
            metavar="diffuse|estimated",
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

    def table_or_example(self, source: str | None, table: str) -> Any:
        """Pass on a table's path. With --example, ``example`` stands for the example's table."""
        is_own = self.example and source == "example"
        return bundled("fishery", f"simulated_{table}.csv") if is_own else source

    def model(self, uses_seed: bool = True) -> tuple[MAR, Fit | None]:
        """Make the model from the data, or load a saved one. The second value is its fit, if saved."""
        if (path := self._saved_path()) is not None:
            fit = self._load_fit(path, uses_seed)
            return cast("MAR", fit.model), fit
        return self.model_factory()(self.data()), None

    def model_factory(self) -> Callable[[StockData], MAR]:
        """Make the function that turns data into the model that the options ask for."""
        variance: Any = self.observation_variance
        if variance is not None and "=" in variance:
            variance = split_numbers(variance, "--observation-variance")
        elif variance is not None and not variance[:1].isalpha():
            variance = to_number(variance, "--observation-variance")
        options = given_options(self, "links", "fishing_lag", "seasonal", "encoding")
        options |= given_options(self, *RESTRICTIONS)
        if self.fixed_b is not None:
            options["fixed_b"] = _parse_fixed_b(self.fixed_b)
        if self.recommended or self.predation or self.predation_names:
            options["predation"] = self.table_or_example(self.predation, "predation")
            options["predation_names"] = parse_names(self.predation_names, "--predation-names")
            return partial(_make_recommended, observation_variance=variance, **options)
        terms = given_options(self, "momentum", "drift")
        return partial(_make_mar, observation_variance=variance, **options, **terms)

    def fit(
        self,
        scenario: ScenarioOptions | None = None,
        *,
        f: Mapping[str, float] | None = None,
        check: Callable[[Specification], object] | None = None,
        long_run: bool = False,
        uses_seed: bool = False,
        uses_executor: bool = False,
    ) -> Fit:
        """Fit the model or load a saved fit, and put it under the scenario.

        Args:
            scenario: The scenario's options, which are checked before the fit is made.
            f: Numbers by fished stock, whose names and values are checked then too.
            check: Any further check to make then.
            long_run: The command needs a long run, so a model without one is refused then too.
            uses_seed: The command draws random numbers itself, so --seed applies even to a saved fit.
            uses_executor: The command runs an ensemble itself, so --scheduler applies to any fit.
        """
        from ecomar.fitting.fit import with_scenario
        from ecomar.fitting.fitted import require_long_run
        from ecomar.fitting.mar_base import specification
        from ecomar.model.fishing_history import FishingHistory

        bootstrap = (self.method or "").lower() == "bootstrap"
        if given_options(self, "scheduler", "chunk_size") and not (bootstrap or uses_executor):
            raise InputError(
                "--scheduler and --chunk-size are for backtests, projections and the bootstrap. Drop them."
            )
        model, fit = self.model(uses_seed)
        if long_run:
            require_long_run(specification(model))
        assumed = (scenario or ScenarioOptions()).scenario_for(fit, specification(model))
        if f is not None:
            FishingHistory(specification(model)).resolve(f)
        if check is not None:
            check(specification(model))
        if fit is None:
            options = given_options(self, "method", "prior", "draws")
            executor = self.executor() if bootstrap else None
            fit = model.fit(**options, seed=self.chosen_seed, executor=executor)
        return self.save_if_asked(with_scenario(fit, assumed))

    def save_if_asked(self, fit: Fit) -> Fit:
        """Save the fit if --save was given, and return it."""
        if self.save is not None:
            fit.save(self.save)
        return fit

    def _saved_path(self) -> str | None:
        """Return the source if it is a saved fit. Refuse a --save that would overwrite anything else."""
        from ecomar.fitting.saving import is_saved_fit

        if self.save is not None and Path(self.save).is_file() and not is_saved_fit(self.save):
            raise InputError(
                f"--save would overwrite '{self.save}', which is not a saved fit. Choose another name."
            )
        return self.source if self.source is not None and is_saved_fit(self.source) else None

    def _load_fit(self, path: str, uses_seed: bool) -> Fit:
        """Load a saved fit, and refuse the options that cannot apply to it."""
        import ecomar

        if self.more:
            raise InputError(
                "A saved fit holds its own data. Give it alone, without further tables."
            )
        reading = given_options(self, "reference_points", "trust_units", "encoding", "decimal")
        allowed = {"source", "more", "save", "out", "scheduler", "chunk_size", *reading}
        if uses_seed:
            allowed.add("seed")
        for name in given_options(self).keys() - allowed:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to a saved fit, which holds its own data "
                "and model. Drop the option, or fit again from the table."
            )
        return ecomar.load_fit(path, **reading)

    @property
    def chosen_seed(self) -> int:
        """The seed that was given, or else the default."""
        return DEFAULT_SEED if self.seed is None else self.seed


@dataclass(frozen=True)
class ScenarioOptions:
    """The options that change what is assumed about the future."""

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
    productivity: Annotated[
        str | None,
        option(
            "That of the long run: recent (the recommended model's default), changing, drifting, or "
            "a span of years.",
            _SCENARIO,
            metavar="KIND|FIRST-LAST",
        ),
    ] = None

    def scenario_for(self, saved: Fit | None, spec: Specification) -> Scenario:
        """Make the scenario for a model. An option changes that part of a saved fit's, and no more."""
        from ecomar.model.productivity import default_productivity
        from ecomar.model.scenario import checked_scenario

        earlier: dict[str, Any] = {"productivity": default_productivity(spec)}
        if saved is not None:
            earlier = asdict(saved.scenario)
        if self.f_cv == 0:
            earlier["f_autocorrelation"] = 0.0
        given = given_options(self)
        if given.pop("white_covariates", False):
            if self.persistent_covariates:
                raise InputError("Give either --persistent-covariates or --white-covariates.")
            given["persistent_covariates"] = False
        new = split_numbers(self.covariate_shift, "--covariate-shift") or {}
        given["covariate_shift"] = _updated(earlier.get("covariate_shift", {}), new)
        if "=" in (change := given.pop("predation_change", "")):
            new = split_numbers(change, "--predation-change") or {}
            given["predation"] = _updated(earlier.get("predation", {}), new)
        elif change:
            given["predation"] = to_number(change, "--predation-change")
        return checked_scenario(spec, **{**earlier, **given})


def _updated(old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
    """Merge two mappings; a name in ``new`` replaces one in ``old`` however it is spelled."""
    from ecobase.names import key

    return {**{name: value for name, value in old.items() if key(name) not in map(key, new)}, **new}


def parse_names(text: str | None, flag: str) -> dict[str, str] | str | None:
    """Parse ``NAME=STOCK,...`` into pairs, or pass on the path of a table of them."""
    return split_pairs(text, flag) if text and "=" in text else text


def parse_forecast(text: str | None) -> str | list[str] | dict[str, str] | None:
    """Parse --forecast: one file or ``none``, several files, or ``STOCK=FILE,...``."""
    if text is None or Path(text.partition("::")[0]).exists():
        return text
    if "=" in text:
        return split_pairs(text, "--forecast")
    files = split_list(text) or []
    return files if len(files) > 1 else text


def _make_mar(data: StockData, **options: Any) -> MAR:
    """Call `MAR`. A function, unlike a class, can be fingerprinted for a checkpoint."""
    import ecomar

    return ecomar.MAR(data, **options)


def _make_recommended(data: StockData, **options: Any) -> MAR:
    """Call `recommended`, and put any restrictions on its model."""
    import ecomar

    restrictions = {name: options.pop(name) for name in RESTRICTIONS if name in options}
    model = ecomar.recommended(data, **options)
    for name, value in restrictions.items():
        setattr(model, name, value)
    return model


def _parse_fixed_b(text: str) -> str | dict[str, dict[str, float]]:
    """Parse --fixed-b: a keyword, or ``ROW:COLUMN=VALUE,...``, where a row alone means the diagonal."""
    if "=" not in text:
        return text
    rows: dict[str, dict[str, float]] = {}
    for place, value in (split_numbers(text, "--fixed-b") or {}).items():
        row, _, column = (name.strip() for name in place.partition(":"))
        if (column or row) in rows.setdefault(row, {}):
            raise InputError(f"--fixed-b gives the effect of {column or row} on {row} twice.")
        rows[row][column or row] = value
    return rows


def check_flags(**values: Any) -> None:
    """Check each flag's range before any work is done. None stands for a flag that was not given."""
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


def number_or_by_stock(text: str | None, flag: str) -> float | dict[str, float] | None:
    """Parse one number for all stocks, or ``STOCK=NUMBER,...``."""
    return split_numbers(text, flag) if text is None or "=" in text else to_number(text, flag)


def parse_rho(text: str | None) -> float | dict[str, float] | None:
    """Parse --mohns-rho: one number for all stocks, or ``STOCK=RHO,...``."""
    rho = number_or_by_stock(text, "--mohns-rho")
    if not isinstance(rho, dict):
        check_flags(mohns_rho=rho)
    return rho


Rule = Annotated[
    str,
    option(
        "The harvest rule, for all stocks or by stock: ices, ices-lower, ices-upper, escapement, ramp, "
        "40-10, 25-5, pstar or constant. Its numbers follow colons, as sprat=escapement:cap=0.6 or "
        "40-10:p=0.45:category=1.",
        metavar="RULE|STOCK=RULE,...",
    ),
]


def parse_rules(text: str) -> str | dict[str, str]:
    """Parse and check --rule: one rule for all stocks, or ``STOCK=RULE,...``."""
    from ecomar.simulate.named_rules import parse_rule

    items = split_list(text) or [""]
    if len(items) == 1 and "=" not in items[0].partition(":")[0]:
        parse_rule(items[0])
        return items[0]
    rules = {}
    for item in items:
        stock, _, rule = (piece.strip() for piece in item.partition("="))
        if not rule or stock in rules:
            raise InputError(
                "--rule takes one rule, or STOCK=RULE for each of several stocks, as "
                f"cod=ices,sprat=escapement:cap=0.6; got '{item}'."
            )
        parse_rule(rule)
        rules[stock] = rule
    return rules
