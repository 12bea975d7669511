"""Real data, against what R's systemfit and mvtnorm gave."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import flags, run, run_json

import ecomar
from ecomar.cli.app import app

FIVE = "cod.27.47d20,her.27.3a47d,ple.27.420,pok.27.3a46,sol.27.4"
OPTIONS = {
    "baltic": [],
    "baltic_fishing_lag_0": ["--fishing-lag", 0],
    "baltic_no_interactions": ["--links", "none"],
    "baltic_three_links": ["--links", "LINKS"],
    "north_sea_five": ["--stocks", FIVE],
}


def assert_risk(found, expected, tolerance):
    assert found["f"] == pytest.approx(expected["f"], abs=1e-8)
    assert found["any"] == pytest.approx(expected["any"], abs=tolerance)
    assert found["by_stock"] == pytest.approx(expected["by_stock"], abs=1e-5)


@pytest.mark.parametrize("case", OPTIONS)
def test_gls_matches(case, gls_reference, baltic_files, north_sea_files, tmp_path):
    links = tmp_path / "links.csv"
    links.write_text("from,to\nsprat,cod\nsprat,herring\ncod,sprat\n")
    five = case == "north_sea_five"
    options = [links if option == "LINKS" else option for option in OPTIONS[case]]
    command = [
        "assess",
        *flags(north_sea_files if five else baltic_files),
        "--method",
        "gls",
        *options,
    ]
    found, expected = run_json(app, *command), gls_reference[case]
    assert found["stocks"] == expected["stocks"]
    for block in ("fit", "stationary"):
        for name, values in expected[block].items():
            assert_allclose(found[block][name], values, atol=1e-5, rtol=0, err_msg=name)
    assert_risk(found["risk"], expected["risk"], 1e-3 if five else 1e-5)
    for stock, ranges in expected["limits"].items():
        assert np.shape(found["limits"][stock]) == np.shape(ranges)
        assert_allclose(found["limits"][stock], ranges, atol=1e-3, rtol=0)
    assert any("wrong sign" in w for w in found["warnings"]) == (case == "baltic_no_interactions")
    if not five:
        other = run_json(app, *command, "--at", "cod=0.46,herring=0.26,sprat=0.29")
        assert_risk(other["risk"], expected["risk_at_other_f"], 1e-5)


def test_flat_prior_gives_the_known_baltic_risk(baltic):
    fit = ecomar.MAR(baltic).fit(prior="flat", seed=1)
    assert ecomar.risk(fit).any == pytest.approx(0.124, abs=0.015)
    assert ecomar.risk(fit, {"cod": 0.46, "herring": 0.26, "sprat": 0.29}).any == pytest.approx(
        0.404, abs=0.02
    )
    assert fit.nonstationary_share == pytest.approx(0.055, abs=0.01)
    assert ecomar.safest_f(fit).any == pytest.approx(0.118, abs=0.015)


@pytest.mark.parametrize("method", ["gibbs", "gls"])
def test_baltic_advice_is_that_no_f_meets_alpha(baltic_files, method):
    result = run(app, "assess", *flags(baltic_files), "--method", method)
    assert "No F meets alpha = 0.05 once parameter uncertainty counts" in result.stdout


def test_what_can_be_met_is_met(baltic):
    fit = ecomar.MAR(baltic).fit(draws=500, seed=2)
    found = ecomar.sustainable_f(fit)
    assert not found.feasible
    assert len(found.attainable) == 3
    for alpha, limits in found.attainable.items():
        f = {**found.safest.f, "cod": limits["cod"][0].upper}
        assert ecomar.risk(fit, f).any == pytest.approx(alpha, abs=1e-4)


def test_default_prior_does_not_inflate_a_small_variance(baltic):
    model = ecomar.MAR(baltic)
    default, flat = (model.fit(prior=p, draws=500, seed=1).estimates for p in ("default", "flat"))
    ratio = np.diag(default["Sigma"]) / np.diag(flat["Sigma"])
    assert ((ratio > 0.8) & (ratio < 1.1)).all()


@pytest.mark.slow
def test_ten_stocks_need_the_bayesian_fit(north_sea_files):
    model = ecomar.MAR(ecomar.read_stocks(**north_sea_files))
    for options in ({"method": "gls"}, {"prior": "flat"}):
        with pytest.raises(ecomar.FitError, match=r"unbounded.*\(27\).*= 31.*gibbs"):
            model.fit(**options)
    found = ecomar.assess(model.fit(draws=250, seed=1))
    assert found.fit.to_dict()["time"]["used"] == list(range(1990, 2018))
    assert found.risk.by_stock.max() <= found.risk.any <= 1
    assert found.sustainable.safest.any < found.risk.any
    assert found.risk.binding_stock == "cod.27.47d20"
