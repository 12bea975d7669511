"""The priors of both footprints, and the sampler's step for one, against the manual's formulas."""

import aged
import footprinted
import hunted
import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, log_ndtr, logit

import ecomar
from ecobase.errors import Notes
from ecomar.kernels import footprint as kernels
from ecomar.model.catch import CatchModel
from ecomar.model.fishing import FOOTPRINT, FishingFootprint, Pressure
from ecomar.model.fishing_scale import Ages, scale_of
from ecomar.model.predation import PREDATION, Predation

SERIES = footprinted.data()


def one(f, ratio=None, ssb=1000.0, **columns):
    """Twenty years of a stock whose catch is ``ratio`` times F times its biomass."""
    years = np.arange(2000, 2020)
    table = pd.DataFrame({"year": years, "stock": "a", "ssb": ssb * (1 + 0.1 * (years % 3))})
    table["f"] = f * (1 + 0.1 * (-1.0) ** years)
    if ratio is not None:
        table["catch"] = ratio * table["f"] * table["ssb"]
    return ecomar.read_stocks(table.assign(**columns), trust_units=True)


@pytest.mark.parametrize(
    ("f", "ratio", "more", "source"),
    [
        (0.58, None, {}, "mortality"),
        (0.62, None, {}, "guess"),
        (0.3, None, {"ssb": 1.0}, "guess"),
        (0.3, None, {"f_description": "percent"}, "guess"),
        (2.9, None, {"f_description": "Fbar 3-6"}, "mortality"),
        (3.1, None, {"f_description": "Fbar 3-6"}, "guess"),
        (0.8, None, {"f_description": "harvest rate"}, "mortality"),
        (0.3, 0.52, {}, "mortality"),
        (0.3, 0.48, {}, "catch"),
        (0.3, 4.9, {}, "mortality"),
        (0.3, 5.1, {}, "catch"),
        (0.58, 0.8, {}, "mortality"),
        (0.7, 1.1, {}, "catch"),
        (0.7, 1.2, {}, "mortality"),
        (0.7, 1.1, {"fmsy": 0.5}, "mortality"),
        (0.3, 0.26, {"fmsy": 0.3}, "catch"),
        (0.25, 9.9, {"fmsy": 0.3}, "catch"),
        (10, 0.0011, {}, "catch"),
        (10, 0.0009, {}, "guess"),
        (10, 0.29, {}, "catch"),
        (10, 0.31, {}, "guess"),
    ],
)
def test_the_scale_of_f_changes_its_source_at_the_stated_limits(f, ratio, more, source):
    found = scale_of(one(f, ratio, **more), "a")
    caught = np.nan if ratio is None or source == "guess" else ratio * f
    assert found[:3] == (source, pytest.approx(f), pytest.approx(caught, nan_ok=True))


@pytest.mark.parametrize(
    "data",
    [
        lambda: one(0.3, 0.24, fmsy=0.3),
        lambda: one(0.25, 10.1, fmsy=0.3),
        lambda: one(0.3, 1, fmsy=0.3, stock_size_description="eggs"),
        lambda: one(0.3, np.where(np.arange(20) < 2, 1, np.nan), fmsy=0.3),
    ],
)
def test_catches_that_cannot_be_a_share_of_the_biomass_do_not_overrule_a_stated_mortality(data):
    assert scale_of(data(), "a") == (
        "mortality",
        pytest.approx(0.3, rel=0.2),
        pytest.approx(np.nan, nan_ok=True),
        True,
    )


def test_the_usual_f_is_recent_but_not_under_half_the_mean():
    assert scale_of(one(np.repeat([0.5, 0.3], 10)), "a").usual == pytest.approx(0.3)
    assert scale_of(one(np.repeat([0.7, 0.1], 10)), "a").usual == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("f", "ratio", "source", "unit", "by"),
    [
        (0.4, 2, "mortality", 1, {"f": 0.4 / 0.3, "catch": 2}),
        (0.05, 4.5, "mortality", 1, {"f": 0.08 / 0.3, "catch": 3.5}),
        (1.5, None, "mortality", 1, {"f": 1.2 / 0.3}),
        (10, 0.05, "catch", 0.05, {"catch": 0.5 / 0.3}),
        (10, None, "guess", 0.1, {}),
    ],
)
def test_fishing_s_prior_follows_what_its_source_knows(f, ratio, source, unit, by):
    found = FishingFootprint.of(one(f, ratio, fmsy=f), FOOTPRINT)
    n = {name.removeprefix(f"{source}_"): value for name, value in FOOTPRINT.items()}
    effect = unit * n["effect"] * np.prod([x ** n[f"effect_by_{k}"] for k, x in by.items()])
    fading = logit(n["fading"]) + sum(np.log(x) * n[f"fading_by_{k}"] for k, x in by.items())
    assert found.sources == (source,)
    assert_allclose(
        np.r_[found.effect, found.fading_logit, found.pressure.bend, found.effect_spread],
        [effect, fading, n["bend"] / effect, n["effect_spread"]],
    )


def test_the_slope_of_a_lasting_pressure_is_its_derivative():
    pressure = Pressure(*np.array([[0.3, 0], [0.7, 0.5], [0.4, 0.2], [0.3, 0.6]]))
    for f in (np.zeros(2), np.array([0.9, 0.1])):
        change = (pressure.lasting(f + 1e-6) - pressure.lasting(f - 1e-6)) / 2e-6
        assert_allclose(pressure.slope(f), change, rtol=1e-6)


@pytest.mark.parametrize("spawning_time", [None, 0.5])
def test_the_ages_give_the_footprint_nearest_to_a_plain_projection(spawning_time):
    """The biology changes from year to year, and differs by age."""
    table, rng = aged.at_age(spawning=0.3), np.random.default_rng(0)
    series = aged.stock(table).summary()
    for name in ("m", "stock_weight", "catch_weight", "f_before_spawning", "m_before_spawning"):
        table[name] *= rng.uniform(0.8, 1.2, len(table))
    timing = {"spawning_time": {"a": spawning_time}} if spawning_time else {}
    found = Ages.of(ecomar.read_stocks(series, at_age=table, **timing), "a")
    recent, last = table[table["year"] > 2017].copy(), table[table["year"] == 2020]
    recent["weight"] = recent.eval("maturity * stock_weight * exp(-m * m_before_spawning)")
    mean = {
        name: values.to_numpy()
        for name, values in recent.drop(columns="stock").groupby("age").mean().items()
    }
    selection, before = (
        mean["f"] / series["f"].tail(3).mean(),
        spawning_time or mean["f_before_spawning"],
    )
    recruits = stats.gmean(table.query("age == 1 and year > 2005")["n"])

    def project(f):
        left, ssb, catch = last.eval("n * exp(-f - m)").to_numpy(), [], []
        for _ in range(11):
            n, z = np.r_[recruits, left[:6], left[6] + left[7]], f * selection + mean["m"]
            left = n * np.exp(-z)
            ssb.append((n * mean["weight"] * np.exp(-before * f * selection)).sum())
            catch.append((n - left) * f * selection / z @ mean["catch_weight"])
        return np.log(ssb), catch[0] / ssb[0]

    assert found.catch_rate(0.7) == pytest.approx(project(0.7)[1])
    assert found.spawning_time == pytest.approx(
        np.average(before + 0 * selection, weights=found.n * mean["weight"] * selection)
    )
    fall, years = (project(0.399)[0] - project(0.401)[0]) / 0.002, np.arange(1, 11)

    def misfit(x):
        return (
            np.log((fall[1:] - fall[0]) / (x[0] * np.cumsum(x[1] ** (years - 1)))) ** 2 / years**2
        ).sum()

    best, effect = minimize(misfit, [1, 0.6], method="Nelder-Mead").x, found.effect(0.4)
    assert effect.same_year == pytest.approx(fall[0], rel=1e-4)
    assert_allclose(effect[1:], best, atol=0.006)


def predation(diets, series=SERIES, change=(0.2, 0.4)):
    return Predation.of(
        diets.reindex(columns=[*diets.columns.union(["cv", "year", "prey_biomass"])]),
        series,
        PREDATION,
        np.array(change),
    )


@pytest.mark.parametrize(
    ("factor", "change", "felt"), [(1, (0.2, 0.4), (0.2, 0.4)), (12, (0.05, 0.9), (0.12, 0.55))]
)
def test_a_prey_s_footprint_fades_with_what_is_eaten_and_how_much_it_varies(factor, change, felt):
    """Its own kind counts too. The numbers are not extrapolated."""
    diets = hunted.diets(SERIES)
    diets = pd.concat([diets, diets.query("prey == 'a'").assign(predator="a")])
    diets = diets.assign(eaten=factor * diets["eaten"])
    found, n = predation(diets, change=change), PREDATION
    shares = factor * (hunted.eaten(SERIES.biomass["a"].tail(5).mean()))
    own = diets.query("predator == prey").tail(5)
    a = SERIES.biomass["a"].tail(5).to_numpy()
    shares[0] += own["eaten"].sum() / (own["prey_biomass"] @ a) * a.mean()
    assert (shares.max() > 1.8) == (factor > 1)
    assert_allclose(
        found.fading_logit,
        logit(n["predation_fading"])
        + n["predation_fading_by_eaten"] * np.minimum(shares, 1.8) ** 2
        + n["predation_fading_by_change"] * np.log(np.array(felt) / 0.3),
    )
    assert found.predators == ["a", "seal"]
    assert found.current_shares[0, 0] == 0
    assert_allclose(found.largest, [SERIES.biomass["a"].max(), 1])


@pytest.mark.parametrize("total", [True, False])
def test_half_the_least_variance_of_a_prey_s_links_is_shared_up_to_a_tenth(total):
    diets = hunted.diets(SERIES)
    diets["cv"] = np.select([diets["prey"] == "a", diets["predator"] == "a"], [0.9, 0.5], np.nan)
    found, n = predation(diets if total else diets.drop(columns="prey_biomass")), PREDATION
    shared = np.array([0.1, np.log(1.09) / 2])
    unsure = n["predation_effect_spread"] ** 2 + (0 if total else n["predation_total_spread"] ** 2)
    assert_allclose(found.effect_spread**2, unsure + shared)
    assert_allclose(
        found.own_sd**2, [[0, np.log(1.81) - 0.1], np.log([1.25, 1.09]) - shared[1]], atol=1e-12
    )


@pytest.mark.parametrize(("ratio", "used"), [(0.68, False), (0.72, True), (29, True), (31, False)])
def test_a_total_biomass_in_other_units_is_not_used(ratio, used):
    series = footprinted.data(plain.history().assign(TSB=lambda t: ratio * t["ssb"]))
    found = predation(hunted.diets(SERIES).drop(columns="prey_biomass"), series)
    assert list(found.has_total) == [used] * 2
    total = ratio if used else PREDATION["predation_total"]
    assert_allclose(found.current_shares[:, 1], hunted.SEALS * hunted.TOTAL / total)


def seals(share=0.1, year=2020):
    columns = {"predator": "seal", "prey": "a", "eaten": 1000 * share, "prey_biomass": 1000.0}
    return pd.DataFrame({**columns, "year": np.atleast_1d(year)})


@pytest.mark.parametrize(
    ("diets", "said"),
    [
        (seals(0.0021), ""),
        (seals(0.0019), "Under 0.2% of the biomass of a"),
        (seals(9.9), ""),
        (seals(year=2010), ""),
        (seals(year=[1990, 2009, 2030]), "is old for seal (2009)"),
        (pd.concat([seals(), seals(year=2001).assign(prey="b")]), "is old for seal (2001)"),
        (seals(year=2022), ""),
        (seals(year=[2023, 2030]), "later than the series for seal (2023)"),
    ],
)
def test_a_doubtful_table_is_named_from_its_stated_limits(diets, said):
    predation(diets).note(SERIES, notes := Notes())
    assert said in " ".join(notes) if said else not list(notes)


def test_predation_that_cannot_be_is_refused():
    with pytest.raises(ecomar.InputError, match="10 times the biomass of a"):
        predation(seals(10.1))
    anomalies = pd.DataFrame({"year": np.arange(1981, 2021), "seal": np.linspace(0, 1, 40)})
    with pytest.raises(ecomar.InputError, match="not as logs or anomalies"):
        predation(seals(), footprinted.data(covariates=anomalies))


def test_predators_come_before_their_prey_and_one_that_eats_nothing_is_dropped():
    pairs = {("b", "a"): 0.3, ("a", "b"): 0.1, ("seal", "a"): 0.0}
    diets = pd.concat(seals(share).assign(predator=p, prey=q) for (p, q), share in pairs.items())
    found = predation(diets)
    assert (found.predators, list(found.assessed)) == (["b", "a"], [1, 0])
    assert_allclose(found.current_shares, [[0.3, 0], [0, 0.1]])


@pytest.mark.parametrize("z", [-200, -30.5, -29.5, -3, 0, 4])
def test_the_log_of_the_normal_distribution_holds_far_out(z):
    assert kernels._log_cdf(float(z)) == pytest.approx(log_ndtr(z), rel=1e-5)


@pytest.mark.parametrize(
    ("places", "ceiling", "drift"), [((0, 1), 0.0, 0.05), ((-1, -1), -0.7, 0.0)]
)
def test_a_footprint_is_drawn_from_its_posterior_on_a_grid(places, ceiling, drift):
    rng, rows = np.random.default_rng(1), np.arange(2, 16)
    pressure, (b, m) = rng.normal(0, 0.4, 16), (0.6, 0.3) if places[0] == 0 else (0, 0)

    def imprint(fading):
        h = [pressure[0] / (1 - fading)]
        for push in pressure[1:]:
            h.append(fading * h[-1] + push)
        h = np.array(h)
        return h[rows] - b * h[rows - 1] - m * (h[rows - 1] - h[rows - 2])

    y = -0.8 * imprint(0.4) + rng.normal(0, 0.3, 14)
    noise = stats.multivariate_normal(
        cov=0.09 * np.eye(14) + drift * 0.8 ** abs(rows[:, None] - rows)
    )
    logits, effects = np.linspace(-4, 4, 81), ceiling - np.arange(0.005, 2.5, 0.01)
    density = np.array([noise.pdf(y - np.outer(effects, imprint(expit(x)))) for x in logits])
    density *= np.outer(stats.norm.pdf(logits, 0.5, 0.8), stats.norm.pdf(effects, -0.6, 0.4))
    each = [np.array([v]) for v in (*places, -0.6, 0.4**-2, 0.5, 0.8, -1.0, 0.5)]
    prints = kernels.Footprints(pressure[None], rows, *each[:4], ceiling, *each[4:])
    left, own, memory, draws = y[None].copy(), np.array([0.6, 0.3]), np.r_[np.nan, [0.8] * 13], []
    kernels.subtract_footprints(left, prints, own)
    for _ in range(8000):
        kernels.draw_footprint(left[0], 0, prints, own, 0.09, drift, memory, 1.0, rng)
        draws.append((logit(prints.fading[0]), prints.effect[0]))
    assert_allclose(left[0], y - prints.effect[0] * imprint(prints.fading[0]))
    for k, (found, grid) in enumerate(zip(np.transpose(draws), (logits, effects), strict=True)):
        weights = density.sum(axis=1 - k) / density.sum()
        sd = np.sqrt(weights @ (grid - weights @ grid) ** 2)
        assert (found.mean(), found.std()) == pytest.approx((weights @ grid, sd), abs=0.08 * sd)


def test_only_the_prey_that_is_hardly_eaten_is_named():
    predation(pd.concat([seals(0.3), seals(0.001).assign(prey="b")])).note(SERIES, notes := Notes())
    assert "of the biomass of b is eaten" in " ".join(notes)


def test_f_for_a_catch_inverts_the_equation_with_any_share_before_spawning():
    scale, saturation, early = np.array([[0.9, 2, 1.2], [0.8, 0, 1.1], [0.4, 0.05, 0]])
    f = np.array([0, 1e-4, 0.05, 0.6, 4])[:, None] + np.zeros(3)
    taken = np.where(saturation > 0, -np.expm1(-saturation * f) / np.maximum(saturation, 1e-9), f)
    rate = scale * taken * np.exp(early * f)
    assert_allclose(CatchModel(scale, saturation, np.ones(3, bool), early).f_for(rate), f)


def test_a_table_without_years_stands_for_the_mean_of_the_series():
    diets = hunted.diets(SERIES).groupby(["predator", "prey"], as_index=False)["eaten"].mean()
    series = footprinted.data(plain.history().assign(TSB=lambda t: hunted.TOTAL * t["ssb"]))
    found = predation(diets, series).current_shares.sum(axis=1)
    assert_allclose(found, hunted.eaten(SERIES.biomass["a"].iloc[-1]))
