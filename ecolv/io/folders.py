"""The files of a folder that holds one model or web."""

from collections.abc import Iterable
from pathlib import Path

from ecobase import names
from ecobase.errors import Notes


def files_in(folder: Path) -> list[Path]:
    """Without hidden ones."""
    return sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")


def note_unused(folder: Path, used: Iterable[Path], notes: Notes) -> None:
    if unused := sorted(path.name for path in set(files_in(folder)) - set(used)):
        notes.add(
            f"These files in '{folder.resolve().name}' were not used: "
            f"{names.listing(unused, len(unused))}."
        )
