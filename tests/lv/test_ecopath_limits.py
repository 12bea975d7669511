"""Where an Ecopath model's tables turn from accepted to doubted or refused."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecobase.errors import Notes
from ecolv.ecopath.conversion import Variation, stable_draws
from ecolv.ecopath.model import dynamic_inputs_of
from ecolv.errors import GenerationError, UnstableError


def pond(diet=None, fleas=(), catch=15, **tables):
    """The fleas produce 60 and eat 200, and the algae produce 1,000."""
    groups = pd.DataFrame(
        {
            "type": ["producer", "consumer", "detritus", "detritus"],
            "biomass": [20.0, 5, 1, 1],
            "pb": [50, 12, np.nan, np.nan],
            "qb": [0, 40, np.nan, np.nan],
            "ee": np.nan,
        },
        ["algae", "fleas", "mud", "silt"],
    )
    for column, value in dict(fleas).items():
        groups.loc["fleas", column] = value
    diet = pd.DataFrame({"fleas": diet or {"algae": 0.6, "mud": 0.3, "silt": 0.1}})
    return ecolv.Ecopath(groups, diet, pd.DataFrame({"nets": {"fleas": catch}}), **tables)


def one(row, column, value):
    return pd.DataFrame({column: {row: value}})


@pytest.mark.parametrize(
    ("allowed", "beyond", "message"),
    [
        ({"diet": {"algae": 0.99}}, {"diet": {"algae": 0.988}}, "fleas (0.988) does not sum"),
        ({"diet": {"algae": 0.5, "Import": 0.51}}, {"diet": {"algae": 1.012}}, "does not sum"),
        ({"diet": {"algae": 99.2}}, {"diet": {"algae": 98.5}}, "does not sum"),
        ({"diet": {"algae": 100.8}}, {"diet": {"algae": 101.5}}, "does not sum"),
        ({"catch": 60.024}, {"catch": 60.036}, "EE is above 1: fleas"),
        ({"fleas": {"qb": 12}}, {"fleas": {"qb": 11.9}}, "P/Q is above 1: fleas (1.01)"),
        ({"fleas": {"ee": 0.259}}, {"fleas": {"ee": 0.239}}, "worked out for fleas (0.25)"),
    ],
)
def test_a_doubt_starts_at_its_limit(allowed, beyond, message):
    assert not pond(**allowed).warnings
    assert message in " ".join(pond(**beyond).warnings)


@pytest.mark.parametrize(
    ("allowed", "beyond", "message"),
    [
        *(
            ({"fleas": {name: 0.01}}, {"fleas": {name: 0}}, "of fleas is not above zero")
            for name in ("biomass", "pb", "qb", "pq")
        ),
        ({"fleas": {"ee": 0}}, {"fleas": {"ee": -0.01}}, "EE is negative"),
        ({"fleas": {"unassimilated": 0}}, {"fleas": {"unassimilated": -0.1}}, "at least 0"),
        ({"fleas": {"autotrophy": 0.99}}, {"fleas": {"autotrophy": 1}}, "below 1"),
        ({"catch": 0}, {"catch": -0.1}, "0 or more"),
        ({"catch": 1e30}, {"catch": 1.1e30}, "infinite or over"),
        *(
            ({table: one(*at, allowed)}, {table: one(*at, beyond)}, message)
            for table, at, allowed, beyond, message in [
                ("discards", ("fleas", "nets"), 15, 15.001, "more than the catch"),
                ("fate", ("fleas", "mud"), 1.01, 1.02, "add up to over 1"),
                ("pedigree", ("fleas", "pb"), 2, 2.1, "not percentages"),
                ("pedigree", ("fleas", "pb"), 0, -0.1, "CVs from 0"),
                ("vulnerability", ("algae", "fleas"), 1, 0.99, "1 or more"),
            ]
        ),
        ({"fate": one("nets", "mud", 1)}, {"fate": one("pots", "mud", 1)}, "'pots'"),
        ({"fleas": {"pb": None, "ee": 1}}, {"fleas": {"pb": None}}, "two of biomass, P/B and EE"),
        ({"fleas": {"qb": None, "pq": 0.3}}, {"fleas": {"qb": None}}, "a Q/B or a P/Q"),
    ],
)
def test_a_refusal_starts_at_its_limit(allowed, beyond, message):
    pond(**allowed)
    with pytest.raises(ecolv.InputError, match=message):
        pond(**beyond)


def test_what_is_left_out_has_its_documented_default():
    parts = dynamic_inputs_of(model := pond())
    assert_allclose(parts.fate, [[0.75, 0.25], [0.75, 0.25], [0, 0], [0, 0]])
    assert_allclose(parts.unassimilated, 0.2)
    for name in (
        "discards",
        "discard_fate",
        "accumulation",
        "accumulation_rate",
        "detritus_import",
        "autotrophy",
    ):
        assert not np.any(getattr(parts, name))
    assert_allclose(model.groups["ee"][:2], [0.12, 0.25])


def test_percentages_and_other_losses_enter_the_balance():
    model = pond({"algae": 60, "mud": 40}, {"other_loss": 3, "other_loss_rate": 1.2})
    assert_allclose(model.groups["ee"][:2], [0.12, (15 + 3 + 6) / 60])
    blank = pond(fleas={"biomass": None, "ee": 0.5, "other_loss": 3, "other_loss_rate": 1.2})
    assert blank.groups.loc["fleas", "biomass"] == pytest.approx(18 / (6 - 1.2))


def test_the_draws_are_described_with_the_share_that_was_stable():
    for cv, how in ((0.1, "with a CV of 0.1"), ("pedigree", "by their pedigree")):
        words = " ".join(repr(ecolv.from_ecopath(pond(), 2, cv=cv, seed=1)).split())
        assert f"Inputs vary {how}; 100% of draws were stable" in words


@pytest.mark.parametrize(("every", "warned"), [(2, False), (3, True), (200, True)])
def test_unstable_draws_are_drawn_again_and_counted(every, warned):
    tries, notes = count(1), Notes()

    def make(*_):
        return SimpleNamespace(stable=next(tries) % every == 0)

    found, how = stable_draws(
        pond(), Variation.of(pond(), 0.1, 1), 2, make, "a vulnerability of 9", notes
    )
    assert (len(found), how) == (2, {"cv": 0.1, "acceptance": 1 / every, "seed": 1})
    assert (f"only {1 / every:.0%} of draws were stable" in " ".join(notes)) == warned


@pytest.mark.parametrize(
    ("setting", "remedy"), [("a vulnerability", "lower"), ("a self-limitation", "stronger")]
)
@pytest.mark.parametrize("cv", [0, 0.1])
def test_a_model_that_is_never_stable_gets_the_remedy_for_its_setting(setting, remedy, cv):
    unstable = SimpleNamespace(stable=False)
    with pytest.raises(GenerationError if cv else UnstableError, match=f"Use a {remedy} one"):
        stable_draws(
            pond(),
            Variation.of(pond(), cv, 1),
            1,
            lambda *_: unstable,
            setting,
            Notes(),
            ecosim=remedy == "lower",
        )
