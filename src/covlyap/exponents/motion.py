"""How orbits moved in a run: whether they came to rest, went round, or ran away."""

from functools import cached_property

import numpy as np

from covlyap.arrays import Array, finite_or_zero
from covlyap.engine.base import Grid
from covlyap.exponents.series import Series
from covlyap.integration.batch import Batch
from covlyap.model import geometry
from covlyap.model.forcing import forcing_period
from covlyap.model.stimulus import autonomous_since

ROUNDING = 1e-10
_CREEP = 1e-13  # of a speed: what rounding leaves of it in a slide
_EARLY = 0.02  # of the average, whose first rows have next to no weight
_CHANGE = 0.02  # of a variable's range, from one quarter of the run to the next


class Motion:
    """Of n orbits, which stand at `batch.starts` with their `frames`. Answers are (n) arrays.

    `rate` is how fast each turns. `lows` and `highs` are (quarters of the run, n, D).
    """

    def __init__(self, batch: Batch, frames: Array, series: Series, rate: Array) -> None:
        self.batch, self.model, self.states = batch, batch.model, batch.starts
        self.frames, self.rate = frames, rate
        self.interval = interval = batch.plan.settings.interval
        self.grid = Grid(interval, done=series.edges.item(-1))
        self.transient, self.now = series.edges.item(0) * interval, self.grid.done * interval
        self.time = series.length * interval
        extents = series.extents[:, : len(self.states)].copy()
        for quarter in range(len(extents) - 1)[::-1]:  # a short run may leave some empty
            if np.isinf(extents[quarter]).all():
                extents[quarter] = extents[quarter + 1]
        self.lows, self.highs = extents[:, :, 0], extents[:, :, 1]
        self.spans = self.highs - self.lows
        self.range = self.spans[-1]
        self.prelude = self.transient - batch.plan.skipped(self.transient)  # of the frames

    def is_at_rest(self) -> Array:
        return np.all(self._late_range <= self.noise, axis=1)

    def is_settling(self, decay: Array) -> Array:
        """Whether every variable is at rest, or closing in as fast as a decay at this rate must."""
        # A stiff step damps a mode far less than the flow would.
        factor = np.where(decay < 0, np.exp((decay * self.time / 4).clip(-25.0, -1.0)), 1e-3)
        shrunk = factor[:, None] * self.spans[1]
        return (self._late_range <= np.maximum(self.noise, shrunk)).all(axis=1)

    def comes_back(self) -> Array:
        """Whether some variable goes over the same values again, and neither drifts nor fades."""
        highs, lows = np.minimum(self.highs[-1], self.highs), np.maximum(self.lows[-1], self.lows)
        shared = np.minimum(highs[:2].max(axis=0) - lows[:2].min(axis=0), highs[2] - lows[2])
        keeps_range = self.range > self.spans[1] / 2
        return (keeps_range & (shared > np.maximum(self.range / 2, self.noise))).any(axis=1)

    def is_steady(self) -> Array:
        """Whether it goes on moving much as it did."""
        is_moving = self._late_range > np.maximum(self.noise, self.spans[1] / 2)
        return is_moving.any(axis=1) & (self.growth < 3)

    @cached_property
    def growth(self) -> Array:
        """The largest factor between a variable's size in the last quarter and the first half."""
        sizes = np.maximum(np.abs(self.lows), np.abs(self.highs))
        early = np.maximum(sizes[0], sizes[1])
        return (sizes[-1] / np.where(early > 0, early, np.inf)).max(axis=1)

    @cached_property
    def swelling(self) -> tuple[Array, Array]:
        """(n, D): whose range widens in each quarter, and whose like a power of time, or faster."""
        gains = (logs := np.log(self.spans + 1e-300))[1:] - logs[:-1]
        if not (widens := (gains > _CHANGE).all(axis=0) & (self.range > self.noise)).any():
            return widens, widens
        ends = self.transient + self.time * np.arange(1, 5) / 4
        powers = gains / np.diff(np.log(ends))[:, None, None]
        return widens, widens & (powers[-1] > np.maximum(0.9 * powers[0], 0.3))

    @cached_property
    def drifting(self) -> tuple[Array, Array]:
        """(n, D): which move on in each quarter, and which at an even pace. Angles go round."""
        moves = (middles := (self.lows + self.highs) / 2)[1:] - middles[:-1]
        least = np.maximum(_CHANGE * self.range, self.noise)
        if not (moves_on := (moves * np.sign(moves[0]) > least).all(axis=0)).any():
            return moves_on, moves_on
        moves_on &= ~self.is_angle
        return moves_on, moves_on & (np.ptp(moves, axis=0) < 0.1 * np.abs(moves[0]))

    def local_growth(self, wanted: Array) -> Array:
        """The leading exponent of the last state as a fixed point. NaN if that costs too much."""
        found = np.full(len(wanted), np.nan)
        if wanted.any() and self.model.dimension <= geometry.LARGEST_JACOBIAN:
            own = self.batch.taking(np.flatnonzero(wanted), self.states[wanted])
            roots = np.linalg.eigvals(
                np.nan_to_num(geometry.jacobians(own.model, self.now, own.starts))
            )
            largest = np.abs(roots).max(axis=1)
            is_map = self.model.kind == "map"
            found[wanted] = (
                np.log(largest) / geometry.iteration_time(self.model)
                if is_map
                else roots.real.max(axis=1) - 1e-12 * largest
            )
        return found

    @cached_property
    def is_autonomous(self) -> Array:
        """Whether the equations stayed the same while averaging."""
        return self._is_early(autonomous_since(self.model, self.now))

    @cached_property
    def stimulus_end(self) -> Array:
        """When the equations change for the last time. NaN if that is past, or never comes."""
        end = autonomous_since(self.model)
        return np.where(self._is_early(end) | np.isinf(end), np.nan, end)

    @cached_property
    def misses_forcing(self) -> bool:
        """Whether the average is shorter than one period of it."""
        model = self.batch.plan.model
        return geometry.is_forced(model) and self.time < (forcing_period(model) or 0)

    @cached_property
    def certain_zeros(self) -> Array:
        return geometry.certain_zeros(self.batch.plan.model, self.is_autonomous)

    def _is_early(self, times: Array) -> Array:
        return np.full(len(self.states), times <= self.transient + _EARLY * self.time)

    @cached_property
    def noise(self) -> Array:
        """(n, D): what rounding, or error control at the limit of stability, leaves at rest."""
        model, settings = self.model, self.batch.plan.settings
        coupling = finite_or_zero(geometry.couplings(model, self.now, self.states))
        sizes = np.maximum(np.abs(self.states), geometry.dynamics_of(model).periods)
        if geometry.has_jumps(model):  # a slide cancels two fields, however small the state is
            speeds = finite_or_zero(geometry.field(model, self.now, self.states))
            sizes = np.maximum(sizes, _CREEP / ROUNDING * self.time * np.abs(speeds))
        driven = np.vecdot(coupling, geometry.largest_in_blocks(model, sizes)[:, None])
        driven = finite_or_zero(driven / (coupling.diagonal(0, 1, 2) + self.rate[:, None]))
        is_loose = settings.accuracy and settings.count < model.dimension
        share = max(ROUNDING, 30 * (settings.accuracy or 0)) if is_loose else ROUNDING
        if box := geometry.black_box(model):
            share = max(share, 100 * box.differences.precision)
        return share * (sizes + driven.repeat(geometry.block_sizes(model), axis=1)) + 1e-290

    @cached_property
    def scale(self) -> Array:
        """(n, D): the range, or one turn of an angle that is not wrapped."""
        is_unwrapped = self.is_angle & (geometry.dynamics_of(self.model).periods == 0)
        return np.minimum(self.range, np.where(is_unwrapped, 2 * np.pi, np.inf)) + self.noise

    @cached_property
    def is_angle(self) -> Array:
        return geometry.angles(self.model)

    @cached_property
    def _late_range(self) -> Array:
        """An angle that rests where it wraps has the full range, so there its speed decides."""
        periods = geometry.dynamics_of(self.model).periods
        if not periods.any():
            return self.range
        change = geometry.field(self.model, self.now, self.states)
        if self.model.kind == "map":
            change = geometry.separation(self.model, change, self.states)
        else:
            change = change / self.rate[:, None]
        return np.where((periods > 0) & (self.range > 0.99 * periods), np.abs(change), self.range)
