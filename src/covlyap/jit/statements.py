"""The statements of traced code: variables, loops, conditions and routines."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import overload

import numpy as np
from llvmlite import ir
from numpy.typing import ArrayLike

from covlyap.jit.builder import Builder
from covlyap.jit.emitter import DOUBLE, INDEX, Emitter, Value, current_emitter, emitter
from covlyap.jit.lanes import any_lane
from covlyap.jit.tracing import Index, Number, Operand, Pointer, typed

_MOST_COPIES = 64
_MOST_INNER_LOOPS = 24
_SHORT = 8  # turns of a loop


def local(element: ir.Type, count: int = 1) -> Pointer:
    """Stack memory, which LLVM keeps in registers if every index is a constant."""
    builder = emitter().builder
    with builder.goto_entry_block():
        block = builder.alloca(ir.ArrayType(element, max(count, 1)))
    return Pointer(builder.gep(block, [INDEX(0), INDEX(0)], inbounds=True))


def variable(element: ir.Type, start: Operand = 0) -> Pointer:
    """One `local` entry, with its first value."""
    place = local(element)
    place[0] = start
    return place


def table(values: ArrayLike) -> Pointer:
    """Constant doubles, for an index that is not known yet."""
    numbers, module = np.ravel(values).tolist(), emitter().builder.module
    kind = ir.ArrayType(DOUBLE, len(numbers))
    stored = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
    stored.linkage, stored.global_constant = "internal", True
    stored.initializer = ir.Constant(kind, [DOUBLE(float(number)) for number in numbers])
    return Pointer(emitter().builder.gep(stored, [INDEX(0), INDEX(0)]))


def total(terms: Iterator[Number], element: ir.Type) -> Number:
    """The sum of terms, which may come from the body of a loop."""
    running = variable(element, -0.0)  # adding to it changes nothing, so the compiler drops that
    for term in terms:
        running[0] += term
    return running[0]


@overload
def each(
    stop: Number, start: Index = 0, *, unrolled: bool = False, is_hot: bool = False
) -> Iterator[Number]: ...
@overload
def each(
    stop: int, start: Number, *, unrolled: bool = False, is_hot: bool = False
) -> Iterator[Number]: ...
@overload
def each(
    stop: Index, start: Index = 0, *, unrolled: bool = False, is_hot: bool = False
) -> Iterator[Index]: ...
def each(
    stop: Index, start: Index = 0, *, unrolled: bool = False, is_hot: bool = False
) -> Iterator[Index]:
    """Indices for a body that is either written out, or emitted once as a loop."""
    if isinstance(stop, int) and isinstance(start, int) and (unrolled or stop - start <= 1):
        yield from range(start, stop)
        return
    turns = stop - start
    count, counter = typed(turns, INDEX), variable(INDEX)
    is_short = isinstance(turns, int) and turns <= _SHORT
    with as_long_as(lambda: counter[0] < count, may_unroll=is_short or is_hot):
        yield (index := counter[0]) + start
        counter[0] = Number(emitter().builder.add(index.value, INDEX(1), flags=["nsw"]))


@contextmanager
def when(condition: Number) -> Iterator[None]:
    """Its block runs if any lane's condition holds."""
    with emitter().builder.if_then(any_lane(condition).value):
        yield


@contextmanager
def as_long_as(condition: Callable[[], Number], may_unroll: bool = False) -> Iterator[None]:
    """Left to itself, LLVM spends a third of its time on unrolling, and few loops get faster."""
    builder = emitter().builder
    before, first = builder.block, builder.loops
    head, body, end = (builder.append_basic_block() for _ in range(3))
    builder.position_at_end(head)
    builder.cbranch(any_lane(condition()).value, body, end)
    builder.position_at_end(body)
    yield
    if builder.loops - first > _MOST_INNER_LOOPS:
        _close_unseen(before, head)
    else:
        back = builder.branch(head)
        if not may_unroll:
            module = builder.module
            hints = module.add_metadata([module.get_unique_name("loop")])
            hints.operands = hints, module.add_metadata(["llvm.loop.unroll.disable"])
            back.set_metadata("llvm.loop", hints)
        builder.position_at_end(before)
        builder.branch(head)
    builder.loops += 1
    builder.position_at_end(end)


def _close_unseen(before: ir.Block, head: ir.Block) -> None:
    """Close a loop so that it has a second way in, which makes it no loop to LLVM.

    So long a turn gains nothing from the loop passes, and they would go through all of it again
    for each inner loop. The empty assembly keeps LLVM from finding that both ways are one.
    """
    builder = emitter().builder
    builder.branch(latch := builder.append_basic_block())
    builder.position_at_end(latch)
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
    builder.branch(head)
    builder.position_at_end(before)
    zero = builder.asm(ir.FunctionType(INDEX, [INDEX]), "", "=r,0", [INDEX(0)], side_effect=False)
    builder.cbranch(Number(zero).equals(0).value, head, latch)


def call(function: Value, *arguments: Index | Pointer) -> None:
    values = [INDEX(each) if isinstance(each, int) else each.value for each in arguments]
    emitter().builder.call(function, values)


def function(
    write: Callable[..., None],
    arguments: list[ir.Type],
    inline: bool = False,
    emitter_of: Callable[[Builder], Emitter] = Emitter,
) -> Value:
    """A function of the module, for `call`."""
    module = emitter().builder.module
    signature = ir.FunctionType(ir.VoidType(), arguments)
    made = ir.Function(module, signature, module.get_unique_name(write.__name__))
    made.linkage = "internal"
    made.attributes.add("alwaysinline" if inline else "noinline")
    define(made, write, emitter_of)
    return made


def routine(write: Callable[..., None], arguments: list[ir.Type], inline: bool) -> Value:
    """A `function` of which no two pointers overlap."""
    made = function(write, arguments, inline)
    for argument in made.args:
        if argument.type.is_pointer:
            argument.add_attribute("noalias")
    return made


def written_once(compute: Callable[[Number], Number], x: Number) -> Number:
    """compute(x). LLVM copies the instructions in far faster than Python can emit them again.

    In a large model the copies would only slow the compiler, so later uses are calls.
    """
    builder, kind = emitter().builder, x.value.type
    uses = builder.module.__dict__.setdefault("uses", Counter())
    uses[compute] += 1
    inlining = "alwaysinline" if uses[compute] <= _MOST_COPIES else "noinline"
    name = f"{compute.__name__}.{'scalar' if kind == DOUBLE else 'vector'}.{inlining}"
    if not (function := builder.module.globals.get(name)):
        function = ir.Function(builder.module, ir.FunctionType(kind, [kind]), name)
        function.linkage = "internal"
        function.attributes.add(inlining)
        token = current_emitter.set(Emitter(own := Builder(function)))
        try:
            own.ret(compute(Number(function.args[0])).value)
        finally:
            current_emitter.reset(token)
    return Number(builder.call(function, [x.value]))


def define(
    function: ir.Function,
    write: Callable[..., None],
    emitter_of: Callable[[Builder], Emitter] = Emitter,
) -> None:
    """Its body is what `write` does with its arguments, as numbers and pointers."""
    builder = Builder(function)
    builder.branch(body := function.append_basic_block())
    builder.position_at_end(body)
    token = current_emitter.set(emitter_of(builder))
    try:
        write(*(Pointer(x) if x.type.is_pointer else Number(x) for x in function.args))
    finally:
        current_emitter.reset(token)
    builder.ret_void()
    function.attributes.add("nounwind")
