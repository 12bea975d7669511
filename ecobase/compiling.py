"""Numba kernels that are cached where that is possible, and a notice while they compile."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from ecobase.progress import announce, wanted
from ecobase.spelling import in_command

_PACKAGES = ("ecomar.", "ecolv.")
_CACHED = "Compiling numerical routines. This takes up to a minute, on their first use only."
_UNCACHED = (
    "Compiling numerical routines. This takes up to a minute on every run, as there is no folder to "
    "keep them in. Set NUMBA_CACHE_DIR to one that can be written."
)


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user, once, that kernels are compiling. Numba calls it only when its cache has failed."""

    def __init__(self) -> None:
        self.message = _CACHED

    def on_start(self, started: Any) -> None:
        # Every compilation in the process comes here. PyTensor's functions have no module.
        ours = (started.data["dispatcher"].py_func.__module__ or "").startswith(_PACKAGES)
        if ours and self.message and (in_command() or wanted(None)):
            announce(self.message)
            self.message = ""

    def on_end(self, ended: Any) -> None:
        """Do nothing; Numba requires this method."""


_notice = _Notice()
event.register("numba:compile", _notice)


def compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator like ``numba.njit`` with these options, for kernels that release the GIL."""

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, nogil=True, **options)
        except RuntimeError:  # neither the package's folder nor the user's can be written
            _notice.message = _notice.message and _UNCACHED
            return numba.njit(function, nogil=True, **options)

    return compiled
