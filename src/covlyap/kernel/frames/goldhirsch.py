"""The differential equations of an orthonormal frame, after Goldhirsch, Sulem and Orszag.

This shares no code with the main loop, whose frames it is there to check.
"""

from typing import TYPE_CHECKING

import numpy as np

from covlyap.arrays import Array
from covlyap.jit import native

if TYPE_CHECKING:
    from covlyap.jit.compiler import Source


def integrate_frame(frame: Array, jacobians: Array, dt: float) -> Array:
    """The frame (steps, D, k) after each RK4 step, from J at each half step (2·steps + 1, D, D)."""
    steps = len(jacobians) // 2
    frames, stages = np.empty((steps + 1, *frame.shape)), np.zeros((3, *frame.shape))
    frames[0] = frame
    scaled = np.ascontiguousarray(dt * jacobians)
    loop = native.load(f"goldhirsch {frame.shape}", lambda: _source(*frame.shape))
    loop([steps], (scaled, frames, stages))
    return frames[1:]


def _source(dimension: int, count: int) -> "Source":
    from covlyap.jit.compiler import from_writer
    from covlyap.jit.emitter import DOUBLE, INDEX
    from covlyap.jit.statements import each, total
    from covlyap.jit.tracing import Number, Pointer

    area = dimension * count

    def constrained_slope(jacobian: Pointer, g: Pointer, slope: Pointer, r: Pointer) -> None:
        """g_l' = J g_l - R_ll g_l - sum over m < l of (R_lm + R_ml) g_m, with R = gᵀJg."""
        for j in each(count):
            for i in each(dimension):
                slope[i, j] = total((jacobian[i, m] * g[m, j] for m in each(dimension)), DOUBLE)
            for m in each(count):
                r[m, j] = total((g[i, m] * slope[i, j] for i in each(dimension)), DOUBLE)
        for j in each(count):
            for i in each(dimension):
                earlier = total(((r[j, m] + r[m, j]) * g[i, m] for m in each(j)), DOUBLE)
                slope[i, j] -= earlier + r[j, j] * g[i, j]

    def integrate(steps: Number, jacobians: Pointer, *arrays: Pointer) -> None:
        frames, stages, _ = (array.rows(count) for array in arrays)
        point, slope, r = (stages + n * area for n in range(3))
        for step in each(steps):
            old, new = frames + step * area, frames + (step + 1) * area
            for half_steps, weight in ((0, 1 / 6), (1, 1 / 3), (1, 1 / 3), (2, 1 / 6)):
                for i in each(area):
                    point[i] = old[i] + half_steps / 2 * slope[i]
                jacobian = jacobians.rows(dimension) + (2 * step + half_steps) * dimension**2
                constrained_slope(jacobian, point, slope, r)
                for i in each(area):
                    new[i] = (new if half_steps else old)[i] + weight * slope[i]

    return from_writer(integrate, [INDEX] + [DOUBLE.as_pointer()] * 4)
