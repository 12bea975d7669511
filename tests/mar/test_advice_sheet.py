"""The advice sheet, opened from a file in headless Chromium, and the figures on it."""

from dataclasses import replace

import numpy as np
import pytest
from support import example_table

import ecomar
from ecobase.text import percent, short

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
    """Risks and yields from a run at these very targets, not from the curves."""
    targets = np.array([moved.get(stock, f) for stock, f in advice.advice["target_f"].items()])
    evaluation = advice._baseline.evaluation
    runs = evaluation.run(targets)
    return evaluation.risk_by_run(runs).mean(axis=0), evaluation.median_yield(runs)


@pytest.mark.slow
def test_the_answer_comes_first_with_its_caveats(visit, advice, folder):
    assert {"fit.nc", "biomass.png", "risk.png"} <= {path.name for path in folder.iterdir()}
    page = visit(folder)
    parts = [
        "notice",
        "answer",
        "targets",
        "interim",
        "options",
        "warnings",
        "rebuilding",
        "history",
        "biomass",
        "explorer",
    ]
    parts += ["effects", "backtest", "assumptions", "reproduce"]
    tops = [page.locator(f"#{part}").bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)
    for i, (stock, row) in enumerate(advice.advice.iterrows()):
        cells = page.locator("#answer tbody").nth(i).locator("th, td").all_inner_texts()
        assert cells[:4] == [stock, row["status"], short(row["rule_catch"]), short(row["rule_f"])]
        assert cells[4] == percent(row["rule_risk"])
        assert cells[5].startswith("yes" if row["rule_prob3"] <= 0.05 else "no")
        assert cells[6:9] == [short(row["catch"]), short(row["f"]), percent(row["risk"])]
        assert [line for line in cells[9].splitlines() if line] == [
            row["explanation"],
            *row["warnings"],
        ]
    advised = advice.options.loc[("cod", "advice")]
    cells = page.locator(".advised").first.locator("td").all_inner_texts()
    assert [cell.split()[0] for cell in cells[:3]] == [
        short(advised[name]) for name in ("f", "catch", "biomass")
    ]
    assert cells[-1] == percent(advised["below_blim"])
    assert str(advice.scenario) in page.inner_text("#notice")
    assert advice.warnings
    assert set(page.locator("#warnings li, .own-warning").all_inner_texts()) >= set(advice.warnings)
    assert f"score {advice.backtest.scores['score'].iloc[0]:.2f}" in page.inner_text("#backtest")


def test_the_sliders_start_at_the_advice_and_return_to_it(visit, advice, folder):
    page, (_, yields) = visit(folder), simulated(advice)
    for _ in range(2):
        for i, row in enumerate(advice.advice.itertuples()):
            assert float(page.input_value(f"#f{i}")) == pytest.approx(row.target_f)
            assert value(page, f"risk{i}") == row.risk
            assert page.inner_text(f"#risk{i}") == percent(row.risk)
            assert page.inner_text(f"#target{i}") == short(row.target_f)
            assert page.inner_text(f"#yield{i}") == short(yields[i])
            limit = 0.9 * row.risk_closed + 0.1
            assert value(page, f"limit{i}") == pytest.approx(limit)
            assert page.is_hidden(f"#over{i}")
        page.fill("#f0", "0.7")
        page.click("#reset")


@pytest.mark.slow
def test_an_advised_risk_is_rounded_as_in_the_answer(visit, advice, tmp_path):
    """Python prints this tie as 6.2%, and JavaScript as 6.3%."""
    tied = replace(advice, status=advice.status.assign(risk=0.0625))
    vars(tied).update(curves=advice.curves, backtest=None)
    assert visit(ecomar.write(tied, tmp_path)).inner_text("#risk0") == percent(0.0625)


def test_a_slider_gives_the_simulated_risk_and_yield(visit, advice, folder):
    page, start = visit(folder), advice.advice["risk"].to_numpy()
    for target in (0.03, 0.61):
        page.fill("#f0", str(target))
        risks, yields = simulated(advice, cod=target)
        assert np.abs(risks - start).max() > 0.03
        assert shown_risks(page) == pytest.approx(risks, abs=0.015)
        assert page.inner_text("#risk0") == percent(value(page, "risk0"))
        assert page.is_visible("#over0") == (target == 0.61)
        assert page.is_visible("#beyond0") == (target == 0.03)
    assert value(page, "yield0") == pytest.approx(yields[0], rel=0.01)
    assert page.is_hidden("#approximate")


def test_two_moves_are_added_and_called_an_approximation(visit, advice, folder):
    page, start = visit(folder), advice.advice["risk"].to_numpy()
    page.fill("#f0", "0.4")
    page.fill("#f1", "0.45")
    first, second = (simulated(advice, **moved)[0] for moved in ({"cod": 0.4}, {"herring": 0.45}))
    assert shown_risks(page) == pytest.approx(np.clip(first + second - start, 0, 1), abs=0.015)
    assert page.is_visible("#approximate")
    page.click("#reset")
    assert page.is_hidden("#approximate")


def test_it_fits_a_phone_and_prints_without_sliders(visit, folder):
    page = visit(folder)
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.emulate_media(media="print")
    assert page.is_hidden("#explorer")
    assert page.is_visible("#warnings")


@pytest.mark.slow
def test_the_call_on_the_sheet_reproduces_the_advice(visit, advice, folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    exec(visit(folder).inner_text("#call"), names)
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
        assert risk["Advised target"].get_xydata().tolist() == [[row.target_f, row.risk]]
        assert risk["Risk if closed"].get_ydata()[0] == risk["Risk"].get_ydata()[0]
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
    for part in ("answer", "options", "explorer", "effects", "tuning", "backtest"):
        assert HOSTILE in page.inner_text(f"#{part}")
    assert repr(HOSTILE) in page.inner_text("#call")
    assert "nan" not in page.inner_text("body").lower().split()
    page.fill("#f1", "0.4")
    risks, _ = simulated(found, **{HOSTILE: 0.4})
    assert [value(page, f"risk{i}") for i in (0, 1)] == pytest.approx(risks[:2], abs=0.02)


@pytest.mark.slow
def test_one_short_series_without_a_blim(visit, tmp_path):
    data = ecomar.read_stocks(example_table(), stocks=["cod"], years=(2009, None))
    found = ecomar.advise(ecomar.recommended(data).fit(draws=50, seed=1), runs=200, seed=1)
    page = visit(ecomar.write(found, tmp_path))
    assert not (tmp_path / "risk.png").exists()
    assert "No stock has a Blim" in page.inner_text("body")
    assert "too short" in page.inner_text("#backtest")
    page.fill("#f0", "0")
    assert page.inner_text("#yield0") == "0"


@pytest.mark.slow
def test_the_mixed_fisheries_are_on_the_sheet_and_can_be_reproduced(visit, tmp_path, monkeypatch):
    fleets = ecomar.example_table("fleets").replace({"gillnet": HOSTILE, "plaice": HOSTILE})
    diets = ecomar.example_table("predation").replace("seal", HOSTILE)
    fit = ecomar.recommended(ecomar.example_data(), predation=diets).fit(draws=50, chains=2, seed=1)
    found = ecomar.advise(fit, fleets=fleets, effort_bounds=(0, 1.1), runs=200, seed=1)
    page, mixed = visit(ecomar.write(found, tmp_path)), found.mixed_fisheries
    assert page.evaluate("window.ran") is None
    assert HOSTILE in page.locator("#predation").inner_text()
    for part in (
        f"{HOSTILE}\t{mixed.fleets.loc[('min', HOSTILE), 'choke']}",
        "Mixed fisheries in 2026",
    ):
        assert part in page.locator("#mixed").inner_text()
    bars = ecomar.figures(mixed)["mixed_fisheries"].axes[1].containers
    drawn = [sum(part[k].get_width() for part in bars) for k in range(3)]
    assert drawn == pytest.approx(list(mixed.scenarios.xs("herring", level="stock")["catch"][:3]))
    monkeypatch.chdir(tmp_path)
    exec(page.locator("#call").inner_text(), again := {})
    np.testing.assert_allclose(
        again["advice"].mixed_fisheries.fleets["effort"], mixed.fleets["effort"], atol=1e-6
    )
