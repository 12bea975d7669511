"""The product's lines, under keys that outlast edits round them, and the lines that use a name."""

import ast
import re
import zlib
from collections import defaultdict
from pathlib import Path

PACKAGES = ("ecomar", "ecolv", "ecobase")


def key(*parts):
    return zlib.crc32(repr(parts).encode())


def _names(statement):
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Store)}


class Source:
    def __init__(self, root, path):
        self.path, self.text = path, (root / path).read_text(encoding="utf-8")
        self.lines, self.tree = self.text.split("\n"), ast.parse(self.text)
        self.owners = {}  # by line, the top-level statement
        self.functions = {}  # by line, the function or method, if Python runs it
        self.compiled = set()
        for statement in self.tree.body:
            self.owners.update(dict.fromkeys(self._span(statement), statement))
            if isinstance(statement, ast.ClassDef):
                for method in statement.body:
                    if isinstance(method, ast.FunctionDef):
                        name = f"{statement.name}.{method.name}"
                        self.functions.update(dict.fromkeys(self._span(method), name))
            elif isinstance(statement, ast.FunctionDef):
                if statement.decorator_list and ("/kernels/" in path or path.endswith("normal.py")):
                    self.compiled.update(self._span(statement))
                else:
                    self.functions.update(dict.fromkeys(self._span(statement), statement.name))
        self.uses = defaultdict(set)
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load):
                self.uses[node.id if isinstance(node, ast.Name) else node.attr].add(node.lineno)

    @staticmethod
    def _span(node):
        return range(node.lineno, node.end_lineno + 1)

    def keys(self, line):
        """Of the line, its function and its file."""
        function = self.functions.get(line)
        text = self.lines[line - 1].strip()
        return key(function, text), key(self.path, function), key(self.path)


def read_sources(root):
    paths = sorted(path for package in PACKAGES for path in (root / package).rglob("*.py"))
    names = [path.relative_to(root).as_posix() for path in paths]
    return {name: Source(root, name) for name in names}


def importers(root, paths):
    """The test files that import any of these modules."""
    modules = [Path(path).with_suffix("").parts for path in paths]
    patterns = [rf"from {'.'.join(m[:-1])}(\.{m[-1]} | import [^\n]*\b{m[-1]}\b)" for m in modules]
    return {
        file.relative_to(root).as_posix()
        for file in root.glob("tests/*/test_*.py")
        if any(re.search(pattern, file.read_text(encoding="utf-8")) for pattern in patterns)
    }


def reach(sources, path, line):
    """The line, and for a constant or a compiled kernel those that lead to it from a function."""
    found, waiting = set(), [(path, line)]
    while waiting:
        path, line = place = waiting.pop()
        if place in found:
            continue
        found.add(place)
        source = sources[path]
        if line in source.functions or line not in source.owners:
            continue
        module = ".".join(Path(path).with_suffix("").parts)
        parent, _, stem = module.rpartition(".")
        for other in sources.values():
            imports = module in other.text or (
                f"{parent} import" in other.text and stem in other.uses
            )
            if other is source or imports:
                for name in _names(source.owners[line]):
                    waiting += [(other.path, used) for used in other.uses.get(name, ())]
    return found
