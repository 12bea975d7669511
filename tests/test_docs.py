"""The manual keeps up with the code. CI also builds it and runs its examples."""

import re
from pathlib import Path

import pytest
import typer
import update

import ecolv
import ecomar

ROOT = Path(__file__).parent.parent


def test_the_command_reference_is_current():
    assert (ROOT / "docs" / "commands.md").read_text(encoding="utf-8") == update.commands_page(), (
        "run docs/update.py"
    )


@pytest.mark.parametrize("app", [update.ecomar_app, update.ecolv_app])
def test_the_help_explains_every_option(app):
    for command in typer.main.get_command(app).commands.values():
        assert [option.name for option in command.params if not option.help] == []


def test_the_manual_has_at_most_36_000_words():
    pages = (ROOT / "docs").rglob("*.md")
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) <= 36_000


def test_a_renewed_table_keeps_its_columns_and_rows(tmp_path):
    (tmp_path / "risks.csv").write_text(
        "year,mean_f,risk,risk_se\n1,0.3,0.1,0.01\n5,0.4,0.2,0.02\n10,0.5,0.3,0.03\n"
    )
    page = tmp_path / "study.md"
    page.write_text(
        "<!-- table: risks; year = 1, 10 -->\n\n| year | risk |\n| --- | --- |\n| 1 | 0.9 |\n\n<!-- end -->\n"
        "<!-- table: risks; year = 5 -->\n<!-- end -->\n"
    )
    update.renew(page, tmp_path)
    assert re.findall(r"^\| (\w.*) \|$", page.read_text(encoding="utf-8"), re.MULTILINE) == [
        "year | risk",
        "1 | 0.1 ± 0.01",
        "10 | 0.3 ± 0.03",
        "year | mean f | risk",
        "5 | 0.4 | 0.2 ± 0.02",
    ]


def test_the_api_reference_has_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    assert {*ecomar.__all__, *ecolv.__all__} <= words


@pytest.mark.parametrize("page", ["README.md", "data/README.md"])
def test_links_outside_the_site_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", (ROOT / page).read_text(encoding="utf-8"))
    assert targets
    assert [
        target for target in targets if not (ROOT / page).parent.joinpath(target).exists()
    ] == []
