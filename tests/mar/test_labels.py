"""Labels decide, whatever their order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plain import TRUTH, B, history

import ecomar

STOCKS = ["cod", "herring", "sprat"]
MEANS = np.array([[0, 0.1, 0.2], [-0.1, 0, 0.05], [-0.3, -0.2, 0]])
TABLE = pd.DataFrame(MEANS, STOCKS, STOCKS)


def tight(example, **options):
    prior = ecomar.Prior(interaction_sd=1e-5, **options)
    return ecomar.MAR(example).fit(prior=prior, draws=20, seed=1)


def links_of(fit):
    return fit.estimates["B"].to_numpy() * (1 - np.eye(3))


@pytest.mark.parametrize(
    "means",
    [
        TABLE.iloc[::-1, [1, 2, 0]],
        TABLE.iloc[[2, 0, 1]].rename(columns=str.upper),
        xr.DataArray(TABLE.iloc[::-1], dims=["stock", "source"]).T,
        TABLE.iloc[::-1].to_dict("index"),
        pd.DataFrame(MEANS),
    ],
)
@pytest.mark.slow
def test_a_priors_matrix_goes_by_its_labels(example, means, tmp_path):
    fit = tight(example, interaction_mean=means)
    assert_allclose(links_of(fit), MEANS, atol=1e-4)
    fit.save(tmp_path / "fit.nc")
    again = ecomar.load_fit(tmp_path / "fit.nc")
    assert_allclose(
        links_of(tight(example, interaction_mean=again.settings["prior"]["interaction_mean"])),
        MEANS,
        atol=1e-4,
    )


def test_a_prior_can_name_some_pairs_and_stocks(example):
    by_stock = xr.DataArray([0.2, 0.4], {"stock": ["sprat", "cod"]})
    fit = tight(
        example, interaction_mean=TABLE.loc[["sprat"], ["cod"]], self_mean=by_stock, self_sd=1e-5
    )
    assert_allclose(fit.estimates["B"], [[0.4, 0, 0], [0, 0.6, 0], [-0.3, 0, 0.2]], atol=1e-4)


def test_labels_that_name_no_stock_warn_and_a_misspelt_one_is_refused(example):
    with pytest.warns(ecomar.DataWarning, match="name no stock.*order: cod, herring, sprat"):
        fit = tight(example, interaction_mean=pd.DataFrame(MEANS, list("xyz"), list("xyz")))
    assert_allclose(links_of(fit), MEANS, atol=1e-4)
    with pytest.raises(ecomar.InputError, match="'hering'. Did you mean"):
        tight(example, interaction_mean=TABLE.rename({"herring": "hering"}))
    with pytest.raises(ecomar.InputError, match=r"got shape \(2, 2\)"):
        tight(example, interaction_mean=np.eye(2))


@pytest.mark.parametrize("kind", ["pandas", "xarray", "dict"])
def test_given_parameters_go_by_their_labels(gls_fit, kind):
    order = {"stock": [2, 0, 1], "source": [1, 2, 0], "other": [2, 1, 0]}
    values = dict(gls_fit.estimates.isel(order).items())
    if kind != "xarray":
        values = {name: array.to_pandas() for name, array in values.items()}
    if kind == "dict":
        values = {name: table.T.to_dict() for name, table in values.items()}
    found = gls_fit.model.given(**values)
    xr.testing.assert_allclose(found.draws, gls_fit.draws)
    assert found.loglik == pytest.approx(gls_fit.loglik)
    assert not found.standard_errors["B"].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"D": pd.Series({"a": -1.0})}, "one for each of a, b"),
        ({"D": {"a": -1.0}}, "one for each of a, b"),
        ({"B": B[0]}, "needs rows"),
        ({"D": ["x", "y"]}, "numbers only"),
        ({"D": [np.nan, -1]}, "must be finite"),
        ({"Sigma": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"Sigma": [[1, 2], [2, 1]]}, "positive definite"),
    ],
)
def test_given_parameters_must_be_whole(changes, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.MAR(ecomar.read_stocks(history())).given(**{**TRUTH, **changes})


def test_other_values_by_stock_take_any_labelled_form(example, gls_fit):
    variances = xr.DataArray([0.3, 0.1, 0.2], {"stock": ["sprat", "cod", "herring"]})
    found = ecomar.MAR(example, observation_variance=variances).observation_variance
    assert found == {"cod": 0.1, "herring": 0.2, "sprat": 0.3}
    assert ecomar.risk(gls_fit, variances).f.to_dict() == found
    shifted = gls_fit.under(covariate_shift=pd.Series({"temperature": 0.5}))
    assert shifted.to_dict()["scenario"]["covariate_shift"] == {"temperature": 0.5}
    with pytest.raises(ecomar.InputError, match="one value for each covariate.*got a table"):
        gls_fit.under(covariate_shift=pd.DataFrame({"temperature": [0.5, 1.0]}))
