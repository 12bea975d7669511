"""Stock Synthesis with areas and seasons, and the edges of its report. All are simulated."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain import said
from scipy import stats

import ecomar
from ecobase.errors import Notes
from ecomar.io.layouts.stock_synthesis import Report

YEARS = (2001, 2002, 2003)
BASIS = "F_report_basis: _abs_F;_with_F=Z-M"


def time_series(areas=1, seasons=1, years=YEARS):
    """Spawning is in the first season."""
    cells = itertools.product(range(1, areas + 1), years, range(1, seasons + 1))
    rows = [
        {
            "Area": area,
            "Yr": year,
            "Era": "TIME",
            "Seas": season,
            "Bio_all": 2000 + 70 * k,
            "SpawnBio": 1000 + 30 * k if season == 1 else "_",
            "dead(B):_1": 100 + k,
            "F:_1": (10 + k) / 100,
            "dead(B):_2": 50 + 3 * k,
            "F:_2": 0.05,
        }
        for k, (area, year, season) in enumerate(cells)
    ]
    return pd.DataFrame(rows)


def by_year(table, *columns, season=None):
    totals = dict.fromkeys(table["Yr"], 0)
    for row in table.to_dict("records"):
        if season in (None, row["Seas"]):
            totals[row["Yr"]] += sum(row[column] for column in columns)
    return list(totals.values())


def with_forecast(table, year=2004):
    return pd.concat([table, table[-1:].assign(Yr=year, Era="FORE", SpawnBio=1234)])


@pytest.fixture
def read(tmp_path):
    def read(table, *lines, **options):
        body = table.to_csv(sep=" ", index=False, lineterminator="\n")
        (tmp_path / "Report.sso").write_text("\n".join([*lines, "TIME_SERIES", body, "END", ""]))
        return ecomar.read_stocks(tmp_path / "Report.sso", **options)

    return read


def test_areas_and_seasons_are_added_up_but_their_fs_are_not():
    table = time_series(2, 3)
    data = ecomar.read_stocks(table)
    assert_allclose(data.biomass["stock"], by_year(table, "SpawnBio", season=1))
    assert_allclose(data.total_biomass["stock"], by_year(table, "Bio_all", season=1))
    assert_allclose(data.catch["stock"], by_year(table, "dead(B):_1", "dead(B):_2"))
    assert data.f.empty
    assert "whose F cannot be added" in said(data)


def test_a_named_f_is_averaged_over_the_parts_of_a_year():
    table = time_series(2, 2)
    data = ecomar.read_stocks(table, columns={"f": "F:_1", "catch": "dead(B):_2"})
    assert_allclose(4 * data.f["stock"], by_year(table, "F:_1"))
    assert_allclose(data.catch["stock"], by_year(table, "dead(B):_2"))
    assert data.meanings["stock"]["f"] == "F:_1"


@pytest.mark.parametrize(("heading", "kind"), [("F", "apical F"), ("Hrate", "harvest rate")])
def test_the_fs_of_the_fleets_of_one_area_are_added_up(heading, kind):
    data = ecomar.read_stocks(time_series().rename(columns=lambda c: c.replace("F", heading)))
    assert_allclose(data.f["stock"], [0.15, 0.16, 0.17])
    assert data.meanings["stock"]["f"] == f"{kind}, summed over the fleets"
    assert "left out" not in said(data)


@pytest.mark.parametrize("column", ["Seas", "Bio_all"])
def test_total_biomass_needs_its_column_and_the_season(column):
    assert ecomar.read_stocks(time_series().drop(columns=column)).total_biomass.empty


def test_a_table_on_its_own_loses_its_forecast_with_a_warning():
    data = ecomar.read_stocks(with_forecast(time_series()))
    assert list(data.time) == list(YEARS)
    assert "only the rows with Era TIME are history" in said(data)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (time_series().assign(Era=["TIME", "PAST", "TIME"]), "row 2: 'past' is not VIRG"),
        (time_series().assign(Era="FORE"), "no row has the Era TIME"),
        (time_series().assign(Yr=[2001, 2002, 2002]), "row 3: this year, area and season come"),
        (time_series().assign(Yr=[2001, None, 2003]), "row 2, column 'Yr': a value is missing"),
        (time_series(2).drop(index=4), "2002 lacks some of its areas or seasons"),
    ],
    ids=range(5),
)
def test_a_table_that_is_not_one_whole_run_is_refused(table, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.read_stocks(table)


def test_a_report_gives_the_f_of_a_stock_in_several_areas(read):
    lines = [BASIS, "N_areas: 2", "End_year: 2003", "F_2001 0.3 0", "F_2002 0.2 0", "F_2003 0.4 0"]
    data = read(time_series(2, 2), *lines)
    assert list(data.f["stock"]) == [0.3, 0.2, 0.4]
    assert data.log_sd.empty
    assert not data.warnings


def test_a_report_with_gaps_in_its_f_is_not_filled_from_the_fleets(read):
    data = read(time_series(), BASIS, "F_2002 0.2 0", "annF_MSY 0.3 0")
    assert data.f["stock"].dropna().to_dict() == {2002: 0.2}
    assert data.reference_points.loc["stock", "fmsy"] == 0.3


def test_the_fleets_f_does_not_get_the_reports_fmsy(read):
    data = read(time_series(), BASIS, "annF_MSY 0.3 0")
    assert_allclose(data.f["stock"], [0.15, 0.16, 0.17])
    assert np.isnan(data.reference_points.loc["stock", "fmsy"])


def test_a_model_may_count_its_years_from_one(read):
    table = with_forecast(time_series(years=(1, 2, 3)), 4)
    data = read(table, BASIS, "Spawn_month: 1", "End_year: 3", "F_1 0.3 0", "F_3 0.4 0")
    assert data.f["stock"].dropna().to_dict() == {1: 0.3, 3: 0.4}
    assert data.biomass.loc[4, "stock"] == 1234


def test_next_years_ssb_needs_a_stated_month_of_spawning(read):
    data = read(with_forecast(time_series()))
    assert list(data.time) == list(YEARS)
    assert "SSB of 2004 was left out as a forecast, as the report does not say" in said(data)
    assert "forecast" not in said(read(with_forecast(time_series(), 2005)))


def test_a_named_biomass_has_no_estimate_for_next_year(read):
    data = read(with_forecast(time_series()), "Spawn_month: 1", columns={"biomass": "Bio_all"})
    assert list(data.biomass["stock"].dropna()) == [2000, 2070, 2140]
    assert data.meanings["stock"]["biomass"] == "Bio_all"


def test_the_error_of_a_small_ssb_is_that_of_a_lognormal(read):
    table = time_series().assign(SpawnBio=[0.5, 0.8, 0.6]).iloc[:, :6]
    log_sd = read(table, "SSB_2001 0.5 0.4", "SSB_2002 0.8 0").log_sd["stock"].dropna()
    assert list(log_sd.index) == [2001]
    estimate = stats.lognorm(log_sd[2001])
    assert estimate.std() / estimate.mean() == pytest.approx(0.8)


def test_errors_name_the_line_of_the_report(read):
    """After one setting and the title, the header is line 3."""
    with pytest.raises(ecomar.InputError, match="its row 5 has 9 cells under a header of 10"):
        read(time_series().assign(Bio_all=[2000, None, 2140]), "N_areas: 1")
    with pytest.raises(ecomar.InputError, match="row 6.*biomass of stock in 2002 is -"):
        read(time_series(1, 2).replace({"SpawnBio": {1060: -5}}), "N_areas: 1")
    with pytest.raises(ecomar.InputError, match="row 4.*biomass of stock in 2001 is -"):
        read(time_series().assign(SpawnBio=[-5, 900, 950]), "")


def fishing(*lines):
    notes = Notes()
    return Report("\n".join(lines), "Report.sso").fishing(notes), " ".join(notes)


def test_the_first_value_of_a_quantity_counts_and_nan_is_none():
    report = Report("SSB_2001 50 4\nSSB_2001 60 7\nSSB_MSY -nan 0\nannF_MSY 1.#IND", "Report.sso")
    assert (report.values["SSB_2001"], report.errors["SSB_2001"]) == (50, 4)
    assert math.isnan(report.positive("SSB_MSY", "annF_MSY"))


def test_an_unknown_basis_is_quoted_if_there_is_an_f():
    assert "fishing is 'own rule', which" in fishing("F_report_basis: own_rule", "F_1 0.2")[1]
    assert "fishing is not stated" in fishing("F_1 0.2")[1]
    assert not fishing("F_report_basis: own_rule")[1]


def test_one_f_that_is_too_large_for_a_log_is_refused():
    assert fishing(f"{BASIS};log", "F_1 100")[0].by_year == {1: math.exp(100)}
    with pytest.raises(ecomar.InputError, match="too large to be the log"):
        fishing(f"{BASIS};log", "F_1 -1", "F_2 100.5")


@pytest.mark.parametrize(("years", "more"), [(1, ""), (2, "; mean of 2 years")])
def test_a_mean_of_one_year_is_a_yearly_f(years, more):
    found, warned = fishing(f"{BASIS};multi:{years}")
    assert found.words == f"abs F; with F=Z-M{more}"
    assert bool(warned) == bool(more)


def biomass_words(maturity=1, fecundity=1, eggs=(1, 0), more=""):
    lines = ["N_sexes: 2", f"Maturity: {maturity}", f"Fecundity: {fecundity}", more]
    lines += [f"{k} Eggs_{k}_Fem_GP_1 {value} _" for k, value in enumerate(eggs)]
    return Report("\n".join(lines), "Report.sso").biomass_words()


@pytest.mark.parametrize("maturity", range(1, 8))
def test_fecundity_that_is_read_from_a_table_is_not_known_to_be_a_weight(maturity):
    kind = "biomass" if maturity in (1, 2, 3, 6) else "output"
    assert biomass_words(maturity) == f"spawning {kind} of females"


@pytest.mark.parametrize("option", range(1, 6))
@pytest.mark.parametrize("eggs", [(1, 0), (1, 1), (0, 1), (0, 2)])
def test_spawning_output_is_biomass_when_the_formula_of_eggs_gives_the_weight(option, eggs):
    (a, b), weight, length = eggs, 3.7, 51
    formulas = [weight * (a + b * weight), a * length**b, a * weight**b, a + b * length]
    is_weight = [*formulas, a + b * weight][option - 1] == weight
    assert ("biomass" in biomass_words(1, option, eggs)) == is_weight


def test_the_first_growth_pattern_needs_both_parameters_and_hermaphrodites_may_count_males():
    assert biomass_words(eggs=[1]) == "spawning output of females"
    assert biomass_words(eggs=[1, 0, 1, 0]) == "spawning biomass of females"
    assert biomass_words(more="9 Herm_Infl_age 4") == "spawning biomass"
