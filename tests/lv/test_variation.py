"""Draws of an Ecopath model's inputs, with known deviates in place of random ones."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ecolv
from ecobase.errors import Notes
from ecolv.ecopath import conversion
from ecolv.ecopath.conversion import Variation, stable_draws
from ecolv.ecopath.model import balance_inputs_of
from ecolv.errors import CommunityError, UnstableError
from ecolv.model.community import system_of

NAMES = ["algae", "fleas", "perch"]
BY_GROUP, BY_LINK = np.array([0.4, -0.7, 1.1]), np.arange(9).reshape(3, 3) / 4 - 1
CV = pd.DataFrame(
    {"biomass": 0.1, "pb": 0.3, "qb": 0.15, "diet": 0.5, "catch": [0, 0.25, 0.6]}, NAMES
)


class Deviates:
    def lognormal(self, mean, sd, shape):
        return np.exp(mean + sd * (BY_LINK if np.size(shape) == 2 else BY_GROUP))


def factor(cv, deviates=BY_GROUP):
    """The same quantile of SciPy's lognormal with a mean of 1 and this CV."""
    shape = np.sqrt(np.log(1 + cv**2))
    law = stats.lognorm(shape, scale=1 / stats.lognorm(shape).mean())
    assert law.std() == pytest.approx(cv)
    return law.ppf(stats.norm.cdf(deviates))


def lake(pedigree=CV, catch=0.2, fleas=0.8):
    groups = pd.DataFrame(
        {"biomass": [20, 5, 1], "pb": [50, 12, 0.9], "qb": [0, 40, np.nan]}, NAMES
    ).assign(type=["producer", "consumer", "consumer"], ee=np.nan, pq=[np.nan, np.nan, 0.2])
    groups.loc["mud", "type"] = "detritus"
    diet = pd.DataFrame(
        {
            "fleas": {"algae": 0.5, "mud": 0.3, "import": 0.2},
            "perch": {"algae": 0.2, "fleas": fleas},
        }
    ).fillna(0)
    catches = pd.DataFrame({"nets": {"fleas": 3, "perch": catch}})
    return ecolv.Ecopath(groups, diet, catches, pedigree=pedigree)


@pytest.mark.parametrize("fleas", [0.8, 0.81])
def test_each_input_takes_its_own_quantile_and_diets_keep_their_sums(fleas):
    x = Variation.of(lake(fleas=fleas), "pedigree", 1).draw(Deviates(), False)
    assert_allclose(x.biomass, [20, 5, 1] * factor(0.1))
    assert_allclose(x.pb, [50, 12, 0.9] * factor(0.3))
    assert_allclose([x.qb[1], x.pq[2]], [40, 0.2] * factor(0.15)[1:])
    assert_allclose(x.catches[:, 0], [0, 3 * factor(0.25)[1], 0.2 * factor(0.6)[2]])
    links, outside = factor(0.5, BY_LINK), factor(0.5)[1]
    eaten = np.array([0.5 * links[0, 1], 0.3 * outside, 0.2 * outside])
    assert_allclose([x.diet[0, 1], x.detritus_diet[0, 1]], eaten[:2] / eaten.sum())
    eaten = [0.2, fleas] * links[:2, 2]
    assert_allclose(x.diet[:2, 2], (0.2 + fleas) * eaten / eaten.sum())


@pytest.mark.parametrize(("cv", "spread"), [("pedigree", 0.2), (0.05, 0.05), (1, 1)])
def test_without_a_pedigree_every_input_has_one_cv(cv, spread):
    x = Variation.of(lake(None), cv, 1).draw(Deviates(), False)
    assert_allclose(x.biomass, [20, 5, 1] * factor(spread))
    assert_allclose(
        x.catches[:, 0], [0, 3, 0.2] * (factor(spread) if cv == "pedigree" else np.ones(3))
    )


@pytest.mark.parametrize("cv", [-0.01, 1.01])
def test_a_cv_beyond_zero_to_one_is_refused(cv):
    with pytest.raises(ecolv.InputError, match="at least 0 and at most 1;"):
        Variation.of(lake(), cv, 1)


def drawn(monkeypatch, model, cv):
    monkeypatch.setattr(conversion, "replicate_rng", lambda *_: Deviates())
    return system_of(ecolv.from_ecopath(model, 1, cv=cv, vulnerability=3, seed=1)[0])


def test_a_predator_s_vulnerability_less_one_is_lognormal(monkeypatch):
    web = drawn(monkeypatch, lake(), "pedigree").growth.web
    assert_allclose(web.vulnerability, np.repeat(1 + 2 * np.exp(BY_GROUP), np.diff(web.starts)))


@pytest.mark.parametrize(("catch", "allowed"), [(0.85, 1), (1.08, 1.2)])
def test_a_draw_is_no_more_out_of_balance_than_the_model(monkeypatch, catch, allowed):
    """The perch's catch is drawn higher than their production is."""
    system = drawn(monkeypatch, lake(CV.assign(biomass=0.01, pb=0.01), catch), "pedigree")
    assert system.ecopath.fishing[2, 0] / system.ecopath.production[2] == pytest.approx(allowed)
    assert system.ecopath.production[0] == pytest.approx(50 * factor(0.01)[0])
    assert not system.growth.web.dead[2].any()


def test_a_draw_s_deaths_follow_the_production_that_it_was_given(monkeypatch):
    system = drawn(monkeypatch, lake(catch=1.08), 0.1)
    production = system.ecopath.production[2] * system.equilibrium[2]
    assert production == pytest.approx(0.9 * factor(0.1)[2] ** 2)
    assert system.growth.web.dead[2, 0] == pytest.approx(production - 1.08)


def sampled(outcomes, count, setting="a vulnerability of 9", own=None):
    """Each draw in turn is stable, is not, or cannot be made."""
    outcomes, notes, model = iter(outcomes), Notes(), lake()

    def make(x, rng):
        if (stable := next(outcomes)) is None:
            raise CommunityError("There is no equilibrium.")
        return SimpleNamespace(stable=stable, x=x)

    own = own or Variation.of(model, 0.1, 7)
    return *stable_draws(model, own, count, make, setting, notes), list(notes)


@pytest.mark.parametrize(
    ("outcomes", "share", "said"),
    [([1, 1], 1, None), ([0, 1, None, 1], 0.5, None), ([0, None, 1, 0, 1], 0.4, "only 40% of")],
)
def test_the_share_of_stable_draws_is_kept_and_said_when_under_half(outcomes, share, said):
    made, sampling, notes = sampled(outcomes, 2)
    assert [one.stable for one in made] == [1, 1]
    assert sampling == {"cv": 0.1, "acceptance": share, "seed": 7}
    assert [said in note for note in notes] == ([True] if said else [])


def test_a_draw_without_a_positive_biomass_and_production_is_passed_over():
    good = balance_inputs_of(lake()).balanced()._replace(biomass=np.array([20, 0.01, 1]))
    draws = iter(
        [good._replace(biomass=good.biomass * [1, 0, 1]), good._replace(pb=-good.pb), good]
    )
    own = SimpleNamespace(draw=lambda *_: next(draws), cv=0.1, seed=1)
    (one,), sampling, _ = sampled([1, 1, 1], 1, own=own)
    assert one.x is good
    assert sampling["acceptance"] == 1 / 3


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [("a vulnerability of 9", "lower"), ("a self-limitation of 1", "stronger")],
)
def test_an_unstable_model_is_refused_with_the_remedy_for_its_dynamics(setting, remedy):
    unstable, ecosim = SimpleNamespace(stable=False), remedy == "lower"
    with pytest.raises(UnstableError, match=f"unstable at {setting}. Use a {remedy} one"):
        stable_draws(lake(), None, 1, lambda *_: unstable, setting, Notes(), ecosim)
    varied = Variation.of(lake(), 0.1, 7)
    with pytest.raises(ecolv.GenerationError, match=f"stable at {setting}. Use a {remedy} one"):
        stable_draws(lake(), varied, 1, lambda *_: unstable, setting, Notes(), ecosim)


@pytest.mark.parametrize(
    ("given", "setting"), [(3, "a vulnerability of 3"), ({"perch": 3}, "its vulnerability by link")]
)
def test_an_unstable_arena_is_refused_with_its_vulnerability(monkeypatch, given, setting):
    monkeypatch.setattr(ecolv.Community, "stable", False)
    with pytest.raises(UnstableError, match=f"unstable at {setting}. Use a lower one"):
        ecolv.from_ecopath(lake(), vulnerability=given)


def test_the_model_as_given_is_one_community_that_was_not_sampled():
    for replicates in (None, 1):
        made = ecolv.from_ecopath(lake(), replicates)
        assert [made.parameterisation[name] for name in ("cv", "acceptance", "seed")] == [
            0,
            1,
            None,
        ]
    with pytest.raises(ecolv.InputError, match="Say by how much"):
        ecolv.from_ecopath(lake(), 2)


@pytest.mark.parametrize(
    "options",
    [
        {"basis": "production"},
        {"handling_time": {"fleas": 0.001, "perch": 0}},
        {"hill_exponent": 2},
    ],
)
def test_any_option_of_lotka_and_volterra_s_gives_their_dynamics(options):
    assert system_of(ecolv.from_ecopath(lake(), **options)[0]).growth.lotka_volterra
