"""What compiled code expects of the machine: its lanes, its threads and aligned memory."""

import ctypes
import math

import numpy as np

from covlyap.arrays import Array

WIDTH = 4
MOST_THREADS = 64  # that share one call
_ALIGNMENT = 64
_word_at = ctypes.c_size_t.from_address


def aligned(*shape: int) -> Array:
    """An uninitialised array on cache lines of its own."""
    buffer = np.empty(math.prod(shape) + _ALIGNMENT // 4)
    return np.ndarray(shape, float, buffer, -address_of(buffer) % _ALIGNMENT)


def address_of(array: Array) -> int:
    """What the macro PyArray_DATA reads. `array.ctypes.data` takes ten times as long."""
    return _word_at(id(array) + object.__basicsize__).value
