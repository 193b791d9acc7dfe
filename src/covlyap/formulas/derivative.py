"""Forward differentiation of expression graphs: Jacobian-vector products and the divergence."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

from covlyap.formulas.expression import MINUS_ONE, ONE, ZERO, Expr, apply, fold, leaf


def _root(x: Expr) -> Expr:
    return apply("sqrt", x)


def _power_slope(a: Expr, b: Expr) -> Expr:
    """m^p is flat for p = 0, also at m = 0."""
    return b * a ** (b - 1) if b.op == "const" else apply("zero_wins", b, a ** (b - 1))


# The partial derivatives of y = op(a, b), one for each argument.
_PARTIALS: dict[str, Callable[..., tuple[Expr, ...]]] = {
    "add": lambda y, a, b: (ONE, ONE),
    "sub": lambda y, a, b: (ONE, MINUS_ONE),
    "neg": lambda y, a: (MINUS_ONE,),
    "mul": lambda y, a, b: (b, a),
    "div": lambda y, a, b: (ONE / b, -y / b),
    "pow": lambda y, a, b: (_power_slope(a, b), apply("zero_wins", y, apply("log", a))),
    "sqrt": lambda y, a: (ONE / (y * 2),),
    "cbrt": lambda y, a: (ONE / (y * y * 3),),
    "exp": lambda y, a: (y,),
    "expm1": lambda y, a: (apply("exp", a),),
    "log": lambda y, a: (ONE / a,),
    "log1p": lambda y, a: (ONE / (a + 1),),
    "log2": lambda y, a: (ONE / (a * math.log(2)),),
    "log10": lambda y, a: (ONE / (a * math.log(10)),),
    "erf": lambda y, a: (apply("exp", -a * a) * (2 / math.sqrt(math.pi)),),
    "erfc": lambda y, a: (apply("exp", -a * a) * (-2 / math.sqrt(math.pi)),),
    "sin": lambda y, a: (apply("cos", a),),
    "cos": lambda y, a: (-apply("sin", a),),
    "tan": lambda y, a: (y * y + 1,),
    "asin": lambda y, a: (ONE / _root(ONE - a * a),),
    "acos": lambda y, a: (MINUS_ONE / _root(ONE - a * a),),
    "atan": lambda y, a: (ONE / (a * a + 1),),
    "atan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "sinh": lambda y, a: (apply("cosh", a),),
    "cosh": lambda y, a: (apply("sinh", a),),
    "tanh": lambda y, a: (apply("sech2", a),),  # 1 - y² would round to zero far out
    "asinh": lambda y, a: (ONE / _root(a * a + 1),),
    "acosh": lambda y, a: (ONE / _root(a * a - 1),),
    "atanh": lambda y, a: (ONE / (ONE - a * a),),
    # At a kink take the slope of one side: the mean of both would flatten a tent map's tip.
    "abs": lambda y, a: (ONE - apply("less", a, 0) * 2,),
    "min": lambda y, a, b: (ONE - apply("less", b, a), apply("less", b, a)),
    "max": lambda y, a, b: (ONE - apply("less", a, b), apply("less", a, b)),
    "if": lambda y, c, a, b: (ZERO, apply("less", 0, c), ONE - apply("less", 0, c)),
    "sech2": lambda y, a: (y * apply("tanh", a) * -2,),
    "zero_wins": lambda y, a, b: (b, a),
    "mod": lambda y, a, b: (ONE, -apply("floor", a / b)),
}
_FLAT = frozenset({"sign", "floor", "ceil", "turns", "frozen", "less", "equal"})
_GROWING = frozenset({"exp", "expm1", "sinh", "cosh"})
_SATURATING = frozenset({"exp", "expm1", "tanh", "atan", "min", "max"})


# A derivative as a short sum {vector term: coefficient}. Coefficients depend on the state alone,
# so whatever moves into them is computed once for all tangent vectors.
_Sum = dict[Expr, Expr]
_LONGEST_SUM = 4


def partials(node: Expr) -> tuple[Expr, ...]:
    """The derivative of a node by each of its arguments."""
    if node.op in _FLAT:
        return (ZERO,) * len(node.args)
    return _PARTIALS[node.op](node, *node.args)


def _differentiated(roots: Sequence[Expr], seed: Callable[[Expr], _Sum]) -> list[Expr]:
    huge: set[Expr] = set()

    def visit(node: Expr, slopes: list[_Sum]) -> _Sum:
        if not node.args:
            return seed(node)
        has_huge_argument = not huge.isdisjoint(node.args)
        if has_huge_argument or node.op in _GROWING:
            huge.add(node)
        if node.op in _FLAT or not any(slopes):
            return {}
        if node.op == "linear":
            return {apply("linear", _written_out(slopes[0]), node.args[1]): ONE}
        # sqrt(max(x, 0)) and exp(-exp(x)) are flat where the chain rule gives 0·inf.
        guarded = _is_steep_at_zero(node) or (has_huge_argument and node.op in _SATURATING)
        guarded = guarded or node.op in ("if", "zero_wins")  # whose other branch may be undefined
        total: _Sum = {}
        for partial, slope in zip(partials(node), slopes, strict=True):
            for term, coefficient in _scaled(slope, partial, guarded).items():
                total[term] = total.get(term, ZERO) + coefficient
        return total if len(total) <= _LONGEST_SUM else {_written_out(total): ONE}

    return [_written_out(slope) for slope in fold(roots, visit)]


def _scaled(slope: _Sum, factor: Expr, guarded: bool) -> _Sum:
    if slope and guarded:
        return {apply("zero_wins", factor, _written_out(slope)): ONE}
    if len(slope) > 1 and factor not in (ONE, MINUS_ONE):
        return {_written_out(slope): factor}
    return {term: factor * coefficient for term, coefficient in slope.items()}


def _written_out(slope: _Sum) -> Expr:
    """Bare terms come first, so that each other term costs one fused multiply-add."""
    terms = sorted(slope.items(), key=lambda item: item[1] not in (ONE, MINUS_ONE))
    return sum((coefficient * term for term, coefficient in terms), ZERO)


def _is_steep_at_zero(node: Expr) -> bool:
    if node.op == "pow":
        return node.args[1].op != "const" or 0 < node.args[1].value < 1
    return node.op in ("sqrt", "cbrt")


def tangent_equations(equations: Sequence[Expr], time: int | None = None) -> list[Expr]:
    """J·v, in terms of the leaves `tangent`. Entry number `time` of v, if any, shifts the time."""

    def seed(x: Expr) -> _Sum:
        index = x.index if x.op == "state" else time if x.op == "time" else None
        return {} if index is None else {leaf("tangent", index): ONE}

    return _differentiated(equations, seed)


@lru_cache(maxsize=256)
def partial_derivative(expression: Expr, variable: int) -> Expr:
    wanted = leaf("state", variable)
    return _differentiated([expression], lambda x: {ONE: ONE} if x is wanted else {})[0]


def along_flow(expressions: Sequence[Expr], equations: Sequence[Expr]) -> list[Expr]:
    """The total derivatives by time."""
    rates = {leaf("state", i): {ONE: equation} for i, equation in enumerate(equations)}
    rates[leaf("time")] = {ONE: ONE}
    return _differentiated(expressions, lambda x: rates.get(x, {}))


def divergence(equations: Sequence[Expr]) -> Expr:
    return sum((partial_derivative(equation, i) for i, equation in enumerate(equations)), ZERO)
