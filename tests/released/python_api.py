"""The public names of a package, described in JSON types, and what a later one has lost of them."""

import dataclasses
import importlib
import inspect
import re

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIABLE = ("VAR_POSITIONAL", "VAR_KEYWORD")
PROTOCOLS = ("__len__", "__getitem__", "__iter__", "__contains__", "__float__", "__call__")


def describe_package(name):
    package = importlib.import_module(name)
    examples = {type(example): example for example in EXAMPLES[name](package)}
    described = {}
    for public in sorted(package.__all__):
        value = getattr(package, public)
        if not inspect.isclass(value):
            described[public] = {"parameters": parameters(value)}
        elif issubclass(value, BaseException):
            described[public] = {"bases": public_bases(value, package)}
        else:
            described[public] = describe_class(value, examples.get(value, value), package)
    return described


def describe_class(cls, example, package):
    members = [name for name in dir(example) if not name.startswith("_") or name in PROTOCOLS]
    methods = [name for name in members if is_method(getattr(cls, name, None))]
    described = {
        "bases": public_bases(cls, package),
        "attributes": [name for name in members if name not in methods],
        "methods": {name: parameters(getattr(example, name)) for name in methods},
    }
    arguments = parameters(cls)
    public = [text for text in arguments if not text.startswith("_")]
    described["argument_names"] = [parse(text)[0] for text in public]
    # Where a private argument is required no public call can succeed, so only the names are held.
    if all("=" in text for text in arguments if text not in public):
        described["parameters"] = public
    return described


def is_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def public_bases(cls, package):
    exported = [getattr(package, name) for name in package.__all__]
    return [
        base.__name__
        for base in cls.__mro__[1:-1]
        if base.__module__ == "builtins" or base in exported
    ]


def parameters(function):
    """Each as ``name KIND`` or ``name KIND=default``. Annotations are no part of the promise."""
    factories = {}
    if dataclasses.is_dataclass(function):
        factories = {
            field.name: field.default_factory
            for field in dataclasses.fields(function)
            if field.default_factory is not dataclasses.MISSING
        }
    described = []
    for name, parameter in inspect.signature(function).parameters.items():
        text = f"{name} {parameter.kind.name}"
        if name in factories:
            text += "=<factory>"
        elif parameter.default is not parameter.empty:
            text += "=" + re.sub(r" at 0x\w+", "", repr(parameter.default))
        described.append(text)
    return described


def parse(text):
    """Name, kind and default; the default is empty where there is none."""
    name, _, rest = text.partition(" ")
    kind, _, default = rest.partition("=")
    return name, kind, default


def broken_calls(released, current):
    """The ways in which a call that suited the ``released`` parameters may no longer work."""
    now = {parse(text)[0]: (position, *parse(text)[1:]) for position, text in enumerate(current)}
    kinds = [kind for _, kind, _ in now.values()]
    for position, (name, kind, default) in enumerate(map(parse, released)):
        if kind in VARIABLE:
            if kind not in kinds:
                yield f"no longer takes {name} ({kind})"
            continue
        if name not in now:
            yield f"has lost the parameter {name}"
            continue
        new_position, new_kind, new_default = now[name]
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"takes {name} as {new_kind}, not {kind}"
        elif kind in POSITIONAL and new_position != position:
            yield f"takes {name} in position {new_position}, not {position}"
        if default and new_default != default:
            yield f"has the default {name}={new_default or '<none>'}, not {default}"
    known = [parse(text)[0] for text in released]
    for name, (_, kind, default) in now.items():
        if name not in known and not default and kind not in VARIABLE:
            yield f"requires the new parameter {name}"


def losses(released, current):
    """What one public name has lost since the release."""
    for part in ("bases", "attributes", "methods", "argument_names"):
        for name in released.get(part, ()):
            if name not in current.get(part, ()):
                yield f"has lost {name} from its {part.replace('_', ' ')}"
    if "parameters" in released:
        if "parameters" in current:
            yield from broken_calls(released["parameters"], current["parameters"])
        else:
            yield "can no longer be called with public arguments alone"
    for name, before in released.get("methods", {}).items():
        if name in current.get("methods", {}):
            for problem in broken_calls(before, current["methods"][name]):
                yield f"{name}() {problem}"


def ecomar_examples(ecomar):
    """One object of each public class, since some attributes exist only on instances."""
    data = ecomar.example_data()
    model = ecomar.MAR(data, links="none")
    fit = model.fit("gls")
    posterior = model.fit(draws=100, chains=2, seed=1)
    assessment = ecomar.assess(fit)
    return [
        data,
        model,
        fit,
        assessment,
        assessment.risk,
        assessment.sustainable,
        ecomar.FRange(0.0, 1.0, False, False, False, False),
        ecomar.Executor(),
        ecomar.Prior(),
        ecomar.check(fit, seed=1),
        ecomar.compare({"one": posterior, "other": posterior}),
        ecomar.hindcast(fit, origins=3, ahead=1),
        ecomar.optimal_f(fit),
        ecomar.project(fit, 3, runs=100, seed=1),
        ecomar.retrospective(fit, peels=1),
        ecomar.safe_box(fit),
        ecomar.search_links(ecomar.MAR(data.select(["cod", "sprat"])), draws=400, seed=1),
        ecomar.stability(fit),
        ecomar.sustainable_region(fit, points=5),
    ]


def ecolv_examples(ecolv):
    chain = ecolv.Community([[-1, -1], [0.5, -0.1]], [1, -0.2])
    return [
        chain,
        chain.web,
        ecolv.Environment(),
        ecolv.Executor(),
        ecolv.Replicates([chain]),
        ecolv.extinction_risk(chain, 2, horizon=20, seed=1),
        ecolv.keystones(chain),
        ecolv.mevp(chain, 2, horizon=20, mortalities=[0.5], seed=1),
        ecolv.recovery(chain, pulses=2, seed=1),
        ecolv.removal(chain, orders=[], seed=1),
        ecolv.sensitivity(chain),
        ecolv.simulate(chain, 1.0),
        ecolv.thresholds(chain),
    ]


EXAMPLES = {"ecomar": ecomar_examples, "ecolv": ecolv_examples}
