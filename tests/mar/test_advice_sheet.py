"""The advice sheet, opened from a file in headless Chromium, and the figures on it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import example_table

import ecomar
from ecobase.text import percent, short
from ecomar.advice.result import first_screen
from ecomar.advice.short_term import ShortTermForecast

pytestmark = pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")

HOSTILE = '<b>&"x</script><script>window.ran = 1</script> $\\no$'


@pytest.fixture
def visit(browser):
    """Opens a folder's sheet. Any error or request, up to the end of the test, fails it."""
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url),
    )

    def opened(folder):
        page.goto((folder / "advice.html").as_uri())
        return page

    yield opened
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def advice():
    """With cod below Blim, and the classic model for its strong links between stocks."""
    points = example_table("reference_points").set_index("stock")
    points.loc["cod", ["blim", "bpa", "btrigger"]] = [260_000, 300_000, 300_000]
    data = ecomar.read_stocks(example_table(), reference_points=points.reset_index())
    fit = ecomar.MAR(data).fit(draws=100, chains=2, seed=1).under(f_cv=0.1)
    return ecomar.advise(fit, 0.1, period=8, year=2027, interim_f={"cod": 0.3}, runs=500, seed=3)


@pytest.fixture(scope="module")
def folder(advice, tmp_path_factory):
    return ecomar.write(advice, tmp_path_factory.mktemp("advice"))


def value(page, name):
    return float(page.locator(f"#{name}").get_attribute("data-value"))


def shown_risks(page):
    return np.array([value(page, f"risk{i}") for i in range(3)])


def simulated(advice, **moved):
    """Risks from a run at these very targets, not from the curves."""
    targets = np.array([moved.get(stock, f) for stock, f in advice.advice["target_f"].items()])
    evaluation = advice._baseline.evaluation
    runs = evaluation.run(targets)
    return evaluation.risk_by_run(runs).mean(axis=0)


def next_catches(advice, **moved):
    """The ICES rule by hand, on the forecast's biomass; these targets leave the next one above Blim."""
    evaluation = advice._baseline.evaluation
    forecast, table = ShortTermForecast.of(evaluation), advice.advice
    biomass = np.exp(forecast.centre(evaluation.calendar.decision_step).unfished)
    targets = np.array([moved.get(stock, f) for stock, f in table["target_f"].items()])
    return forecast.catch(targets * np.minimum(1, biomass / table["btrigger"].to_numpy()))


@pytest.mark.slow
def test_the_first_page_is_the_summary_and_links_to_each_stock(visit, advice, folder):
    assert {"fit.nc", "biomass.png", "risk.png"} <= {path.name for path in folder.iterdir()}
    page, summary = visit(folder), first_screen(advice)
    assert page.inner_text("h1") == summary.title
    labels = page.locator("#answer thead th").all_inner_texts()[1:]
    assert [label.lower() for label in labels] == [row.label.lower() for row in summary.rows]
    for i, (stock, row) in enumerate(advice.advice.iterrows()):
        cells = page.locator("#answer tbody").nth(i).locator("th, td").all_inner_texts()
        assert cells == [stock, *(line.cells[i] for line in summary.rows), summary.reasons[stock]]
        page.get_by_role("link", name=stock, exact=True).click()
        section = page.locator(":target")
        assert section.locator("h2").inner_text().startswith(stock)
        assert row["explanation"] in section.inner_text()
        assert section.locator("img").count() == 3
        for shade, option, f, catch in [
            ("agreed", "agreed rule", "rule_f", "rule_catch"),
            ("limited", "advice", "f_assessed", "catch"),
        ]:
            shown = section.locator(f".{shade} td").all_inner_texts()
            chance = percent(advice.options.loc[(stock, option), "below_blim"])
            assert [*shown[:2], shown[-1]] == [short(row[f]), short(row[catch]), chance]
            first = page.locator("#answer tbody").nth(i).locator(f".{shade}").all_inner_texts()
            assert first[:2] == [short(row[catch]), chance]
    opening = page.inner_text("#summary")
    assert all(line in opening for line in (summary.meaning, *summary.assumed))
    assert page.locator("#summary > .warnings li").all_inner_texts() == summary.brief_checks()
    assert advice.warnings
    assert all(page.text_content("body").count(warning) == 1 for warning in advice.warnings)


@pytest.mark.slow
def test_three_stocks_print_on_three_pages_without_sliders(visit, folder):
    page = visit(folder)
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 3
    page.set_viewport_size({"width": 680, "height": 1009})
    page.emulate_media(media="print")
    assert page.locator("#summary").bounding_box()["height"] < 1009
    assert page.is_hidden("#explorer")


def test_the_sliders_start_at_next_year_s_catch_and_return_to_it(visit, advice, folder):
    page = visit(folder)
    for _ in range(2):
        for i, row in enumerate(advice.advice.itertuples()):
            assert float(page.input_value(f"#f{i}")) == pytest.approx(row.target_f)
            assert page.input_value(f"#typed{i}") == short(row.target_f)
            assert value(page, f"risk{i}") == row.risk
            assert page.inner_text(f"#risk{i}") == percent(row.risk)
            assert page.inner_text(f"#catch{i}") == short(row.catch)
            assert value(page, f"catch{i}") == pytest.approx(row.catch)
            limit = 0.9 * row.risk_closed + 0.1
            assert value(page, f"limit{i}") == pytest.approx(limit)
            assert page.is_hidden(f"#over{i}")
        page.fill("#f0", "0.7")
        page.click("#reset")


@pytest.mark.slow
def test_a_slider_moves_no_stock_that_is_judged_alone(visit, tmp_path):
    data = ecomar.read_stocks(
        example_table(), reference_points=example_table("reference_points"), years=(2000, None)
    )
    fit = ecomar.recommended(data).fit(draws=50, chains=2, seed=1)
    found = ecomar.advise(fit, runs=500, seed=1)
    assert found.to_dict()["interactions"] == "not estimated"
    page = visit(ecomar.write(found, tmp_path))
    start = shown_risks(page)
    page.fill("#f0", "0.8")
    assert list(shown_risks(page) != start) == [True, False, False]
    page.fill("#f1", "0.4")
    assert page.is_hidden("#approximate")


@pytest.mark.slow
def test_the_fan_of_biomass_has_the_ceiling_of_a_projection(north_sea_files):
    data = ecomar.read_stocks(**north_sea_files, stocks=["nop.27.3a4"])
    found = ecomar.advise(ecomar.recommended(data).fit(draws=50, seed=1), runs=500, seed=1)
    raw = np.exp(found._baseline.runs.log_biomass[:, -1, 0])
    fan = found.quantiles.loc["biomass"].iloc[-1]
    assert [fan["q5"], fan["q50"]] == pytest.approx(np.quantile(raw, [0.05, 0.5]), rel=1e-3)
    assert fan["q75"] < fan["q95"] < np.quantile(raw, 0.95) - 1


@pytest.mark.slow
def test_with_a_forecast_the_slider_starts_at_its_catch_and_the_call_asks_for_it(
    visit, advice, tmp_path, monkeypatch
):
    options = {"f": [0, 0.3, 0.6], "catch": [0, 80e3, 140e3], "ssb_after": [360e3, 280e3, 220e3]}
    table = pd.DataFrame({"stock": "cod", **options, "ssb_start": 250e3, "advice_year": 2026})
    found = ecomar.advise(advice.fit, forecast=table, runs=200, seed=1)
    page = visit(ecomar.write(found, tmp_path))
    assert value(page, "catch0") == pytest.approx(found.advice.loc["cod", "catch"])
    monkeypatch.chdir(tmp_path)
    with pytest.raises(NameError, match="your_forecast"):
        exec(page.text_content("#call"), {})
    exec(page.text_content("#call"), again := {"your_forecast": table})
    assert again["advice"].to_dict() == found.to_dict()


@pytest.mark.slow
def test_an_advised_risk_is_rounded_as_in_the_answer(visit, advice, tmp_path):
    """Python prints this tie as 6.2%, and JavaScript as 6.3%."""
    tied = replace(advice, status=advice.status.assign(risk=0.0625))
    vars(tied).update(curves=advice.curves)
    assert visit(ecomar.write(tied, tmp_path)).inner_text("#risk0") == percent(0.0625)


def test_a_slider_gives_the_simulated_risk_and_catch(visit, advice, folder):
    page, start = visit(folder), advice.advice["risk"].to_numpy()
    for target in (0.03, 0.61):
        page.fill("#f0", str(target))
        risks = simulated(advice, cod=target)
        assert np.abs(risks - start).max() > 0.03
        assert shown_risks(page) == pytest.approx(risks, abs=0.015)
        assert page.inner_text("#risk0") == percent(value(page, "risk0"))
        assert page.is_visible("#over0") == (target == 0.61)
        assert page.is_visible("#beyond0") == (target == 0.03)
    assert page.is_hidden("#approximate")
    page.fill("#f2", "0.123")
    assert value(page, "catch2") == pytest.approx(next_catches(advice, sprat=0.123)[2], rel=0.002)


def test_two_moves_are_added_and_called_an_approximation(visit, advice, folder):
    page, start = visit(folder), advice.advice["risk"].to_numpy()
    page.fill("#f0", "0.4")
    page.fill("#f1", "0.45")
    first, second = (simulated(advice, **moved) for moved in ({"cod": 0.4}, {"herring": 0.45}))
    assert shown_risks(page) == pytest.approx(np.clip(first + second - start, 0, 1), abs=0.015)
    assert page.is_visible("#approximate")
    page.click("#reset")
    assert page.is_hidden("#approximate")


@pytest.mark.slow
def test_the_call_on_the_sheet_reproduces_the_advice(visit, advice, folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    exec(visit(folder).text_content("#call"), names)
    assert names["advice"].to_dict() == advice.to_dict()


def test_the_figures_mark_the_advice(advice):
    figures = ecomar.figures(advice)
    for k, row in enumerate(advice.advice.itertuples()):
        fan, risk = (
            {line.get_label().split(":")[0]: line for line in figures[name].axes[k].lines}
            for name in ("biomass", "risk")
        )
        assert fan["Blim"].get_ydata()[0] == row.blim
        assert fan["Btrigger"].get_ydata()[0] == row.btrigger
        assert risk["FMSY"].get_xdata()[0] == row.fmsy
        assert risk["Cautious target"].get_xydata().tolist() == [[row.target_f, row.risk]]
        assert risk["With no catch"].get_ydata()[0] == risk["Over the period"].get_ydata()[0]
        assert risk["Limit"].get_ydata()[0] == pytest.approx(0.1 + 0.9 * row.risk_closed)
        catch, _, biomass = figures["history"].axes[3 * k : 3 * k + 3]
        assert [line.get_ydata()[0] for line in catch.lines[1:]] == [row.rule_catch, row.catch]
        assert [line.get_ydata()[0] for line in biomass.lines[1:]] == [row.blim, row.btrigger]


@pytest.mark.slow
def test_names_stay_text_with_gls_tuning_an_unfished_stock_and_no_catches(visit, tmp_path):
    table = example_table().drop(columns="catch").replace("herring", HOSTILE)
    table["f"] = table["f"].mask(table["stock"] == "cod")
    blim = {HOSTILE: 520_000, "cod": 200_000}
    data = ecomar.read_stocks(table, stocks=["cod", HOSTILE, "sprat"], reference_points=blim)
    found = ecomar.advise(
        ecomar.MAR(data).fit("gls"), f={HOSTILE: 0.1}, tune=True, runs=200, seed=1
    )
    page = visit(ecomar.write(found, tmp_path))
    assert (tmp_path / "tuning.png").exists()
    assert page.evaluate("window.ran") is None
    assert page.locator("b").count() == 0
    for part in ("answer", "stock-1", "explorer", "tuning"):
        assert HOSTILE in page.inner_text(f"#{part}")
    assert repr(HOSTILE) in page.text_content("#call")
    assert page.inner_text("#catch1") == short(found.advice.loc[HOSTILE, "f_assessed"])
    for width in (390, 800):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
    assert "nan" not in page.inner_text("body").lower().split()
    page.fill("#f0", "0.4")
    risks = simulated(found, **{HOSTILE: 0.4})
    assert [value(page, f"risk{i}") for i in (0, 1)] == pytest.approx(risks[:2], abs=0.02)


@pytest.mark.slow
def test_one_short_series_without_a_blim(visit, tmp_path):
    data = ecomar.read_stocks(example_table(), stocks=["cod"], years=(2009, None))
    found = ecomar.advise(ecomar.recommended(data).fit(draws=50, seed=1), runs=200, seed=1)
    page = visit(ecomar.write(found, tmp_path))
    assert not (tmp_path / "risk.png").exists()
    assert "chance" not in page.inner_text("#explorer").lower()
    assert found.backtest is None
    page.fill("#f0", "0")
    assert page.inner_text("#catch0") == "0"


@pytest.mark.slow
def test_the_mixed_fisheries_are_on_the_sheet_and_can_be_reproduced(visit, tmp_path, monkeypatch):
    fleets = ecomar.example_table("fleets").replace({"gillnet": HOSTILE, "plaice": HOSTILE})
    diets = ecomar.example_table("predation").replace("seal", HOSTILE)
    fit = ecomar.recommended(ecomar.example_data(), predation=diets).fit(draws=50, chains=2, seed=1)
    found = ecomar.advise(fit, fleets=fleets, effort_bounds=(0, 1.1), runs=200, seed=1)
    page, mixed = visit(ecomar.write(found, tmp_path)), found.mixed_fisheries
    assert page.evaluate("window.ran") is None
    assert HOSTILE in page.text_content("#predation")
    for part in (
        f"{HOSTILE}\t{mixed.fleets.loc[('min', HOSTILE), 'choke']}",
        "Mixed fisheries in 2026",
    ):
        assert part in page.locator("#mixed").inner_text()
    bars = ecomar.figures(mixed)["mixed_fisheries"].axes[1].containers
    drawn = [sum(part[k].get_width() for part in bars) for k in range(3)]
    assert drawn == pytest.approx(list(mixed.scenarios.xs("herring", level="stock")["catch"][:3]))
    monkeypatch.chdir(tmp_path)
    exec(page.text_content("#call"), again := {})
    np.testing.assert_allclose(
        again["advice"].mixed_fisheries.fleets["effort"], mixed.fleets["effort"], atol=1e-6
    )
