"""The parts of the proofs of stability, and when they are reused, forgotten or given up."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

from ecolv.kernels import stability
from ecolv.kernels.growth import Growth
from ecolv.kernels.stability import (
    Prover,
    _positive_definite,
    _Solution,
    balancing_log_scales,
    diagonally_stable,
)

MATRIX = np.array([[-2, -3, 0], [0.4, -0.5, -1.5], [0, 0.2, -0.1]])
N = np.array([5, 0.7, 0.2])


@pytest.fixture
def solves(monkeypatch):
    """The Jacobians for which Lyapunov's equation is solved."""
    seen, solve = [], stability._solve_lyapunov
    monkeypatch.setattr(
        stability, "_solve_lyapunov", lambda j, decay: seen.append(j) or solve(j, decay)
    )
    return seen


@pytest.mark.parametrize(
    ("lower", "definite"),
    [
        ([[1e-8, 9], [0, 1e-8]], True),
        ([[1, 0], [-0.99, 1]], True),
        ([[1, 0], [1.01, 1]], False),
        ([[-1, 0], [0, 1]], False),
        ([[1, 0, 0], [0, 1, 0], [0, 0, np.nan]], False),
        ([[1, 0, 0], [0, 1, 0], [-0.5, -0.5, 1]], True),
    ],
)
def test_definiteness_is_read_from_the_lower_triangle(lower, definite):
    assert _positive_definite(np.array(lower, float)) == definite


@pytest.mark.parametrize(("rate", "proved"), [(-1.0, True), (1.0, False)])
def test_a_solution_that_is_not_positive_proves_nothing(rate, proved):
    """It solves the equation all the same."""
    weights, jacobian = np.diag([1, -rate]), np.diag([-1, rate])
    assert _Solution(weights, False).proves(jacobian, np.ones((2, 2))) == proved


def test_the_jacobian_is_balanced_and_keeps_its_modes():
    x = np.array([0.5, 2, 1.3])
    prover = Prover(MATRIX, N)
    sizes = np.abs(prover._jacobians(np.ones(3)))
    assert_allclose(sizes, sizes.T)
    assert_allclose(np.poly(prover._jacobians(x)), np.poly((x * N)[:, None] * MATRIX))
    own = -np.diag(MATRIX) * N * x
    assert_allclose(prover._pair_rates(x), np.add.outer(own, own))


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("slowest", "proved"), [(1e-10, True), (1e-13, False)])
def test_decay_within_rounding_error_is_not_proved(unit, slowest, proved):
    prover = Prover(-unit * np.diag([1, slowest]), np.ones(2))
    assert list(prover.unproved(np.full((1, 2), unit))) == ([] if proved else [0])


def test_the_margin_makes_each_species_less_stable_by_the_size_of_the_jacobian(monkeypatch):
    monkeypatch.setattr(stability, "_MARGIN", 0.01)
    matrix, x = np.array([[-1, -3, 0], [3, -2, 0], [5, 0, -0.5]]), np.array([1, 2, 4.0])
    expected = x[:, None] * matrix + 0.01 * (3 + 2 * 3 + 4 * 5) * np.eye(3)
    assert_allclose(Prover(matrix, np.ones(3))._jacobians(x), expected)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
@pytest.mark.parametrize(("gap", "proved"), [(1e-5, True), (3e-7, False)])
def test_the_edge_of_stability_is_left_to_the_eigenvalues(scale, gap, proved):
    """Two mutualists have a mode that decays at the ``gap``, so W's entries are a quarter over that."""
    matrix = -np.eye(3)
    matrix[0, 1] = matrix[1, 0] = 1 - gap / 2
    doubts = Prover(matrix, np.ones(3)).unproved(np.full((1, 3), scale))
    assert list(doubts) == ([] if proved else [0])


@pytest.mark.parametrize(("effect", "expected"), [(0.2, [1.6, 2.4]), (0.8, [1, 3.6])])
def test_the_decay_asked_for_is_that_of_equal_weights_but_never_small(effect, expected):
    sizes = np.outer([2, 0.5], [2, 0.5])
    prover = Prover(sizes * [[-1, effect], [effect, -1]], np.ones(2))
    assert_allclose(prover._decay / sizes @ [1, 1], expected[0])
    assert_allclose(prover._decay / sizes @ [1, -1], expected[1] * np.array([1, -1]))


def test_a_new_solution_serves_the_next_states(solves):
    states = N * np.array([[1, 1, 1], [1.01, 1, 0.99], [1, 1.02, 1]])
    assert not list(Prover(MATRIX, N).unproved(states))
    assert len(solves) == 1


def test_a_state_without_every_species_is_doubted_unsolved(solves):
    states = N * np.array([[1, 0, 1], [1, 1, -0.1], [0.01, 0.02, 0.01]])
    assert list(Prover(MATRIX, N).unproved(states)) == [0, 1]
    assert len(solves) == 1


@pytest.mark.parametrize("reused", [0, 1, 12])
def test_solving_is_given_up_unless_each_solution_serves_twice_more(monkeypatch, solves, reused):
    monkeypatch.setattr(stability, "_LEARNING", 4)
    prover = Prover(MATRIX, N)
    assert not list(prover.unproved(np.tile(N, (1 + reused, 1))))
    monkeypatch.setattr(_Solution, "proves", lambda *_: False)
    assert list(prover.unproved(np.tile(N, (20, 1)))) == list(range(20))
    assert len(solves) == 4 + reused // 2 + 1


def solved_at(rows):
    prover = Prover(-np.eye(3), np.ones(3))
    return prover, [prover._solve(x, prover._jacobians(x), prover._pair_rates(x)) for x in rows]


def test_the_nearest_solutions_are_tried_first():
    places, rows = np.random.default_rng(0).lognormal(-1, 2, (2, 30, 3))
    prover, solutions = solved_at(places)
    for x, nearest in zip(rows, prover._nearest(rows), strict=True):
        order = np.linalg.norm(np.log((places + 0.1) / (x + 0.1)), axis=1).argsort()
        assert list(map(id, nearest)) == [id(solutions[k]) for k in order[: stability._TRIED]]


@pytest.mark.parametrize(("entries", "kept"), [(5, 1), (17, 1), (18, 2)])
def test_the_oldest_solutions_are_forgotten_for_want_of_room(monkeypatch, entries, kept):
    monkeypatch.setattr(stability, "_MOST_ENTRIES", entries)
    rows = np.outer([1, 2, 3, 4, 5], N)
    prover, solutions = solved_at(rows)
    assert list(map(id, prover._nearest(rows[:1])[0])) == list(map(id, solutions[-kept:]))


def test_a_part_of_the_community_is_proved_at_its_own_abundances():
    """Without the fourth, the chain of three is stable only where its first species is common."""
    matrix = np.array([[-1, 0, -3, 0], [3, -1, 0, 0], [0, 3, -1, 0], [0, 0, 0, -1.0]])
    n, kept = np.array([100, 1, 0.01, 1]), np.arange(3)
    prover = Prover(matrix, n)
    assert not prover.stable_among(n, kept)
    assert not list(prover.unproved(n[None]))
    assert prover.stable_among(n * [1, 1, 1, 0], kept)
    assert np.linalg.eigvals(matrix[:3, :3]).real.max() > 0
    assert not prover.stable_among(np.array([1, 1, 1, 0.0]), kept)


def test_a_proof_is_tried_from_twenty_species_with_any_self_limitation():
    growth = Growth(np.ones(20), -0.01 * np.eye(20), np.zeros(20), np.zeros(20))
    assert Prover.of(growth, np.ones(20), False) is not None
    curved = Growth(growth.rates, growth.matrix, np.ones(20), np.zeros(20))
    assert Prover.of(curved, np.ones(20), False) is None


def test_balancing_is_least_squares_over_the_pairs_that_act_both_ways():
    matrix = np.array([[-1, 1, -4, 7], [0.3, -2, 5, 0], [2, -0.1, -1, 1], [0, 0, 3, -1]])
    pairs = [(0, 1), (0, 2), (1, 2), (2, 3)]
    design = [np.eye(4)[i] - np.eye(4)[j] for i, j in pairs]
    gaps = [np.log(abs(matrix[j, i] / matrix[i, j])) / 2 for i, j in pairs]
    assert_allclose(balancing_log_scales(matrix), np.linalg.pinv(design) @ gaps)


@pytest.mark.parametrize(("loop", "stable"), [(1.9, True), (2.1, False)])
def test_a_negative_loop_of_three_is_diagonally_stable_by_the_secant_criterion(loop, stable):
    """The geometric mean of its effects must be under sec(pi / 3) (Arcak and Sontag 2006)."""
    matrix = loop * np.array([[0, 0, -20], [0.1, 0, 0], [0, 0.5, 0]]) - np.eye(3)
    assert diagonally_stable(np.array([[3], [0.2], [1]]) * matrix) == stable


def test_the_search_for_a_diagonal_has_a_smooth_maximum_and_its_gradient(monkeypatch):
    searched = []
    monkeypatch.setattr(scipy.optimize, "minimize", lambda f, *_, **__: searched.append(f))
    matrix = -np.eye(5)
    matrix[0, 1], matrix[1, 0], matrix[2, 3], matrix[3, 2], matrix[1, 2] = 1.5, 1, 0.8, 1.7, 0.05
    assert not diagonally_stable(matrix)
    (largest,), logs = searched, np.array([0.02, 0, 0.1, 0.11, 0])
    scaled = matrix * np.exp(np.subtract.outer(logs, logs))
    top, (value, gradient) = np.linalg.eigvalsh(scaled + scaled.T).max(), largest(logs)
    assert top + 1e-4 < value < top + 0.05
    slopes = scipy.optimize.approx_fprime(logs, lambda x: largest(x)[0])
    assert_allclose(gradient, slopes, atol=1e-5)
