"""Rewrite the generated parts of the manual: ``python docs/update.py [RESULTS]``.

The list of commands comes from the commands themselves. With the folder that
``case_studies/run_all.py`` wrote, the case studies' tables and figures are renewed too, and with
that of the scripts in ``validation``, those of the validation page.

A table keeps the columns that it has on the page; empty it to get them all. Its marker can choose
rows, as in ``<!-- table: effects; year = 1, 10 -->``.
"""

import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from ecolv.cli.app import app as ecolv_app
from ecomar.cli.app import app as ecomar_app

DOCS = Path(__file__).parent
INTRODUCTION = """# Commands

Each command's `--help` explains its options. [Outputs](outputs.md) describes `--json`, `--out` and the
exit status.
"""
TABLE = re.compile(r"(<!-- table: (\w+)(?:; (.+?))? -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", "&#124;") for cell in line) + " |\n" for line in lines
    )


def commands_page() -> str:
    parts = [INTRODUCTION]
    for program in map(typer.main.get_command, (ecomar_app, ecolv_app)):
        commands = program.commands.items()  # type: ignore[attr-defined]
        rows = [(f"`{program.name} {name}`", command.help) for name, command in commands]
        parts += [f"## {program.name}\n", markdown(["Command", "Does"], rows)]
    return "\n".join(parts)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "-"
    if not isinstance(value, float):
        return str(value).replace("_", " ").replace("*", "\\*")
    return f"{value:.3f}".rstrip("0").rstrip(".") if abs(value) >= 0.0005 or not value else "<0.001"


def results_table(path: Path) -> pd.DataFrame:
    """The cells as text. A column ending in ``_se`` joins its estimate, as a standard error."""
    table = pd.read_csv(path)
    shown = table.map(_cell)
    for error in table.columns[table.columns.str.endswith("_se")]:
        shown[error[:-3]] += (" ± " + shown.pop(error)).where(table[error] > 0, "")
    return shown.rename(columns=lambda name: name.replace("_", " "))


def excerpt(table: pd.DataFrame, old: str, rows: str | None) -> str:
    """The part of a table that has the old one's columns, and rows such as ``year = 1, 10``."""
    if rows:
        column, values = rows.split(" = ")
        table = table[table[column].isin(values.split(", "))]
    if old.strip():
        table = table[old.strip().splitlines()[0].strip("| ").split(" | ")]
    return markdown(list(table.columns), table.to_numpy())


def renew(page: Path, results: Path) -> None:
    """A table or figure that was not made again stays as it is."""

    def renewed(found: re.Match[str]) -> str:
        marker, name, rows, old, end = found.groups()
        if not (path := results / f"{name}.csv").exists():
            return found[0]
        return f"{marker}\n{excerpt(results_table(path), old, rows)}\n{end}"

    text = TABLE.sub(renewed, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
    for name in re.findall(rf"figures/{page.stem}-(\w+\.png)", text):
        if (results / name).exists():
            shutil.copy(results / name, DOCS / "figures" / f"{page.stem}-{name}")


if __name__ == "__main__":
    (DOCS / "commands.md").write_text(commands_page(), encoding="utf-8")
    for folder in sys.argv[1:]:
        for page in [*(DOCS / "case-studies").glob("*.md"), DOCS / "validation.md"]:
            if (Path(folder) / page.stem).is_dir():
                renew(page, Path(folder) / page.stem)
