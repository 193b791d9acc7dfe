"""SciPy's BLAS and LAPACK for compiled loops, held to one thread so that results never vary."""

import ctypes
import re
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from covlyap.arrays import Array

PREFIX = "covlyap_blas_"
_lock = threading.Lock()
_earlier = defaultdict[str, list[int]](list)  # threads, for each caller inside `on_one_thread`
_WAKES_THREADS = 8000  # entries


def link(code: bytes) -> bool:
    """Provide the routines that an object file calls, and say whether there are any."""
    names = {name.decode() for name in re.findall(PREFIX.encode() + rb"([a-z]+)", code)}
    for name in names:
        llvm.add_symbol(PREFIX + name, _address(name))
    return bool(names)


@contextmanager
def on_one_thread(with_scipy: bool = True) -> Iterator[None]:
    """NumPy's BLAS, and SciPy's own, which is slow to import."""
    with _lock:
        libraries = _libraries(with_scipy)
        for library in libraries:
            _earlier[library.filepath].append(library.num_threads)
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            for library in libraries:
                library.set_num_threads(_earlier[library.filepath].pop())


def orthonormal(columns: Array) -> Array:
    """The Q of each matrix. NumPy's threads gain little here, and then keep spinning for long."""
    with on_one_thread(with_scipy=False) if columns.size > _WAKES_THREADS else nullcontext():
        return np.linalg.qr(columns)[0]


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    from threadpoolctl import ThreadpoolController

    if with_scipy:
        _address("dgemm")  # which loads the library
    return [*ThreadpoolController().select(user_api="blas").lib_controllers]


def _address(routine: str) -> int:
    from scipy.linalg import cython_blas, cython_lapack

    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[routine]
    api = ctypes.pythonapi
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(pointer(("PyCapsule_GetPointer", api))(capsule, name(capsule)))
