"""What the scripts on real data share: their arguments, and the files that they write."""

import argparse
from collections.abc import Mapping
from pathlib import Path

import pandas as pd


def on_real_data(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of real data")
    return parser


def with_results(description: str | None, reference: bool = False) -> argparse.ArgumentParser:
    parser = on_real_data(description)
    if reference:
        parser.add_argument("reference", type=Path, help="the folder of reference answers")
    parser.add_argument("--out", type=Path, default=Path("results"))
    return parser


def results_folder(out: Path) -> Path:
    """Where docs/update.py looks for the validation page's tables."""
    (folder := out / "validation").mkdir(parents=True, exist_ok=True)
    return folder


def report(tables: Mapping[str, pd.DataFrame], out: Path) -> None:
    for name, table in tables.items():
        table.to_csv(results_folder(out) / f"{name}.csv")
        print(f"\n{table.round(3).to_string()}")


def learning(description: str | None, target: Path) -> argparse.Namespace:
    parser = on_real_data(description)
    parser.add_argument("--write", action="store_true", help=f"rewrite {target.name}")
    return parser.parse_args()


def report_numbers(numbers: Mapping[str, float], name: str, target: Path | None) -> None:
    """With a target, they also replace the dictionary of that name in it."""
    lines = "".join(f'    "{key}": {value:.3f},\n' for key, value in sorted(numbers.items()))
    print(lines, end="")
    if target is not None:
        head, rest = target.read_text(encoding="utf-8").split(f"{name} = {{\n")
        tail = rest[rest.index("}") :]
        target.write_text(f"{head}{name} = {{\n{lines}{tail}", encoding="utf-8")
