"""The commands' flags, and what they print and write on the simulated examples."""

import csv
import functools
import importlib
import json
import re
import shlex
from collections import defaultdict
from pathlib import Path

import typer.main
from typer.testing import CliRunner

GLS = "--example --method gls"
GIBBS = "--example --draws 100 --seed 3"
SCENARIO = (
    "--covariate-shift temperature=0.5 --persistent-covariates --f-cv 0.2 --f-autocorrelation 0.5"
)
PROJECT = "--steps 6 --runs 400 --at cod=0.7"
ICES_RULE = "--rule ices --assessment-sd 0.2 --assessment-autocorrelation 0.5"
MEVP = "--runs 24 --horizon 200 --seed 2"
ADVISE = f"ecomar advise {GIBBS} --runs 500"
INTERIM = "--interim-f cod=0.5 --interim-catch sprat=250000 --at cod=0.3 --catch herring=150000"
EATEN = "--predation {data}/simulated_predation.csv"
SAVED = Path(__file__).parent / "0.2.0"
DATA = Path(__file__).parents[2] / "data" / "fishery"

# {out} is the case's own folder, and {folder} holds all of them.
CASES = {
    "assess gls": f"ecomar assess {GLS} --at cod=0.7",
    "assess gls scenario": f"ecomar assess {GLS} --at cod=0.7 {SCENARIO}",
    "assess gibbs": f"ecomar assess {GIBBS} --at cod=0.7 --out {{out}}",
    "assess gibbs scenario": f"ecomar assess {GIBBS} --at cod=0.7 {SCENARIO}",
    "assess bootstrap": f"ecomar assess {GIBBS} --method bootstrap --links none",
    "assess ml": "ecomar assess --example --method ml --observation-variance 0.003 --links none",
    "assess state space": f"ecomar assess {GIBBS} --observation-variance 0.003 --stocks cod,sprat",
    "region": f"ecomar region {GIBBS} --points 7 --pairs cod:sprat --out {{out}}",
    "box": f"ecomar box {GLS} --out {{out}}",
    "optimum": f"ecomar optimum {GLS} --prices cod=5,herring=1,sprat=1 --out {{out}}",
    "project": f"ecomar project {GIBBS} {PROJECT} {ICES_RULE} --out {{out}}",
    "project lag 0": f"ecomar project {GLS} {PROJECT} {ICES_RULE} --fishing-lag 0",
    "project lag 1": f"ecomar project {GLS} {PROJECT} --fishing-lag 1",
    "project lag 2": f"ecomar project {GLS} {PROJECT} {ICES_RULE} --fishing-lag 2",
    "project persistent": f"ecomar project {GLS} {PROJECT} {ICES_RULE} --persistent-covariates",
    "fit": f"ecomar fit {GIBBS} --links none --save {{folder}}/single.nc --out {{out}}",
    "fit flat": f"ecomar fit {GIBBS} --prior flat --save {{folder}}/full.nc",
    "compare": "ecomar compare {folder}/single.nc {folder}/full.nc --out {out}",
    "stability": f"ecomar stability {GIBBS} --steps 4 --out {{out}}",
    "check": f"ecomar check {GIBBS} --at cod=0.7 --out {{out}}",
    "search": f"ecomar search {GIBBS} --stocks cod,sprat --out {{out}}",
    "retro": f"ecomar retro {GLS} --peels 2 --out {{out}}",
    "hindcast": f"ecomar hindcast {GLS} --origins 4 --ahead 2 --out {{out}}",
    "hindcast gibbs": f"ecomar hindcast {GIBBS} --origins 3 --ahead 2",
    "thresholds": "ecolv thresholds --example --out {out}",
    "thresholds press": "ecolv thresholds --example --press perch=1,pike=2 --handling-time 0.05",
    "thresholds web": "ecolv thresholds {folder}/web --replicates 3 --seed 2",
    "sensitivity": "ecolv sensitivity --example --out {out}",
    "recovery": "ecolv recovery --example --pulses 10 --seed 2 --out {out}",
    "remove": "ecolv remove --example --orders high_mass,random --seed 2 --out {out}",
    "mevp": f"ecolv mevp --example --species roach,pike {MEVP} --out {{out}}",
    "mevp triangular": f"ecolv mevp --triangular 6 {MEVP} --mortalities 0.01,0.05,0.3,0.9",
}
# Cases for what later releases added, by the first release that can run them.
ADDED = {
    "0.2.0": {
        "advise": f"{ADVISE} --out {{out}}",
        "advise options": f"{ADVISE} {INTERIM} --catch-cap 0.2 --joint --measure prob3",
        "advise tuned": f"{ADVISE} --tune --period 5 --stocks cod,sprat",
        "advise lag 0": f"{ADVISE} --fishing-lag 0 --long-run",
        "advise saved": "ecomar advise {saved}/recommended.nc --runs 500 --seed 3",
        "assess recommended": f"ecomar assess {GIBBS} --recommended",
        "fit recommended": f"ecomar fit {GIBBS} --recommended --out {{out}}",
        "fit drift": f"ecomar fit {GIBBS} --momentum --drift",
        "project recommended": f"ecomar project {GIBBS} --recommended {PROJECT} {ICES_RULE}",
        "stability recommended": f"ecomar stability {GIBBS} --recommended --steps 4",
        "stability saved": "ecomar stability {saved}/recommended.nc --steps 4",
        "backtest": f"ecomar backtest {GIBBS} --cuts 3 --ahead 2 --out {{out}}",
        "read": "ecomar read {data}/simulated_stocks.csv",
    },
    "0.3.0": {
        "advise rules": f"{ADVISE} --rule cod=ramp,herring=pstar,sprat=escapement --mohns-rho 0.1",
        "advise fleets": f"{ADVISE} {EATEN} --fleets {{data}}/simulated_fleets.csv",
        "fit predation": f"ecomar fit {GIBBS} --recommended {EATEN}",
        "fisheries": "ecolv fisheries --example --replicates 3 --seed 2 --out {out}",
    },
}
FIRST_RELEASE = dict.fromkeys(CASES, "0.1.0")
for release, added in ADDED.items():
    CASES |= added
    FIRST_RELEASE |= dict.fromkeys(added, release)
# Where a default was corrected, the flags that still give the released numbers.
SAMPLER_AS_RELEASED = {"thresholds web": "--sampler rejection"}
AS_RELEASED = {
    **SAMPLER_AS_RELEASED,
    **dict.fromkeys(
        ("advise lag 0", "assess recommended", "project recommended"), "--productivity drifting"
    ),
}
NEEDS = {"compare": ("fit", "fit flat")}
WEB = {
    "nodes.csv": "node,M\nalgae,0.001\ndaphnia,0.1\nsnail,1\nroach,50\n",
    "trophic.links.csv": "resource,consumer\nalgae,daphnia\nalgae,snail\ndaphnia,roach\n",
}
NAMES = {
    "cod",
    "herring",
    "sprat",
    "algae",
    "pondweed",
    "daphnia",
    "snail",
    "roach",
    "perch",
    "pike",
}

# No warning's text is a promise, the residual test is free to improve, and ArviZ owns the rest.
NOT_HELD = re.compile(r"\b(warnings|versions|ljung_box_p|diagnostics|r_?hat|ess(_\w+)?|loo)\b")
_MOST_NUMBERS = 44


def app_of(package):
    return importlib.import_module(f"{package}.cli.app").app


def describe_commands(package):
    """By command, its arguments in order and its flags. The program's own flags are under ''."""
    group = typer.main.get_command(app_of(package))
    described = {}
    for name, command in {"": group, **group.commands}.items():
        arguments, flags = [], {}
        for parameter in command.params:
            facts = "required" if parameter.required else f"default {parameter.default!r}"
            if parameter.param_type_name == "argument":
                arguments.append(f"{'many' if parameter.nargs < 0 else 'one'}, {facts}")
            else:
                for flag in (*parameter.opts, *parameter.secondary_opts):
                    flags[flag] = f"{'switch' if parameter.is_flag else 'value'}, {facts}"
        described[name] = {"arguments": arguments, "flags": flags}
    return described


def invoke(package, arguments):
    result = CliRunner().invoke(app_of(package), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stdout


@functools.cache
def run_case(case, folder):
    """The case's JSON, and the files that it wrote."""
    for earlier in NEEDS.get(case, ()):
        run_case(earlier, folder)
    (folder / "web").mkdir(exist_ok=True)
    for name, content in WEB.items():
        (folder / "web" / name).write_text(content, encoding="utf-8")
    out = folder / "out" / case
    package, *arguments = (
        word.format(out=out, folder=folder, saved=SAVED, data=DATA)
        for word in shlex.split(f"{CASES[case]} {AS_RELEASED.get(case, '')}")
    )
    return json.loads(invoke(package, [*arguments, "--json"])), files_in(out)


def example_files(folder):
    invoke("ecomar", ["example", str(folder)])
    return files_in(folder)


def files_in(folder):
    """Each file's name, with its columns if it is a table."""
    found = {}
    for path in sorted(folder.glob("*.*")):
        found[path.name] = []
        if path.suffix == ".csv":
            with path.open(encoding="utf-8-sig", newline="") as file:
                found[path.name] = next(csv.reader(file))
    return found


def walk(value, path=()):
    """Every value at any depth, with the keys and positions that lead to it."""
    if path:
        yield path, value
    if isinstance(value, dict):
        for key, item in value.items():
            yield from walk(item, (*path, key))
    elif isinstance(value, list):
        for position, item in enumerate(value):
            yield from walk(item, (*path, position))


def pattern(path):
    """The path with ``[]`` for each position, and ``*`` for each stock or species."""
    return "/".join("[]" if isinstance(s, int) else "*" if s in NAMES else s for s in path)


def keys(answer):
    return sorted({pattern(path) for path, _ in walk(answer) if isinstance(path[-1], str)})


def key_types(answer):
    """For every key at any depth, and the items of every list, the JSON types found there."""
    names = {dict: "object", list: "array", str: "string", bool: "boolean", type(None): "null"}
    found = defaultdict(set)
    for path, value in walk(answer):
        found[pattern(path)].add(names.get(type(value), "number"))
    return {key: " ".join(sorted(types)) for key, types in sorted(found.items())}


def lost_keys(released, current):
    """Keys that are gone, or hold a type that they did not. One that was only null may gain a value."""
    for key, types in released.items():
        if key not in current:
            if not key.endswith("warnings/[]"):
                yield f"lost the key {key}"
        elif types != "null" and not set(current[key].split()) <= set(types.split()):
            yield f"{key} holds {current[key]}, and held {types}"


def values(answer):
    return {"/".join(map(str, path)): value for path, value in walk(answer)}


def select_numbers(answer):
    """A few values of every kind: numbers, yes-or-no answers and the names of species."""
    kinds = defaultdict(list)
    for path, value in walk(answer):
        is_result = isinstance(value, int | float) or (isinstance(value, str) and value in NAMES)
        if is_result and not NOT_HELD.search(pattern(path)):
            kinds[pattern(path)].append(("/".join(map(str, path)), value))
    # Estimates come before settings, labels and zeros, which say little about the computation.
    ranked = []
    for found in kinds.values():
        estimates = [pair for pair in found if is_estimate(pair[1])]
        for turn, pair in enumerate(spread(estimates or found)):
            ranked.append((turn if estimates else turn * 4 + 1.5, pair))
    ranked.sort(key=lambda item: item[0])
    chosen = sorted(pair for _, pair in ranked[:_MOST_NUMBERS])
    return {path: float(f"{v:.10g}") if isinstance(v, float) else v for path, v in chosen}


def is_estimate(value):
    return isinstance(value, float) and value not in (0, 1) and round(value, 2) != value


def spread(items):
    """The last, the first, and then others from all over the list."""
    order = sorted(range(len(items) - 1), key=lambda position: position * 0.618034 % 1)
    return [items[position] for position in (-1, *order)]
