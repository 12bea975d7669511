"""The small bugs that can be planted."""

import ast
import copy
from dataclasses import dataclass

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
    new = copy.copy(node)
    match new:
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign() if type(new.op) in OPERATORS:
            new.op = OPERATORS[type(new.op)]()
        case ast.Compare():
            new.ops = [OPERATORS[type(new.ops[0])](), *new.ops[1:]]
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


class _Swap(ast.NodeTransformer):
    def __init__(self, old):
        self.old = old

    def visit(self, node):
        return mutated(node) if node is self.old else self.generic_visit(node)


@dataclass(frozen=True)
class Mutant:
    path: str
    line: int
    position: int  # among the file's `code_nodes`
    change: str

    def __str__(self):
        return f"{self.path}:{self.line}: {self.change}"

    def planted(self, text):
        tree = ast.parse(text)
        node = list(code_nodes(tree))[self.position]
        return ast.unparse(ast.fix_missing_locations(_Swap(node).visit(tree)))


def mutants(source):
    for position, node in enumerate(code_nodes(source.tree)):
        if (new := mutated(node)) is not None:
            change = f"{ast.unparse(node)[:70]}  ->  {ast.unparse(new)[:70]}"
            yield Mutant(source.path, node.lineno, position, change)
