"""One seed, one answer, however the work is split, moved or interrupted. Dask runs on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pytest
from support import run_json

import ecolv
from ecolv.cli.app import app

STUDY = [
    "mevp",
    "--triangular",
    "6",
    "--runs",
    "48",
    "--horizon",
    "1000",
    "--mortalities",
    "0.001,0.01,0.3,0.6",
]


def draw(scale, rng):
    return {"value": scale * rng.normal(size=2)}


def wait_for_a_chunk(folder):
    deadline = time.monotonic() + 120
    while not list(folder.glob("**/*.npz")):
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(scope="module")
def expected():
    return run_json(app, *STUDY)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.mark.parametrize("size", [1, 7, 48])
def test_chunk_size_changes_nothing(expected, size):
    assert run_json(app, *STUDY, "--chunk-size", size) == expected


def test_dask_changes_nothing(expected, client):
    assert run_json(app, *STUDY, "--scheduler", client.scheduler.address) == expected
    web, remote = ecolv.niche_web(12, 0.15, seed=1), ecolv.Executor(client, 2)
    here, there = (
        ecolv.recovery(ecolv.parameterise(web, 5, seed=1, executor=e), seed=1, executor=e)
        for e in (None, remote)
    )
    assert here.to_dict() == there.to_dict()


def test_a_killed_worker_changes_nothing(expected, client, tmp_path):
    victim, finished = next(iter(client.run(os.getpid).values())), []

    def kill():
        wait_for_a_chunk(tmp_path)
        os.kill(victim, signal.SIGKILL)
        finished.append(len(list(tmp_path.glob("**/*.npz"))))

    killer = threading.Thread(target=kill)
    killer.start()
    found = run_json(
        app, *STUDY, "--scheduler", client.scheduler.address, "--chunk-size", 1, "--out", tmp_path
    )
    killer.join()
    assert finished[0] < 48
    assert found == expected


def test_a_killed_run_resumes(expected, tmp_path):
    command = [sys.executable, "-m", "ecolv", *STUDY, "--chunk-size", "1", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        wait_for_a_chunk(tmp_path)
        process.kill()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("**/*.npz")}
    assert 0 < len(kept) < 48
    assert (
        run_json(app, *STUDY, "--out", tmp_path)
        == expected
        == json.loads((tmp_path / "result.json").read_text())
    )
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert run_json(app, *STUDY, "--out", tmp_path, "--noise-sd", 0.2) == run_json(
        app, *STUDY, "--noise-sd", 0.2
    )


def test_checkpoints_extend_survive_damage_and_keep_settings_apart(tmp_path):
    def study(scale, count, seed=1, **options):
        return ecolv.run_replicates(
            partial(draw, scale), count, seed=seed, executor=ecolv.Executor(**options)
        )["value"]

    plain = study(1.0, 20)
    assert (study(1.0, 10, chunk_size=3, checkpoint=tmp_path) == plain[:10]).all()
    next(tmp_path.glob("*/3-6.npz")).write_bytes(b"PK half")
    assert (study(1.0, 20, chunk_size=4, checkpoint=tmp_path) == plain).all()
    assert (study(1.0, 5, checkpoint=tmp_path) == plain[:5]).all()
    assert (study(2.0, 20, checkpoint=tmp_path) == 2 * plain).all()
    assert not np.isin(study(1.0, 20, seed=2, checkpoint=tmp_path), plain).any()


def test_an_unreachable_scheduler_is_explained(monkeypatch):
    import socket

    monkeypatch.setattr("ecobase.ensemble._CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        executor = ecolv.Executor(f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(ecolv.InputError, match="Cannot reach a Dask scheduler"):
            ecolv.run_replicates(partial(draw, 1.0), 2, seed=1, executor=executor)


SHIFT = 0.0


def shifted(rng):
    return SHIFT + rng.normal()


def test_globals_and_keyword_defaults_count_as_settings(tmp_path, monkeypatch):
    means = []
    for shift, scale in ((0.0, 1.0), (100.0, 1.0), (100.0, 2.0)):
        monkeypatch.setitem(globals(), "SHIFT", shift)
        monkeypatch.setitem(scaled.__kwdefaults__, "scale", scale)
        means.append(
            ecolv.run_replicates(scaled, 5, seed=1, executor=ecolv.Executor(checkpoint=tmp_path))[
                "value"
            ].mean()
        )
    assert means[1:] == pytest.approx([means[0] + 100, 2 * means[0] + 200])


def scaled(rng, *, scale=1.0):
    return {"value": scale * shifted(rng)}
