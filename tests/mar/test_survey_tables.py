"""Reading surveys and catches, on small invented tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support import run

import ecomar
from ecomar import InputError, read_stocks
from ecomar.cli.app import app

YEARS = np.arange(2001, 2013)
TRAWL = np.array([52.0, 47, 61, 58, 44, 39, 42, 35, 38, 31, 36, 29])
SOUND = np.array([np.nan, np.nan, 2.9, 3.3, 2.0, 2.2, 1.9, 1.8, 2.1, 1.4, 1.7, 1.6])
CATCH = np.array([900.0, 950, 870, 990, 800, 760, 700, 650, 690, 600, 610, 540])
WIDE = pd.DataFrame({"year": YEARS, "trawl": TRAWL, "sound": SOUND})
LONG = WIDE.melt("year", var_name="survey", value_name="index").dropna().assign(stock="cod")
LONG = LONG.reset_index(drop=True)
ONE = pd.DataFrame({"year": YEARS, "catch": CATCH, "index": TRAWL})
ASSESSED = pd.DataFrame({"stock": "sole", "year": YEARS, "ssb": 100 * TRAWL, "f": CATCH / 4000})
BOTH = [("cod", "trawl"), ("cod", "sound")]


def said(data):
    return " ".join(data.warnings)


def changed(table, row, **values):
    table = table.copy()
    table.loc[row, list(values)] = list(values.values())
    return table


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (LONG, {}),
        (LONG.rename(columns={"index": "CPUE"}), {}),
        (LONG.rename(columns={"index": "biomass"}), {}),
        (LONG.drop(columns="stock"), {"surveys": "cod"}),
        (LONG.drop(columns="stock").iloc[::-1], {"surveys": {"cod": ["trawl", "sound"]}}),
        (LONG.iloc[::-1], {"surveys": {"cod": ["trawl", "sound"]}}),
        (LONG.set_axis(["year", "G", "N", "stock"], axis=1), {"columns": {"survey": "G", "index": "N"}}),
        (LONG.iloc[:, :3].set_axis(["year", "name", "count"], axis=1), {"surveys": "cod"}),
        (WIDE, {"surveys": "cod"}),
        (WIDE.iloc[:, ::-1], {"surveys": {"cod": ["Trawl", "sound"]}}),
        (WIDE, {"surveys": {"trawl": "cod", "sound": "cod"}}),
        (WIDE, {"surveys": pd.DataFrame({"stock": "cod", "survey": ["trawl", "sound"]})}),
        (WIDE.set_index("year").T.rename_axis("series").reset_index(), {"surveys": "cod"}),
    ],
)  # fmt: skip
def test_every_layout_gives_the_same_surveys(table, options):
    data = read_stocks(table, **options)
    assert list(data.surveys) == BOTH
    assert_allclose(data.surveys, np.c_[TRAWL, SOUND])
    assert data.stocks == data.unscaled == ["cod"]
    assert not data.warnings


def test_the_first_survey_sets_the_scale():
    table = WIDE.assign(sound=[*TRAWL[:-1] / 20, np.nan])
    assert_allclose(read_stocks(table, surveys="cod").biomass["cod"], TRAWL, rtol=1e-3)
    other = read_stocks(table, surveys={"cod": ["sound", "trawl"]})
    assert_allclose(other.biomass["cod"], TRAWL / 20, rtol=1e-3)
    assert "are the same series" in said(other)


LOG_SD = np.sqrt(np.log(1 + 0.3**2))
SIZE = LONG["index"]


@pytest.mark.parametrize(
    ("errors", "options"),
    [
        ({"cv": 0.3}, {}),
        ({"CV (%)": 30}, {}),
        ({"se": 0.3 * SIZE}, {}),
        ({"log_se": LOG_SD}, {}),
        ({"low": SIZE * np.exp(-1.96 * LOG_SD), "high": SIZE * np.exp(1.96 * LOG_SD)}, {}),
        ({"index_lo90": SIZE * (1 - 1.645 * 0.3), "index_hi90": SIZE * (1 + 1.645 * 0.3)}, {}),
        ({"low": SIZE * 0.7, "high": SIZE * 1.3}, {"interval": "se"}),
        ({"index": np.log(SIZE), "se": LOG_SD}, {"logged": True}),
    ],
)
def test_each_kind_of_error_becomes_the_cv(errors, options):
    data = read_stocks(LONG.assign(**errors), **options)
    assert_allclose(data.survey_cv, 0.3 + 0 * np.c_[TRAWL, SOUND], rtol=1e-3)
    assert_allclose(data.surveys, np.c_[TRAWL, SOUND])


def test_a_wide_table_holds_errors_catches_covariates_and_assessed_stocks():
    table = WIDE.assign(trawl_cv=0.2, catch=CATCH, sole_ssb=CATCH * 5, sole_f=TRAWL / 100)
    table = table.assign(nao=np.sin(YEARS), depth=TRAWL[::-1])
    data = read_stocks(table, surveys={"cod": ["trawl", "sound"]}, covariate_columns=["nao"])
    assert (data.stocks, data.unscaled, data.fished) == (["cod", "sole"], ["cod"], ["sole"])
    assert_allclose(data.survey_cv.mean(), [0.2, np.nan])
    assert_allclose(data.catch["cod"], CATCH)
    assert_allclose(data.biomass["sole"], 5 * CATCH)
    assert_allclose(data.covariates["nao"], np.sin(YEARS))
    assert said(data).endswith("these columns were not used: depth.")


def test_mixed_stocks_read_alike_from_one_table_or_two_and_survive_tidy():
    surveys = LONG[LONG["year"] != 2005].assign(cv=lambda t: t["year"] / 1e4)
    catches = pd.DataFrame({"year": [*YEARS, 2013], "cod": [*CATCH, 500]})
    points = {"cod": {"itrigger": 40, "hr_target": 18, "blim": 29}, "sole": 3000}
    first = read_stocks(pd.concat([surveys, ASSESSED]), catches=catches, reference_points=points)
    assert first.reference_points.loc["cod"].dropna().to_dict() == points["cod"]
    assert (first.unscaled, first.fished, first.time[-1]) == (["cod"], ["sole"], 2013)
    assert_allclose(first.catch["cod"], catches["cod"])
    second = read_stocks([surveys, ASSESSED], catches=catches, reference_points=points)
    for other in (second, read_stocks(first.tidy())):
        for name in ("biomass", "f", "catch", "surveys", "survey_cv", "reference_points"):
            assert_frame_equal(getattr(other, name), getattr(first, name))


@pytest.mark.parametrize(
    "catches",
    [
        ONE[["year", "catch"]],
        ONE[["year", "catch"]].assign(stock="Cod"),
        ONE.set_index("year")["catch"],
        pd.DataFrame({"Yr": YEARS, "Total": CATCH}),
        pd.DataFrame({"year": YEARS, "landings": CATCH - 10, "discards": 10}),
        pd.DataFrame({"year": [2000, *YEARS], "cod_catch": [1, *CATCH], "hake_catch": 5}),
    ],
)
def test_catches_come_in_a_table_of_their_own(catches):
    data = read_stocks(LONG, catches=catches)
    assert_allclose(data.catch["cod"], CATCH)
    assert not data.fished
    assert "catches" in data.sources


def test_a_catch_under_a_misspelt_name_is_not_lost_in_silence():
    catches = changed(ONE.assign(stock="cod"), 11, stock="cdo")
    assert "catches of cdo match no stock" in said(read_stocks(LONG, catches=catches))


def test_catches_end_with_the_years_asked_for_and_with_an_assessment():
    catches = ONE[["year", "catch"]]
    assert read_stocks(LONG, catches=catches, years=(None, 2010)).time[-1] == 2010
    earlier = ASSESSED.head(9).assign(assessment_year=2010)
    assert_allclose(read_stocks(earlier, catches=catches).catch["sole"], CATCH[:10])


def test_jabbas_tables_are_one_stock(tmp_path):
    WIDE.to_csv(tmp_path / "cpueCOD.csv", index=False)
    errors = pd.DataFrame({"year": YEARS, "sound": 0.8, "trawl": 0.1})
    errors.to_csv(tmp_path / "seCOD.csv", index=False)
    fleets = pd.DataFrame({"year": [*YEARS, 2013], "nets": [*CATCH - 7, np.nan], "lines": 7})
    fleets.to_csv(tmp_path / "CatchCOD.csv", index=False)
    (tmp_path / "README.txt").write_text("Invented numbers.")
    data = read_stocks(tmp_path)
    assert list(data.surveys) == [("COD", "trawl"), ("COD", "sound")]
    assert_allclose(np.log1p(data.survey_cv.mean() ** 2), [0.01, 0.64])
    assert_allclose(data.catch["COD"], [*CATCH, 7])
    chosen = read_stocks({"cpue": WIDE, "se": errors}, surveys={"cod": ["sound"]})
    assert list(chosen.surveys) == [("cod", "sound")]
    assert "surveys of one" in said(read_stocks(tmp_path / "cpueCOD.csv"))
    with pytest.raises(InputError, match="Name them alike"):
        read_stocks({"cpue": WIDE, "se": errors.rename(columns={"sound": "echo"})})


@pytest.mark.parametrize("times", [1e-3, 1, 1e3])
def test_a_lone_index_has_no_scale_whatever_its_size(times):
    table = ONE.assign(index=times * TRAWL)
    survey = read_stocks(table, harvest_rate=True)
    assert survey.unscaled == survey.surveyed == survey.stocks
    assert not survey.fished
    named = read_stocks(table, columns={"biomass": "index"}, harvest_rate=True)
    assert named.unscaled == named.fished == read_stocks(named.tidy()).unscaled == ["stock"]
    assert not named.surveyed
    assert not read_stocks(table.rename(columns={"index": "ssb"}), harvest_rate=True).unscaled
    assessed = ASSESSED.assign(ssb=times * TRAWL, biomass_description="B/BMSY")
    assert not read_stocks(assessed, trust_units=True).unscaled


def test_tables_that_only_resemble_surveys_are_read_as_they_were():
    bare = ONE[["year", "index"]]
    for table, options in (
        (bare, {}),
        (bare.assign(survey="trawl"), {}),
        (bare.assign(index_cv=0.2), {}),
        (ONE, {"stocks": ["index"]}),
        (ONE, {"covariate_columns": ["catch"]}),
    ):
        data = read_stocks(table, **options)
        assert (data.stocks, data.unscaled, data.surveyed) == (["index"], ["index"], [])
    assert_allclose(read_stocks(ONE.assign(cod=CATCH), stocks=["cod"]).biomass["cod"], CATCH)
    for table in (
        ASSESSED.reset_index(),
        ASSESSED.assign(survey=["old"] * 6 + ["new"] * 6),
        ASSESSED.assign(survey="trawl", index=TRAWL),
        ASSESSED.drop(columns="f").assign(survey=[f"cruise {year}" for year in YEARS]),
    ):
        data = read_stocks(table)
        assert not data.unscaled
        assert_allclose(data.biomass["sole"], 100 * TRAWL)
    assert read_stocks(WIDE.rename(columns={"sound": "Survey"})).stocks == ["trawl", "Survey"]
    gears = ["CPUE (trawl)", "CPUE (nets)"]
    assert read_stocks(WIDE.set_axis(["year", *gears], axis=1)).stocks == gears


def test_the_unit_of_catches_is_kept():
    for catches in (ONE.assign(unit="kt"), ONE.rename(columns={"catch": "catch_kt"})):
        assert read_stocks(LONG, catches=catches).meanings["cod"]["catch"] == "kt"
    wide = WIDE.assign(**{"catch (kt)": CATCH})
    assert read_stocks(wide, surveys="cod").meanings["cod"]["catch"] == "kt"


def test_samples_are_averaged_within_each_survey():
    samples = pd.concat([LONG.assign(month=3), LONG.assign(month=9, index=3 * SIZE)])
    assert_allclose(read_stocks(samples, average="year").surveys, 2 * np.c_[TRAWL, SOUND])


def test_points_do_not_outlive_the_survey_whose_scale_they_are_on():
    options = {"surveys": {"cod": ["sound", "trawl"]}, "reference_points": {"cod": 1.4}}
    data = read_stocks(WIDE, **options)
    assert data.head(2).blim.empty
    assert data.head(5).blim["cod"] == data.blim["cod"] == 1.4
    with pytest.raises(InputError, match="scale of its first survey, sound"):
        read_stocks(WIDE, years=(2001, 2003), **options)


def test_half_of_the_msy_proxy_is_the_target_unless_one_is_given():
    halved = read_stocks(LONG, **points(HRMSYproxy=20))
    assert halved.reference_points.loc["cod"].dropna().to_dict() == {"hr_target": 10}
    assert "0.5 times its HRMSYproxy" in said(halved)
    own = read_stocks(LONG, **points(HRMSYproxy=20, hr_target=16))
    assert own.reference_points.loc["cod", "hr_target"] == 16


def points(**own):
    return {"reference_points": {"cod": own}, "catches": ONE[["year", "catch"]]}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (changed(LONG, 3, index=0), {}, "row 4.*survey trawl of cod in 2004 is 0.*zeros"),
        (changed(LONG, 3, index=-1), {}, "trawl of cod in 2004 is -1.*write NA"),
        (changed(LONG, 3, index=-999), {}, "row 4.*code for a missing value"),
        (changed(LONG, 3, year=2003), {}, "duplicate year 2003 for survey trawl of cod"),
        (changed(LONG, 3, survey=None), {}, "row 4.*name is missing"),
        (LONG.assign(cv=25), {}, r"percentages.*'cv \(%\)'"),
        (changed(LONG.assign(cv=0.2), 3, cv=-1), {}, "row 4.*negative"),
        (LONG.assign(index=1e4 * SIZE, se=0.2), {}, "log_se"),
        (LONG.assign(low=1.1 * SIZE, high=2 * SIZE), {}, "do not enclose"),
        (LONG.assign(catch=SIZE), {}, "catch of cod in 2003.*differs"),
        (LONG.head(1), {}, "no survey of cod has two values"),
        (LONG, {"surveys": "hake"}, "names its stocks and surveys already"),
        (WIDE, {"surveys": {"cod": ["trawls"]}}, "Did you mean 'trawl'"),
        (WIDE, {"surveys": {"a": ["trawl"], "b": ["trawl"]}}, "given twice"),
        (WIDE, {"surveys": ["trawl", "sound"]}, "needs the stock too"),
        (WIDE, {"catches": ONE[["year", "catch"]]}, "whose catches.*surveys="),
        (LONG, {"catches": ONE.assign(stock="cod.27")}, "Spell the stocks alike"),
        (LONG, {"catches": pd.concat([ONE, ONE])}, "duplicate year"),
        (LONG, {"catches": changed(ONE, 2, catch=-5)}, "row 3.*0 or more"),
        (LONG, points(blim=30_000), "scale of its first survey, trawl"),
        (LONG, points(itrigger=0.04), "Itrigger.*different units"),
        (LONG, points(hr_target=0.2), "catch per unit of that index"),
        (LONG, points(itriger=40), "Did you mean 'itrigger'"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(table, options, message):
    with pytest.raises(InputError, match=message):
        read_stocks(table, **options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (changed(LONG, 3, index=0), {"zeros": "missing"}, "Survey trawl of cod has 1 zeros"),
        (changed(LONG, 3, index=58_000), {}, "Survey trawl of cod jumps about 1,000-fold in 2004"),
        (changed(LONG, 15, index=99), {}, "99 is far from the other values"),
        (LONG.head(13), {}, "sound of cod was left out"),
        (LONG.drop(range(2, 12)), {}, "no survey links sound in time with trawl"),
        (LONG, {"catches": changed(ONE, 11, catch=5400)}, "The catch of cod jumps"),
        (LONG, points(itrigger=30, blim=40), "swapped"),
        (ASSESSED.assign(stock="cod", itrigger=3000), {}, "nothing uses its itrigger"),
    ],
)
def test_doubtful_input_gets_a_warning_that_names_the_stock(table, options, message):
    found = [note for note in read_stocks(table, **options).warnings if message in note]
    assert [note.stocks for note in found] == [("cod",)]


@pytest.mark.slow
def test_the_command_takes_each_form_of_surveys(tmp_path):
    WIDE.to_csv(wide := tmp_path / "wide.csv", index=False)
    ONE[["year", "catch"]].to_csv(catches := tmp_path / "landed.csv", index=False)
    (pairs := tmp_path / "pairs.csv").write_text("survey,stock\ntrawl,cod\nsound,cod\n")
    shown = {
        run(app, "read", wide, "--surveys", given, "--catches", catches).stdout
        for given in ("cod", "trawl=cod,sound=cod", "cod=trawl+sound", pairs)
    }
    assert len(shown) == 1
    assert ["cod", "sound", "2003-2012", "-"] in map(str.split, shown.pop().splitlines())


def test_a_model_names_its_surveys_and_restrictions():
    data = read_stocks(pd.concat([LONG, ASSESSED.drop(columns="f")]))
    options = {"process_variance": "equal", "observation_variance": "equal"}
    model = ecomar.MAR(data, fixed_b="identity", **options)
    assert repr(model).startswith("Random walk of cod, sole")
    assert repr(model).endswith("errors of equal variance; equal observation variances")
    assert repr(ecomar.MAR(data)).endswith("fishing lag 1")
    assert "sound   2003-2012" in repr(data)


def test_a_lone_series_keeps_its_name_and_answers_to_its_old_one(tmp_path):
    counts = pd.DataFrame({"year": YEARS, "Count": TRAWL})
    counts.to_csv(file := tmp_path / "wild_dogs.csv", index=False)
    assert read_stocks(file).stocks == ["wild_dogs"]
    assert read_stocks(counts).stocks == ["Count"]
    assert read_stocks(pd.Series(TRAWL, YEARS, name="wolves")).stocks == ["wolves"]
    assert read_stocks(WIDE, columns={"biomass": "trawl"}).stocks == ["trawl"]
    assert read_stocks(ASSESSED.drop(columns="stock")).stocks == ["stock"]
    for name in ("stock", "wild_dogs"):
        assert read_stocks(file, reference_points={name: 30}).blim.to_dict() == {name: 30}
    assert read_stocks(file).select(["stock"]).stocks == ["wild_dogs"]
    assert ecomar.MAR(read_stocks(file), observation_variance={"stock": 0.1})
