"""The options that say which community to analyse, and where to run."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecobase.cli import (
    Decimal,
    Encoding,
    Example,
    Seed,
    given_options,
    option,
    split_list,
    split_numbers,
    to_number,
)
from ecobase.errors import InputError
from ecobase.spelling import flag

if TYPE_CHECKING:
    from ecobase.results import Result
    from ecolv import Executor

_MODEL = "Model"
_WEB = "Food webs and Ecopath models"
_ENSEMBLE = "Generated webs"
_NOISE = "Environment"
_RESPONSE = ("handling_time", "hill_exponent", "interference")
_DRAWN = (*_RESPONSE, "replicates", "self_limitation", "sweep")
_OPTIONS = {
    "table": (*_RESPONSE, "dynamics", "survivors"),
    "web": (*_DRAWN, "mass_unit", "masses", "reverse_links", "web", "sampler"),
    "ecopath": (*_DRAWN, "basis", "cv", "vulnerability", "sweep_vulnerability"),
}
_KINDS = {"table": "a community table", "web": "a food web", "ecopath": "an Ecopath model"}

Vulnerability = Annotated[
    str | None,
    option(
        "Ecopath: Ecosim's vulnerability, as 2, as cod=5,seal=3 by predator, or as a table by prey and "
        "predator. By default the model's own, or 2.",
        _WEB,
        metavar="V|FILE",
    ),
]


def parse_cv(cv: str) -> float | str:
    """Parse ``--cv`` as a number or the word pedigree."""
    return cv if cv == "pedigree" else to_number(cv, "--cv")


def parse_vulnerability(given: str | None) -> Any:
    """Parse ``--vulnerability`` as a number, numbers by predator, or the path of a table."""
    # Path.is_file raises on a list that is longer than a file's name can be.
    if given is None or os.path.isfile(given) or given.lower().endswith((".csv", ".txt")):  # noqa: PTH113
        return given
    return (
        split_numbers(given, "--vulnerability")
        if "=" in given
        else to_number(given, "--vulnerability")
    )


@dataclass(frozen=True)
class Inputs:
    """The options that say which community to read, and how to give it dynamics."""

    source: Annotated[
        str | None,
        typer.Argument(
            metavar="COMMUNITY",
            help="A community table, a food web, or an Ecopath model.",
            show_default=False,
        ),
    ] = None
    example: Example = False
    seed: Seed = 1
    dynamics: Annotated[
        str | None, option("For a table: continuous (default) or ricker.", _MODEL, metavar="NAME")
    ] = None
    survivors: Annotated[
        bool, option("For a table: analyse the species that persist.", _MODEL, "--survivors")
    ] = False
    handling_time: Annotated[float | None, option("Above 0, feeding is of type II.", _MODEL)] = None
    hill_exponent: Annotated[float | None, option("Above 1, feeding is of type III.", _MODEL)] = (
        None
    )
    interference: Annotated[
        float | None, option("Interference among predators (Beddington-DeAngelis).", _MODEL)
    ] = None
    replicates: Annotated[
        int | None, option("Parameterisations to summarise (20 by default).", _WEB)
    ] = None
    self_limitation: Annotated[
        float | None,
        option(
            "For a web: the consumers' effect on themselves, below 0; by default the weakest that "
            "can be sampled. For Ecopath: a share of the rate that --basis names, in a Lotka-Volterra model.",
            _WEB,
        ),
    ] = None
    sweep: Annotated[
        str | None,
        option(
            "Repeat at other self-limitations. With Ecosim's dynamics, all is of vulnerabilities.",
            _WEB,
            metavar="all|none|S,S,...",
        ),
    ] = None
    mass_unit: Annotated[
        str | None, option("Unit in which masses enter the rates.", _WEB, metavar="kg|g|mg|ug")
    ] = None
    masses: Annotated[
        str | None, option("A table of the species' body masses.", _WEB, metavar="FILE")
    ] = None
    reverse_links: Annotated[bool, option("Turn every link round.", _WEB, "--reverse-links")] = (
        False
    )
    web: Annotated[
        str | None, option("The web to read, from a list of several.", _WEB, metavar="NAME")
    ] = None
    sampler: Annotated[
        str | None, option("How to sample the rates.", _WEB, metavar="walk|rejection")
    ] = None
    basis: Annotated[
        str | None,
        option(
            "Ecopath: the rate that self-limitation is a share of.",
            _WEB,
            metavar="other-mortality|production",
        ),
    ] = None
    cv: Annotated[
        str | None, option("Ecopath: vary the inputs by this CV.", _WEB, metavar="CV|pedigree")
    ] = None
    vulnerability: Vulnerability = None
    sweep_vulnerability: Annotated[
        str | None, option("Ecopath: repeat at these vulnerabilities.", _WEB, metavar="V,V,...")
    ] = None
    encoding: Encoding = None
    decimal: Decimal = None

    def load(self, executor: Executor, topological: bool = False) -> Any:
        """Read a community or make replicates; with ``topological``, keep a web without masses as it is."""
        import ecolv
        from ecolv.io.community_table import example_path
        from ecolv.io.web_files import kind_of

        if self.example == (self.source is not None):
            raise InputError("Give either a community or --example. See --help.")
        path = Path(self.source or example_path())
        files = given_options(self, "encoding", "decimal")
        kind = kind_of(path, self.encoding)
        self._refuse_others(_OPTIONS[kind], f"'{path.name}' is {_KINDS[kind]}")
        if kind == "table":
            community = ecolv.read_community(
                path, **given_options(self, "dynamics", *_RESPONSE), **files
            )
            return community.survivors() if self.survivors else community
        rates = given_options(
            self, *_RESPONSE, "replicates", "self_limitation", "mass_unit", "sampler", "basis"
        )
        if kind == "ecopath":
            rates |= {
                "cv": parse_cv(self.cv or "0"),
                "vulnerability": parse_vulnerability(self.vulnerability),
            }
            return ecolv.from_ecopath(ecolv.read_ecopath(path, **files), **rates, seed=self.seed)
        from ecolv.generators.parameterising import has_masses

        web = ecolv.read_web(
            path, masses=self.masses, reverse_links=self.reverse_links, name=self.web, **files
        )
        if topological and not has_masses(web):
            self._refuse_rates()
            return web
        return ecolv.parameterise(web, **rates, seed=self.seed, executor=executor)

    def _refuse_rates(self) -> None:
        """Refuse options about rates, for a web that has no body masses."""
        given = given_options(self, *_DRAWN, "mass_unit", "sampler")
        if needless := [flag(name) for name, value in given.items() if value != "none"]:
            raise InputError(
                f"This web has no body masses, so it has no rates for {needless[0]} to act on. Give "
                "them with --masses, or leave that option out."
            )

    def _refuse_others(self, allowed: tuple[str, ...], reason: str) -> None:
        """Refuse options that belong to another kind of input."""
        given = given_options(self, *{name for names in _OPTIONS.values() for name in names})
        for name in sorted(given.keys() - set(allowed)):
            if given[name] not in ("continuous", "none"):
                kinds = " or ".join(
                    _KINDS[kind] for kind, names in _OPTIONS.items() if name in names
                )
                raise InputError(
                    f"--{name.replace('_', '-')} is for {kinds}, and {reason}. Drop it."
                )

    def run_analysis(self, subject: Any, analysis: Callable[[Any], Result]) -> Result:
        """Run the analysis, and if asked repeat it at other self-limitations or vulnerabilities."""
        import ecolv

        def numbers(name: str) -> list[float] | None:
            if (given := getattr(self, name)) in (None, "all", "none"):
                return None
            return [to_number(value, flag(name)) for value in split_list(given) or []]

        if self.sweep in (None, "none") and self.sweep_vulnerability is None:
            return analysis(subject)
        return ecolv.sweep(
            subject, analysis, numbers("sweep"), vulnerabilities=numbers("sweep_vulnerability")
        )


@dataclass(frozen=True)
class Triangular:
    """The options for a new random web in each run."""

    triangular: Annotated[
        int | None,
        option(
            "In place of COMMUNITY: a new 3:2:1 web of this size for each run.",
            _ENSEMBLE,
            metavar="SIZE",
        ),
    ] = None
    connectance: Annotated[
        float | None, option("Connectance of the --triangular webs (0.11 by default).", _ENSEMBLE)
    ] = None

    def load(self, inputs: Inputs, executor: Executor) -> tuple[Any, dict[str, list[str]] | None]:
        """Load what to run, with the species on each trophic level if the webs are generated."""
        import ecolv
        from ecolv.generators.random_webs import LEVELS

        if self.triangular is None:
            if self.connectance is not None:
                raise InputError("--connectance goes with --triangular. Add that, or drop this.")
            return inputs.load(executor), None
        if given_options(inputs).keys() - {"seed", "handling_time"}:
            raise InputError(
                "--triangular makes its own webs. Drop the community and the options that read it."
            )
        options = {**given_options(self, "connectance"), **given_options(inputs, "handling_time")}
        make = functools.partial(ecolv.triangular_community, self.triangular, **options)
        species = make(seed=inputs.seed).species
        return make, {
            level: [name for name in species if name.startswith(level)] for level in LEVELS
        }


@dataclass(frozen=True)
class Noise:
    """The options for environmental noise."""

    noise_sd: Annotated[
        float,
        typer.Option(
            help="Standard deviation of the noise on each intrinsic rate.", rich_help_panel=_NOISE
        ),
    ] = 0.1
    autocorrelation: Annotated[
        float,
        typer.Option(
            help="Autocorrelation of the noise from step to step.", rich_help_panel=_NOISE
        ),
    ] = 0.0
    correlation: Annotated[
        float,
        typer.Option(help="Correlation of the noise between species.", rich_help_panel=_NOISE),
    ] = 0.3


@dataclass(frozen=True)
class Floors:
    """The options for the abundance at which a species is lost."""

    floor: Annotated[
        str | None,
        option(
            "Abundance at which a species is lost: 0.01, or perch=0.01,pike=0.002.", metavar="N"
        ),
    ] = None
    floor_fraction: Annotated[
        float | None, option("The floor as a share of each species' equilibrium.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Convert the options to the keyword arguments of an analysis."""
        floor: Any = self.floor
        if floor is not None:
            floor = split_numbers(floor, "--floor") if "=" in floor else to_number(floor, "--floor")
        return {"floor": floor, "floor_fraction": self.floor_fraction}
