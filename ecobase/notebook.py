"""The readable answer as HTML, for notebooks."""

import itertools
import re
from html import escape

from rich.cells import cell_len

from ecobase.text import WIDTH

_RULE = re.compile(r"(  -+)+")
_LEFT = ' style="text-align: left; padding-right: 1em"'


class ShownInNotebooks:
    """Shows what ``print`` shows, with real tables and with paragraphs that fit the window."""

    def _repr_html_(self) -> str:
        blocks = repr(self).split("\n\n")
        return f"<div>{''.join(map(_block, blocks))}</div>"


def _block(block: str) -> str:
    """Prose, and then perhaps a table of `text.grid` with notes under it."""
    lines = block.splitlines()
    rule = next((k for k, line in enumerate(lines) if k and _RULE.fullmatch(line)), None)
    if rule is None:
        return _prose(lines)
    starts = [dashes.start() for dashes in re.finditer("-+", lines[rule])]
    rows = list(itertools.takewhile(lambda line: _is_row(line, starts), lines[rule + 1 :]))
    body = "".join(_row(line, starts, "td") for line in rows)
    table = (
        f"<table><thead>{_row(lines[rule - 1], starts, 'th')}</thead><tbody>{body}</tbody></table>"
    )
    return _prose(lines[: rule - 1]) + table + _block("\n".join(lines[rule + 1 + len(rows) :]))


def _prose(lines: list[str]) -> str:
    """A line continues the one above if its first word would not have fitted there."""
    paragraphs: list[str] = []
    for above, line in itertools.pairwise(["", *lines]):
        first = line.strip().partition(" ")[0]
        if paragraphs and len(above) + len(first) >= WIDTH and first != "-":
            paragraphs[-1] += f" {line.strip()}"
        else:
            paragraphs.append(line.strip())
    return "".join(f"<p>{_literal(words)}</p>" for words in paragraphs)


def _cells(line: str, starts: list[int]) -> list[str]:
    """Cut at places on the screen, where some characters take two."""
    cells, place = [""] * (len(starts) + 1), 0
    for character in line:
        cells[sum(start <= place for start in starts)] += character
        place += cell_len(character)
    return cells


def _is_row(line: str, starts: list[int]) -> bool:
    *before, _ = cells = _cells(line, starts)
    return bool(cells[min(2, len(starts))]) and all(
        cell.endswith("  ") for cell, later in zip(before, cells[1:], strict=True) if later
    )


def _row(line: str, starts: list[int], tag: str) -> str:
    cells = (f"<{tag}{_LEFT}>{_literal(cell.strip())}</{tag}>" for cell in _cells(line, starts)[1:])
    return f"<tr>{''.join(cells)}</tr>"


def _literal(words: str) -> str:
    """In an element of its own, a dollar sign starts no formula."""
    return escape(words).replace("$", "<span>$</span>")
