import numpy as np
import plain
import pytest
from support import simulate, wide_table

import ecomar
from ecomar.kernels import mixing

ONE_CORE = {"cores": 1}


pytestmark = pytest.mark.slow


def test_pymc_and_gibbs_agree_within_monte_carlo_error(baltic):
    model = ecomar.MAR(baltic)
    fits = [
        model.fit("pymc", draws=500, tune=300, seed=1, pymc_options=ONE_CORE),
        model.fit(seed=1),
    ]
    means, variances = [], []
    for fit in fits:
        columns = [values.to_numpy().reshape(len(values), -1) for values in fit.draws.values()]
        values = np.column_stack([*columns, ecomar.risk(fit).draws])
        _, ess = mixing.convergence(values.reshape(4, -1, values.shape[1]))
        means.append(values.mean(axis=0))
        variances.append(values.var(axis=0) / ess)
    assert (np.abs(means[0] - means[1]) < 4 * np.sqrt(sum(variances))).all()
    assert fits[0].nonstationary_share == pytest.approx(fits[1].nonstationary_share, abs=0.02)
    assert fits[0].inference_data.log_likelihood["log_biomass"].dims == ("chain", "draw", "time")
    assert fits[0].diagnostics["divergences"] == 0
    assert ecomar.assess(fits[0]).verdict().startswith("No F meets alpha = 0.05 once")


def test_user_distributions_give_the_posterior_that_a_grid_gives():
    import pymc as pm

    logs = simulate(np.array([[0.7]]), np.array([[0.04]]), 20, np.random.default_rng(1))
    distributions = {
        "self": lambda name, shape: pm.Beta(name, 2, 6, shape=shape),
        "Sigma": lambda name, shape: pm.Exponential(name, 50.0, shape=shape),
    }
    prior = ecomar.Prior(distributions=distributions, intercept_sd=1000)
    model = ecomar.MAR(ecomar.read_stocks(wide_table(logs)))
    assert {"intercept", "B", "D", "self_effect"} <= set(model.pymc_model(prior).named_vars)
    fit = model.fit(
        "pymc", prior=prior, draws=700, tune=300, chains=2, seed=1, pymc_options=ONE_CORE
    )

    b, variance = np.meshgrid(np.linspace(0, 1, 300), np.linspace(1e-3, 0.2, 300))
    squares = 19 * (logs[1:, 0] - b[..., None] * logs[:-1, 0]).var(axis=-1)
    density = b * (1 - b) ** 5 * variance**-9 * np.exp(-50 * variance - squares / (2 * variance))
    for name, grid in (("B", b), ("Sigma", variance)):
        error = fit.standard_errors[name].item() / np.sqrt(fit.diagnostics["min_ess"])
        assert fit.estimates[name].item() == pytest.approx(
            np.average(grid, weights=density), abs=4 * error
        )


def test_divergences_warn():
    from ecobase.errors import Notes
    from ecomar.fitting.diagnostics import convergence

    with pytest.warns(ecomar.ConvergenceWarning, match="3 divergences"):
        convergence(np.random.default_rng(0).normal(size=(4, 1000, 2)), 3, Notes())


def as_matrix(fit):
    return np.column_stack(
        [values.to_numpy().reshape(len(values), -1) for values in fit.draws.values()]
    )


@pytest.mark.parametrize("hidden", [False, True])
def test_pymc_and_gibbs_agree_on_the_recommended_model(hidden):
    """Three quantiles of every parameter. The hidden case has gaps and an unknown observation error."""
    table = plain.history(25)
    if hidden:
        table = plain.blanked(plain.blanked(table, "a", "ssb", [1990, 2005]), "b", "f", [1995])
    model = ecomar.recommended(
        ecomar.read_stocks(table), observation_variance="shared" if hidden else None
    )
    nuts = model.fit("pymc", draws=400, tune=300, chains=2, seed=1, pymc_options=ONE_CORE)
    gibbs = model.fit(seed=1)
    assert list(nuts.draws) == list(gibbs.draws)
    values = as_matrix(nuts)
    ess = np.minimum(mixing.convergence(values.reshape(2, 400, -1))[1], 800)
    assert ess.min() > 50
    for level in (0.15, 0.5, 0.85):
        share = (values < np.quantile(as_matrix(gibbs), level, axis=0)).mean(axis=0)
        variance = level * (1 - level) * (1 / ess + 1 / gibbs.diagnostics["min_ess"])
        assert (abs(share - level) < 4 * np.sqrt(variance)).all()


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("tune", "`tune=`"), ("random_seed", "`seed=`"), ("var_names", "Leave it out")],
)
def test_an_option_that_the_fit_sets_itself_is_refused(name, remedy):
    with pytest.raises(ecomar.InputError, match=f"cannot set '{name}'.*{remedy}"):
        ecomar.MAR(ecomar.example_data()).fit("pymc", pymc_options={name: 1})
