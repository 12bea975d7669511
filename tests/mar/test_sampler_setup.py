"""What the samplers are given for the footprints, and what is added to their draws. No chain is run."""

import footprinted
import hunted
import numpy as np
import plain
import pytest
from handmade import spec_of
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.inference import stockwise
from ecomar.inference.posterior import Posterior, assemble
from ecomar.inference.predictive import draw_prior


@pytest.fixture(scope="module")
def series():
    return footprinted.data()


@pytest.fixture(scope="module")
def target(series):
    return Posterior.of(
        unpack(hunted.known(series, hunted.diets(series, cv=0.6))).spec, ecomar.Prior()
    )


@pytest.fixture(scope="module")
def chain(target):
    return draw_prior(target, 2000, np.random.default_rng(0))


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-4


@pytest.mark.parametrize("name", ["fading", "predation_fading"])
@pytest.mark.parametrize("value", [-0.01, 1.0])
def test_one_fading_outside_its_range_is_refused(series, name, value):
    with pytest.raises(ecomar.InputError, match=f"^{name} must be at least 0, and below 1"):
        hunted.known(series, **{name: [0.5, value]})


def test_a_fading_may_be_zero_or_nearly_one(series):
    assert_allclose(hunted.known(series, fading=[0, 0.99]).draws["fading"], [[0, 0.99]])


def test_only_a_plain_model_is_sampled_jointly_and_a_flat_prior_drops_the_footprints(series):
    spec = spec_of(series, footprint=True)
    assert Posterior.of(spec, ecomar.Prior()).stockwise
    assert Posterior.of(spec_of(series, drift=True), ecomar.Prior()).stockwise
    for joint in (Posterior.of(spec, None), Posterior.of(spec_of(series), ecomar.Prior())):
        assert not joint.stockwise
        assert joint.fishing is None
        assert joint.predation is None


def test_the_prior_of_predation_is_a_normal_cut_at_zero_and_a_logit_normal(target, chain):
    known = target.spec.predation
    assert target.fishing.ceiling == target.predation.ceiling == 0
    for k in range(2):
        mean, sd = -known.effect[k], known.effect[k] * known.effect_spread[k]
        assert follows(chain["G"][:, k], stats.truncnorm(-np.inf, -mean / sd, mean, sd))
        for name, prior in [("predation_fading", known), ("fading", target.spec.fishing_footprint)]:
            normal = stats.norm(prior.fading_logit[k], prior.fading_spread[k])
            assert follows(logit(chain[name][:, k]), normal)


def test_future_effects_have_lognormal_factors_with_a_median_of_one(target, chain):
    p, spec = target.parameters([chain], 1), target.spec
    assert_allclose(p.G, chain["G"])
    for k, sd in enumerate(np.broadcast_to(spec.fishing_footprint.effect_change, 2)):
        assert follows(p.fishing_factor[:, k], stats.lognorm(sd))
    for (prey, predator), sd in np.ndenumerate(spec.predation.own_sd):
        factors = p.predation_factor[:, prey, predator]
        assert follows(factors, stats.lognorm(sd)) if sd else (factors == 1).all()
    noisy = Posterior.of(spec, ecomar.Prior(noise_change=0.3)).parameters([chain], 1)
    assert follows(noisy.noise_factor.ravel(), stats.lognorm(0.3))


def test_both_footprints_are_watched_for_convergence(target, chain):
    few = {name: values[:4] for name, values in chain.items()}
    monitored = assemble(target, [few], 0.0, 1).monitored[0].T.tolist()
    for name in ("fading", "G", "predation_fading"):
        assert all(column in monitored for column in few[name].T.tolist())


@pytest.mark.parametrize("momentum", [False, True])
def test_a_footprint_starts_near_its_prior_and_knows_where_its_stocks_own_terms_are(momentum):
    table = plain.blanked(plain.history(), "a", "f", range(2100)).drop(columns="catch")
    spec = spec_of(ecomar.read_stocks(table), footprint=True, momentum=momentum)
    target, rng = Posterior.of(spec, ecomar.Prior()), np.random.default_rng(0)
    design, prior = target.design, target.fishing
    order = rng.permutation(len(target.hyper.mean))
    starts = [stockwise._footprints(target, prior, order, rng) for _ in range(200)]
    _, _, persistence, moving, mean, precision, *_ = starts[0]
    p = design.parameters(np.argsort(order)[None].astype(float), np.zeros((1, 0)))
    assert_allclose(persistence, np.diag(p.B[0]))
    assert_allclose(moving, p.M[0] if momentum else -1)
    assert_allclose([mean, precision], [[0, *prior.mean], [0, *prior.precision]])
    effect, fading = np.array([start[-2:] for start in starts]).swapaxes(0, 1)
    assert not effect[:, 0].any()
    assert follows(effect[:, 1] / prior.mean, stats.uniform(0.5, 1))
    assert follows(logit(fading[:, 1]), stats.norm(prior.fading_logit[0], prior.fading_spread[0]))
