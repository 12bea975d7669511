import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import example_table, run, run_json, simulate, wide_table

import ecomar
from ecomar.cli.app import app


@pytest.mark.parametrize("size", [3, 5])
@pytest.mark.slow
def test_the_search_recovers_a_sparse_matrix(size):
    b = 0.5 * np.eye(size)
    b[0, 2], b[2, 1] = 0.3, -0.3
    logs = simulate(b, np.eye(size) + 0.3, 3000, np.random.default_rng(size))
    found = ecomar.search_links(
        ecomar.MAR(ecomar.read_stocks(wide_table(logs))), "bic", draws=399, seed=1
    )
    assert found.average.draws.sizes["draw"] == 399
    assert found.exhaustive == (size == 3)
    assert (found.best.links.to_numpy() == (b != 0)).all()
    assert_allclose(found.average.estimates["B"], b, atol=0.05)


def test_scores_marks_and_the_averaged_risk(example):
    links = [
        ("cod", "sprat", "forced"),
        ("sprat", "herring", "possible"),
        ("herring", "sprat", "possible"),
        ("temperature", "cod", "forced"),
    ]
    found = ecomar.search_links(ecomar.MAR(example, links=links), seed=1)
    assert len(found.structures) == 4
    risks, f = [], {"herring": 0.36}
    for row in found.structures.itertuples():
        extra = [tuple(link.split(" -> ")) for link in row.links.split(", ") if link != "none"]
        model = ecomar.MAR(example, links=[links[0], links[3], *extra])
        fit = model.fit("gls")
        k = len(fit.summary())
        assert row.score == pytest.approx(-2 * fit.loglik + 2 * k + 2 * k * (k + 1) / (177 - k - 1))
        risks.append(ecomar.risk(model.fit(draws=1000, seed=2), f).any)
    assert ecomar.risk(found.average, f).any == pytest.approx(
        found.structures["weight"] @ risks, abs=0.008
    )
    assert (found.average.draws["B"].sel(stock="cod", source="sprat") == 0).all()


def test_loo_matches_plain_importance_sampling_and_prefers_the_truth(example, posterior):
    found = ecomar.compare(
        {"none": ecomar.MAR(example, links="none").fit(draws=300, seed=1), "full": posterior}
    ).loo
    pointwise = posterior.inference_data.log_likelihood["log_biomass"].to_numpy().reshape(1200, -1)
    assert found.loc["full", "elpd"] == pytest.approx(
        -(special.logsumexp(-pointwise, axis=0) - np.log(1200)).sum(), abs=0.7
    )
    assert found.index[0] == "full"
    assert found.loc["none", "difference"] < -2 * found.loc["none", "difference_se"]
    with pytest.raises(ecomar.InputError, match="different observations"):
        ecomar.compare(
            {"all": posterior, "fewer": ecomar.MAR(example.head(-1)).fit(draws=50, seed=1)}
        )


@pytest.mark.parametrize("variance", [None, 0.02])
def test_the_bootstrap_spread_is_the_standard_error_on_a_long_series(variance):
    rng = np.random.default_rng(0)
    logs = simulate(np.array([[0.6, 0.2], [-0.2, 0.5]]), 0.1 * np.eye(2), 400, rng) + rng.normal(
        0, np.sqrt(variance or 0), (400, 2)
    )
    logs[[50, 51, 200], 0] = np.nan
    model = ecomar.MAR(ecomar.read_stocks(wide_table(logs)), observation_variance=variance)
    point, boot = model.fit("ml" if variance else "gls"), model.fit("bootstrap", draws=200, seed=1)
    for name, errors in point.standard_errors.items():
        assert_allclose(boot.standard_errors[name], errors, rtol=0.2)
        assert (abs(boot.estimates[name] - point.estimates[name]) <= 0.5 * errors).all()


def test_checks_pass_a_true_model_and_flag_a_false_one(posterior, gls_fit):
    good = ecomar.check(posterior, seed=1)
    assert good.warnings == posterior.warnings
    assert list(good.prior_sensitivity.index) == [
        "as fitted",
        "twice as wide",
        "half as wide",
        "any sign of D",
        "flat",
    ]
    residuals = ecomar.check(gls_fit, seed=1).residuals
    assert_allclose([residuals.mean(), residuals.std(ddof=0)], [[0] * 3, [1] * 3], atol=1e-8)
    assert good.residual_tests.loc["cod", "jarque_bera_p"] == pytest.approx(
        stats.jarque_bera(good.residuals["cod"]).pvalue
    )
    rng = np.random.default_rng(0)
    cycles = np.c_[
        np.sin(np.arange(100)) + rng.normal(0, 0.1, 100), -(rng.exponential(size=100) ** 2) / 3
    ]
    warnings = " ".join(
        ecomar.check(ecomar.MAR(ecomar.read_stocks(wide_table(cycles))).fit("gls"), seed=1).warnings
    )
    for fault in (
        "of a are autocorrelated",
        "b are not normal",
        "autocorrelation of changes of a",
        "lowest of b",
    ):
        assert fault in warnings


def test_mohns_rho_by_hand(gls_fit, example):
    at = gls_fit.model.fishing.mean()
    uppers = [
        ecomar.sustainable_f(ecomar.MAR(example.head(60 - peel)).fit("gls"), at=at)
        .limits["cod"][0]
        .upper
        for peel in range(6)
    ]
    found = ecomar.retrospective(gls_fit)
    assert found.mohns_rho.loc["cod", "upper"] == pytest.approx(
        np.mean(np.array(uppers[1:]) / uppers[0] - 1), abs=1e-6
    )
    assert np.isnan(found.mohns_rho.loc["sprat", "lower"])


def test_hindcasts_use_only_the_past(gls_fit, example):
    found, logs = ecomar.hindcast(gls_fit, origins=25, ahead=2), np.log(example.biomass)
    p = ecomar.MAR(example.head(50)).fit("gls").estimates
    expected = (
        p["intercept"]
        + p["B"].values @ logs.loc[2014]
        + p["C"].values @ example.covariates.loc[2015]
        + p["D"] * example.f.loc[2014].values
    )
    rows = found.forecasts.query("origin == 2014 and ahead == 1").set_index(["model", "stock"])
    assert_allclose(rows.loc["multispecies", "forecast"], expected)
    assert_allclose(
        rows.loc["random walk", "scaled_error"],
        (logs.loc[2014] - logs.loc[2015]) / logs.loc[:2014].diff().abs().mean(),
    )
    scores = found.scores.groupby("model").mean()
    assert scores["mase"].idxmin() == "multispecies"
    assert scores.loc["multispecies", "coverage"] == pytest.approx(0.9, abs=0.1)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A state-space fit to data with gaps, which is the hardest kind for every command."""
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    data = ecomar.read_stocks(
        example_table().drop(index=[20, 150]),
        stocks=["cod", "sprat"],
        reference_points=example_table("reference_points"),
    )
    ecomar.MAR(data, observation_variance=0.001).fit(draws=25, seed=1).save(path)
    return path


@pytest.mark.parametrize(
    ("command", "key"),
    [
        (["fit"], "fit"),
        (["stability"], "measures"),
        (["check"], "predictive"),
        (["search"], "structures"),
        (["retro", "--peels", 1], "mohns_rho"),
        (["hindcast", "--origins", 2], "scores"),
        (["region", "--points", 9, "--pairs", "sprat:cod"], "share"),
        (["optimum", "--prices", "cod=3,sprat=1"], "yields"),
        (["box", "--f-cv", 0.1], "ranges"),
        (["project", "--rule", "ices", "--runs", 50], "summary"),
    ],
)
@pytest.mark.slow
def test_every_command_prints_and_writes(saved, command, key, tmp_path):
    result = run(app, command[0], saved, *command[1:], "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    assert "nan" not in result.stdout
    assert f'"{key}"' in (tmp_path / "result.json").read_text()
    assert list(tmp_path.glob("*.csv"))


def test_the_compare_command(saved):
    assert [row["difference"] for row in run_json(app, "compare", saved, saved)["loo"]] == [0, 0]


def test_any_command_keeps_the_bootstraps_chunks(tmp_path):
    assert (
        run(
            app, "box", "--example", "--method", "bootstrap", "--draws", 20, "--out", tmp_path
        ).exit_code
        == 0
    )
    assert list(tmp_path.glob("chunks/bootstrap-*/*.npz"))
    assert "projections and the bootstrap" in run(app, "box", "--example", "--chunk-size", 5).stderr
