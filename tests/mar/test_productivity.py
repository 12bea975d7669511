"""The long run's productivity, against the window's own statistics and a simulator of the manual's."""

from dataclasses import replace

import footprinted
import hunted
import numpy as np
import pandas as pd
import plain
import pytest
from handmade import monthly, repeated
from scipy.signal import lfilter

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.model.productivity import CHANGE, with_ceiling

OWN, F = np.diag(np.diag(plain.B)), {"a": 0.3, "b": 0.5}
DATA, LAST_TWENTY = footprinted.data(), slice(20, 40)


def known(series=DATA, observation_variance=None, **changes):
    model = ecomar.MAR(
        series,
        momentum=True,
        drift=True,
        footprint=footprinted.NUMBERS,
        observation_variance=observation_variance,
    )
    truth = {**plain.TRUTH, "B": OWN, "M": footprinted.M, "fading": footprinted.FADING}
    return model.given(**{**truth, "drift_sd": [0.1, 0.1], **changes}).under(productivity="recent")


def z_of(series):
    return np.log(series.biomass.to_numpy()) - footprinted.footprint(series)


def lasting_footprint(series=DATA, f=F):
    return footprinted.footprint(series, [list(f.values())] * 200)[-1]


def error_of_mean(years):
    """The variance of the mean over these years of an AR(1) with a variance of 1."""
    return np.mean([0.7 ** abs(a - b) for a in years for b in years])


def moments(fit, f=F):
    found = ecomar.stationary(fit, f).isel(draw=0)
    return found["mean"].to_numpy(), np.diag(found["covariance"])


def logs_of(fit, steps, **options):
    return np.log(ecomar.project(fit, steps, seed=1, **options).runs["biomass"].to_numpy())


@pytest.mark.parametrize("noise", [0.01, 100], ids=["drift adds", "noise is cut"])
@pytest.mark.parametrize("momentum", [[0, 0], [0.6, -0.3]])
@pytest.mark.parametrize(
    ("productivity", "rows"), [("recent", LAST_TWENTY), ((1985, 1996), slice(4, 16))]
)
def test_the_long_run_has_the_windows_mean_and_variance(noise, momentum, productivity, rows):
    fit = known(Sigma=noise * plain.SIGMA, M=momentum).under(productivity=productivity)
    z, (mean, variance) = z_of(DATA)[rows], moments(fit)
    assert mean == pytest.approx(z.mean(axis=0) + lasting_footprint())
    assert variance == pytest.approx(z.var(axis=0, ddof=1) * (1 + error_of_mean(range(len(z)))))


def test_changing_shifts_the_mean_and_widens_the_level():
    z, (mean, variance) = z_of(DATA)[LAST_TWENTY], moments(known().under(productivity="changing"))
    assert mean == pytest.approx(z.mean(axis=0) + lasting_footprint() + CHANGE["mean"])
    wanted = z.var(axis=0, ddof=1) * (1 + CHANGE["relative_sd"] ** 2) + CHANGE["sd"] ** 2
    assert variance == pytest.approx(wanted)


def test_each_draw_has_the_productivity_that_its_own_effect_of_fishing_implies():
    fit = repeated(known(), D=[plain.D, 2 * plain.D])
    y, logs = footprinted.footprint(DATA)[LAST_TWENTY], np.log(DATA.biomass[LAST_TWENTY])
    wanted = [(logs - k * y).mean() + k * lasting_footprint() for k in (1, 2)]
    assert ecomar.stationary(fit, F)["mean"].to_numpy() == pytest.approx(np.array(wanted))


def test_a_change_in_the_future_effect_of_fishing_pivots_on_the_windows_f():
    fit = known()
    fit.draws["fishing_factor"] = 0 * fit.draws["D"] + 1.5
    changed = repeated(fit, 1)
    z = np.log(DATA.biomass) - 1.5 * footprinted.footprint(DATA)
    assert moments(changed)[0] == pytest.approx(z[LAST_TWENTY].mean() + 1.5 * lasting_footprint())


def test_a_ragged_series_has_its_own_last_twenty_years():
    table = plain.blanked(plain.history(), "a", "ssb", [*range(2016, 2021), 2005, 2006])
    years = [year for year in range(15, 35) if year not in (24, 25)]
    z, (mean, variance) = z_of(DATA), moments(known(footprinted.data(table)))
    assert mean - lasting_footprint() == pytest.approx([z[years, 0].mean(), z[20:, 1].mean()])
    assert variance[0] == pytest.approx(z[years, 0].var(ddof=1) * (1 + error_of_mean(years)))


def test_years_without_a_known_f_set_no_productivity():
    series = footprinted.data(plain.blanked(plain.history(), "a", "f", range(1981, 1991)))
    with pytest.raises(ecomar.InputError, match="series of a cover fewer than 5"):
        known(series).under(productivity=(1981, 1992))


def test_observation_error_is_no_part_of_the_stocks_own_variance():
    _, exact = moments(known())
    assert moments(known(observation_variance=0.01))[1] == pytest.approx(exact - 0.01)
    estimated = ecomar.MAR(DATA, momentum=True, drift=True, observation_variance="estimated")
    given = {**plain.TRUTH, "B": OWN, "M": [0, 0], "drift_sd": [0.1, 0.1]}
    less, more = (
        moments(estimated.given(**given, observation_variance=[v, v]).under(productivity="recent"))
        for v in (0.001, 0.006)
    )
    assert less[1] - more[1] == pytest.approx([0.005, 0.005])


def test_without_a_footprint_the_windows_f_leads_to_its_biomass():
    model = ecomar.MAR(DATA, drift=True)
    fit = model.given(**plain.TRUTH, drift_sd=[0.1, 0.1]).under(productivity="recent")
    mean, _ = moments(fit, DATA.f[19:39].mean().to_dict())
    assert mean == pytest.approx(np.log(DATA.biomass[LAST_TWENTY]).mean().to_numpy())


def test_a_covariate_takes_its_share_of_the_variance_and_its_shift_counts():
    warmth = np.random.default_rng(3).normal(5, 1, 40)
    series = footprinted.data(covariates=pd.DataFrame({"year": DATA.time, "warmth": warmth}))
    effect, plain_moments = np.array([0.05, -0.03]), moments(known())
    fit = known(series, C=effect[:, None])
    assert moments(fit)[0] == pytest.approx(plain_moments[0])
    assert moments(fit)[1] == pytest.approx(plain_moments[1])
    shifted, _ = moments(fit.under(covariate_shift={"warmth": 1}))
    assert shifted - plain_moments[0] == pytest.approx(effect / (1 - np.diag(OWN)))


@pytest.mark.parametrize("seals", [1, 2])
def test_predations_footprint_is_no_productivity(seals):
    model = ecomar.MAR(
        DATA, momentum=True, drift=True, footprint=footprinted.NUMBERS, predation=hunted.diets(DATA)
    )
    truth = {**plain.TRUTH, "B": hunted.B, "M": hunted.M, "fading": footprinted.FADING}
    fit = model.given(**truth, G=hunted.G, predation_fading=hunted.FADING, drift_sd=[0.1, 0.1])
    fit = fit.under(productivity="recent", predation={"seal": seals})
    (past, usual), (mean, variance) = hunted.footprints(DATA), moments(fit)
    eaten = hunted.eaten(np.exp(mean[0] + variance[0] / 2), seals) - usual
    level = (z_of(DATA) - past)[LAST_TWENTY].mean(axis=0) + lasting_footprint()
    assert mean == pytest.approx(level + hunted.G * eaten / (1 - hunted.FADING), abs=0.01)


def simulated(sigma, runs=20_000):
    """Linked stocks in the long run, as the manual has it. Variances come from impulse responses."""
    rng, z, own, m = np.random.default_rng(4), z_of(DATA)[LAST_TWENTY], np.diag(OWN), footprinted.M
    impulses = np.eye(300)[0], 0.7 ** np.arange(300) * np.sqrt(1 - 0.7**2)
    white, slow = (
        np.array(
            [np.sum(lfilter([1], [1, -b - k, k], x) ** 2) for b, k in zip(own, m, strict=True)]
        )
        for x in impulses
    )
    variance, noise = z.var(axis=0, ddof=1), white * np.diag(sigma)
    scale = np.sqrt(np.minimum(variance / noise, 1))
    drift_sd = np.sqrt(np.maximum(variance - noise, 0) / slow)
    level = rng.normal(z.mean(axis=0), np.sqrt(variance * error_of_mean(range(20))), (runs, 2))
    usual = np.log(DATA.biomass[LAST_TWENTY].to_numpy()).mean(axis=0)
    y, now, before, drift = lasting_footprint(), level, level, 0
    for _ in range(40):
        drift = 0.7 * drift + np.sqrt(1 - 0.7**2) * drift_sd * rng.normal(size=(runs, 2))
        shocks = scale * rng.multivariate_normal([0, 0], sigma, runs)
        links = (now + y - usual) @ (plain.B - OWN).T
        before, now = now, level + own * (now - level) + m * (now - before) + links + drift + shocks
    return now + y


@pytest.mark.parametrize("noise", [0.1, 10])
def test_linked_stocks_have_the_long_run_and_the_risk_of_a_separate_simulator(noise):
    fit, logs = known(B=plain.B, Sigma=noise * plain.SIGMA), simulated(noise * plain.SIGMA)
    found = ecomar.stationary(fit, F).isel(draw=0)
    assert found["mean"].to_numpy() == pytest.approx(logs.mean(axis=0), abs=0.01)
    covariance = np.cov(logs.T)
    assert found["covariance"].to_numpy() == pytest.approx(covariance, abs=0.04 * covariance.max())
    below = (logs < np.log(plain.POINTS["blim"].to_numpy())).any(axis=1).mean()
    assert ecomar.risk(fit, F).any == pytest.approx(below, abs=0.015)


@pytest.mark.parametrize("productivity", ["recent", "changing", (1985, 1996)])
def test_a_long_projection_reaches_the_closed_form(productivity):
    fit = known(B=plain.B).under(productivity=productivity)
    (mean, variance), logs = moments(fit), logs_of(fit, 45, f=F, runs=4000)[:, -1]
    for level, normal in ((0.1, -1.2816), (0.5, 0)):  # the ceiling leaves these alone
        errors = (np.quantile(logs, level, axis=0) - mean) / np.sqrt(variance) - normal
        assert np.abs(errors).max() < 0.11  # four standard errors


def test_the_first_ten_years_differ_only_by_the_ceiling():
    fit, record = known(), np.log(DATA.biomass.max().to_numpy())
    free, recent, changing = (
        logs_of(fit.under(productivity=kind), 14, f=F, runs=300)
        for kind in ("drifting", "recent", "changing")
    )
    low = free[:, :11] < record
    assert recent[:, :11] == pytest.approx(changing[:, :11])
    assert recent[:, :11][low] == pytest.approx(free[:, :11][low])
    assert (recent[:, :11] <= free[:, :11] + 1e-9).all()
    assert np.abs(recent[:, 11] - changing[:, 11]).min() > 0


@pytest.mark.parametrize("spawning", [(0, 0), (0.5, 0.2)])
def test_the_ceiling_is_twice_the_best_that_the_fishing_so_far_allows(spawning):
    series = footprinted.data(spawning=spawning)
    intercept = (1 - np.diag(OWN)) * z_of(series).mean(axis=0)
    fit = known(series, intercept=intercept, Sigma=400 * plain.SIGMA)
    later = np.repeat([[0.0, 0.0], [0.9, 0.9]], 5, axis=0)
    path = pd.DataFrame(later, pd.RangeIndex(2021, 2031, name="year"), ["a", "b"])
    y = footprinted.footprint(series, later)
    best = np.maximum(z_of(series).max(axis=0) + y[40:], np.log(series.biomass.max().to_numpy()))
    highest = logs_of(fit, 10, f=path, runs=1000)[:, 1:].max(axis=0)
    assert highest == pytest.approx(best + np.log(2), abs=1e-3)


def test_the_ceiling_keeps_the_order_the_median_and_every_risk_of_blim():
    def bent(logs, blim):
        points = plain.POINTS.assign(blim=blim, btrigger=2 * blim)
        series = ecomar.read_stocks(plain.history(), reference_points=points, trust_units=True)
        fitted = unpack(known(series))
        return with_ceiling(fitted.spec, fitted.parameters, logs, np.array([0.3, 0.5]))

    logs = np.tile(np.linspace(3, 11, 101)[:, None], 2)
    found = bent(logs, 700)
    assert (np.diff(found, axis=0) > 0).all()
    assert (found[-1] < 10).all()
    assert np.median(bent(logs + 5, 700), axis=0) == pytest.approx([12, 12])
    assert ((bent(logs, 30_000) < np.log(30_000)) == (logs < np.log(30_000))).all()


def test_the_optimums_upper_yield_is_under_the_ceiling_too():
    fit = repeated(known(), fading=[footprinted.FADING] * 17 + [[0.98, 0.98]] * 3)
    best = ecomar.optimal_f(fit, 0.01, prices={"a": 1, "b": 0}).yields.loc["a"]
    assert best["upper"] < 10 * best["median"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("latest", "must be recent, changing, drifting, or a first and a last year"),
        (1990, "must be recent"),
        ((1990.5, 2000), "must be recent"),
        ("1990-2000-2010", "must be recent"),
        ("2010-1990", "with the first year first"),
        ((1990, 1993), "at least 5 years"),
        ((1950, 1983), "the data run from 1981 to 2020"),
    ],
)
def test_a_bad_productivity_is_refused(given, words):
    with pytest.raises(ecomar.InputError, match=words):
        known().under(productivity=given)


def test_a_productivity_needs_drift_and_yearly_series():
    with pytest.raises(ecomar.InputError, match="productivity is constant"):
        plain.known().under(productivity="recent")
    fit = ecomar.MAR(ecomar.read_stocks(monthly(5)), drift=True).fit(
        draws=20, tune=5, chains=2, seed=1
    )
    assert fit.scenario.productivity == "drifting"
    with pytest.raises(ecomar.InputError, match="for yearly series"):
        fit.under(productivity="recent")


@pytest.mark.parametrize(
    ("given", "kept"),
    [(" Changing", "changing"), ("1985-1996", (1985, 1996)), ("drifting", "drifting")],
)
def test_a_saved_fit_keeps_its_productivity(tmp_path, given, kept):
    fit = known().under(productivity=given)
    fit.save(tmp_path / "fit.nc")
    loaded = ecomar.load_fit(tmp_path / "fit.nc")
    assert loaded.scenario.productivity == kept
    assert ecomar.risk(loaded, F).any == ecomar.risk(fit, F).any


def test_a_new_recommended_fit_is_recent_and_an_earlier_one_still_drifts(request):
    fit = ecomar.recommended(DATA).fit(draws=20, tune=5, chains=2, seed=1)
    earlier = ecomar.load_fit(request.path.parents[1] / "released" / "0.3.0" / "recommended.nc")
    assert (fit.scenario.productivity, earlier.scenario.productivity) == ("recent", "drifting")


def test_links_that_were_not_estimated_play_no_part_in_the_long_run():
    fit = ecomar.recommended(ecomar.read_stocks(plain.history(), reference_points=plain.POINTS))
    fit = fit.fit(draws=100, chains=2, seed=1)
    shrunk = fit.draws.assign(link_size=0 * fit.draws["link_size"] + 0.01)
    linked = replace(fit, draws=shrunk.assign(B=shrunk["B"] + 0.05 * (1 - np.eye(2))))

    def biomass_of_b(f):
        simulated = ecomar.project(linked, 80, f={"a": f}, runs=50, seed=1).runs["biomass"]
        closed_form = float(ecomar.stationary(linked, {"a": f})["mean"].sel(stock="b").mean())
        return [closed_form, float(np.log(simulated.sel(stock="b", step=80)).median())]

    assert biomass_of_b(0.0) == pytest.approx(biomass_of_b(1.0), rel=1e-4)
