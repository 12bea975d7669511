"""What the benchmarks share. Every figure is a ratio to a peer that ran in the same process or run."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ecomar.io.stocks import example_files

MISSED: list[str] = []


def one_core() -> None:
    from threadpoolctl import threadpool_limits

    os.environ["ECOMAR_THREADS"] = "1"
    threadpool_limits(1)


def seconds(work: Callable[[], object], repeats: int = 3, warm_up: bool = True) -> float:
    """The best of several runs, after one that compiles and fills caches."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_new_process(arguments: Sequence[str]) -> tuple[float, float]:
    """Seconds and peak megabytes of a Python command, started from a small process of its own."""
    watcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", watcher, sys.executable, *arguments], capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, int(done.stdout) / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def report(
    what: str, value: float, detail: str, *, least: float | None = None, most: float | None = None
) -> None:
    met = (least is None or value >= least) and (most is None or value <= most)
    target = f"at least {least:g}" if least is not None else f"at most {most:g}"
    print(
        f"{'ok  ' if met else 'MISS'} {what}: {value:,.4g} (target {target}; {detail})", flush=True
    )
    if not met:
        MISSED.append(what)


def finish() -> None:
    sys.exit(1 if MISSED else 0)


def data_folder(description: str | None) -> Path | None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "data", nargs="?", type=Path, help="folder of real data; simulated data without it"
    )
    folder: Path | None = parser.parse_args().data
    return folder


def three_stocks(folder: Path | None) -> dict[str, Any]:
    if folder is None:
        return example_files()
    tables = {
        "source": "stocks",
        "covariates": "covariates",
        "reference_points": "reference_points",
    }
    return {role: folder / "baltic" / f"{name}.csv" for role, name in tables.items()}


def as_flags(files: dict[str, Any]) -> list[Any]:
    return [
        files["source"],
        "--covariates",
        files["covariates"],
        "--reference-points",
        files["reference_points"],
    ]
