"""Load compiled loops, from the disk cache if they are there, and call them."""

import ctypes
import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from functools import cache
from typing import TYPE_CHECKING

import llvmlite
import llvmlite.binding as llvm

from covlyap.arrays import Array
from covlyap.jit import blas
from covlyap.jit.cache import cached_bytes
from covlyap.jit.machine import address_of, aligned
from covlyap.jit.target import ENTRY, target, target_machine

if TYPE_CHECKING:
    from covlyap.jit.compiler import Source

_loaded: dict[Hashable, "Native"] = {}
_loading = threading.Lock()


class Native:
    """A compiled loop. Calls release the GIL."""

    def __init__(self, code: bytes, scratch: int) -> None:
        self.scratch = -(-scratch // 8) * 8
        self._setting = blas.on_one_thread if blas.link(code) else nullcontext
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self._address = self._engine.get_function_address(ENTRY)

    def __call__(self, integers: Sequence[int], arrays: Sequence[Array], threads: int = 1) -> None:
        """The arrays must have the sizes and the strides that the loop expects."""
        scratch = aligned(threads * self.scratch + 8)
        function = _function(self._address, len(integers) + len(arrays) + 1)
        with self._setting():
            function(*map(int, integers), *map(address_of, arrays), address_of(scratch))


def load(description: Hashable, source: Callable[[], "Source"]) -> Native:
    """The loop that `description`, and its text, identifies. Only a miss calls `source`."""

    def build() -> bytes:
        from covlyap.jit.compiler import object_code

        loop = source()
        return int(loop.scratch).to_bytes(8, "little") + object_code(loop)

    with _loading:
        if not (loop := _loaded.get(description)):
            data = cached_bytes(f"{description} {target()} {llvmlite.__version__}", build)
            loop = _loaded[description] = Native(data[8:], int.from_bytes(data[:8], "little"))
        return loop


@cache
def _function(address: int, words: int) -> Callable[..., None]:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * words)(address)
