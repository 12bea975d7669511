"""When a proof stands in for the eigenvalues along a path, and what is checked at its end."""

import importlib
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecolv.kernels import ecosim_paths, press_paths
from ecolv.kernels.growth import Growth
from ecolv.kernels.press_paths import FOLD, NONE, PressPath
from ecolv.kernels.stability import Prover, _solve_lyapunov

thresholds = importlib.import_module("ecolv.analysis.thresholds")


def linear(matrix):
    none = np.zeros(len(matrix))
    return Growth(none, np.array(matrix, float), none, none)


def test_lyapunov_s_equation_is_solved():
    jacobian, decay = np.array([[-1, 3], [-0.5, -0.2]]), np.array([[2, 0.3], [0.3, 1]])
    weights = _solve_lyapunov(jacobian, decay)
    assert_allclose(weights @ jacobian + jacobian.T @ weights, -decay)


@pytest.mark.parametrize(
    ("own", "discrete"), [([-1] * 19, False), ([-1] * 20, True), ([-1] * 19 + [0], False)]
)
def test_no_proof_is_tried_for_few_species_for_a_map_or_without_self_limitation(own, discrete):
    assert Prover.of(linear(np.diag(own)), np.ones(len(own)), discrete) is None


@pytest.mark.parametrize(("last", "proved"), [(1e-6, True), (0, False), (-1e-6, False)])
def test_a_part_is_not_proved_stable_if_one_of_its_species_is_gone(last, proved):
    prover = Prover(-np.eye(3), np.ones(3))
    assert not list(prover.unproved(np.ones((1, 3))))
    assert prover.stable_among(np.array([0, 2, last]), np.array([1, 2])) == proved


@pytest.mark.parametrize(("doubts", "onset"), [(None, 0.45), (range(13), 0.45), ([], np.inf)])
def test_only_the_states_that_a_prover_doubts_are_checked(doubts, onset):
    """The trace of the Jacobian is ``m - 0.45``, and its determinant is positive."""
    path = PressPath(1.0, 0, lambda m: np.array([1 + m, 1.45]))
    prover = None if doubts is None else SimpleNamespace(unproved=lambda _: doubts)
    found = press_paths.instability_onset(linear([[1, -3], [3, -1]]), path, False, 1.0, prover)
    assert found == pytest.approx(onset)


def at_the_end(monkeypatch, lost, turns_at, prover=None):
    """Without the lost species, the other is unstable from a mortality of ``turns_at``."""
    monkeypatch.setattr(ecosim_paths, "ecosim_instability_onset", lambda *_: np.inf)
    growth = SimpleNamespace(
        lotka_volterra=False, plus_mortality=lambda m: linear(np.diag(m - turns_at))
    )
    system = SimpleNamespace(growth=growth, discrete=False, globally_stable=False)
    path = PressPath(np.inf if lost == NONE else 3.0, lost, lambda _: np.ones(2))
    return thresholds._path_stability(system, path, np.array([2.0, 2]), prover)[2]


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize(("turns_at", "stable"), [(5.9, 0), (6.1, 1)])
def test_what_is_left_of_an_arena_is_judged_under_the_threshold_s_mortality(
    monkeypatch, lost, turns_at, stable
):
    assert at_the_end(monkeypatch, lost, turns_at) == stable


@pytest.mark.parametrize("lost", [NONE, FOLD])
def test_nothing_is_judged_after_a_path_that_loses_no_species(monkeypatch, lost):
    assert np.isnan(at_the_end(monkeypatch, lost, 1))


@pytest.mark.parametrize(("proved", "turns_at", "stable"), [(1, 1, 1), (0, 1, 0), (0, 9, 1)])
def test_eigenvalues_decide_at_the_end_only_without_a_proof(monkeypatch, proved, turns_at, stable):
    prover = SimpleNamespace(stable_among=lambda *_: bool(proved))
    assert at_the_end(monkeypatch, 0, turns_at, prover) == stable
