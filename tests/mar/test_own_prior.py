"""A `Prior` changes what it states, and the rest stays the model's own."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain import history

import ecomar
from ecomar import Prior
from ecomar.fitting.fit import unpack
from ecomar.fitting.mar_base import specification
from ecomar.inference.posterior import Posterior
from ecomar.model.own_prior import completed_prior
from ecomar.model.prior import LEARNED, restored_prior


@pytest.fixture(scope="module")
def spec():
    return specification(ecomar.recommended(ecomar.read_stocks(history())))


def numbers(prior, spec, block):
    """The mean and sd of a block of coefficients, as the samplers get them."""
    posterior = Posterior.of(spec, completed_prior(prior, spec))
    at = posterior.design.is_link if block == "links" else posterior.design.in_block(block)
    return np.array([posterior.hyper.mean[at], posterior.hyper.precision[at] ** -0.5])


@pytest.mark.parametrize(
    "stated",
    [{}, {"momentum_sd": 0.1}, {"momentum_sd": 0.25}, {"stable": False}, {"link_scale": None}],
)
def test_only_what_is_set_changes_even_if_it_is_the_default(spec, stated):
    prior = Prior(**stated)
    for same in (prior, copy.deepcopy(prior), pickle.loads(pickle.dumps(prior))):
        assert completed_prior(same, spec) == replace(spec.prior, **stated)


def test_a_value_by_position_is_set(spec):
    assert completed_prior(Prior(0.6), spec) == replace(spec.prior, self_mean=0.6)


def test_replace_adds_to_what_is_set(spec):
    for more in ({"self_mean": 0.6}, {"link_scale": None}, {"self_sd": 0.1, "stable": False}):
        both = replace(Prior(momentum_sd=0.25), **more)
        assert completed_prior(both, spec) == replace(spec.prior, momentum_sd=0.25, **more)
    back = replace(spec.prior, noise_change=0.0, stable=False, drift_sd=None, relative=False)
    assert completed_prior(back, spec) == back


def test_named_and_saved_priors_are_whole(spec):
    assert completed_prior("default", spec) == Prior()
    assert completed_prior("flat", spec) is None
    assert completed_prior(restored_prior({"self_sd": 0.1}), spec) == Prior(self_sd=0.1)


def test_stocks_that_are_not_named_keep_their_own(spec):
    for prior in (Prior(), spec.prior):
        found = numbers(replace(prior, momentum_mean={spec.stocks[1]: 0.1}), spec, "M")
        assert_allclose(found[0], [LEARNED["momentum_mean"], 0.1])
    with pytest.raises(ecomar.InputError, match="momentum_mean"):
        completed_prior(Prior(momentum_mean={spec.stocks[1]: np.nan}), spec)


def test_every_number_keeps_its_units(spec):
    prior = Prior(fishing_mean=-1, fishing_sd=0.3)
    change = np.sqrt((np.log(spec.data.biomass).diff() ** 2).mean()).to_numpy()
    assert_allclose(numbers(prior, spec, "D"), [[-1, -1], [0.3, 0.3]])
    assert_allclose(numbers(prior, spec, "intercept")[1], 0.2 * change)
    assert_allclose(Posterior.of(spec, completed_prior(prior, spec)).hyper.drift, change)
    relative = Prior(intercept_sd=3, relative=True)
    assert completed_prior(relative, spec) == replace(spec.prior, intercept_sd=3)


def test_an_absolute_prior_of_the_models_stays_so_beside_a_relative_one(spec):
    own = replace(spec, prior=Prior(fishing_mean=-1, fishing_sd=0.3, noise_change=0.5))
    assert_allclose(numbers(Prior(relative=True), own, "D"), [[-1, -1], [0.3, 0.3]])


def test_a_stated_sd_of_the_links_is_not_shrunk(spec):
    assert completed_prior(Prior(interaction_sd=0.2), spec).link_scale is None
    assert completed_prior(Prior(interaction_sd=0.2, link_scale=1), spec).link_scale == 1


def test_a_fit_a_model_and_a_saved_fit_have_the_completed_prior(tmp_path):
    model = ecomar.recommended(ecomar.read_stocks(history()))
    expected = replace(model.prior, momentum_sd=0.25)
    model.fit(prior=Prior(momentum_sd=0.25), draws=10, tune=0, chains=2).save(tmp_path / "fit.nc")
    assert unpack(ecomar.load_fit(tmp_path / "fit.nc")).estimator.own_prior() == expected
    model.prior = Prior(momentum_sd=0.25)
    assert model.prior == expected
    model.prior = "default"
    assert model.prior == Prior()


def test_a_classic_model_takes_each_prior_as_it_is():
    model = ecomar.MAR(ecomar.example_data(), prior=Prior(self_sd=0.1))
    model.prior = Prior(covariate_sd=1.0)
    assert model.prior == Prior(covariate_sd=1.0)
