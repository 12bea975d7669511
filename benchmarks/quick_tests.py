"""The README's test command against that of version 0.1.0, each in a new copy and without real data.

Both install their packages and compile their kernels, as they do for a new user.
"""

import os
import subprocess
import time

from timing import finish, released, report


def cost(commit: str) -> tuple[float, str]:
    environment = {k: v for k, v in os.environ.items() if k not in ("ECOMAR_SHARED", "VENV")}
    with released(commit) as folder:
        start = time.perf_counter()
        done = subprocess.run(
            ["bash", "tests/run"], cwd=folder, env=environment, capture_output=True, text=True
        )
        return time.perf_counter() - start, done.stdout.splitlines()[-1].strip("= ")


if __name__ == "__main__":
    (peer, before), (ours, after) = cost("77b34de"), cost("HEAD")
    report(
        "The test command over 0.1.0",
        ours / peer,
        f"{ours:.0f} s, {after}; against {peer:.0f} s, {before}",
        most=1,
    )
    finish()
