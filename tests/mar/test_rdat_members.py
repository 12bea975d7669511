"""What ASAP's and BAM's results and pacea's data frames must hold. All are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain import said

import ecomar

BY_AGE = "structure(c(0.1, 0.2, 0.3, 0.4, 0.5, 0.6), .Dim = c(3, 2))"
ASAP = {
    "parms": "list(styr = 2001, endyr = 2003, nages = 2)",
    "options": "list(isfecund = 0, frac.yr.spawn = 0, Freport.agemin = 2, Freport.agemax = 5)",
    "SSB": "c(500, 600, 550)",
    "F.report": "c(0.2, 0.3, 0.25)",
    "catch.obs": "structure(c(10, 90, 20, 130, 30, 80), .Dim = c(2, 3))",
    "discard.obs": "c(1, 2, 4)",
    **dict.fromkeys(("N.age", "F.age", "M.age", "maturity"), BY_AGE),
    "WAA.mats": f"list(WAA.ssb = {BY_AGE}, WAA.catch.all = {BY_AGE})",
}
BAM = {
    "year": "2001:2003",
    "SSB": "c(500, 600, 550)",
    "F.full": "c(0.2, 0.3, 0.25)",
    "total.L.mt": "c(100, 150, 110)",
}


def r_list(members):
    return f"list({', '.join(f'{name} = {text}' for name, text in members.items() if text)})"


def bam(changes=None, parms="endyr = 2003", info='units.ssb = "mt"'):
    series = r_list(BAM | (changes or {}))
    return f"list(info = list({info}), parms = list({parms}), t.series = {series})"


@pytest.fixture
def read(tmp_path):
    def read(text, ages=False, **options):
        (path := tmp_path / "run.rdat").write_text(text)
        return ecomar.read_stocks(path, at_age=path if ages else None, **options)

    return read


def test_asaps_fleets_are_added_up_and_a_single_one_may_be_a_vector(read):
    data = read(r_list(ASAP))
    assert data.catch["stock"].to_dict() == {2001: 101, 2002: 152, 2003: 114}
    assert data.total_biomass.empty


@pytest.mark.parametrize(
    ("option", "words"), [(1, ""), (2, ", weighted by numbers"), (3, ", weighted by biomass")]
)
def test_asap_says_how_its_f_is_weighted(read, option, words):
    text = r_list(ASAP).replace("agemax = 5", f"agemax = 5, Freport.wtopt = {option}")
    assert read(text).meanings["stock"]["f"] == f"F at ages 2-5{words}"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"SSB": "c(500, 600)"}, "no SSB for each year"),
        ({"discard.obs": "c(1, 2)"}, "no discard.obs for each fleet and year"),
        ({"catch.obs": BY_AGE}, "no catch.obs for each fleet and year"),
        ({"catch.obs": "structure(c(1, 2, 3), .Dim = c(3, 1))"}, "no catch.obs for each fleet"),
        ({"M.age": None}, "no M.age for each year and age"),
        ({"M.age": ASAP["catch.obs"]}, "no M.age for each year and age"),
    ],
)
def test_asaps_members_must_fit_its_years_and_ages(read, changes, message):
    with pytest.raises(ecomar.InputError, match=message):
        read(r_list(ASAP | changes), ages=True)


def test_bams_tonnes_stay_as_they_are(read):
    data = read(bam({"total.D.mt": "c(1, 2, 4)"}))
    assert list(data.catch["stock"]) == [101, 152, 114]
    assert data.meanings["stock"]["biomass"] == "SSB, mt"
    assert data.meanings["stock"]["catch"] == "landings plus dead discards, tonnes"
    assert not data.warnings
    assert not read(bam()).warnings


def test_bam_says_what_it_did_to_the_catch(read):
    pounds = read(bam({"total.L.mt": None, "total.L.klb": "c(200, 300, 250)"}))
    assert_allclose(pounds.catch["stock"], np.array([200, 300, 250]) / 2.20462262)
    assert "from thousands of pounds into tonnes" in said(pounds)
    none = read(bam({"total.L.mt": None}))
    assert none.catch.empty
    assert "no total landings by weight" in said(none)


@pytest.mark.parametrize(
    ("total", "unit", "kept"),
    [("c(900, 950, 990)", "mt", True), ("c(900, 950, 990)", "1000 lb", False), (None, "mt", False)],
)
def test_bams_total_biomass_is_read_only_in_tonnes(read, total, unit, kept):
    data = read(bam({"B": total}, info=f'units.biomass = "{unit}"'))
    assert ("stock" in data.total_biomass) == kept


def test_bams_points_of_zero_are_none(read):
    data = read(bam(parms="Fmsy = 0.3, SSBmsy = 0, msst = 0"))
    assert data.reference_points.loc["stock"].dropna().to_dict() == {"fmsy": 0.3}
    assert not data.warnings


@pytest.mark.parametrize(
    ("changes", "member"),
    [({"SSB": "c(500, 600)"}, "SSB"), ({"F.full": None}, "F.full"), ({"year": None}, "year")],
)
def test_bams_series_must_have_every_year(read, changes, member):
    with pytest.raises(ecomar.InputError, match=f"has no {member} for each year of its t.series"):
        read(bam(changes))


def pacea(axis, centre="median"):
    columns = f"year = 2001:2003, low = c(4, 5, 6), {centre} = c(8, 10, 12), high = c(16, 20, 24)"
    named = f', axis_name = "{axis}"' if axis else ""
    return f'structure(list({columns}), class = "data.frame", row.names = c(NA, -3L){named})'


def test_pacea_says_in_an_attribute_that_its_median_is_a_biomass(read):
    data = read(pacea("Spawning biomass (t)"))
    assert list(data.biomass["stock"]) == [8, 10, 12]
    assert_allclose(data.log_sd["stock"], np.log(2) / 1.959964, rtol=1e-6)
    assert data.meanings["stock"]["biomass"] == "Spawning biomass (t)"
    assert not data.warnings
    chosen = read(pacea("Spawning biomass (t)"), columns={"biomass": "median"})
    assert list(chosen.biomass["stock"]) == [8, 10, 12]


def test_another_quantity_of_pacea_is_named(read):
    assert "it holds 'Recruitment', which may not be a biomass" in said(read(pacea("Recruitment")))
    assert "may not be a biomass" not in said(read(pacea("")))
    assert "may not be a biomass" not in said(read(pacea("Recruitment", "ssb")))
