"""The PyMC model's density against the formula, and what is done with its chains. Nothing is sampled."""

import logging
from contextlib import nullcontext
from types import SimpleNamespace

import footprinted
import hunted
import numpy as np
import pytest
import xarray as xr
from handmade import one_data, one_table, spec_of
from numpy.testing import assert_allclose
from plain import history
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import logit

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.inference.nuts import Nuts
from ecomar.inference.posterior import Posterior
from ecomar.model.drift import drift_root


@pytest.fixture(scope="module")
def nuts():
    from ecomar.inference import nuts, pymc_model

    return SimpleNamespace(pm=pymc_model.pm, model=pymc_model, sampler=nuts)


def as_functions(model, outputs):
    """The log density and these outputs, of all free variables as one vector."""
    values = model.replace_rvs_by_values(outputs)
    function = model.compile_fn(
        [model.logp(), *values],
        inputs=model.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    shapes = {
        value.name: rv.shape.eval(mode="FAST_COMPILE")
        for rv, value in zip(model.free_RVs, model.value_vars, strict=True)
    }
    cuts = np.cumsum([int(np.prod(shape)) for shape in shapes.values()])

    def at(x):
        parts = zip(shapes.items(), np.split(x, cuts[:-1]), strict=True)
        return function({name: part.reshape(shape) for (name, shape), part in parts})

    return at, cuts[-1]


def assert_density(model, outputs, formula):
    """The model's density is the formula's, times the Jacobian of the outputs and a constant."""
    at, size = as_functions(model, outputs)
    gaps = []
    for x in np.random.default_rng(0).normal(0, 0.7, (3, size)):
        jacobian = approx_fprime(x, lambda x: np.concatenate([v.ravel() for v in at(x)[1:]]), 1e-7)
        logp, *values = at(x)
        gaps.append(logp - np.linalg.slogdet(np.atleast_2d(jacobian))[1] - formula(*values))
    assert np.isfinite(gaps).all()
    assert_allclose(gaps, gaps[0], rtol=0, atol=1e-4)


def pilot_of(target, persistence=0.5):
    rng, count = np.random.default_rng(0), target.design.stock_count
    centre = target.design.persisting(np.full(count, persistence)) - target.hyper.nonpositive
    draws = centre + 0.05 * rng.normal(size=(200, len(centre))) + 0.05 * rng.normal(size=(200, 1))
    return {"coefficients": draws, "Sigma": np.tile(0.03 * np.eye(count), (200, 1, 1))}


@pytest.mark.parametrize("shrunk", [False, True])
def test_the_density_is_the_posterior_with_sigma_integrated_out(nuts, shrunk):
    data = ecomar.read_stocks(history(12))
    prior = ecomar.Prior(
        residual_sd=0.2,
        fishing_sd=2,
        interaction_mean=0.1,
        interaction_sd=0.3,
        link_scale=0.4 if shrunk else None,
        stable=shrunk,
    )
    target = Posterior.of(spec_of(data), prior)
    model = nuts.model.build(target, pilot_of(target))
    logs, f = np.log(data.biomass.to_numpy()), data.f.to_numpy()[:-1]

    def formula(intercept, b, d, size=1.0):
        errors = logs[1:] - intercept - logs[:-1] @ b.T - d * f
        growth = intercept + b @ logs.mean(axis=0) + d * f.mean(axis=0) - logs.mean(axis=0)
        assert (d < 0).all()
        return (
            -(11 + 4) / 2 * np.linalg.slogdet(errors.T @ errors + 0.04 * np.eye(2))[1]
            + stats.norm.logpdf([growth, d], 0, 2).sum()
            + stats.norm.logpdf(np.diag(b), 0.6, 0.4).sum()
            + stats.norm.logpdf([b[0, 1], b[1, 0]], 0.1, 0.3 * size).sum()
            + stats.halfcauchy.logpdf(size, scale=0.4).sum()
        )

    names = ["intercept", "B", "D", *["link_size"] * shrunk]
    assert_density(model, [model[name] for name in names], formula)


@pytest.mark.parametrize(("b", "m", "allowed"), [(-0.5, -0.24, True), (-0.5, -0.26, False)])
def test_a_stable_stock_cannot_oscillate_for_ever(nuts, b, m, allowed):
    target = Posterior.of(spec_of(one_data(), momentum=True), ecomar.Prior(stable=True))
    with nuts.pm.Model() as model:
        nuts.model._rule_out_oscillation(target, np.array([0, b, m, -1]))
    assert (np.abs(np.roots([1, -b - m, m])).max() < 1) == allowed
    assert model["stable"].eval(mode="FAST_COMPILE") == (0 if allowed else -np.inf)


def test_a_bounded_coefficient_starts_at_the_pilots_mean_and_stays_below_its_ceiling(nuts):
    pilot = np.array([[-0.3, 0.2], [-0.1, 0.9], [-0.05, 0.7]])
    with nuts.pm.Model() as model:
        values = nuts.model._below(np.array([0.0, 1.0]), pilot)
    at, _ = as_functions(model, [values])
    assert_allclose(at(np.zeros(2))[1], pilot.mean(axis=0))
    assert_allclose(at(np.full(2, -50.0))[1], [0, 1], atol=1e-12)
    assert_allclose(at(np.full(2, 50.0))[1] - at(np.full(2, 51.0))[1], pilot.std(axis=0, ddof=1))


def test_the_free_coefficients_are_whitened_given_the_others(nuts):
    pilot = np.random.default_rng(0).normal(size=(50, 2)) @ [[1, 0.5], [0.3, 1]] + [1, 2]
    with nuts.pm.Model() as model:
        vector = nuts.pm.math.constant(np.array([0.0, 3.1]))
        values = nuts.model._with_the_rest(vector, np.array([False, True]), pilot)
    line = stats.linregress(pilot[:, 1], pilot[:, 0])
    sd = pilot[:, 0].std(ddof=1) * np.sqrt(1 - line.rvalue**2)
    found = as_functions(model, [values])[0](np.array([2.0]))[1]
    assert_allclose(found, [line.intercept + 3.1 * line.slope + 2 * sd, 3.1])


def test_the_drift_has_its_prior(nuts):
    prior = ecomar.Prior(drift_sd=0.1, drift_spread=0.5)
    target = Posterior.of(spec_of(one_data(table=one_table(9)), drift=True), prior)
    residuals, t = np.random.default_rng(0).normal(0, 0.2, (8, 1)), np.arange(8)
    covariance = 0.97 ** np.abs(t[:, None] - t) + 8 * 0.97 ** (t[:, None] + t)
    reach = drift_root(target.drift_autocorrelation)
    assert_allclose(reach @ reach.T, covariance)
    basis = np.linalg.eigh(reach @ reach.T)[1]
    with nuts.pm.Model(coords={"stock": ["a"]}) as model:
        shocks = nuts.model.without_drift(target, residuals, np.array([0.03]))

    def formula(shocks, sd):
        drift = (residuals - basis @ shocks)[:, 0]
        density = stats.multivariate_normal(cov=sd**2 * covariance).logpdf(drift)
        return density + stats.lognorm.logpdf(sd[0], 0.5, scale=0.1)

    assert_density(model, [shocks, model["drift_sd"]], formula)
    _, found, last = as_functions(model, [shocks, model["drift"]])[0](np.zeros(9))
    expected = covariance @ np.linalg.solve(covariance + 0.03 * np.eye(8), residuals)
    assert_allclose(residuals - basis @ found, expected)
    assert_allclose(last, expected[-1])


@pytest.mark.parametrize("momentum", [False, True])
def test_true_biomass_has_the_density_of_its_observations_and_its_start(nuts, momentum):
    table = one_table(10)
    table.loc[4, "ssb"] = np.nan
    spec = spec_of(one_data(table=table), observation_variance="shared", momentum=momentum)
    target = Posterior.of(spec, ecomar.Prior(residual_sd=0.2))
    with nuts.pm.Model(coords={"stock": ["a"]}) as model:
        response, regressors = nuts.model.hidden_series(target, pilot_of(target))
    observed = np.log(table["ssb"]) - np.log(table["ssb"]).mean()

    def formula(response, first, variance):
        logs = np.r_[first[0], response[:, 0]]
        return (
            np.nansum(stats.norm.logpdf(observed, logs, variance**0.5))
            + stats.norm.logpdf(first[0], 0, 10**0.5)
            + stats.norm.logpdf(first[1:], 0, spec.usual_change).sum()
            + stats.invgamma.logpdf(variance[0], nuts.model.NOISE_PRIOR_SHAPE, scale=0.004)
        )

    outputs = [response, regressors[0, 1 : 2 + momentum], model["observation_variance"]]
    assert_density(model, outputs, formula)


def scripted(nuts, monkeypatch, pilot_b, chain_b, options=None, **model):
    """`sample`, with PyMC's chains given. Also gives what PyMC was asked for."""
    target, asked = Posterior.of(spec_of(one_data(), **model), ecomar.Prior()), {}

    def coefficients(b):
        return np.multiply.outer(b, target.design.persisting(np.ones(1)))

    def sample(**arguments):
        asked.update(arguments)
        shape, dims = np.shape(chain_b), ("chain", "draw")
        posterior = {
            "coefficients": ((*dims, "k"), coefficients(chain_b)),
            "scatter": ((*dims, "i", "j"), np.full((*shape, 1, 1), 0.93)),
        }
        diverging = np.tile(np.arange(shape[1]) < 2, (shape[0], 1))
        return {
            "posterior": xr.Dataset(posterior),
            "sample_stats": xr.Dataset({"diverging": (dims, diverging)}),
        }

    built = nullcontext()
    built.named_vars = ["coefficients", "scatter"]
    monkeypatch.setattr(nuts.model, "pilot_run", lambda _: {"coefficients": coefficients(pilot_b)})
    monkeypatch.setattr(nuts.model, "build", lambda *_: built)
    monkeypatch.setattr(nuts.pm, "sample", sample)
    found = nuts.sampler.sample(target, Nuts(seed=1, draws=200, chains=2), False, options or {})
    return found, asked


def chains(*stable, length=400):
    return np.where(np.arange(length) < np.array(stable)[:, None], 0.5, 1.5)


def test_pymc_is_asked_for_spare_draws_and_its_stationary_ones_are_kept(nuts, monkeypatch):
    found, asked = scripted(nuts, monkeypatch, [0.5, 1.5], chains(150, 350))
    assert (asked["draws"], asked["var_names"]) == (420, ["coefficients", "scatter"])
    assert "target_accept" not in asked
    assert (found.settings, found.divergences) == ({"draws": 150}, 4)
    assert found.nonstationary_share == 3 / 8
    assert_allclose(found.parameters.B.ravel(), np.full(300, 0.5))
    sigma = stats.invgamma((30 + 3) / 2, scale=0.93 / 2)
    assert stats.kstest(found.parameters.Sigma.ravel(), sigma.cdf).pvalue > 0.001


def test_a_model_with_momentum_keeps_all_of_pymcs_draws(nuts, monkeypatch):
    found, asked = scripted(nuts, monkeypatch, [1.5], chains(5, 5), momentum=True)
    assert (asked["draws"], found.parameters.size) == (200, 400)


def test_a_hidden_state_gets_smaller_steps_unless_the_user_says_otherwise(nuts, monkeypatch):
    def asked(options):
        stable = chains(10, 10, length=10)
        return scripted(nuts, monkeypatch, [0.5], stable, options, observation_variance=0.01)[1]

    assert asked({})["target_accept"] == 0.9
    assert asked({"target_accept": 0.99})["target_accept"] == 0.99
    assert "target_accept" not in asked({"nuts": {}})


def test_pymc_gives_up_on_too_few_stationary_draws(nuts, monkeypatch):
    scripted(nuts, monkeypatch, chains(2, length=100)[0], chains(10, 11))
    with pytest.raises(ecomar.NonStationaryError, match=r": 98\.1% of"):
        scripted(nuts, monkeypatch, chains(19, length=1000)[0], chains(10, 10))
    with pytest.raises(ecomar.NonStationaryError, match=r": 97\.5% of"):
        scripted(nuts, monkeypatch, [0.5], chains(9, 11))


def test_a_users_priors_replace_the_normal_ones_and_sigma_is_then_a_variable(nuts):
    table = one_table(12, temp=np.sin(np.arange(12)))
    data = one_data(table=table.drop(columns="temp"), covariates=table[["year", "temp"]])
    distributions = {
        "self": lambda name, shape: nuts.pm.Beta(name, 4, 2, shape=shape),
        "covariate": lambda name, shape: nuts.pm.Laplace(name, 0, 0.5, shape=shape),
        "Sigma": lambda name, shape: nuts.pm.Exponential(name, 5.0, shape=shape),
    }
    prior = ecomar.Prior(distributions=distributions, intercept_sd=1e6, fishing_sd=2, stable=True)
    target = Posterior.of(spec_of(data, momentum=True), prior)
    model = nuts.model.build(target, pilot_of(target))
    logs, f, temp = np.log(table["ssb"].to_numpy()), table["f"].to_numpy(), table["temp"].to_numpy()

    def formula(*values):
        a, b, m, c, d, variance = (value.item() for value in values)
        mean = a + b * logs[1:-1] + m * np.diff(logs[:-1]) + c * temp[2:] + d * f[1:-1]
        return (
            stats.norm.logpdf(logs[2:], mean, variance**0.5).sum()
            + stats.beta.logpdf(b, 4, 2)
            + stats.laplace.logpdf(c, 0, 0.5)
            + stats.norm.logpdf([m, d], [0.2, 0], [0.25, 2]).sum()
            - 5 * variance
        )

    assert "stable" in model.named_vars
    assert_density(
        model, [model[name] for name in ("intercept", "B", "M", "C", "D", "Sigma")], formula
    )


def test_pymcs_commentary_is_silenced_only_while_it_samples(nuts, caplog):
    logger = logging.getLogger("pymc")
    with caplog.at_level(logging.INFO, "pymc"):
        with nuts.sampler._quiet():
            assert not logger.isEnabledFor(logging.WARNING)
        assert logger.isEnabledFor(logging.INFO)


@pytest.mark.parametrize("observed", [False, True])
def test_both_footprints_give_the_residuals_and_priors_of_the_manual(nuts, observed):
    from ecomar.inference.pymc_observed import build_observed

    series = footprinted.data(history(14), spawning=(0.3, 0))
    spec = unpack(hunted.known(series)).spec
    target = Posterior.of(spec, ecomar.Prior())
    model = build_observed(target) if observed else nuts.model.build(target, pilot_of(target))
    names = ["intercept", "B", "M", "D", "fading", "G", "predation_fading"]
    last = (
        model["log_biomass"].owner.op.dist_params(model["log_biomass"].owner)[0]
        if observed
        else model["scatter"]
    )
    at, size = as_functions(model, [*(model[name] for name in names), last])
    *values, found = at(np.random.default_rng(0).normal(0, 0.3, size))[1:]
    given = dict(zip(names, values, strict=True))
    fitted = unpack(hunted.known(series, **given))
    residuals = fitted.spec.design.residuals_at(fitted.parameters)[0]
    if observed:
        assert_allclose(np.log(series.biomass)[2:] - found, residuals, atol=1e-9)
    else:
        assert_allclose(found, residuals.T @ residuals + target.hyper.scale, atol=1e-9)
    raw = {name: np.array([1.0, -2.0]) for name in ("fading", "predation_fading")}
    for (name, z), prior in zip(raw.items(), (spec.fishing_footprint, spec.predation), strict=True):
        fading = model[name].eval({model[f"{name}_raw"]: z}, mode="FAST_COMPILE")
        assert_allclose(logit(fading), prior.fading_logit + z * prior.fading_spread)
    mean, g = spec.predation.effect, np.array([-0.3, -1.2])
    sd = mean * spec.predation.effect_spread
    density = nuts.pm.logp(model["G_of_prey"], g).eval(mode="FAST_COMPILE")
    assert_allclose(density, stats.truncnorm.logpdf(g, -np.inf, mean / sd, -mean, sd))
