"""Ecopath models: the dynamics against simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import run, run_json

import ecolv
from ecobase.installation import bundled
from ecolv.cli.app import app

MODELS = ["eiixml_western_bering", "ewe_north_sea", "rpath_chukchi", "rpath_tampa_bay"]
BAY = ecolv.example_ecopath()
LIVING = BAY.groups.iloc[:-1]


@pytest.mark.parametrize(
    ("basis", "own"),
    [("production", 0.7), ("other-mortality", 0.7 * (1 - LIVING.loc["cod", "ee"]))],
)
def test_the_conversion_by_hand(basis, own):
    (bay,) = ecolv.from_ecopath(BAY, self_limitation=0.3, basis=basis)
    a, flow, sprat = bay.interactions, 0.8 * 3 * 0.55, LIVING.loc["sprat", "biomass"]
    assert_allclose(bay.equilibrium, LIVING["biomass"])
    assert a.loc["sprat", "cod"] == pytest.approx(-flow / (sprat * 0.8))
    assert a.loc["cod", "sprat"] == pytest.approx(0.7 / 3 * flow / (sprat * 0.8))
    assert a.loc["cod", "cod"] == pytest.approx((-0.3 * own - (1 - 0.7 / 3) * 3 * 0.03) / 0.8)
    assert a.loc["phytoplankton", "phytoplankton"] == pytest.approx(-12)


@pytest.mark.parametrize(
    "response",
    [{"handling_time": {"cod": 0.15, "sprat": 0.05}}, {"hill_exponent": 2, "interference": 0.3}],
)
def test_a_curved_response_keeps_the_equilibrium(response):
    (bay,) = ecolv.from_ecopath(BAY, **response)
    assert_allclose(
        ecolv.simulate(bay, [50], initial=LIVING["biomass"]).abundances.iloc[-1],
        LIVING["biomass"],
        rtol=1e-6,
    )
    assert (
        abs(bay.resilience / ecolv.from_ecopath(BAY, self_limitation=0.5)[0].resilience - 1) > 0.01
    )


def test_a_group_that_lives_on_detritus_does_not_starve():
    (bay,) = ecolv.from_ecopath(BAY, basis="production", self_limitation=1)
    left = ecolv.remove(bay, ["phytoplankton", "zooplankton"], method="topological")
    assert list(left.index[left == 0]) == ["sprat", "zooplankton", "phytoplankton"]
    assert "would grow without any food" in " ".join(ecolv.removal(bay, orders=[]).warnings)


def test_replicates_vary_the_inputs_by_the_cv():
    made = ecolv.from_ecopath(BAY, 300, cv=0.2, self_limitation=3, seed=1)
    cod = np.array([community.equilibrium["cod"] for community in made])
    assert (cod.mean(), cod.std() / cod.mean()) == pytest.approx((0.8, 0.2), rel=0.12)
    with pytest.raises(ecolv.InputError, match="cv=0.1"):
        ecolv.from_ecopath(BAY, 5)


def lowest_share(community, mortality):
    """Where a simulation with this extra mortality ends."""
    end = ecolv.simulate(
        community, [300 / community.resilience], mortality=mortality, floor=0
    ).abundances.iloc[-1]
    return (end / community.equilibrium).agg(["idxmin", "min"]).tolist()


def check_fishing_thresholds(model, most, basis):
    made = ecolv.from_ecopath(model, basis=basis)
    found, f = ecolv.thresholds(made), model.catches.div(model.groups["biomass"], axis=0).dropna()
    fished = found.table[(found.table["present_f"] > 0) & found.table["stable_before"]]
    presses = [
        ({name: row["f"] - f.loc[name].sum()}, row)
        for name, row in fished.nsmallest(most, "f_multiple").iterrows()
    ]
    assert_allclose(fished["f_multiple"] * model.groups["f"][fished.index], fished["f"])
    fleet = found.fleets["multiple"].idxmin()
    efforts = f.sum(axis=1) if fleet == "all fleets" else f[fleet]
    if (
        basis or model is BAY
    ):  # in the arena a fleet's discards feed detritus, which plain mortality does not
        presses.append(
            ((found.fleets.loc[fleet, "multiple"] - 1) * efforts, found.fleets.loc[fleet])
        )
    for mortality, row in presses:
        assert lowest_share(made[0], mortality) == [row["first_lost"], pytest.approx(0.2, abs=1e-3)]


@pytest.mark.parametrize("basis", [None, "other-mortality"])
def test_fishing_thresholds_are_where_a_simulation_ends(basis):
    check_fishing_thresholds(BAY, 3, basis)
    assert list(ecolv.thresholds(ecolv.from_ecopath(BAY)).fleets.index) == [
        "Trawl",
        "Seine",
        "all fleets",
    ]


@pytest.mark.parametrize(("basis", "horizon"), [("other-mortality", 150), (None, 500)])
def test_slowing_the_fast_groups_keeps_their_risk(basis, horizon):
    (bay,), options = (
        ecolv.from_ecopath(BAY, basis=basis),
        {"horizon": horizon, "environment": ecolv.Environment(sd=0.01), "floor_fraction": 0.2},
    )
    row = ecolv.thresholds(bay).table.loc["phytoplankton"]
    for factor, risk in ((0.5, 0), (1.1, 1)):
        mortality = {"phytoplankton": factor * row["mortality"]}
        assert (
            ecolv.extinction_risk(bay, 8, mortality=mortality, ramp=100, seed=1, **options).any
            == risk
        )


def test_a_prior_for_links_is_the_response_of_a_simulation():
    (bay,) = made = ecolv.from_ecopath(BAY)
    stocks = {"cod": "cod", "prey": ["sprat", "flounder"]}
    prior, start = ecolv.link_prior(made, stocks), bay.equilibrium
    for cause, hit in (("cod", "prey"), ("prey", "cod")):
        raised = {name: 1.001 * start[name] for name in np.atleast_1d(stocks[cause])}
        after = ecolv.simulate(bay, [1], initial=raised).abundances.iloc[-1]
        change = np.log(after[stocks[hit]].sum() / start[stocks[hit]].sum()) / np.log(1.001)
        assert prior["interaction_mean"].loc[hit, cause] == pytest.approx(change, rel=0.01)
        assert prior["interaction_sd"].loc[hit, cause] == pytest.approx(
            np.hypot(change, 0.02), rel=0.01
        )


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("basis", [None, "other-mortality"])
@pytest.mark.slow
def test_real_thresholds_are_where_a_simulation_ends(shared, name, basis):
    model = ecolv.read_ecopath(shared / "data" / "ecopath" / name)
    assert all("not used" in warning for warning in model.warnings)
    check_fishing_thresholds(model, 1, basis)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("command", ["thresholds", "sensitivity", "recovery", "remove", "mevp"])
def test_every_command_runs_on_the_real_models(shared, name, command):
    quicker = {"mevp": ["--runs", 8, "--basis", "other-mortality"], "remove": ["--orders", "none"]}
    answer = run_json(app, command, shared / "data" / "ecopath" / name, *quicker.get(command, []))
    if command == "mevp":
        assert any(row["mevp"] for row in answer["targets"].values())
    else:
        assert answer["resilience"] > 0


@pytest.mark.slow
def test_a_real_model_under_noise_loses_a_group_only_beyond_its_threshold(shared):
    made = ecolv.from_ecopath(ecolv.read_ecopath(shared / "data" / "ecopath" / "ewe_north_sea"))
    limit = ecolv.thresholds(made, check_stability=False).table.loc["Plaice", "mortality"]
    for factor, risk in ((0.5, 0), (1.2, 1)):
        mortality = {"Plaice": factor * limit}
        assert (
            ecolv.extinction_risk(
                made, 4, horizon=100, mortality=mortality, floor_fraction=0.2, seed=1
            ).any
            == risk
        )


def test_the_small_export_and_its_sweep(shared):
    folder = shared / "inputs" / "ecolv" / "ecopath_export"
    answer = run_json(app, "thresholds", folder, "--basis", "other-mortality")
    assert answer["equilibrium"] == pytest.approx({"Algae": 20, "Fleas": 5, "Charr": 0.8})
    assert {row["self_limitation"] for row in answer["sweep"]} > {1, 0.01}
    assert "sweep" not in run_json(app, "thresholds", folder, "--sweep", "none")
    assert "--mass-unit is for a food web" in run(app, "remove", folder, "--mass-unit", "g").stderr


def test_a_sweep_gives_the_first_fishery_to_harm_another_group(tmp_path):
    found = ecolv.sweep(ecolv.from_ecopath(BAY), self_limitations=[0.1, 2])
    assert found.table["f_multiple"].nunique() > 1
    for strength, row in found.table.dropna().iterrows():
        (bay,), fishery = ecolv.from_ecopath(BAY, self_limitation=strength), row["fishery"]
        more = {fishery: (row["f_multiple"] - 1) * BAY.groups.loc[fishery, "f"]}
        assert lowest_share(bay, more) == [row["first_lost"], pytest.approx(0.2, abs=1e-3)]
        assert row["first_lost"] != fishery
    assert "multiple of F" in repr(found).partition("other strengths")[2]
    assert "fishery" in (ecolv.write(found, tmp_path) / "sweep.csv").read_text()


def test_a_sweep_gives_the_threshold_of_a_joint_press():
    press = {"sprat": 1, "flounder": 2}
    row = ecolv.sweep(ecolv.from_ecopath(BAY), self_limitations=2, press=press).table.loc[2]
    (bay,) = ecolv.from_ecopath(BAY, self_limitation=2)
    more = {name: weight * row["mortality"] for name, weight in press.items()}
    assert lowest_share(bay, more) == [row["first_lost"], pytest.approx(0.2, abs=1e-3)]


def test_a_sweep_names_what_it_cannot_take():
    assert (
        "of --sweep must be" in run(app, "thresholds", bundled("ecopath"), "--sweep", "-1").stderr
    )
    with pytest.raises(ecolv.InputError, match="cannot summarise a result of type ExtinctionRisk"):
        ecolv.sweep(ecolv.from_ecopath(BAY), ecolv.extinction_risk, runs=2, horizon=5)
