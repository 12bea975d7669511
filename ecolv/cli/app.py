"""The commands."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ecolv
from ecobase.cli import (
    Decimal,
    Encoding,
    Example,
    Running,
    Seed,
    as_command,
    launch,
    make_app,
    option,
    split_list,
    split_numbers,
    to_number,
)
from ecolv.cli.options import (
    Floors,
    Inputs,
    Noise,
    Triangular,
    Vulnerability,
    parse_cv,
    parse_vulnerability,
)

if TYPE_CHECKING:
    from ecobase.results import Result
    from ecolv.model.system import System

app = make_app(
    "ecolv",
    "Mortality thresholds, sensitivity, removal and viability in Lotka-Volterra communities.",
)


def command(function: Callable[..., Result]) -> None:
    """Register a function that returns a result as a command, with the options for its output."""
    app.command()(as_command(function, lambda result, folder: ecolv.write(result, folder)))


@command
def thresholds(
    inputs: Inputs,
    floors: Floors,
    running: Running,
    press: Annotated[
        str | None,
        option("Press species together, as perch=1,pike=2.", metavar="SPECIES=WEIGHT,..."),
    ] = None,
    check_stability: Annotated[
        bool | None,
        option("Look for a loss of stability on the way (up to 150 species by default)."),
    ] = None,
) -> Result:
    """How much extra mortality each species can take before some species is lost.

    For a food web or an Ecopath model, it also shows how that changes with self-limitation or vulnerability.
    """
    from ecolv.analysis.sweep import extend_to_sweep

    executor, weights = running.executor(), split_numbers(press, "--press")
    subject = inputs.load(executor)
    analysis: Any = partial(
        ecolv.thresholds,
        **floors.arguments(),
        press=weights,
        check_stability=check_stability,
        executor=executor,
    )
    if inputs.sweep or inputs.sweep_vulnerability or isinstance(subject, ecolv.Community):
        return inputs.run_analysis(subject, analysis)
    quickly = partial(analysis, check_stability=False, executor=ecolv.Executor(progress=False))
    return extend_to_sweep(subject, analysis(subject), quickly, None, rough=True)


@command
def fisheries(
    running: Running,
    source: Annotated[
        str | None, typer.Argument(metavar="MODEL", help="An Ecopath model.", show_default=False)
    ] = None,
    example: Example = False,
    replicates: Annotated[int, typer.Option(help="Draws for the intervals; 0 gives none.")] = 100,
    cv: Annotated[
        str, typer.Option(help="The CV of the inputs.", metavar="CV|pedigree")
    ] = "pedigree",
    vulnerability: Vulnerability = None,
    floor_fraction: Annotated[
        float, typer.Option(help="The share of its biomass that no group should fall to.")
    ] = 0.2,
    seed: Seed = 1,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> Result:
    """For an Ecopath model: thresholds by group and fleet, FMSY, and mixed trophic impacts."""
    if example == (source is not None):
        raise ecolv.InputError("Give either an Ecopath model or --example. See --help.")
    model = (
        ecolv.example_ecopath()
        if source is None
        else ecolv.read_ecopath(source, encoding=encoding, decimal=decimal)
    )
    return ecolv.fisheries(
        model,
        replicates,
        cv=parse_cv(cv),
        vulnerability=parse_vulnerability(vulnerability),
        floor_fraction=floor_fraction,
        seed=seed,
        executor=running.executor(),
    )


@command
def sensitivity(inputs: Inputs, running: Running) -> Result:
    """Which species resilience and the equilibrium are most sensitive to."""
    executor = running.executor()
    return inputs.run_analysis(inputs.load(executor), partial(ecolv.sensitivity, executor=executor))


@command
def recovery(
    inputs: Inputs,
    running: Running,
    pulses: Annotated[int, typer.Option(help="Random pulses for each replicate.")] = 100,
) -> Result:
    """Return rates, and the half-lives of pulses on all species or on one."""
    executor = running.executor()
    analysis = partial(ecolv.recovery, pulses=pulses, seed=inputs.seed, executor=executor)
    return inputs.run_analysis(inputs.load(executor), analysis)


@command
def remove(
    inputs: Inputs,
    floors: Floors,
    running: Running,
    orders: Annotated[
        str | None,
        option(
            "Orders of removal, as high_mass,low_links,random; or none. For your own, list the "
            "species, or name a file with one on each line.",
            metavar="A,B",
        ),
    ] = None,
) -> Result:
    """Secondary extinctions after single and sequential removals, and keystone ranks."""
    executor = running.executor()
    chosen = None if orders is None else _parse_orders(orders, inputs.encoding)

    def analysis(subject: Any) -> Result:
        removed = ecolv.removal(
            subject, orders=chosen, **floors.arguments(), seed=inputs.seed, executor=executor
        )
        return (
            removed
            if isinstance(subject, ecolv.FoodWeb)
            else ecolv.keystones(removed, executor=executor)
        )

    return inputs.run_analysis(inputs.load(executor, topological=True), analysis)


def _parse_orders(text: str, encoding: str | None) -> list[Any]:
    """Parse ``--orders``, reading each file that it names as one order of species."""
    from ecobase.tables import FileOptions, open_document

    orders: list[Any] = []
    for item in [] if text == "none" else split_list(text) or []:
        if not item.lower().endswith((".csv", ".txt")):
            orders.append(item)
            continue
        lines = (open_document(item, (), FileOptions(encoding)).text or "").splitlines()
        species = [line.strip().strip('"') for line in lines if line.strip()]
        orders.append([name for k, name in enumerate(species) if k or name.lower() != "species"])
    return orders


@command
def mevp(
    inputs: Inputs,
    webs: Triangular,
    noise: Noise,
    floors: Floors,
    running: Running,
    species: Annotated[
        str | None,
        option(
            "The species to press: all, or for Ecopath the five with the most catch.", metavar="A,B"
        ),
    ] = None,
    runs: Annotated[int, typer.Option(help="Runs of each species and mortality.")] = 200,
    risk: Annotated[float, typer.Option(help="Acceptable risk within the horizon.")] = 0.1,
    horizon: Annotated[int | None, option("Time steps: 5000, or for Ecopath 100 years.")] = None,
    ramp: Annotated[
        int, typer.Option(help="Steps over which mortality builds up; 0 is abrupt.")
    ] = 0,
    mortalities: Annotated[
        str | None,
        option("The extra mortalities to try; chosen by pilot runs by default.", metavar="M,M,..."),
    ] = None,
) -> Result:
    """How far a species can be reduced before it, or any other species, is at risk."""
    from ecobase import checks
    from ecolv.model.community import system_of

    checks.number("noise_sd", noise.noise_sd, 0)
    executor = running.executor()
    grid = split_list(mortalities)
    community, levels = webs.load(inputs, executor)
    targets: Any = levels if species is None else split_list(species)
    ecopath = system_of(community[0]).ecopath if isinstance(community, ecolv.Replicates) else None
    if ecopath is not None and targets is None:
        targets = _main_groups(system_of(community[0]))
    analysis = partial(
        ecolv.mevp,
        runs=runs,
        targets=targets,
        risk=risk,
        horizon=horizon if horizon is not None else 5000 if ecopath is None else 100,
        environment=ecolv.Environment(noise.noise_sd, noise.autocorrelation, noise.correlation),
        ramp=ramp,
        mortalities=None if grid is None else [to_number(m, "--mortalities") for m in grid],
        seed=inputs.seed,
        executor=executor,
        **floors.arguments(),
    )
    return inputs.run_analysis(community, analysis)


def _main_groups(system: System) -> list[str]:
    """Choose five groups of an Ecopath model: those with the most catch, and then the slowest."""
    assert system.ecopath is not None
    catch = system.ecopath.fishing.sum(axis=1) * system.equilibrium
    return [
        name
        for *_, name in sorted(zip(-catch, system.ecopath.production, system.species, strict=True))[
            :5
        ]
    ]


def main() -> None:
    """Run the ``ecolv`` command."""
    launch(app)
