"""Write machine code as plain Python: each operation on these objects emits its instruction.

A `Number` is an integer, a double, a SIMD vector of doubles, or a mask from a comparison. A double
that meets a vector goes into every lane. A product that is added to something is fused with it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import cast

from llvmlite import ir

from covlyap.jit.builder import TRUTH, Value, constant
from covlyap.jit.emitter import DOUBLE, INDEX, PAIR, VECTOR, emitter


def _operator(real: str, integer: str) -> Callable[[Operand, Operand], Number]:
    def apply(a: Operand, b: Operand) -> Number:
        a, b = _matched(a, b)
        return Number(getattr(emitter().builder, real if _is_real(a) else integer)(a, b))

    return apply


def _comparison(relation: str) -> Callable[[Operand, Operand], Number]:
    def apply(a: Operand, b: Operand) -> Number:
        (a, b), builder = _matched(a, b), emitter().builder
        compare = builder.fcmp_ordered if _is_real(a) else builder.icmp_signed
        return Number(compare(relation, a, b))

    return apply


_add, _sub, _mul = _operator("fadd", "add"), _operator("fsub", "sub"), _operator("fmul", "mul")
_div = _operator("fdiv", "sdiv")


class _Traced:
    _value: Value

    @property
    def value(self) -> Value:
        return emitter().visible(self._value)


class Number(_Traced):
    def __init__(self, value: Value, factors: tuple[Number, Operand] | None = None) -> None:
        self._value, self._factors = value, factors

    def rounded(self) -> Number:
        """The same, but no longer a product that a sum would fuse with."""
        return Number(self.value) if self._factors else self

    def __add__(self, other: Operand) -> Number:
        for product, rest in ((other, self), (self, other)):
            if isinstance(product, Number) and product._factors:
                return elementary("fmuladd", *product._factors, rest)  # fused where the CPU can
        return _add(self, other)

    def __sub__(self, other: Operand) -> Number:
        is_fused = self._factors or (isinstance(other, Number) and other._factors)
        return self + -other if is_fused else _sub(self, other)

    def __rsub__(self, other: Operand) -> Number:
        return -self + other if self._factors else _sub(other, self)

    def __mul__(self, other: Operand) -> Number:
        product = _mul(self, other).value
        return Number(product, (self, other) if _is_real(product) else None)

    def __neg__(self) -> Number:
        if self._factors:
            return -self._factors[0] * self._factors[1]
        return Number(emitter().builder.fneg(self.value)) if _is_real(self.value) else 0 - self

    def __rtruediv__(self, other: Operand) -> Number:
        return _div(other, self)

    def __abs__(self) -> Number:
        return elementary("fabs", self)

    def __invert__(self) -> Number:
        return Number(emitter().builder.not_(self.value))

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known yet: use `when` or `where`")

    __radd__ = __add__
    __rmul__ = __mul__
    __truediv__ = __floordiv__ = _div
    __and__, __or__ = _operator("", "and_"), _operator("", "or_")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals = _comparison("==")


Index = Number | int  # known only when the code runs, or already when it is written
Operand = Number | float
Place = Index | tuple[Index, Index]


class Pointer(_Traced):
    """Indexed like an array. With a `row` length, p[i, j] is p[i·row + j]."""

    def __init__(self, value: Value, row: int = 0) -> None:
        self._value, self._row, self.element = value, row, value.type.pointee

    def __add__(self, offset: Index) -> Pointer:
        return Pointer(emitter().at(self.value, self._offset(offset)), self._row)

    def __getitem__(self, index: Place) -> Number:
        return Number(emitter().load(self.value, self._offset(index)))

    def __setitem__(self, index: Place, number: Operand) -> None:
        emitter().store(typed(number, self.element).value, self.value, self._offset(index))

    def store(self, indices: Sequence[Place], numbers: Sequence[Operand]) -> None:
        for index, number in zip(indices, numbers, strict=True):
            self[index] = number

    def rows(self, length: int) -> Pointer:
        return Pointer(self.value, length)

    def of(self, element: ir.Type) -> Pointer:
        """The same memory, read as another type."""
        return Pointer(emitter().builder.bitcast(self.value, element.as_pointer()))

    def at(self, place: Place, element: ir.Type) -> Pointer:
        """The memory from an entry on, read as any type."""
        entry = Pointer(emitter().at(self.value, self._offset(place)))
        return entry if element is self.element else entry.of(element)

    def _offset(self, place: Place) -> Value:
        index = place[0] * self._row + place[1] if isinstance(place, tuple) else place
        return getattr(index, "value", index)


def typed(number: Operand, element: ir.Type) -> Number:
    """A Python number, or a narrower `Number`, as one of this type."""
    if not isinstance(number, Number):
        return Number(constant(element, number))
    if number._value.type is element or number._value.type == element:
        return number
    value, builder = number.value, emitter().builder
    if value.type == INDEX:
        value = builder.sitofp(value, DOUBLE)
    return Number(value if value.type == element else builder.splat(value, element))


def where(mask: Number | bool, then: Operand, otherwise: Operand) -> Number:
    if isinstance(mask, bool):
        return cast(Number, then if mask else otherwise)  # a constant serves as well
    least = VECTOR if isinstance(mask.value.type, ir.VectorType) else None
    return Number(emitter().builder.select(mask.value, *_matched(then, otherwise, least=least)))


def always(truth: bool = True) -> Number:
    """A condition that is known already."""
    return Number(TRUTH(truth))


def smaller(a: Operand, b: Operand) -> Number:
    """`a` if either is NaN."""
    return where(b < a, b, a)


def larger(a: Operand, b: Operand) -> Number:
    return where(b > a, b, a)


def elementary(name: str, *arguments: Operand) -> Number:
    """One of LLVM's functions, such as sqrt."""
    return Number(emitter().llvm(name, *_matched(*arguments)))


def libm(name: str, *arguments: Operand) -> Number:
    """One of the C library's functions, such as log."""
    return Number(emitter().libm(name, *_matched(*arguments)))


def as_index(number: Number) -> Number:
    return Number(emitter().builder.fptosi(number.value, INDEX))


def _is_real(value: Value) -> bool:
    return bool(value.type in (DOUBLE, VECTOR, PAIR))


def _matched(*operands: Operand, least: ir.Type | None = None) -> Sequence[Value]:
    """As values of the widest of their types."""
    element = least
    for operand in operands:
        if isinstance(operand, (Number, float)):
            kind = operand._value.type if isinstance(operand, Number) else DOUBLE
            if kind is not element and (element is None or _width(kind) > _width(element)):
                element = kind
    return [typed(operand, element or INDEX).value for operand in operands]


def _width(kind: ir.Type) -> int:
    return 3 if kind in (VECTOR, PAIR) else 2 if kind == DOUBLE else isinstance(kind, ir.VectorType)
