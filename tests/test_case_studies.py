import importlib
import os

import both_packages
import numpy as np
import pytest
from numpy.testing import assert_allclose
from run_all import NEED_DATA, STUDIES
from study import Study, execute

import ecolv
import ecomar


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_the_quick_size_runs(name, request, tmp_path):
    with_data = name in NEED_DATA or os.environ.get("ECOMAR_SHARED")
    study = Study(
        tmp_path, request.getfixturevalue("shared") / "data" if with_data else None, quick=True
    )
    summary = execute(importlib.import_module(name).run, study)
    assert summary["tables"]
    assert all(summary["tables"].values())
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".json", ".png"}


@pytest.mark.parametrize("fishery", ["example", "baltic"])
def test_both_models_respond_alike_to_a_small_press(fishery, request):
    fit = ecomar.MAR(request.getfixturevalue(fishery)).fit(draws=10, seed=1)
    communities, before, rise = (
        both_packages.as_communities(fit),
        ecomar.stationary(fit)["mean"],
        1e-6,
    )
    assert_allclose([community.equilibrium for community in communities], np.exp(before))
    for stock, f in ecomar.risk(fit).f.items():
        by_mar = ecomar.stationary(fit, {stock: f + rise})["mean"] - before
        for draw in (0, 17, 39):
            community, mortality = (
                communities[draw],
                {stock: -fit.draws["D"].sel(stock=stock, draw=draw).item() * rise},
            )
            settled = ecolv.simulate(
                community, [100 / community.resilience], mortality=mortality
            ).abundances.iloc[-1]
            assert_allclose(
                np.log(settled / community.equilibrium) / rise,
                by_mar[draw] / rise,
                rtol=1e-3,
                atol=5e-3,
            )
