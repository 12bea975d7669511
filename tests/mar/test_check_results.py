"""Checks, hindcasts, peels and comparisons, on inputs whose answers are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from handmade import at_levels, noted, one_data, one_limit, one_risk, one_stock, one_table, spec_of
from numpy.testing import assert_allclose
from plain import blanked, history, known, said
from scipy.stats import norm

import ecomar
from ecobase.errors import Note, Notes
from ecomar.checking import adequacy, hindcast, retrospective, scoring, selection
from ecomar.checking import scoring as record
from ecomar.fitting.findings import Caveats
from ecomar.fitting.fit import unpack
from ecomar.inference import arviz_compat
from ecomar.inference.gibbs import Gibbs
from ecomar.longrun.surface import RiskSurface


def test_the_statistics_of_a_series_skip_gaps_and_restarts():
    logs = np.array([1, 3, np.nan, 2, 2.5, -4, -1, -3, -2])
    changes = pd.Series([2, -1, 0.5, 3, -2, 1])
    found = adequacy._statistics(logs[:, None], np.isin(np.arange(9), [0, 5])[:, None])
    assert_allclose(found, [[np.nanstd(logs), -4, 2, changes.autocorr()]])


@pytest.mark.parametrize(("above", "warns"), [(2, True), (3, False), (497, False), (498, True)])
def test_the_predictive_table_and_its_one_percent_warning(monkeypatch, above, warns):
    """So many of the 500 replicates exceed the largest drop, and half exceed the rest."""
    fitted = unpack(at_levels([6.9, 7.1]))
    logs, used = fitted.spec.logs, []
    shifts = np.arange(500) - 499.5 + above

    def replicate(spec, seen, one, start, rng):
        used.append(one.intercept.item())
        return np.array([[shifts[len(used) - 1]], [(-1) ** len(used)]])

    def statistics(values, restart):
        if len(values) == len(logs):
            return np.zeros((1, 4))
        return values[[1, 1, 0, 1]].T

    monkeypatch.setattr(adequacy, "replicate", replicate)
    monkeypatch.setattr(adequacy, "_statistics", statistics)
    notes = Notes()
    table = adequacy._predictive(fitted, 1, notes)
    assert list(table) == ["observed", "median", "lower", "upper", "p"]
    expected = [0, *np.quantile(shifts, [0.5, 0.05, 0.95]), above / 500]
    assert_allclose(table.loc[("a", "largest_drop")], expected)
    assert np.mean(used) == pytest.approx(3.5)
    message = "Data simulated from the fit hardly ever match the observed largest drop of a."
    assert list(notes) == [message] * warns
    assert [note.stocks for note in notes] == [("a",)] * warns


def test_a_check_reports_the_observed_statistics():
    fit = one_stock(Sigma=[[1e-4]])
    found, logs = ecomar.check(fit, seed=1), np.log(one_table()["ssb"])
    expected = [logs.std(ddof=0), logs.min(), -logs.diff().min(), logs.diff().autocorr()]
    assert_allclose(found.predictive["observed"], expected)
    assert found.predictive.loc[("a", "largest_drop"), "p"] == 0
    assert found.prior_sensitivity.empty


@pytest.mark.parametrize(
    ("low", "high", "warns"),
    [(0.01, 0.029, False), (0.01, 0.031, True), (0.2, 0.299, False), (0.2, 0.301, True)],
)
def test_a_prior_matters_from_two_points_and_half_as_much_again(monkeypatch, low, high, warns):
    rows = {"as fitted": [high, 0, 1], "flat": [low, 0, 1]}
    monkeypatch.setattr(adequacy, "_risks_by_prior", lambda *_: rows)
    fitted = replace(unpack(one_stock()), estimator=Gibbs(seed=0))
    caveats = Caveats(fitted)
    assert adequacy._prior_sensitivity(fitted, None, caveats)["risk"].tolist() == [high, low]
    assert ("depends on the prior" in " ".join(caveats)) == warns


def test_each_prior_has_its_own_row_or_a_reason(monkeypatch):
    fitted = replace(unpack(at_levels([6.8, 7.0])), estimator=Gibbs(seed=0))

    def refit(_, spec, estimator):
        if estimator.prior is None or not estimator.prior.fishing_nonpositive:
            raise ecomar.FitError("No.")
        return unpack(at_levels([6.6 + estimator.prior.self_sd[0]] * 2))

    monkeypatch.setattr(adequacy, "refit", refit)
    caveats = Caveats(fitted)
    table = adequacy._prior_sensitivity(fitted, {"a": 0.5}, caveats)
    assert table.index.tolist() == ["as fitted", "twice as wide", "half as wide"]
    each = one_risk(0.5, level=np.array([6.8, 7.0]))
    assert_allclose(table.iloc[0], [each.mean(), *np.quantile(each, [0.05, 0.95])])
    assert_allclose(table["risk"][1:], one_risk(0.5, level=np.array([7.4, 6.8])))
    assert [m for m in caveats if "no risk" in m] == [
        "There is no risk for the prior 'any sign of D': No."
    ]


@pytest.mark.parametrize(("rho", "warns"), [(0.2, False), (0.21, True), (-0.21, True)])
def test_mohns_rho_warns_beyond_a_fifth(rho, warns):
    table = pd.DataFrame([[np.nan, 0.1, rho, 0], [0, 0, 0.05, 0]], ["a", "b"])
    text = noted(retrospective._note_instability, table, np.ones((3, 2, 4), dtype=bool))
    assert text.startswith("Mohn's rho reaches 0.21,") if warns else not text


def test_each_warning_of_unstable_limits_has_its_own_stocks():
    rho, exists = pd.DataFrame([[0.3] * 4, [np.nan] * 4, [0] * 4], list("abc")), np.ones((3, 3, 4))
    exists[1, 1] = 0
    retrospective._note_instability(rho, exists > 0, notes := Notes())
    assert [note.stocks for note in notes] == [("a",), ("b",)]


def test_a_limit_of_only_some_peels_is_named_with_its_count():
    exists = np.ones((4, 2, 4), dtype=bool)
    exists[:, :, 0] = exists[1, 1, 2] = False
    text = noted(retrospective._note_instability, pd.DataFrame(0.0, ["a", "b"], range(4)), exists)
    assert text.endswith("fits: the F at 5% risk of b (in 3 of 4).")


def test_five_peels_with_known_limits(monkeypatch):
    def refit(fitted, spec):
        level = 7 + 0.02 * (2011 - spec.data.time[-1])
        return replace(unpack(one_stock(intercept=[level / 2])), spec=spec)

    monkeypatch.setattr(retrospective, "refit", refit)
    found, levels = ecomar.retrospective(one_stock()), 7 + 0.02 * np.arange(6)
    upper, flim = one_limit(0.05, level=levels), one_limit(0.5, level=levels)
    columns = [2011 - np.arange(6), one_risk(0.4, level=levels), upper * np.nan, upper, upper, flim]
    assert_allclose(found.peels, np.column_stack(columns), atol=1e-5)
    assert found.peels.index.get_level_values("peel").tolist() == list(range(6))
    assert_allclose(found.mohns_rho.loc["a"], 0.03 / np.array(columns)[2:, 0], atol=1e-5)
    assert len(ecomar.retrospective(one_stock(), peels=1).peels) == 2
    for peels in (0, 30):
        with pytest.raises(ecomar.InputError, match="29"):
            ecomar.retrospective(one_stock(), peels=peels)


def test_a_peels_lower_limit_counts_and_the_end_of_the_search_does_not():
    surface = RiskSurface(unpack(one_stock(7.4, D=[1.0])))
    row = retrospective._limits(surface, np.array([0.4]), 0.05).loc["a"]
    assert row["lower"] == pytest.approx((0.4 + 0.2 * norm.ppf(0.95)) / 2, abs=1e-5)
    assert np.isnan(row["upper"])


def test_a_hindcast_has_ten_origins_and_three_steps_by_default():
    found = ecomar.hindcast(ecomar.MAR(ecomar.read_stocks(history(30))).fit("gls"))
    rows = found.forecasts
    assert sorted(set(rows["origin"])) == list(range(2000, 2010))
    assert sorted(set(rows["ahead"])) == [1, 2, 3]
    assert (rows["time"] == rows["origin"] + rows["ahead"]).all()
    assert rows.index.tolist() == list(range(3 * 2 * 27))
    assert "index" not in rows


@pytest.mark.parametrize(("rival", "warns"), [(-0.81, False), (-0.79, True)])
def test_hindcast_scores_and_the_warning_of_a_better_rival(monkeypatch, rival, warns):
    def from_origin(fitted, end, ahead):
        table = {
            "model": np.repeat(hindcast.MODELS, 4),
            "observed": 1.0,
            "scaled_error": [0.2, -1.4, 0.8, -0.8, *[2] * 4, *[rival] * 4],
            "quantile": [0.049, 0.051, 0.949, 0.951] * 3,
        }
        return pd.DataFrame(table).assign(stock="a", ahead=1)

    monkeypatch.setattr(hindcast, "_from_origin", from_origin)
    found = ecomar.hindcast(one_stock(), origins=29)
    assert_allclose(found.scores.loc[("a", 1, "multispecies")], [0.8, 0.5])
    text = "The random walk model forecasts better than the fitted one (MASE 0.79 against 0.80)."
    assert list(found.warnings[-1:]) == [text] if warns else "better" not in said(found)
    with pytest.raises(ecomar.InputError, match="Only 29 time steps"):
        ecomar.hindcast(one_stock(), origins=30)


def test_origins_have_every_stock_observed_if_any_do():
    def origins(table):
        spec = spec_of(ecomar.read_stocks(table), observation_variance=0.01)
        return spec.data.time[hindcast._origins(spec, 1)].tolist()

    assert origins(blanked(history(12), "a", "ssb", [1990])) == [*range(1982, 1990), 1991]
    apart = blanked(
        blanked(history(20), "a", "ssb", range(1981, 2001, 2)), "b", "ssb", range(1982, 2001, 2)
    )
    assert origins(apart) == list(range(1982, 2000))


def test_a_random_walk_waits_from_each_stocks_last_observation():
    found = scoring.random_walk(np.array([[0, 1], [1, np.nan], [3, 5], [2, np.nan]]), 2)
    assert_allclose(found.mean, [[[2, 5], [2, 5]]])
    assert_allclose(found.variance, [[[2, 16], [4, 24]]])


def compared(monkeypatch, shape):
    rng = np.random.default_rng(0)
    scores = {"worse": rng.normal(-1, 1, 39), "better": rng.normal(1, 1, 39)}
    answers = iter(
        [(scores["worse"], np.full(39, 0.1)), (scores["better"], np.r_[[shape] * 2, np.zeros(37)])]
    )
    monkeypatch.setattr(arviz_compat, "loo", lambda _: next(answers))
    monkeypatch.setattr(arviz_compat, "container", lambda groups: groups)
    monkeypatch.setattr(arviz_compat, "stacking", lambda _: {"worse": (0.1, 5), "better": (0.9, 7)})
    monkeypatch.setattr(selection, "_likelihood_at", lambda fit, times: None)
    observed = pd.DataFrame(rng.normal(size=(39, 2)))
    data = SimpleNamespace(to_pandas=lambda: observed)
    fit = replace(known(), _groups={"posterior": None, "observed_data": {"log_biomass": data}})
    return scores, ecomar.compare({"worse": fit, "better": fit})


@pytest.mark.parametrize(("shape", "unreliable"), [(0.7, 0), (0.71, 2)])
def test_every_column_of_a_comparison(monkeypatch, shape, unreliable):
    scores, found = compared(monkeypatch, shape)
    gap = scores["worse"] - scores["better"]
    se = {name: np.sqrt(39 * values.var(ddof=1)) for name, values in {**scores, "gap": gap}.items()}
    assert found.loo.index.tolist() == ["better", "worse"]
    expected = [
        [scores["better"].sum(), se["better"], 0, 0, unreliable, 0.9, 7],
        [scores["worse"].sum(), se["worse"], gap.sum(), se["gap"], 0, 0.1, 5],
    ]
    assert_allclose(found.loo, expected)
    assert ("too influential for PSIS-LOO in better," in said(found)) == bool(unreliable)
    assert "all the fits share" not in said(found)


def test_only_momentum_and_units_may_differ_between_compared_fits():
    full = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 2)))
    full.iloc[3, 0] = np.nan

    def check(other, lags):
        return noted(selection._require_same_observations, {"x": full, "y": other}, lags)

    assert not check(full + np.array([3, -2]), {1})
    assert "all the fits share" in check(full[1:], {1, 2})
    for other, lags in [(full[1:], {1}), (full[1:-1], {1, 2}), (full * 1.01, {1})]:
        with pytest.raises(ecomar.InputError, match="different observations"):
            check(other, lags)


def forecasts(**columns):
    usual = {"model": "m", "ecosystem": "x", "cut": 10, "stock": "a", "ahead": 1, "crps": 1.0}
    usual |= {"random_walk_crps": 2.0, "quantile": 0.5, "risk": 0.01, "below_blim": 0.0}
    usual |= {"forecast": 1.0, "observed": 1.0}
    return pd.DataFrame({**usual, **columns})


def test_calibration_counts_the_later_half_and_rare_means_under_five_percent():
    rows = forecasts(
        ahead=[1, 2, 3, 3, 3, 4, 4],
        quantile=[0.0, 0.0, 0.049, 0.051, 0.949, 0.951, 0.99],
        risk=[0.01, 0.02, 0.03, 0.048, 0.05, 0.09, 0.9],
        below_blim=[0, 0, 0, 1, 1, 1, 1],
        forecast=[9, 9, 2, 2, 2, 2, 1],
    )
    row = record.scores(rows, 4, record.Resampling(["x"], 1)).loc["m"]
    names = ["score", "difference", "coverage", "low_tail", "high_tail", "rare_given"]
    assert_allclose(row[[*names, "rare_happened"]], [0.5, 0, 0.4, 0.2, 0.4, 0.027, 0.25])
    assert row["bias"] == pytest.approx(0.8)
    assert row.filter(like="_se").isna().all()
    assert_allclose(record.by_stock(rows), [[0.5, 2 / 7]])


def test_a_difference_is_on_the_fits_that_both_models_made():
    rows = forecasts(model=["m", "m", "n", "n"], cut=[10, 15, 15, 20], crps=[9, 1, 1.6, 7])
    table = record.scores(rows, 1, record.Resampling(["x"], 1))
    assert_allclose(table[["score", "difference"]], [[2.5, 0], [2.15, 0.3]])


def test_each_risk_falls_in_its_band():
    risks = [0, 0.009, 0.01, 0.049, 0.05, 0.19, 0.2, 0.49, 0.5, 0.79, 0.8, 1]
    rows = forecasts(risk=risks, below_blim=[0] * 7 + [1] * 5)
    table = record.reliability(rows, record.Resampling(["x"], 1))
    assert table["risk_from"].tolist() == risks[::2]
    assert table["risk_to"].tolist() == [*risks[2::2], 1]
    assert table["forecasts"].tolist() == [2] * 6
    assert_allclose(table["given"], np.reshape(risks, (6, 2)).mean(axis=1))
    assert table["happened"].tolist() == [0, 0, 0, 0.5, 1, 1]


@pytest.mark.parametrize("count", [2, 9])
def test_resampling_ecosystems_gives_the_standard_error_of_their_mean(count):
    values, names = np.arange(count) ** 2.0, [str(k) for k in range(count)]
    resampling = record.Resampling(names, 1)
    estimate = resampling.mean(pd.Series(np.repeat(values, 3)), pd.Index(np.repeat(names, 3)))
    found = resampling.with_error("x", estimate)
    assert found["x"] == pytest.approx(values.mean())
    assert found["x_se"] == pytest.approx(values.std() / count**0.5, rel=0.05)
    assert resampling.with_error("x", np.array([9, 1, np.nan, 3])) == {"x": 9, "x_se": 2**0.5}
    alone = resampling.mean(pd.Series([4.0]), pd.Index(["0"]))
    assert set(alone[np.isfinite(alone)]) == {4}


def normal_runs(past, f, covariates, rng):
    return np.tile(norm.ppf((np.arange(400) + 0.5) / 400, 6.2, 0.2)[:, None, None], (1, len(f), 1))


def test_every_column_of_a_backtests_forecasts_with_the_default_cuts():
    table = one_table(41)
    found = ecomar.backtest(one_data(6.0, table), [], forecasters={"n": normal_runs}, seed=1)
    rows, logs = found.forecasts, np.log(table.set_index("year")["ssb"])
    assert rows["cut"].tolist() == [10] * 10 + [15] * 10 + [20] * 10
    assert rows["ahead"].tolist() == list(range(1, 11)) * 3
    assert (rows["time"] == 2021 - rows["cut"] + rows["ahead"]).all()
    assert_allclose(rows["observed"], logs[rows["time"]])
    ends = norm.ppf([0.5, 0.05, 0.95], 6.2, 0.2)
    assert_allclose(rows[["forecast", "lower", "upper"]], np.tile(ends, (30, 1)), atol=0.003)
    assert_allclose(rows["quantile"], norm.cdf(rows["observed"], 6.2, 0.2), atol=1 / 400)
    assert_allclose(rows["risk"], norm.cdf(-1), atol=1 / 400)
    assert (rows["below_blim"] == (rows["observed"] < 6)).all()
    assert found.scores.loc["n", ["fits", "refused"]].tolist() == [3, 0]
    assert "One ecosystem" in said(found)
    assert "forecasts" not in found.to_dict()


def test_refusals_and_short_ecosystems_are_counted_and_named():
    def choosy(past, f, covariates, rng):
        if len(past.time) < 25:
            raise ecomar.FitError(f"Only {len(past.time)}.")
        return np.full((2, len(f), 1), 6.0)

    lengths = {"x": 41, "y": 35, "z": 30}
    data = {name: one_data(table=one_table(years)) for name, years in lengths.items()}
    found = ecomar.backtest(data, [], forecasters={"c": choosy}, cuts=[10, 12, 20], ahead=2, seed=1)
    assert found.refusals.to_numpy().tolist() == [
        ["c", "x", 20, "Only 21."],
        ["c", "y", 12, "Only 23."],
    ]
    assert found.scores.loc["c", ["fits", "refused"]].tolist() == [3, 2]
    assert "refused 2 of its fits, which its scores leave out. The first reason: Only 21." in said(
        found
    )
    assert "series of z are too short" in said(found)
    assert "One ecosystem" not in said(found)
    with pytest.raises(ecomar.FitError, match="first reason: Only 21"):
        ecomar.backtest(data["x"], [], forecasters={"c": choosy}, cuts=20)


@pytest.mark.parametrize(
    "runs", [np.zeros((1, 2, 1)), np.zeros((5, 3, 1)), np.array([[[0], [np.nan]]] * 5)]
)
def test_a_forecaster_must_give_two_finite_runs_of_the_right_shape(runs):
    with pytest.raises(ecomar.InputError, match="must return finite log biomass"):
        ecomar.backtest(one_data(), [], forecasters={"f": lambda *_: runs}, cuts=2)


def test_a_backtest_accepts_series_down_to_ten_steps():
    options = {"forecasters": {"n": normal_runs}, "cuts": 21, "ahead": 1, "seed": 1}
    assert len(ecomar.backtest(one_data(), [], shortest=10, draws=10, **options).forecasts) == 1
    for bad in ({"shortest": 9}, {"shortest": 11}, {"shortest": 10, "draws": 9}):
        with pytest.raises(ecomar.InputError):
            ecomar.backtest(one_data(), [], **bad, **options)


def test_every_table_of_a_backtest_keeps_the_order_of_the_models():
    rivals = {"z": normal_runs, "a": normal_runs}
    found = ecomar.backtest(one_data(), [], forecasters=rivals, cuts=2, seed=1)
    for table in found.forecasts, found.scores, found.by_step, found.by_stock, found.reliability:
        assert table.reset_index()["model"].unique().tolist() == ["z", "a"]
    assert found.forecasts.index.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("runs", [2, 3, 10, 17])
def test_the_crps_of_a_few_runs_sets_each_against_all_the_others(runs):
    values = np.random.default_rng(0).normal(size=runs)
    between = np.abs(values[:, None] - values).sum() / (runs * (runs - 1))
    found = scoring.Forecast(values, np.full(runs, 1e-18)).crps(0.3)
    assert found == pytest.approx(np.abs(values - 0.3).mean() - between / 2)


def test_each_ecosystems_warnings_carry_its_name():
    data = replace(one_data(), warnings=(Note("Odd.", stocks=["a"]),))
    options = {"forecasters": {"n": normal_runs}, "cuts": 1, "seed": 1}
    assert ecomar.backtest(data, [], **options).warnings[0] == "Odd."
    found = ecomar.backtest({"x": data, "y": data}, [], **options)
    assert found.warnings[:2] == ("x: Odd.", "y: Odd.")
    assert found.warnings[0].stocks == ("a",)
    assert "flatter a model" in said(found)
    for bad in ({}, {"x": data, "y": "table.csv"}):
        with pytest.raises(ecomar.InputError, match="each ecosystem by name"):
            ecomar.backtest(bad, [], **options)
    with pytest.raises(ecomar.InputError, match="model"):
        ecomar.backtest(data, {"n": "gls"}, **options)
