"""The JSON states the prior of fishing's effect, as it has since 0.2.0."""

from dataclasses import replace

import numpy as np
import pytest
from support import example_table, run_json

import ecomar
from ecomar.cli.app import app

QUICK = {"draws": 10, "chains": 2, "seed": 1}


def prior_draws(fit):
    """Draws of D from the prior, in a relative prior's units: usual changes over recent F."""
    change = np.sqrt((np.log(fit.model.data.biomass).diff() ** 2).mean())
    recent = np.maximum(fit.model.fishing.tail(10).mean(), fit.model.fishing.mean() / 2)
    draws = fit.inference_data["prior"]["D"].isel(chain=0).to_pandas()
    return (draws * recent / change).dropna(axis=1)


def test_the_mean_and_sd_are_those_of_draws_from_the_prior():
    fit = ecomar.recommended(ecomar.read_stocks(example_table())).fit(**QUICK)
    prior, draws = fit.to_dict()["settings"]["prior"], prior_draws(fit).to_numpy()
    assert prior["fishing_mean"] == pytest.approx(draws.mean(), rel=0.01)
    assert prior["fishing_sd"] == pytest.approx(draws.std(), rel=0.03)


def test_they_go_by_stock_where_one_is_unfished():
    table = example_table()
    table.loc[table["stock"] == "cod", ["f", "catch"]] = np.nan
    fit = ecomar.recommended(ecomar.read_stocks(table)).fit(**QUICK)
    prior, draws = fit.to_dict()["settings"]["prior"], prior_draws(fit)
    assert list(draws) == ["herring", "sprat"]
    assert prior["fishing_mean"] == pytest.approx(draws.mean().to_dict(), rel=0.015)
    assert prior["fishing_sd"] == pytest.approx(draws.std().to_dict(), rel=0.06)


def test_a_stated_mean_stays_and_a_saved_fit_does_not_take_the_footprint_s_for_one(tmp_path):
    model = ecomar.recommended(ecomar.example_data())
    stated = model.fit(prior=replace(model.prior, fishing_mean=-2.0), **QUICK)
    assert stated.to_dict()["settings"]["prior"]["fishing_mean"] == -2
    model.fit(**QUICK).save(tmp_path / "fit.nc")
    assert "prior" not in set(ecomar.load_fit(tmp_path / "fit.nc").fishing_effect["source"])


def test_both_commands_give_them():
    fit = run_json(app, "fit", "--example", "--recommended", "--draws", 10)["settings"]["prior"]
    advice = run_json(app, "advise", "--example", "--draws", 10, "--runs", 100)["model"]["prior"]
    assert advice == fit
    assert fit["fishing_mean"] < 0 < fit["fishing_sd"]
