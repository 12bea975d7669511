"""The page `web.html`, in a browser."""

import pytest
from support import chromium

import ecolv


@pytest.mark.slow
def test_the_page_shows_a_species_results_on_a_click(tmp_path):
    if chromium() is None:
        pytest.skip("put Chromium on PATH, or name it in ECOMAR_CHROMIUM")
    from playwright.sync_api import sync_playwright

    community = ecolv.example_community()
    community.species = ["</script><b>algae", *community.species[1:]]
    found, problems = ecolv.thresholds(community), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium(), args=["--disable-background-networking"]
        )
        page = browser.new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.goto((ecolv.write(found, tmp_path) / "web.html").as_uri())
        for k, (name, row) in enumerate(found.table.iterrows()):
            page.locator("circle").nth(k).click()
            shown = dict(
                line.split("\t")
                for line in page.inner_text("#results").splitlines()
                if "\t" in line
            )
            assert page.text_content("#name") == name
            assert float(shown["extra mortality that loses a species"]) == pytest.approx(
                row["mortality"], rel=0.01
            )
            assert page.text_content("circle.lost") == shown["first lost"] == row["first_lost"]
        assert not page.locator("b").count()
    assert not problems
