"""The stockwise sweep's steps for a footprint, against plain versions with the same random numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, log_ndtr, logit

from ecomar.kernels import footprint, stockwise
from ecomar.kernels.joint_gibbs import normal_below

ROWS = np.r_[2:7, 9:13]  # two stretches of one series
STEPS = len(ROWS)
MEMORY = np.r_[np.nan, [0.8] * (STEPS - 1)]
COEFFICIENTS = np.array([0.6, 0.3, -0.2, 0.45, 0.15, 0.1, 0.7])
PLACES = {"first": (0, 1), "swapped": (1, 0), "no momentum": (0, -1), "neither": (-1, -1)}


def prints_of(persistence, momentum, precision=(0.7, 0, 4), ceiling=0.0, seed=0):
    """Of three stocks."""
    has = np.array(precision) > 0
    return footprint.Footprints(
        pressure=np.random.default_rng(seed).normal(0, 0.4, (3, 13)),
        rows=ROWS,
        persistence=np.array(persistence),
        momentum=np.array(momentum),
        mean=np.array([-0.6, -0.5, -1.3]),
        precision=np.array(precision, dtype=float),
        ceiling=ceiling,
        fading_mean=np.array([0.5, 0.2, 0.9]),
        fading_sd=np.array([0.6, 0.7, 0.4]),
        effect=np.array([-0.8, -0.4, -1.2]) * has,
        fading=np.array([0.7, 0.4, 0.55]) * has,
    )


def faded(prints, i, fading):
    """By time step, as if the first pressure had always held."""
    pressure = np.r_[np.full(4000, prints.pressure[i, 0]), prints.pressure[i]]
    return np.convolve(pressure, fading ** np.arange(4001), "valid")


def imprint(prints, i, fading, coefficients=COEFFICIENTS):
    h, known = faded(prints, i, fading), np.r_[coefficients, 0]
    b, m = known[prints.persistence[i]], known[prints.momentum[i]]
    return h[ROWS] - b * h[ROWS - 1] - m * (h[ROWS - 1] - h[ROWS - 2])


def position(fishing, predation):
    sigma = np.array([[0.09, 0.02, -0.03], [0.02, 0.16, 0.04], [-0.03, 0.04, 0.25]])
    none, drifts = np.zeros(3), np.zeros((3, STEPS))
    return stockwise.Position(
        COEFFICIENTS.copy(),
        sigma,
        np.linalg.inv(sigma),
        none,
        drifts,
        np.ones(1),
        fishing,
        predation,
    )


def equations():
    """Regressors 0 to 2 are the last log biomass, and 3 to 5 its last change."""
    starts, column = np.array([0, 3, 5, 7]), np.array([0, 3, 2, 1, 4, 5, 2])
    free, shrunk = np.full(7, stockwise.FREE), np.zeros(7, dtype=bool)
    return stockwise.Equations(starts, column, free, COEFFICIENTS / 2, np.arange(2.0, 9), shrunk)


OWN = (0, 3, 6), (1, 4, 5)  # where `equations` has each stock's persistence and momentum


@pytest.mark.parametrize("places", PLACES)
def test_an_imprint_is_the_footprint_less_what_the_stock_s_own_past_explains(places):
    prints = prints_of(*([place, 3, 4] for place in PLACES[places]))
    h = faded(prints, 0, 0.65)
    assert_allclose(
        footprint.accumulated_pressure(prints, 0, 0.65),
        [h[ROWS], h[ROWS - 1], h[ROWS - 1] - h[ROWS - 2]],
    )
    assert_allclose(
        footprint.footprint_regressor(prints, 0, 0.65, COEFFICIENTS), imprint(prints, 0, 0.65)
    )


def test_residuals_are_what_the_regressors_and_both_footprints_leave():
    at = position(prints_of(*OWN), prints_of(*OWN, precision=(0, 0.5, 3), seed=1))
    response, regressors = np.split(np.random.default_rng(2).normal(size=(9, STEPS)), [3])
    eq, weights = equations(), np.zeros((3, 6))
    weights[np.repeat(range(3), np.diff(eq.starts)), eq.column] = COEFFICIENTS
    expected = response - weights @ regressors
    for prints in (at.footprints, at.predation):
        expected -= [prints.effect[i] * imprint(prints, i, prints.fading[i]) for i in range(3)]
    assert_allclose(stockwise.residuals(response, regressors, eq, at), expected)


@pytest.mark.parametrize(
    ("i", "ceiling", "drift"), [(0, 0.0, 0.05), (2, -1.1, 0.0), (0, -0.9, 0.02)]
)
def test_a_footprint_s_moves_are_those_of_metropolis_on_its_marginal_density(i, ceiling, drift):
    prints, noise = prints_of(*OWN, ceiling=ceiling), 0.09
    y = -0.7 * imprint(prints, i, 0.4) + np.random.default_rng(1).normal(0, 0.3, STEPS)
    t = np.arange(STEPS)
    covariance = noise * np.eye(STEPS) + drift * 0.8 ** abs(t[:, None] - t)
    centre, variance = prints.mean[i], 1 / prints.precision[i]

    def marginal(at):
        """The log density of the logit of the fading, and D's mean and sd before its ceiling."""
        x = imprint(prints, i, expit(at))
        whole, errors = covariance + variance * np.outer(x, x), y - centre * x
        gain = np.linalg.solve(whole, variance * x)
        mean, sd = centre + gain @ errors, np.sqrt(variance * (1 - gain @ x))
        squares = errors @ np.linalg.solve(whole, errors) + np.linalg.slogdet(whole)[1]
        squares += ((at - prints.fading_mean[i]) / prints.fading_sd[i]) ** 2
        return log_ndtr((ceiling - mean) / sd) - squares / 2, mean, sd

    rng, twin, now = np.random.default_rng(3), np.random.default_rng(3), logit(prints.fading[i])
    left, found, expected = y - prints.effect[i] * imprint(prints, i, prints.fading[i]), [], []
    for _ in range(100):
        footprint.draw_footprint(left, i, prints, COEFFICIENTS, noise, drift, MEMORY, 1.0, rng)
        found.append((logit(prints.fading[i]), prints.effect[i]))
        twin.standard_exponential()  # spent on the present value, which is always taken
        for reach in footprint._PROPOSAL_SDS:
            new = now + reach * prints.fading_sd[i] * twin.standard_normal()
            if twin.standard_exponential() > marginal(now)[0] - marginal(new)[0]:
                now = new
        _, mean, sd = marginal(now)
        expected.append((now, mean + sd * normal_below((ceiling - mean) / sd, twin)))
    assert_allclose(found, expected, atol=1e-9)
    assert_allclose(left, y - prints.effect[i] * imprint(prints, i, prints.fading[i]), atol=1e-9)


@pytest.mark.parametrize("i", range(3))
@pytest.mark.parametrize(
    ("fished", "eaten"), [((0.7, 0, 4), (0, 0, 3)), ((0, 0, 0), (2, 0.5, 0))], ids=["F", "prey"]
)
def test_an_equation_is_a_regression_on_biomass_less_its_newly_drawn_footprints(i, fished, eaten):
    def start():
        return position(prints_of(*OWN, precision=fished), prints_of(*OWN, precision=eaten, seed=1))

    response, regressors = np.split(np.random.default_rng(2).normal(0, 0.5, (9, STEPS)), [3])
    eq, at, other = equations(), start(), start()
    priors = stockwise.Priors(np.ones(3), 5.0, np.zeros(0), 1.0, np.tile(MEMORY, (3, 1)), 1.0, 0.0)
    shocks, rest = stockwise.residuals(response, regressors, eq, at), np.arange(3) != i
    slopes = np.linalg.solve(at.sigma[rest][:, rest], at.sigma[rest, i])
    foreseen, noise = slopes @ shocks[rest], at.sigma[i, i] - slopes @ at.sigma[rest, i]

    twin, left = np.random.default_rng(4), shocks[i] - foreseen
    y, x, own = response[i].copy(), regressors.copy(), slice(*eq.starts[i : i + 2])
    for prints in (other.footprints, other.predation):
        if prints.precision[i]:
            footprint.draw_footprint(left, i, prints, COEFFICIENTS, noise, 0.0, MEMORY, 1.0, twin)
            h = prints.effect[i] * faded(prints, i, prints.fading[i])
            y -= h[ROWS]
            x[[i, 3 + i]] -= [h[ROWS - 1], h[ROWS - 1] - h[ROWS - 2]]
    x = x[eq.column[own]]
    precision = x @ x.T / noise + np.diag(eq.precision[own])
    mean = np.linalg.solve(precision, x @ (y - foreseen) / noise + (eq.precision * eq.mean)[own])
    normals = twin.standard_normal(len(x))[::-1]
    expected = mean + np.linalg.solve(np.linalg.cholesky(precision).T, normals)

    series = response, regressors, regressors @ regressors.T
    stockwise._draw_equation.py_func(i, shocks, *series, eq, priors, at, np.random.default_rng(4))
    assert_allclose(at.coefficients[own], expected)
    assert_allclose(shocks[i], y - expected @ x)
    for found, drawn in ((at.footprints, other.footprints), (at.predation, other.predation)):
        assert_allclose([found.effect, found.fading], [drawn.effect, drawn.fading])


@pytest.mark.parametrize("places", PLACES)
def test_a_footprint_is_taken_from_only_those_of_the_stock_s_own_terms_that_it_has(places):
    prints = prints_of(*([place, 3, 4] for place in PLACES[places]))
    series, expected = np.zeros((2, 4, STEPS))
    stockwise._without_footprint(series, 0, 0, prints)
    h = prints.effect[0] * faded(prints, 0, prints.fading[0])
    for place, part in zip(PLACES[places], (h[ROWS - 1], h[ROWS - 1] - h[ROWS - 2]), strict=True):
        expected[place] = -part
    expected[-1] = -h[ROWS]
    assert_allclose(series, expected)


def test_a_recorded_row_has_each_part_of_the_position_in_the_stated_order():
    at = position(prints_of(*OWN), prints_of(*OWN))
    values = np.arange(1.0, 100)
    parts = [at.coefficients, at.sigma.reshape(-1), at.drift_sd, at.drifts[:, -1]]
    parts += [at.footprints.effect, at.footprints.fading, at.predation.effect, at.predation.fading]
    used = 0
    for part in (*parts, at.link_size):
        part[:] = values[used : used + len(part)]
        used += len(part)
    stockwise.record(row := np.zeros(used), at, np.tile(MEMORY, (3, 1)))
    assert_array_equal(row, values[:used])
