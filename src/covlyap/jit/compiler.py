"""Turn a loop into an object file that needs nothing but the C library."""

from collections.abc import Callable
from typing import NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

from covlyap.jit.statements import define
from covlyap.jit.target import ENTRY, target_machine

# Ours, and the usual values, which Numba in the same process must find again.
_OPTIONS = {
    "enable-misched": (0, 1),  # it spoils the order of the traced loops by a tenth
    # Together these save a sixth of the time of generating code, and it runs as fast.
    "combiner-store-merging": (0, 1),
    "combiner-global-alias-analysis": (0, 1),
    "cgpp-huge-func": (0, 10_000),  # blocks, above which only the changed ones are visited again
}


class Source(NamedTuple):
    """The entry takes integers, pointers, and scratch memory."""

    module: llvm.ModuleRef
    scratch: int = 0  # doubles


def object_code(source: Source) -> bytes:
    try:
        for name, (ours, _) in _OPTIONS.items():
            llvm.set_option("covlyap", f"-{name}={ours}")
        return bytes(target_machine().emit_object(source.module))
    finally:
        for name, (_, usual) in _OPTIONS.items():
            llvm.set_option("covlyap", f"-{name}={usual}")


def from_writer(
    write: Callable[..., None], arguments: list[ir.Type], scratch: int = 0, vectorises: bool = True
) -> Source:
    """The code that write(*arguments) emits."""
    machine, module = target_machine(), ir.Module()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    define(ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), ENTRY), write)
    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    (_optimise if vectorises else _simplify)(parsed, machine)
    return Source(parsed, scratch)


def _optimise(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    passes = _passes(machine)
    passes.getModulePassManager().run(module, passes)


def _simplify(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    """The first half of `_optimise`. The second takes as long, and serves only long arrays."""
    inlining = llvm.create_new_module_pass_manager()
    inlining.add_always_inliner_pass()
    inlining.add_global_dead_code_eliminate_pass()
    inlining.run(module, _passes(machine))
    for function in module.functions:
        if not function.is_declaration:
            passes = _passes(machine)
            passes.getFunctionPassManager().run(function, passes)


def _passes(machine: llvm.TargetMachine) -> llvm.PassBuilder:
    """For one run."""
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.slp_vectorization, options.loop_vectorization = False, True
    return llvm.create_pass_builder(machine, options)
