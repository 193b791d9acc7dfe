"""Expressions as a graph in which equal subexpressions are one node."""

from __future__ import annotations

import hashlib
import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from covlyap.arrays import Array

Value = TypeVar("Value")


def _ufunc(function: Callable[[float], float]) -> np.ufunc:
    """SciPy has these, but takes long to import."""
    elementwise = np.vectorize(function, otypes=[float])
    vars(elementwise).update(nin=1, __name__=function.__name__)
    return cast(np.ufunc, elementwise)


# What users may call, with the NumPy function that defines each.
FUNCTIONS: dict[str, np.ufunc] = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
    "exp": np.exp, "expm1": np.expm1, "log": np.log, "log1p": np.log1p,
    "log2": np.log2, "log10": np.log10, "sqrt": np.sqrt, "cbrt": np.cbrt, "pow": np.power,
    "erf": _ufunc(math.erf), "erfc": _ufunc(math.erfc),
    "abs": np.abs, "sign": np.sign, "floor": np.floor, "ceil": np.ceil,
    "min": np.minimum, "max": np.maximum, "mod": np.mod,
}  # fmt: skip
OPERATIONS: dict[str, Callable[..., Array]] = {
    **FUNCTIONS,
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "sech2": lambda x: np.cosh(x) ** -2.0,
    "less": lambda a, b: np.less(a, b) * 1.0,
    "equal": lambda a, b: np.equal(a, b) * 1.0,
    "zero_wins": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "if": lambda condition, a, b: np.asarray(np.where(condition > 0, a, b)),
    "frozen": np.positive,  # its argument, which counts as constant in derivatives
    "turns": np.floor,  # where what is made of it is continuous, so that no step need end there
    "linear": lambda x, operator: operator(x),  # of flat arrays: see operators.py
}
KINKS = frozenset({"abs", "min", "max"})
JUMPS = frozenset({"sign", "floor", "ceil", "mod", "if"})


class Expr:
    """A node. Leaves are `const`, `time`, and the numbered `state`, `parameter` and `tangent`.

    Array models add `index`, `array`, `table` and `held`, and a user's function has `argument`.
    """

    __slots__ = ("__weakref__", "args", "leaves", "op", "size", "value")

    def __init__(self, op: str, args: tuple[Expr, ...], value: float) -> None:
        self.op, self.args, self.value = op, args, value
        self.size: float = 1.0 + sum(arg.size for arg in args)  # nodes, if written out as a tree
        self.leaves: frozenset[str] = (
            frozenset.union(*(arg.leaves for arg in args)) if args else frozenset({op})
        )

    def __reduce__(self) -> tuple[object, ...]:
        """Nodes are compared by identity, so a copy must be the one node of its kind."""
        return _node, (self.op, self.args, self.value)

    @property
    def index(self) -> int:
        return int(self.value)

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)


_nodes: WeakValueDictionary[tuple[object, ...], Expr] = WeakValueDictionary()
_nodes_lock = threading.Lock()


def _node(op: str, args: tuple[Expr, ...], value: float) -> Expr:
    key = op, value, *map(id, args)
    with _nodes_lock:
        return _nodes.get(key) or _nodes.setdefault(key, Expr(op, args, value))


def leaf(op: str, value: float = 0) -> Expr:
    return _node(op, (), float(value))


def constant(value: float) -> Expr:
    return leaf("const", value)


ZERO, ONE, MINUS_ONE = constant(0), constant(1), constant(-1)


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node op(operands), with constants folded and neutral terms dropped."""
    args = tuple(arg if isinstance(arg, Expr) else constant(arg) for arg in operands)
    if op in OPERATIONS and all(arg.op == "const" for arg in args):
        with np.errstate(all="ignore"):
            return constant(float(OPERATIONS[op](*(arg.value for arg in args))))
    if op == "if" and (args[0].op == "const" or args[1] is args[2]):
        return args[1] if args[0].value > 0 else args[2]
    return _simplified(op, args[0], args[-1]) or _node(op, args, 0.0)


def _simplified(op: str, a: Expr, b: Expr) -> Expr | None:
    if op in ("add", "sub") and b is ZERO:
        return a
    if op in ("add", "sub") and a is ZERO:
        return b if op == "add" else -b
    if op in ("mul", "div", "pow") and b is ONE:
        return a
    if (op in ("mul", "zero_wins") and ZERO in (a, b)) or (op == "sub" and a is b):
        return ZERO
    if op == "mul" and a is ONE:
        return b
    if op == "mul" and MINUS_ONE in (a, b):
        return -b if a is MINUS_ONE else -a
    if op == "neg" and a.op == "neg":
        return a.args[0]
    if op == "pow" and b is ZERO:
        return ONE
    # Move signs outward, where additions absorb them.
    if op in ("add", "sub") and b.op == "neg":
        return apply("sub" if op == "add" else "add", a, b.args[0])
    if op == "mul" and "neg" in (a.op, b.op):
        return -(a.args[0] * b if a.op == "neg" else a * b.args[0])
    return None


def postorder(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every node once, arguments first, not looking inside nodes for which `stop` holds."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not (stop and stop(node)):
                stack.extend((arg, False) for arg in reversed(node.args))
    return order


def has_delays(expressions: Sequence[Expr]) -> bool:
    return any(node.op == "delayed" for node in postorder(expressions))


@lru_cache(maxsize=32)
def _kept_order(roots: tuple[Expr, ...]) -> list[Expr]:
    return postorder(roots)


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[Value]], Value]) -> list[Value]:
    """Compute a value for each node from the values of its arguments."""
    values: dict[Expr, Value] = {}
    for node in _kept_order(tuple(roots)):
        values[node] = visit(node, [values[arg] for arg in node.args])
    return [values[root] for root in roots]


def substituted(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        return replacements.get(node) or (apply(node.op, *args) if args else node)

    return fold(roots, visit)


def evaluate(roots: Sequence[Expr], **inputs: Any) -> list[Array]:
    """Values with NumPy. `time` is a value; the other inputs are indexed by the leaf's number."""
    values: dict[Expr, Array] = {}
    with np.errstate(all="ignore"):
        for node in _kept_order(tuple(roots)):
            if args := node.args:
                values[node] = OPERATIONS[node.op](*map(values.__getitem__, args))
            elif (op := node.op) == "const":
                values[node] = cast(Array, np.float64(node.value))
            else:
                values[node] = inputs[op] if op == "time" else inputs[op][int(node.value)]
    return [values[root] for root in roots]


def fingerprint(roots: Sequence[Expr]) -> str:
    """A hash of the graph's structure. Users' names are not part of it."""

    def visit(node: Expr, args: list[str]) -> str:
        return hashlib.sha256(f"{node.op} {node.value} {args}".encode()).hexdigest()

    return hashlib.sha256("".join(fold(roots, visit)).encode()).hexdigest()
