"""Draws for ArviZ's checks, against closed forms and the densities that they should follow."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from handmade import one_data, spec_of
from numpy.testing import assert_allclose
from scipy import stats
from support import example_table

import ecomar
from ecomar.dynamics.filtering import Observations, filter_draws, forecast_moments
from ecomar.fitting.fit import unpack
from ecomar.inference import arviz_compat
from ecomar.inference.posterior import Posterior
from ecomar.inference.predictive import one_step_draws, prior_parameters
from ecomar.kernels import mixing
from ecomar.model.prior import lost_distribution

STATED = ecomar.Prior(
    self_mean=0.7,
    self_sd=0.3,
    fishing_mean=-0.2,
    fishing_sd=0.5,
    residual_sd=[0.1, 0.3],
    residual_weight=4.0,
    interaction_mean=0.05,
    interaction_sd=0.2,
    link_scale=0.5,
    drift_sd=0.04,
    drift_spread=0.6,
    momentum_mean=-0.4,
    momentum_sd=0.5,
)


def two_stocks(gaps=False, years=25):
    table = example_table().query(f"stock != 'herring' and year < {1965 + years}").copy()
    if gaps:
        table.loc[(table["stock"] == "cod") & table["year"].isin([1970, 1971]), "ssb"] = np.nan
        table.loc[table["year"] == 1980, "ssb"] = np.nan
    return ecomar.read_stocks(table)


def group(fit, name):
    return arviz_compat.group(fit.inference_data, name)


def follows(values, distribution):
    return stats.kstest(np.ravel(values), distribution.cdf).pvalue > 1e-3


@pytest.mark.parametrize("memory", [-0.6, 0.0, 0.7, 0.999])
@pytest.mark.parametrize("shape", [(2, 11), (4, 200), (3, 501)])
def test_rhat_and_effective_size_are_those_of_arviz(memory, shape):
    values = np.random.default_rng(shape[1]).normal(size=(*shape, 4))
    for t in range(1, shape[1]):
        values[:, t] += memory * values[:, t - 1]
    values[0, :, 1] *= 3
    values[0, :, 2] += 1
    values[:, :, 3] = values[:, :, 3].round()
    az, (r_hat, size) = arviz_compat.arviz(), mixing.convergence(values)
    assert_allclose(r_hat, [float(az.rhat(values[:, :, k])) for k in range(4)], rtol=1e-9)
    assert_allclose(size, [float(az.ess(values[:, :, k])) for k in range(4)], rtol=1e-9)


def test_a_chain_that_is_not_finite_has_no_figures():
    values = np.random.default_rng(0).normal(size=(2, 20, 2))
    values[1, 3, 0] = np.nan
    assert np.isnan(mixing.convergence(values)).tolist() == [[True, False]] * 2


def test_each_prediction_is_its_own_draws_regression_plus_its_noise():
    fit = ecomar.MAR(data := two_stocks()).fit(draws=100, chains=3, seed=1)
    drawn, p = group(fit, "posterior_predictive")["log_biomass"], group(fit, "posterior")
    assert dict(drawn.sizes) == {"chain": 3, "draw": 100, "time": 24, "stock": 2}
    assert drawn["time"].values.tolist() == list(range(1966, 1990))
    logs, f = np.log(data.biomass.to_numpy()[:-1]), data.f.to_numpy()[:-1]
    mean = p["intercept"].values[:, :, None] + np.einsum("cdij,tj->cdti", p["B"], logs)
    shocks = drawn.values - mean - p["D"].values[:, :, None] * f
    white = np.einsum("cdij,cdtj->cdti", np.linalg.inv(np.linalg.cholesky(p["Sigma"])), shocks)
    assert follows(white, stats.norm)
    assert abs(np.corrcoef(white.reshape(-1, 2).T)[0, 1]) < 0.04


@pytest.mark.parametrize(
    "options", [{"drift": True, "momentum": True}, {"observation_variance": 0.01, "drift": True}]
)
@pytest.mark.slow
def test_predictions_have_the_density_that_the_log_likelihood_states(options):
    latent = "observation_variance" in options
    fit = ecomar.MAR(two_stocks(latent), **options).fit(draws=10, chains=2, seed=1)
    fitted, observed = unpack(fit), group(fit, "observed_data")["log_biomass"].to_pandas()
    target, times = Posterior.of(fitted.spec, ecomar.Prior()), fitted.spec.timeline.transitions
    drawn = one_step_draws(target, fitted.parameters.take([7] * 3000), np.random.default_rng(1))
    stated = group(fit, "log_likelihood")["log_biomass"][0, 7].to_pandas()
    one = fitted.parameters.take([7])
    run = next(filter_draws(fitted.spec, one))
    mean, covariance = forecast_moments(Observations.of(fitted.spec), run)
    for year, row in observed.iterrows():
        t, seen = times.get_loc(year), row.notna().to_numpy()
        density = stats.multivariate_normal(mean[t, seen], covariance[t][np.ix_(seen, seen)])
        assert density.logpdf(row[seen]) == pytest.approx(stated[year], abs=1e-7)
    white = np.einsum("tij,dtj->dti", np.linalg.inv(np.linalg.cholesky(covariance)), drawn - mean)
    assert np.abs(white.mean(axis=0)).max() < 0.08
    assert np.abs(np.einsum("dti,dtj->tij", white, white) / 3000 - np.eye(2)).max() < 0.11


def test_the_prior_group_has_the_stated_distributions():
    model = ecomar.MAR(two_stocks(), momentum=True, drift=True, observation_variance="estimated")
    prior = group(model.fit(prior=STATED, draws=10, chains=2, seed=1), "prior").isel(chain=0)
    assert follows(prior["B"][:, 0, 0], stats.norm(0.7, 0.3))
    assert follows((prior["B"][:, 0, 1] - 0.05) / prior["link_size"], stats.norm(0, 0.2))
    assert follows(prior["link_size"], stats.halfcauchy(0, 0.5))
    assert follows(prior["D"], stats.truncnorm(-np.inf, 0.4, -0.2, 0.5))
    assert follows(prior["M"], stats.norm(-0.4, 0.5))
    assert follows(prior["drift_sd"], stats.lognorm(0.6, 0, 0.04))
    assert follows(prior["Sigma"][:, 1, 1], stats.invgamma(3, 0, 2 * 0.3**2))
    assert follows(prior["observation_variance"][:, 1], stats.invgamma(1, 0, 0.1 * 0.3**2))


@pytest.mark.parametrize("momentum", [True, False])
def test_a_stable_prior_is_the_normal_one_without_its_unstable_draws(momentum):
    stable = ecomar.Prior(
        self_mean=0.0, self_sd=1.0, momentum_mean=-0.2, momentum_sd=0.7, stable=True
    )
    fit = ecomar.MAR(one_data(), momentum=momentum).fit(prior=stable, draws=10, chains=2, seed=1)
    b, m = np.random.default_rng(2).normal([0, -0.2 * momentum], [1, 0.7 * momentum], (8000, 2)).T
    kept = np.array([np.abs(np.roots([1, -x - y, y])).max() < 1 for x, y in zip(b, m, strict=True)])
    prior = group(fit, "prior")
    for name, values in {"B": b, "M": m}.items():
        assert (
            name not in prior
            or stats.ks_2samp(prior[name].values.ravel(), values[kept]).pvalue > 1e-3
        )


def test_prior_predictions_are_wider_and_a_flat_prior_has_none(posterior, example):
    before, after = (
        group(posterior, f"{n}_predictive")["log_biomass"] for n in ("prior", "posterior")
    )
    assert (before.std(("chain", "draw")) > 4 * after.std(("chain", "draw"))).all()
    flat = ecomar.MAR(example).fit(prior="flat", draws=10, seed=1)
    assert hasattr(flat.inference_data, "posterior_predictive")
    assert not hasattr(flat.inference_data, "prior")
    assert list(ecomar.figures(flat)) == ["data", "interactions"]


def test_a_saved_fit_gives_the_same_predictions(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    again = ecomar.load_fit(tmp_path / "fit.nc")
    for name in ("posterior_predictive", "prior_predictive"):
        assert_allclose(group(again, name)["log_biomass"], group(posterior, name)["log_biomass"])


def loo_pit(data):
    az = arviz_compat.arviz()
    if az.__version__.startswith("0."):
        return np.asarray(az.loo_pit(data, y="log_biomass"))
    return az.loo_pit(data)["log_biomass"].to_numpy()


def test_loo_pit_is_that_of_regressions_without_each_year():
    data = one_data()
    prior = ecomar.Prior(
        self_sd=9.0, fishing_sd=99.0, fishing_nonpositive=False, residual_weight=0.01
    )
    found = loo_pit(ecomar.MAR(data).fit(prior=prior, draws=1000, seed=1).inference_data_for("a"))
    logs = np.log(data.biomass["a"].to_numpy())
    x, y = np.column_stack([np.ones(30), logs[:-1], data.f["a"][:-1]]), logs[1:]
    hat = x @ np.linalg.pinv(x)
    left, room = y - hat @ y, 1 - np.diag(hat)
    variance = (left @ left - left**2 / room) / 28
    assert_allclose(found, stats.t.cdf(left / np.sqrt(variance * room), 28), atol=0.03)


def test_one_stocks_data_leave_out_its_gaps():
    fit = ecomar.MAR(two_stocks(gaps=True), observation_variance=0.0).fit(draws=100, seed=1)
    assert [len(loo_pit(fit.inference_data_for(stock))) for stock in ("cod", "sprat")] == [21, 23]
    sprat = arviz_compat.group(fit.inference_data_for("sprat"), "observed_data")["log_biomass"]
    assert_allclose(np.exp(sprat), fit.model.data.biomass["sprat"].dropna()[1:])
    with pytest.raises(ecomar.InputError, match="Choose from: cod, sprat"):
        fit.inference_data_for("hake")


def test_the_weights_of_a_comparison_maximise_the_stacked_score():
    data = two_stocks()
    fits = {"full": ecomar.MAR(data), "momentum": ecomar.MAR(data, links="none", momentum=True)}
    fits = {name: model.fit(draws=300, seed=1) for name, model in fits.items()}
    table = ecomar.compare(fits).loo
    a, b = (np.exp(arviz_compat.loo(fit.inference_data)[0][-23:]) for fit in fits.values())
    grid = np.linspace(0, 1, 1001)
    best = grid[np.log(grid[:, None] * a + (1 - grid[:, None]) * b).sum(axis=1).argmax()]
    assert_allclose(table.loc[list(fits), "weight"], [best, 1 - best], atol=0.02)
    inside = np.exp(group(fits["full"], "log_likelihood")["log_biomass"]).mean(("chain", "draw"))[
        1:
    ]
    assert table.loc["full", "p_loo"] == pytest.approx(float(np.log(inside / a).sum()))


def test_the_figure_shows_each_stocks_prior_and_posterior(posterior):
    axes = ecomar.figures(posterior)["prior"].axes
    assert [axis.get_ylabel() for axis in axes[::3]] == ["cod", "herring", "sprat"]
    b = group(posterior, "prior")["B"].values[0]
    stationary = np.abs(np.linalg.eigvals(b)).max(axis=1) < 1
    medians = np.median(b[stationary, 1, 1]), posterior.estimates["B"][1, 1]
    for patch, expected in zip(axes[3].patches, medians, strict=True):
        heights, edges, _ = patch.get_data()
        median = np.interp(0.5, heights.cumsum(), edges[1:])
        assert median == pytest.approx(float(expected), abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"observation_variance": 0.0}, {"observation_variance": "estimated", "momentum": True}],
)
def test_the_observed_pymc_model_has_the_likelihood_of_the_kalman_filter(options):
    model = ecomar.MAR(two_stocks(bool(options), years=20), **options)
    built, rng, gaps = model.pymc_model(observed=True), np.random.default_rng(0), []
    names = [
        n
        for n in ("intercept", "B", "D", "M", "Sigma", "observation_variance")
        if n in built.named_vars
    ]
    outputs = [built.observedlogp, *built.replace_rvs_by_values([built[name] for name in names])]
    function = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")
    for _ in range(3):
        point = {k: v + rng.normal(0, 0.05, v.shape) for k, v in built.initial_point().items()}
        density, *values = function(point)
        gaps.append(density - model.given(**dict(zip(names, values, strict=True))).loglik)
    # The filter is conditioned on a first observation that is exact.
    exact_start = options.get("observation_variance") == 0.0
    first = np.log(model.data.biomass.iloc[0]) - spec_of(model.data, **options).level
    assert_allclose(gaps, exact_start * stats.norm.logpdf(first, 0, 10**0.5).sum(), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [None, "shared"])
def test_pymc_draws_the_same_prior_from_the_observed_model(hidden):
    from ecomar.inference.pymc_model import pm

    prior = replace(STATED, stable=True)
    model = ecomar.MAR(
        two_stocks(years=14), momentum=True, drift=True, observation_variance=hidden, prior=prior
    )
    with (built := model.pymc_model(observed=True)):
        drawn = pm.sample_prior_predictive(600, random_seed=1)
    assert not built.potentials
    ours = group(model.fit(draws=10, chains=2, seed=1), "prior")
    for name, values in arviz_compat.group(drawn, "prior").items():
        if name in ours:
            theirs, own = (
                pd.DataFrame(x.values[0].reshape(x.shape[1], -1)) for x in (values, ours[name])
            )
            assert stats.ks_2samp(theirs, own).pvalue.min() > 1e-4, name
    simulated = arviz_compat.group(drawn, "prior_predictive")["log_biomass"]
    assert simulated.shape[2:] == ((28,) if hidden else (12, 2))
    assert np.isfinite(simulated).all()


@pytest.mark.slow
def test_nuts_on_the_observed_model_gives_the_gibbs_posterior():
    from ecomar.inference.pymc_model import pm

    model = ecomar.recommended(one_data())
    with model.pymc_model(observed=True):
        trace = pm.sample(
            600, tune=500, chains=2, cores=1, random_seed=1, progressbar=False, nuts_sampler="pymc"
        )
    gibbs, nuts = model.fit(seed=1).draws, arviz_compat.group(trace, "posterior")
    for name in ("B", "M", "D", "Sigma", "drift_sd"):
        values = nuts[name].values.reshape(2, 600, 1)
        error = values.std() / np.sqrt(mixing.convergence(values)[1][0])
        assert abs(values.mean() - gibbs[name].mean()) < 4.5 * error, name


def test_own_distributions_are_drawn_from_and_a_lost_one_is_said():
    from ecomar.inference.pymc_model import pm

    def drawn(make):
        return prior_parameters(
            Posterior.of(spec_of(one_data()), ecomar.Prior(distributions={"self": make})), 1
        )

    assert follows(drawn(lambda name, shape: pm.Beta(name, 4, 2, shape=shape)).B, stats.beta(4, 2))
    with pytest.warns(ecomar.ModelWarning, match="no draws from the prior"):
        assert drawn(lost_distribution) is None


def test_the_observed_model_refuses_what_it_cannot_draw_from():
    model = ecomar.MAR(one_data())
    with pytest.raises(ecomar.InputError, match="flat prior cannot"):
        model.pymc_model("flat", observed=True)
    with pytest.raises(ecomar.InputError, match="stable=False"):
        model.pymc_model(ecomar.Prior(stable=True, distributions={"self": print}), observed=True)
