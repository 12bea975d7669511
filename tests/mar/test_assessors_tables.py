"""Tables as assessors keep them: their column names, intervals, fishing years and rows of means."""

import csv

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ecomar

YEARS = np.arange(1995, 2015)
_rng = np.random.default_rng(0)
SSB, F, CATCH, SD = (
    _rng.uniform(low, high, len(YEARS)).round(4)
    for low, high in ((40_000, 60_000), (0.2, 0.4), (11_000, 16_000), (0.1, 0.3))
)
LOGNORMAL = stats.lognorm(SD, scale=SSB)
LOW, HIGH = LOGNORMAL.interval(0.95)
LOW_90, HIGH_90 = LOGNORMAL.interval(0.9)
CV = LOGNORMAL.std() / LOGNORMAL.mean()
SLASHED = [f"{year}/{(year + 1) % 100:02}" for year in YEARS]


def frame(*columns, year=YEARS):
    """From pairs of a heading and its values, so that headings can repeat."""
    table = pd.DataFrame(dict(enumerate([year, *(values for _, values in columns)])))
    return table.set_axis(["Year", *(heading for heading, _ in columns)], axis=1)


def read(*columns, year=YEARS, **options):
    return ecomar.read_stocks(frame(*columns, year=year), **options)


def said(data):
    return " ".join(data.warnings)


def column(table):
    return table.squeeze(axis=1).to_numpy()


@pytest.mark.parametrize(
    "name", ["Ffull", "F.full", "Freport", "F ages 1-2", "Mean F 3-6", "Fbar 2-4", "F_apex"]
)
def test_the_absolute_f_is_found_beside_a_relative_one(name):
    data = read(("F.Fmsy", F / 0.25), ("F.trawl", F / 2), (name, F), ("SSB", SSB))
    assert_allclose(column(data.f), F)
    assert not data.warnings
    assert not data.meanings


def test_a_relative_unit_loses_to_an_absolute_f():
    assert_allclose(column(read(("SSB", SSB), ("F (F/Fmsy)", 4 * F), ("Fbar", F)).f), F)


@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize("name", ["F.Fmsy", "F/FMSY", "F.F30.ratio", "relative F"])
def test_a_relative_f_is_described_as_such(name, several):
    table = frame(("SSB", SSB), (name, 4 * F))
    data = ecomar.read_stocks({"stock": table} if several else table)
    assert_allclose(column(data.f), 4 * F)
    assert f"every F is relative ({name})" in said(data)


def test_a_relative_f_that_was_chosen_is_described_too():
    data = read(("SSB", SSB), ("F.Fmsy", 4 * F), ("F.full", F), columns={"f": "F.Fmsy"})
    assert data.meanings["stock"]["f"] == "relative (F.Fmsy)"


def test_two_ratios_are_one_stock():
    data = read(("B/Bmsy", SSB / 5e4), ("F/Fmsy", 4 * F))
    assert data.meanings == {"stock": {"biomass": "relative (B/Bmsy)", "f": "relative (F/Fmsy)"}}


@pytest.mark.parametrize(
    ("biomass", "catch", "units"),
    [
        ("SSB_kt", "Catch_kt", ("kt", "kt")),
        ("SSB..tons.", "Total.removals..tons.", ("tons", "tons")),
        ("SSB ('000)", "Catch 1000 t", ("thousands", "1000 t")),
        ("SSB (kt)", "Total catch (kt)", ("SSB (kt)", "Total catch (kt)")),
    ],
)
def test_units_in_headings_carry_through(biomass, catch, units):
    data = read((biomass, SSB), ("F", F), (catch, CATCH))
    assert_allclose(np.c_[data.biomass, data.catch], np.c_[SSB, CATCH])
    assert data.meanings["stock"] == dict(zip(("biomass", "catch"), units, strict=True))


def test_bams_catch_is_its_landings_and_dead_discards_in_weight():
    data = read(
        ("SSB", SSB),
        ("F.full", F),
        ("total.L.knum", CATCH / 7),
        ("total.L.klb", 0.8 * CATCH),
        ("total.D.knum", CATCH / 9),
        ("total.D.klb", 0.2 * CATCH),
    )
    assert_allclose(column(data.catch), CATCH)
    assert data.meanings["stock"]["catch"] == "landings plus discards, 1000 lb"


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_ram_prefers_catch_to_landings(layout):
    series = {"SSB": SSB, "F": F, "TL": 0.8 * CATCH, "TC": CATCH, "TCbest": 0.9 * CATCH}
    table = pd.DataFrame({"stockid": "COD", "stocklong": "Cod", "year": YEARS, **series})
    if layout == "long":
        table = table.melt(["stockid", "stocklong", "year"], var_name="tsid", value_name="tsvalue")
        table = table.rename(columns={"year": "tsyear"})
    data = ecomar.read_stocks(table)
    assert_allclose(column(data.catch), CATCH)
    assert data.meanings["COD"]["catch"] == "catch"


B, OTHER = ("SSB", SSB), (("Low", F / 3), ("Fbar", F), ("High", F * 3))
INTERVALS = {
    "after": ([B, ("Low", LOW), ("High", HIGH)], "95% (assumed)"),
    "high first": (
        [B, ("High", HIGH), ("Low", LOW), ("F", F), OTHER[2], OTHER[0]],
        "95% (assumed)",
    ),
    "around": ([*OTHER, ("Low", LOW), B, ("High", HIGH), ("Low", F), ("R", F), ("High", F)], None),
    "around, first": ([("Low", LOW), B, ("High", HIGH), *OTHER], None),
    "numbered": ([("F", F), OTHER[0], OTHER[2], B, ("Low.1", LOW), ("High.1", HIGH)], None),
    "asap": ([B, ("SSB_95_lo", LOW), ("SSB_95_hi", HIGH)], "95%"),
    "level": ([("SSB_90_hi", HIGH_90), B, ("F", F), ("SSB_90_lo", LOW_90)], "90%"),
    "level alone": ([B, ("Lower (90%)", LOW_90), ("Upper (90%)", HIGH_90)], "90%"),
    "two levels": ([B, ("lo90", LOW), ("hi90", HIGH * 2), ("lo95", LOW), ("hi95", HIGH)], "95%"),
    "percentiles": ([B, ("5%", LOW_90), ("95%", HIGH_90)], "90%"),
    "from R": ([B, ("X2.5.", LOW), ("X97.5.", HIGH)], "95%"),
    "quantiles": ([B, ("ssb_q025", LOW), ("ssb_q975", HIGH)], "95%"),
    "cv": ([B, ("F", F), ("CV", 2 * CV), ("SSB.cv", CV)], "1 se"),
    "cv in per cent": ([B, ("CV (%)", 100 * CV)], "1 se"),
    "se": ([B, ("SSB_se", CV * SSB)], "1 se"),
    "log se": ([B, ("log_se", SD)], "1 se"),
    "bounds before cv": ([B, ("se", np.exp(SD)), ("CV", 2 * CV), ("lo", LOW), ("hi", HIGH)], None),
    "median": ([("low", LOW), ("median", SSB), ("high", HIGH)], None),
    "median last": ([("5%", LOW_90), ("95%", HIGH_90), ("50%", SSB)], "90%"),
}


@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize("form", INTERVALS)
def test_each_form_of_interval_gives_the_same_log_sd(form, several):
    columns, words = INTERVALS[form]
    data = ecomar.read_stocks({"stock": frame(*columns)} if several else frame(*columns))
    assert_allclose(column(data.biomass), SSB)
    assert_allclose(column(data.log_sd), SD)
    assert data.meanings["stock"]["interval"] == (words or "95% (assumed)")


def test_named_columns_of_uncertainty():
    for role, values in (("cv", CV), ("se", CV * SSB)):
        data = read(B, ("low_SSB", F), ("high_SSB", 9 * F), ("x", values), columns={role: "x"})
        assert_allclose(column(data.log_sd), SD)
    data = read(B, ("lo90", LOW_90), ("hi90", HIGH_90), columns={"low": "lo90", "high": "hi90"})
    assert_allclose(column(data.log_sd), SD)
    data = read(("SSB", np.log(SSB)), ("x", SD), columns={"se": "x"}, logged=True)
    assert_allclose(column(data.log_sd), SD)
    with pytest.raises(ecomar.InputError, match="CV of stock in 1995 is -"):
        read(B, ("x", -CV), columns={"cv": "x"})


@pytest.mark.parametrize(("name", "values"), [("se", np.exp(SD)), ("se", SD), ("CV", 100 * CV)])
def test_an_error_on_another_scale_is_named_and_not_used(name, values):
    data = read(B, (name, values), ("F", F))
    assert data.log_sd.empty
    assert f"'{name}' looks like the uncertainty of 'SSB' but was not used" in said(data)


def test_the_bounds_of_another_estimate_are_not_used():
    data = read(("Low", LOW), ("High", HIGH), B, ("Low", F / 2), ("High", F * 2), ("F", F))
    assert data.log_sd.empty
    assert "look like the uncertainty of 'SSB' but were not used" in said(data)


def test_an_estimate_with_one_other_column_is_one_stock():
    assert_allclose(column(read(("est", SSB), ("cv", CV)).log_sd), SD)
    assert "looks like the uncertainty" in said(read(("low", LOW), ("median", SSB)))


def test_regions_with_a_median_are_stocks():
    one = frame(("low", LOW), ("median", SSB), ("high", HIGH))
    other = one.assign(median=SSB / 2, low=LOW / 2, high=HIGH / 2)
    data = ecomar.read_stocks(pd.concat([one.assign(region="N"), other.assign(region="S")]))
    assert_allclose(data.biomass[["N", "S"]], np.c_[SSB, SSB / 2])
    assert_allclose(data.log_sd, np.c_[SD, SD])
    assert "'median' was taken for a biomass" in said(data)
    assert ecomar.read_stocks(one, stocks=["low", "median"]).stocks == ["low", "median"]


def test_one_of_several_unnamed_estimates_is_not_guessed():
    with pytest.raises(ecomar.InputError, match="several columns are called 'Value'"):
        read(
            ("Low", F),
            ("Value", F),
            ("High", F),
            ("Low.1", LOW),
            ("Value.1", SSB),
            ("High.1", HIGH),
        )


def variables():
    ssb = frame(("est", SSB), ("se", np.exp(SD)), ("CV", CV), ("lo", LOW), ("hi", HIGH))
    f = frame(("est", F), ("se", 1.5), ("CV", 0.4), ("lo", F / 2), ("hi", F * 2))
    return pd.concat([f.assign(Estimate="F"), ssb.assign(Estimate="SSB")[::-1]])


@pytest.mark.parametrize("without", [[], ["lo", "hi"]])
def test_variables_keep_the_interval_of_their_biomass(without):
    data = ecomar.read_stocks(variables().drop(columns=without))
    assert_allclose(np.c_[data.biomass, data.f, data.log_sd], np.c_[SSB, F, SD])


@pytest.mark.parametrize("form", ["{}/{:02}", "{}-{:02}", "{}–{:02}", "{0}/{2}", "{0} - {2}"])
def test_fishing_years_get_their_first_year(form):
    labels = [form.format(year, (year + 1) % 100, year + 1) for year in YEARS]
    data = read(B, ("F", F), year=labels)
    assert list(data.time) == list(YEARS)
    assert_allclose(column(data.biomass), SSB)
    assert f"{labels[0]} is 1995 and {labels[-1]} is 2014" in said(data)


def test_fishing_years_in_other_places():
    table = frame(B, ("F", F), year=SLASHED)
    across = pd.DataFrame([SSB], index=pd.Index(["cod"], name="stock"), columns=SLASHED)
    renamed = table.rename(columns={"Year": "Fishing year"})
    for source in (table.set_index("Year").rename_axis(None), across, renamed, {"cod": table}):
        data = ecomar.read_stocks(source)
        assert data.biomass.squeeze().to_dict() == dict(zip(YEARS, SSB, strict=True))
        assert "1995/96 is 1995" in said(data)


def test_a_month_is_no_fishing_year():
    months = pd.period_range("2001-02", periods=len(YEARS), freq="M")
    data = read(B, year=months.astype(str))
    assert list(data.time) == list(months)
    assert "fishing year" not in said(data)
    doubtful = frame(B, year=[label.replace("/", "-") for label in SLASHED])[6:16]
    assert "2001-02 is 2001 and 2010-11 is 2010" in said(ecomar.read_stocks(doubtful))


def test_covariates_by_fishing_year_with_a_row_of_means():
    covariates = frame(("nao", [*F, 0.3]), year=[*SLASHED, "Average"])
    for years in (YEARS, SLASHED):
        data = read(B, year=years, covariates=covariates)
        assert data.covariates["nao"].to_dict() == dict(zip(YEARS, F, strict=True))
        assert "covariates table: each fishing year" in said(data)


def test_doubtful_fishing_years_are_refused():
    with pytest.raises(ecomar.InputError, match=r"row 20.*'2014/16' is not a fishing year"):
        read(B, year=[*SLASHED[:-1], "2014/16"])
    with pytest.raises(ecomar.InputError, match="in which calendar year each month"):
        read(B, ("month", [10, 1] * 10), year=np.repeat(SLASHED[:10], 2))


@pytest.mark.parametrize("labels", [["arith. mean"], ["Mean95-2014", "GM 1995-2012", "TOTAL"]])
def test_rows_of_means_and_totals_are_skipped(labels):
    data = read(("SSB", [*SSB, *[5e4] * len(labels)]), year=[*YEARS, *labels])
    assert_allclose(column(data.biomass), SSB)
    assert all(f"row {21 + k} ('{label}')" in said(data) for k, label in enumerate(labels))


def test_a_total_is_told_from_a_stock_of_that_name():
    table = frame(("stock", "Total"), ("SSB", [*SSB, 1e6]), year=[*YEARS, None])
    data = ecomar.read_stocks(table)
    assert_allclose(data.biomass["Total"], SSB)
    assert "row 21 ('Total')" in said(data)
    across = pd.DataFrame([SSB, SSB, 2 * SSB], columns=YEARS).assign(stock=["a", "b", "Total"])
    assert ecomar.read_stocks(across).stocks == ["a", "b"]
    assert ecomar.read_stocks(across, stocks=["Total"]).stocks == ["Total"]


@pytest.mark.parametrize("label", [None, "Summer", "2015*"])
def test_other_stray_rows_are_still_refused(label):
    with pytest.raises(ecomar.InputError, match="row 21"):
        read(("SSB", [*SSB, 5e4]), year=[*YEARS, label])


@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize(
    ("beside", "extra", "role", "words"),
    [
        ([], "Commercial catch (t)", "catch", "a catch but was not used."),
        ([("Landings", CATCH / 2)], "ICES_catch", "catch", "a catch but was not used; 'Landings'"),
        ([("Catch", CATCH / 2)], "Total removals", "catch", "a catch but was not used; 'Catch'"),
        ([], "Ffull", "f", "an F but was not used; 'F' was"),
    ],
)
def test_an_unused_column_is_named_with_a_remedy_that_works(beside, extra, role, words, several):
    values = {"catch": CATCH, "f": 1.2 * F}[role]
    table = frame(B, ("F", F), *beside, (extra, values))
    source = {"cod": table} if several else table
    (warning,) = (w for w in ecomar.read_stocks(source).warnings if "not used" in w)
    assert f"'{extra}' looks like {words}" in warning
    assert f"columns={ {role: extra} }" in warning
    data = ecomar.read_stocks(source, columns={role: extra})
    assert_allclose(column(getattr(data, role)), values)
    assert "not used" not in said(data)


def test_unused_bounds_are_named():
    assert "'SSB_min', 'SSB_max' look like" in said(read(B, ("SSB_min", LOW), ("SSB_max", HIGH)))
    assert "'low_SSB' looks like" in said(read(B, ("F", F), ("low_SSB", LOW)))


def test_discards_that_were_not_added_are_named():
    data = read(B, ("F", F), ("Landings", CATCH), ("Dead discards", CATCH / 5))
    assert "'Dead discards' looks like part of the catch" in said(data)


def test_a_wide_table_keeps_its_usual_names_beside_others():
    data = read(("cod_ssb", SSB), ("cod_Ffull", 2 * F), ("cod_f", F), ("Total removals", CATCH))
    assert_allclose(column(data.f), F)
    assert "'cod_Ffull' looks like" in said(data)
    assert "not taken for stocks: Total removals" in said(data)
    assert read(("F12", SSB), ("F13", SSB), ("x", SSB)).stocks == ["F12", "F13", "x"]


def test_columns_that_lose_nothing_get_no_warning():
    others = ["Discards", "OfficialLandings", "Yield/SSB", "catchability", "F_Landings", "Flim"]
    others += ["low_F", "high_F", "Recr_95_lo", "Catch CV", "catch_per_effort"]
    assert not read(B, ("F", F), ("Catch", CATCH), *((name, 0.5) for name in others)).warnings


def test_a_wide_table_takes_no_measure_for_a_stock():
    columns = [
        ("cod", SSB),
        ("cod_lo", LOW),
        ("cod_hi", HIGH),
        ("cod_Ffull", F),
        ("cod SD 22", SSB),
    ]
    data = read(*columns, ("ling", SSB), ("ling_cv", CV), ("ling_discards", F), ("ling_lo90", F))
    assert data.stocks == ["cod", "cod SD 22", "ling"]
    assert_allclose(np.c_[data.log_sd, data.f], np.c_[SD, F])
    assert "'ling_cv', 'ling_discards', 'ling_lo90' look like" in said(data)
    assert "'ling_catch'" in said(data)
    assert "'cod_lo' and 'cod_hi' were taken for the interval of cod" in said(data)
    with pytest.raises(ecomar.InputError, match="unclear which stock"):
        read(("cod", SSB), ("Ffull", F))


DAMAGED = {
    "asap": frame(B, ("SSB_90_lo", LOW_90), ("SSB_90_hi", HIGH_90), ("Freport", F)),
    "sam": frame(B, ("High", HIGH), ("Low", LOW), ("Total removals (t)", CATCH), ("F ages 1-2", F)),
    "bam": frame(("F.Fmsy", 4 * F), ("F.full", F), B, ("SSB.cv", CV), ("total.L.klb", CATCH)),
    "wham": variables(),
    "median": frame(("low", LOW), ("median", SSB), ("high", HIGH)),
    "fishing years": frame(B, ("F", F), year=[label.replace("/", "-") for label in SLASHED]),
    "means": frame(("SSB", [*SSB, 5e4]), ("F", [*F, 0.3]), year=[*YEARS, "Mean 1995-2014"]),
}


def damaged(raw, rng):
    """Cut short, or with a fault that a file can show. A digit changed for another is not one."""
    lines = raw.splitlines(keepends=True)
    for _ in range(15):
        at, line = rng.integers(1, len(raw)), rng.integers(len(lines))
        junk = [b"x", b'"', b"\x00", b"\xff", b"\n", b"?!", b"(", b"\t;"][rng.integers(8)]
        in_header = rng.integers(len(lines[0]))
        yield raw[:at]
        yield raw[:at] + junk + b"z" + raw[at + 1 :]
        yield raw[:in_header] + junk + b"z" + raw[in_header + 1 :]
        yield b"".join([*lines[:line], *lines[line + 1 :]])
        yield b"".join([*lines[: line + 1], *lines[line:]])


@pytest.mark.parametrize("layout", DAMAGED)
def test_damage_gives_an_input_error_or_the_right_numbers(layout, tmp_path):
    path, outcomes = tmp_path / "table.csv", []
    right = pd.DataFrame({"biomass": SSB, "f": F, "catch": CATCH, "log_sd": SD}, YEARS)
    for raw in damaged(DAMAGED[layout].to_csv(index=False).encode(), np.random.default_rng(1)):
        path.write_bytes(raw)
        try:
            data = ecomar.read_stocks(path)
        except ecomar.InputError:
            outcomes.append("refused")
            continue
        if "cut off" in said(data) or data.stocks != ["stock"]:  # unknown names make a wide table
            continue
        outcomes.append("read")
        for name in right:
            if "stock" in (found := getattr(data, name)):
                own = found["stock"].dropna()
                scale = 4 if name == "f" and "every F is relative" in said(data) else 1
                assert_allclose(own, scale * right[name][own.index], err_msg=str(raw))
    assert min(outcomes.count("refused"), outcomes.count("read")) >= 10


def by_position(path, rows=slice(None)):
    """The file's numbers, taken out with the standard library alone."""
    with path.open(newline="") as file:
        lines = list(csv.reader(file))[1:][rows]
    words = ("NA", "SSB", "F", "Rect")
    return np.array([[np.nan if cell in words else float(cell) for cell in row] for row in lines])


@pytest.mark.parametrize(
    ("name", "rows", "places", "bounds"),
    [
        ("asap_summary", slice(None), {"biomass": 1, "f": 7}, (2, 3)),
        ("sam_taf_summary", slice(None), {"biomass": 7, "f": 13, "catch": 10}, (8, 9)),
        ("taf_with_means", slice(-1), {"biomass": 3, "f": 6, "catch": 4}, None),
        ("wham_summary", slice(None), {"biomass": 2, "f": 4, "catch": 3}, None),
    ],
)
def test_real_summaries(shared, name, rows, places, bounds):
    path = shared / "data" / "assessment_outputs" / f"{name}.csv"
    data, numbers = ecomar.read_stocks(path), by_position(path, rows)
    assert list(data.time) == list(numbers[:, 0])
    for series, place in places.items():
        assert_allclose(column(getattr(data, series)), numbers[:, place])
    if bounds:
        width = np.log(numbers[:, bounds[1]] / numbers[:, bounds[0]])
        assert_allclose(column(data.log_sd), width / 3.92, rtol=1e-4)
    assert "not used" not in said(data).lower()
    assert ("Mean79-2014" in said(data)) == (name == "taf_with_means")


def test_real_wham_estimates(shared):
    path = shared / "data" / "assessment_outputs" / "wham_estimates.csv"
    data = ecomar.read_stocks(path)
    ssb, f = by_position(path, slice(55)), by_position(path, slice(-55, None))
    assert_allclose(np.c_[data.time, data.biomass, data.f], np.c_[ssb[:, 1:3], f[:, 2]])
    from_cv = ecomar.read_stocks(pd.read_csv(path).drop(columns=["lo", "hi"]))
    for found in (data, from_cv):  # the file's 'se' is the exponential of the error of log SSB
        assert_allclose(column(found.log_sd), np.log(ssb[:, 3]), rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "stocks"),
    [
        ("as_published/sag_2022_download.csv", ["ank.27.78abd"]),
        ("as_published/sag_2024_json", None),
        ("as_published/sam_table.csv", None),
        ("baltic/herring_sag_2018.csv", None),
        ("north_sea/sag_summary.csv", None),
        ("key_runs/baltic_2022", None),
    ],
)
def test_ordinary_real_files_lose_no_column(shared, name, stocks):
    assert "not used" not in said(ecomar.read_stocks(shared / "data" / name, stocks=stocks))
