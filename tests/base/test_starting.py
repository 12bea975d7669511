"""What a new process loads, compiles and needs to write."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

ROOT = Path(__file__).parents[2]
NOTICE = "Compiling numerical routines"


def python(*arguments, folder=ROOT, **environment):
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=kept | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_assess_loads_no_plotting_and_no_other_sampler():
    done = python("-X", "importtime", "-m", "ecomar", "assess", "--example", "--draws", "50")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in loaded
    assert not loaded & {"arviz", "matplotlib", "pymc", "statsmodels", "scipy.stats", "networkx"}


def test_another_library_can_compile_a_function_that_has_no_module():
    importlib.import_module("ecobase.compiling")
    made = {}
    exec("def twice(x): return 2 * x", made)  # as PyTensor does
    made["twice"].__module__ = None
    assert numba.njit(made["twice"])(3) == 6


@pytest.mark.slow
def test_only_the_first_run_says_that_it_compiles(tmp_path):
    command = ("-m", "ecomar", "fit", "--example", "--method", "gls", "--json")
    first, second = (python(*command, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (first.stderr.count(NOTICE), second.stderr.count(NOTICE)) == (1, 0)
    assert first.stdout == second.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "ecomar assess --example --draws 50",
        "ecolv mevp --example --species roach --runs 8 --horizon 50",
    ],
)
def test_nowhere_to_keep_a_cache_is_no_error(tmp_path, command):
    """A file in the place of each cache folder stops root too, as permissions would not."""
    for name in ("ecobase", "ecolv", "ecomar", "data"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    nowhere = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "LOCALAPPDATA"), str(home)
    )
    done = python("-m", *command.split(), "--out", "out", folder=tmp_path, **nowhere)
    assert "Set NUMBA_CACHE_DIR" in done.stderr
    assert (tmp_path / "out" / "result.json").exists()
