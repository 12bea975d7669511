"""The scores of the search for links, and the average over structures."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from handmade import spec_of
from numpy.testing import assert_allclose
from plain import history, said
from scipy.stats import multivariate_normal

import ecomar
from ecobase.errors import Notes
from ecomar.checking import selection
from ecomar.fitting.fit import unpack
from ecomar.fitting.fitted import single_species
from ecomar.inference import gibbs
from ecomar.inference.gibbs import Average


@pytest.fixture(scope="module")
def data():
    return ecomar.read_stocks(history(30))


@pytest.mark.parametrize("criterion", ["aicc", "bic"])
def test_every_column_of_the_search(data, criterion):
    options = {"criterion": "bic"} if criterion == "bic" else {}
    found = ecomar.search_links(ecomar.MAR(data), draws=40, seed=1, **options)
    links = {"none": [], "a -> b": [("a", "b")], "b -> a": [("b", "a")]}
    links["b -> a, a -> b"] = [("a", "b"), ("b", "a")]
    loglik = pd.Series(
        {n: ecomar.MAR(data, links=p or "none").fit("gls").loglik for n, p in links.items()}
    )
    k = pd.Series([9, 10, 10, 11], list(links))  # 2 intercepts, 2 own effects, 2 of F, 3 in Sigma
    penalty = k * np.log(29) if options else 2 * k + 2 * k * (k + 1) / (58 - k - 1)
    score = (penalty - 2 * loglik).sort_values()
    weight = np.exp(-score / 2) / np.exp(-score / 2).sum()
    table = found.structures.set_index("links")
    assert table.index.tolist() == score.index.tolist()
    expected = pd.concat([k, loglik, score, score - score.min(), weight], axis=1)
    assert_allclose(table, expected.loc[table.index], atol=1e-8)
    assert found.exhaustive
    assert found.links["weight"].is_monotonic_decreasing
    assert found.links.index.tolist() == [0, 1]
    for _, link in found.links.iterrows():
        has = weight.index.str.contains(f"{link['from']} -> {link['to']}")
        assert link["weight"] == pytest.approx(weight[has].sum())
        assert link["in_best"] == has[0] == found.best.links.loc[link["to"], link["from"]]
    assert found.average.draws.sizes["draw"] == 40
    assert "could not be scored" not in said(found)


@pytest.mark.parametrize(
    ("options", "more"),
    [
        ({"observation_variance": 0.01}, 0),
        ({"observation_variance": "shared"}, 1),
        ({"observation_variance": "estimated"}, 2),
        ({"drift": True}, 2),
        ({"drift": True, "observation_variance": "shared", "momentum": True}, 5),
    ],
)
def test_each_estimated_variance_is_a_parameter(monkeypatch, data, options, more):
    monkeypatch.setattr(
        selection, "solve_state_space", lambda _: (None, SimpleNamespace(loglik=7.0))
    )
    k = 10 + more
    found = selection._StructureScores(spec_of(data, **options), "aicc")._fit((True, False))
    assert found == pytest.approx((k, 7, -14 + 2 * k + 2 * k * (k + 1) / (58 - k - 1)))


def test_sigma_of_three_stocks_has_six_parameters():
    table = pd.concat([history(30), history(30, seed=1).query("stock == 'a'").assign(stock="c")])
    assert (
        selection._StructureScores(spec_of(ecomar.read_stocks(table)), "bic")._fit((False,) * 6)[0]
        == 15
    )


@pytest.mark.parametrize(("links", "finite"), [((False, False), True), ((True, False), False)])
def test_aicc_needs_two_more_values_than_parameters(monkeypatch, links, finite):
    table = history(10)
    table.loc[5, "ssb"] = np.nan  # 17 values, for 15 or 16 parameters
    spec = spec_of(
        ecomar.read_stocks(table), drift=True, momentum=True, observation_variance="estimated"
    )
    monkeypatch.setattr(
        selection, "solve_state_space", lambda _: (None, SimpleNamespace(loglik=0.0))
    )
    assert selection._StructureScores(spec, "aicc")(links) == (2 * 15 * 17 if finite else np.inf)


def test_a_structure_that_cannot_be_fitted_gets_no_weight(monkeypatch, data):
    solve = selection.maximum_likelihood.solve_gls

    def refusing(design, most=7):
        if design.mask.sum() > most:
            raise ecomar.FitError("Too large.")
        return solve(design)

    monkeypatch.setattr(selection.maximum_likelihood, "solve_gls", refusing)
    found = ecomar.search_links(ecomar.MAR(data), draws=10, seed=1)
    assert sorted(found.structures["parameters"]) == [9, 10, 10]
    assert "1 structures could not be scored" in said(found)
    monkeypatch.setattr(
        selection.maximum_likelihood, "solve_gls", lambda design: refusing(design, 0)
    )
    with pytest.raises(ecomar.FitError, match="Too large"):
        ecomar.search_links(ecomar.MAR(data), draws=10, seed=1)


class Distance:
    """Scores whose best structure is known: every second link."""

    def __init__(self, count, latent=False, drift=False):
        self.possible, self.spec = [range(count)], SimpleNamespace(latent=latent, drift=drift)
        self.best, self.seen = tuple(k % 2 == 0 for k in range(count)), set()

    def __call__(self, choice):
        self.seen.add(choice)
        return sum(a != b for a, b in zip(choice, self.best, strict=True))


@pytest.mark.parametrize(("most", "kind"), [(12, {}), (7, {"latent": True}), (7, {"drift": True})])
def test_the_search_is_exhaustive_up_to_its_limit_and_then_stepwise_from_both_ends(most, kind):
    small, large = Distance(most, **kind), Distance(most + 1, **kind)
    assert selection._score_structures(small, False)
    assert len(small.seen) == 2**most
    assert not selection._score_structures(large, False)
    assert {large.best, (False,) * (most + 1), (True,) * (most + 1)} <= large.seen
    assert len(large.seen) < 2**most


def test_one_possible_link_is_enough_to_search(data):
    assert selection._score_structures(Distance(1), False)
    with pytest.raises(ecomar.InputError, match="nothing to search"):
        selection._score_structures(Distance(0), False)
    with pytest.raises(ecomar.InputError, match="draws"):
        ecomar.search_links(ecomar.MAR(data), draws=9)


@pytest.mark.parametrize(
    ("draws", "weight", "without"), [(10, 0.27, 3), (10, 0.23, 2), (400, 0.25, 100)]
)
def test_structures_give_draws_in_proportion_to_their_weights(data, draws, weight, without):
    spec = spec_of(data)
    structures = [spec.without_interactions().status, spec.status]
    estimator = Average("aicc", draws, 1, structures, [weight, 1 - weight])
    found = estimator.estimate(spec, Notes(), ecomar.Executor())
    p = found.parameters
    assert (p.size, (p.B[:, 0, 1] == 0).sum()) == (draws, without)
    assert len(np.unique(p.B[:, 0, 0])) == draws
    assert 0 <= found.nonstationary_share < 0.05
    mean, logs, f = p.mean(), np.log(data.biomass.to_numpy()), data.f.to_numpy()
    errors = logs[1:] - mean.intercept - logs[:-1] @ mean.B[0].T - mean.D * f[:-1]
    assert found.loglik == pytest.approx(
        multivariate_normal(cov=mean.Sigma[0]).logpdf(errors).sum()
    )


def test_averaged_diagnostics_are_weighted_means(monkeypatch, data):
    run = gibbs.Gibbs.run_chains

    def linked(target):
        return float(target.design.is_link.any())

    monkeypatch.setattr(
        gibbs.Gibbs,
        "run_chains",
        lambda s, t, progress: (run(s, t, progress)[0], 0.1 + linked(t) / 2),
    )
    monkeypatch.setattr(gibbs, "unconstrained_fishing", lambda t, _: np.full((2, 2), 1 + linked(t)))
    spec = spec_of(data)
    estimator = Average(
        "aicc", 20, 1, [spec.without_interactions().status, spec.status], [0.2, 0.8]
    )
    found = estimator.estimate(spec, Notes(), ecomar.Executor())
    assert found.nonstationary_share == pytest.approx(0.5)
    assert_allclose(found.unconstrained_fishing, 1.8)


def test_an_averaged_fits_single_species_rival_is_a_posterior_without_links(data):
    average = ecomar.search_links(ecomar.MAR(data), draws=10, seed=3).average
    alone = single_species(unpack(average), draws=10)
    assert (alone.estimator.name, alone.estimator.seed, alone.parameters.size) == ("gibbs", 3, 40)
    assert not alone.parameters.B[:, 0, 1].any()
