import numpy as np
import pytest
from communities import KINDS, random_community
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import ecolv


def with_jacobian(jacobian):
    return ecolv.Community(jacobian, -np.sum(jacobian, axis=1))


def by_brute_force(jacobian, end, points=20_000):
    step, state, norms = linalg.expm(jacobian * end / points), np.eye(len(jacobian)), []
    for _ in range(points):
        norms.append(np.linalg.norm(state, axis=0))
        state = step @ state
    last = points - 1 - (np.array(norms) > 0.5)[::-1].argmax(axis=0)
    return [
        optimize.brentq(
            lambda t, j=j: np.linalg.norm(linalg.expm(jacobian * t)[:, j]) - 0.5,
            k * end / points,
            (k + 1) * end / points,
        )
        for j, k in enumerate(last)
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_half_lives_match_brute_force(kind, seed):
    community = random_community(kind, seed)
    jacobian = community.jacobian.to_numpy()
    if kind == "ricker":
        norms = np.array(
            [np.linalg.norm(np.linalg.matrix_power(jacobian, t), axis=0) for t in range(300)]
        )
        expected = 300 - (norms > 0.5)[::-1].argmax(axis=0)
    else:
        expected = by_brute_force(jacobian, 150, 5000)
    assert_allclose(ecolv.recovery(community, seed=1).table["half_life"], expected, rtol=1e-6)


@pytest.mark.parametrize("damping", np.linspace(0.02, 0.05, 12))
def test_the_last_of_many_crossings_counts(damping):
    jacobian = np.array([[-damping, -9.0], [1.0, -damping]])
    found = ecolv.recovery(with_jacobian(jacobian), seed=1).table["half_life"]
    assert_allclose(found, by_brute_force(jacobian, 120), rtol=1e-6)


def test_defective_and_stiff_jacobians():
    defective = np.array([[-1.0, 40.0], [0.0, -1.0]])
    assert_allclose(
        ecolv.recovery(with_jacobian(defective), seed=1).table["half_life"],
        by_brute_force(defective, 20),
        rtol=1e-6,
    )
    rates = np.array([1e5, 1, 1e-5])
    assert_allclose(
        ecolv.recovery(with_jacobian(-np.diag(rates)), seed=1).table["half_life"],
        np.log(2) / rates,
        rtol=1e-5,
    )


def test_return_rates():
    uniform = ecolv.recovery(with_jacobian(-0.3 * np.eye(4)), seed=1).overall.iloc[0]
    assert_allclose(
        uniform[["initial_return_rate", "intermediate_return_rate", "resilience"]], 0.3, rtol=1e-6
    )
    lake = ecolv.example_community()
    pulses = np.random.default_rng(0).normal(size=(7, 100_000))
    rates = -(pulses * (lake.jacobian.to_numpy() @ pulses)).sum(axis=0) / (pulses**2).sum(axis=0)
    assert ecolv.recovery(lake, seed=1).overall["initial_return_rate"].item() == pytest.approx(
        rates.mean(), rel=0.03
    )
