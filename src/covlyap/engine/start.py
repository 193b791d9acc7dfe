"""Choose the engine that a way of stepping needs."""

from dataclasses import replace

import numpy as np

from covlyap.arrays import Array, require_memory
from covlyap.engine.adaptive import AdaptiveEngine
from covlyap.engine.base import Engine, Grid, Parallelism
from covlyap.engine.batch import BatchEngine
from covlyap.engine.black_box import BlackBoxEngine
from covlyap.engine.delay import DelayBatchEngine, DelayEngine
from covlyap.engine.fixed import FixedEngine
from covlyap.engine.stepping import Stepping
from covlyap.jit.blas import orthonormal
from covlyap.jit.machine import WIDTH
from covlyap.kernel.interface import COLLOCATION, EXPONENTIAL, INVERSE_MAP, STIFF
from covlyap.kernel.layout import Layout
from covlyap.model.arrays.equations import ArrayEquations
from covlyap.model.equations import Equations
from covlyap.model.geometry import band, black_box, dynamics_of, linear_part
from covlyap.model.inputs.queries import is_perturbed, is_response
from covlyap.model.model import Model

_LARGEST_WHOLE_FRAME = 40  # a stiff step tells fast modes from slow ones only in a whole frame
_ALONE = Parallelism()


def start_engine(
    model: Model,
    stepping: Stepping,
    grid: Grid,
    states: Array,
    frames: Array | None = None,
    parallelism: Parallelism = _ALONE,
) -> Engine:
    """An engine at states (replicas, D), with frames (replicas, D, k) if there are any."""
    count, dimension = 0 if frames is None else frames.shape[-1], model.dimension
    is_stiff = stepping.method == STIFF
    if is_stiff:
        width = narrow.reach + 2 + count / 5 if (narrow := band(model)) else dimension / 2
        require_memory(
            100.0 * dimension * width * parallelism.threads, "The stiff method needs it. Try rk8."
        )
        is_backward = np.any(np.asarray(grid.interval) < 0)
        if frames is not None and (dimension <= _LARGEST_WHOLE_FRAME or is_backward):
            frames = _completed(frames)
    right_side = dynamics_of(model).right_side
    has_lanes = isinstance(right_side, Equations) and not is_stiff
    columns = 0 if frames is None else frames.shape[-1]
    layout = Layout(dimension, columns, parallelism.in_lanes and has_lanes)
    if isinstance(right_side, ArrayEquations) and not is_stiff and stepping.method != INVERSE_MAP:
        layout = replace(layout, panel=_panel(right_side, layout.packs))
    controlled: type[Engine] = BatchEngine if parallelism.is_batch else AdaptiveEngine
    if stepping.method == COLLOCATION:
        controlled = DelayBatchEngine if parallelism.is_batch else DelayEngine
        parallelism = parallelism._replace(pooled=False)  # its lanes hold the vectors
    fixed = BlackBoxEngine if black_box(model) else FixedEngine
    engine = (controlled if stepping.is_controlled(model) else fixed)(
        model, stepping, grid, states, layout, parallelism
    )
    engine.count = count
    engine.choose_branches()
    engine.suit_modes(count)
    if frames is not None:
        # Rounding may reach into a drive.
        engine.frames = frames * is_perturbed(model)[:, None] if is_response(model) else frames
    return engine


def start_reference(
    model: Model,
    stepping: Stepping,
    grid: Grid,
    states: Array,
    parallelism: Parallelism,
    count: int,
) -> Engine:
    """An engine whose steps suit `count` tangent vectors, yet depend on nothing but the states.

    So it finds the same trajectory whichever frames are to follow it, in either direction of time.
    """
    if not stepping.is_controlled(model):
        return start_engine(model, stepping, grid, states, None, parallelism)
    columns = min(count if stepping.method == STIFF else WIDTH, model.dimension)
    if stepping.method == STIFF and model.dimension <= _LARGEST_WHOLE_FRAME:
        columns = model.dimension
    probes = _generic(model.dimension, columns)
    if stepping.method == EXPONENTIAL and (linear := linear_part(model)):
        probes = linear.slowest_patterns(min(max(count, WIDTH), model.dimension))[:, :columns]
        probes = orthonormal(probes)
    engine = start_engine(
        model, stepping, grid, states, np.tile(probes, (len(states), 1, 1)), parallelism
    )
    assert isinstance(engine, AdaptiveEngine)
    engine.probing = True
    engine.suit_modes(min(count, model.dimension))
    return engine


def _panel(equations: ArrayEquations, packs: int) -> int:
    """Within the cache. A Fourier transform takes a complex array, a matrix product a few more."""
    if equations.linear:
        return 2
    if equations.dense_entries and packs > 1:
        if packs > 6 and -packs % 6 <= packs // 16:
            return 6
        return 2 if -packs % 2 < -packs % 3 and packs < 12 else 3
    return 1 if packs in (0, 1, 3, 5) else 2


def _generic(rows: int, columns: int) -> Array:
    return orthonormal(np.random.default_rng(0).normal(size=(rows, columns)))


def _completed(frames: Array) -> Array:
    replicas, dimension, count = frames.shape
    others = np.tile(_generic(dimension, dimension - count), (replicas, 1, 1))
    return np.dstack([frames, orthonormal(np.dstack([frames, others]))[..., count:]])
