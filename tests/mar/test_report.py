"""The report, opened from a file in headless Chromium."""

import hashlib

import pytest
from support import example_table

import ecomar
from ecobase.installation import bundled

HOSTILE = "<b>x</b></script><script>window.ran = 1</script> Vättern"


def opened(browser, assessment, folder):
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url),
    )
    page.goto((ecomar.write(assessment, folder) / "report.html").as_uri())
    assert not faults
    return page


def assert_follows_the_library(page, fit, stock, value):
    k = fit.model.data.fished.index(stock)
    slider, before = page.locator(f"#f{k}"), page.locator("#joint").get_attribute("data-risk")
    slider.fill(str(value))
    slider.press("ArrowRight")
    expected = ecomar.risk(fit, {stock: float(slider.input_value())})
    assert page.locator("#joint").get_attribute("data-risk") != before
    assert float(page.locator("#joint").get_attribute("data-risk")) == pytest.approx(
        expected.any, abs=0.01
    )
    for i, risk in enumerate(expected.by_stock):
        assert float(page.locator(f"#own{i}").get_attribute("data-risk")) == pytest.approx(
            risk, abs=0.01
        )
    assert page.locator(f"#beyond{k}").is_visible() == bool(expected.extrapolated)


@pytest.mark.parametrize("scenario", [{}, {"f_cv": 0.2, "f_autocorrelation": 0.5}])
@pytest.mark.slow
def test_a_slider_gives_the_librarys_risk(browser, posterior, scenario, tmp_path):
    fit = posterior.under(**scenario)
    assessment = ecomar.assess(fit)
    page = opened(browser, assessment, tmp_path)
    assert page.locator("#advice").inner_text() == assessment.verdict()
    assert (
        hashlib.sha256(bundled("fishery", "simulated_stocks.csv").read_bytes()).hexdigest()
        in page.content()
    )
    for value in (0.85, 0.1):
        assert_follows_the_library(page, fit, "cod", value)
    page.click("#safest")
    assert float(page.locator("#joint").get_attribute("data-risk")) == pytest.approx(
        assessment.sustainable.safest.any, abs=0.01
    )


@pytest.mark.slow
def test_ten_stocks(browser, north_sea_files, tmp_path):
    fit = ecomar.MAR(ecomar.read_stocks(**north_sea_files)).fit(draws=50, seed=1)
    assert_follows_the_library(
        opened(browser, ecomar.assess(fit), tmp_path), fit, "cod.27.47d20", 0.4
    )


@pytest.mark.slow
def test_names_stay_text(browser, tmp_path):
    table = (
        example_table()
        .assign(f=lambda t: t["f"].mask(t["stock"] == "sprat"))
        .replace("cod", HOSTILE)
    )
    fit = ecomar.MAR(ecomar.read_stocks(table, reference_points={HOSTILE: 110_000})).fit("gls")
    page = opened(browser, ecomar.assess(fit), tmp_path)
    assert page.evaluate("window.ran") is None
    assert HOSTILE in page.locator("#explorer").inner_text()
    assert_follows_the_library(page, fit, HOSTILE, 0.9)


@pytest.mark.parametrize("scenario", [{"predation": {"seal": 2}}, {"f_cv": 0.3}])
@pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")
@pytest.mark.slow
def test_a_slider_follows_predation(browser, example, scenario, tmp_path):
    model = ecomar.recommended(example, predation=ecomar.example_table("predation"))
    fit = model.fit(draws=100, chains=2, seed=1).under(**scenario)
    page = opened(browser, ecomar.assess(fit), tmp_path)
    assert "sprat" in page.locator("#predation").inner_text()
    for value in (0.85, 0.1):
        assert_follows_the_library(page, fit, "cod", value)
