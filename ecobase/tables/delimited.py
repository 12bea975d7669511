"""From text to rows of cells: finding the separator."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from ecobase.errors import InputError

Row = tuple[int, list[object]]
"""The number of a row in its file, and its cells."""

_SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 200


def split_rows(text: str, name: str) -> tuple[list[Row], str]:
    """The rows, and the separator (a space stands for any run of white space)."""
    text = re.sub(r"\r\n?", "\n", text).removesuffix("\x1a")
    declared = re.match(r'"?sep=(.)"? *\n', text, re.IGNORECASE)
    if declared:
        text = "\n" + text[declared.end() :]
    # A last comment above bare numbers is the header, as numpy writes it.
    text = re.sub(r"\A((?:#.*\n)*)# ?(?=.*\n *[-+]?\d)", r"\1", text)
    # A comment or a code fence may hold an odd quote, so these go before quotes are matched.
    text = re.sub(r"(?m)^(#(?![A-Z/0]+[!?]|N/A).*|```\w*)$", "", text)
    separator = declared[1] if declared else _separator(text)
    reader = _reader(text, separator, strict=True)
    rows: list[Row] = []
    start = 1
    try:
        for cells in reader:
            rows.append((start, list(cells)))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {start}: cannot split the row into cells ({error}). Look for a stray "
            "or unclosed quotation mark, and check that this is a CSV, TSV or xlsx file."
        ) from None
    return rows, separator


def _reader(text: str, separator: str, *, strict: bool) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    else:
        text = re.sub(rf'(?m)" +(?={re.escape(separator)}|$)', '"', text)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(text: str) -> str:
    """The separator that splits the most rows into one and the same number of cells."""
    sample = "".join(islice(io.StringIO(text), _SAMPLE_ROWS))
    scores, width = {}, {}
    for separator in _SEPARATORS:
        try:
            rows = [row for row in _reader(sample, separator, strict=False) if "".join(row).strip()]
        except csv.Error:
            rows = []
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width[separator], scores[separator] = (widths.most_common(1) or [(0, 0)])[0]
    if not re.search(r"\D,|,\D", sample) and max(scores[s] for s in scores if s != ",") > 1:
        scores[","] = 0  # every comma is between digits, and so a decimal mark
    for other in ("\t", ";"):
        if scores[","] > scores[other] and width[","] > width[other]:
            scores[other] = 0  # it is only in the text of some column
    # Names hold spaces and numbers hold commas, so those two win only by a clear margin.
    best = max(scores.values())
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.6 * best)
