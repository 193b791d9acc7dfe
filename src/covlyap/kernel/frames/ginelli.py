"""Ginelli's backward iteration through one block (Phys. Rev. Lett. 99, 130601, 2007).

In the Gram-Schmidt frame the covariant vectors are the columns of an upper triangular C, and
R·C_before = C_after·diag(stretch). Going backward, any C converges to the true one.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from covlyap.arrays import Array
from covlyap.jit import native

if TYPE_CHECKING:
    from covlyap.jit.compiler import Source

_WRITTEN_OUT, _IN_BLOCKS = 6, 20  # vectors


def iterate_back(coefficients: Array, frames: Array, r: Array, vectors: Array) -> Array:
    """Take C (k, k) in place from the end of a block to its start.

    Fills `vectors` (n, D, k) with those at the end of each interval, unless it is empty, and
    returns the factor (n, k) by which each interval stretched them.
    """
    intervals, dimension, count = frames.shape
    loop = native.load(f"ginelli {dimension} {count}", lambda: _source(dimension, count))
    stretch = np.empty((intervals, count))
    if count >= _IN_BLOCKS:  # BLAS wants whole rows. Few vectors are read where they lie, in lanes
        frames = np.ascontiguousarray(frames) if vectors.size else frames
        r = np.ascontiguousarray(r)
    strides = (stride // 8 for stride in (*frames.strides, *r.strides))
    loop((intervals, vectors.size, *strides), (coefficients, frames, r, vectors, stretch))
    return stretch


def _source(dimension: int, count: int) -> "Source":
    from covlyap.jit.compiler import from_writer
    from covlyap.jit.emitter import DOUBLE, INDEX
    from covlyap.jit.external import blas
    from covlyap.jit.statements import each, total, when
    from covlyap.jit.tracing import Number, Pointer, elementary

    indices, is_large = partial(each, unrolled=count <= _WRITTEN_OUT), count >= _IN_BLOCKS

    def combine(frame: Pointer, down: Number, across: Number, c: Pointer, vectors: Pointer) -> None:
        if is_large:
            sizes = count, dimension, count
            blas("dgemm", "N", "N", *sizes, 1.0, c, count, frame, count, 0.0, vectors, count)
            return
        for i in each(dimension):
            for j in indices(count):
                terms = (frame[i * down + m * across] * c[m, j] for m in indices(j + 1))
                vectors[i, j] = total(terms, DOUBLE)

    def solve(r: Pointer, down: Number, across: Number, c: Pointer) -> None:
        if is_large:
            blas("dtrsm", "R", "L", "N", "N", count, count, 1.0, r, count, c, count)
            return
        for solved in indices(count):
            i = count - 1 - solved
            factor = 1.0 / r[i * (down + across)]
            for j in indices(count, i):
                known = (r[i * down + m * across] * c[m, j] for m in indices(j + 1, i + 1))
                c[i, j] = (c[i, j] - total(known, DOUBLE)) * factor

    def iterate(intervals: Number, wants_vectors: Number, *rest: Number | Pointer) -> None:
        strides = [x for x in rest if isinstance(x, Number)]
        c, frames, r, vectors, stretch, _ = (x.rows(count) for x in rest if isinstance(x, Pointer))
        for done in each(intervals):
            n = intervals - 1 - done
            with when(wants_vectors > 0):
                target = vectors + n * dimension * count
                combine(frames + n * strides[0], strides[1], strides[2], c, target)
            solve(r + n * strides[3], strides[4], strides[5], c)
            for j in indices(count):
                square = total((c[i, j] * c[i, j] for i in indices(j + 1)), DOUBLE)
                stretch[n, j] = factor = 1.0 / elementary("sqrt", square)
                for i in indices(j + 1):
                    c[i, j] *= factor

    return from_writer(iterate, [INDEX] * 8 + [DOUBLE.as_pointer()] * 6)
