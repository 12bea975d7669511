"""The main figures of validation/long_run.py and learn_change.py, on some of the real stocks."""

import age_model
import learn_change
import long_run
import numpy as np
import pandas as pd
import pytest
from learn_prior import ecosystems
from real_futures import futures, longest_series

from ecomar.model.productivity import AUTOCORRELATION, CHANGE

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def earliest(shared):
    """The first fit of every second stock."""
    series = list(longest_series(shared / "data").items())[::2]
    return [next(futures({name: rows}, draws=200)) for name, rows in series if len(rows) >= 36]


def test_fp05_is_near_eqsims_and_safe_in_the_usual_stocks_own_ages(shared):
    """With all the stocks, as a dozen cannot hold a median ratio to a fifth."""
    stocks = [s for s in age_model.read(shared / "data").values() if s.points["eqsim_fp05"] > 0]
    limits = [(stock, long_run.limits_of(stock, runs=500)) for stock in stocks]
    found = [(stock, own["fp05"]) for stock, own in limits if own["basis"] == "risk"]
    logs = np.log([fp05 / stock.points["eqsim_fp05"] for stock, fp05 in found])
    assert len(found) >= 35
    assert 0.8 <= np.exp(np.median(logs)) <= 1.2
    assert np.exp(np.median(np.abs(logs))) <= 1.3
    assert np.median([long_run.true_risk(stock, fp05, 200) for stock, fp05 in found]) <= 0.05


def test_real_futures_lie_where_changing_productivity_puts_them(earliest):
    found = long_run.future_summary(pd.concat(long_run.scored(case, 300) for case in earliest))
    late, early = found.loc["16 to 25", "changing"], found.loc["1 to 10", "score"]
    assert late["coverage"] == pytest.approx(0.9, abs=2 * late["coverage_se"])
    assert late["low_tail"] <= 0.1
    assert early["changing"] <= early["drifting"]


def test_the_learned_change_scores_nearly_as_well_as_the_best_for_these_stocks(earliest):
    table = pd.concat(map(learn_change.departures, earliest), ignore_index=True)
    stored, best = (learn_change.scores(table, n) for n in (CHANGE, learn_change.learn(table)))
    assert stored["score"].mean() < 1.02 * best["score"].mean()
    assert table["autocorrelation"].mean() == pytest.approx(AUTOCORRELATION, abs=0.1)


def test_the_top_stays_near_the_record_and_three_analyses_agree_on_yield(shared):
    fit = long_run.fitted(ecosystems(shared / "data")["north_sea_roundfish"])
    tops = long_run.top_summary(long_run.tops(fit)).drop("drifting")
    assert (tops["median 99% point"] <= 2.5).all()
    assert (tops["highest 95% point"] < 3).all()
    yields = long_run.yields(fit, 0.5)
    for name in ("limits", "project"):
        assert yields[name].to_numpy() == pytest.approx(yields["optimum"].to_numpy(), rel=0.1)
