"""One seed, one answer, however the work is split, moved or interrupted. Dask runs on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from functools import partial
from pathlib import Path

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
@pytest.mark.slow
def test_chunk_size_changes_nothing(expected, size):
    assert run_json(app, *STUDY, "--chunk-size", size) == expected


@pytest.mark.slow
def test_dask_changes_nothing(expected, client):
    assert run_json(app, *STUDY, "--scheduler", client.scheduler.address) == expected
    web, remote = ecolv.niche_web(12, 0.15, seed=1), ecolv.Executor(client, 2)
    here, there = (
        ecolv.recovery(ecolv.parameterise(web, 5, seed=1, executor=e), seed=1, executor=e)
        for e in (None, remote)
    )
    assert here.to_dict() == there.to_dict()
    here, there = (
        ecolv.fisheries(ecolv.example_ecopath(), 5, seed=1, executor=e) for e in (None, remote)
    )
    assert here.to_dict() == there.to_dict()


@pytest.mark.slow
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


@pytest.mark.slow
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

    monkeypatch.setattr("ecobase.cluster.CONNECT_SECONDS", 0.3)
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


class Cluster:
    """A scheduler on loopback, and workers that each run their own copy of the packages."""

    def __init__(self, address, client, folder):
        self.address = address
        self.client = client
        self.folder = folder
        self.processes = []

    def add_worker(self, change=None):
        copy = self.folder / f"worker-{len(self.processes)}"
        for package in ("ecobase", "ecomar", "ecolv"):
            source = Path(ecolv.__file__).parent.parent / package
            shutil.copytree(source, copy / package, ignore=shutil.ignore_patterns("__pycache__"))
        if change is not None:
            change(copy)
        options = "--no-nanny --nthreads 1 --host 127.0.0.1 --dashboard-address 127.0.0.1:0"
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address]
        self.processes.append(
            subprocess.Popen(
                [*command, *options.split()],
                cwd=copy,
                env={**os.environ, "PYTHONPATH": str(copy)},
                stderr=subprocess.DEVNULL,
            )
        )

    def wait_for_workers(self):
        self.client.wait_for_workers(len(self.processes), timeout=60)

    def stop_workers(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def start_study(self, seconds_each=0.0, **options):
        """In a thread, so that a run that waits for ever fails the test and does not hang it."""

        def replicate(rng):
            time.sleep(seconds_each)
            return {"value": rng.normal()}

        def run():
            executor = ecolv.Executor(self.address, chunk_size=1, **options)
            try:
                found = ecolv.run_replicates(replicate, 40, seed=1, executor=executor)
                outcome.set_result(found["value"])
            except Exception as error:
                outcome.set_exception(error)

        outcome = Future()
        threading.Thread(target=run, daemon=True).start()
        return outcome


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local,
        Client(local, set_as_default=False) as connected,
    ):
        made = Cluster(local.scheduler_address, connected, tmp_path)
        yield made
        made.stop_workers()


def local_values():
    return ecolv.run_replicates(lambda rng: {"value": rng.normal()}, 40, seed=1)["value"]


def append(path, line):
    path.write_text(f"{path.read_text(encoding='utf-8')}{line}\n", encoding="utf-8")


def another_version(copy):
    append(copy / "ecobase" / "__init__.py", '__version__ = "9.9"')


def another_commit(copy):
    append(copy / "ecolv" / "kernels" / "growth.py", "CHANGED = True")


def first_release(copy):
    (copy / "ecobase" / "worker.py").unlink(missing_ok=True)


def no_ecomar(copy):
    """The error that importing an absent package gives, raised ahead of the installed one."""
    append(copy / "ecobase" / "__init__.py", 'raise ModuleNotFoundError("absent", name="ecobase")')


def another_numba(copy):
    (copy / "numba-0.1.dist-info").mkdir()
    (copy / "numba-0.1.dist-info" / "METADATA").write_text("Name: numba\nVersion: 0.1\n")


UNFIT = [
    (another_version, "ecomar 9.9"),
    (another_commit, f"ecomar {ecolv.__version__}, source"),
    (first_release, "the 0.1.0 release"),
    (no_ecomar, "no ecomar"),
]


@pytest.mark.parametrize(("change", "cause"), UNFIT)
@pytest.mark.slow
def test_a_worker_with_other_code_is_refused(cluster, change, cause):
    cluster.add_worker(change)
    cluster.wait_for_workers()
    (address,) = cluster.client.nthreads()
    with pytest.raises(ecolv.EcoError, match=f"{address}: {cause}.*Install the same version"):
        cluster.start_study().result(30)


@pytest.mark.parametrize(("change", "cause"), [UNFIT[0], UNFIT[2]])
@pytest.mark.slow
def test_such_a_worker_is_refused_when_it_joins_later(cluster, tmp_path, change, cause):
    cluster.add_worker()
    cluster.wait_for_workers()
    running = cluster.start_study(seconds_each=0.5, checkpoint=tmp_path / "chunks")
    wait_for_a_chunk(tmp_path / "chunks")
    cluster.add_worker(change)
    with pytest.raises(ecolv.EcoError, match=f"127.0.0.1:[0-9]+: {cause}"):
        running.result(60)


def test_other_libraries_on_a_worker_give_a_warning(cluster):
    cluster.add_worker(another_numba)
    cluster.wait_for_workers()
    with pytest.warns(ecolv.EcoWarning, match=r"worker has numba 0\.1 \(here"):
        assert (cluster.start_study().result(30) == local_values()).all()


def test_an_empty_cluster_is_reported_and_given_up(cluster, monkeypatch):
    monkeypatch.setenv("ECOMAR_WORKER_WAIT", "1")
    with (
        pytest.warns(ecolv.EcoWarning, match="no workers. Waiting up to 1 seconds"),
        pytest.raises(ecolv.EcoError, match="no workers for 1 seconds.*dask worker tcp://"),
    ):
        cluster.start_study().result(15)


@pytest.mark.slow
def test_a_cluster_that_loses_all_its_workers_is_given_up(cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("ECOMAR_WORKER_WAIT", "1")
    cluster.add_worker()
    cluster.wait_for_workers()
    running = cluster.start_study(seconds_each=0.2, checkpoint=tmp_path / "chunks")
    wait_for_a_chunk(tmp_path / "chunks")
    cluster.stop_workers()
    with pytest.raises(ecolv.EcoError, match="no workers for 1 seconds"):
        running.result(15)


def test_a_cluster_that_starts_empty_runs_once_a_worker_comes(cluster, recwarn):
    running = cluster.start_study()
    deadline = time.monotonic() + 15
    while not any("no workers" in str(warning.message) for warning in recwarn):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    cluster.add_worker()
    assert (running.result(60) == local_values()).all()


@pytest.mark.parametrize("setting", ["soon", "-1", "nan"])
def test_a_bad_wait_for_workers_is_explained(cluster, monkeypatch, setting):
    monkeypatch.setenv("ECOMAR_WORKER_WAIT", setting)
    with pytest.raises(ecolv.InputError, match="ECOMAR_WORKER_WAIT must be a number"):
        cluster.start_study().result(5)


def test_an_error_in_a_replicate_comes_back_as_it_is(client):
    with pytest.raises(ZeroDivisionError):
        ecolv.run_replicates(lambda rng: 1 / 0, 2, seed=1, executor=ecolv.Executor(client))


@pytest.mark.slow
def test_a_scheduler_that_goes_away_is_reported(cluster, tmp_path):
    cluster.add_worker()
    cluster.wait_for_workers()
    running = cluster.start_study(seconds_each=0.2, checkpoint=tmp_path / "chunks")
    wait_for_a_chunk(tmp_path / "chunks")
    cluster.client.cluster.close()
    with pytest.raises(ecolv.EcoError, match="scheduler went away"):
        running.result(40)
