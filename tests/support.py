"""Helpers for the tests."""

import json
import os
import shutil

import numpy as np
import pandas as pd
from typer.testing import CliRunner

from ecobase.installation import bundled


def run(app, *arguments):
    return CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)


def run_json(app, *arguments):
    """The command's JSON, which must be all of its output and hold no NaN."""
    result = run(app, *arguments, "--json")
    assert result.exit_code == 0, result.stderr

    def refuse(constant):
        raise AssertionError(f"{constant} in JSON")

    return json.loads(result.stdout, parse_constant=refuse)


def flags(files):
    """``read_stocks`` arguments as command-line arguments."""
    options = [[f"--{k.replace('_', '-')}", v] for k, v in files.items() if k != "source"]
    return [files["source"], *(item for pair in options for item in pair)]


def example_table(name="stocks"):
    return pd.read_csv(bundled("fishery", f"simulated_{name}.csv"))


def simulate(transition, sigma, steps, rng, forcing=0.0):
    """``x[t] = B x[t-1] + forcing[t] + N(0, sigma)`` from zero, by a plain loop."""
    shocks = rng.multivariate_normal(np.zeros(len(sigma)), sigma, steps) + forcing
    logs = np.zeros_like(shocks)
    for t in range(1, steps):
        logs[t] = transition @ logs[t - 1] + shocks[t]
    return logs


def wide_table(logs, f=None, first=1):
    """A wide table of stocks called a, b, c and so on."""
    names = "abcdeghijklm"[: logs.shape[1]]
    table = {"year": first + np.arange(len(logs))}
    for i, name in enumerate(names):
        table[f"{name}_ssb"] = np.exp(logs[:, i])
        if f is not None:
            table[f"{name}_f"] = f[:, i]
    return pd.DataFrame(table)


def chromium():
    """The browser that ECOMAR_CHROMIUM names, or else one on PATH."""
    return os.environ.get("ECOMAR_CHROMIUM") or next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
