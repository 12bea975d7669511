"""Finished chunks of an ensemble, on disk."""

import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ecobase.files import atomic, make_folder

Arrays = dict[str, Any]
"""Named arrays that share a first axis of replicates."""


class Checkpoints:
    """One folder for each fingerprint, so that chunks from other settings are never seen."""

    def __init__(self, folder: Path) -> None:
        self._folder = make_folder(folder)

    def save(self, chunk: range, arrays: Arrays) -> None:
        with (
            atomic(self._folder / f"{chunk.start}-{chunk.stop}.npz") as path,
            path.open("wb") as file,
        ):
            np.savez(file, **{f"_{name}": values for name, values in arrays.items()})

    def load(self, count: int) -> dict[range, Arrays]:
        """Chunks that do not overlap, cut to ``count`` replicates. A damaged one is run again."""
        names = (re.fullmatch(r"(\d+)-(\d+)\.npz", path.name) for path in self._folder.iterdir())
        found, reached = {}, 0
        for start, stop in sorted((int(name[1]), int(name[2])) for name in names if name):
            wanted = range(max(start, reached), min(stop, count))
            if not wanted:
                continue
            rows = slice(wanted.start - start, wanted.stop - start)
            try:
                with (
                    (self._folder / f"{start}-{stop}.npz").open("rb") as file,
                    np.load(file) as stored,
                ):
                    found[wanted] = {name[1:]: stored[name][rows] for name in stored.files}
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                continue
            reached = wanted.stop
        return found
