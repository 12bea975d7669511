"""The one-dimensional search for ranges, and the optimiser that moves in short steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecomar.longrun.solvers import Profile, minimise_in_steps


@pytest.mark.parametrize("centre", [0.02, 0.045, 0.08, 0.98, 1.02, 1.92, 1.955, 1.98])
def test_a_range_or_a_gap_narrower_than_the_grid_is_found(centre):
    low, high = centre - 0.003, centre + 0.003
    dip = Profile(lambda x: 5 + (x - centre) ** 2, 2.0, 0.5).ranges(5 + 0.003**2)
    assert_allclose(dip, [(low, high)], atol=4e-6)
    peak = Profile(lambda x: 5 - (x - centre) ** 2, 2.0, 0.5).ranges(5 - 0.003**2)
    assert_allclose(peak, [(0, low), (high, 2)], atol=4e-6)


@pytest.mark.parametrize("top", [1e-4, 1.0, 1e4])
@pytest.mark.parametrize(("coarse", "digits"), [(False, 1e-6), (True, 1e-3)])
def test_every_crossing_is_found_in_any_units(top, coarse, digits):
    found = Profile(lambda x: np.cos(4 * np.pi * x / top), top, 0.0, coarse).ranges(0.3)
    edge = np.arccos(0.3) / (4 * np.pi)
    expected = [(edge, 0.5 - edge), (0.5 + edge, 1 - edge)]
    assert_allclose(np.array(found) / top, expected, atol=digits)


@pytest.mark.parametrize("top", [1e-4, 1e4])
def test_a_narrow_range_is_found_in_any_units(top):
    found = Profile(lambda x: np.abs(x / top - 0.51), top, 0.0).ranges(0.001)
    assert_allclose(np.array(found) / top, [(0.509, 0.511)], atol=2e-6)


def test_a_range_can_be_everything_or_nothing_or_start_at_zero():
    rising = Profile(lambda x: x, 2.0, 7.0)
    assert rising.ranges(3) == [(0, 2)]
    assert rising.ranges(-1) == []
    assert_allclose(rising.ranges(0.001), [(0, 0.001)], atol=2e-6)
    assert_allclose(Profile(lambda x: -x, 2.0, 0.0).ranges(-1.999), [(1.999, 2)], atol=2e-6)


def test_the_f_that_was_asked_about_is_never_missed():
    def needle(x):
        return np.minimum(np.abs(x - 0.71) * 1e4, 1.0)

    assert_allclose(Profile(needle, 2.0, 0.71).ranges(0.5), [(0.70995, 0.71005)], atol=4e-6)


def test_a_turn_far_from_the_level_costs_no_search():
    calls = []

    def bowl(x):
        calls.append(len(x))
        return 10 + (x - 1) ** 2

    assert Profile(bowl, 2.0, 1.0).ranges(0.0) == []
    assert len(calls) == 1


def within_circle(start, bounds, **options):
    slack = (lambda x: np.array([4 - x @ x]), lambda x: -2 * x[None])
    return minimise_in_steps(
        lambda x: -x.sum(), slack, np.array(start), bounds, lambda x: np.full(2, 0.1), **options
    )


def test_short_moves_reach_the_corner_of_a_bound_and_the_constraint():

    assert_allclose(within_circle([0.5, 0.1], (0, np.array([1, 3]))), [1, 3**0.5], atol=1e-3)


def test_no_move_is_longer_than_its_reach():
    assert_allclose(within_circle([0.5, 0.1], (0, 3), steps=3), [0.8, 0.4], atol=1e-6)
    slack = (lambda x: np.ones(1), lambda x: np.zeros((1, 1)))
    for moves, end in ((2, 0.8), (20, 0.35)):
        found = minimise_in_steps(
            lambda x: 10 * x[0], slack, np.ones(1), (0.35, 2), lambda x: np.full(1, 0.1), moves
        )
        assert found == pytest.approx(end)


@pytest.mark.parametrize("width", [0.01, 0.1, 0.5])
def test_a_costly_function_gets_its_ends_to_three_digits_however_steep(width):
    for centre in np.random.default_rng(0).uniform(0.6, 1.4, 20):
        profile = Profile(lambda x, c=centre: np.tanh((x - c) / width), 2.0, 0.0, coarse=True)
        assert_allclose(profile.ranges(0.5), [(0, centre + width * np.arctanh(0.5))], atol=2e-3)
