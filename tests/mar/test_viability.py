"""The chance of a decline, against the closed forms of a random walk; and what a random walk refuses."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import run, run_json, wide_table

import ecomar
from ecobase.ensemble import Executor
from ecomar.cli.app import app
from ecomar.cli.options import FitOptions

GROWTH, VARIANCE, NOISE = np.array([-0.06, 0.04]), np.array([0.05, 0.09]), 0.2
STEPS, RUNS = 30, 4000
YEARS = np.arange(1, STEPS + 1)[:, None]
ERROR = 4 * np.sqrt(0.25 / RUNS)


def counts(years=25, seed=0):
    """Simulated counts of two stocks, whose last ones are far above their true level."""
    rng = np.random.default_rng(seed)
    logs = 6 + rng.normal(GROWTH, np.sqrt(VARIANCE), (years, 2)).cumsum(axis=0)
    logs[-1] += 1
    return ecomar.read_stocks(wide_table(logs, first=1991))


def walk(**options):
    model = ecomar.MAR(counts(), fixed_b="identity", **options)
    return model.given(intercept=GROWTH, B=np.eye(2), Sigma=np.diag(VARIANCE))


def below(distance, growth, variance, years=YEARS, start_variance=0.0):
    return stats.norm.cdf(-distance, growth * years, np.sqrt(variance * years + start_variance))


def fallen(distance, growth, variance, steps=STEPS):
    """The chance by year of a first fall by `distance`, from the density of the survivors on a grid."""
    sd = np.sqrt(variance)
    width = sd / 8
    grid = np.arange(width / 2, distance + abs(growth) * steps + 6 * sd * np.sqrt(steps), width)
    move = stats.norm.pdf(grid[:, None] - grid, growth, sd) * width
    alive, found = stats.norm.pdf(grid, distance + growth, sd) * width, []
    for _ in range(steps):
        found.append(1 - alive.sum())
        alive = move @ alive
    return np.array(found)


def diffusion(distance, growth, variance, years=YEARS):
    """The same in continuous time: the inverse Gaussian of Dennis, Munholland and Scott (1991)."""
    back = np.exp(-2 * growth * distance / variance) * below(distance, -growth, variance, years)
    return below(distance, growth, variance, years) + back


def chances(found, column):
    return found.viability[column].unstack().to_numpy()


@pytest.fixture(scope="module")
def hidden():
    return walk(observation_variance=NOISE)


@pytest.mark.slow
def test_a_decline_is_from_the_true_level_and_has_the_chances_of_a_random_walk(hidden):
    found, distance = ecomar.project(hidden, STEPS, decline=0.6, runs=RUNS, seed=1), -np.log(0.4)
    assert_allclose(chances(found, "below"), below(distance, GROWTH, VARIANCE), atol=ERROR)
    exact = np.transpose([fallen(distance, *own) for own in zip(GROWTH, VARIANCE, strict=True)])
    assert_allclose(chances(found, "fallen"), exact, atol=ERROR)
    assert (exact < diffusion(distance, GROWTH, VARIANCE)).all()
    assert found.viability.filter(regex="lower|upper").isna().all(axis=None)
    assert "no interval" in str(found)
    assert "Blim" not in str(found)
    assert "ignore parameter uncertainty" in plain.said(found)


@pytest.mark.slow
def test_a_threshold_counts_from_the_filtered_state_and_not_the_last_count(hidden):
    mean, variance = np.zeros(2), np.full(2, 1e6)
    for count in (logs := np.log(hidden.model.data.biomass.to_numpy())):
        mean, variance = mean + GROWTH, variance + VARIANCE
        gain = variance / (variance + NOISE)
        mean, variance = mean + gain * (count - mean), (1 - gain) * variance
    assert (logs[-1] - mean > 0.4).all()
    levels = {"b": np.exp(mean[1] - 0.2), "a": np.exp(mean[0] - 0.5)}
    found = ecomar.project(hidden, STEPS, threshold=levels, runs=RUNS, seed=1)
    expected = below(np.array([0.5, 0.2]), GROWTH, VARIANCE, YEARS, variance)
    assert_allclose(chances(found, "below"), expected, atol=ERROR)


@pytest.mark.slow
def test_nothing_bends_a_trend_in_silence():
    growth, model = np.array([0.2, -0.2]), ecomar.MAR(counts(), fixed_b="identity")
    fit = model.given(intercept=growth, B=np.eye(2), Sigma=1e-8 * np.eye(2))
    logs = np.log(ecomar.project(fit, 100, runs=2, seed=1).runs["biomass"][0])
    assert_allclose(np.diff(logs, axis=0), np.tile(growth, (100, 1)), atol=1e-3)
    assert "is held there" in plain.said(ecomar.project(fit, 200, runs=2, seed=1))


@pytest.mark.slow
def test_a_random_walk_is_not_held_to_a_productivity():
    model = ecomar.recommended(plain.known().model.data)
    model.fixed_b = "identity"
    fit = model.fit("ml")
    assert fit.scenario.productivity == "drifting"
    with pytest.raises(ecomar.InputError, match="random walk"):
        fit.under(productivity="recent")


@pytest.mark.slow
def test_the_interval_is_that_of_each_draw_s_own_chance():
    model = ecomar.MAR(counts(), fixed_b="identity", process_variance="independent")
    fit = model.fit(draws=200, chains=2, seed=1)
    found = ecomar.project(fit, 10, decline=0.3, runs=RUNS, seed=1)
    growth, distance = fit.draws["intercept"].to_numpy(), -np.log(0.7)
    variance = np.diagonal(fit.draws["Sigma"], axis1=1, axis2=2)
    exact = {
        "below": below(distance, growth[:, None], variance[:, None], YEARS[:10]),
        "fallen": np.transpose(
            np.vectorize(fallen, signature="(),(),(),()->(n)")(distance, growth, variance, 10),
            (0, 2, 1),
        ),
    }
    for name, by_draw in exact.items():
        assert_allclose(chances(found, name), by_draw.mean(axis=0), atol=ERROR)
        for end, level in (("lower", 0.05), ("upper", 0.95)):
            expected = np.quantile(by_draw, level, axis=0)
            assert_allclose(chances(found, f"{name}_{end}"), expected, atol=0.022)
    split = ecomar.project(
        fit, 10, decline=0.3, runs=RUNS, seed=1, executor=Executor(chunk_size=700)
    )
    assert split.viability.equals(found.viability)


def test_blim_as_a_threshold_gives_the_projection_s_own_risks():
    fit, options = plain.known(), {"f": {"a": 0.7}, "rule": "ices", "runs": 200, "seed": 1}
    found = ecomar.project(fit, 6, threshold={"B": 3200}, **options)
    assert list(found.viability["below"]) == list(found.yearly_risk["b"][1:])
    assert found.viability["fallen"].iloc[-1] == found.summary.loc["b", "prob2"] > 0
    without = ecomar.project(fit, 6, **options)
    assert without.quantiles.equals(found.quantiles)
    assert without.viability is None
    assert "Prob2" in str(found)


def test_a_threshold_above_the_present_level_is_pointed_out():
    found = ecomar.project(walk(), 2, threshold={"a": 1e6, "b": 1}, runs=10, seed=1)
    assert plain.stocks_warned_of(found, "already below") == ("a",)


def test_a_threshold_for_logged_data_is_said_to_be_unlogged():
    logs = np.log(counts().biomass).reset_index()
    fit = ecomar.MAR(ecomar.read_stocks(logs, logged=True), fixed_b="identity").fit("gls")
    assert "their exponential" in plain.said(ecomar.project(fit, 2, threshold=3, runs=10, seed=1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"decline": 90}, "decline must be"),
        ({"decline": 0.9, "threshold": 5}, "either"),
        ({"threshold": 0}, "threshold must be"),
        ({"threshold": {"a": -1}}, "threshold of a"),
        ({"threshold": {}}, "names no stock"),
        ({"threshold": {"c": 1}}, "'c'"),
    ],
)
def test_a_bad_decline_or_threshold_is_refused(hidden, options, words):
    with pytest.raises(ecomar.InputError, match=words):
        ecomar.project(hidden, 2, **options)


def test_a_free_fit_to_a_steady_decline_points_to_the_random_walk():
    noise = np.random.default_rng(0).normal(0, 0.1, (30, 4))
    table = wide_table(8 + noise + np.arange(30)[:, None] * [-0.05, -0.01, 0.05, -0.05])
    data = ecomar.read_stocks(table.assign(d_f=0.3 + noise[::-1, 0] / 2))
    fit = ecomar.MAR(data, links="none").fit("gls")
    assert plain.stocks_warned_of(fit, "fixed_b='identity'") == ("a",)
    assert "steadily" not in plain.said(ecomar.MAR(data, fixed_b="identity").fit("gls"))


@pytest.mark.slow
def test_the_wild_dogs_have_the_risk_that_marss_gives(shared):
    """MARSS's CSEGriskfigure gives 71% for a decline of 90% within 50 years, in continuous time."""
    data = ecomar.read_stocks(shared / "data" / "counts" / "wild_dogs.csv")
    assert "declined steadily" in plain.said(
        ecomar.MAR(data, observation_variance="equal").fit("ml")
    )
    fit = ecomar.MAR(
        data, fixed_b="identity", observation_variance="equal", initial_state="estimated"
    ).fit("ml")
    walked = np.log(10), fit.estimates["intercept"].item(), fit.estimates["Sigma"].item()
    assert diffusion(*walked, 50) == pytest.approx(0.71, abs=0.01)
    found = ecomar.project(fit, 50, decline=0.9, runs=RUNS, seed=1)
    assert_allclose(found.viability["fallen"], fallen(*walked, 50), atol=ERROR)


@pytest.mark.parametrize(
    "name",
    "stationary risk risk_curves sustainable_f safest_f reference_f assess limits optimal_f "  # noqa: SIM905
    "sustainable_region safe_box stability".split(),
)
def test_a_long_run_analysis_refuses_a_random_walk_before_it_misses_blim_or_f(hidden, name):
    with pytest.raises(ecomar.NonStationaryError, match=r"no long run.*ecomar\.project"):
        getattr(ecomar, name)(hidden)


@pytest.mark.parametrize(
    "command",
    ["assess", "limits", "region", "optimum", "box", "stability", "retro", "advise --long-run"],
)
def test_a_long_run_command_refuses_a_random_walk_before_it_fits(command, monkeypatch):
    monkeypatch.delattr(ecomar.MAR, "fit")
    result = run(app, *command.split(), "--example", "--fixed-b", "cod=1")
    assert result.exit_code
    assert "persistence of cod is fixed" in " ".join(result.stderr.split())


@pytest.mark.parametrize("recommended", [False, True])
def test_the_flags_restrict_the_model(recommended):
    model, _ = FitOptions(
        example=True,
        recommended=recommended,
        fixed_b="Cod=1, sprat:cod=-0.2",
        process_variance="equal",
        initial_state="estimated",
    ).model()
    assert model.fixed_b.stack().dropna().to_dict() == {("cod", "cod"): 1, ("sprat", "cod"): -0.2}
    assert (model.process_variance, model.initial_state) == ("equal", "estimated")
    assert model.drift == recommended


@pytest.mark.parametrize("text", ["cod=1,cod:cod=0.5", "cod=x", "eel=1", "diagonal"])
def test_a_bad_fixed_b_is_refused(text):
    assert run(app, "fit", "--example", "--fixed-b", text).exit_code == 2


@pytest.fixture(scope="module")
def saved(hidden, tmp_path_factory):
    hidden.save(path := tmp_path_factory.mktemp("walk") / "fit.nc")
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    "flag", ["--fixed-b identity", "--process-variance unconstrained", "--initial-state diffuse"]
)
def test_a_saved_fit_refuses_a_restriction(saved, flag):
    result = run(app, "project", saved, *flag.split())
    assert result.exit_code == 2
    assert f"{flag.split()[0]} does not apply to a saved fit" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "options"),
    [
        ("--decline 0.5", {"decline": 0.5}),
        ("--threshold 300", {"threshold": 300}),
        ("--threshold b=900", {"threshold": {"b": 900}}),
    ],
)
def test_the_command_gives_the_function_s_chances(saved, hidden, flag, options, tmp_path):
    found = run_json(app, "project", saved, "--runs", 200, "--out", tmp_path, *flag.split())
    expected = ecomar.project(hidden, runs=200, seed=1, **options)
    for key in ("viability", "decline", "threshold"):
        assert found[key] == expected.to_dict()[key]
    assert_allclose(pd.read_csv(tmp_path / "viability.csv")["fallen"], expected.viability["fallen"])


def test_limits_refuses_stocks_that_are_only_an_index():
    table = plain.history()[["year", "stock", "ssb"]].rename(columns={"ssb": "index"})
    with pytest.raises(ecomar.InputError, match=r"no status against MSY.*ecomar\.advise"):
        ecomar.limits(ecomar.read_stocks(table.assign(survey="trawl")))


def test_limits_refuses_catch_over_an_index_as_an_f():
    table = plain.history()
    table["biomass_description"] = table["stock"].map({"a": "relative", "b": "SSB"})
    table["f"] = table["f"].where(table["stock"] == "b")
    data = ecomar.read_stocks(table, reference_points=plain.POINTS, harvest_rate=True)
    with pytest.raises(ecomar.InputError, match=r"how hard a is fished.*other stocks"):
        ecomar.limits(data)
