"""Noisy runs of an Ecopath model: their growth, the slowing of fast groups, and their cost."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecolv.kernels.growth import Growth
from ecolv.kernels.noisy_runs import Run, RunSettings, run_all
from ecolv.model.community import system_of
from ecolv.stochastic import viability
from ecolv.stochastic.experiment import _rate_scale


def chain(**options):
    groups = pd.DataFrame(
        {"biomass": [20, 5, 0.4], "pb": [5, 2, 0.5], "qb": [0, 8, 3]}, ["algae", "fleas", "perch"]
    ).assign(type=["producer", "consumer", "consumer"], ee=np.nan)
    diet = pd.DataFrame({"fleas": [1, 0], "perch": [0.3, 0.7]}, ["algae", "fleas"])
    return ecolv.from_ecopath(ecolv.Ecopath(groups, diet), **options)


@pytest.mark.parametrize("additive", [None, np.array([0.5, 0.2])])
def test_each_run_grows_as_its_own_arena_with_its_noise_and_mortality(additive):
    rate_scale, extra = np.array([0.4, 0.7]), np.array([0.1, 0.05])
    whole = system_of(chain()[0]).growth.plus_mortality(np.array([0.3, 0, 0.1]))
    arena = whole.subset([0, 2]).slowed(rate_scale)
    starts = np.array([[15, 0.3], [0.5, 0.01], [25, 0]])
    runs = [Run(arena, n, np.zeros(2), extra, 16, key, rate_scale) for key, n in enumerate(starts)]
    results = run_all(runs, RunSettings(0.1, 0, 0, 3, additive=additive), True)
    exposure = arena.rates if additive is None else rate_scale * additive
    for start, result in zip(starts, results, strict=True):
        assert_allclose(result.record[0, 0], start)
        assert list(np.isinf(result.extinct_at)) == list(start > 0)
        for n, noise, growth in result.record.swapaxes(0, 1):
            assert_allclose(growth, (arena(n) + exposure * noise - extra) * (n > 0))


def test_a_group_in_the_arena_is_lost_at_its_floor():
    arena, n = system_of(chain()[0]).growth, np.array([20, 5, 0.4])
    run = Run(arena, n, n / 2, np.array([0, 0, 0.5]), 16, 1)
    (result,) = run_all([run], RunSettings(0, 0, 0, 6), True)
    assert list(np.isfinite(result.extinct_at)) == [False, False, True]
    assert result.record[0, int(result.extinct_at[2]) - 1, 2] > 0.2
    assert result.last[2] == 0


def test_slowing_multiplies_each_species_growth():
    matrix, n, rate_scale = (
        np.array([[-1, -2], [0.3, -0.5]]),
        np.array([2, 0.7]),
        np.array([0.2, 0.9]),
    )
    growth = Growth(np.array([3, -1]), matrix, np.zeros(2), np.zeros(2))
    assert_allclose(growth.slowed(rate_scale)(n), rate_scale * growth(n))


@pytest.mark.parametrize(
    ("slowest", "fastest"), [(1, 12), (14.9, 12), (15.1, 24), (29.9, 24), (30.1, 48)]
)
def test_fast_groups_are_slowed_as_far_as_keeps_four_fifths_of_the_resilience(slowest, fastest):
    """A lone plant returns at half of its P/B."""
    pb = np.array([slowest, 200])
    groups = pd.DataFrame({"type": "producer", "biomass": 1, "pb": pb, "qb": 0}, ["a", "b"])
    model = ecolv.Ecopath(groups.assign(ee=np.nan), pd.DataFrame())
    for options in ({}, {"self_limitation": 1}):
        system = system_of(ecolv.from_ecopath(model, **options)[0])
        assert_allclose(_rate_scale(system) * pb, np.minimum(pb, fastest))
    curved = replace(system.growth, interference=np.ones(2))
    assert (_rate_scale(replace(system, growth=curved)) == 1).all()


class Stopped(Exception):
    pass


@pytest.mark.parametrize(("options", "effects"), [({}, 10 * 9), ({"self_limitation": 1}, 9)])
@pytest.mark.parametrize(("limit", "warned"), [(0.99, True), (1.01, False)])
def test_a_study_in_the_arena_counts_as_ten_times_the_work(
    monkeypatch, options, effects, limit, warned
):
    note = viability._warn_if_long

    def only_noted(design, runs):
        steps = design.experiment.run(0).substeps * 50 * runs * design.grids.shape[-1]
        monkeypatch.setattr(viability, "_LONG_WORK", limit * 4 * steps * effects)
        note(design, runs)
        raise Stopped

    monkeypatch.setattr(viability, "_warn_if_long", only_noted)
    with warnings.catch_warnings(record=True, action="always") as said, pytest.raises(Stopped):
        ecolv.mevp(chain(**options), targets=["perch"], runs=20, horizon=50, seed=1)
    assert any("long study" in str(one.message) for one in said) == warned
