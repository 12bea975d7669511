"""A fit of the user's own draws. All data here are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from handmade import ONE, one_data, one_table
from numpy.testing import assert_allclose
from plain import history
from scipy import stats
from surveyed import with_surveys

import ecomar
from ecomar.dynamics.forecast import current_state
from ecomar.fitting.fit import unpack
from ecomar.inference import arviz_compat
from ecomar.model.productivity import long_run_terms


@pytest.fixture(scope="module")
def model():
    return ecomar.MAR(ecomar.read_stocks(history(), reference_points=history_blim()))


def history_blim():
    return ecomar.read_stocks(history()).biomass.quantile(0.1).to_dict()


@pytest.fixture(scope="module")
def gibbs(model):
    return model.fit(draws=500, chains=2, seed=1)


@pytest.fixture(scope="module")
def chains(gibbs):
    return unpack(gibbs).chains["posterior"]


def said(fit):
    return " ".join(fit.warnings)


CONTAINERS = {
    "chains": lambda d: d,
    "tree": lambda d: xr.DataTree.from_dict({"posterior": d}),
    "stacked": lambda d: d.stack(sample=("chain", "draw")),
    "arrays": lambda d: {name: v.to_numpy() for name, v in d.items()},
    "pooled": lambda d: {name: np.concatenate(v.to_numpy()) for name, v in d.items()},
    "reordered": lambda d: d.isel(stock=[1, 0], other=[1, 0]),
    "transposed": lambda d: d.transpose("source", "draw", "stock", ...),
    "renamed": lambda d: d.isel(source=[1, 0]).rename(stock="species", source="acting"),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_and_order_gives_the_same_draws(model, gibbs, chains, kind):
    fit = model.from_draws(CONTAINERS[kind](chains))
    xr.testing.assert_equal(fit.draws, gibbs.draws)
    assert fit.loglik == pytest.approx(gibbs.loglik)
    assert fit.warnings == gibbs.warnings


@pytest.mark.slow
def test_a_file_is_read_and_the_fit_is_saved(model, gibbs, tmp_path):
    gibbs.save(tmp_path / "draws.nc")
    model.from_draws(tmp_path / "draws.nc", seed=3).save(tmp_path / "fit.nc")
    fit = ecomar.load_fit(tmp_path / "fit.nc")
    assert (fit.method, fit.settings["seed"]) == ("draws", 3)
    assert ecomar.risk(fit).any == ecomar.risk(gibbs).any
    with pytest.raises(ecomar.InputError, match="refits"):
        ecomar.retrospective(fit, peels=1)


def test_chains_that_disagree_and_divergences_are_warned_of(model, chains):
    apart = chains.assign(Sigma=chains["Sigma"] * (1 + 0.3 * chains["chain"]))
    diverging = xr.Dataset({"diverging": chains["draw"] < 3})
    fit = model.from_draws({"posterior": apart, "sample_stats": diverging})
    assert "R-hat" in said(fit)
    assert fit.diagnostics["divergences"] == 3
    assert "only 50 draws" in said(model.from_draws(chains.isel(chain=0, draw=slice(50))))


def test_the_classic_model_is_conditioned_on_stationarity(model, chains):
    explosive = chains.assign(B=chains["B"].where(chains["draw"] >= 150, 1.5 * np.eye(2)))
    fit = model.from_draws(explosive)
    assert (fit.draws.sizes["draw"], fit.nonstationary_share) == (700, pytest.approx(0.3))
    with pytest.raises(ecomar.NonStationaryError):
        model.from_draws(chains.assign(B=0 * chains["B"] + 1.5 * np.eye(2)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop_vars("D"), "lack D"),
        (lambda d: d.drop_vars("B"), "need B"),
        (lambda d: d.assign(M=d["D"]), "have M, which this model lacks"),
        (lambda d: d.assign(observation_variance=-d["D"]), "have observation_variance"),
        (lambda d: d.assign_coords(stock=["x", "y"]), "labelled x, y"),
        (lambda d: d.assign(D=d["D"].isel(stock=0)), "D needs the shape"),
        (lambda d: d.assign(D=d["D"].where(d["draw"] != 7)), "finite"),
        (lambda d: d.assign(Sigma=d["Sigma"].where(d["draw"] != 7, 1)), "positive definite"),
        (lambda d: d.assign(noise_factor=d["D"]), "above 0"),
        (lambda d: d.assign(intercept=d["intercept"] + 2), "do not describe"),
        (lambda d: d.isel(draw=[0]), "MAR.given"),
        (lambda d: {"prior": d}, "no posterior"),
        (lambda d: [d], "got list"),
        (lambda d: "absent.nc", "no such file"),
        (lambda d: __file__, "not a netCDF"),
    ],
)
def test_draws_that_would_give_wrong_numbers_are_refused(model, chains, change, message):
    with pytest.raises(ecomar.InputError, match=message):
        model.from_draws(change(chains))


def test_a_link_that_the_model_lacks_is_refused(model, chains):
    with pytest.raises(ecomar.InputError, match="fixes at zero"):
        ecomar.MAR(model.data, links="none").from_draws(chains)


def test_an_unknown_variable_and_noise_of_the_wrong_size_are_warned_of(model, chains):
    extended = chains.assign(warming=chains["D"])
    assert "have warming" in said(model.from_draws(extended))
    assert "warming" not in said(model.from_draws(extended, ignore="warming"))
    assert "do not describe" in said(model.from_draws(chains.assign(Sigma=9 * chains["Sigma"])))


@pytest.fixture(scope="module")
def best():
    model = ecomar.recommended(one_data())
    return model, model.fit(draws=300, chains=2, seed=1)


def test_the_factors_on_the_future_come_from_the_prior(best):
    model, fit = best
    bare = fit.draws.drop_vars(["noise_factor", "fishing_factor"])
    again = model.from_draws(bare, seed=2)
    assert np.log(again.draws["noise_factor"]).std() == pytest.approx(0.55, rel=0.1)
    spreads = (float(np.log(each.draws["fishing_factor"]).std()) for each in (again, fit))
    assert next(spreads) == pytest.approx(next(spreads), rel=0.15)
    assert again.scenario == fit.scenario
    assert "noise_factor" not in model.from_draws(bare, prior=ecomar.Prior(noise_change=0)).draws
    with pytest.raises(ecomar.InputError, match="lack fading"):
        model.from_draws(bare.drop_vars("fading"))


@pytest.mark.slow
def test_limits_and_advice_are_those_of_the_same_draws_from_gibbs(best):
    model, fit = best
    again = model.from_draws(fit.draws)
    ours, theirs = (ecomar.limits(each, seed=1).to_dict()["limits"] for each in (again, fit))
    assert ours == theirs
    ours, theirs = (ecomar.advise(each, runs=200, seed=1) for each in (again, fit))
    assert ours.to_dict()["advice"] == theirs.to_dict()["advice"]
    assert str(ours)


def with_truth(offset=0.0):
    """The data are the truth with much noise, and a gap. Each draw has its own last state."""
    table, rng = one_table(), np.random.default_rng(1)
    true = np.log(table["ssb"].to_numpy())
    table["ssb"] *= np.exp(rng.normal(offset, 0.6, 31))
    table.loc[10, "ssb"] = np.nan
    draws = {name: np.repeat([value], 400, axis=0) for name, value in ONE.items()}
    draws["true_log_biomass"] = np.tile(true[:, None], (400, 1, 1))
    draws["true_log_biomass"][:, -1, 0] = np.linspace(5.7, 6.1, 400)
    return ecomar.MAR(one_data(table=table)), draws


@pytest.mark.slow
def test_the_status_in_the_advice_is_that_of_the_true_biomass():
    model, draws = with_truth()
    found = ecomar.advise(model.from_draws(draws), runs=100, period=1, seed=1)
    assert found.status["biomass"].item() == pytest.approx(np.exp(5.9))


@pytest.mark.slow
def test_a_projection_starts_from_the_draws_of_true_biomass(tmp_path):
    model, draws = with_truth()
    model.from_draws(draws).save(tmp_path / "fit.nc")
    fit, true = ecomar.load_fit(tmp_path / "fit.nc"), draws["true_log_biomass"][:, :, 0]
    assert not fit.warnings
    assert list(fit.draws["time"]) == list(model.data.time)
    assert_allclose(fit.states, np.c_[true.mean(axis=0), true.std(axis=0)], atol=1e-6)
    state = current_state(unpack(fit).spec, unpack(fit).parameters, fit.scenario)
    assert_allclose(state.mean[:, 0], true[:, -1])
    expected = stats.norm.cdf(5.8, 3.5 + 0.5 * true[:, -1] - 0.4, 0.03**0.5).mean()
    found = ecomar.project(fit, 1, f={"a": 0.4}, runs=20_000, seed=1).summary.loc["a", "prob3"]
    assert found == pytest.approx(expected, abs=0.01)
    assert "true_log_biomass" not in fit.to_dict()["fit"]
    with pytest.raises(ecomar.InputError, match="own model of the observations"):
        ecomar.check(fit)


def test_true_biomass_must_match_the_data_in_years_and_scale():
    model, draws = with_truth()
    true = draws.pop("true_log_biomass")
    with pytest.raises(ecomar.InputError, match="give true_log_biomass"):
        model.from_draws(draws)
    late = xr.DataArray(true, {"time": model.data.time.to_numpy() + 1}, ("draw", "time", "stock"))
    with pytest.raises(ecomar.InputError, match="labelled 1982"):
        model.from_draws({**draws, "true_log_biomass": late})
    model, draws = with_truth(offset=2)
    assert "times its series" in said(model.from_draws(draws))
    table = one_table()
    table.loc[29:, "f"] = np.nan
    with pytest.raises(ecomar.InputError, match="true biomass of a ends in 2010"):
        ecomar.MAR(one_data(table=table)).from_draws(draws)


def test_the_long_run_is_that_of_true_biomass_and_not_of_the_data(best):
    exact, fit = best
    true = np.tile(np.log(exact.data.biomass.to_numpy()), (600, 1, 1))
    draws = fit.draws.assign(true_log_biomass=(("draw", "time", "stock"), true))
    noisy = ecomar.recommended(with_truth()[0].data).from_draws(draws)
    gap = one_table().assign(ssb=lambda table: table["ssb"].where(table.index != 10))
    spec = unpack(ecomar.recommended(one_data(table=gap)).from_draws(draws)).spec
    found = long_run_terms(unpack(noisy).spec, unpack(noisy).parameters, "recent")
    assert_allclose(found, long_run_terms(spec, unpack(fit).parameters, "recent"), atol=1e-9)


@pytest.mark.slow
def test_stocks_with_their_own_years_start_from_their_own_true_biomass():
    table = history()
    first = table["stock"] == table["stock"].iloc[0]
    short = table["year"].between(table["year"].min() + 5, table["year"].max() - 3)
    model = ecomar.recommended(ecomar.read_stocks(table[~first | short]))
    fit = model.fit(draws=200, chains=2, seed=1)
    true = np.tile(np.log(model.data.biomass).fillna(50.0), (400, 1, 1))  # 50 where none is known
    with_true = fit.draws.assign(true_log_biomass=(("draw", "time", "stock"), true))
    own, again = (unpack(model.from_draws(draws)) for draws in (with_true, fit.draws))
    found, expected = (current_state(f.spec, f.parameters, f.scenario).mean for f in (own, again))
    assert_allclose(found[:, :2].mean(axis=0), expected[:, :2].mean(axis=0), atol=0.03)


def sampled(built, draws=600):
    from ecomar.inference.pymc_model import pm

    options = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
    with built:
        return pm.sample(
            draws,
            tune=400,
            chains=2,
            random_seed=1,
            nuts_sampler="pymc",
            target_accept=0.9,
            **options,
        )


def surveyed_model():
    rng, table = np.random.default_rng(0), one_table().set_index("year")
    indices = {
        name: q * table["ssb"] * rng.lognormal(0, 0.1, 31) for name, q in (("x", 1), ("y", 3))
    }
    data = with_surveys(pd.DataFrame(indices), {"a": ["x", "y"]})
    data.reference_points.loc["a", "blim"] = np.exp(5.9)
    return ecomar.MAR(data)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "observed"),
    [
        (lambda: ecomar.MAR(one_data()), True),
        (lambda: ecomar.recommended(one_data(6.1)), False),
        (surveyed_model, False),
    ],
    ids=["classic", "recommended", "surveys"],
)
def test_our_model_sampled_by_the_user_gives_the_risk_of_gibbs(make, observed):
    model, prior = make(), ecomar.Prior(residual_weight=8)
    trace = sampled(model.pymc_model(prior, observed=observed))
    fit, gibbs = model.from_draws(trace, prior=prior, seed=1), model.fit(prior=prior, seed=1)
    assert "does not use" not in said(fit)
    assert "do not describe" not in said(fit)
    assert set(fit.draws) == set(gibbs.draws)
    error = 4 / np.sqrt(fit.diagnostics["min_ess"])
    for name in fit.draws:
        gap = abs(fit.estimates[name] - gibbs.estimates[name])
        assert (gap <= error * gibbs.standard_errors[name]).all(), name
    batches = [replace(gibbs, draws=gibbs.draws.isel(draw=slice(k, None, 40))) for k in range(40)]
    sd_of_a_draw = np.std([ecomar.risk(batch).any for batch in batches]) * np.sqrt(200)
    assert ecomar.risk(fit).any == pytest.approx(ecomar.risk(gibbs).any, abs=error * sd_of_a_draw)
    with pytest.raises(ecomar.InputError, match="another prior"):
        model.from_draws(trace)
    model.data = model.data.head(25)
    with pytest.raises(ecomar.InputError, match="other data"):
        model.from_draws(trace, prior=prior)


@pytest.mark.slow
def test_the_form_without_a_likelihood_has_the_density_of_the_formula():
    table = one_table(12)
    table.loc[4, "ssb"] = np.nan
    built = ecomar.MAR(one_data(table=table), momentum=True).pymc_model(likelihood=False)
    names = ["true_log_biomass", "first_change", "intercept", "B", "M", "D", "Sigma"]
    outputs = [built[name] for name in (*names, "expected_log_biomass", "start", "dynamics")]
    function = built.compile_fn(
        built.replace_rvs_by_values(outputs), inputs=built.value_vars, mode="FAST_COMPILE"
    )
    rng = np.random.default_rng(0)
    point = {k: v + rng.normal(0, 0.3, v.shape) for k, v in built.initial_point().items()}
    x, first, a, b, m, d, variance, mean, start, dynamics = map(np.ravel, function(point))
    expected = a + b * x[:-1] + m * np.r_[first, np.diff(x[:-1])] + d * table["f"][:-1]
    assert_allclose(mean, expected)
    assert_allclose(dynamics, stats.norm.logpdf(x[1:], expected, variance**0.5).sum())
    assert_allclose(start, -((x[0] - np.log(table["ssb"]).mean()) ** 2) / 20)
    assert not built.observed_RVs


@pytest.mark.slow
def test_negative_binomial_counts_with_zeros_recover_the_truth():
    from ecomar.inference.pymc_model import pm

    rng, true = np.random.default_rng(0), np.full(150, 1.5)
    for t in range(1, 150):
        true[t] = 0.3 + 0.8 * true[t - 1] + rng.normal(0, 0.4)
    counts = rng.negative_binomial(5, 5 / (5 + np.exp(true)))
    table = pd.DataFrame({"year": 1870 + np.arange(150), "a": counts + 0.5})
    model = ecomar.MAR(ecomar.read_stocks(table, reference_points={"a": 2}, trust_units=True))
    with model.pymc_model(likelihood=False) as built:
        mean = pm.math.exp(built["true_log_biomass"][:, 0])
        pm.NegativeBinomial("count", mu=mean, alpha=5, observed=counts)
    trace = sampled(built)
    fit = model.from_draws(trace)
    assert (counts == 0).sum() > 5
    assert "does not use" not in said(fit)
    for name, truth in {"intercept": 0.3, "B": 0.8, "Sigma": 0.16}.items():
        assert 0.005 < (fit.draws[name] < truth).mean() < 0.995, name
    z = (fit.states["mean", "a"] - true) / fit.states["sd", "a"]
    assert z.std() == pytest.approx(1, abs=0.2)
    low, high = ecomar.risk(fit).interval
    assert low < stats.norm.cdf(np.log(2), 1.5, 0.4 / 0.6) < high
    without = arviz_compat.group(trace, "posterior")[["intercept", "B", "Sigma"]]
    with pytest.raises(ecomar.InputError, match="need true_log_biomass"):
        model.from_draws({"posterior": without, "constant_data": trace["constant_data"]})
