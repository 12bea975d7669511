import networkx
import numpy as np
import pandas as pd
import pytest
from communities import KINDS, per_capita_growth, random_community
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.integrate import solve_ivp

import ecolv


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_equilibrium_and_jacobian(kind, seed):
    community = random_community(kind, seed)
    n, step = community.equilibrium.to_numpy(), 1e-6 * np.eye(5)

    def field(x):
        growth = per_capita_growth(community, x)
        return x * np.exp(growth) if kind == "ricker" else x * growth

    jacobian = np.transpose([(field(n + h) - field(n - h)) / 2e-6 for h in step])
    values = np.linalg.eigvals(jacobian)
    assert_allclose(per_capita_growth(community, n), 0, atol=1e-12)
    assert_allclose(community.jacobian, jacobian, atol=1e-8)
    expected = -np.log(np.abs(values).max()) if kind == "ricker" else -values.real.max()
    assert community.resilience == pytest.approx(expected, abs=1e-7)


def test_reactivity_has_its_closed_form():
    community = ecolv.Community([[-1, 15], [0, -2]], [-14, 2])
    assert community.resilience == pytest.approx(1)
    assert community.reactivity == pytest.approx((-3 + np.sqrt(226)) / 2)


def test_a_type_two_equilibrium_that_type_one_misses():
    """Rosenzweig and MacArthur's prey settles at d / (a (e - d T))."""
    community = ecolv.Community([[-1, -2], [1, 0]], [1, -0.3], handling_time=0.7)
    assert community.equilibrium.iloc[0] == pytest.approx(0.3 / (2 * (0.5 - 0.3 * 0.7)))


@pytest.mark.parametrize(
    ("matrix", "rates", "error", "message"),
    [
        (
            [[-1, -1, 0], [0.1, -1, 0], [0, 0, -1]],
            [1, -1, 1],
            ecolv.InfeasibleError,
            r"infeasible.* loses b\.",
        ),
        (
            [[-1, -2, 0], [-2, -1, 0], [0, 0, -1]],
            [3, 3, 1],
            ecolv.UnstableError,
            r"unstable.*rate 1, .* in a, b\.",
        ),
        ([[0, -1, 0], [1, 0, 0], [0, 0, -1]], [1, -1, 1], ecolv.UnstableError, "never fades"),
        (
            [[-1, 0, 0], [0, -1, -1], [0, -1, -1]],
            [1, 1, 1],
            ecolv.SingularError,
            r"singular.*: b, c\.",
        ),
        ([[-1, 0, 0], [0, -1, 0], [0, 0, 0]], [1, 1, 1], ecolv.SingularError, r"involved: c\."),
        ([[-1, 0], [0, -1], [0, 0]], [1, 1, 1], ecolv.InputError, "not square"),
        (
            [[-1, 0, 0], [0, -1, np.nan], [0, 0, -1]],
            [1, 1, 1],
            ecolv.InputError,
            "effect of c on b is nan",
        ),
        (-np.eye(3), {"a": 1, "b": 1}, ecolv.InputError, r"growth_rates must .* not for c\."),
    ],
)
@pytest.mark.parametrize(
    "analysis", [ecolv.thresholds, ecolv.sensitivity, ecolv.recovery, ecolv.removal]
)
def test_bad_communities_say_why_and_who(matrix, rates, error, message, analysis):
    with pytest.raises(error, match=message):
        analysis(ecolv.Community(matrix, rates, species="abc"))


def test_every_source_gives_the_same_community():
    lake = ecolv.example_community()
    graph = networkx.from_pandas_adjacency(lake.interactions.T, networkx.DiGraph)
    networkx.set_node_attributes(graph, lake.growth_rates.to_dict(), "growth_rate")
    for other in (
        ecolv.read_community(lake.to_frame().iloc[:, ::-1]),
        ecolv.Community(lake.interactions.iloc[:, ::-1], lake.growth_rates.iloc[::-1]),
        ecolv.Community.from_networkx(graph),
    ):
        assert_frame_equal(other.jacobian, lake.jacobian)
    web = ecolv.FoodWeb.from_networkx(lake.web.to_networkx())
    assert_frame_equal(web.nodes, lake.web.nodes)
    with pytest.raises(ecolv.InputError, match="not square.*no column: pike"):
        ecolv.read_community(lake.to_frame().drop(columns="pike"))


@pytest.mark.parametrize("kind", KINDS)
def test_simulation_matches_an_independent_solver(kind):
    community, start = random_community(kind, 0), np.linspace(0.2, 1.5, 5)
    found = ecolv.simulate(community, np.arange(21), initial=start).abundances
    if kind == "ricker":
        expected = [start]
        for _ in range(20):
            expected.append(expected[-1] * np.exp(per_capita_growth(community, expected[-1])))
    else:
        field = lambda _, n: n * per_capita_growth(community, n)  # noqa: E731
        expected = solve_ivp(
            field, (0, 20), start, "DOP853", np.arange(21), rtol=1e-11, atol=1e-13
        ).y.T
    assert_allclose(found, expected, rtol=1e-6)


def test_a_stiff_system_follows_the_logistic_curves():
    rates, times = np.array([1e6, 1e-4]), np.logspace(-7, 5, 13)
    found = ecolv.simulate(ecolv.Community(-np.diag(rates), rates), times, initial=0.1)
    assert_allclose(found.abundances, 1 / (1 + 9 * np.exp(-np.outer(times, rates))), rtol=1e-6)


def test_extinction_is_final():
    """The prey dips under its floor, and would recover once the predator had starved."""
    community = ecolv.Community([[-1, -1], [0.1, -0.01]], [1, -0.05], species=["prey", "predator"])
    options = {"initial": {"predator": 3.0}}
    assert ecolv.simulate(community, 3000, floor=0, **options).abundances["prey"].iloc[-1] > 0.1
    found = ecolv.simulate(community, 3000, floor=1e-3, **options)
    assert list(found.extinctions.index) == ["prey", "predator"]
    assert (found.abundances.iloc[-1] == 0).all()
    moment = found.extinctions["prey"]
    assert ecolv.simulate(community, moment, floor=0, **options).abundances["prey"].iloc[
        -1
    ] == pytest.approx(1e-3)


@pytest.mark.parametrize("dynamics", ["continuous", "ricker"])
def test_a_start_of_zero_stays_zero_and_an_explosion_is_an_error(dynamics):
    community = ecolv.Community([[-1, 2], [2, -1]], [1, 1], dynamics=dynamics)
    found = ecolv.simulate(community, 50, initial=[0, 0.5])
    assert_allclose(found.abundances.iloc[-1], [0, 1], atol=1e-7)
    assert found.extinctions.to_dict() == {"sp1": 0}
    with pytest.raises(ecolv.SimulationError, match="without bound"):
        ecolv.simulate(community, 50, initial=pd.Series([1.0, 1.0]))


def test_row_labels_and_rs_column_names():
    matrix = pd.DataFrame([[-1, -0.5], [0.3, -0.2]], index=["Gadus morhua", "seal"])
    community = ecolv.Community(matrix, pd.Series({"seal": -0.1, "Gadus morhua": 1}))
    assert community.to_frame().loc["seal"].tolist() == [-0.1, 0.3, -0.2]
    table = (
        community.to_frame()
        .rename(columns={"Gadus morhua": "Gadus.morhua"})
        .assign(handling_time=[np.nan, 0])
    )
    assert_frame_equal(ecolv.read_community(table).jacobian, community.jacobian)


def test_a_pulse_that_vanishes_at_once_has_no_finite_rate():
    answer = ecolv.recovery(ecolv.Community([[-1]], [1], dynamics="ricker"), seed=1).to_dict()
    assert [
        answer[key]
        for key in ("resilience", "reactivity", "initial_return_rate", "generic_half_life")
    ] == [None, None, None, 1]


def test_a_community_can_be_renamed_and_given_other_dynamics():
    community = ecolv.Community(np.array([[-1.0, -0.2], [0.1, -1.0]]), np.array([0.5, 0.3]))
    continuous = community.jacobian.to_numpy()
    community.species, community.dynamics = ["prey", "predator"], "ricker"
    assert list(community.equilibrium.index) == ["prey", "predator"]
    assert_allclose(community.jacobian, np.eye(2) + continuous)
    with pytest.raises(ecolv.InputError, match="one name for each"):
        community.species = ["prey"]
