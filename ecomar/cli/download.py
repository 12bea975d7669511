"""The command that fetches data."""

from pathlib import Path
from typing import Annotated

import typer

import ecomar
from ecobase.cli import option, reporting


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
