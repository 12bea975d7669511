"""The kernels of the foraging arena, run as plain Python on uneven numbers that balance nowhere."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from ecolv.kernels import ecosim_growth, ecosim_paths
from ecolv.kernels.ecosim_growth import OUTSIDE, EcosimParameters, Stanzas

SIZE, POOLS = 6, 3
RNG = np.random.default_rng(0)
Y, FOOD, DEATHS, EXTRA = RNG.uniform(0.3, 1.8, (4, SIZE))
SPILL = RNG.uniform(0, 0.3, (SIZE, POOLS))

# By prey and predator. The prey are the groups, the pools, and what comes from outside.
FLOW = RNG.uniform(0.1, 1, (SIZE + POOLS + 1, SIZE)) * (RNG.random((SIZE + POOLS + 1, SIZE)) < 0.7)
V = RNG.choice([1.3, 2, 7], FLOW.shape)
FLOW[0, 0], V[0, 0] = 0.4, 1

SPECIES = [[4, 1], [5, 0, 2]]  # the groups of each, from the youngest
AGED = Stanzas(
    np.concatenate(SPECIES),
    np.array([0, 0, 2, 2, 2]),
    *RNG.uniform(0.3, 0.9, (5, 5)),
    np.array([0, 1, 3, 5, 6, 9]),
    *RNG.uniform(0.1, 2, (2, 9)),
    RNG.uniform(0.05, 0.9, (9, 3)),
    RNG.uniform(0.5, 2, (5, 3)),
)
UNAGED = Stanzas(*(field[:0] for field in AGED))
WEB = EcosimParameters(
    np.r_[0, (FLOW > 0).sum(axis=0).cumsum()],
    np.r_[np.arange(SIZE + POOLS), OUTSIDE][np.nonzero(FLOW.T)[1]],
    FLOW.T[FLOW.T > 0],
    V.T[FLOW.T > 0],
    *RNG.uniform(0.2, 3, (4, SIZE)),
    *RNG.uniform(0.02, 0.2, (2, SIZE, POOLS)),
    *RNG.uniform(0.5, 2, (2, POOLS)),
    RNG.uniform(0.1, 0.4, (POOLS, POOLS)) * (1 - np.eye(POOLS)),
    UNAGED,
)


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    for module in (ecosim_growth, ecosim_paths):
        for name, kernel in vars(module).items():
            if hasattr(kernel, "py_func"):
                monkeypatch.setattr(module, name, kernel.py_func)


def fed(web, y, hunters, extra, extra_discards):
    """The food for a unit of appetite, and all mortality. Each pool loses what it gains."""
    rates = FLOW * V / (V - 1 + hunters)

    def gains(pools):
        eaten = rates * np.r_[y, pools, 1][:, None] * hunters
        entering = web.supply + y @ (web.dead + extra_discards) + eaten.sum(axis=0) @ web.wasted
        leaving = web.surplus * pools
        return entering + leaving @ web.passed - leaving - eaten[SIZE:-1].sum(axis=1)

    empty = gains(np.zeros(POOLS))
    pools = np.linalg.solve(np.transpose([empty - gains(one) for one in np.eye(POOLS)]), empty)
    food = np.r_[y, pools.clip(0), 1] @ rates
    return food, rates[:SIZE] @ hunters / web.biomass + web.loss + extra


def plain_growth(y, extra=0, extra_discards=0, web=WEB):
    food, deaths = fed(web, y, y, extra, extra_discards)
    return web.efficiency * food / web.biomass - deaths


def growth_of(web, y=Y):
    growth = np.empty(SIZE)
    ecosim_growth.per_capita(web, y, EXTRA, SPILL, growth)
    return growth


def sums_of(food, deaths):
    """By stanza, the biomass, appetite and eggs that one recruit leaves."""
    rows = []
    for groups in SPECIES:
        alive = 1
        for k, group in enumerate(groups):
            s = len(rows)
            nodes = slice(AGED.nodes[s], AGED.nodes[s + 1])
            numbers = alive * AGED.months[nodes] * np.exp(-deaths[group] * AGED.age[nodes])
            w = AGED.weight[nodes, : k + 1] @ food[groups[: k + 1]]
            rows.append([w, w ** AGED.exponent[s], (w - AGED.maturity[s]).clip(0)] @ numbers)
            alive *= np.exp(-deaths[group] * AGED.span[s])
    return np.array(rows)


def appetites_of(food, deaths):
    (biomass, appetite, _), found = (sums_of(food, deaths) / AGED.baseline).T, Y.copy()
    found[AGED.group] *= appetite / biomass
    return found


def linked(y, food, deaths, growth):
    sums, growth = sums_of(food, deaths), growth.copy()
    recruits = y[AGED.group].clip(0) * AGED.baseline[:, 0] / sums[:, 0]
    for own in (slice(0, 2), slice(2, 5)):
        eggs = recruits[own] @ sums[own, 2] / AGED.baseline[own, 2].sum()
        coming = np.r_[eggs ** AGED.power[own][0], recruits[own][:-1]]
        with np.errstate(divide="ignore"):
            growth[AGED.group[own]] = AGED.relaxation[own] * (coming / recruits[own] - 1)
    return growth


@pytest.mark.parametrize("supply", [WEB.supply, np.array([1, -9, 2])], ids=["full", "overdrawn"])
def test_growth_has_pools_that_feed_each_other_and_are_never_below_zero(supply):
    web = WEB._replace(supply=supply)
    assert_allclose(growth_of(web), plain_growth(Y, EXTRA, SPILL, web))


def test_a_pool_that_nothing_enters_or_leaves_changes_nothing():
    wider = {name: np.pad(getattr(WEB, name), [(0, 0), (0, 1)]) for name in ("dead", "wasted")} | {
        name: np.pad(getattr(WEB, name), (0, 1)) for name in ("supply", "surplus", "passed")
    }
    growth = np.empty(SIZE)
    ecosim_growth.per_capita(
        WEB._replace(**wider), Y, EXTRA, np.pad(SPILL, [(0, 0), (0, 1)]), growth
    )
    assert_allclose(growth, plain_growth(Y, EXTRA, SPILL))


def test_a_recruit_leaves_the_sums_over_its_own_species_ages():
    expected = sums_of(FOOD, DEATHS)
    assert 0 < np.count_nonzero(expected[:, 2]) < 5
    assert_allclose(ecosim_growth.per_recruit(AGED, FOOD, DEATHS, True), expected)
    assert_allclose(ecosim_growth.per_recruit(AGED, FOOD, DEATHS, False), expected * [1, 0, 1])


@pytest.mark.parametrize(("food", "deaths"), [(0, 1), (-1, 1), (1, 1e5), (1, -1e5), (0, 1e5)])
def test_starvation_and_extreme_mortality_leave_a_biomass_whose_square_is_a_number(food, deaths):
    biomass = ecosim_growth.per_recruit(AGED, food * FOOD, deaths * DEATHS, True)[:, 0]
    assert (np.abs(np.log10(biomass)) < 150).all()
    assert food > 0 or biomass.max() < 1e-9


def test_appetite_goes_by_the_sizes_in_a_stanza():
    assert_allclose(
        ecosim_growth.effective_predators(AGED, Y, FOOD, DEATHS), appetites_of(FOOD, DEATHS)
    )


def test_each_stanza_moves_towards_the_one_before_and_the_first_towards_the_eggs():
    growth = EXTRA.copy()
    ecosim_growth.link_stanzas(AGED, Y, FOOD, DEATHS, growth)
    assert_allclose(growth, linked(Y, FOOD, DEATHS, EXTRA))


@pytest.mark.parametrize("left", [0, -0.1])
def test_an_empty_stanza_refills_and_passes_nothing_on(left):
    y, growth = np.r_[left, Y[1:]], EXTRA.copy()
    ecosim_growth.link_stanzas(AGED, y, FOOD, DEATHS, growth)
    assert_allclose(growth[1:], linked(y, FOOD, DEATHS, EXTRA)[1:])
    assert 1e100 < growth[0] < np.inf


def test_with_stanzas_the_web_feeds_once_more_at_the_appetites_of_the_first_time():
    food, deaths = fed(WEB, Y, Y, EXTRA, SPILL)
    food, deaths = fed(WEB, Y, appetites_of(food / WEB.intake, deaths), EXTRA, SPILL)
    growth = WEB.efficiency * food / WEB.biomass - deaths
    expected = linked(Y, food / WEB.intake, deaths, growth)
    assert_allclose(growth_of(WEB._replace(stanzas=AGED)), expected)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_derivatives_are_as_exact_for_a_rare_group_as_for_a_common_one(monkeypatch, scale):
    def logs(web, y, mortality, extra_discards, growth):
        growth[:] = FLOW[:SIZE] @ np.log(y)

    monkeypatch.setattr(ecosim_growth, "per_capita", logs)
    chosen = np.array([4, 0, 3])
    found = ecosim_growth.growth_gradient(WEB, scale * Y, EXTRA, SPILL, chosen)
    assert_allclose(found * scale, (FLOW[:SIZE] / Y)[np.ix_(chosen, chosen)], atol=1e-8)


def test_a_group_without_biomass_still_has_derivatives(monkeypatch):
    def sines(web, y, mortality, extra_discards, growth):
        growth[:] = FLOW[:SIZE] @ np.sin(y)

    monkeypatch.setattr(ecosim_growth, "per_capita", sines)
    found = ecosim_growth.growth_gradient(WEB, 0 * Y, EXTRA, SPILL, np.arange(SIZE))
    assert_allclose(found, FLOW[:SIZE])


def test_an_arena_s_matrix_is_its_gradient_in_ecopath_though_it_is_not_linear():
    found = ecosim_growth.ForagingArena.of(WEB)
    slopes = approx_fprime(np.ones(SIZE), plain_growth, 1e-7)
    assert_allclose(found.matrix * WEB.biomass, slopes, atol=1e-4)
    assert_allclose(found.rates, -slopes.sum(axis=1), atol=1e-4)
    assert not found.linear
    assert not found.lotka_volterra


def test_an_arena_is_pressed_and_slowed_in_the_order_given():
    found = (
        ecosim_growth.ForagingArena.of(WEB)
        .plus_mortality(EXTRA)
        .slowed(FOOD)
        .plus_mortality(DEATHS)
        .slowed(Y)
    )
    assert_allclose(found(Y * WEB.biomass), Y * (FOOD * plain_growth(Y, EXTRA) - DEATHS))
    slopes = (Y * FOOD)[:, None] * approx_fprime(Y, plain_growth, 1e-7) / WEB.biomass
    assert_allclose(found.gradient(Y * WEB.biomass), slopes, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize("way", [[1, -2, 0.5, 0, 0, 0], [1, 1e-4, -1, 1, 3, 1], [0] * 6])
def test_a_complex_step_is_exact_in_any_unit_and_direction(monkeypatch, unit, way):
    made = ecosim_growth.ForagingArena.of(WEB._replace(biomass=np.full(SIZE, unit)))
    monkeypatch.setattr(ecosim_growth, "growth_gradient", lambda _, y, *__: FLOW[:SIZE] / y)
    n = unit * (Y + 1e-20j * np.array(way))
    found, expected = made.gradient(n), FLOW[:SIZE] / n
    assert_allclose(found.real, expected.real, rtol=1e-6)
    assert_allclose(found.imag, expected.imag, rtol=1e-6)


def test_a_point_on_a_path_sets_the_free_groups_and_scales_mortality_and_discards():
    free, y = np.array([4, 1, 2]), Y.copy()
    y[free] = [0.5, 2, 1.2]
    press = ecosim_paths.Press(DEATHS, EXTRA, SPILL, free, Y)
    found = ecosim_paths._residual(WEB, press, np.r_[np.log(y[free]), 0.3])
    assert_allclose(found, plain_growth(y, DEATHS + 0.3 * EXTRA, 0.3 * SPILL)[free])


def test_a_group_that_was_taken_out_is_held_at_zero_along_a_path(monkeypatch):
    monkeypatch.setattr(ecosim_paths, "_path", lambda _, press, *__: press)
    left = ecosim_growth.ForagingArena.of(WEB).subset([0, 2, 5])
    (press,) = ecosim_paths.ecosim_press_paths(left, np.array([[1.0], [2], [3]]), None, None, None)
    y = np.array([0.5, 0, 2, 0, 0, 1.2])
    found = ecosim_paths._residual(WEB, press, np.r_[np.log(y[y > 0]), 0.1])
    assert_allclose(found, plain_growth(y, np.array([0.1, 0, 0.2, 0, 0, 0.3]))[y > 0])
