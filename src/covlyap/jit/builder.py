"""llvmlite's builder, with the frequent instructions written straight down as text.

Its own objects for them take a fifth of the time of a compilation. LLVM's parser checks the types.
"""

import struct
from collections.abc import Callable, Sequence
from itertools import count
from operator import index
from typing import TypeAlias

from llvmlite import ir

from covlyap.jit.machine import WIDTH

Value: TypeAlias = ir.Value
TRUTH = ir.IntType(1)
MASK = ir.VectorType(TRUTH, WIDTH)
_RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq"}


class _Written(ir.Value):
    """A constant, or the result of an instruction in `function`."""

    def __init__(self, kind: ir.Type, text: str, function: ir.Function | None = None) -> None:
        self.type, self._text, self.function = kind, text, function

    def get_reference(self) -> str:
        return self._text


def constant(kind: ir.Type, number: float) -> Value:
    """In every lane, if the type has any."""
    element = kind.element if isinstance(kind, ir.VectorType) else kind
    if isinstance(element, ir.IntType):
        text = str(index(number))  # type: ignore[arg-type]
    else:
        text = f"0x{struct.pack('>d', number).hex()}"
    return _Written(kind, text if element is kind else f"splat ({element} {text})")


def _operand(value: Value) -> str:
    return f"{value.type} {value.get_reference()}"


def _arithmetic(name: str) -> Callable[..., Value]:
    def write(self: "Builder", a: Value, b: Value, flags: Sequence[str] = ()) -> Value:
        return self._result(a.type, f"{name} {' '.join(flags)} {_operand(a)}, {b.get_reference()}")

    return write


def _comparison(name: str, prefix: str) -> Callable[..., Value]:
    def write(self: "Builder", relation: str, a: Value, b: Value) -> Value:
        code = "eq" if (name, relation) == ("icmp", "==") else prefix + _RELATIONS[relation]
        kind = MASK if isinstance(a.type, ir.VectorType) else TRUTH
        return self._result(kind, f"{name} {code} {_operand(a)}, {b.get_reference()}")

    return write


class Builder(ir.IRBuilder):
    """Of one new function."""

    def __init__(self, function: ir.Function) -> None:
        super().__init__(function.append_basic_block())
        self._function, self._numbers = function, count()
        self.loops = 0  # that have been written

    fadd, fsub, fmul, fdiv = map(_arithmetic, ("fadd", "fsub", "fmul", "fdiv"))
    add, sub, mul, and_, or_ = map(_arithmetic, ("add", "sub", "mul", "and", "or"))
    fcmp_ordered, icmp_signed = _comparison("fcmp", "o"), _comparison("icmp", "s")

    def select(self, mask: Value, a: Value, b: Value) -> Value:
        return self._result(a.type, f"select {_operand(mask)}, {_operand(a)}, {_operand(b)}")

    def offset(self, pointer: Value, entries: Value) -> Value:
        place = f"{pointer.type.pointee}, ptr {pointer.get_reference()}, {_operand(entries)}"
        return self._result(pointer.type, f"getelementptr inbounds {place}")

    def load(self, pointer: Value) -> Value:
        kind = pointer.type.pointee
        return self._result(kind, f"load {kind}, ptr {pointer.get_reference()}, align 8")

    def store(self, value: Value, pointer: Value) -> None:
        stored = f"{pointer.type.pointee} {value.get_reference()}"
        self._insert(f"store {stored}, ptr {pointer.get_reference()}, align 8")

    def extract_element(self, vector: Value, lane: Value) -> Value:
        text = f"extractelement {_operand(vector)}, {_operand(lane)}"
        return self._result(vector.type.element, text)

    def insert_element(self, vector: Value, value: Value, lane: Value) -> Value:
        text = f"insertelement {_operand(vector)}, {_operand(value)}, {_operand(lane)}"
        return self._result(vector.type, text)

    def splat(self, value: Value, to: ir.Type) -> Value:
        first = self._result(to, f"insertelement {to} poison, {_operand(value)}, i32 0")
        everywhere = f"{to} poison, <{to.count} x i32> zeroinitializer"
        return self._result(to, f"shufflevector {_operand(first)}, {everywhere}")

    def pure_call(self, name: str, arguments: Sequence[Value]) -> Value:
        """Of a function that only computes, with a result like its first argument."""
        kind, module = arguments[0].type, self._function.module
        if name not in module.globals:
            declared = ir.Function(module, ir.FunctionType(kind, [x.type for x in arguments]), name)
            declared.attributes.add("nounwind")
            declared.attributes.add("readnone")
        return self._result(kind, f"call {kind} @{name}({', '.join(map(_operand, arguments))})")

    def _result(self, kind: ir.Type, instruction: str) -> Value:
        name = f"%v{next(self._numbers)}"
        self._insert(f"{name} = {instruction}")
        return _Written(kind, name, self._function)
