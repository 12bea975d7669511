"""The options that say which community to analyse, and where to run."""

from __future__ import annotations

import functools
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
    split_numbers,
    to_number,
)
from ecobase.errors import InputError

if TYPE_CHECKING:
    from ecolv import Community, Executor, Replicates

_MODEL = "Model"
_WEB = "Food webs"
_ENSEMBLE = "Generated webs"
_NOISE = "Environment"


@dataclass(frozen=True)
class Inputs:
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="COMMUNITY",
            help="A community table, or a food-web folder in cheddar's format.",
            show_default=False,
        ),
    ] = None
    example: Example = False
    seed: Seed = 1
    dynamics: Annotated[
        str | None, option("For a table: continuous (default) or ricker.", _MODEL, metavar="NAME")
    ] = None
    handling_time: Annotated[float | None, option("Above 0, feeding is of type II.", _MODEL)] = None
    replicates: Annotated[
        int | None, option("Parameterisations to summarise (20 by default).", _WEB)
    ] = None
    self_limitation: Annotated[
        float | None, option("Of consumers, below 0; the weakest that works by default.", _WEB)
    ] = None
    mass_unit: Annotated[
        str | None, option("Unit in which masses enter the rates.", _WEB, metavar="kg|g|mg|ug")
    ] = None
    encoding: Encoding = None
    decimal: Decimal = None

    def load(self, executor: Executor) -> Community | Replicates:
        import ecolv
        from ecolv.readers.communities import example_path

        if self.example == (self.source is not None):
            raise InputError("Give either a community or --example. See --help.")
        path = self.source or example_path()
        for_webs = given_options(self, "replicates", "self_limitation", "mass_unit")
        if not Path(path).is_dir():
            for name in for_webs if Path(path).exists() else ():
                raise InputError(
                    f"--{name.replace('_', '-')} is for a food-web folder, and "
                    f"'{Path(path).name}' is none. Drop it."
                )
            return ecolv.read_community(
                path, **given_options(self, "dynamics", "handling_time", "encoding", "decimal")
            )
        if self.dynamics not in (None, "continuous"):
            raise InputError("A food web gets continuous dynamics. Drop --dynamics.")
        web = ecolv.read_web(path, encoding=self.encoding, decimal=self.decimal)
        return ecolv.parameterise(
            web,
            **for_webs,
            **given_options(self, "handling_time"),
            seed=self.seed,
            executor=executor,
        )


@dataclass(frozen=True)
class Triangular:
    triangular: Annotated[
        int | None,
        option(
            "In place of COMMUNITY: a new 3:2:1 web of this size for each run.",
            _ENSEMBLE,
            metavar="SIZE",
        ),
    ] = None
    connectance: Annotated[float | None, option("Of those webs (0.11 by default).", _ENSEMBLE)] = (
        None
    )

    def load(self, inputs: Inputs, executor: Executor) -> tuple[Any, dict[str, list[str]] | None]:
        """What to run, and its trophic levels if it is such an ensemble."""
        import ecolv
        from ecolv.generators.layered import LEVELS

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
    noise_sd: Annotated[
        float, typer.Option(help="Of the noise on each intrinsic rate.", rich_help_panel=_NOISE)
    ] = 0.1
    autocorrelation: Annotated[
        float, typer.Option(help="From step to step.", rich_help_panel=_NOISE)
    ] = 0.0
    correlation: Annotated[float, typer.Option(help="Between species.", rich_help_panel=_NOISE)] = (
        0.3
    )


@dataclass(frozen=True)
class Floors:
    floor: Annotated[
        str | None,
        option(
            "Abundance at which a species is lost: 0.01, or perch=0.01,pike=0.002.", metavar="N"
        ),
    ] = None
    floor_fraction: Annotated[float | None, option("The same as a share of each equilibrium.")] = (
        None
    )

    def arguments(self) -> dict[str, Any]:
        floor: Any = self.floor
        if floor is not None:
            floor = split_numbers(floor, "--floor") if "=" in floor else to_number(floor, "--floor")
        return {"floor": floor, "floor_fraction": self.floor_fraction}
