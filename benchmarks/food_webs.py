"""What the test of stability adds to the default `ecolv thresholds`, on two real webs."""

import os
import subprocess
import sys
from pathlib import Path

from timing import data_folder, finish, report

WEBS = ("tuesday_lake_1984", "ythan_estuary")
BY_EIGENVALUES = """
from ecolv.cli.app import main
from ecolv.kernels.stability import Prover
Prover.of = lambda *_: None
main()
"""


def processor_seconds(*arguments: object) -> tuple[float, str]:
    """Of a Python command, with what it prints."""
    before = os.times()
    printed = subprocess.check_output([sys.executable, *map(str, arguments)], text=True)
    return sum(os.times()[2:4]) - sum(before[2:4]), printed


def stability_check(web: Path) -> None:
    command = ("thresholds", web, "--json")
    runs = [
        processor_seconds("-m", "ecolv", *command, *flags)
        for _ in range(3)
        for flags in ((), ("--no-check-stability",))
    ]
    (ours, found), (peer, _) = min(runs[::2]), min(runs[1::2])
    plain, expected = processor_seconds("-c", BY_EIGENVALUES, *command)
    report(
        f"thresholds on {web.name}, over --no-check-stability",
        ours / peer,
        f"{ours:.1f} s of processor time against {peer:.1f} s; {plain:.1f} s by eigenvalues",
        most=2,
    )
    report("Outputs that differ from those by eigenvalues", found != expected, "as JSON", most=0)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    if folder is None:
        raise SystemExit("This benchmark needs the folder of real data.")
    for name in WEBS:
        stability_check(folder.absolute() / "webs" / name)
    finish()
