"""Real surveys and counts, from their files; and the fits of MARSS to the counts."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import ecomar

pytestmark = pytest.mark.slow

MARSS = {
    "seals_one_population": ("harbor_seal_wa", "seals", "independent"),
    "seals_north_and_south": (
        "harbor_seal_wa",
        {"north": ["SJF", "SJI"], "south": ["EBays", "PSnd"]},
        "equal",
    ),
    "okanagan_two_surveys": ("okanagan_redds", "redds", "equal"),
    "wild_dogs": ("wild_dogs", None, "equal"),
    "gray_whales": ("gray_whales", None, "equal"),
}
UNLINKED = [("cod.27.6a",), ("ple.27.420",), ("wit.27.3a47d",)]
"""The stocks whose earlier surveys end before the later ones begin."""


@pytest.mark.parametrize("case", MARSS)
def test_counts_are_fitted_as_marss_fits_them(shared, case):
    file, surveys, variance = MARSS[case]
    wanted = json.loads((shared / "reference" / "marss_counts.json").read_text())[case]
    data = ecomar.read_stocks(shared / "data" / "counts" / f"{file}.csv", surveys=surveys)
    fit = ecomar.MAR(
        data,
        fixed_b="identity",
        process_variance="equal",
        observation_variance=variance,
        initial_state="estimated",
    ).fit("ml")
    found = fit.summary()["estimate"]
    assert fit.loglik == pytest.approx(wanted["loglik"], abs=0.01)
    assert_allclose(found["intercept"], wanted["growth"], rtol=0.02)
    assert_allclose(found["Sigma"], wanted["process_variance"], rtol=0.02)
    errors = found["survey_variance" if surveys else "observation_variance"]
    assert_allclose(errors, wanted["observation_variance"], rtol=0.02)
    assert_allclose(found.get("survey_offset", []), [q for q in wanted["offsets"] if q], rtol=0.02)
    assert_allclose(fit.states.iloc[-1, : len(data.stocks)], wanted["last_state"], atol=0.02)
    shown = " ".join(repr(fit).split())
    assert shown.startswith("State-space random walk")
    assert "spectral radius" not in shown
    assert not surveys or all(series in shown for series in wanted["series"])


def test_all_the_real_surveys_are_read_alone_and_together(shared):
    folder = shared / "data" / "surveys"
    whole = ecomar.read_stocks(folder / "indices.csv", catches=folder / "catches.csv")
    assert len(whole.unscaled) == 62
    assert [note.stocks for note in whole.warnings] == UNLINKED
    assert_frame_equal(ecomar.read_stocks(whole.tidy()).surveys, whole.surveys)
    indices, catches = (pd.read_csv(folder / f"{name}.csv") for name in ("indices", "catches"))
    for stock, rows in indices.groupby("stock"):
        landed = catches[catches["stock"] == stock]
        alone = ecomar.read_stocks(rows, catches=landed)
        assert [note.stocks for note in alone.warnings] == [(stock,)] * ((stock,) in UNLINKED)
        for data in (alone, whole):
            assert list(data.surveys[stock]) == list(rows["survey"].unique())
            for found, column in ((data.surveys, "index"), (data.survey_cv, "cv")):
                wide = rows.pivot(index="year", columns="survey", values=column)
                assert_allclose(found[stock], wide.reindex_like(found[stock]))
            assert_allclose(data.catch[stock], landed.set_index("year")["catch"].reindex(data.time))


def test_published_tables_and_counts_give_no_warning(shared):
    folder = shared / "data" / "surveys" / "as_published"
    data = ecomar.read_stocks(folder)
    assert data.unscaled == ["SWO_SA", "pol_albacore", "pol_hake", "pol_lobster"]
    assert not data.warnings
    errors = pd.read_csv(folder / "seSWO_SA.csv", index_col="Year")
    found = np.sqrt(np.log1p(data.survey_cv["SWO_SA"] ** 2))
    assert_allclose(found, errors.reindex(data.time).where(data.surveys["SWO_SA"].notna()))
    for file in (shared / "data" / "counts").glob("*.csv"):
        assert not ecomar.read_stocks(file).warnings
        assert not ecomar.read_stocks(file, surveys="all").warnings
