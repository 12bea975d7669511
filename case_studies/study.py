"""What every case study shares: its command line, and where its results go."""

import argparse
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import ecolv
import ecomar

T = TypeVar("T")
SEED = 1
WEBS = ("benguela", "broadstone_stream", "tuesday_lake_1984", "ythan_estuary")
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"


@dataclass
class Study:
    out: Path
    data: Path | None = None
    quick: bool = False
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def table(self, name: str, table: pd.DataFrame) -> None:
        self.tables[name] = flat = table.reset_index() if any(table.index.names) else table
        flat.to_csv(self.out / f"{name}.csv", index=False)

    def figure(self, name: str, figure: Figure, dpi: int = 90) -> None:
        figure.savefig(self.out / f"{name}.png", dpi=dpi)

    def real(self, *parts: str) -> Path:
        if self.data is None:
            raise ecomar.InputError(
                "This study needs the folder of real data. The manual's page on case studies "
                "says how to get it."
            )
        return self.data.joinpath(*parts)

    def baltic(self) -> ecomar.StockData:
        tables = {
            name: self.real("baltic", f"{name}.csv")
            for name in ("stocks", "covariates", "reference_points")
        }
        return ecomar.read_stocks(
            tables["stocks"],
            covariates=tables["covariates"],
            reference_points=tables["reference_points"],
        )

    def fit(self, data: ecomar.StockData, **options: Any) -> ecomar.Fit:
        """Of the recommended model."""
        model = ecomar.recommended(data, **options)
        return model.fit(draws=self.size(2000, 50), chains=2, seed=SEED, progress=False)

    def advice(self, source: ecomar.StockData | ecomar.Fit, **options: Any) -> ecomar.Advice:
        fit = source if isinstance(source, ecomar.Fit) else self.fit(source)
        return ecomar.advise(fit, runs=self.size(4000, 200), seed=SEED, **options)

    def webs(self) -> dict[str, ecolv.Replicates]:
        """Replicates of the real food webs if their folder was given, and of assembled webs."""
        count, names = self.size(100, 3), self.size(WEBS, WEBS[1:2]) if self.data else ()
        real = {
            name: ecolv.parameterise(ecolv.read_web(self.real("webs", name)), count, seed=SEED)
            for name in names
        }
        rng = np.random.default_rng(SEED)
        return {
            **real,
            "assembled": ecolv.Replicates(
                ecolv.assembled_community(self.size(50, 12), seed=rng) for _ in range(count)
            ),
        }


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent.parent / "data" / "published" / f"{name}.csv").drop(
        columns="source"
    )


def panels(rows: int, columns: int, width: float = 3.4, height: float = 2.9) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def advice_table(found: ecomar.Advice) -> pd.DataFrame:
    columns = {
        "status": "status",
        "basis": "basis",
        "target_f": "target F",
        "f": f"F in {found.year}",
        "risk": "risk",
        "risk_se": "risk_se",
        "risk_closed": "risk if closed",
    }
    return found.advice[list(columns)].rename(columns=columns)


def with_interval(*values: float) -> str:
    """A large amount and its two ends, to three digits."""
    return "{:,.0f} ({:,.0f} to {:,.0f})".format(*(float(f"{value:.3g}") for value in values))


def with_error(name: str, values: Any) -> dict[str, float]:
    """The mean over independent replicates, and its standard error."""
    series = pd.Series(values, dtype=float)
    return {name: series.mean(), f"{name}_se": series.sem()}


def rank_correlation(table: pd.DataFrame, first: str, second: str) -> pd.Series:
    """Spearman's correlation among the species of each replicate."""
    return table[[first, second]].groupby("replicate").corr("spearman").xs(first, level=1)[second]


def execute(run: Callable[[Study], None], study: Study) -> dict[str, Any]:
    """Run a study, and write its tables and warnings to ``summary.json``."""
    study.out.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ecomar.EcoWarning)
        run(study)
    summary = {
        "seed": SEED,
        "quick": study.quick,
        "tables": {
            name: json.loads(table.to_json(orient="records"))
            for name, table in study.tables.items()
        },
        "warnings": list(dict.fromkeys(str(warning.message) for warning in caught)),
    }
    (study.out / "summary.json").write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")
    return summary


def command_line(description: str | None, out: Path) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", nargs="?", type=Path, help="the folder of real data")
    parser.add_argument(
        "--quick", action="store_true", help="a small size that only shows that it runs"
    )
    parser.add_argument("--out", type=Path, default=out, help=f"where to write (default: {out})")
    return parser


def main(run: Callable[[Study], None], script: str, description: str | None) -> None:
    parser = command_line(description, Path("results") / Path(script).stem)
    study = Study(**vars(parser.parse_args()))
    try:
        summary = execute(run, study)
    except ecomar.EcoError as error:
        parser.exit(2, f"Error: {error}\n")
    for name, table in study.tables.items():
        print(f"\n{name}\n{table.to_string(index=False, float_format='{:.3g}'.format)}")
    print(f"\nWritten to {study.out}, with {len(summary['warnings'])} warnings in summary.json")
