"""Messages name an argument in Python, and its flag on the command line."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_running: list[Collection[str]] = []  # not a context variable, which other threads would not see


@contextmanager
def on_command_line(options: Collection[str] = ()) -> Iterator[None]:
    """``options`` are those of the running command, by their names in Python."""
    _running.append(options)
    try:
        yield
    finally:
        _running.pop()


def in_command() -> bool:
    return bool(_running)


def either(in_python: str, on_the_command_line: str) -> str:
    return on_the_command_line if _running else in_python


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def arg(name: str, value: Any = None, *, cli: str | None = None, **pairs: str) -> str:
    """``method='gibbs'`` or ``--method gibbs``. ``cli`` is the flag's name where that differs.

    ``pairs`` stand for a dictionary as the value.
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
    """What a check calls its value. The first word becomes a flag if the running command has that flag."""
    first, space, rest = subject.partition(" ")
    return f"{flag(first)}{space}{rest}" if _running and first in _running[-1] else subject


def command(name: str, in_python: str) -> str:
    return either(f"`{in_python}`", f"'{name}'")
