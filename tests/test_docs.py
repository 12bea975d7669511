"""The manual keeps up with the code. CI also builds it and runs its examples."""

import re
from pathlib import Path

import pytest
import update

import ecolv
import ecomar

ROOT = Path(__file__).parent.parent


def test_the_command_reference_is_current():
    assert (ROOT / "docs" / "commands.md").read_text(encoding="utf-8") == update.commands_page(), (
        "run docs/update.py"
    )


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
