"""Where the links are shrunk and the series have not overruled that, no interval rests on them."""

from dataclasses import replace
from importlib import import_module

import bare
import numpy as np
import pytest

import ecomar
from ecomar.inference.gibbs import Gibbs


def stability_at(link_size, monkeypatch):
    """a and c are fished, and the covariate acts on b alone."""
    rng = np.random.default_rng(0)
    spec = bare.spec(bare.data("abc", "ac", covariates={"u": rng.normal(size=20)}))
    status = spec.status.copy()
    status[[0, 2], 3] = 0
    fitted = bare.fitted(
        replace(spec, status=status),
        30,
        Gibbs(seed=1, prior=ecomar.Prior(link_scale=0.02)),
        B=0.5 * np.eye(3) + rng.normal(0, 0.01, (30, 3, 3)),
        D=rng.normal(-1, 0.1, (30, 3)) * [1, 0, 1],
        link_size=np.full((30, 1), link_size),
    )
    monkeypatch.setattr(import_module("ecomar.longrun.stability"), "unpack", lambda own: own)
    return ecomar.stability(fitted, steps=2)


@pytest.mark.parametrize("end", ["lower", "upper"])
def test_only_a_stock_s_own_pulse_fishery_and_covariate_have_intervals(end, monkeypatch):
    found = stability_at(0.01, monkeypatch)
    assert list(found.long_run_effects[end].dropna().index) == [
        ("F", "a", "a"),
        ("F", "c", "c"),
        ("covariate", "u", "b"),
    ]
    own = [(step, stock, stock) for step in range(3) for stock in "abc"]
    assert list(found.impulse_responses[end].dropna().index) == own


def test_links_far_larger_than_their_prior_give_every_effect_an_interval(monkeypatch):
    found = stability_at(1.0, monkeypatch)
    for table in (found.long_run_effects, found.impulse_responses):
        assert table[["lower", "upper"]].notna().all(axis=None)
