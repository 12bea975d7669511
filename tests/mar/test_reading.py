import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import example_table, run, run_json

import ecomar
from ecomar.cli.app import app


def assert_same(found, expected):
    for name in ("biomass", "f"):
        assert_frame_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize(
    "pattern", ["{stock}_{what}", "{what} {stock}", "{stock} ({what})", "{what}.{stock}"]
)
def test_wide_tables_equal_long_ones(example, pattern):
    wide = example_table().pivot(index="year", columns="stock", values=["ssb", "f"])
    assert_same(ecomar.read_stocks(wide), example)
    wide.columns = [pattern.format(stock=stock, what=what.upper()) for what, stock in wide.columns]
    assert_same(ecomar.read_stocks(wide), example)


def test_rows_in_any_order(example):
    assert_same(ecomar.read_stocks(example_table().sample(frac=1, random_state=0)), example)


def test_covariates_align_by_year(example):
    covariates = example_table("covariates").iloc[:9:-1]
    with pytest.warns(
        ecomar.DataWarning, match="uses 1974-2024.*leaves out the biomass known in 1965-1973"
    ):
        fit = ecomar.MAR(ecomar.read_stocks(example_table(), covariates=covariates)).fit("gls")
    assert_frame_equal(fit.model.covariates, example.covariates.loc[1975:])
    assert "Years used: 1974-2024 (50 transitions)" in " ".join(repr(fit).split())


@pytest.mark.parametrize(("lag", "last"), [(1, 2024), (0, 2023)])
def test_ssb_one_year_longer_than_f(lag, last):
    table = example_table()
    table.loc[table["year"] == 2024, "f"] = np.nan
    assert ecomar.MAR(ecomar.read_stocks(table), fishing_lag=lag).transitions[-1] == last


def test_the_researchers_file_gives_the_same_fit(baltic_files):
    kept = baltic_files["source"].with_name("as_kept_by_a_researcher.csv")
    found, expected = (
        ecomar.MAR(ecomar.read_stocks(path, years=(1974, 2012))).fit("gls").estimates
        for path in (kept, baltic_files["source"])
    )
    for name in ("B", "D"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-10)
    with pytest.raises(ecomar.InputError, match="different units"):
        ecomar.read_stocks(kept, reference_points=baltic_files["reference_points"])


def test_a_sag_file_needs_no_other(baltic_files):
    answer = run_json(
        app, "assess", baltic_files["source"].with_name("herring_sag_2018.csv"), "--draws", 200
    )
    assert answer["time"]["used"] == list(range(1974, 2019))
    assert answer["stationary"]["biomass"]["her.27.25-2932"]["blim"] == 430_000


@pytest.mark.parametrize(
    "options",
    [
        ["--method", "gls"],
        ["--method", "ml", "--links", "none", "--stocks", "Diatoms,Daphnia,Cyclops"],
    ],
)
def test_lake_washington_fits_with_its_zeros_and_gaps(shared, options):
    command = [
        "fit",
        shared / "data" / "plankton" / "lake_washington.csv",
        "--covariate-columns",
        "Temp,TP,pH",
        "--seasonal",
        2,
        *options,
    ]
    assert "--zeros" in run(app, *command).stderr
    answer = run_json(app, *command, "--zeros", "half-minimum" if "gls" in options else "missing")
    assert answer["fit"]["spectral_radius"] < 1
    assert answer["fit"]["transitions"] > 150
    assert answer["fit"]["transitions_left_out"] > 0


def sag(year, scale=1.0):
    names = {"stock": "StockKeyLabel", "ssb": "STOCKSIZE", "f": "FishingPressure"}
    table = example_table().assign(
        ssb=lambda t: t["ssb"] * scale, AssessmentYear=year, stockSizeUnits="tonnes"
    )
    return table.assign(Low_StockSize=table["ssb"] / 1.5, High_StockSize=table["ssb"] * 1.5).rename(
        columns=names
    )


def test_assessment_years_need_a_choice(example):
    both = pd.concat([sag(2023, 2.0), sag(2024)])
    with pytest.raises(ecomar.InputError, match=r"several assessment years \(2023, 2024\)"):
        ecomar.read_stocks(both)
    assert_same(ecomar.read_stocks(both, assessment_year="latest"), example)
    older = ecomar.read_stocks(both, assessment_year=2023)
    assert_frame_equal(older.biomass, 2 * example.biomass.loc[:2023])
    np.testing.assert_allclose(older.log_sd, np.log(1.5) / 1.96, rtol=1e-4)


def test_relative_ssb(gls_fit):
    table, points = sag(2024, 1e-6), example_table("reference_points")
    with pytest.raises(ecomar.InputError, match="may be relative"):
        ecomar.read_stocks(table, reference_points=points)
    with pytest.warns(ecomar.DataWarning, match="labelled tonnes but looks relative"):
        data = ecomar.read_stocks(
            table,
            reference_points=points[["stock", "blim"]]
            .eval("blim = blim / 1e6")
            .assign(bpa=np.nan, btrigger=np.nan),
            covariates=example_table("covariates"),
        )
    assert ecomar.risk(ecomar.MAR(data).fit("gls")).any == pytest.approx(ecomar.risk(gls_fit).any)


def test_columns_can_be_named(example):
    table = (
        example_table()
        .rename(columns={"year": "År", "stock": "Art", "ssb": "TSB", "f": "F3-6"})
        .assign(ssb=1)
    )
    assert_same(
        ecomar.read_stocks(
            table, columns={"year": "år", "stock": "art", "biomass": "tsb", "f": "F3-6"}
        ),
        example,
    )
    with pytest.raises(ecomar.InputError, match="unknown column 'Fbar'"):
        ecomar.read_stocks(example_table(), columns={"f": "Fbar"})


@pytest.mark.parametrize(
    ("policy", "expected"), [("missing", np.nan), ("half-minimum", 1.0), (0.1, 0.1)]
)
def test_zeros_follow_the_policy(policy, expected):
    table = pd.DataFrame({"year": [1, 2, 3], "a": [4, 0, 2]})
    with pytest.warns(ecomar.DataWarning, match="a has 1 zeros"):
        np.testing.assert_array_equal(
            ecomar.read_stocks(table, zeros=policy).biomass["a"], [4, expected, 2]
        )


def test_a_year_without_fishing_is_a_value():
    table = example_table()
    table.loc[5, "f"] = 0
    model = ecomar.MAR(ecomar.read_stocks(table))
    assert (len(model.transitions), model.fishing["cod"].min()) == (59, 0)


@pytest.mark.parametrize("method", ["gls", "gibbs", "ml"])
@pytest.mark.parametrize(
    ("stocks", "covariates", "message"),
    [
        ({"f": 0.3}, {}, "F of cod never varies"),
        ({}, {"temperature": 8.1}, "Covariate temperature never varies"),
        (
            {},
            {"copy": lambda t: 2 * t["temperature"] + 1},
            "same information.*Covariate temperature, Covariate copy",
        ),
    ],
)
def test_series_without_information_of_their_own(method, stocks, covariates, message):
    data = ecomar.read_stocks(
        example_table().assign(**stocks),
        covariates=example_table("covariates").assign(**covariates),
    )
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.MAR(data).fit(method)


def test_stocks_of_unequal_length_use_their_overlap():
    table = example_table().query("stock != 'sprat' or year >= 1980")
    with pytest.warns(ecomar.DataWarning, match="uses 1980-2024"):
        found = ecomar.MAR(ecomar.read_stocks(table)).fit("gls")
    assert found.loglik == pytest.approx(
        ecomar.MAR(ecomar.read_stocks(example_table(), years=(1980, None))).fit("gls").loglik
    )


def test_a_single_stock_is_a_regression():
    table = example_table().query("stock == 'cod'").drop(columns="stock").assign(Blim=110_000)
    fit, logs = ecomar.MAR(ecomar.read_stocks(table)).fit("gls"), np.log(table["ssb"].to_numpy())
    (a, b, d), (squares,), *_ = np.linalg.lstsq(
        np.c_[np.ones(59), logs[:-1], table["f"][:-1]], logs[1:]
    )
    sd = np.sqrt(squares / 59 / (1 - b**2))
    limit = ((np.log(110_000) + 1.6448536 * sd) * (1 - b) - a) / d
    assert ecomar.sustainable_f(fit).limits["stock"][0].upper == pytest.approx(limit, abs=1e-5)


def test_too_many_stocks():
    with pytest.raises(ecomar.InputError, match="41 stocks are over the limit of 40"):
        ecomar.read_stocks(pd.DataFrame(np.full((5, 41), 2.0)).add_prefix("s").rename_axis("year"))


def test_links_are_never_turned_round_or_switched_on(example):
    names = example.stocks
    matrix = pd.DataFrame([[1, 1, 1], [0, 1, 0], [0, 0, 1]], names, names)
    assert (
        (ecomar.MAR(example, links=matrix.rename_axis("from/to")).links[names] == matrix.T)
        .all()
        .all()
    )
    with pytest.raises(ecomar.InputError, match="seems to switch links off"):
        ecomar.MAR(example, links=pd.DataFrame({"from": ["cod"], "to": ["sprat"], "weight": [0]}))
    with pytest.warns(ecomar.DataWarning, match="names no link between stocks"):
        ecomar.MAR(example, links=[("temperature", "cod")])
    two = ecomar.read_stocks(example_table(), stocks=["cod", "sprat"])
    assert ecomar.MAR(
        two, links=[("cod", "sprat"), ("herring", "cod")]
    ).links.to_numpy().tolist() == [[1, 0], [1, 1]]


def test_no_column_is_dropped_in_silence(example):
    covariates = example_table("covariates").rename(columns={"temperature": "T"})
    assert list(ecomar.read_stocks(example_table(), covariates=covariates).covariates) == ["T"]
    assert_same(ecomar.read_stocks(example_table().rename(columns={"f": "Fbar4-6"})), example)
    assert_same(ecomar.read_stocks(example.biomass.join(example.f.add_prefix("F"))), example)
    assert_frame_equal(
        ecomar.read_stocks(example.biomass.rename_axis(None)).biomass, example.biomass
    )
    with pytest.warns(ecomar.DataWarning, match="no column for F. Not used: Z"):
        ecomar.read_stocks(example_table().rename(columns={"f": "Z"}))
    with pytest.warns(ecomar.DataWarning, match="Not used: cod, herring, sprat"):
        ecomar.read_stocks(example.biomass.assign(Biomass=example.biomass.sum(axis=1)))


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ({"Z": 0.5}, {"columns": {"f": "Z"}}, "In a wide table"),
        ({"AssessmentYear": 2013}, {"assessment_year": 2020}, "no assessment from 2020"),
        ({"Fish biomass": 3.0}, {}, "unclear which of the others are stocks"),
        ({"ling (log)": 3.0}, {}, "these are logs"),
        ({}, {"years": 1990}, "years must be a pair"),
        ({}, {"years": ("1980", "2000")}, "years must be a pair"),
    ],
)
def test_doubtful_wide_tables(example, extra, options, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.read_stocks(example.biomass.assign(**extra), **options)


def test_reference_points_go_with_their_series():
    points = pd.DataFrame({"stock": "cod", "AssessmentYear": [2024, 2030], "Blim": [1e5, 2e5]})
    options = {"stocks": ["cod"], "assessment_year": "latest"}
    assert ecomar.read_stocks(sag(2024), reference_points=points, **options).blim["cod"] == 1e5
    with pytest.warns(
        ecomar.DataWarning, match="assessment of 2030, and its series from that of 2024"
    ):
        ecomar.read_stocks(sag(2024), reference_points=points.iloc[1:], **options)
    table = example_table().assign(blim=lambda t: np.where(t["year"] == 1965, 3e5, np.nan))
    assert len(ecomar.read_stocks(table, years=(1980, None)).blim) == 3
    assert list(ecomar.read_stocks(table, reference_points={"cod": np.nan}).blim.index) == [
        "herring",
        "sprat",
    ]
