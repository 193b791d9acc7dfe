"""What traced loops call outside themselves: BLAS, and the C library."""

from llvmlite import ir

from covlyap.jit.blas import PREFIX
from covlyap.jit.emitter import DOUBLE, INDEX, Value, emitter
from covlyap.jit.statements import local
from covlyap.jit.tracing import Number, Pointer

INT = ir.IntType(32)
_ADDRESS = ir.IntType(8).as_pointer()


def blas(routine: str, *arguments: Pointer | float | str) -> None:
    """Fortran takes everything by reference. To it, a C-ordered matrix is its transpose."""
    c_call(PREFIX + routine, ir.VoidType(), [_reference(argument) for argument in arguments])


def address_at(place: Pointer, element: ir.Type = DOUBLE) -> Pointer:
    """What lies at an address that a double holds."""
    builder = emitter().builder
    return Pointer(builder.inttoptr(builder.fptoui(place[0].value, INDEX), element.as_pointer()))


def _reference(argument: Pointer | float | str) -> Value:
    if isinstance(argument, Pointer):
        return argument.value
    place = local(DOUBLE if isinstance(argument, float) else INT)
    place[0] = Number(place.element(ord(argument) if isinstance(argument, str) else argument))
    return place.value


def c_call(name: str, result: ir.Type, pointers: list[Value]) -> Number:
    builder = emitter().builder
    values = [builder.bitcast(x, _ADDRESS) if x.type.is_pointer else x for x in pointers]
    signature = ir.FunctionType(result, [value.type for value in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return Number(builder.call(function, values))
