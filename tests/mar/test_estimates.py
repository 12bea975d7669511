"""Estimators' settings, limits and summaries, and the refusal of data that identify nothing."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from handmade import (
    ONE,
    at_levels,
    monthly,
    noted,
    one_data,
    one_stock,
    one_table,
    repeated,
    spec_of,
)
from numpy.testing import assert_allclose
from plain import TRUTH, blanked, history, known, said
from scipy.stats import multivariate_normal, norm
from statsmodels.regression.linear_model import OLS

import ecomar
from ecobase.errors import Notes
from ecomar.fitting.fit import unpack
from ecomar.inference import gibbs, maximum_likelihood, posterior
from ecomar.inference.methods import choose
from ecomar.inference.posterior import Posterior, noise_scales, unconstrained_fishing
from ecomar.model import design as identify
from ecomar.model import hyperparameters as hyper
from ecomar.model import observation


def regression(table):
    logs = np.log(table["ssb"].to_numpy())
    return OLS(logs[1:], np.c_[np.ones(len(logs) - 1), logs[:-1], table["f"][:-1]]).fit()


@pytest.mark.parametrize(
    ("method", "lengths"),
    [
        ("gibbs", {"draws": 2000, "tune": 200, "chains": 4, "prior": "default"}),
        ("pymc", {"draws": 2000, "tune": 300, "chains": 4, "prior": "default"}),
        ("bootstrap", {"draws": 1000}),
    ],
)
def test_the_default_lengths_are_those_that_fit_documents(method, lengths):
    assert choose(method, 5, {}, ecomar.Prior()).settings() == {**lengths, "seed": 5}


@pytest.mark.parametrize(
    ("method", "name", "least", "most"),
    [
        ("gibbs", "draws", 10, 10**6),
        ("gibbs", "tune", 0, 10**6),
        ("gibbs", "chains", 2, 64),
        ("bootstrap", "draws", 10, 10**6),
    ],
)
def test_lengths_are_accepted_up_to_their_limits(method, name, least, most):
    for value in (least, most):
        assert choose(method, 1, {name: value}, None).settings()[name] == value
    for value in (least - 1, most + 1):
        with pytest.raises(ecomar.InputError, match=name):
            choose(method, 1, {name: value}, None)


def test_a_refusal_names_the_methods_that_take_the_option():
    with pytest.raises(
        ecomar.InputError, match=r"`tune=`, so leave that out, or use the method gibbs or pymc\.$"
    ):
        ecomar.MAR(one_data()).fit("gls", tune=5)


def test_a_pymc_fit_is_refitted_by_gibbs_unless_its_prior_is_not_conjugate():
    own = ecomar.Prior(distributions={"self": print})
    assert choose("pymc", 1, {}, ecomar.Prior()).for_refits(50).name == "gibbs"
    again = choose("pymc", 1, {}, own).for_refits(50)
    assert (again.name, again.draws) == ("pymc", 50)


def test_the_fishing_lag_runs_from_0_to_50():
    assert ecomar.MAR(one_data(), fishing_lag=50).fishing_lag == 50
    with pytest.raises(ecomar.InputError, match="fishing_lag"):
        ecomar.MAR(one_data(), fishing_lag=51)


def scripted_bootstrap(monkeypatch, stable, unstable, failed, **options):
    b = [0.5] * stable + [1.5] * unstable + [0.5] * failed
    model = ecomar.MAR(one_data(), **options)
    one = model.given(**ONE, **({"M": [0.0]} if options else {}))
    found = unpack(repeated(one, B=b)).parameters._asdict()
    found["converged"] = np.arange(len(b)) < stable + unstable
    monkeypatch.setattr(maximum_likelihood, "run_replicates", lambda *_, **__: found)
    return model.fit("bootstrap", draws=len(b), seed=1)


def test_the_bootstrap_keeps_the_refits_that_converged_and_are_stationary(monkeypatch):
    fit = scripted_bootstrap(monkeypatch, 10, 6, 3)
    assert (fit.draws.sizes["draw"], fit.nonstationary_share) == (10, 6 / 16)
    assert "3 of 19 bootstrap refits did not converge" in said(fit)
    fit = scripted_bootstrap(monkeypatch, 10, 6, 0, momentum=True)
    assert fit.draws.sizes["draw"] == 16
    assert "counts in projections only" in said(fit)
    assert "did not converge" not in said(fit)
    with pytest.raises(ecomar.FitError, match="Fewer than 10"):
        scripted_bootstrap(monkeypatch, 9, 6, 3)


def test_a_refit_that_fails_is_counted_and_left_out(monkeypatch):
    solve, calls = maximum_likelihood.solve_gls, []

    def failing(design):
        calls.append(1)
        if len(calls) == 3:
            raise ecomar.FitError("No.")
        return solve(design)

    monkeypatch.setattr(maximum_likelihood, "solve_gls", failing)
    fit = ecomar.MAR(one_data()).fit("bootstrap", draws=12, seed=1)
    assert fit.draws.sizes["draw"] == 11
    assert "1 of 12 bootstrap refits" in said(fit)


def scripted_chains(monkeypatch, one_in, draws, **options):
    """Chains of which one draw in so many is stationary."""
    target = Posterior.of(spec_of(one_data(), **options), ecomar.Prior())

    def stepper(target, rng):
        def advance(steps):
            b = np.where(np.arange(steps) % one_in == 0, 0.5, 1.5)
            made = [target.design.persisting(np.array([value])) for value in b]
            return {"coefficients": np.reshape(made, (steps, len(target.hyper.mean)))}

        return advance

    monkeypatch.setattr(gibbs, "stepper", stepper)
    return gibbs.Gibbs(seed=1, draws=draws, chains=2, tune=0).run_chains(target, False)


def test_the_sampler_conditions_on_stationarity_down_to_one_draw_in_fifty(monkeypatch):
    chains, share = scripted_chains(monkeypatch, 50, 50)
    assert share == pytest.approx(0.98)
    assert_allclose([chain["coefficients"][:, 1] for chain in chains], np.full((2, 50), 0.5))
    with pytest.raises(ecomar.NonStationaryError, match=r": 98\.0% of the posterior"):
        scripted_chains(monkeypatch, 51, 51)
    chains, share = scripted_chains(monkeypatch, 4, 20, momentum=True)
    assert (share, chains[0]["coefficients"][:, 1].mean()) == (0.75, 1.25)


def test_stationarity_is_judged_for_each_chain_and_draw():
    target = Posterior.of(spec_of(one_data()), None)
    coefficients = np.zeros((2, 4, 3))
    coefficients[:, :, 1] = b = np.array([[0.5, 1.1, -0.9, 0], [-1.1, 0.99, 1.0, 0.2]])
    assert target.stationary(coefficients).tolist() == (np.abs(b) < 1).tolist()


def test_the_drift_starts_afresh_after_a_gap():
    table = one_table(14).query("year != 1986")
    memory = Posterior.of(
        spec_of(one_data(table=table), drift=True), ecomar.Prior()
    ).drift_autocorrelation
    assert_allclose(memory, [np.nan, *[0.97] * 3, np.nan, *[0.97] * 6])


def test_a_posteriors_summary_and_likelihoods_follow_from_its_draws():
    table = one_table()
    prior = ecomar.Prior(noise_change=0.3)
    fit = ecomar.MAR(one_data()).fit(draws=500, chains=2, seed=1, prior=prior)
    b, logs = fit.draws["B"].to_numpy().ravel(), np.log(table["ssb"].to_numpy())
    expected = [b.mean(), b.std(ddof=1), *np.quantile(b, [0.05, 0.95])]
    assert_allclose(fit.summary().loc[("B", "a", "a")], expected)

    def densities(draws):
        a, b, d, s = (draws[name].to_numpy().reshape(-1, 1) for name in ONE)
        return norm.logpdf(logs[1:], a + b * logs[:-1] + d * table["f"].to_numpy()[:-1], s**0.5)

    groups = unpack(fit).groups
    assert_allclose(
        groups["log_likelihood"]["log_biomass"], densities(fit.draws).reshape(2, 500, 30)
    )
    assert_allclose(groups["observed_data"]["log_biomass"][:, 0], logs[1:])
    assert fit.loglik == pytest.approx(densities(fit.estimates).sum())
    factors = np.log(fit.draws["noise_factor"].to_numpy())
    assert_allclose([factors.mean(), factors.std()], [0, 0.3], atol=0.03)


@pytest.mark.parametrize("method", ["gls", "ml"])
def test_the_summary_of_one_stock_is_that_of_least_squares(method):
    fit, ols = ecomar.MAR(one_data()).fit(method), regression(one_table())
    variance = ols.ssr / 30
    estimate = np.r_[ols.params, variance]
    se = np.r_[ols.bse * np.sqrt(27 / 30), variance * np.sqrt(2 / 30)]
    for table, z in ((fit.summary(), norm.ppf(0.95)), (fit.summary(0.5), norm.ppf(0.75))):
        ends = np.c_[estimate - z * se, estimate + z * se]
        ends[-1] = variance * (1 + np.array([-z, z]) / np.sqrt(60)) ** 2  # that of its root
        assert_allclose(table, np.c_[estimate, se, ends], rtol=1e-4)
    assert fit.summary().index.tolist() == [
        ("intercept", "a", ""),
        ("B", "a", "a"),
        ("D", "a", ""),
        ("Sigma", "a", "a"),
    ]
    record = fit.to_dict()["fit"]
    assert (record["transitions"], record["transitions_left_out"], record["C"]) == (30, 0, [[]])
    assert_allclose([record["spectral_radius"], *record["D_se"]], [estimate[1], se[2]], rtol=1e-4)
    assert "Sigma_se" not in record
    assert "singular" not in said(fit)


def test_two_draws_are_summarised_by_their_quantiles_and_mean_radius():
    fit = repeated(one_stock(), B=[0.2, 0.6])
    assert_allclose(
        fit.summary(0.5).loc[("B", "a", "a"), ["estimate", "lower", "upper"]], [0.4, 0.3, 0.5]
    )
    assert fit.to_dict()["fit"]["spectral_radius"] == pytest.approx(0.4)


def test_given_parameters_have_their_likelihood_and_no_errors():
    fit = known()
    logs, f = np.log(fit.model.data.biomass.to_numpy()), fit.model.data.f.to_numpy()
    errors = logs[1:] - TRUTH["intercept"] - logs[:-1] @ TRUTH["B"].T - TRUTH["D"] * f[:-1]
    assert fit.loglik == pytest.approx(multivariate_normal(cov=TRUTH["Sigma"]).logpdf(errors).sum())
    assert not fit.summary()["se"].any()
    assert_allclose(fit.states["mean"], logs)
    assert_allclose(fit.states["sd"], 0, atol=1e-6)
    for sigma in ([[1, 1.1], [1.1, 1]], [[1, 0.1], [0.2, 1]]):
        with pytest.raises(ecomar.InputError, match="positive definite"):
            known(Sigma=sigma)
    with pytest.raises(ecomar.InputError, match="must be finite"):
        known(D=[-1, np.nan])


def test_given_variances_may_be_zero_but_no_less():
    model = ecomar.MAR(ecomar.read_stocks(history()), drift=True)
    assert np.isfinite(model.given(**TRUTH, drift_sd=[0, 0.1]).loglik)
    with pytest.raises(ecomar.InputError, match="drift_sd must be at least 0"):
        model.given(**TRUTH, drift_sd=[-0.01, 0.1])


def test_a_hidden_state_adds_the_spread_between_draws_to_that_within():
    table = one_table()
    table.loc[10, "ssb"] = np.nan
    fit = ecomar.MAR(one_data(table=table), observation_variance=0).given(**{**ONE, "B": [[0.0]]})
    states = repeated(fit, intercept=[6.5, 6.9]).states.loc[1991]
    assert_allclose(states, [6.7 - table["f"][9], np.sqrt(0.03 + 0.2**2)])


@pytest.mark.parametrize(("least", "flat"), [(1.1e-7, False), (0.9e-7, True)])
def test_a_flat_likelihood_gives_no_standard_errors(least, flat):
    p = unpack(one_stock()).parameters
    likelihood = SimpleNamespace(
        information=lambda x: 4 * np.diag([1, least]),
        parameters=lambda x: p._replace(D=p.D + 3 * x[0]),
    )
    notes = Notes()
    errors = maximum_likelihood._standard_errors(likelihood, np.zeros(2), notes)
    assert_allclose(errors.D, np.nan if flat else 1.5)
    assert len(list(notes)) == flat


def test_too_much_observation_error_leaves_no_process_noise():
    assert "Sigma is singular" in said(ecomar.MAR(one_data(), observation_variance=0.5).fit("ml"))
    assert "singular" not in said(ecomar.MAR(one_data(), observation_variance=0.001).fit("ml"))


@pytest.mark.parametrize(("slope", "converged"), [(0.009, True), (-0.011, False)])
def test_the_best_start_wins_and_must_be_level(monkeypatch, slope, converged):
    def minimize(function, start, **_):
        return SimpleNamespace(x=start, fun=start, jac=np.array([0, slope]))

    monkeypatch.setattr(maximum_likelihood, "minimize", minimize)
    assert maximum_likelihood.maximise(None, [3.0, 1.0, 2.0]) == (1, -1, converged)


def test_a_start_has_its_persistence_and_splits_the_noise():
    spec, sd = (
        spec_of(ecomar.read_stocks(history()), observation_variance="shared"),
        np.array([2.0, 3]),
    )
    likelihood = maximum_likelihood.Likelihood(
        maximum_likelihood.StateSpace.of(spec, spec.design), sd
    )
    start = likelihood.parameters(likelihood.start(0.7, 0.25))
    assert_allclose([start.B[0], start.Sigma[0]], [0.7 * np.eye(2), 0.75 * np.diag(sd**2)])
    assert_allclose(start.observation_variance, [[1, 1]])


@pytest.mark.parametrize("stable", [False, True])
def test_the_free_fishing_effect_is_the_conjugate_regression(stable):
    table = one_table()
    prior = ecomar.Prior(stable=stable, fishing_mean=-0.5, fishing_sd=0.7)
    target = Posterior.of(spec_of(one_data()), prior)
    logs, f = np.log(table["ssb"].to_numpy()), table["f"].to_numpy()[:-1]
    logs = logs - logs.mean()
    x = np.c_[np.ones(30), logs[:-1], f - f.mean()]
    # One stock at a time, D has a vague prior in place of its own.
    mean = np.array([0, 0.6, 0 if stable else -0.5])
    precision = np.array([2, 0.4, np.mean(f**2) ** -0.5 if stable else 0.7]) ** -2
    covariance = np.linalg.inv(x.T @ x / 0.03 + np.diag(precision))
    expected = covariance[2] @ (x.T @ logs[1:] / 0.03 + precision * mean), covariance[2, 2] ** 0.5
    found = unconstrained_fishing(
        target, unpack(repeated(one_stock(), Sigma=[0.02, 0.04])).parameters
    )
    assert_allclose(found[:, 0], expected)


def test_the_free_fishing_effect_allows_for_drift_and_shrunk_links():
    data = ecomar.read_stocks(history(20))
    model = ecomar.MAR(data, drift=True)
    target = Posterior.of(
        spec_of(data, drift=True), ecomar.Prior(link_scale=0.1, interaction_sd=0.5)
    )
    p = unpack(model.given(**TRUTH, drift_sd=[0.05, 0.08])).parameters
    found = unconstrained_fishing(target, p._replace(link_size=np.array([[0.3]])))
    logs, f, t = np.log(data.biomass.to_numpy()), data.f["b"].to_numpy()[:-1], np.arange(19)
    logs = logs - logs.mean(axis=0)
    x = np.c_[np.ones(19), logs[:-1], f - f.mean()]
    drift = 0.97 ** np.abs(t[:, None] - t) + 8 * 0.97 ** (t[:, None] + t)
    weights = np.linalg.inv(0.01 * np.eye(19) + 0.08**2 * drift)
    precision = np.array([2, 0.15, 0.4, np.mean(f**2) ** -0.5]) ** -2
    covariance = np.linalg.inv(x.T @ weights @ x + np.diag(precision))
    mean = covariance[3] @ (x.T @ weights @ logs[1:, 1] + precision * [0, 0, 0.6, 0])
    assert_allclose(found[:, 1], [mean, covariance[3, 3] ** 0.5])


@pytest.mark.parametrize(("setting", "expected"), [("estimated", [0.9, 0.4]), ("shared", [0.4])])
def test_an_observation_variances_prior_scale_is_a_tenth_of_the_noise(setting, expected):
    spec = spec_of(ecomar.read_stocks(history()), observation_variance=setting)
    prior = ecomar.Prior(residual_sd=[3, 2], residual_weight=5)
    assert_allclose(noise_scales(Posterior.of(spec, prior)), expected)


@pytest.mark.parametrize("recent", [0.5, 0.01])
def test_a_relative_prior_goes_by_the_last_ten_years_f_but_at_least_half_the_mean(recent):
    table = one_table()
    table.loc[20:, "f"] *= recent / 0.4
    spec, f = spec_of(one_data(table=table), drift=True), table["f"][:30]
    prior = ecomar.Prior(relative=True, fishing_mean=-1, fishing_sd=0.5, drift_sd=3)
    found = hyper.hyperparameters(prior, spec, spec.design)
    change = np.sqrt(np.mean(np.diff(np.log(table["ssb"])) ** 2))
    unit = change / (f[20:].mean() if recent > 0.1 else f.mean() / 2)
    assert_allclose(found.mean, [0, 0.6, -unit])
    assert_allclose(found.precision**-0.5, [2 * change, 0.4, 0.5 * unit])
    assert_allclose(found.drift, 3 * change)


@pytest.mark.parametrize("relative", [False, True])
def test_the_default_scales_of_momentum_drift_and_fishing(relative):
    spec = spec_of(one_data(), drift=True, momentum=True)
    found = hyper.hyperparameters(
        ecomar.Prior(relative=relative, residual_sd=0.3), spec, spec.design
    )
    assert_allclose(found.mean, [0, 0.6, 0.2, 0])
    assert_allclose(found.precision[1:], [0.4**-2, 0.25**-2, np.mean(one_table()["f"][1:30] ** 2)])
    assert_allclose(found.drift, 1.4 * 0.3)


@pytest.mark.parametrize("link_scale", [None, 0.1])
def test_a_wider_prior_widens_every_effect_and_nothing_else(link_scale):
    covariates = pd.DataFrame({"year": range(1981, 2021), "temp": np.sin(np.arange(40))})
    spec = spec_of(ecomar.read_stocks(history(), covariates=covariates), momentum=True)
    prior = ecomar.Prior(link_scale=link_scale)
    wider = hyper.widen_prior(prior, 3, spec)
    before, after = (hyper.hyperparameters(p, spec, spec.design) for p in (prior, wider))
    unchanged = spec.design.in_block("intercept") | before.shrunk
    assert_allclose(before.precision / after.precision, np.where(unchanged, 1, 9))
    assert wider.link_scale == (link_scale and 3 * link_scale)
    assert wider.drift_spread == pytest.approx(2.4)


@pytest.mark.parametrize(
    "options",
    [
        {"residual_weight": 0},
        {"drift_spread": 0},
        {"link_scale": 0},
        {"noise_change": -0.01},
        {"noise_change": 2.01},
        {"distributions": {"self": 1}},
        {"distributions": {"selfs": print}},
    ],
)
def test_an_impossible_prior_is_refused(options):
    with pytest.raises(ecomar.InputError, match=next(iter(options))):
        ecomar.Prior(**options)


@pytest.mark.parametrize("name", ["self_sd", "interaction_sd"])
def test_a_priors_standard_deviations_must_be_positive(name):
    with pytest.raises(ecomar.InputError, match=name):
        Posterior.of(spec_of(ecomar.read_stocks(history())), ecomar.Prior(**{name: 0}))


@pytest.mark.parametrize("pairs", [5, 6])
def test_a_stocks_own_noise_needs_six_pairs_for_a_regression(pairs):
    table = one_table()
    table.loc[(table.index > pairs) & ((table.index - pairs) % 2 == 1), "ssb"] = np.nan
    spec = spec_of(one_data(table=table), observation_variance=0.01)
    expected = regression(table[:7]).scale ** 0.5 if pairs == 6 else np.log(table["ssb"][1:]).std()
    assert hyper.own_residual_sd(spec.design, ["a"]) == pytest.approx(expected)


def test_only_the_columns_that_depend_on_each_other_are_named():
    x = np.random.default_rng(0).normal(size=(20, 4))
    assert identify.dependent_columns(
        np.c_[x[:, :3], 5 + x[:, 0] - 0.01 * x[:, 2]] * [1e-9, 1, 1e9, 1]
    ) == [0, 2, 3]
    assert identify.dependent_columns(np.c_[x[:, :3], x[:, 0] + 1e-5 * x[:, 3]]) == []


def test_the_likelihood_is_bounded_from_the_regressors_plus_the_stocks():
    design = spec_of(ecomar.read_stocks(history())).design

    def check(steps):
        short = replace(
            design, response=design.response[:steps], regressors=design.regressors[:steps]
        )
        identify.check_bounded(short, ["a", "b"], "GLS")

    check(7)
    with pytest.raises(ecomar.FitError, match=r"transitions \(6\).*\(5 \+ 2 = 7\)"):
        check(6)


def test_a_series_that_follows_exactly_is_named():
    design = spec_of(ecomar.read_stocks(history())).design
    response = np.c_[design.response[:, 0], 3 + 1e-6 * design.regressors[:, 1]]
    with pytest.raises(ecomar.FitError, match="biomass of b follows exactly"):
        identify.check_bounded(replace(design, response=response), ["a", "b"], "GLS")


def test_maximum_likelihood_needs_an_observation_more_than_a_stocks_parameters():
    design = spec_of(ecomar.read_stocks(history())).design

    def check(seen):
        response = design.response.copy()
        response[seen:, 1] = np.nan
        identify.check_observed(replace(design, response=response), ["a", "b"])

    check(7)
    with pytest.raises(ecomar.FitError, match="b has 6 after its first, and its parameters need 7"):
        check(6)


@pytest.mark.parametrize(
    ("column", "remedy"),
    [("f", "F of a never.*Leave that F blank"), ("temp", "temp never.*Leave it out")],
)
def test_a_series_that_never_varies_gets_its_remedy(column, remedy):
    table = one_table(temp=np.sin(np.arange(31))).assign(**{column: 0.3})
    with pytest.raises(ecomar.InputError, match=remedy):
        ecomar.MAR(
            one_data(table=table.drop(columns="temp"), covariates=table[["year", "temp"]])
        ).fit("gls")


def test_missing_intervals_are_the_median_width_or_exact():
    table = history(12)
    sd = np.r_[np.nan, np.linspace(0.1, 0.3, 11) ** 2, np.full(12, np.nan)]
    reach = np.exp(norm.ppf(0.975) * sd)
    table = table.assign(low_ssb=table["ssb"] / reach, high_ssb=table["ssb"] * reach)
    data = ecomar.read_stocks(table)
    expected = np.c_[np.r_[0.04, sd[1:12]] ** 2, np.zeros(12)]
    assert_allclose(observation.fixed_variances("intervals", data), expected, rtol=1e-4)
    text = noted(observation.as_setting, "intervals", data)
    assert "No intervals are given for b," in text
    assert "Some intervals are missing for a;" in text
    unseen = ecomar.read_stocks(blanked(table, "a", "ssb", [1981]))
    assert "Some intervals" not in noted(observation.as_setting, "intervals", unseen)


def test_thinning_spreads_from_the_first_draw_to_the_last():
    p = unpack(at_levels(2 * np.arange(11.0))).parameters
    assert p.thinned(4).intercept.ravel().tolist() == [0, 3, 7, 10]
    assert p.thinned(50).size == 11


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_whether_a_series_follows_exactly_does_not_depend_on_its_size(size):
    design = spec_of(ecomar.read_stocks(history())).design
    scaled = replace(design, response=size * design.response, regressors=design.regressors / size)
    identify.check_bounded(scaled, ["a", "b"], "GLS")


def test_only_the_flat_prior_needs_a_bounded_likelihood():
    table = pd.concat([one_table(9, seed=k).assign(stock=name) for k, name in enumerate("abc")])
    spec = spec_of(ecomar.read_stocks(table))
    Posterior.of(spec, ecomar.Prior())
    with pytest.raises(ecomar.FitError, match="The flat prior cannot be used"):
        Posterior.of(spec, None)


def test_arviz_gets_years_as_numbers_and_months_as_text():
    assert posterior.time_labels(spec_of(one_data())).tolist() == list(range(1982, 2012))
    assert posterior.time_labels(spec_of(ecomar.read_stocks(monthly(1))))[0] == "1990-02"
