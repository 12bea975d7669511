"""Messages name an argument in Python, and its flag on the command line."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_running: list[Collection[str]] = []  # not a context variable, which other threads would not see


@contextmanager
def on_command_line(options: Collection[str] = ()) -> Iterator[None]:
    """Make messages name flags within this block. ``options`` are the command's, by their Python names."""
    _running.append(options)
    try:
        yield
    finally:
        _running.pop()


def in_command() -> bool:
    """Tell whether a command is running, and not a call from Python."""
    return bool(_running)


def either(in_python: str, on_the_command_line: str) -> str:
    """Choose the wording for Python or for the command line."""
    return on_the_command_line if _running else in_python


def flag(name: str) -> str:
    """Spell an argument's name as a flag."""
    return f"--{name.replace('_', '-')}"


def arg(name: str, value: Any = None, *, cli: str | None = None, **pairs: str) -> str:
    """Spell an option for a message, as ``method='gibbs'`` in Python or ``--method gibbs`` in a command.

    ``cli`` is the flag's name where that differs. ``pairs`` stand for a dictionary as the value.
    """
    value = pairs or value
    if not _running:
        return f"`{name}=`" if value is None else f"`{name}={value!r}`"
    if value is None or value is True:
        return flag(cli or name)
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    return f"{flag(cli or name)} {','.join(value) if isinstance(value, list) else value}"


def named(subject: str) -> str:
    """Spell the first word of a phrase as a flag, if the running command has that flag."""
    first, space, rest = subject.partition(" ")
    return f"{flag(first)}{space}{rest}" if _running and first in _running[-1] else subject


def command(name: str, in_python: str) -> str:
    """Spell a command's name, or that of the function that does its work in Python."""
    return either(f"`{in_python}`", f"'{name}'")
