"""What the two commands share. Imports nothing heavy, so that ``--help`` is instant."""

from __future__ import annotations

import dataclasses
import functools
import gc
import inspect
import io
import sys
import typing
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecobase import __version__
from ecobase.errors import (
    ConvergenceWarning,
    DataWarning,
    EcoError,
    EcoWarning,
    InputError,
    ModelWarning,
)
from ecobase.spelling import on_command_line

if TYPE_CHECKING:
    from ecobase.ensemble import Executor
    from ecobase.results import Result

Writer = Callable[["Result", Path], object]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]
Example = Annotated[bool, typer.Option("--example", help="Use the bundled, simulated example.")]


def option(text: str, panel: str | None = None, *flags: str, metavar: str | None = None) -> Any:
    """Declare a flag with this help text, in this panel of ``--help``."""
    return typer.Option(
        *flags, help=text, rich_help_panel=panel, metavar=metavar, show_default=False
    )


Encoding = Annotated[str | None, option("Encoding of text files, such as cp1251.", "Reading files")]
Decimal = Annotated[
    str | None, option("Decimal mark, where a file leaves doubt.", "Reading files", metavar=".|,")
]


Out = Annotated[
    Path | None, option("Write tables and figures to this folder.", "Output", metavar="DIR")
]


@dataclasses.dataclass(frozen=True)
class Output:
    """The flags that say where a command's answer goes."""

    out: Out = None
    json: Annotated[bool, option("Print one JSON object.", "Output", "--json")] = False


@dataclasses.dataclass(frozen=True)
class DetailedOutput(Output):
    """Those of a command whose answer is one screen, and whose result has ``details()`` for the rest."""

    details: Annotated[
        bool, option("Also print the rest, with each warning in full.", None, "--details")
    ] = False


@dataclasses.dataclass(frozen=True)
class Running:
    """The flags that say where replicates run."""

    scheduler: Annotated[
        str | None, option("Run replicates on this Dask scheduler.", "Running", metavar="ADDRESS")
    ] = None
    chunk_size: Annotated[
        int | None, option("Replicates in each task. It has no effect on the results.", "Running")
    ] = None
    out: Out = None

    def executor(self) -> Executor:
        """Make the executor, which keeps finished chunks in the output folder."""
        from ecobase.ensemble import Executor

        return Executor(
            self.scheduler, self.chunk_size, None if self.out is None else self.out / "chunks"
        )


def given_options(group: Any, *names: str) -> dict[str, Any]:
    """Return the options of a group that the user set: those named, or else all."""
    fields = [field for field in dataclasses.fields(group) if field.name in names or not names]
    return {
        f.name: getattr(group, f.name) for f in fields if getattr(group, f.name) is not f.default
    }


def make_app(name: str, summary: str) -> typer.Typer:
    """Make a command-line program that has ``--version``."""
    app = typer.Typer(name=name, add_completion=False, no_args_is_help=True)

    def show_version(asked: bool) -> None:
        if asked:
            print(f"{name} {__version__}")
            raise typer.Exit

    flag = typer.Option(False, "--version", callback=show_version, help="Print the version.")

    @app.callback(help=summary)
    def options(version: bool = flag) -> None: ...

    return app


def launch(app: typer.Typer) -> None:
    """Run a command as its own process, which Python's collector of cycles would only slow down.

    Imports make a million objects that all stay, so it looks seldom, and not at all on the way out.
    """
    gc.set_threshold(200_000)
    try:
        app()
    finally:
        gc.freeze()


def as_command(
    function: Callable[..., Result], write: Writer, outputs: type[Output] = Output
) -> Callable[..., None]:
    """Turn a function that returns a result into a command that prints and writes it.

    A parameter whose type is a dataclass stands for all that class's fields, which is how
    commands share options. The flags of ``outputs`` are added to them.
    """
    hints = typing.get_type_hints(_without_return(function), include_extras=True)
    groups = {name: hint for name, hint in hints.items() if dataclasses.is_dataclass(hint)}
    groups["output"] = outputs
    parameters = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name not in groups:
            parameters.append(_keyword(name, parameter.default, hints[name]))
    for group in groups.values():
        types = typing.get_type_hints(group, include_extras=True)
        parameters += [
            _keyword(f.name, f.default, types[f.name]) for f in dataclasses.fields(group)
        ]

    flags = {parameter.name for parameter in parameters}

    @functools.wraps(function)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            values = {field.name: given[field.name] for field in dataclasses.fields(group)}
            given[name] = group(**values)  # type: ignore[operator]
        output, given = given["output"], {name: given[name] for name in hints}
        once = isinstance(output, DetailedOutput) or _streams_share_terminal()
        with reporting(once and not output.json, flags) as held:
            _run_and_print(lambda: function(**given), output, write, held)

    run.__signature__ = inspect.Signature(list({p.name: p for p in parameters}.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _without_return(function: Callable[..., Any]) -> Callable[..., Any]:
    # The return type is imported for type checkers only, and cannot be looked up.
    function.__annotations__.pop("return", None)
    return function


def _keyword(name: str, default: Any, hint: Any) -> inspect.Parameter:
    """Make one keyword parameter of a command's signature."""
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint)


def _run_and_print(
    compute: Callable[[], Result], output: Output, write: Writer, held: list[str]
) -> None:
    """Compute a result, write it to any folder and print it.

    Warnings that the printed answer repeats are removed from ``held``.
    """
    from ecobase.files import make_folder, to_json

    if output.out is not None:
        make_folder(output.out)  # before the work, so that a bad path costs nothing
    with redirect_stdout(sys.stderr):
        result = compute()
        if output.out is not None:
            write(result, output.out)
            print(f"Written to {output.out}")
    if isinstance(output, DetailedOutput) and not output.json:
        detailed: Any = result
        print(detailed.details() if output.details else repr(result))
        held[:] = [message for message in held if message not in detailed.warnings]
        return
    answer = to_json(result.to_dict()) if output.json else repr(result)
    print(answer)
    printed = "".join(answer.split())
    held[:] = [message for message in held if "".join(message.split()) not in printed]


def _streams_share_terminal() -> bool:
    """Tell whether both output streams show on screen, where a repeated warning is seen twice."""
    return sys.stdout.isatty() and sys.stderr.isatty()


@contextmanager
def reporting(hold: bool = False, options: Collection[str] = ()) -> Iterator[list[str]]:
    """Show warnings as plain lines on standard error, and end on our errors with status 2.

    With ``hold``, warnings about the data and model wait in the list, and those that are still
    there at the end are shown then. Messages name the command's ``options`` as flags.
    """
    seen: set[str] = set()
    held: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) in seen:
            return
        seen.add(str(message))
        if hold and isinstance(message, DataWarning | ModelWarning | ConvergenceWarning):
            held.append(str(message))
        else:
            print(f"Warning: {message}", file=sys.stderr)

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), on_command_line(options):
        warnings.simplefilter("always", EcoWarning)
        warnings.showwarning = show
        try:
            try:
                yield held
            finally:
                for message in held:
                    print(f"Warning: {message}", file=sys.stderr)
        except EcoError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise typer.Exit(2) from None


def split_list(text: str | None) -> list[str] | None:
    """Split ``a,b,c`` into a list. A name that holds a comma goes in double quotes."""
    import csv

    if text is None:
        return None
    items = next(csv.reader([" ".join(text.split())], skipinitialspace=True), [])
    return [item.strip() for item in items if item.strip()]


def split_pairs(text: str | None, flag: str) -> dict[str, str] | None:
    """Split ``a=1,b=2`` into a dictionary of strings."""
    if text is None:
        return None
    pairs: dict[str, str] = {}
    for item in split_list(text) or []:
        name, _, value = (part.strip() for part in item.rpartition("="))
        if not name or not value:
            raise InputError(
                f"{flag} takes name=value pairs between commas, with decimal points; got '{item}'."
            )
        if name in pairs:
            raise InputError(f"{flag} gives '{name}' twice. Give it once.")
        pairs[name] = value
    return pairs


def split_numbers(text: str | None, flag: str) -> dict[str, float] | None:
    """Split ``a=1,b=2`` into a dictionary of numbers."""
    pairs = split_pairs(text, flag)
    if pairs is None:
        return None
    return {name: to_number(value, f"{flag} {name}") for name, value in pairs.items()}


def to_number(text: str, flag: str) -> float:
    """Read a flag's value as a number."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} must be a number; got '{text}'.") from None
