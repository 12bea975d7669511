import json
import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from support import example_table, simulate, wide_table

import ecomar
from ecobase.installation import bundled


@pytest.mark.parametrize("size", [2, 4])
def test_unrestricted_fit_matches_statsmodels(size):
    rng = np.random.default_rng(size)
    driver = rng.normal(5, 2, 80)
    logs = 9 + simulate(
        0.5 * np.eye(size) + rng.normal(0, 0.1, (size, size)), np.eye(size) + 0.3, 80, rng
    )
    covariates = pd.DataFrame({"year": np.arange(1, 81), "driver": driver})
    fit = ecomar.MAR(ecomar.read_stocks(wide_table(logs), covariates=covariates)).fit("gls")
    peer = VAR(logs, exog=driver[:, None]).fit(1)

    def stacked(values):
        return np.vstack([values["intercept"], values["C"].T, values["B"].T])

    assert_allclose(stacked(fit.estimates), peer.params, atol=1e-9)
    assert_allclose(
        stacked(fit.standard_errors), peer.stderr * np.sqrt(peer.df_resid / 79), rtol=1e-8
    )
    assert_allclose(fit.estimates["Sigma"], peer.sigma_u_mle, rtol=1e-9)
    assert fit.loglik == pytest.approx(peer.llf)


def test_the_example_is_what_its_script_makes(tmp_path):
    runpy.run_path(str(bundled("simulate_fishery.py")))["simulate"](tmp_path)
    for made in tmp_path.iterdir():
        assert made.read_text() == bundled("fishery", made.name).read_text()


def test_the_example_recovers_its_true_parameters(gls_fit):
    truth = json.loads(bundled("fishery", "true_parameters.json").read_text())
    for name in ("intercept", "B", "C", "D", "Sigma"):
        assert (
            abs(gls_fit.estimates[name] - np.array(truth[name]))
            < 3.5 * gls_fit.standard_errors[name]
        ).all()


def test_restrictions_hold_in_every_form_of_links(example):
    pairs = [("sprat", "cod"), ("Cod", "herring"), ("temperature", "sprat")]
    matrix = [[1, 0, 1, 0], [1, 1, 0, 0], [0, 0, 1, 1]]
    labelled = pd.DataFrame(matrix, example.stocks, [*example.stocks, "temperature"])
    for links in (
        pairs,
        pd.DataFrame(pairs, columns=["from", "to"]),
        matrix,
        labelled.iloc[::-1, ::-1],
    ):
        fit = ecomar.MAR(example, links=links).fit("gls")
        assert (
            np.hstack([fit.estimates["B"], fit.estimates["C"]]) != 0
        ).tolist() == labelled.astype(bool).values.tolist()
    assert len(fit.summary()) == 3 + 6 + 3 + 6


def test_a_table_of_forbidden_links_leaves_the_rest_free(example):
    links = ecomar.MAR(
        example, links=[("cod", "cod", "forbidden"), ("cod", "sprat", "forbidden")]
    ).links
    assert links.to_numpy().tolist() == [[0, 1, 1, 1], [1, 1, 1, 1], [0, 1, 1, 1]]


def test_an_unfished_stock_has_no_fishing_term():
    table = example_table()
    table.loc[table["stock"] == "herring", "f"] = np.nan
    fit = ecomar.MAR(ecomar.read_stocks(table, reference_points={"cod": 1e5})).fit("gls")
    assert fit.estimates["D"].sel(stock="herring") == 0
    with pytest.warns(ecomar.DataWarning, match="No Blim is given for herring, sprat"):
        assert list(ecomar.sustainable_f(fit).limits) == ["cod", "sprat"]
    with pytest.raises(ecomar.InputError, match="herring has no F"):
        ecomar.risk(fit, {"herring": 0.2})


def test_a_wrong_sign_is_flagged():
    table = example_table().assign(f=lambda t: 2 - t["f"])
    with pytest.warns(ecomar.ModelWarning, match="wrong sign"):
        fit = ecomar.MAR(ecomar.read_stocks(table)).fit("gls")
    assert sum("wrong sign" in warning for warning in fit.warnings) == 3


@pytest.mark.parametrize("method", ["gls", "gibbs"])
def test_an_explosive_series_has_no_long_run(method):
    rng = np.random.default_rng(0)
    logs = simulate(np.array([[1.08]]), np.array([[1e-4]]), 40, rng, 0.05)
    data = ecomar.read_stocks(wide_table(logs), reference_points={"a": 2})
    with pytest.raises(ecomar.NonStationaryError, match="non-stationary.*trend"):
        ecomar.risk(ecomar.MAR(data).fit(method, seed=1))
