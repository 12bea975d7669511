"""Rewrite the generated parts of the manual: ``python docs/update.py [RESULTS]``.

The command reference comes from the commands themselves. With the folder that
``case_studies/run_all.py`` wrote, the case studies' tables and figures are renewed too, and with
that of the scripts in ``validation``, those of the validation page.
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

Each command prints a short answer, and takes `--help`. [Outputs](outputs.md) describes `--json`,
`--out` and the exit status. The groups of options that several commands take follow the commands.
"""


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", "&#124;") for cell in line) + " |\n" for line in lines
    )


def _options(options: Iterable[Any]) -> str:
    def row(option: Any) -> list[str]:
        positional = option.param_type_name == "argument"
        name = (
            (option.metavar or option.name).upper()
            if positional
            else "/".join(option.opts + option.secondary_opts)
        )
        value = "" if positional or option.is_flag else option.metavar or "VALUE"
        default = (
            ""
            if option.default is None or option.default is False
            else f" Default: {option.default}."
        )
        return [f"`{name}` {value}".strip(), option.help + default]

    return markdown(["Option", "Meaning"], map(row, options))


def commands_page() -> str:
    parts = [INTRODUCTION]
    for app in (ecomar_app, ecolv_app):
        program: Any = typer.main.get_command(app)
        groups: dict[str, dict[str, Any]] = {}
        parts.append(f"## {program.name}\n")
        for name, command in program.commands.items():
            grouped = [option for option in command.params if option.rich_help_panel]
            for option in grouped:
                groups.setdefault(option.rich_help_panel, {})[option.name] = option
            takes = ", ".join(dict.fromkeys(option.rich_help_panel for option in grouped))
            own = _options(option for option in command.params if option not in grouped)
            parts += [
                f"### {program.name} {name}\n",
                f"{command.help}\n",
                own,
                *[f"Also: {takes}.\n"] * bool(takes),
            ]
        for title, options in groups.items():
            parts += [f"### {program.name} options: {title}\n", _options(options.values())]
    return "\n".join(parts)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "-"
    if not isinstance(value, float):
        return str(value).replace("_", " ").replace("*", "\\*")
    return f"{value:.3f}".rstrip("0").rstrip(".") if abs(value) >= 0.0005 or not value else "<0.001"


def results_table(path: Path) -> str:
    """A column ending in ``_se`` joins its estimate, as a standard error."""
    table = pd.read_csv(path)
    shown = table.map(_cell)
    for error in table.columns[table.columns.str.endswith("_se")]:
        shown[error[:-3]] += (" ± " + shown.pop(error)).where(table[error] > 0, "")
    return markdown([name.replace("_", " ") for name in shown], shown.to_numpy())


def renew(page: Path, results: Path) -> None:
    """A table or figure that was not made again stays as it is."""
    text = page.read_text(encoding="utf-8")
    text = re.sub(
        r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)",
        lambda m: (
            f"{m[1]}\n{results_table(table)}\n{m[3]}"
            if (table := results / f"{m[2]}.csv").exists()
            else m[0]
        ),
        text,
        flags=re.DOTALL,
    )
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
