"""The list of commands, and those that fetch and show data."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ecomar
from ecobase.cli import (
    DetailedOutput,
    Output,
    as_command,
    given_options,
    launch,
    make_app,
    option,
    reporting,
)
from ecobase.errors import InputError
from ecomar.cli import fishing_commands, model_commands
from ecomar.cli.data_options import DataOptions

if TYPE_CHECKING:
    from ecobase.results import Result


def read(inputs: DataOptions) -> Result:
    """Show what was understood: layout, stocks, years, units, gaps and reference points.

    With --out, it writes the data as a tidy table, with a plot.
    """
    from ecomar.fitting.saving import is_saved_fit
    from ecomar.output.reading import Reading

    if inputs.source is not None and is_saved_fit(inputs.source):
        if given_options(inputs).keys() - {"source"}:
            raise InputError("A saved fit holds its own data. Give it alone, without data options.")
        return Reading(ecomar.load_fit(inputs.source).model.data)
    return Reading(inputs.data())


def ices(
    stocks: Annotated[
        list[str],
        typer.Argument(help="Stock codes, such as her.27.25-2932; CODE/COMPONENT for a substock."),
    ],
    year: Annotated[int, typer.Option(help="The assessment year.")],
    out: Annotated[
        Path | None, option("Write the table here, and not to standard output.", metavar="FILE")
    ] = None,
    url: Annotated[str | None, option("Base address of the service, if not that of ICES.")] = None,
    timeout: Annotated[float, typer.Option(help="Seconds to allow each request.")] = 30.0,
    retries: Annotated[int, typer.Option(help="Retries after a temporary failure.")] = 3,
) -> None:
    """Download stock data from ICES Stock Assessment Graphs (not yet tried on the live service)."""
    from ecobase.files import to_csv, write_csv
    from ecomar.io.layouts.ices_sag import SAG_URL

    with reporting(options=("year", "url", "timeout", "retries")):
        table = ecomar.download_ices(
            stocks, year, url=SAG_URL if url is None else url, timeout=timeout, retries=retries
        )
        if out is None:
            print(to_csv(table), end="")
        else:
            write_csv(out, table)


def example(folder: Annotated[Path, typer.Argument(help="Where to put the files.")]) -> None:
    """Copy the simulated example's tables to a folder, as a pattern for your own."""
    from ecobase.files import write_text
    from ecomar.io.stocks import example_files

    with reporting():
        copies = {
            folder / path.name: path.read_text(encoding="utf-8")
            for path in example_files().values()
        }
        for path, content in copies.items():
            if path.is_file() and path.read_text(encoding="utf-8", errors="replace") != content:
                raise InputError(f"'{path}' exists and has been changed. Choose another folder.")
        for path, content in copies.items():
            write_text(path, content)
            print(path)


app = make_app("ecomar", "Sustainable fishing limits for interacting stocks, from MAR(1) models.")

for panel, commands in {
    "Start here: next year's catch, or the long run's limits": (
        fishing_commands.advise,
        fishing_commands.limits,
    ),
    "Other questions about fishing": (
        fishing_commands.assess,
        fishing_commands.region,
        fishing_commands.optimum,
        fishing_commands.box,
        fishing_commands.project,
    ),
    "Can the model be trusted?": (
        model_commands.fit,
        model_commands.stability,
        model_commands.check,
        model_commands.search,
        model_commands.compare,
        model_commands.retro,
        model_commands.hindcast,
        model_commands.backtest,
    ),
    "Data": (read,),
}.items():
    for command in commands:
        outputs = DetailedOutput if command is fishing_commands.advise else Output
        app.command(rich_help_panel=panel)(
            as_command(command, lambda result, folder: ecomar.write(result, folder), outputs)
        )
app.command(rich_help_panel="Data")(ices)
app.command(rich_help_panel="Data")(example)


def main() -> None:
    """Run the ``ecomar`` command."""
    launch(app)
