"""The kernel that follows an equilibrium, run as plain Python on curves whose shape is known.

In place of a web it gets a function of the point's coordinates, which is zero on the curve.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecolv.kernels import ecosim_paths
from ecolv.kernels.press_paths import FOLD, NONE


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    for name in ("slopes_at", "_bordered_inverse", "_correct", "follow_path"):
        monkeypatch.setattr(ecosim_paths, name, getattr(ecosim_paths, name).py_func)
    monkeypatch.setattr(ecosim_paths, "_residual", lambda curve, _, point: np.array(curve(*point)))
    with np.errstate(all="ignore"):
        yield


def followed(curve, floors, end=np.inf, start=(0.0, 0.0, 0.0)):
    start = np.array(start)
    slopes = ecosim_paths.slopes_at(curve, None, start)
    points, every, lost = ecosim_paths.follow_path(
        curve, None, start, slopes, np.array(floors), end
    )
    assert_allclose([curve(*point) for point in points], 0, atol=1e-7)
    assert_allclose(every, [ecosim_paths.slopes_at(curve, None, point) for point in points])
    return np.array(points), lost


def line(first, second):
    return lambda x, y, m: [x - first * m, y - second * m]


def bent(x, y, m):
    return [np.exp(x) - 1 + 0.3 * y + m, y + 0.5 * x**2 - 0.2 * np.sin(m)]


def test_slopes_are_the_derivatives_above_an_empty_row():
    x, y, m = point = np.array([0.4, -0.2, 0.7])
    expected = [[np.exp(x), 0.3, 1], [x, 1, -0.2 * np.cos(m)], [0, 0, 0]]
    assert_allclose(ecosim_paths.slopes_at(bent, None, point), expected, atol=1e-6)
    assert list(point) == [x, y, m]


@pytest.mark.parametrize("held", range(3))
def test_the_inverse_has_an_equation_that_holds_one_coordinate(held):
    slopes = np.array([[2, 0.3, 1], [0.5, -1, 0.2], [0, 0, 0]])
    system = np.vstack([slopes[:2], np.eye(3)[held]])
    assert_allclose(ecosim_paths._bordered_inverse(slopes, held) @ system, np.eye(3), atol=1e-12)
    assert np.isnan(ecosim_paths._bordered_inverse(0 * slopes, held)).all()


@pytest.mark.parametrize("held", range(3))
def test_corrections_are_broyden_s(held):
    start, seen = np.array([-0.5, -0.03, 0.45]), []
    slopes = ecosim_paths.slopes_at(bent, None, np.array([-0.3, 0, 0.3]))
    point, inverse = start.copy(), ecosim_paths._bordered_inverse(slopes, held)
    assert ecosim_paths._correct(lambda *x: seen.append(x) or bent(*x), None, point, inverse)
    assert_allclose(bent(*point), 0, atol=1e-9)
    assert point[held] == pytest.approx(start[held], abs=1e-14)
    slopes[-1, held], expected = 1, [start]
    for _ in range(3):
        step = -np.linalg.solve(slopes, [*bent(*expected[-1]), 0])
        expected.append(expected[-1] + step)
        slopes += np.outer([*bent(*expected[-1]), 0], step) / (step @ step)
    assert_allclose(seen[:4], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("point", "taken"),
    [((0.99, 0.1), True), ((1.01, 0.1), False), ((0, -1.01), False), ((np.nan, 0), False)],
)
def test_a_correction_may_not_change_a_biomass_by_a_factor_of_e(point, taken):
    assert ecosim_paths._correct(line(1, 1), None, np.r_[point, 0.0], np.eye(3)) == taken


def test_a_correction_may_change_the_strength_by_any_amount():
    curve, point = line(0.01, -0.02), np.array([0.3, 0, 0])
    inverse = ecosim_paths._bordered_inverse(ecosim_paths.slopes_at(curve, None, point), 0)
    assert ecosim_paths._correct(curve, None, point, inverse)
    assert_allclose(point, [0.3, -0.6, 30])


def test_corrections_go_on_while_only_the_strength_moves():
    point = np.array([-0.3, 0, 0.1])
    inverse = ecosim_paths._bordered_inverse(np.array([[1.0, 0, 1], [0, 1, 0], [0, 0, 0]]), 0)
    assert ecosim_paths._correct(lambda x, y, m: [x + np.expm1(m), y], None, point, inverse)
    assert_allclose(point, [-0.3, 0, np.log(1.3)], atol=1e-10)


def test_corrections_that_converge_only_slowly_fail():
    point = np.array([0.8, 0, 0])
    assert not ecosim_paths._correct(lambda x, y, m: [x**3, y], None, point, np.eye(3))


@pytest.mark.parametrize(
    ("speeds", "floors", "lost", "strength"),
    [
        ((-2, -0.5), (-1.7, -3), 0, 0.85),
        ((-2, -0.5), (-9, -0.4), 1, 0.8),
        ((-2, -0.5), (-0.1, -0.03), 0, 0.05),
        ((-2, -0.5), (-0.1, -0.02), 1, 0.04),
        ((3, -0.01), (-0.1, -0.02), 1, 2),
        ((-1e-3, 5e-4), (-2, -0.1), 0, 2000),
        ((0, -400), (-0.1, -2), 1, 0.005),
    ],
)
def test_a_line_ends_on_the_first_floor_that_it_meets(speeds, floors, lost, strength):
    points, found = followed(line(*speeds), floors)
    assert found == lost
    assert_allclose(points[-1], strength * np.r_[speeds, 1], atol=1e-7)
    assert (np.diff(points[:, -1]) > 0).all()


@pytest.mark.parametrize("end", [2.01, 2.4, 3.2])
@pytest.mark.parametrize("speeds", [(-2, 0.5), (0.1, -0.3)])
def test_a_line_ends_at_the_strength_that_was_asked_for(speeds, end):
    points, lost = followed(line(*speeds), (-7, -7), end, 2 * np.r_[speeds, 1.0])
    assert lost == NONE
    assert_allclose(points[-1], end * np.r_[speeds, 1])


@pytest.mark.parametrize(("end", "lost"), [(0.499, NONE), (0.501, 0)])
def test_the_floor_or_the_end_decides_whichever_is_sooner(end, lost):
    points, found = followed(line(-2, 1), (-1, -1), end)
    assert (found, points[-1, -1]) == (lost, pytest.approx(min(end, 0.5)))


@pytest.mark.parametrize("speeds", [(-0.02, 0.005), (5, -20), (-0.5, -2)])
@pytest.mark.parametrize("at", [0, 0.25])
def test_steps_on_a_line_lengthen_and_only_far_from_the_start_beyond_their_limit(speeds, at):
    fastest, longest = np.abs(speeds).max(), ecosim_paths._LONGEST_STEP
    start = 20 * at / fastest * np.r_[speeds, 1]
    points, _ = followed(line(*speeds), start[:2] - 12, start=start)
    moved = np.abs(points - start)[:-1, :2].max(axis=1)
    steps = np.diff(moved)
    assert steps[0] < steps[1] < longest
    assert (np.diff(steps) > -1e-6).all()
    near = moved[:-1] < 3
    assert steps[near].max() == pytest.approx(longest)
    assert longest + 0.01 < steps[~near][0] < steps.max() == pytest.approx(3 * longest)


@pytest.mark.parametrize(("speeds", "at"), [((2, 0.5), 0), ((-1e-4, 1e-3), 0), ((0.1, 3), 1)])
def test_a_path_is_given_up_once_a_group_has_grown_ten_thousand_times(speeds, at):
    start = at * np.r_[speeds, 1.0]
    points, lost = followed(line(*speeds), (-50, -50), start=start)
    assert lost == NONE
    before, last = np.exp(points[-2:] - start)[:, :2].max(axis=1)
    assert before <= 1e4 < last


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("other", [0, 0.4, -3])
def test_a_path_ends_just_before_its_fold(scale, way, other):
    """The strength is greatest where x has moved by 1.1."""

    def curve(x, y, m):
        return [m / scale - 1.21 + (way * x - 1.1) ** 2, y - other * x]

    points, lost = followed(curve, (-9, -9))
    assert lost == FOLD
    assert 1.1 - 2.1e-3 < way * points[-1, 0] < 1.1 + 1e-5
    assert points[-1, -1] == pytest.approx(1.21 * scale, rel=4e-6)
    assert len(points) < 15


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("back", "lost"), [(1e-7, 0), (1e-5, FOLD)])
def test_a_strength_that_levels_off_is_no_fold_unless_it_truly_falls(scale, back, lost):
    def curve(x, y, m):
        return [m / scale + np.expm1(2 * x) - back * x, y - 1e-3 * x]

    points, found = followed(curve, (-13, -13))
    assert found == lost
    assert points[-1, -1] == pytest.approx(scale, rel=1e-4)


@pytest.mark.parametrize("floor", [-0.005, -0.02, -0.1, -0.3])
def test_a_floor_that_the_tangent_misses_is_not_stepped_over(floor):
    points, lost = followed(lambda x, y, m: [x - m, y + 0.3 * x**2], (-9, floor))
    assert lost == 1
    assert_allclose(points[-1, 1:], [floor, np.sqrt(-floor / 0.3)], rtol=1e-6)


@pytest.mark.parametrize("end", [0.33, 0.5, 1.3, 4])
def test_an_end_that_the_tangent_misses_is_not_stepped_over(end):
    points, lost = followed(lambda x, y, m: [np.expm1(x) - m, y - 0.2 * x], (-9, -9), end)
    assert lost == NONE
    assert_allclose(points[-1], [np.log1p(end), 0.2 * np.log1p(end), end])


@pytest.mark.parametrize("bend", [2.5, -3.5, 9])
def test_steps_are_short_where_the_curve_bends(bend):
    """After a step s in x from its vertex, the parabola is ``bend s^2`` from its tangent."""
    points, _ = followed(lambda x, y, m: [x - m, y - bend * x**2], (-9, -9), 0.5)
    assert 0.3 <= abs(bend) * points[1, 0] < 0.6


@pytest.mark.parametrize("edge", [0.01, 0.8, 1.37])
def test_a_curve_that_breaks_off_is_followed_to_its_edge(edge):
    points, lost = followed(lambda x, y, m: [x + m, y if x > -edge else np.nan], (-9, -9))
    assert lost == FOLD
    assert edge - 2e-5 < points[-1, -1] <= edge


def test_a_path_does_not_jump_to_another_branch():
    points, lost = followed(lambda x, y, m: [x + m, y - 0.7 * (x < -1)], (-9, -9))
    assert (lost, points[-1, -1]) == (FOLD, pytest.approx(1, abs=1e-4))


def test_a_start_without_a_direction_is_a_fold():
    points, lost = followed(lambda x, y, m: [x + y - m, x + y - m], (-9, -9))
    assert (lost, len(points)) == (FOLD, 1)


def test_a_path_that_circles_for_ever_is_given_up():
    points, lost = followed(lambda x, y, m: [x - np.sin(m), y + 1 - np.cos(m)], (-9, -9))
    assert (lost, len(points)) == (FOLD, ecosim_paths._MOST_STEPS)
