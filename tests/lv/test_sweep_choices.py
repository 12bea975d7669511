"""Which values a sweep of an Ecopath model takes, and in what order."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecolv


def pond(**options):
    groups = pd.DataFrame(
        {"type": ["producer", "consumer"], "biomass": [20, 5], "pb": [50, 12], "qb": [0, 40]},
        ["algae", "fleas"],
    ).assign(ee=np.nan)
    model = ecolv.Ecopath(groups, pd.DataFrame({"fleas": {"algae": 1}}))
    return ecolv.from_ecopath(model, **options)


def test_vulnerabilities_rise_over_the_documented_range_through_the_default():
    values = ecolv.sweep(pond(vulnerability=7), ecolv.sensitivity).table.index
    assert (values[0], values[-1]) == (1.2, 100)
    assert values.is_monotonic_increasing
    assert {2, 7} < set(values)


def test_a_vulnerability_by_link_comes_before_the_least_number():
    found = ecolv.sweep(pond(vulnerability={"fleas": 5}), ecolv.sensitivity, vulnerabilities=[3, 1])
    assert list(found.table.index) == ["by link", 1, 3]
    assert [row["self_limitation"] for row in found.to_dict()["sweep"]] == [None] * 3


def test_self_limitations_give_lotka_volterra_dynamics_from_strong_to_weak():
    found = ecolv.sweep(pond(), ecolv.sensitivity, [0.1, 2])
    assert [row["self_limitation"] for row in found.to_dict()["sweep"]] == [2, 0.5, 0.1]


@pytest.mark.parametrize(
    ("made", "options", "message"),
    [
        ({}, {"vulnerabilities": [0.99]}, "at least 1"),
        ({}, {"vulnerabilities": [3], "self_limitations": [1]}, "only the kind"),
        ({"self_limitation": 1}, {"vulnerabilities": [3]}, "only the kind"),
    ],
)
def test_values_that_do_not_fit_the_dynamics_are_refused(made, options, message):
    with pytest.raises(ecolv.InputError, match=message):
        ecolv.sweep(pond(**made), ecolv.sensitivity, **options)


def test_a_warning_in_a_sweep_names_its_vulnerability_once(monkeypatch):
    given, verdicts = pond(cv=0.1, replicates=1, seed=1), iter([False, False, True])
    monkeypatch.setattr(ecolv.Community, "stable", property(lambda _: next(verdicts)))

    def analysis(communities):
        result = ecolv.sensitivity(communities)
        return replace(result, warnings=(*result.warnings, "Take care."))

    with pytest.warns(ecolv.ModelWarning):
        sampling, own = ecolv.sweep(given, analysis, vulnerabilities=[5]).warnings
    assert sampling.count("vulnerability of 5") == 1
    assert own.endswith("vulnerability of 5: Take care.")
