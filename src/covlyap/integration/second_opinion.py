"""Whether the growth of the vectors depends on the numerics.

Two chaotic runs differ by chance, so their averages say little. Instead short stretches of one run
are repeated, from the same states and frames, with finer steps or on a finer grid.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covlyap.arrays import Array, finite_or_zero, largest, quantile
from covlyap.engine.base import Engine, Grid, Growth
from covlyap.engine.start import start_engine
from covlyap.engine.stepping import Stepping, step_cost
from covlyap.errors import RunFailure, TooDeep
from covlyap.jit.blas import orthonormal
from covlyap.kernel.interface import EXPONENTIAL
from covlyap.model import grids
from covlyap.model.geometry import linear_part
from covlyap.model.history import history_of, longest_delay
from covlyap.model.inputs.queries import has_white_noise, record_length, weak_order
from covlyap.model.model import Model

# A stretch: so many usual steps, but no more e-foldings of chaos, and no fewer delays.
_STEPS, _E_FOLDINGS, _DELAYS = 256, 3.0, 2.5
_COSTLY = 1e8  # instructions, above which a short run's stretch is less than an interval
_STRETCHES, _SHARE_OF_RUN = (2, 6), 0.02
_SHARE_WITH_NOISE, _E_FOLDINGS_WITH_NOISE = 0.1, 2.0
_ROUNDS, _COPIES, _COPIED_FLOATS = (8, 48), 15, 2000  # stretches follow each other, and run abreast
_MORE_THAN_KICKS = 0.5  # the share of stretches that fail, if a step is unstable
_ERRATIC = 0.05  # in a logarithm: what follows from the equations repeats far more closely
_SMOOTH = 1e-3  # of the vectors' rates: aliasing that is not worth a run
_DEEP, _DEEPEST_UNCHECKED, DEEPEST = 3.0, 10.0, 25.0  # a vector's e-foldings within a delay


class Bias(NamedTuple):
    """(n, k), in the order of the frame."""

    size: Array  # a rate, for the error bar
    certain: Array  # as much of it as the scatter between the stretches cannot explain
    is_erratic: Array  # rounding or the steps decide the growth, not the equations

    @classmethod
    def of(cls, differences: Array, duration: float, is_random: bool = False) -> "Bias":
        """From those of ln R, (stretches, n, k)."""
        if not differences.any():
            return cls(differences[0], differences[0], differences[0] > 0)
        mean, error = _size_and_error(differences)
        is_erratic = (quantile(np.abs(differences), 0.75) > _ERRATIC) & (not is_random)
        size = np.sqrt(np.maximum(mean**2 + np.where(is_erratic, 1, -1) * error**2, 0))
        return cls(size / duration, np.maximum(mean - 2 * error, 0) / duration, is_erratic)


class Opinion(NamedTuple):
    of_steps: Bias
    of_grid: Bias
    duration: float  # of a stretch


def second_opinion(
    engine: Engine, done: int, leading: float = 0.0, are_replicas: bool = True
) -> Opinion:
    """On the orbits that lie ahead of an engine, which stays where it is.

    The run took `done` intervals, and its first exponent is `leading`. Replicas count as one orbit.
    """
    model, stepping, interval = engine.model, engine.stepping, largest(engine.grid.interval)
    if has_white_noise(model):
        return _on_the_same_noise(engine, done * interval, leading, are_replicas)
    duration, intervals = _stretch(engine, done, leading)
    grid = Grid(duration / intervals, engine.now)
    stretches = min(max(_SHARE_OF_RUN * done * interval // duration, _STRETCHES[0]), _STRETCHES[1])
    differences = np.zeros((2, int(stretches), engine.replicas, engine.count))
    if model.kind == "flow":  # a map has no numerics but rounding
        with suppress(RunFailure), np.errstate(all="ignore"):  # which lies beyond the run's end
            own = _twin(engine, replace(stepping, when_slow=None), grid)
            _compare(own, intervals, differences)
    if linear_part(model):  # no vector holds a wave that the grid lacks, so no twin can show one
        at = largest(engine.now), engine.states[0]
        differences[1, ..., 0] += duration * grids.growth_beyond(model, *at, leading)
    differences = differences.reshape(2, -1, _orbits(engine, are_replicas), engine.count)
    return Opinion(Bias.of(differences[0], duration), Bias.of(differences[1], duration), duration)


def _stretch(engine: Engine, done: int, leading: float) -> tuple[float, int]:
    """Its duration, and into how many intervals that is divided."""
    model, stepping, interval = engine.model, engine.stepping, largest(engine.grid.interval)
    memory = _E_FOLDINGS / max(leading, 1e-300)
    usual_step = stepping.dt * max(1.0, 1e-8 / (stepping.accuracy or 1)) ** (1 / 8)
    affordable = max(2, _COSTLY // step_cost(model, stepping.method, engine.count)) * stepping.dt
    least = min(interval, affordable)
    duration = min(_STEPS * usual_step, max(done / 150 * interval, least), memory)
    if (delays := _DELAYS * longest_delay(model)) < 2 * memory:
        duration = max(duration, delays)
    intervals = math.ceil(duration / interval - 0.01) or 1
    if stepping.accuracy:
        return duration, intervals
    if duration < interval and least < interval:
        return math.ceil(duration / stepping.dt - 0.01) * stepping.dt, intervals
    return intervals * interval, intervals


def _on_the_same_noise(engine: Engine, time: float, leading: float, are_replicas: bool) -> Opinion:
    """Against steps of twice the length, or of half where those are unstable."""
    stepping, gain = replace(engine.stepping, when_slow=None), 2 ** weak_order(engine.model)
    differences, duration = _of_doubling(engine, stepping, time, leading, are_replicas)
    of_steps = _random_bias(differences / (gain - 1), duration, gain < 2)
    if (is_unstable := np.isinf(differences).mean(axis=0) > _MORE_THAN_KICKS).any():
        halved = replace(stepping, dt=stepping.dt / 2)
        differences, duration = _of_doubling(engine, halved, time, leading, are_replicas)
        other = _random_bias(differences * gain / (gain - 1), duration, gain < 2)
        of_steps = Bias(*(np.where(is_unstable, *x) for x in zip(other, of_steps, strict=True)))
    return Opinion(of_steps, Bias.of(np.zeros_like(differences), duration), duration)


def _random_bias(differences: Array, duration: float, is_rough: bool) -> Bias:
    """On a rough path a large bias is to be expected, so what the scatter may hide counts too."""
    differences = finite_or_zero(differences)
    bias = Bias.of(differences, duration, is_random=True)
    hidden = _size_and_error(differences)[1] / duration
    return bias._replace(size=np.hypot(bias.size, hidden * is_rough))


def _of_doubling(
    engine: Engine, stepping: Stepping, time: float, leading: float, are_replicas: bool
) -> tuple[Array, float]:
    """The changes of ln R, (stretches, n, k), and a stretch's duration. A failure is infinite.

    Each stretch differs by chance too, so there are many.
    """
    model, dt = engine.model, stepping.dt
    is_copied = are_replicas and not longest_delay(model)  # whose past has no copies
    copies = 1 + is_copied * min(_COPIES, _COPIED_FLOATS // engine.frames.size) // engine.replicas
    pairs = max(1, round(largest(engine.grid.interval) / dt / 2))
    share = _SHARE_WITH_NOISE * time / copies
    longest = min(share / _ROUNDS[0], _E_FOLDINGS_WITH_NOISE / max(leading, 1e-300))
    longest = max(longest, _DELAYS * longest_delay(model))
    pairs = min(pairs, math.ceil(longest / dt / 2))
    intervals = math.ceil(longest / (2 * pairs * dt))
    duration = 2 * pairs * dt * intervals
    # A signal is not known beyond the run's end.
    start = 2 * dt * (largest(engine.now) // (2 * dt)) * (record_length(model) == math.inf)
    states, frames = (np.repeat(x, copies, axis=0) for x in (engine.states, engine.frames))
    grid = Grid(2 * pairs * dt, start + stepping.record_start)
    own = start_engine(model, stepping, grid, states, frames, engine.parallelism)
    own.adopt_past(engine)
    rounds = int(np.clip(share // duration, *_ROUNDS))
    differences = np.full((rounds, own.replicas, engine.count), np.inf)
    with suppress(RunFailure), np.errstate(all="ignore"):
        for found in differences:
            twin = _twin(own, stepping.doubled(), grid._replace(done=own.done))
            coarse, fine = (_growth(x, intervals).logs for x in (twin, own))
            found[...] = np.where(np.isnan(coarse), np.inf, coarse - fine)
            found[~np.isfinite(fine)] = 0.0
    return differences.reshape(-1, _orbits(engine, are_replicas), engine.count), duration


def _size_and_error(values: Array) -> tuple[Array, Array]:
    """Of their mean."""
    mean = values.sum(axis=0) / (count := len(values))
    return np.abs(mean), np.sqrt(((values - mean) ** 2).sum(axis=0) / (count * (count - 1)))


def _orbits(engine: Engine, are_replicas: bool) -> int:
    return 1 if are_replicas else engine.replicas // engine.parallelism.replicas


def require_carried(model: Model, exponents: Array, opinion: Opinion, count: int) -> None:
    """That the first `count` vectors of a delay equation stay above the history's noise."""
    if (is_lost := in_the_noise(model, exponents[None], opinion)[0])[:count].any():
        raise TooDeep.of_history(model.name, int(np.argmax(is_lost)))


def in_the_noise(model: Model, exponents: Array, opinion: Opinion) -> Array:
    """(n, k): the vectors that a history cannot carry."""
    if not (history := history_of(model)):
        return np.zeros(exponents.shape, dtype=bool)
    depths = (np.minimum(exponents[:, :1], 0) - exponents) * history.windows
    # Noise shows once it has passed through the history, and strong chaos leaves no time for that.
    # Under white noise every vector's growth differs by chance, so none stands out as erratic.
    is_checked = (opinion.duration > 2 * history.windows) & (not has_white_noise(model))
    deepest = np.where(is_checked, DEEPEST, _DEEPEST_UNCHECKED)
    return ~(depths < deepest) | (opinion.of_steps.is_erratic & (depths > _DEEP))


def _compare(engine: Engine, intervals: int, differences: Array) -> None:
    finer_model, finer_steps = _finer_model(engine), _finer_steps(engine.stepping)
    for of_steps, of_grid in differences.swapaxes(0, 1):
        grid = engine.grid._replace(done=engine.done)
        twins = [_twin(engine, finer_steps, grid)]
        twins += [_twin_on_grid(engine, finer_model, grid)] if finer_model else []
        own = _growth(engine, intervals)
        for found, twin in zip((of_steps, of_grid), twins, strict=False):
            other = _growth(twin, intervals)
            change = finite_or_zero(other.logs - own.logs)
            # A stiff step admits to its doubt, which the error bars hold already.
            np.copysign(np.maximum(np.abs(change) - own.doubt - other.doubt, 0), change, out=found)


def _growth(engine: Engine, intervals: int) -> Growth:
    engine.advance(intervals)
    return engine.take_growth()


def _finer_steps(stepping: Stepping) -> Stepping:
    """Or coarser ones, where only rounding is left to differ."""
    accuracy = stepping.accuracy
    if accuracy:
        accuracy *= 0.01 if accuracy > 1e-12 else 10
    return replace(stepping, dt=stepping.dt / 2, accuracy=accuracy)


def _twin(engine: Engine, stepping: Stepping, grid: Grid) -> Engine:
    ends = engine.states, engine.frames
    twin = start_engine(engine.model, stepping, grid, *ends, engine.parallelism)
    twin.adopt_past(engine)
    return twin


def _finer_model(engine: Engine) -> Model | None:
    """None where a finer grid has nothing to add, which saves compiling for it."""
    if not (finer := grids.on_finer_grid(engine.model, 2)):
        return None
    at = largest(engine.now), engine.states[0], engine.frames[0]
    return finer if grids.aliasing(engine.model, finer, *at) > _SMOOTH else None


def _twin_on_grid(engine: Engine, finer: Model, grid: Grid) -> Engine:
    given = engine.stepping
    units = None if given.units is None else given.units.repeat(2)
    stepping = Stepping(EXPONENTIAL, given.dt, given.accuracy or 1e-6, units)
    frames = orthonormal(grids.interpolated(engine.frames.mT, finer).mT)
    states = grids.interpolated(engine.states, finer)
    return start_engine(finer, stepping, grid, states, frames, engine.parallelism)
