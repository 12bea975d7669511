"""The Pacific Council's rules, against its published buffers and catches; and the terms of an answer."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.model.catch import CatchModel
from ecomar.simulate.named_rules import RuleInputs, make_rule, parse_rule

BARANOV = CatchModel(np.ones(2), np.ones(2), np.ones(2, bool), np.zeros(2))
# Petrale sole, assessed in 2023 (pfmc-assessments/petrale, tables/projections.csv): 2025 to 2034.
PETRALE = pd.DataFrame(
    {
        "ofl": [2518, 2424, 2419, 2471, 2547, 2623, 2692, 2750, 2796, 2833],
        "buffer": [0.935, 0.930, 0.926, 0.922, 0.917, 0.913, 0.909, 0.904, 0.900, 0.896],
        "acl": [2356, 2241, 2219, 2264, 2333, 2398, 2448, 2486, 2517, 2538],
        "depletion": [0.255, 0.243, 0.239, 0.242, 0.248, 0.256, 0.263, 0.269, 0.274, 0.278],
    },
    index=range(2, 12),
)
# The Council's template of forecast.ss (pfmc-assessments/PEPtools): sigma 1, P* 0.45, ages 2 to 11.
CATEGORY_2 = [0.874, 0.865, 0.857, 0.849, 0.841, 0.833, 0.826, 0.818, 0.810, 0.803]


@pytest.fixture(scope="module")
def fitted():
    return unpack(plain.known())


def f_at(fitted, text, biomass):
    points = plain.POINTS.set_index("stock")
    rule = make_rule(text, "ices", RuleInputs(fitted, points, BARANOV, None, zero_catch=False))
    return rule.intended_f(rule.target, np.full((1, 2), float(biomass)), 0, None, list)[0][0, 0]


def share_of_ofl(fitted, text, biomass=1e9):
    return np.expm1(-f_at(fitted, f"{text}:target=0.2", biomass)) / np.expm1(-0.2)


def advise(points=plain.POINTS, **options):
    return ecomar.advise(plain.known(points=points), runs=100, seed=1, **options)


@pytest.mark.parametrize(("category", "published"), [(1, PETRALE["buffer"]), (2, CATEGORY_2)])
def test_buffers_are_those_that_the_council_publishes(fitted, category, published):
    found = [share_of_ofl(fitted, f"pstar:category={category}:age={age}") for age in range(2, 12)]
    assert np.round(found, 3).tolist() == list(published)


@pytest.mark.parametrize(
    ("numbers", "sigma"),
    [
        ("category=1", 0.5),
        ("category=3:age=9", 2),
        ("category=2:age=30", 2),
        ("category=1:sigma=0.6:age=3", 0.69),
        ("category=1:age=3:m=0.15", 0.575),
        ("category=1:age=3:m=0.25", 0.63),
        ("sigma=2.5:age=4", 2.5),
    ],
)
def test_sigma_grows_faster_with_a_high_m_and_stops_at_that_of_category_3(fitted, numbers, sigma):
    assert share_of_ofl(fitted, f"pstar:{numbers}") == pytest.approx(np.exp(-0.125661 * sigma))


def test_25_5_with_pstar_gives_the_published_catch_limits_of_petrale_sole(fitted):
    """Depletion is published to three digits, which alone moves a catch by up to 0.06%."""
    shares = [
        share_of_ofl(fitted, f"25-5:b0=1000:p=0.45:category=1:age={age}", 1000 * depletion)
        for age, depletion in PETRALE["depletion"].items()
    ]
    assert_allclose(PETRALE["ofl"] * shares, PETRALE["acl"], rtol=0.003)


@pytest.mark.parametrize(("text", "low", "high"), [("40-10", 100, 400), ("25-5", 50, 250)])
def test_the_catch_and_not_f_is_a_straight_line(fitted, text, low, high):
    biomass = np.linspace(low, high, 5)
    catch = [size * share_of_ofl(fitted, f"{text}:b0=1000", size) for size in biomass]
    assert_allclose(catch, np.linspace(0, high, 5), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [("pstar:category=4", "is 1, 2 or 3; got 4"), ("40-10:age=3", "Give category or sigma too")],
)
def test_numbers_that_make_no_sigma_are_refused(text, message):
    with pytest.raises(ecomar.InputError, match=message):
        parse_rule(text)


@pytest.mark.slow
def test_the_ofl_the_abc_and_the_catch_after_the_ramp_are_told_apart():
    points = plain.POINTS.drop(columns="btrigger").assign(b0=[4000, 8000])
    found = advise(points, rule={"a": "40-10:category=1", "b": "25-5"}, year=2023)
    (a, b), options = (row for _, row in found.advice.iterrows()), found.options
    ssb = options.loc[("a", "no catch"), "biomass_before"]
    assert 400 < ssb < 1600
    assert_allclose(found.advice["ofl"], options.xs("FMSY", level="option")["catch"])
    assert a["abc"] / a["ofl"] == pytest.approx(0.935, abs=5e-4)  # two years after the assessment
    assert a["rule_catch"] / a["abc"] == pytest.approx(1600 / ssb * (ssb - 400) / 1200)
    assert np.isnan(b["abc"])
    assert b["rule_catch"] == pytest.approx(b["ofl"])
    assert found.advice["btrigger"].tolist() == [1600, 2000]
    assert found.advice["rule_agreed"].all()
    assert all(word in str(found) for word in ("(OFL)", "(ABC)", "MSST"))
    assert "Blim" not in str(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "top", "words", "agreed"),
    [
        ({"btrigger": [1200, 4200]}, 1200, "Btarget is taken for 40%", True),
        ({"bmsy": [1500, 5000]}, 1500, "BMSY is taken for 40%", False),
        ({}, 1120, "MSST is taken for 25%", False),
    ],
)
def test_a_stand_in_for_the_unfished_biomass_is_said(points, top, words, agreed):
    found = advise(plain.POINTS.drop(columns="btrigger").assign(**points), rule="40-10")
    assert found._baseline.evaluation.rule.upper[0] == pytest.approx(top)
    assert [note.stocks for note in found.warnings if words in note] == [("a", "b")]
    assert found.advice.loc["a", "rule_agreed"] == agreed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "agreed"),
    [("ices", False), ("pstar", False), ("ices:target=0.3", True), ("escapement", True)],
)
def test_a_rule_with_a_stand_in_for_fmsy_is_not_agreed(rule, agreed):
    found = advise(plain.POINTS.assign(fmsy=[np.nan, 0.3]), rule=rule)
    assert found.advice["rule_agreed"].tolist() == [agreed, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "name", "word"),
    [
        ({"rule": "ramp"}, "canada", "LRP"),
        ({"rule": {"a": "ramp", "b": "pstar"}}, "ices", "Blim"),
        ({"terms": "US"}, "us", "MSST"),
    ],
)
def test_the_terms_go_with_the_rule_unless_they_are_given(options, name, word):
    found = advise(**options)
    assert found.settings["terms"] == name
    assert f"below {word}" in str(found)
    assert found.status["status"].str.contains("Blim|Btrigger").all()


@pytest.mark.parametrize("headings", [("MSST", "Btarget", "MFMT"), ("LRP", "USR", "Fref")])
def test_reference_points_may_have_the_names_of_the_us_or_canada(headings):
    names = ["blim", "btrigger", "fmsy"]
    table = plain.POINTS.rename(columns=dict(zip(names, headings, strict=True)))
    found = ecomar.read_stocks(plain.history(), reference_points=table).reference_points
    assert_allclose(found[names], plain.POINTS[names])


@pytest.mark.slow
def test_40_10_gives_the_forecast_of_a_stock_synthesis_report(shared, tmp_path):
    """The report's rule is 40-10 with 75% of the F at its SPR target. It ramps F, and we the catch."""
    data = ecomar.read_stocks(shared / "data/assessment_outputs/ss_3_30_25/Report.sso")
    ecomar.MAR(data).fit("gls").save(tmp_path / "fit.nc")
    fit = ecomar.load_fit(tmp_path / "fit.nc")
    points = fit.model.data.reference_points.iloc[0]
    assert_allclose(points[["b0", "fspr"]], [54773.8, 0.0915155])
    usual = ecomar.advise(fit, rule="40-10", runs=100, seed=1)
    assert usual.advice["btrigger"].item() == pytest.approx(21909.5, abs=0.1)  # its HCR_inflect
    assert any("write 40-10:target=0.1975" in note for note in usual.warnings)
    rule = "40-10:p=0.25:sigma=0.426518"  # a buffer of 0.75
    row = ecomar.advise(fit, rule=rule, runs=100, seed=1).advice.iloc[0]
    assert_allclose(row[["ofl", "rule_catch"]].astype(float), [1949.01, 1007.02], rtol=0.03)


@pytest.mark.slow
def test_ices_never_advised_over_the_msy_rule_below_btrigger(shared, fitted):
    """Its tables list Fupper there as a scenario, but its advice is at most what ``ices-upper`` gives."""
    folder, keys = shared / "data/forecasts", ["stock", "assessment_year"]
    points = pd.read_csv(folder / "series.csv").groupby(keys)[["btrigger", "fmsy"]].last()
    rows = pd.read_csv(folder / "options.csv").join(points, on=keys)
    rows = rows[rows["advised"] & (rows["ssb_start"] < rows["btrigger"]) & (rows["f"] > 0)]
    shares = []
    for row in rows.itertuples():
        own = plain.POINTS.set_index("stock").assign(
            fmsy=row.fmsy, fupper=1.4 * row.fmsy, btrigger=row.btrigger
        )
        rule = make_rule("ices-upper", "ices", RuleInputs(fitted, own, BARANOV, None, False))
        f = rule.intended_f(rule.target, np.full((1, 2), row.ssb_start), 0, None, list)[0][0, 0]
        shares.append(row.f / f)
    assert len(shares) > 5
    assert np.median(shares) == pytest.approx(1, abs=0.01)
    assert max(shares) < 1.02  # F is published to two digits
