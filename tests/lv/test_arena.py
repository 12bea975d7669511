"""Ecosim's dynamics, against Rsim and against the equations written out plainly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ecosim_peer import Ecosim
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, fsolve, minimize_scalar
from support import run, run_json

import ecolv
from ecobase.installation import bundled
from ecolv.cli.app import app
from ecolv.ecopath.fisheries import find_msy
from ecolv.kernels.ecosim_paths import shift_equilibrium
from ecolv.model.community import system_of
from ecolv.output.web_drawing import graph_of

BAY = ecolv.example_ecopath()
GROUPS = list(BAY.diet.columns)


def pond():
    """Fleas eat algae and are caught, and nothing else happens."""
    groups = pd.DataFrame(
        {"type": ["producer", "consumer"], "biomass": [20, 5], "pb": [50, 12], "qb": [0, 40]},
        ["algae", "fleas"],
    ).assign(ee=np.nan)
    return ecolv.Ecopath(
        groups, pd.DataFrame({"fleas": {"algae": 1}}), pd.DataFrame({"nets": {"fleas": 15}})
    )


def with_stanzas():
    groups = pd.DataFrame(
        {
            "type": ["producer", "consumer", "consumer"],
            "biomass": [50, None, 2],
            "pb": [40, 1.5, 0.5],
        },
        ["algae", "young", "old"],
    ).assign(qb=[0, np.nan, 3], ee=np.nan)
    stanzas = pd.DataFrame(
        {"species": "fish", "first": [0, 24], "k": 0.3, "leading": [False, True]}, ["young", "old"]
    )
    diet = pd.DataFrame({"young": {"algae": 1}, "old": {"algae": 1}})
    return ecolv.Ecopath(groups, diet, pd.DataFrame({"nets": {"old": 0.2}}), stanzas=stanzas)


def rsim(shared, name, kind):
    return pd.read_csv(shared / "reference" / "rsim" / f"{name}_{kind}.csv", index_col=0)


def compared(found, reference):
    """Whether the same group is first, and our extra F over Rsim's."""
    fleets = found.fleets.iloc[-1]
    ours = found.table[["f_multiple", "first_lost"]].copy()
    ours.loc["all fleets"] = fleets["multiple"], fleets["first_lost"]
    ours = ours.loc[reference.index]
    ratio = (ours["f_multiple"].astype(float) - 1) / (reference["f_multiple"] - 1)
    return ours["first_lost"] == reference["first_lost"], ratio


@pytest.mark.parametrize(
    ("name", "share", "factor"),
    [
        ("anchovy_bay", 0.95, 1.03),
        ("eastern_bering", 0.95, 1.03),
        ("r_ecosystem", 0.8, 1.5),
        ("georges_bank", 0.8, 1.5),
    ],
)
def test_thresholds_are_rsims(shared, name, share, factor):
    made = ecolv.from_ecopath(ecolv.read_ecopath(shared / "data" / "ecosim" / name))
    same, ratio = compared(ecolv.thresholds(made), rsim(shared, name, "thresholds"))
    assert (same & ratio.between(1 / factor, factor)).mean() >= share
    assert ("accumulation" in " ".join(made.warnings)) == (name == "georges_bank")


@pytest.mark.parametrize(
    ("name", "share"), [("anchovy_bay", 0.99), ("eastern_bering", 0.99), ("r_ecosystem", 0.8)]
)
def test_press_responses_have_rsims_sign(shared, name, share):
    model = ecolv.read_ecopath(shared / "data" / "ecosim" / name)
    (made,), reference = ecolv.from_ecopath(model), rsim(shared, name, "press")
    reference = reference.loc[list(made.species)].drop(columns="all fleets")
    ends = {
        group: ecolv.simulate(made, [1e4], mortality={group: 0.1 * model.groups.loc[group, "f"]})
        for group in reference
    }
    ours = pd.DataFrame(
        {group: end.abundances.iloc[-1] / made.equilibrium - 1 for group, end in ends.items()}
    )
    large = reference.abs().to_numpy() > 1e-4
    assert (np.sign(ours) == np.sign(reference)).to_numpy()[large].mean() >= share


def test_a_group_with_little_other_mortality_is_not_fragile(shared):
    folder = shared / "inputs" / "ecopath_files" / "default_far_from_rsim"
    found = ecolv.thresholds(ecolv.from_ecopath(ecolv.read_ecopath(folder / "in")))
    assert_allclose(compared(found, pd.read_csv(folder / "RSIM.csv", index_col=0))[1], 1, rtol=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_thresholds_are_where_the_plain_equations_end(seed):
    by_predator = np.random.default_rng(seed).uniform(1.2, 4, len(GROUPS))
    made = ecolv.from_ecopath(BAY, vulnerability=dict(zip(GROUPS, by_predator, strict=True)))
    peer, table = Ecosim(BAY, by_predator), ecolv.thresholds(made).table
    for press, (_, row) in zip(np.eye(len(GROUPS)), table.iterrows(), strict=True):
        end = peer.run(row["mortality"] * press)
        assert (GROUPS[end.argmin()], end.min()) == (
            row["first_lost"],
            pytest.approx(0.2, abs=1e-4),
        )


def test_the_community_has_the_jacobian_of_the_equations():
    (made,) = ecolv.from_ecopath(pond(), vulnerability=3)
    # Each is limited by its own rate over v. Algae lose 10 a year to fleas, whose intake rises as 2/3.
    expected = [[-50 / 3, -10 * 2 / 3 * 20 / 5], [12 * 5 / 20, -12 / 3]]
    assert_allclose(made.jacobian, expected, rtol=1e-7)
    assert_allclose(
        ecolv.Community(made.interactions, made.growth_rates).jacobian, expected, rtol=1e-7
    )


def test_links_are_counted_in_the_web_and_not_through_detritus():
    (bay,) = ecolv.from_ecopath(BAY)
    eats = (BAY.diet.loc[GROUPS].to_numpy() > 0) & ~np.eye(len(GROUPS), dtype=bool)
    assert bay.interactions.loc["benthos", "seals"] != 0
    assert (system_of(bay).linked == (eats | eats.T)).all()


def test_the_loss_of_stability_is_where_a_mode_of_the_plain_equations_grows(shared):
    model = ecolv.read_ecopath(shared / "data" / "ecosim" / "anchovy_bay")
    table = ecolv.thresholds(ecolv.from_ecopath(model, vulnerability=8)).table
    name, onset = table["unstable_at"].agg(["idxmin", "min"])
    found, peer = (
        ecolv.thresholds(ecolv.from_ecopath(model, vulnerability=8), press={name: 1}),
        Ecosim(model, 8),
    )
    path = found.path(points=400) / found.communities[0].equilibrium

    def fastest(mortality):

        press = mortality * (np.array(peer.names) == name)
        guess = np.r_[np.log(path.iloc[path.index.searchsorted(mortality)]), 0]
        rest = fsolve(lambda x: peer.rates(0, x, press, 1), guess)
        return np.linalg.eigvals(
            approx_fprime(rest, lambda x: peer.rates(0, x, press, 1))
        ).real.max()

    assert fastest(0.9 * onset) < 0 < fastest(1.1 * onset)


def test_removing_the_adults_ends_the_juveniles():
    (made,) = ecolv.from_ecopath(with_stanzas())
    assert ecolv.remove(made, ["old"])["young"] == 0
    assert (
        ecolv.remove(ecolv.from_ecopath(with_stanzas(), self_limitation=1)[0], ["old"])["young"] > 0
    )


def test_a_run_with_little_noise_follows_the_plain_equations():
    (made,) = ecolv.from_ecopath(pond(), vulnerability=3)
    quiet = ecolv.Environment(sd=1e-9)
    path = ecolv.simulate_stochastic(made, 5, environment=quiet, mortality={"fleas": 2}, seed=1)
    assert_allclose(
        path.abundances.iloc[-1] / made.equilibrium,
        Ecosim(pond(), 3).run(np.array([0, 2])),
        rtol=1e-4,
    )


def test_noise_moves_a_producer_as_far_as_its_equation_says():
    """Alone, it settles within the year where 50 v / (v - 1 + y) = 50 (1 - noise)."""
    groups = pd.DataFrame(
        {"type": "producer", "biomass": 20, "pb": 50, "qb": 0, "ee": np.nan}, ["algae"]
    )
    (made,) = ecolv.from_ecopath(ecolv.Ecopath(groups, pd.DataFrame()), vulnerability=3)
    path = ecolv.simulate_stochastic(made, 30, environment=ecolv.Environment(sd=0.05), seed=1)
    expected = 3 / (1 - path.noise["algae"].to_numpy() / 50) - 2
    assert_allclose(path.abundances["algae"].iloc[1:] / 20, expected, rtol=1e-4)


def test_replicates_keep_the_mean_of_each_input():
    """Without the lognormal's correction it would be 12% too high."""
    made = ecolv.from_ecopath(pond(), 1500, cv=0.5, seed=1)
    assert np.mean([one.equilibrium / [20, 5] for one in made], axis=0) == pytest.approx(
        1, abs=0.04
    )


def test_the_pedigree_sets_each_spread():
    model = pond()
    pedigree = pd.DataFrame({"biomass": {"algae": 0.05, "fleas": 0.4}})
    model = ecolv.Ecopath(
        model.groups.iloc[:, :4].assign(ee=np.nan), model.diet, model.catches, pedigree=pedigree
    )
    biomass = np.array(
        [one.equilibrium for one in ecolv.from_ecopath(model, 400, cv="pedigree", seed=1)]
    )
    assert_allclose(biomass.std(axis=0) / biomass.mean(axis=0), [0.05, 0.4], rtol=0.15)


def test_vulnerability_by_link_by_predator_and_from_a_file(tmp_path):
    (tmp_path / "v.csv").write_text("prey,fleas\nalgae,5\n")
    for given in ({"fleas": 5}, pd.DataFrame({"fleas": {"algae": 5}}), tmp_path / "v.csv"):
        made = ecolv.from_ecopath(pond(), vulnerability=given)
        assert_allclose(np.diag(made[0].jacobian), [-50 / 2, -12 / 5], rtol=1e-7)
    assert list(ecolv.sweep(made, vulnerabilities=[3]).table.index) == ["by link", 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vulnerability": 0.5}, "vulnerability must be"),
        ({"vulnerability": {"cot": 3}}, "cot"),
        ({"vulnerability": 3, "self_limitation": 1}, "only one kind"),
        ({"cv": "wide"}, "pedigree"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ecolv.InputError, match=message):
        ecolv.from_ecopath(BAY, **options)


def test_the_command_sweeps_vulnerability(tmp_path):
    answer = run_json(app, "thresholds", bundled("ecopath"), "--sweep-vulnerability", "1.5,4")
    assert [row["vulnerability"] for row in answer["sweep"]] == [1.5, 2, 4]
    alone = run_json(app, "thresholds", bundled("ecopath"), "--vulnerability", 4, "--sweep", "none")
    assert alone["resilience"] == answer["sweep"][2]["resilience"] != answer["resilience"]
    run(app, "thresholds", bundled("ecopath"), "--vulnerability", "cod=4", "--out", tmp_path)
    assert (tmp_path / "sweep.png").exists()


def test_fmsy_of_a_lone_group_has_its_closed_form():
    """With its prey held, y = v P / (M + F) - (v - 1), so F y peaks where (M + F)^2 = v P M / (v - 1)."""
    row = ecolv.fisheries(pond(), 0, vulnerability=3).groups.loc["fleas"]
    f = np.sqrt(3 * 12 * 9 / 2) - 9
    assert row["fmsy_alone"] == pytest.approx(f, rel=2e-3)
    assert row["msy_alone"] == pytest.approx(5 * f * (36 / (9 + f) - 2), rel=1e-5)


@pytest.mark.parametrize("name", ["cod", "sprat"])
def test_fmsy_is_the_best_of_runs_of_the_plain_equations(name):
    peer, j, now = Ecosim(BAY), GROUPS.index(name), BAY.groups.loc[name]
    row = ecolv.fisheries(BAY, 0).groups.loc[name]

    def loss(f):
        return -f * now["biomass"] * peer.run((f - now["f"]) * np.eye(len(GROUPS))[j])[j]

    best = minimize_scalar(loss, bounds=(0, 1.5 * now["pb"]), method="bounded")
    assert (row["fmsy"], row["msy"]) == pytest.approx((best.x, -best.fun), rel=0.01)


def test_mixed_trophic_impacts_of_a_chain():
    """Each link is +1 upwards and -1 downwards, and the inverse of I - Q is then known."""
    impacts = ecolv.fisheries(pond(), 0).impacts["impact"].unstack().loc[["algae", "fleas", "nets"]]
    expected = np.array([[2, 1, 1], [-1, 1, 1], [1, -1, 2]]) / 3 - np.eye(3)
    assert_allclose(impacts[["algae", "fleas", "nets"]], expected, atol=1e-12)


def test_fisheries_gives_the_models_own_value_within_intervals_over_its_replicates(tmp_path):
    found = ecolv.fisheries(BAY, 20, seed=1)
    own = ecolv.thresholds(ecolv.from_ecopath(BAY))
    drawn = ecolv.thresholds(ecolv.from_ecopath(BAY, 20, cv="pedigree", seed=1))
    assert_allclose(found.groups["f"], own.table["f"])
    assert_allclose(found.groups["f_upper"], drawn.table["f_upper"])
    assert_allclose(found.fleets["multiple_lower"], drawn.fleets["multiple_lower"])
    answer = run_json(app, "fisheries", "--example", "--replicates", 20, "--out", tmp_path)
    assert answer["groups"]["cod"]["fmsy_lower"] == pytest.approx(
        found.groups.loc["cod", "fmsy_lower"]
    )
    assert {"impacts.csv", "impacts.png", "fmsy.png"} < {path.name for path in tmp_path.iterdir()}
    assert "FMSY alone" in (tmp_path / "web.html").read_text(encoding="utf-8")


def test_fisheries_needs_catches():
    model = pond()
    with pytest.raises(ecolv.InputError, match="no catches"):
        ecolv.fisheries(ecolv.Ecopath(model.groups.iloc[:, :4].assign(ee=np.nan), model.diet))


def test_a_mixotroph_is_drawn_between_the_producers_and_the_consumers():
    model = pond()
    groups = model.groups.iloc[:, :4].assign(ee=np.nan, autotrophy=[0, 0.6])
    (made,) = ecolv.from_ecopath(ecolv.Ecopath(groups, model.diet))
    assert_allclose(graph_of(made).levels, [1, 1.4])


def test_fmsy_is_found_far_above_p_b_and_a_catch_that_only_rises_has_none():
    """By the closed form of a lone group."""
    row = ecolv.fisheries(pond(), 0, vulnerability=1.01).groups.loc["fleas"]
    assert row["fmsy_alone"] == pytest.approx(np.sqrt(1.01 * 12 * 9 / 0.01) - 9, rel=3e-3)
    arena = system_of(ecolv.from_ecopath(pond())[0]).growth
    lasting = replace(arena, web=arena.web._replace(vulnerability=np.full(2, 1 + 1e-12)))
    assert np.isnan(find_msy(lasting, 1, 3.0, True)).all()


def test_groups_that_die_out_on_the_way_to_an_equilibrium_stay_out():
    arena = system_of(ecolv.from_ecopath(BAY)[0]).growth
    extra = 3.0 * np.isin(GROUPS, ["cod", "sprat"])
    found = shift_equilibrium(arena, np.ones(len(extra)), arena.present, 0 * extra, extra)
    expected = Ecosim(BAY).run(extra)
    assert_allclose(found, expected, atol=1e-4)
    assert list(found == 0) == list(expected < 1e-6)
    assert (found == 0).sum() >= 2


def test_without_a_floor_a_threshold_is_where_growth_fails_at_no_biomass():
    """The algae then rest at 2 - 0.8 over 0.8, and a lone flea grows by twice 12 times that."""
    found = ecolv.thresholds(ecolv.from_ecopath(pond()), floor_fraction=0).table.loc["fleas"]
    assert found["mortality"] == pytest.approx(2 * 12 * 1.2 / 0.8 - 12, rel=1e-4)
