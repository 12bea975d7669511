"""Errors and warnings. Every message gives the cause and the remedy."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from typing import Self


class EcoError(Exception):
    """Base of every error raised on purpose. The commands exit with status 2 on it."""


class InputError(EcoError, ValueError):
    """A file, table or option cannot be used as given."""


class FitError(EcoError):
    """The data cannot support the model that was asked for."""


class EcoWarning(UserWarning):
    """Base of every warning raised on purpose."""


class DataWarning(EcoWarning):
    """Part of the input was left out, or read in a way that should be checked."""


class ModelWarning(EcoWarning):
    """The model gives an answer, but there is a reason to doubt it."""


class ConvergenceWarning(EcoWarning):
    """A sampler or optimiser may not have converged."""


def warn(message: str, category: type[EcoWarning]) -> None:
    """Warn, pointing at the first caller outside this distribution."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        if frame.f_globals.get("__name__", "").split(".")[0] not in ("ecobase", "ecomar", "ecolv"):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class Note(str):
    """A warning that a result keeps. It reads as its message, and knows what it is about.

    Attributes:
        category: The kind of warning.
        stocks: The stocks or species that it concerns; empty if it concerns the whole result.
        brief: The warning in a clause that does not name its stocks, for a short answer; or empty. It may
            have placeholders such as ``$blim``, for the reader's own terms.
    """

    category: type[EcoWarning]
    stocks: tuple[str, ...]
    brief: str

    def __new__(
        cls,
        message: str,
        category: type[EcoWarning] = DataWarning,
        stocks: Iterable[str] = (),
        brief: str = "",
    ) -> Self:
        note = super().__new__(cls, message)
        note.category = category
        note.brief = brief or getattr(message, "brief", "")
        note.stocks = (stocks,) if isinstance(stocks, str) else tuple(map(str, stocks))
        return note


def prefixed(prefix: str, warning: str) -> Note:
    """Put words before a warning, keeping its category and stocks if it has them."""
    note = warning if isinstance(warning, Note) else Note(warning, EcoWarning)
    return Note(prefix + note, note.category, note.stocks)


class Notes:
    """Raises each warning once and keeps it, so that a result carries its own warnings.

    With a ``parent``, each warning is passed on to that. This picks out those of one part of the work.
    """

    def __init__(self, parent: "Notes | None" = None) -> None:
        self._notes: dict[str, Note] = {}
        self._parent = parent

    def add(
        self,
        message: str,
        category: type[EcoWarning] = DataWarning,
        stocks: Iterable[str] = (),
        *,
        brief: str = "",
    ) -> None:
        """Warn, unless this message was given before; it then only gains these ``stocks``.

        A message that is a `Note` already keeps its own stocks too.
        """
        earlier = self._notes.get(message)
        note = Note(message, category if earlier is None else earlier.category, stocks, brief)
        note.brief = note.brief or getattr(earlier, "brief", "")
        known = (*getattr(earlier, "stocks", ()), *getattr(message, "stocks", ()), *note.stocks)
        note.stocks = tuple(dict.fromkeys(known))
        self._notes[message] = note
        if self._parent is not None:
            self._parent.add(note, category)
        elif earlier is None:
            warn(message, category)

    def assign(self, stocks: Iterable[str]) -> None:
        """Say that the warnings so far concern these stocks, except those that have their own."""
        stocks = tuple(stocks)
        for note in self:
            if not note.stocks:
                self.add(note, note.category, stocks)

    def __iter__(self) -> Iterator[Note]:
        return iter(list(self._notes.values()))
