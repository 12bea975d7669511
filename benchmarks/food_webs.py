"""Removals and default commands on the four real webs, against version 0.1.0; the cost of stability tests."""

import json
import os
from pathlib import Path

from timing import ROOT, data_folder, finish, python_in, released, report

WEBS = ("benguela", "broadstone_stream", "tuesday_lake_1984", "ythan_estuary")
# Both versions draw the same replicates of Ythan at this self-limitation.
REMOVAL = """
import inspect, json, sys, time, ecolv
old = {"sampler": "rejection"} if "sampler" in inspect.signature(ecolv.parameterise).parameters else {}
made = ecolv.parameterise(ecolv.read_web(sys.argv[1]), self_limitation=-0.3, mass_unit="kg", seed=1, **old)
ecolv.removal(made[0], orders=[])
start = time.perf_counter()
found = ecolv.removal(made, seed=1)
seconds = time.perf_counter() - start
figures = [*found.lost.to_numpy().ravel(), *found.robustness.iloc[:, 3:].to_numpy().ravel()]
print(json.dumps([seconds, figures]))
"""
BY_EIGENVALUES = """
from ecolv.cli.app import main
from ecolv.kernels.lyapunov import Prover
Prover.of = lambda *_: None
main()
"""


def same_replicates(old: Path, web: Path) -> None:
    os.environ["ECOMAR_THREADS"] = "1"
    (peer, before), (ours, after) = (
        json.loads(python_in(code, "-c", REMOVAL, web)[1]) for code in (old, ROOT)
    )
    del os.environ["ECOMAR_THREADS"]
    report(
        "Times faster, removals from Ythan on one core",
        peer / ours,
        f"{ours:.1f} s against {peer:.1f} s",
        least=4,
    )
    differ = sum(a != b for a, b in zip(before, after, strict=True))
    report("Extinction figures that differ", differ, f"of {len(before):,}", most=0)


def default_runs(old: Path, web: Path) -> None:
    for command in ("thresholds", "sensitivity", "recovery", "remove"):
        repeats = 1 if command == "remove" else 2
        peer, ours = (
            min(python_in(code, "-m", "ecolv", command, web)[0] for _ in range(repeats))
            for code in (old, ROOT)
        )
        report(
            f"{command} on {web.name}, over 0.1.0",
            ours / peer,
            f"{ours:.1f} s against {peer:.1f} s",
            most=1,
        )


def processor_seconds(*arguments: object) -> tuple[float, str]:
    """Of a Python command, with what it prints."""
    before = os.times()
    printed = python_in(ROOT, *arguments)[1]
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
    with released() as code:
        same_replicates(code, folder.absolute() / "webs" / WEBS[-1])
        for name in WEBS:
            default_runs(code, folder.absolute() / "webs" / name)
    for name in WEBS[2:]:
        stability_check(folder.absolute() / "webs" / name)
    finish()
