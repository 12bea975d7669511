"""The search for targets and its table, where the risks are formulas and the answers are known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from evaluated import Formula
from numpy.testing import assert_allclose

from ecomar.advice import targets
from ecomar.advice.stock_table import joint_risks, targets_table


def searched(added, room, top, guess=None):
    tried = []

    def counted(f):
        tried.append(f.item())
        return added(f)

    guess = None if guess is None else np.array([guess])
    return targets.highest_within(counted, np.array([room]), np.array([top]), guess).item(), tried


@pytest.mark.parametrize(("room", "top"), [(0.0, 1.0), (-0.1, 1.0), (0.1, 0.0)])
def test_without_room_or_range_nothing_is_tried(room, top):
    assert searched(lambda f: f, room, top) == (0, [])


@pytest.mark.parametrize(("share", "count"), [(0.9965, 1), (0.9955, 2), (1.001, 2), (0.3, 2)])
def test_a_guess_stands_if_it_is_just_under_the_limit(share, count):
    """Otherwise one step affects_others the middle of the slack, as this risk is in proportion to F."""
    found, tried = searched(lambda f: 0.2 * f, 0.05, 0.5, 0.25 * share)
    assert len(tried) == count
    assert found == pytest.approx(0.25 * (share if count == 1 else 1 - targets.TOLERANCE / 2))


@pytest.mark.parametrize("slope", [0.0, 0.01])
def test_a_safe_search_goes_straight_to_the_top(slope):
    assert searched(lambda f: slope * f, 0.05, 0.8, 0.2) == (0.8, [0.2, 0.8])


@pytest.mark.parametrize("top", [0.3, 20.0])
@pytest.mark.parametrize("levels", [(0.0, 0.9), (0.04, 0.06), (0.049, 0.9)])
def test_a_jump_in_risk_is_found_to_a_thousandth_of_the_range(top, levels):
    for edge in top * np.linspace(0.03, 0.97, 11):
        found, tried = searched(lambda f, at=edge: np.where(f <= at, *levels), 0.05, top)
        assert 0 <= edge - found <= 0.001 * top
        assert len(set(tried)) == len(tried) < 40


def test_a_risk_that_gives_no_slope_is_bisected():
    _, tried = searched(lambda f: np.where(f <= 0.7, 0.0, np.inf), 0.05, 1.0)
    assert tried[:5] == [1, 0.5, 0.75, 0.625, 0.6875]
    assert len(tried) == 11  # the top, and ten halvings to 1 in 1024


@pytest.mark.parametrize(("safest", "allowed"), [(0.02, 0.05), (0.04, 0.08), (0.3, 0.335)])
def test_the_joint_limit_is_alpha_or_the_lower_of_its_two_formulas(safest, allowed):
    assert targets.allowed_joint_risk(safest, 0.05) == pytest.approx(allowed)


def found_for(evaluation, ceilings, joint=False, affects_others=False):
    baseline = evaluation.baseline(ceilings, affects_others)
    return targets.find_targets(evaluation, baseline.coupling, baseline.targets, 0.05, joint)


@pytest.mark.parametrize(("closed", "link"), [(0.1, 0.6), (0.7, -0.6)])
def test_each_target_is_at_its_limit_given_the_others(closed, link):
    """Cutting a gives b more room, or less. Stock c is safe, and d has no Blim."""
    evaluation = Formula(
        lambda f: [0.02 + 0.2 * f[0], closed + link * f[0] + 0.1 * f[1], 0.01 * f[2], 0],
        [1, 1, 1, 0],
    )
    found = found_for(evaluation, [0.9, 0.8, 0.7, 0.6])
    a, b, c, d = found.baseline.targets
    assert 0.988 <= a / (0.05 * 0.98 / 0.2) <= 1
    assert 0.988 <= b / (0.05 * (1 - closed - link * a) / 0.1) <= 1
    assert (c, d, found.least_joint_risk) == (0.7, 0.6, None)
    assert_allclose(
        targets.risk_allowance(found.baseline, 0.05),
        [0.049, 0.05 * (1 - closed - link * a), 0.05, np.nan],
    )


@pytest.mark.parametrize(("share", "raised"), [(0.986, True), (0.99, False)])
def test_a_target_is_raised_unless_it_is_within_the_stated_precision(share, raised):
    baseline = Formula(lambda f: 0.2 * f, [1, 1]).baseline([0.25 * share, 0.1])
    found = targets._meet_own_limits(baseline, np.array([0.3, 0.1]), 0.05).targets
    assert 0.996 * 0.25 <= found[0] <= 0.25 if raised else found[0] == 0.25 * share
    assert found[1] == 0.1


def test_even_the_smallest_excess_is_cut():
    found = found_for(Formula(lambda f: 0.2 * f, [1, 1]), [0.2501, 0.1])
    assert 0.249 < found.baseline.targets[0] <= 0.25


def test_targets_that_chase_each_other_end_within_their_limits():
    """A high a forces b down, a low b forces a down, and each relief starts that again."""
    evaluation = Formula(
        lambda f: [f[0] * (0.1 if f[1] > 0.3 else 0.4), f[1] * (0.4 if f[0] > 0.3 else 0.1)], [1, 1]
    )
    baseline = found_for(evaluation, [0.9, 0.9]).baseline
    assert ((baseline.risk > 0) & (baseline.risk <= 0.05)).all()


def safest(joint):
    evaluation = Formula(lambda f: 0 * f, [1, 1, 0], joint)
    baseline = evaluation.baseline([0.4, 0.7, 0.3], [True, False, False])
    return targets._safest_targets(evaluation, baseline.coupling, baseline.targets)


def test_the_safest_target_of_a_predator_is_found_to_three_hundredths_of_its_range():
    for best in np.linspace(0, 0.5, 81):
        found, least = safest(lambda f, at=best: 0.1 + abs(f[0] - at) + f[1])
        assert found[0] <= 0.4
        assert found == pytest.approx([min(best, 0.4), 0, 0.3], abs=0.0301 * 0.4)
        assert least == pytest.approx(0.1 + abs(found[0] - best))


@pytest.mark.parametrize("best", [0.1, 0.2, 0.3, 0.4])
def test_a_narrow_dip_in_joint_risk_is_not_missed(best):
    found, least = safest(lambda f: 0.1 if abs(f[0] - best) < 0.01 else 0.5)
    assert (found[0], least) == pytest.approx((best, 0.1))


@pytest.mark.parametrize(("least", "allowed"), [(0.01, 0.05), (0.04, 0.08)])
def test_the_targets_move_in_a_line_towards_the_safest_until_the_joint_limit_holds(least, allowed):
    evaluation = Formula(
        lambda f: 0.01 * f, [1, 1, 0], lambda f: least + 0.2 * abs(f[0] - 0.2) + 0.1 * f[1]
    )
    found = found_for(evaluation, [0.4, 0.6, 0.3], True, [True, False, False])
    share = (allowed - least) / 0.1
    assert_allclose(found.baseline.targets, [0.2 + 0.2 * share, 0.6 * share, 0.3], rtol=0.004)
    assert (found.before_joint_limit.tolist(), found.least_joint_risk) == ([0.4, 0.6, 0.3], least)
    table = joint_risks(found, 0.05)
    assert table.pop("met") == (allowed == 0.05)
    assert 0.996 * allowed <= table.pop("risk") <= allowed
    assert table == pytest.approx(
        {"risk_closed": least + 0.04, "risk_safest": least, "limit": allowed}
    )


def test_without_any_blim_there_is_no_joint_risk():
    found = found_for(Formula(lambda f: 0 * f, [0, 0]), [0.4, 0.6], joint=True)
    assert joint_risks(found, 0.05) == pytest.approx(
        {"risk": np.nan, "risk_closed": np.nan}, nan_ok=True
    )


def table_of(risks, chosen, has_blim, own=None, status="above Btrigger"):
    evaluation = Formula(risks, has_blim)
    evaluation.rule = SimpleNamespace(target=np.full(len(chosen), 0.5))
    evaluation.max_f = np.full(len(chosen), 0.9)
    baseline = evaluation.baseline(chosen)
    found = targets.RiskLimitedTargets(baseline, np.array(own or chosen), None, baseline.targets)
    return targets_table(found, evaluation.points.assign(status=status), 0.05)


def test_every_column_of_the_table_of_targets():
    closed, slope = np.array([0.02, 0.2, 0.6, 0.01, 0]), np.array([0.2, 0.1, 0.1, 0.02, 0])
    chosen, status = [0.245, 0.4, 0.2, 0.5, 0.5], ["fine", "fine", "below Blim", "fine", "unknown"]
    table = table_of(lambda f: closed + slope * f, chosen, [1, 1, 1, 1, 0], status=status)
    added = slope * chosen
    risk, blank = closed + added, np.array([1, 1, 1, 1, np.nan])
    assert list(table["basis"]) == ["risk", "added risk", "rebuild", "fmsy", "no blim"]
    assert list(table["status"]) == status
    assert list(table["cut_for_risk"]) == [True, True, True, False, False]
    assert list(table["limit_is_edge"]) == [False, False, False, True, False]
    assert_allclose(table["risk_added"], added * blank)
    assert_allclose(table["risk_se"], np.sqrt(risk * (1 - risk) / 1000) * blank)
    assert_allclose(table["risk_limit"], (0.05 + 0.95 * closed) * blank)
    assert_allclose(table["limit_f"], [0.245, 0.4, 0.2, 0.9, np.nan], rtol=0.004)
    assert_allclose(table["fp05"], [0.15, np.nan, np.nan, 0.9, np.nan], rtol=0.004)
    # A run adds 1 if only fishing sinks it, and alpha if it sinks anyway.
    variance = added + 0.05**2 * closed - (added + 0.05 * closed) ** 2
    assert_allclose(table["target_se"], [*np.sqrt(variance / 1000)[:3] / slope[:3], 0, 0])


def test_a_target_s_error_needs_a_cut_of_its_own_and_a_slope():
    """Stock a is closed, b is cut for the joint risk, c hardly so, and the risk to d is flat."""
    table = table_of(
        lambda f: [0.1 * f[0], 0.1 * f[1], 0.1 * f[2], 0.04 * (f[3] > 0.1)],
        [0, 0.384, 0.39, 0.3],
        [1, 1, 1, 1],
        own=[0, 0.4, 0.4, 0.3],
    )
    assert list(table["cut_for_joint_risk"]) == [False, True, False, False]
    assert_allclose(table["target_se"], [0, np.nan, np.sqrt(0.039 * 0.961 / 1000) / 0.1, np.nan])
    assert pd.notna(table["limit_f"]).all()
