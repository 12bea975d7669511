"""The commands."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ecomar
from ecobase.cli import as_command, make_app, option, reporting, split_numbers
from ecomar.cli.options import Alpha, At, Inputs

if TYPE_CHECKING:
    from ecobase.results import Result

app = make_app("ecomar", "Sustainable fishing limits for interacting stocks, from MAR(1) models.")


def command(function: Callable[..., Result]) -> None:
    app.command()(as_command(function, lambda result, folder: ecomar.write(result, folder)))


@command
def assess(inputs: Inputs, alpha: Alpha = 0.05, at: At = None) -> Result:
    """The long-run risk that any stock is below Blim, and the F that keeps it under alpha."""
    from ecobase import checks

    f = split_numbers(at, "--at")
    checks.probability("alpha", alpha)
    return ecomar.assess(inputs.fit(), alpha, at=f)


@command
def fit(inputs: Inputs) -> Result:
    """Fit the model and show its estimates. Needs no F and no Blim."""
    return inputs.fit()


@app.command()
def ices(
    stocks: Annotated[list[str], typer.Argument(help="Stock codes, such as her.27.25-2932.")],
    year: Annotated[int, typer.Option(help="The assessment year.")],
    out: Annotated[
        Path | None, option("Write the table here, and not to standard output.", metavar="FILE")
    ] = None,
    url: Annotated[str | None, option("Base address of the service, if not that of ICES.")] = None,
    timeout: Annotated[float, typer.Option(help="Seconds to allow each request.")] = 30.0,
    retries: Annotated[int, typer.Option(help="Further tries after a passing fault.")] = 3,
) -> None:
    """Download a table for 'assess' from ICES Stock Assessment Graphs (not yet tried on the live service)."""
    from ecobase.files import to_csv, write_csv
    from ecomar.readers.ices import SAG_URL

    with reporting():
        table = ecomar.download_ices(
            stocks, year, url=SAG_URL if url is None else url, timeout=timeout, retries=retries
        )
        if out is None:
            print(to_csv(table), end="")
        else:
            write_csv(out, table)


def main() -> None:
    app()
