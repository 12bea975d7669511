"""Imports run one way, and the case studies use only what users can."""

import ast
import graphlib
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# A module may import its own layer and those before it.
LAYERS = {
    "ecomar": [
        "errors",
        "ensembles",
        "arguments",
        "kernels",
        "data",
        "io",
        "model",
        "dynamics",
        "inference",
        "text",
        "fitting",
        "longrun",
        "simulate",
        "checking",
        "advice",
        "reference_points",
        "output",
        "cli",
        "__main__",
    ],
    "ecolv": [
        "errors",
        "ensembles",
        "kernels",
        "text",
        "model",
        "generators",
        "analysis",
        "stochastic",
        "ecopath",
        "io",
        "output",
        "cli",
        "__main__",
    ],
}


def imports(path):
    """Every module and name imported from this distribution, at any depth of the file."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            dotted = ((prefix + alias.name).split(".") for alias in node.names)
            yield from (parts for parts in dotted if parts[0] in (*LAYERS, "ecobase"))


def test_the_base_knows_no_ecology():
    assert {parts[0] for path in ROOT.glob("ecobase/**/*.py") for parts in imports(path)} == {
        "ecobase"
    }


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    order = LAYERS[package]
    for path in (ROOT / package).rglob("*.py"):
        layer = path.relative_to(ROOT / package).parts[0].removesuffix(".py")
        allowed = [] if layer == "__init__" else order[: order.index(layer) + 1]
        for first, *rest in imports(path):
            through_public_names = layer == "cli" and not (rest and rest[0] in order)
            assert first == "ecobase" or (
                first == package and (through_public_names or rest[0] in allowed)
            ), f"{path} imports {first}.{rest}"


@pytest.mark.parametrize("package", ["ecobase", *LAYERS])
def test_there_is_no_import_circle(package):
    """Imports inside functions and for type checkers count too."""
    files = {
        path.relative_to(ROOT).with_suffix("").parts: path
        for path in (ROOT / package).rglob("*.py")
    }
    graph = {
        module: {tuple(parts[:k]) for parts in imports(path) for k in range(1, len(parts) + 1)}
        for module, path in files.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert set(files) <= set(order)


@pytest.mark.parametrize("package", ["ecobase", *LAYERS])
def test_an_underscore_name_stays_in_its_file(package):
    named_tuple = {"_asdict", "_fields", "_replace"}
    for path in (ROOT / package).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        own |= {
            node.attr
            for node in attributes
            if ast.unparse(node.value) == "self" and isinstance(node.ctx, ast.Store)
        }
        used = {node.attr for node in attributes} - own - named_tuple
        used |= {parts[-1] for parts in imports(path)}
        assert not [name for name in used if name[0] == "_" and name[:2] != "__"], path
    for path in (ROOT / package).rglob("*.html"):
        assert not re.search(r"\w\._[a-z]", path.read_text(encoding="utf-8")), path


@pytest.mark.parametrize("package", ["ecobase", *LAYERS])
def test_nothing_below_the_command_line_prints(package):
    for path in (ROOT / package).rglob("*.py"):
        calls = [
            n.func
            for n in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(n, ast.Call)
        ]
        assert "cli" in (path.parent.name, path.stem) or "print" not in [
            getattr(call, "id", "") for call in calls
        ], path


@pytest.mark.parametrize("folder", ["case_studies", "validation"])
def test_studies_use_only_the_public_api(folder):
    for path in (ROOT / folder).glob("*.py"):
        assert all(parts in (["ecomar"], ["ecolv"]) for parts in imports(path)), path
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute):
                assert not node.attr.startswith("_"), f"{path} uses {node.attr}"
                if getattr(node.value, "id", "") in LAYERS:
                    assert node.attr in importlib.import_module(node.value.id).__all__


@pytest.mark.parametrize("package", LAYERS)
def test_every_public_name_loads_and_is_documented(package):
    module = importlib.import_module(package)
    assert all(getattr(module, name).__doc__ for name in module.__all__)
