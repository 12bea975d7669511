"""Paths, losses of stability and peaks of yield in the foraging arena, where they have a closed form."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecolv.ecopath import fisheries
from ecolv.kernels import ecosim_paths
from ecolv.kernels.ecosim_paths import (
    EXTINCT_SHARE,
    ecosim_instability_onset,
    ecosim_press_paths,
    shift_equilibrium,
)
from ecolv.kernels.growth import Growth
from ecolv.kernels.press_paths import FOLD, NONE, PressPath
from ecolv.model.community import system_of

B, PB = np.array([20, 0.5, 3]), np.array([50, 4, 0.8])


def arena_of(model, **options):
    return system_of(ecolv.from_ecopath(model, **options)[0]).growth


@pytest.fixture(scope="module")
def meadow():
    """Three plants that nothing eats. With extra mortality m, each rests at 3 P / (P + m) - 2."""
    groups = pd.DataFrame({"type": "producer", "biomass": B, "pb": PB, "qb": 0}, list("abc"))
    return arena_of(ecolv.Ecopath(groups.assign(ee=np.nan), pd.DataFrame()), vulnerability=3)


def rest(mortality):
    return 3 * PB / (PB + mortality) - 2


def mortality_for(y):
    return 3 * PB / (y + 2) - PB


@pytest.mark.parametrize("share", [0, 0.01, 0.9])
@pytest.mark.parametrize("before", [0, 0.2])
def test_a_path_has_its_closed_form_from_any_equilibrium(meadow, share, before):
    base = before * PB
    n = B * rest(base)
    paths = ecosim_press_paths(meadow.plus_mortality(base), 2 * np.eye(3), None, n, share * n)
    ends = mortality_for(max(share, EXTINCT_SHARE) * rest(base)) - base
    assert [path.lost for path in paths] == [0, 1, 2]
    assert_allclose([path.threshold for path in paths], ends / 2, rtol=1e-7)
    for own, path in zip(2 * np.eye(3), paths, strict=True):
        for m in path.threshold * np.array([0, 0.01, 0.4, 0.97]):
            assert_allclose(path.at(m), B * rest(base + m * own), rtol=1e-6)
        assert_allclose(path.at(-1), n)
        for m in (path.threshold, 2 * path.threshold):
            assert_allclose(path.at(m), np.where(own, max(share, EXTINCT_SHARE), 1) * n, rtol=1e-6)


def test_each_step_is_kept_with_the_modes_there(meadow):
    press = np.array([10, 0.3, 0.1])
    (path,) = ecosim_press_paths(meadow, press[:, None], None, B, 0.05 * B)
    steps, matrices = path.checks
    assert 0 < steps[0] < steps[-1] == path.threshold
    for m, matrix in zip(steps, matrices, strict=True):
        y = rest(m * press)
        assert_allclose(matrix, np.diag(-3 * PB * y / (2 + y) ** 2), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("harm", "lost"), [(0.98, NONE), (1.02, 0)])
def test_a_joint_press_ends_where_one_group_has_no_mortality_left(meadow, harm, lost):
    """The web is made to state a quarter of each P/B, so the second plant has none at 0.5."""
    quartered = replace(meadow, web=meadow.web._replace(intake=meadow.web.intake / 4))
    press = np.array([harm * mortality_for(0.2)[0] / 0.5, -2, -0.1])
    (path,) = ecosim_press_paths(quartered, press[:, None], None, B, 0.2 * B)
    assert (path.lost, path.threshold) == (lost, pytest.approx(0.5 / harm if lost == 0 else np.inf))


def test_a_lone_scavenger_s_threshold_counts_the_discards_that_feed_it():
    """Of the mud 10 is spare in Ecopath. At their floor the worms eat 40 / 3 times its level."""
    groups = pd.DataFrame(
        {"type": ["consumer", "detritus"], "detritus_import": [0, 33]}, ["worms", "mud"]
    ).join(pd.DataFrame({"biomass": 5, "pb": 2, "qb": 8, "ee": np.nan}, ["worms"]))
    catches = pd.DataFrame({"rakes": {"worms": 5}})
    fate = pd.DataFrame({"mud": {"rakes": 1}})
    diet = pd.DataFrame({"worms": {"mud": 1}})
    model = ecolv.Ecopath(groups, diet, catches, discards=0.8 * catches, fate=fate)
    effort = ecolv.thresholds(ecolv.from_ecopath(model)).fleets.loc["rakes", "multiple"]
    mud = (33 + 0.2 * (5 + 4 * effort)) / (10 + 0.8 * 40 / 3)
    assert 2 * mud * 2 / 1.2 == pytest.approx(1 + effort, rel=1e-8)


def test_only_the_free_groups_move_and_those_that_die_stay_at_zero(meadow):
    base, change = 0.1 * PB, np.array([0.6, 0.2, 0.3]) * PB
    start = rest(base)
    found = shift_equilibrium(meadow, start, np.array([0, 1]), base, change)
    assert_allclose(found, [0, rest(base + change)[1], start[2]])
    assert_allclose(start, rest(base))
    assert_allclose(
        shift_equilibrium(meadow, found, np.arange(3), base + change, -change * [1, 0, 0]), found
    )


@pytest.mark.parametrize(("left", "kept"), [(5e-5, False), (1.5e-4, True)])
def test_a_group_that_is_all_but_gone_goes_with_the_first(meadow, left, kept):
    change = np.array([mortality_for(EXTINCT_SHARE)[0], mortality_for(left)[1], 0]) * (1 + 1e-8)
    found = shift_equilibrium(meadow, np.ones(3), np.arange(3), np.zeros(3), change)
    assert_allclose(found, [0, left * kept, 1], rtol=1e-3)


@pytest.mark.parametrize("lost", [FOLD, NONE])
def test_there_is_no_equilibrium_if_the_path_stops_short(meadow, monkeypatch, lost):
    monkeypatch.setattr(
        ecosim_paths, "follow_path", lambda *_: ([np.array([0, 0, 0, 0.999])], [], lost)
    )
    assert shift_equilibrium(meadow, np.ones(3), np.arange(3), np.zeros(3), PB / 10) is None


def lost_at(rate, hinted, lost=0):
    """Of two modes, one has this rate at each mortality. The path's own matrices have the ``hinted``."""

    def pressed(extra):
        return Growth(np.zeros(2), np.diag([rate(extra[0] / 2), -9]), np.zeros(2), np.zeros(2))

    steps = np.array([0.2, 0.5, 0.9, 1.4])
    checks = steps, np.array([np.diag([hinted(m), -9]) for m in steps])
    path = PressPath(1.4, lost, lambda _: np.ones(2), checks)
    return ecosim_instability_onset(
        SimpleNamespace(plus_mortality=pressed), path, np.array([2.0, 0])
    )


@pytest.mark.parametrize("onset", [0.05, 0.3, 0.7, 1.39])
def test_stability_is_lost_where_a_mode_starts_to_grow(onset):
    def rate(m):
        return 0.1 * np.expm1(m - onset)

    assert lost_at(rate, rate) == pytest.approx(onset, rel=2e-7)
    assert lost_at(rate, lambda m: 1) == pytest.approx(onset, rel=2e-7)


def test_the_first_of_two_losses_of_stability_is_found():
    def rate(m):
        return (m - 0.45) * (m - 0.6) * (m - 1.2)

    assert lost_at(rate, rate) == pytest.approx(0.45, rel=1e-6)


def test_a_stable_path_loses_stability_only_at_a_fold():
    assert lost_at(lambda m: -0.1, lambda m: 1) == np.inf
    assert lost_at(lambda m: -0.1, lambda m: -0.1, FOLD) == 1.4


def peak_of(monkeypatch, meadow, biomass_at, present=0.3):
    """The second plant's equilibrium is this function of its F."""

    def moved(arena, y, free, base, change):
        start, f = present + base[1], present + base[1] + change[1]
        assert y[1] == pytest.approx(biomass_at(start))
        assert (start - present) * change[1] >= 0
        assert not any(min(start, f) + 1e-9 < g < max(start, f) - 1e-9 for g in seen)
        if (found := biomass_at(f)) is None:
            return None
        seen.append(f)
        return np.array([1, found, 1])

    seen = []
    monkeypatch.setattr(ecosim_paths, "shift_equilibrium", moved)
    return fisheries.find_msy(meadow, 1, present, False)


@pytest.mark.parametrize("best", [0.003, 0.11, 0.7, 1.3, 2.2, 2.9, 3.5, 5, 7.5, 90, 5000])
@pytest.mark.parametrize("share", [0.3, 1.6])
def test_the_peak_of_schaefer_s_curve_is_found_at_any_scale(monkeypatch, meadow, best, share):
    found = peak_of(
        monkeypatch, meadow, lambda f: max(2 - f / best, 0) / (2 - share), present=share * best
    )
    assert found[0] == pytest.approx(best, rel=2e-3)
    assert found[1] == pytest.approx(best * B[1] / (2 - share), rel=1e-5)


@pytest.mark.parametrize("fold", [0.45, 3, 11])
def test_a_catch_that_rises_until_the_stock_collapses_peaks_there(monkeypatch, meadow, fold):
    found = peak_of(monkeypatch, meadow, lambda f: 1.0 if f < fold else None)
    assert found == pytest.approx((fold, fold * B[1]), rel=5e-3)


def test_of_two_peaks_the_one_nearer_half_of_p_b_is_found(monkeypatch, meadow):
    def biomass_at(f):
        return np.exp((0.3 - f) / 1.7) + (f > 7)

    assert peak_of(monkeypatch, meadow, biomass_at)[0] == pytest.approx(1.7, rel=2e-3)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_trophic_impacts_do_not_depend_on_the_unit_of_biomass(unit):
    system = system_of(ecolv.from_ecopath(ecolv.example_ecopath())[0])
    web, catches = system.growth.web, system.ecopath.fishing * system.equilibrium[:, None]
    scaled = web._replace(flow=unit * web.flow, intake=unit * web.intake)
    assert_allclose(
        fisheries.trophic_impacts(scaled, unit * catches),
        fisheries.trophic_impacts(web, catches),
        atol=1e-10,
    )
