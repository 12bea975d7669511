"""Run all the case studies, two at a time."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from study import command_line

# The longest first.
STUDIES = (
    "closed_loop",
    "mevp",
    "functional_extinctions",
    "keystones",
    "ranking_and_cascades",
    "ices_stocks",
    "ecopath_prior",
    "both_packages",
    "north_sea",
    "rare_species",
    "west_long_lake",
    "baltic",
    "ecopath_models",
)
NEED_DATA = (
    "baltic",
    "ecopath_models",
    "ecopath_prior",
    "ices_stocks",
    "north_sea",
    "west_long_lake",
)


def main() -> int:
    given = command_line(__doc__, Path("results")).parse_args()

    def run(name: str) -> bool:
        if given.data is None and name in NEED_DATA:
            print(f"{name}: not run, as it needs the folder of real data", flush=True)
            return True
        options = [
            *[given.data] * bool(given.data),
            *["--quick"] * given.quick,
            "--out",
            given.out / name,
        ]
        start, script = time.perf_counter(), Path(__file__).with_name(f"{name}.py")
        done = subprocess.run(
            [sys.executable, script, *options],
            stdout=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
        print(
            f"{name}: {'FAILED' if done.returncode else 'done'} in {time.perf_counter() - start:.0f} s",
            flush=True,
        )
        return not done.returncode

    with ThreadPoolExecutor(2) as pool:
        return 0 if all(list(pool.map(run, STUDIES))) else 1


if __name__ == "__main__":
    sys.exit(main())
