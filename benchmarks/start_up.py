"""The whole default `assess` command against version 0.1.0, with full caches and the same numbers."""

import json
from collections.abc import Iterator
from typing import Any

from timing import ROOT, as_flags, data_folder, finish, python_in, released, report, three_stocks

PARTS = (
    "fit",
    "stationary",
    "risk",
    "limits",
    "safest",
    "attainable",
    "reference_f",
    "diagnostics",
)


def differences(old: Any, new: Any) -> Iterator[float]:
    if isinstance(old, dict):
        for key in old:
            yield from differences(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            yield from differences(*pair)
    elif isinstance(old, float):
        yield abs(new - old) / max(abs(old), 1e-6)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    command = [
        "-m",
        "ecomar",
        "assess",
        *as_flags(three_stocks(folder and folder.absolute())),
        "--json",
    ]
    with released() as code:
        runs = [[python_in(version, *command) for version in (code, ROOT)] for _ in range(6)]
    (peer, before), (ours, after) = map(min, zip(*runs, strict=True))
    report("assess over 0.1.0", ours / peer, f"{ours:.2f} s against {peer:.2f} s", most=0.6)
    changes = list(
        differences({part: json.loads(before)[part] for part in PARTS}, json.loads(after))
    )
    report("Largest relative change", max(changes), f"of {len(changes)} numbers", most=1e-5)
    finish()
