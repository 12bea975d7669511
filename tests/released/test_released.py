"""What a release offered keeps working, and its seeded results stay. Additions are free.

Each folder beside this file is the record of one release, made by `record.py`.
"""

import functools
import json
from pathlib import Path

import pytest
from released import commands, python_api, saved_fits

import ecomar

ROUND_OFF = {"rel": 1e-6, "abs": 1e-10}
STOPPING_ERROR = {"rel": 1e-3, "abs": 1e-6}
# Defaults that the command fills in itself, as new kinds of input have their own.
SET_LATER = {("mevp", "--horizon"): "value, default 5000"}
# The limit on risk and the random numbers of the advice have changed since; see docs/upgrading.md.
CORRECTED = {("0.2.0", "advise")}
# Intervals that only showed the links' shrinkage; and a table that the corrected model leaves empty.
CORRECTED_KEYS = {
    ("0.2.0", "advise lag 0"): (
        "effects/[]/lower",
        "effects/[]/upper",
        "effects/[]/chance_of_harm",
    ),
    ("0.2.0", "assess recommended"): ("safest/pulled/*",),
}
# Every option is now a catch, in the order of the catches; and next year's F, catch and SSB are those of
# the assessment as it stands. The advice itself is held.
CORRECTED_NUMBERS = {"0.3.0": ("options/", "interim/", "mixed_fisheries/")}
OPTIMISED_CASES = ("assess ml", "box", "optimum")


def load(name):
    paths = sorted(Path(__file__).parent.glob(f"*/{name}.json"))
    assert paths
    return {path.parent.name: json.loads(path.read_text(encoding="utf-8")) for path in paths}


INTERFACES = load("interface")
NUMBERS = load("numbers")
FITS = load("fits")
TYPES = load("types")
SAVED = [(version, name) for version, found in FITS.items() for name in found]
PACKAGES = [(version, name) for version, found in INTERFACES.items() for name in found["python"]]
CASES = [(version, case) for version, found in NUMBERS.items() for case in found]
TYPED_CASES = [(version, case) for version, found in TYPES.items() for case in found]
describe_package = functools.cache(python_api.describe_package)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("released")


def is_corrected(version, path):
    return path.removeprefix("advise/").startswith(CORRECTED_NUMBERS.get(version, ()))


def lost_files(released, current):
    for name, columns in released.items():
        if name not in current:
            yield f"the file {name}"
        else:
            yield from (f"{name}: {column}" for column in columns if column not in current[name])


@pytest.mark.parametrize(("version", "package"), PACKAGES)
def test_names_members_and_parameters_remain(version, package):
    current = describe_package(package)
    problems = []
    for name, released in INTERFACES[version]["python"][package].items():
        if name not in current:
            problems.append(f"{name} is gone")
        else:
            problems += [f"{name} {loss}" for loss in python_api.losses(released, current[name])]
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize(("version", "package"), PACKAGES)
def test_commands_arguments_and_flags_remain(version, package):
    current = commands.describe_commands(package)
    for name, released in INTERFACES[version]["commands"][package].items():
        assert name in current
        arguments, flags = current[name]["arguments"], current[name]["flags"]
        assert arguments[: len(released["arguments"])] == released["arguments"], name
        if version == "0.1.0":
            flags |= {flag: facts for (of, flag), facts in SET_LATER.items() if of == name}
        assert {flag: flags.get(flag) for flag in released["flags"]} == released["flags"], name
        added = arguments[len(released["arguments"]) :]
        added += [facts for flag, facts in flags.items() if flag not in released["flags"]]
        assert not any(facts.endswith("required") for facts in added), name


def test_the_horizon_of_a_community_table_is_still_5000():
    command = [
        "mevp",
        "--example",
        "--species",
        "pike",
        "--runs",
        "2",
        "--mortalities",
        "0.01",
        "--json",
    ]
    assert json.loads(commands.invoke("ecolv", command))["settings"]["horizon"] == 5000


@pytest.mark.parametrize("version", INTERFACES)
def test_the_example_files_remain(version, tmp_path):
    released = INTERFACES[version]["example_files"]
    assert not list(lost_files(released, commands.example_files(tmp_path)))


@pytest.mark.parametrize(("version", "case"), CASES)
@pytest.mark.slow
def test_keys_files_columns_and_seeded_results_remain(version, case, folder):
    """One test for all that a run shows, so that parallel testing runs no command twice."""
    answer, files = commands.run_case(case, folder)
    released = INTERFACES[version]["outputs"][case]
    missing = sorted(set(released["keys"]) - set(commands.keys(answer)))
    problems = [f"lost the key {key}" for key in missing]
    problems += [f"lost {what}" for what in lost_files(released["files"], files)]
    current = commands.values(answer)
    for path, value in NUMBERS[version][case].items():
        optimised = case in OPTIMISED_CASES or path.startswith("safest/")
        tolerance = STOPPING_ERROR if optimised else ROUND_OFF
        expected = pytest.approx(value, **tolerance) if isinstance(value, float) else value
        if current.get(path) != expected and not is_corrected(version, path):
            problems.append(f"{path} is {current.get(path)}, and was {value}")
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize(("version", "case"), TYPED_CASES)
@pytest.mark.slow
def test_every_nested_json_key_remains_and_none_turns_null(version, case, folder):
    current = commands.key_types(commands.run_case(case, folder)[0])
    corrected = CORRECTED_KEYS.get((version, case), ())
    released = {key: types for key, types in TYPES[version][case].items() if key not in corrected}
    problems = list(commands.lost_keys(released, current))
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize(("version", "package"), PACKAGES)
def test_the_record_has_the_json_of_every_command(version, package):
    recorded = {tuple(commands.CASES[case].split()[:2]) for case in TYPES[version]}
    for name, command in INTERFACES[version]["commands"][package].items():
        assert "--json" not in command["flags"] or (package, name) in recorded


@pytest.mark.parametrize(
    ("answer", "kept"),
    [
        ({"prior": {"mean": 2, "new": 1}, "ends": [0.5, 3], "later": 4}, True),
        ({"prior": {}, "ends": [1.0, 2.0], "later": None}, False),
        ({"prior": {"mean": 1.5}, "ends": [1.0, None], "later": None}, False),
        ({"prior": {"mean": "1.5"}, "ends": [1.0, 2.0], "later": None}, False),
    ],
)
def test_a_nested_key_that_goes_or_turns_null_is_noticed(answer, kept):
    released = commands.key_types({"prior": {"mean": 1.5}, "ends": [1.0, 2.0], "later": None})
    assert (not list(commands.lost_keys(released, commands.key_types(answer)))) == kept


def saved(version, name):
    return ecomar.load_fit(Path(__file__).parent / version / f"{name}.nc")


def changes(released, current):
    return {
        path: (value, current.get(path))
        for path, value in released.items()
        if current.get(path)
        != (pytest.approx(value, **ROUND_OFF) if isinstance(value, float) else value)
    }


@pytest.mark.parametrize(("version", "name"), SAVED)
def test_a_saved_fit_opens_whole(version, name):
    assert not changes(FITS[version][name]["contents"], saved_fits.contents(saved(version, name)))


@pytest.mark.parametrize(("version", "name"), SAVED)
def test_a_saved_fit_gives_the_answers_of_its_release(version, name):
    released = FITS[version][name]["answers"]
    held = {k: v for k, v in released.items() if (version, k.split("/")[0]) not in CORRECTED}
    held = {path: value for path, value in held.items() if not is_corrected(version, path)}
    assert not changes(held, saved_fits.answers(saved(version, name)))


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, new=0, *, c=2, other=0: 0, True),
        (lambda a, b=1, c=2: 0, True),
        (lambda a, *, c=2: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, b=1, *, c=2, new: 0, False),
    ],
)
def test_only_changes_that_break_a_call_count(changed, compatible):
    released = python_api.parameters(lambda a, b=1, *, c=2: 0)
    problems = list(python_api.broken_calls(released, python_api.parameters(changed)))
    assert (not problems) == compatible
