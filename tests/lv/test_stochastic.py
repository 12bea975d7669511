from functools import partial

import numpy as np
import pytest
from communities import random_community
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import solve_ivp
from support import run, run_json

import ecolv
from ecolv.cli.app import app
from ecolv.kernels.noisy_runs import RunSettings
from ecolv.kernels.single_species import NoiseEstimate, estimate_noise, run_single_species
from ecolv.model.community import system_of

SIX = partial(ecolv.triangular_community, 6, 0.11)


def by_solver(community, found, mortality=0.0, ramp=0):
    rates, states = community.growth_rates.to_numpy(), [found.abundances.iloc[0].to_numpy()]
    for time, noise in enumerate(found.noise.to_numpy()):
        extra = rates * noise - np.multiply(mortality, min(1, (time + 1) / (ramp + 1)))
        step = solve_ivp(
            lambda _, n, e=extra: n * (system_of(community).growth(n) + e),
            (0, 1),
            states[-1],
            "LSODA",
            rtol=1e-11,
            atol=1e-14,
        )
        states.append(step.y[:, -1])
    return np.array(states)


@pytest.mark.parametrize(
    "community",
    [
        ecolv.triangular_community(12, 0.22, seed=1),
        random_community("type II", 1),
        random_community("type I", 1),
        random_community("type III", 1),
        random_community("interference", 1),
    ],
)
@pytest.mark.parametrize(("substeps", "tolerance"), [(1, 0.01), (32, 1e-7)])
@pytest.mark.slow
def test_trajectories_match_solve_ivp(community, substeps, tolerance):
    mortality = 0.1 * np.eye(len(community.species))[0]
    found = ecolv.simulate_stochastic(
        community, 100, mortality=mortality, ramp=20, floor=0, substeps=substeps, seed=1
    )
    assert_allclose(found.abundances, by_solver(community, found, mortality, 20), rtol=tolerance)


@pytest.mark.parametrize(
    ("matrix", "rates", "options"),
    [
        ([[-300, -100], [0.01, -0.01]], [400, 0], {}),  # stiff
        (
            [[-0.02, -3], [3, -0.02]],
            [3.02, -2.98],
            {"environment": ecolv.Environment(0.01)},
        ),  # rings
        ([[-1, 0], [0, -1]], [1, 1], {"mortality": [-30, 0]}),  # turns stiff on the way
    ],
)
def test_fast_communities_get_a_short_enough_step(matrix, rates, options):
    community = ecolv.Community(matrix, rates)
    found = ecolv.simulate_stochastic(community, 30, seed=1, **options)
    assert_allclose(
        found.abundances, by_solver(community, found, options.get("mortality", 0)), rtol=0.02
    )


def test_a_hopelessly_stiff_community_is_refused():
    with pytest.raises(ecolv.SimulationError, match="too stiff.*1e\\+06.*shorter unit"):
        ecolv.extinction_risk(ecolv.Community([[-1e6]], [1e6]), 2, seed=1)


@pytest.mark.parametrize(("kappa", "rho"), [(0, 0), (0.7, 0.3), (-0.4, 0.7), (0.3, 1)])
@pytest.mark.slow
def test_the_noise_is_as_asked(kappa, rho):
    environment = ecolv.Environment(0.1, kappa, rho)
    noise = ecolv.simulate_stochastic(
        ecolv.Community(-np.eye(3), 1), 200_000, environment=environment, seed=1
    ).noise
    assert_allclose(noise.mean(), 0, atol=0.002)
    assert_allclose(noise.std(), 0.1, rtol=0.01)
    assert_allclose([noise[name].autocorr() for name in noise], kappa, atol=0.008)
    assert_allclose(noise.corr().to_numpy()[np.triu_indices(3, 1)], rho, atol=0.01)
    assert stats.kstest(noise.iloc[::20, 0] / 0.1, "norm").pvalue > 0.001


def test_extinction_is_at_a_whole_step_and_final():
    quiet, community = ecolv.Environment(0), ecolv.Community(-np.eye(2), 1)
    found = ecolv.simulate_stochastic(
        community, 50, environment=quiet, mortality=[1.5, 0], initial={"sp2": 0}, seed=1
    )
    # dN/dt = -N (0.5 + N) from 1 reaches 0.01 at time 2 ln(34) = 7.05.
    assert found.extinctions.to_dict() == {"sp2": 0, "sp1": 8}
    assert (found.abundances.loc[8:] == 0).all().all()
    absolute = ecolv.simulate_stochastic(
        community, 50, environment=quiet, mortality=0.6, floor={"sp1": 0.5}, seed=1
    )
    assert list(absolute.extinctions.index) == ["sp1"]


def test_the_single_species_model_of_a_lone_species_has_the_environments_noise():
    found = ecolv.simulate_stochastic(
        ecolv.Community([[-2]], [0.5]), 50_000, environment=ecolv.Environment(0.1, 0.6), seed=1
    )
    n = found.abundances["sp1"].to_numpy()[:-1]
    noise = estimate_noise(n, 0.5 * (1 + found.noise["sp1"].to_numpy()) - 2 * n, -2, 0.25)
    assert noise[:3] == pytest.approx((1, 0.1, 0.6), abs=0.01)
    assert noise.normality_p > 0.001
    skewed = np.random.default_rng(0).exponential(size=5000)
    assert estimate_noise(np.ones(5000), skewed, -1, 1).normality_p < 0.01


def test_the_single_species_model_settles_where_the_logistic_does():
    left = run_single_species(
        NoiseEstimate(1, 0.05, 0.5, 1),
        -2,
        0.5,
        0.005,
        np.array([0, 0.4, 1.2]),
        RunSettings(0, 0, 0, 20_000),
        np.random.default_rng(0),
    )
    assert_allclose(left, [0.5, 0.3, 0], atol=0.002)


def test_with_little_noise_the_mevp_is_the_deterministic_threshold():
    chain = ecolv.Community([[-1, -1], [0.5, -0.3]], [1, -0.2], species=["plant", "grazer"])
    expected = ecolv.thresholds(chain, floor_fraction=0.01).table.loc["plant"]
    options = {"targets": ["plant"], "environment": ecolv.Environment(1e-4), "seed": 1}
    row = ecolv.mevp(chain, 4, ramp=2000, **options).table.loc["plant"]
    assert (row["first_lost"], row["non_target_share"]) == ("grazer", pytest.approx(1))
    assert row[["mevp_mortality", "mevp"]].tolist() == pytest.approx(
        expected[["mortality", "effective_abundance"]].tolist(), rel=0.01
    )
    assert row["mvp_mortality"] == pytest.approx(0.99 * chain.equilibrium["plant"], rel=0.01)


@pytest.mark.slow
def test_the_risk_at_the_mevp_mortality_is_the_chosen_one():
    community, options = SIX(seed=2), {"horizon": 1000, "environment": ecolv.Environment(0.1, 0.5)}
    row = ecolv.mevp(community, 400, targets=["basal 1"], risk=0.3, seed=1, **options).table.iloc[0]
    assert row["mevp_mortality_lower"] < row["mevp_mortality"] < row["mevp_mortality_upper"]
    check = ecolv.extinction_risk(
        community, 2000, mortality={"basal 1": row["mevp_mortality"]}, seed=2, **options
    )
    assert check.any == pytest.approx(0.3, abs=0.075)


@pytest.mark.parametrize(
    ("size", "connectance", "rho", "published"),
    [(12, 0.11, 0.3, 0.178), (12, 0.22, 0.7, 0.046), (6, 0.11, 0.3, 0.006)],
)
@pytest.mark.slow
def test_published_risks_without_extra_mortality(size, connectance, rho, published):
    webs = partial(ecolv.triangular_community, size, connectance)
    found = ecolv.extinction_risk(webs, 500, environment=ecolv.Environment(0.1, 0.7, rho), seed=1)
    ours, theirs = round(500 * found.any), round(500 * published)
    assert stats.fisher_exact([[ours, 500 - ours], [theirs, 500 - theirs]]).pvalue > 0.01


def test_the_mevp_is_the_size_of_a_population_that_persists():
    """Counting lost targets as zero would put it under the floor."""
    row = ecolv.mevp(
        ecolv.Community([[-1]], [1]), 100, floor=0.5, risk=0.5, horizon=200, seed=1
    ).table.iloc[0]
    assert row["mevp"] == pytest.approx(1 - row["mevp_mortality"], rel=0.02)
    assert row["mevp_decrease"] == pytest.approx(1 - row["mevp"] / 2)


def test_missing_answers_are_explained():
    with pytest.warns(ecolv.ModelWarning, match="For sp1 the risk jumps"):
        ecolv.mevp(ecolv.Community([[-1]], [1]), 4, mortalities=[2], horizon=50, seed=1)
    with pytest.warns(
        ecolv.ModelWarning, match="no MEVP for sp1: the risk is above 0.1 with no extra"
    ):
        found = ecolv.mevp(
            ecolv.Community([[-1]], [1]), 20, floor_fraction=0.95, horizon=200, seed=1
        )
    assert found.to_dict()["targets"]["sp1"]["mevp"] is None
    with pytest.warns(ecolv.ModelWarning, match="no MVP for sp2.*self-limitation"):
        found = ecolv.mevp(ecolv.Community([[-1, -1], [0.5, 0]], [1, -0.2]), 4, horizon=200, seed=1)
    assert found.table[["mevp", "mvp"]].isna().to_numpy().tolist() == [
        [False, False],
        [False, True],
    ]


def test_the_command(tmp_path):
    answer = run_json(
        app, "mevp", "--triangular", 6, "--runs", 10, "--horizon", 300, "--out", tmp_path
    )
    assert list(answer["targets"]) == ["basal", "herbivore", "carnivore"]
    assert (tmp_path / "risk_curves.png").exists()
    assert (
        "MEVP"
        in run(
            app,
            "mevp",
            "--example",
            "--species",
            "roach",
            "--runs",
            4,
            "--horizon",
            100,
            "--mortalities",
            "0.1,1",
        ).stdout
    )
    for options, message in (
        (["--floor", 0], "threshold of zero"),
        (["--ramp", 4500], "ramp"),
        (["--correlation", 2], "correlation must be"),
        (["--triangular", 6], "makes its own webs"),
    ):
        assert message in run(app, "mevp", "--example", *options).stderr


def test_additive_noise_acts_whatever_the_intrinsic_rate():
    """With no density dependence, each step's change in log abundance is the noise itself."""
    environment = ecolv.Environment(additive={"sp1": 0.02, "sp2": 0.005})
    found = ecolv.simulate_stochastic(
        ecolv.Community(np.zeros((2, 2)), 0),
        5000,
        environment=environment,
        initial=1,
        floor=0,
        seed=1,
    )
    assert_allclose(np.diff(np.log(found.abundances), axis=0), found.noise, atol=1e-7)
    assert_allclose(found.noise.std(), [0.02, 0.005], rtol=0.04)
