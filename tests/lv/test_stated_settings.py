"""What printed results and figures say of the dynamics, the floor and the ramp behind them."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ecolv
from ecolv.model.community import community_text
from ecolv.model.replicates import dynamics_text
from ecolv.output import result_figures, writing
from ecolv.text import Overview, _study_text, removal_text, thresholds_text

CHAIN = ecolv.Community([[-1, -1], [0.5, -0.1]], [1, -0.1], species=["algae", "fleas"])
NAMES = pd.Index([f"s{k}" for k in range(12)], name="species")
OVERVIEW = Overview(
    "A pond",
    1,
    pd.DataFrame({"mortality": 1.0, "secondary_extinctions": 0}, NAMES),
    pd.Series({"resilience": 0.1, "functional_share": 0.5, "cascade_probability": 0.25}),
)


@pytest.mark.parametrize(
    ("plain", "kind"), [(True, "Lotka-Volterra, type I"), (False, "foraging arena")]
)
def test_a_community_names_its_dynamics(plain, kind):
    growth = SimpleNamespace(
        lotka_volterra=plain, exponent=1, handling=np.zeros(1), interference=np.zeros(1)
    )
    assert f"({kind})" in community_text(["cod"], False, growth)


def test_a_vulnerability_is_stated_as_a_number_or_as_by_link():
    assert dynamics_text(2.5).endswith("a vulnerability of 2.5")
    assert dynamics_text("by link").endswith("vulnerabilities by link")


@pytest.mark.parametrize("losing", [0, 1, 12])
def test_cuts_in_mortality_are_listed_if_any_loses_a_species(losing):
    lowered = pd.DataFrame({"mortality": np.inf, "first_lost": None}, NAMES)
    lowered.iloc[:losing] = [0.5, "cod"]
    words = thresholds_text(OVERVIEW, lowered, False, "", None)
    assert ("No cut in mortality" in words) == (not losing)
    block = words.partition("Lowered mortality")[2]
    assert block.count("cod") == min(losing, 10)
    assert ("and 2 more" in block) == bool(losing)


@pytest.mark.parametrize(
    ("floor_label", "where"), [("its floor", "its floor"), ("20%", "20% of its equilibrium")]
)
def test_a_removal_says_how_far_the_others_fall(floor_label, where):
    words = removal_text(OVERVIEW, pd.DataFrame(0.0, NAMES, NAMES), pd.DataFrame(), floor_label)
    assert f"another species to {where} with probability 0.25" in " ".join(words.split())


@pytest.mark.parametrize(
    ("options", "floor_label"),
    [({}, None), ({"floor_fraction": 0.1}, "10%"), ({"floor": 0.01}, "its floor")],
)
def test_a_removal_speaks_of_a_fall_if_either_floor_was_given(options, floor_label):
    words = " ".join(repr(ecolv.removal(CHAIN, orders=[], **options)).split())
    assert (
        f"another species to {floor_label}" if floor_label else "loses further species"
    ) in words


@pytest.mark.parametrize("ramp", [0, 1500])
def test_a_ramp_is_stated_after_the_runs(ramp):
    settings = {"additive": None, "sd": 0.1, "floor": None, "floor_fraction": 0.2, "ramp": ramp}
    settings |= {"runs": 10, "horizon": 2000, "autocorrelation": 0, "correlation": 0}
    words = _study_text("A pond", settings)
    assert "10 runs of 2,000 steps" in words
    assert words.endswith("builds up over 1,500 steps." if ramp else "need not die out.")


def test_the_figures_of_viability_name_the_floor(monkeypatch):
    monkeypatch.setattr(result_figures, "floor_label_of", lambda _: "20%")
    found = SimpleNamespace(
        table=pd.DataFrame({"mevp_decrease": {"cod": 0.5}}),
        curves=pd.DataFrame(
            0.0, [0], ["target", "model", "decrease", "risk", "risk_lower", "risk_upper"]
        ),
        risk=0.05,
        first_lost=pd.DataFrame({"sprat": {"cod": 1.0}}),
    )
    assert result_figures.curves_figure(found).get_supylabel() == "Risk of a fall to 20%"
    axis = result_figures.first_lost_figure(found).axes[0]
    assert (axis.get_xlabel(), axis.get_ylabel()) == ("First to fall to 20%", "Target")


def test_the_lowest_thresholds_matter_most_in_the_figure_of_the_web(monkeypatch):
    monkeypatch.setattr(writing, "web_figure", lambda _, values, label, low: (values.name, low))
    monkeypatch.setattr(writing.result_figures, "paths_figure", lambda _: None)
    assert writing.figures(ecolv.thresholds(CHAIN))["web"] == ("mortality", True)
