"""How near orbits come to their last states again, in a further run."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from covlyap.arrays import Array, largest_sizes
from covlyap.engine.base import Grid
from covlyap.errors import RunFailure
from covlyap.exponents.motion import ROUNDING, Motion
from covlyap.integration.batch import Batch
from covlyap.model import geometry
from covlyap.model.points import has_points

_FEWEST_STEPS, _MOST_STEPS, _MOST_FLOATS = 1200, 50_000, 1_000_000
_NEARLY_CLOSED = 1e-3
_ACCURACY = 1e-10
_SETTLED = 0.1  # of a distance: so much of it may lie along the flow


class Returns(NamedTuple):
    """(n). Distances are shares of each variable's range."""

    nearest: Array  # times the turns that it took, since a torus comes within 1/n after n
    is_closing: Array  # far faster than that
    pace: Array  # ranges that the state covers in unit time
    covered: Array  # and in all


def returns(motion: Motion, wanted: Array) -> Returns:
    found = Returns(
        np.full(len(wanted), np.inf), np.zeros_like(wanted), *np.zeros((2, len(wanted)))
    )
    if not wanted.any():
        return found
    rows, dimension = np.flatnonzero(wanted), motion.model.dimension
    share = 12 if has_points(motion.model) else 3  # a sweep pays for many
    steps = int(
        np.clip(motion.now / motion.batch.plan.stepping.dt / share, _FEWEST_STEPS, _MOST_STEPS)
    )
    steps = min(steps, 8 + 4 * _MOST_FLOATS // dimension)
    at_once = max(1, _MOST_FLOATS // (steps * (dimension + 4)))
    for first in range(0, len(rows), at_once):
        with suppress(RunFailure):
            _follow(motion, rows[first : first + at_once], steps, found)
    return found


def _follow(motion: Motion, rows: Array, steps: int, found: Returns) -> None:
    batch, interval = motion.batch.taking(rows, motion.states[rows]), motion.interval
    engine = batch.engine(motion.grid, is_logged=True, accuracy=_ACCURACY)
    duration = min(motion.time, steps * engine.stepping.dt)
    paths = engine.paths(math.ceil(duration / interval), 4 * steps)
    lengths = [len(path.times) for path in paths]
    owners, firsts = rows.repeat(lengths), np.cumsum([0, *lengths[:-1]])
    times, states = (np.concatenate([path[i] for path in paths]) for i in (0, 1))
    offsets = _offsets(motion, owners, states)
    is_step = (np.diff(owners) == 0) & (np.diff(times) > 0)
    strides = _largest(np.diff(offsets, axis=0)) * is_step
    found.covered[rows] = covered = np.add.reduceat(np.append(strides, 0), firsts)
    found.pace[rows] = covered / (times[firsts + lengths - 1] - motion.now)
    if motion.model.kind == "map":
        (passes,) = np.nonzero(is_step & (_largest(offsets[1:]) < _NEARLY_CLOSED))
        owners, times, offsets = owners[passes + 1], times[passes + 1], offsets[passes + 1]
        turns = (times - motion.now) / geometry.iteration_time(motion.model)
    else:
        speeds = geometry.field(motion.model, motion.now, motion.states)
        ahead = np.einsum("nd,nd->n", offsets, (speeds / motion.scale).take(owners, axis=0))
        is_near = is_step & (_largest(offsets[:-1]) < 2 * strides)
        (passes,) = np.nonzero((ahead[:-1] < 0) & (ahead[1:] >= 0) & is_near)
        owners, share = owners[passes], ahead[passes] / (ahead[passes] - ahead[passes + 1])
        before, steps_taken = motion.batch.taking(owners, states[passes]), np.diff(times)[passes]
        times, offsets = _nearest(motion, owners, before, times[passes], steps_taken, share)
        turns = 1 + np.arange(len(owners)) - np.searchsorted(owners, owners)
    distances = np.maximum(_largest(offsets), _forcing_misses(motion, owners, times))
    np.fmin.at(found.nearest, owners, distances * turns)
    found.is_closing[owners[distances < _NEARLY_CLOSED / turns**2]] = True


def _nearest(
    motion: Motion, owners: Array, before: Batch, times: Array, steps: Array, share: Array
) -> tuple[Array, Array]:
    """When within some steps the orbits pass their last states, by Newton's method, and where."""
    spans, scale = share * steps, motion.scale[owners]
    offsets = _offsets(motion, owners, before.starts)
    for _ in range(4 if len(owners) else 0):
        grid = Grid(spans, times, is_past_events=True)
        engine = before.engine(grid, is_logged=True, accuracy=_ACCURACY)
        engine.advance(1)
        offsets = _offsets(motion, owners, engine.states)
        velocity = geometry.field(before.model, times + spans, engine.states) / scale
        late = (offsets * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
        is_open = _largest(late[:, None] * velocity) > _SETTLED * _largest(offsets)
        if not is_open.any():
            break
        spans = np.where(is_open, (spans - late).clip(1e-12 * steps, 2 * steps), spans)
    return times + spans, offsets


def _forcing_misses(motion: Motion, owners: Array, times: Array) -> Array:
    """By how much the forcing from each time on differs from that from now on."""
    if not (geometry.is_forced(motion.model) and len(times)):
        return np.zeros(len(times))
    spacing = np.ones(len(times)) if motion.model.kind == "map" else 1.37 / motion.rate[owners]
    later = np.array([motion.now + 0 * times, times])[:, None] + np.outer(np.arange(8), spacing)
    rows = np.tile(owners, 16)
    at = motion.batch.taking(rows, (motion.states + 0.0137 * motion.range)[rows])
    values = geometry.forcing(at.model, later.ravel(), at.starts).reshape(*later.shape, -1)
    scale = np.ptp(values, axis=(0, 1)) + ROUNDING * np.abs(values).max(axis=(0, 1)) + 1e-300
    return (np.abs(values[1] - values[0]) / scale).max(axis=(0, 2))


def _offsets(motion: Motion, owners: Array, states: Array) -> Array:
    apart = geometry.separation(motion.model, states, motion.states.take(owners, axis=0))
    return apart / motion.scale.take(owners, axis=0)


def _largest(offsets: Array) -> Array:
    return largest_sizes(offsets, axis=1)
