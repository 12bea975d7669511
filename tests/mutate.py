"""Plant one small bug at a time in a copy of ecomar, and count how many the tests catch.

    python tests/mutate.py [--sample 150] [--seed 1] [--jobs 2]

It needs the `dev` extra and ECOMAR_SHARED, and takes about half an hour. Each mutant meets the tests
that run its line, quickest first, for up to a minute; a survivor might have fallen to a later one.
The recorded results in tests/released take no part, as they are no independent check. The compiled
kernels are not mutated.
"""

import argparse
import ast
import copy
import json
import os
import queue
import random
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = [
    "model",
    "dynamics",
    "estimators",
    "fitting",
    "longrun",
    "projection",
    "checking",
    "advice",
]
BUDGET = 60
OPERATORS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
PAIRS = [
    ("min", "max"),
    ("any", "all"),
    ("minimum", "maximum"),
    ("argmin", "argmax"),
    ("sum", "mean"),
]
NAMES = {a: b for pair in PAIRS for a, b in (pair, pair[::-1])}


def mutated(node):
    """The node with one change, or None if it offers none."""
    new = copy.deepcopy(node)
    match new:
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign() if type(new.op) in OPERATORS:
            new.op = OPERATORS[type(new.op)]()
        case ast.Compare():
            new.ops[0] = OPERATORS[type(new.ops[0])]()
        case ast.UnaryOp():
            return new.operand
        case ast.Constant(value=bool()):
            new.value = not new.value
        case ast.Constant(value=int()):
            new.value += 1
        case ast.Constant(value=float()):
            new.value = 2 * new.value or 1.0
        case ast.Attribute() if new.attr in NAMES:
            new.attr = NAMES[new.attr]
        case ast.Expr(value=ast.Call()):
            return ast.Pass()
        case _:
            return None
    return new


def code_nodes(node):
    """Without type annotations and decorators, which change no number."""
    yield node
    for name, value in ast.iter_fields(node):
        if name not in ("annotation", "returns", "decorator_list"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from code_nodes(child)


def sites(root):
    kinds = (
        ast.BinOp,
        ast.BoolOp,
        ast.AugAssign,
        ast.Compare,
        ast.UnaryOp,
        ast.Constant,
        ast.Attribute,
        ast.Expr,
    )
    for folder in FOLDERS:
        for path in sorted((root / "ecomar" / folder).glob("*.py")):
            for k, node in enumerate(code_nodes(ast.parse(path.read_text(encoding="utf-8")))):
                if isinstance(node, kinds) and mutated(node) is not None:
                    yield str(path.relative_to(root)), k


class Swap(ast.NodeTransformer):
    def __init__(self, old):
        self.old = old

    def visit(self, node):
        return mutated(node) if node is self.old else self.generic_visit(node)


class Recorder:
    """A pytest plugin that notes how long each test takes, and which lines it runs."""

    def __init__(self, coverage):
        self.coverage, self.seconds, self.failed = coverage, {}, set()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        self.coverage.switch_context(item.nodeid)

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] = self.seconds.get(report.nodeid, 0) + report.duration
        if report.failed:
            self.failed.add(report.nodeid)


def record(files):
    import coverage

    tracer = coverage.Coverage(data_file=None, source=["ecomar"])
    recorder = Recorder(tracer)
    tracer.start()
    pytest.main(["-q", *files], plugins=[recorder])
    tracer.stop()
    data = tracer.get_data()
    lines = {os.path.relpath(name): data.contexts_by_lineno(name) for name in data.measured_files()}
    passed = {test: s for test, s in recorder.seconds.items() if test not in recorder.failed}
    Path("record.json").write_text(json.dumps({"seconds": passed, "lines": lines}))
    print(*(f"Takes no part, as it fails already: {test}" for test in recorder.failed), sep="\n")


def record_all(roots):
    """Each copy records a share of the test files."""
    files = sorted(str(path.relative_to(roots[0])) for path in roots[0].glob("tests/mar/test_*.py"))

    def share(k):
        done = in_copy(roots[k], "tests/mutate.py", "--record", *files[k :: len(roots)])
        print(done.stdout, done.stderr, flush=True)
        return json.loads((roots[k] / "record.json").read_text())

    seconds, lines = {}, defaultdict(lambda: defaultdict(set))
    with ThreadPoolExecutor(len(roots)) as pool:
        for part in pool.map(share, range(len(roots))):
            seconds.update(part["seconds"])
            for name, by_line in part["lines"].items():
                for line, tests in by_line.items():
                    lines[name][line].update(test for test in tests if test in part["seconds"])
    return {"seconds": seconds, "lines": lines}


def tests_for(recorded, name, node):
    lines, seconds = recorded["lines"][name], recorded["seconds"]
    tests = {test for test in lines.get(str(node.lineno), []) if test}
    if not tests:  # a constant, or a line that nothing runs
        tests = {test for found in lines.values() for test in found if test}
    chosen, spent = [], 0
    for test in sorted(tests, key=seconds.get):
        if spent < BUDGET:
            chosen.append(test)
            spent += seconds[test]
    return chosen, spent


def in_copy(root, *arguments, timeout=None):
    env = {
        **os.environ,
        "PYTHONPATH": str(root),
        "OPENBLAS_NUM_THREADS": "1",
        "ECOMAR_THREADS": "1",
    }
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(
        command, cwd=root, env=env, capture_output=True, text=True, timeout=timeout
    )


def killed(root, recorded, name, k):
    path = root / name
    source = path.read_text(encoding="utf-8")
    tree = ast.parse(source)
    node = list(code_nodes(tree))[k]
    change = (
        f"{name}:{node.lineno}: {ast.unparse(node)[:70]}  ->  {ast.unparse(mutated(node))[:70]}"
    )
    tests, seconds = tests_for(recorded, name, node)
    path.write_text(
        ast.unparse(ast.fix_missing_locations(Swap(node).visit(tree))), encoding="utf-8"
    )
    try:
        options = ["-m", "pytest", "-xq", "-p", "no:cacheprovider", "--assert=plain"]
        dead = (
            bool(tests)
            and in_copy(root, *options, *tests, timeout=90 + 4 * seconds).returncode != 0
        )
    except subprocess.TimeoutExpired:
        dead = True
    finally:
        path.write_text(source, encoding="utf-8")
    print("killed  " if dead else "SURVIVED", change, flush=True)
    return dead


def main(given):
    with tempfile.TemporaryDirectory() as scratch:
        hidden = shutil.ignore_patterns(".*")
        roots = [
            shutil.copytree(ROOT, Path(scratch) / str(k), ignore=hidden) for k in range(given.jobs)
        ]
        recorded, everything, free = record_all(roots), list(sites(roots[0])), queue.Queue()
        for root in roots:
            free.put(root)

        def trial(site):
            root = free.get()
            try:
                return killed(root, recorded, *site)
            finally:
                free.put(root)

        with ThreadPoolExecutor(given.jobs) as pool:
            dead = list(pool.map(trial, random.Random(given.seed).sample(everything, given.sample)))
    print(f"{sum(dead)} of {len(dead)} killed, from {len(everything)} possible mutants")
    return sum(dead) < 0.85 * len(dead)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--record", nargs="+", help=argparse.SUPPRESS)
    given = parser.parse_args()
    sys.exit(record(given.record) if given.record else main(given))
