"""The commands."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

import ecolv
from ecobase.cli import Running, as_command, make_app, option, split_list, split_numbers, to_number
from ecolv.cli.options import Floors, Inputs, Noise, Triangular

if TYPE_CHECKING:
    from ecobase.results import Result

app = make_app(
    "ecolv",
    "Mortality thresholds, sensitivity, removal and viability in Lotka-Volterra communities.",
)


def command(function: Callable[..., Result]) -> None:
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
    """How much extra mortality each species can take before some species is lost."""
    executor = running.executor()
    weights = split_numbers(press, "--press")
    return ecolv.thresholds(
        inputs.load(executor),
        **floors.arguments(),
        press=weights,
        check_stability=check_stability,
        executor=executor,
    )


@command
def sensitivity(inputs: Inputs, running: Running) -> Result:
    """Which species resilience and the equilibrium are most sensitive to."""
    executor = running.executor()
    return ecolv.sensitivity(inputs.load(executor), executor=executor)


@command
def recovery(
    inputs: Inputs,
    running: Running,
    pulses: Annotated[int, typer.Option(help="Random pulses for each replicate.")] = 100,
) -> Result:
    """Return rates, and the half-lives of pulses on all species or on one."""
    executor = running.executor()
    return ecolv.recovery(inputs.load(executor), pulses=pulses, seed=inputs.seed, executor=executor)


@command
def remove(
    inputs: Inputs,
    floors: Floors,
    running: Running,
    orders: Annotated[
        str | None,
        option("Orders of removal, as high_mass,low_links,random; or none.", metavar="A,B"),
    ] = None,
) -> Result:
    """Secondary extinctions after single and sequential removals, and keystone ranks."""
    executor = running.executor()
    chosen = [] if orders == "none" else split_list(orders)
    removed = ecolv.removal(
        inputs.load(executor),
        orders=chosen,
        **floors.arguments(),
        seed=inputs.seed,
        executor=executor,
    )
    return ecolv.keystones(removed, executor=executor)


@command
def mevp(
    inputs: Inputs,
    webs: Triangular,
    noise: Noise,
    floors: Floors,
    running: Running,
    species: Annotated[
        str | None, option("The species to press; all by default.", metavar="A,B")
    ] = None,
    runs: Annotated[int, typer.Option(help="Runs of each species and mortality.")] = 200,
    risk: Annotated[float, typer.Option(help="Acceptable risk within the horizon.")] = 0.1,
    horizon: Annotated[int, typer.Option(help="Time steps.")] = 5000,
    ramp: Annotated[
        int, typer.Option(help="Steps over which mortality builds up; 0 is abrupt.")
    ] = 0,
    mortalities: Annotated[
        str | None,
        option("The extra mortalities to try; chosen by pilot runs by default.", metavar="M,M,..."),
    ] = None,
) -> Result:
    """How far a species can be reduced before it, or any other species, is at risk."""
    executor = running.executor()
    grid = split_list(mortalities)
    community, levels = webs.load(inputs, executor)
    return ecolv.mevp(
        community,
        runs,
        targets=levels if species is None else split_list(species),
        risk=risk,
        horizon=horizon,
        environment=ecolv.Environment(noise.noise_sd, noise.autocorrelation, noise.correlation),
        ramp=ramp,
        mortalities=None if grid is None else [to_number(m, "--mortalities") for m in grid],
        seed=inputs.seed,
        executor=executor,
        **floors.arguments(),
    )


def main() -> None:
    app()
