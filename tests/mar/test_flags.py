"""From the text of a flag to the argument of a function. Nothing is fitted."""

import footprinted
import hunted
import pytest
from support import run

import ecomar
from ecomar.checking import selection
from ecomar.cli.app import app
from ecomar.cli.options import FitOptions, ScenarioOptions, parse_names, parse_rho, parse_rules
from ecomar.fitting.fit import unpack


class Called(BaseException):
    """Carries the arguments of a call out of the command."""


@pytest.fixture(scope="module")
def saved():
    return hunted.known(footprinted.data()).under(predation={"a": 0.5, "seal": 2})


def stop(*arguments, **options):
    raise Called(arguments, options)


def passed(*command):
    with pytest.raises(Called) as call:
        run(app, *command, "--example")
    return call.value.args


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], {"catch_cap": None, "effort_bounds": None, "fleets": None, "mohns_rho": None}),
        (["--catch-cap", "0.2"], {"catch_cap": 0.2}),
        (["--catch-cap", "0.2,0.25"], {"catch_cap": [0.2, 0.25]}),
        (
            ["--fleets", "own.csv", "--effort-bounds", "0.5,2"],
            {"fleets": "own.csv", "effort_bounds": [0.5, 2]},
        ),
    ],
)
def test_advise_passes_on_its_lists_of_numbers(flags, expected, monkeypatch):
    monkeypatch.setattr(FitOptions, "fit", lambda *_, **__: None)
    monkeypatch.setattr(ecomar, "advise", stop)
    options = passed("advise", *flags)[1]
    assert {name: options[name] for name in expected} == expected


@pytest.mark.parametrize(
    "flags",
    [
        ["--alpha", "2"],
        ["--mohns-rho", "20"],
        ["--rule", "none"],
        ["--rule", "cod=none"],
        ["--fleets", "example", "--effort-bounds", "2,1"],
    ],
)
def test_a_bad_flag_is_refused_before_the_fit(flags, monkeypatch):
    monkeypatch.setattr(FitOptions, "fit", stop)
    assert run(app, "advise", "--example", *flags).exit_code != 0


@pytest.mark.parametrize(("flags", "draws"), [([], 8000), (["--draws", "50"], 200)])
def test_a_search_has_as_many_draws_as_four_chains(flags, draws, monkeypatch):
    monkeypatch.setattr(selection, "search_under", stop)
    assert passed("search", *flags)[1]["draws"] == draws


def test_the_word_example_is_a_bundled_table_only_with_the_example():
    assert "simulated_fleets.csv" in str(
        FitOptions(example=True).table_or_example("example", "fleets")
    )
    assert FitOptions(example=True).table_or_example("own.csv", "fleets") == "own.csv"
    assert FitOptions().table_or_example("example", "fleets") == "example"


@pytest.mark.parametrize(
    "given", [{"recommended": True}, {"predation": "own.csv"}, {"predation_names": "COD=cod"}]
)
def test_either_flag_of_predation_implies_the_recommended_model(given, monkeypatch):
    monkeypatch.setattr(ecomar, "recommended", stop)
    with pytest.raises(Called):
        FitOptions(**given).model_factory()(None)


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        (None, {"a": 0.5, "seal": 2}),
        ("SEAL=3", {"a": 0.5, "seal": 3}),
        ("1.5", {"a": 1.5, "seal": 1.5}),
    ],
)
def test_a_change_of_predation_overrules_a_saved_one_by_predator(saved, text, factors):
    assert (
        ScenarioOptions(predation_change=text).scenario_for(saved, unpack(saved).spec).predation
        == factors
    )


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (parse_rho, None, None),
        (parse_rho, "0.1", 0.1),
        (parse_rho, "cod=0.1", {"cod": 0.1}),
        (parse_rules, "ramp:lower=5", "ramp:lower=5"),
        (parse_rules, "cod=ramp:lower=5", {"cod": "ramp:lower=5"}),
        (parse_rules, "cod = ices, sprat=pstar", {"cod": "ices", "sprat": "pstar"}),
        (lambda text: parse_names(text, ""), None, None),
        (lambda text: parse_names(text, ""), "names.csv", "names.csv"),
        (lambda text: parse_names(text, ""), "COD=cod", {"COD": "cod"}),
    ],
)
def test_a_flag_holds_one_value_or_one_for_each_stock(read, text, value):
    assert read(text) == value


@pytest.mark.parametrize("text", ["ices,ramp", "cod=", "cod=ices,cod=ramp"])
def test_several_rules_need_one_stock_each(text):
    with pytest.raises(ecomar.InputError, match="STOCK=RULE for each"):
        parse_rules(text)
