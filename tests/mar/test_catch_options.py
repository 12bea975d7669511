"""Catch and SSB between and beyond a few options, against a simulated stock of three ages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecomar.data.catch_options import CatchOptions, ForecastSource, Shape

WEIGHT, SELECTION, M = np.array([300.0, 500.0, 400.0]), np.array([0.3, 1.0, 1.2]), 0.2
GRID = np.linspace(0, 30, 6001)


def truth(f):
    """Baranov's catch, and the survivors with some recruits."""
    fishing = np.multiply.outer(f, SELECTION)
    survival = np.exp(-fishing - M)
    return (WEIGHT * fishing / (fishing + M) * (1 - survival)).sum(-1), 100 + survival @ WEIGHT


def joined(*rows, **more):
    return CatchOptions.from_rows(*rows, year=2030, source=ForecastSource.TABLE, **more)


@pytest.mark.parametrize("f", [[0, 0.1, 0.3, 1.2], [0.1, 0.3, 1.2], [1.2, 0.3, 0.3, 0, 0.1]])
def test_few_rows_give_the_curve_between_them_and_are_kept_exactly(f):
    options, between = joined(f, *truth(np.array(f))), np.linspace(0, 1.2, 25)
    assert_allclose([options.catch(f), options.ssb_after(f)], truth(np.array(f)), rtol=1e-9)
    assert_allclose([options.catch(between), options.ssb_after(between)], truth(between), rtol=0.01)
    assert options.highest_f == 1.2


def test_twice_the_highest_f_is_near_the_truth_and_errs_on_the_low_side():
    f = np.array([0, 0.2, 0.4, 0.6])
    options, (catch, ssb) = joined(f, *truth(f)), truth(1.2)
    assert options.catch(1.2) == pytest.approx(catch, rel=0.02)
    assert 0.9 * ssb < options.ssb_after(1.2) < ssb


@pytest.mark.parametrize("seed", range(5))
def test_rounded_and_noisy_rows_give_monotone_curves(seed):
    rng = np.random.default_rng(seed)
    f = np.r_[0, 0.004, rng.uniform(0.2, 0.3, 15), 0.9]
    catch, ssb = truth(f) * np.exp(rng.normal(0, 0.005, (2, len(f))))
    options = joined(f.round(2), catch, ssb, 1000 * np.exp(-0.3 * f))
    assert options.catch(0.0) == 0
    assert (np.diff(options.catch(GRID)) >= 0).all()
    assert (np.diff([options.ssb_after(GRID), options.ssb_start(GRID)]) < 0).all()
    assert_allclose([options.catch(0.25), options.ssb_after(0.25)], truth(0.25), rtol=0.02)


def test_a_single_row_takes_the_borrowed_shape():
    options = joined([0.4], 200, 700, 900, shape=Shape(saturation=0.8, effect=1.1, same_year=0.3))
    f = np.array([[0, 0.1], [0.4, 1.5]])
    assert_allclose(options.catch(f), 200 * (1 - np.exp(-0.8 * f)) / (1 - np.exp(-0.32)))
    assert_allclose(options.ssb_after(f), 700 * np.exp(-1.1 * (f - 0.4)))
    assert_allclose(options.ssb_start(f), 900 * np.exp(-0.3 * (f - 0.4)))


def test_enough_rows_overrule_the_borrowed_saturation():
    f = np.array([0, 0.2, 0.5, 1.0])
    options = joined(f, 1 - np.exp(-2 * f), 900 * np.exp(-f), shape=Shape(saturation=0.9))
    assert options.catch(3.0) == pytest.approx(1 - np.exp(-6), rel=0.01)


def test_rows_that_are_close_together_do_not_set_the_slope():
    options = joined([0.3, 0.31], [150, 151], [700, 699.9], shape=Shape(effect=1.0))
    assert options.ssb_after(0.0) == pytest.approx(700 * np.exp(0.3))


def test_a_bycatch_is_taken_at_no_f():
    assert_allclose(joined([0, 0.2], [30, 130], [900, 800]).catch([0, 0.2]), [30, 130])


@pytest.mark.parametrize(
    ("start", "wanted"), [(np.nan, np.nan), ([850, np.nan, 850], 850), ([851, 850, 850], 850)]
)
def test_the_ssb_at_the_start_is_unknown_or_constant(start, wanted):
    options = joined([0, 0.2, 0.4], [0, 100, 180], [900, 800, 720], start, shape=Shape(1, 1, 0.3))
    assert_allclose(options.ssb_start(GRID), np.full(len(GRID), wanted))
