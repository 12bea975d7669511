"""The arena with several pools, discards, imports and a vulnerability for each link, written out plainly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, fsolve

import ecolv
from ecolv.model.community import system_of

LIVING, POOLS = ["cod", "worms", "algae"], ["offal", "mud"]
B, PB, QB = np.array([[2, 20, 30], [0.6, 2, 20], [3, 10, 0.0]])
DIET = np.array(
    [[0.05, 0, 0], [0.55, 0, 0], [0, 0.3, 0], [0.2, 0.05, 0], [0, 0.65, 0], [0.2, 0, 1]]
)
V = np.array([[1.5, 2, 2], [3, 2, 2], [2, 4, 2], [1.3, 2.5, 2], [2, 1.7, 2], [5, 2, 2.2]])
FATE = np.array([[0.5, 0.4], [0.3, 0.7], [0.01, 0.6], [0, 0.8], [0, 0]])
WASTED = np.array([0.3, 0.4, 0])
CATCH, DISCARDS = np.array([[[0.3, 0.1], [4, 0], [0, 0]], [[0.1, 0], [3, 0], [0, 0]]])
DISCARD_FATE = np.array([[0.9, 0.1], [0, 1]])


def model(imported=(1.0, 5.0), fate=FATE):
    every, fleets = [*LIVING, *POOLS], ["trawl", "line"]
    columns = {"biomass": B, "pb": PB, "qb": QB, "unassimilated": WASTED, "ee": np.nan}
    groups = pd.DataFrame(columns, LIVING).assign(type=["consumer", "consumer", "producer"])
    pools = pd.DataFrame({"type": "detritus", "detritus_import": imported}, POOLS)
    return ecolv.Ecopath(
        pd.concat([groups, pools]).iloc[[0, 3, 1, 2, 4]],
        pd.DataFrame(DIET[:, :2], [*every, "import"], LIVING[:2]),
        pd.DataFrame(CATCH, LIVING, fleets),
        discards=pd.DataFrame(DISCARDS, LIVING, fleets),
        fate=pd.DataFrame(np.vstack([fate, DISCARD_FATE]), [*every, *fleets], POOLS),
        vulnerability=pd.DataFrame(V, [*every, "import"], LIVING),
    )


def rates(y, extra=0, effort=(1, 1), imported=(1.0, 5.0), fate=FATE):
    """Per-capita growth, with the pools at rest. One that is overdrawn is topped up from outside."""
    flows = DIET * B * np.where(QB > 0, QB, PB)
    other = PB * B - flows[:3].sum(axis=1) - CATCH.sum(axis=1)

    def ecopath(y, pools, effort):
        eaten = flows * V * np.r_[y, pools, 1][:, None] * y / (V - 1 + y)
        entering = (other * y + WASTED * eaten.sum(axis=0)) @ fate[:3]
        entering += y @ (DISCARDS * effort) @ DISCARD_FATE
        return eaten, imported + entering - eaten[3:5].sum(axis=1)

    left = ecopath(np.ones(3), np.ones(2), 1)[1]
    left[1] += max(left[0], 0) * fate[3, 1]
    surplus, lacking = np.maximum(left, 0), np.maximum(-left, 0)

    def unrest(pools):
        return (
            ecopath(y, pools, effort)[1] + lacking + (surplus * pools) @ fate[3:] - surplus * pools
        )

    empty = unrest(np.zeros(2))  # it is linear in the pools
    pools = np.linalg.solve(np.transpose([empty - unrest(one) for one in np.eye(2)]), empty)
    eaten = ecopath(y, pools, effort)[0]
    made = PB * B * eaten.sum(axis=0) / flows.sum(axis=0)
    return (made - eaten[:3].sum(axis=1)) / (B * y) - (other + CATCH @ effort) / B - extra


def at_rest(start, **changes):
    return np.exp(fsolve(lambda logs: rates(np.exp(logs), **changes), np.log(start)))


@pytest.fixture(scope="module")
def made():
    return ecolv.from_ecopath(model())[0]


@pytest.mark.parametrize("changes", [{}, {"imported": (0, 0), "fate": FATE * [0.1, 1]}])
def test_growth_is_that_of_the_equations(changes):
    growth = system_of(ecolv.from_ecopath(model(**changes))[0]).growth
    for y in [np.ones(3), *np.random.default_rng(0).lognormal(0, 0.7, (3, 3))]:
        assert_allclose(growth(y * B), rates(y, **changes), atol=1e-8)


def test_a_changed_arena_has_the_changed_equations(made):
    y, extra, rate_scale = (
        np.array([0.7, 1.4, 0.9]),
        np.array([0.1, 0.5, 2]),
        np.array([0.5, 0.2, 0.8]),
    )
    arena = system_of(made).growth
    assert_allclose(arena.rates + arena.matrix @ B, 0, atol=1e-10)
    changed = arena.plus_mortality(extra).slowed(rate_scale).plus_mortality(2 * extra)
    assert_allclose(changed(y * B), rate_scale * rates(y, extra) - 2 * extra)
    slopes = approx_fprime(y, rates, 1e-6) / B
    assert_allclose(changed.gradient(y * B), rate_scale[:, None] * slopes, atol=1e-5)
    without = arena.subset([1, 2]).plus_mortality(extra[1:])
    assert_allclose(without((y * B)[1:]), rates(np.r_[1e-12, y[1:]], extra)[1:], atol=1e-8)


def test_a_complex_step_gives_the_second_derivatives(made):
    arena, way = system_of(made).growth, B * [1, -2, 0.5]
    above, below = (approx_fprime(1 + h * way / B, rates, 1e-6) / B for h in (1e-3, -1e-3))
    found = arena.gradient(B + 1e-20j * way)
    assert_allclose(found.imag / 1e-20, (above - below) / 2e-3, rtol=1e-2, atol=1e-4)
    assert_allclose(found.real, (above + below) / 2, atol=1e-4)
    assert_allclose(arena.gradient(B + 0j), arena.gradient(B))


def test_paths_are_at_rest_all_the_way_to_the_floor(made):
    found = ecolv.thresholds(made, floor_fraction=0.05)
    for press, name in zip(np.eye(3), LIVING, strict=True):
        path = found.path(name, points=7) / B
        for mortality, y in path.iterrows():
            assert_allclose(rates(y.to_numpy(), mortality * press), 0, atol=1e-7)
        assert path.iloc[-1].min() == pytest.approx(0.05)
        assert path.iloc[-1].idxmin() == found.table.loc[name, "first_lost"]


def test_a_fleet_s_discards_rise_with_its_effort(made):
    fleets = ecolv.thresholds(made).fleets
    for own, (_, row) in zip(np.array([[1, 0], [0, 1], [1, 1]]), fleets.iterrows(), strict=True):
        y = np.ones(3)
        for multiple in np.linspace(1, row["multiple"], 4)[1:]:
            y = at_rest(y, effort=1 + (multiple - 1) * own)
        assert (LIVING[y.argmin()], y.min()) == (row["first_lost"], pytest.approx(0.2, rel=1e-5))


def test_mortality_is_cut_by_no_more_than_all_of_it(made):
    lowered = ecolv.thresholds(made, floor_fraction=0.9).lowered
    assert 0 < np.isfinite(lowered["mortality"]).sum() < 3
    for press, most, (_, row) in zip(np.eye(3), PB, lowered.iterrows(), strict=True):
        if np.isfinite(row["mortality"]):
            assert row["mortality"] <= most
            y = np.ones(3)
            for cut in np.linspace(0, row["mortality"], 5)[1:]:
                y = at_rest(y, extra=-cut * press)
            assert (LIVING[y.argmin()], y.min()) == (row["first_lost"], pytest.approx(0.9))


def test_mixed_trophic_impacts_count_pools_imports_and_fleets():
    every = [*LIVING, *POOLS, "trawl", "line"]
    taken, diet = np.zeros((7, 7)), np.zeros((7, 7))
    taken[:5, :3], taken[:3, 5:] = DIET[:5] * B * QB, CATCH
    diet[:5, :3], diet[:3, 5:] = DIET[:5], CATCH / CATCH.sum(axis=0)
    direct = diet.copy()
    direct[:, :5] -= (taken[:5] / taken[:5].sum(axis=1, keepdims=True)).T
    impacts = ecolv.fisheries(model(), 0).impacts
    found = impacts["impact"].unstack().loc[every, every]
    assert_allclose(found, np.linalg.inv(np.eye(7) - direct) - np.eye(7), atol=1e-10)
    assert set(impacts[impacts["by_fleet"]].index.unique("source")) == {"trawl", "line"}


def test_a_vulnerability_that_is_given_overrules_only_its_own_links():
    own = model()
    given = own.vulnerability.copy()
    given["worms"] = 1.0001
    by_table, by_name = (ecolv.from_ecopath(own, vulnerability=v)[0] for v in (given, {"worms": 1}))
    assert_allclose(by_name.jacobian, by_table.jacobian)
    assert not np.allclose(by_name.jacobian, ecolv.from_ecopath(own)[0].jacobian)
