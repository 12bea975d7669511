"""Rewrite the generated parts of the manual: ``python docs/update.py [RESULTS]``.

The command reference comes from the commands themselves. With the folder that
``case_studies/run_all.py`` wrote, the case studies' tables and figures are renewed too, and with
that of the scripts in ``validation``, those of the validation page.

A table keeps the columns that it has on the page; empty it to get them all. Its marker can choose
rows, as in ``<!-- table: effects; year = 1, 10 -->``.
"""

import re
import shutil
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from ecolv.cli.app import app as ecolv_app
from ecomar.cli.app import app as ecomar_app

DOCS = Path(__file__).parent
INTRODUCTION = """# Commands

[Outputs](outputs.md) describes `--json`, `--out` and the exit status. Shared options are listed once,
after the commands. A command may take only part of a group; its `--help` is exact.
"""
TABLE = re.compile(r"(<!-- table: (\w+)(?:; (.+?))? -->\n)(.*?)(<!-- end -->)", re.DOTALL)

Row = tuple[str, str]


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", "&#124;") for cell in line) + " |\n" for line in lines
    )


def _row(option: Any) -> Row:
    if option.param_type_name == "argument":
        name = f"`{(option.metavar or option.name).upper()}`"
    else:
        value = "" if option.is_flag else option.metavar or "VALUE"
        name = f"`{'/'.join(option.opts + option.secondary_opts)}` {value}".strip()
    unset = option.default is None or option.default is False
    return name, option.help + ("" if unset else f" Default: {option.default}.")


def _options(rows: Sequence[Row]) -> list[str]:
    return [markdown(["Option", "Meaning"], rows)] if rows else []


def _joined(names: Sequence[str], word: str) -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if names[1:] else names[0]


def _listed(shared: Sequence[str], word: str = "and") -> str:
    """Options, which are in backticks, and then groups of them."""
    options = [name for name in shared if name.startswith("`")]
    parts = [_joined(options, word)] if options else []
    if groups := [name for name in shared if name not in options]:
        parts.append(f"the {'groups' if groups[1:] else 'group'} {_joined(groups, word)}")
    return f", {word} ".join(parts)


def _takes(taken: Sequence[str], usual: Sequence[str]) -> list[str]:
    """How one command's shared options differ from the usual ones."""
    kept = [name for name in usual if name in taken]
    lacking = [name for name in usual if name not in taken]
    sentences = []
    if not kept:
        sentences.append("It takes none of the usual options.")
    elif len(kept) < len(lacking):
        sentences.append(f"Of the usual options it takes only {_listed(kept)}.")
    elif lacking:
        sentences.append(f"It does not take {_listed(lacking, 'or')}.")
    if extra := [name for name in taken if name not in usual]:
        sentences.append(f"It also takes {_listed(extra)}.")
    return [" ".join(sentences) + "\n"] if sentences else []


def _program(program: Any, shown: dict[tuple[Row, ...], str]) -> list[str]:
    """The sections of one program. An option is shared if it has a group, or the same row twice.

    ``shown`` gathers the program that first listed each group, so that no group is listed twice.
    """
    commands = program.commands
    uses = Counter(_row(option) for command in commands.values() for option in command.params)
    own: dict[str, list[Row]] = {name: [] for name in commands}
    taken: dict[str, dict[str, None]] = {name: {} for name in commands}
    groups: dict[str, dict[str, Row]] = {"General": {}}
    for name, command in commands.items():
        for option in command.params:
            row, group = _row(option), option.rich_help_panel
            if group or uses[row] > 1:
                groups.setdefault(group or "General", {})[option.name] = row
                taken[name][group or row[0].split()[0]] = None
            else:
                own[name].append(row)
    takers = Counter(shared for names in taken.values() for shared in names)
    usual = [shared for shared, count in takers.items() if count > len(commands) / 2]
    parts = [f"## {program.name}\n", f"A command usually takes {_listed(usual)}.\n"]
    for name, command in commands.items():
        parts += [f"### {program.name} {name}\n", f"{command.help}\n"]
        parts += _options(own[name]) + _takes(list(taken[name]), usual)
    parts.append(f"## Shared options of {program.name}\n")
    for title, rows in groups.items():
        first = shown.setdefault(tuple(rows.values()), program.name)
        listed = _options(list(rows.values())) if first == program.name else [f"As for {first}.\n"]
        parts += [f"### {title}\n", *listed]
    return parts


def commands_page() -> str:
    programs = map(typer.main.get_command, (ecomar_app, ecolv_app))
    shown: dict[tuple[Row, ...], str] = {}
    return "\n".join([INTRODUCTION, *(part for one in programs for part in _program(one, shown))])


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
