"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def wanted(setting: bool | None) -> bool:
    """Tell whether to show progress. ``None`` means to show it in a terminal or a notebook."""
    if setting is None:
        return sys.stderr.isatty() or "ipykernel" in sys.modules
    return setting


def announce(message: str) -> None:
    """Write a line on standard error, for a wait that has no steps to count."""
    sys.stderr.write(f"{message}\n")


@contextmanager
def progress_bar(label: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Show a progress bar, and yield a function that advances it by so many steps."""
    if not wanted(show):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps: bar.advance(task, steps)
