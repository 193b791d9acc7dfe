"""The LLVM function that is being written, with what its builder lacks for doubles and vectors.

No instruction carries a fast-math flag, and fused multiply-adds are explicit. So a trajectory is
the same to the bit in every kernel that steps it, whatever the layout.
"""

from contextvars import ContextVar

from llvmlite import ir

from covlyap.jit.builder import Builder, Value, constant
from covlyap.jit.machine import WIDTH

DOUBLE = ir.DoubleType()
VECTOR = ir.VectorType(DOUBLE, WIDTH)
PAIR = ir.VectorType(DOUBLE, 2 * WIDTH)  # one register with AVX-512, and else two
INDEX = ir.IntType(64)
_LANE = ir.IntType(32)


class Emitter:
    def __init__(self, builder: Builder) -> None:
        self.builder = builder

    def visible(self, value: Value) -> Value:
        """The value, as this function can use it."""
        return value

    def llvm(self, name: str, *args: Value) -> Value:
        suffix = "f64" if args[0].type == DOUBLE else f"v{args[0].type.count}f64"
        return self.builder.pure_call(f"llvm.{name}.{suffix}", args)

    def libm(self, name: str, *args: Value) -> Value:
        """A function of the C library, lane by lane."""
        if args[0].type == DOUBLE:
            return self.builder.pure_call(name, args)
        result = ir.Constant(VECTOR, None)
        for lane, scalars in enumerate(zip(*map(self.lanes, args), strict=True)):
            result = self.builder.insert_element(
                result, self.builder.pure_call(name, scalars), _LANE(lane)
            )
        return result

    def lanes(self, value: Value) -> list[Value]:
        return [self.builder.extract_element(value, _LANE(lane)) for lane in range(WIDTH)]

    def at(self, pointer: Value, index: Value) -> Value:
        if isinstance(index, int) and not index:  # a fifth of all instructions would be these
            return pointer
        index = constant(INDEX, index) if isinstance(index, int) else index
        return self.builder.offset(pointer, index)

    def load(self, pointer: Value, index: Value) -> Value:
        return self.builder.load(self.at(pointer, index))

    def store(self, value: Value, pointer: Value, index: Value) -> None:
        self.builder.store(value, self.at(pointer, index))

    def align_stack(self) -> None:
        """Keep spilled vectors from straddling cache lines, which LLVM allows by default."""
        with self.builder.goto_entry_block():
            anchor = self.builder.alloca(DOUBLE)
        anchor.align = 64
        escape = ir.FunctionType(ir.VoidType(), [anchor.type])
        self.builder.asm(escape, "", "r", [anchor], side_effect=True)


current_emitter: ContextVar[Emitter] = ContextVar("emitter")
emitter = current_emitter.get
