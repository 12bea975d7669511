"""What all results share: how they are shown in notebooks and written to a folder."""

from __future__ import annotations

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.cells import cell_len

from ecobase.errors import DataWarning, InputError, warn
from ecobase.files import PathName, make_folder, to_json, write_csv, write_text
from ecobase.names import listing
from ecobase.text import WIDTH

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_RULE = re.compile(r"(  -+)+")
_LEFT = ' style="text-align: left; padding-right: 1em"'


class ShownInNotebooks:
    """Shows what ``print`` shows, with real tables and with paragraphs that fit the window."""

    def _repr_html_(self) -> str:
        blocks = repr(self).split("\n\n")
        return f"<div>{''.join(map(_block_html, blocks))}</div>"


def _block_html(block: str) -> str:
    """Turn a block of the readable answer into HTML: prose, then any table of `text.grid` and its notes."""
    lines = block.splitlines()
    rule = next((k for k, line in enumerate(lines) if k and _RULE.fullmatch(line)), None)
    if rule is None:
        return _prose_html(lines)
    starts = [dashes.start() for dashes in re.finditer("-+", lines[rule])]
    rows = list(itertools.takewhile(lambda line: _is_row(line, starts), lines[rule + 1 :]))
    body = "".join(_row_html(line, starts, "td") for line in rows)
    table = f"<table><thead>{_row_html(lines[rule - 1], starts, 'th')}</thead><tbody>{body}</tbody></table>"
    return (
        _prose_html(lines[: rule - 1])
        + table
        + _block_html("\n".join(lines[rule + 1 + len(rows) :]))
    )


def _prose_html(lines: list[str]) -> str:
    """Join wrapped lines into paragraphs. A line continues the last if its first word did not fit there."""
    paragraphs: list[str] = []
    for above, line in itertools.pairwise(["", *lines]):
        first = line.strip().partition(" ")[0]
        if paragraphs and len(above) + len(first) >= WIDTH and first != "-":
            paragraphs[-1] += f" {line.strip()}"
        else:
            paragraphs.append(line.strip())
    return "".join(f"<p>{_escape_html(words)}</p>" for words in paragraphs)


def _split_cells(line: str, starts: list[int]) -> list[str]:
    """Cut a line where the columns start on the screen, on which some characters take two places."""
    cells, place = [""] * (len(starts) + 1), 0
    for character in line:
        cells[sum(start <= place for start in starts)] += character
        place += cell_len(character)
    return cells


def _is_row(line: str, starts: list[int]) -> bool:
    """Tell whether a line keeps to the columns of a table."""
    *before, _ = cells = _split_cells(line, starts)
    return bool(cells[min(2, len(starts))]) and all(
        cell.endswith("  ") for cell, later in zip(before, cells[1:], strict=True) if later
    )


def _row_html(line: str, starts: list[int], tag: str) -> str:
    cells = (
        f"<{tag}{_LEFT}>{_escape_html(cell.strip())}</{tag}>"
        for cell in _split_cells(line, starts)[1:]
    )
    return f"<tr>{''.join(cells)}</tr>"


def _escape_html(words: str) -> str:
    """Escape text, with each dollar sign in an element of its own so that it starts no formula."""
    return escape(words).replace("$", "<span>$</span>")


class Result(ShownInNotebooks, ABC):
    """A result that can be read (``print``), parsed (`to_dict`) and tabulated (`tables`)."""

    @abstractmethod
    def __repr__(self) -> str:
        """Return the short readable answer."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``--json`` prints, in built-in types."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that ``--out`` stores as CSV, by file name."""


def write_result(result: Result, figures: Mapping[str, Figure], folder: PathName) -> Path:
    """Write a result's tables, figures and JSON to a folder, and warn of files from an earlier one."""
    from ecobase.figures import save_figure

    tables = result.tables()
    out = make_folder(folder)
    if (out / "result.json").exists():
        fresh = {*(f"{name}.csv" for name in tables), *(f"{name}.png" for name in figures)}
        stale = sorted(
            p.name for p in out.iterdir() if p.suffix in (".csv", ".png") and p.name not in fresh
        )
        if stale:
            warn(
                "The output folder holds an earlier result, and these files are not from this "
                f"one: {listing(stale)}.",
                DataWarning,
            )
    for name, table in tables.items():
        write_csv(out / f"{name}.csv", table)
    for name, figure in figures.items():
        save_figure(out / f"{name}.png", figure)
    write_text(out / "result.json", to_json(result.to_dict()) + "\n")
    return out


def require_result(result: object) -> Result:
    """Refuse anything but a `Result`."""
    if not isinstance(result, Result):
        raise InputError(
            f"Expected the result of a fit or an analysis; got {type(result).__name__}. A pandas "
            "or xarray object has its own methods for plotting and writing."
        )
    return result
