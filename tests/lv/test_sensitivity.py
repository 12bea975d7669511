import numpy as np
import pytest
from communities import KINDS, like, per_capita_growth, random_community
from numpy.testing import assert_allclose

import ecolv

STEP = 1e-6


def slopes(change):
    """Central differences of resilience and the equilibrium."""
    up, down = change(STEP), change(-STEP)
    return np.r_[up.resilience - down.resilience, up.equilibrium - down.equilibrium] / (2 * STEP)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_every_derivative_matches_finite_differences(kind, seed):
    c = random_community(kind, seed)
    found, unit = ecolv.sensitivity(c), np.eye(5)
    a, r, n = c.interactions.to_numpy(), c.growth_rates.to_numpy(), c.equilibrium.to_numpy()

    def check(value, expected):
        assert_allclose(value, expected, rtol=1e-5, atol=1e-7)

    to_r = np.array([slopes(lambda h, e=e: like(c, rates=r + h * e)) for e in unit]).T
    check(found.table["resilience_to_growth_rate"], to_r[0])
    check(found.table["resilience_elasticity_to_growth_rate"], to_r[0] * r / c.resilience)
    check(found.matrix("equilibrium", "growth_rate"), to_r[1:])
    check(found.matrix("equilibrium", "growth_rate", elasticity=True), to_r[1:] * r / n[:, None])
    check(found.matrix("equilibrium", "abundance"), to_r[1:] / np.diag(to_r[1:]))
    check(found.table["equilibrium_to_growth_rate"], np.abs(to_r[1:]).sum(axis=0))
    check(
        found.table["total_press_effect"],
        np.abs(np.linalg.inv(c.jacobian - (kind == "ricker") * unit)).sum(axis=0),
    )

    to_n = np.array(
        [slopes(lambda h, e=e: like(c, rates=r - per_capita_growth(c, n + h * e)))[0] for e in unit]
    )
    check(found.table["resilience_to_abundance"], to_n)
    check(found.table["resilience_elasticity_to_abundance"], to_n * n / c.resilience)

    of_resilience = found.matrix("resilience", "interaction").to_numpy()
    elasticity = found.matrix("resilience", "interaction", elasticity=True).to_numpy()
    of_second = found.matrix("equilibrium", "interaction", species="sp2").to_numpy()
    # A type II link that is absent would change its kind on leaving zero.
    for i, j in np.argwhere((a != 0) | (kind in ("type I", "ricker"))):
        to_a = slopes(lambda h, i=i, j=j: like(c, a + h * np.outer(unit[i], unit[j])))
        check(
            [of_resilience[i, j], elasticity[i, j], of_second[i, j]],
            [to_a[0], to_a[0] * a[i, j] / c.resilience, to_a[2]],
        )


def test_the_harmonic_mean_holds_when_one_species_is_rare():
    a, n = random_community("type I", 0).interactions.to_numpy(), np.array([1e-4, 1, 2, 1, 3])
    overall = ecolv.sensitivity(ecolv.Community(a, -a @ n)).overall.iloc[0]
    minors = [np.linalg.det(np.delete(np.delete(a, i, 0), i, 1)) for i in range(5)]
    assert overall["harmonic_resilience"] == pytest.approx(-np.linalg.det(a) / np.sum(minors / n))
    assert overall["harmonic_resilience"] == pytest.approx(overall["resilience"], rel=0.01)


@pytest.mark.parametrize("matrix", [-np.eye(2), np.array([[-1, 0.5], [0, -1]])])
def test_a_repeated_eigenvalue_is_said(matrix):
    with pytest.warns(ecolv.ModelWarning, match="repeated"):
        found = ecolv.sensitivity(ecolv.Community(matrix, -matrix.sum(axis=1)))
    assert found.to_dict()["resilience_to_growth_rate"] == {"sp1": None, "sp2": None}


@pytest.mark.parametrize(
    "name", ["benguela", "broadstone_stream", "tuesday_lake_1984", "ythan_estuary"]
)
@pytest.mark.slow
def test_rare_species_matter_most_in_real_webs(shared, name):
    replicates = ecolv.parameterise(ecolv.read_web(shared / "data" / "webs" / name), 5, seed=1)
    table = ecolv.sensitivity(replicates).by_replicate.abs()
    table["half_life"] = ecolv.recovery(replicates, pulses=1, seed=1).by_replicate["half_life"]
    correlation = table.groupby("replicate").corr("spearman")["abundance"].unstack()
    assert (
        correlation[["half_life", "total_press_effect", "resilience_to_abundance"]].median() < -0.4
    ).all()
