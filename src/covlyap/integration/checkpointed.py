"""A trajectory kept as checkpoints, along which tangent frames travel in either direction.

Between checkpoints it is recomputed, always in the direction in which it was first integrated:
forward after the anchor, backward before it. The other direction would leave it exponentially.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from covlyap.arrays import Array
from covlyap.engine.base import Engine, Grid, Growth, Parallelism, Record, Replay
from covlyap.engine.start import start_engine, start_reference
from covlyap.engine.stepping import Stepping
from covlyap.errors import CovlyapError, RunFailure
from covlyap.integration.settings import Settings
from covlyap.integration.starts import first_frames
from covlyap.jit.machine import WIDTH
from covlyap.kernel.interface import EXPONENTIAL, INVERSE_MAP, keeps_matrices
from covlyap.kernel.layout import unpack
from covlyap.model.geometry import (
    divergence_error,
    dynamics_of,
    is_forced,
    jacobians,
    separation,
    sizes,
    switches,
)
from covlyap.model.history import is_delayed
from covlyap.model.inputs.queries import has_inputs
from covlyap.model.model import Model
from covlyap.progress import Progress

Span = tuple[int, int]  # from one interval to another, rising

_LANDING_TOLERANCE = 1e-7
_BLOCK_FLOATS = 500_000
STEPS_WORTH_LANES = 2e7  # a second kernel has to be compiled for them
_LARGEST_IN_LANES = 8  # variables


class Passage(NamedTuple):
    """A frame's way through one block."""

    frames: Array
    growth: Growth
    record: Record | None


class Checkpoints(NamedTuple):
    """Where they are wanted, in intervals."""

    marks: list[int]
    origin: float = 0.0  # the time at interval 0, where the given states stand
    longest_block: float = np.inf  # in time


@dataclass(frozen=True, eq=False)
class Checkpointed:
    """Frames are orthonormal in the units of `stepping`."""

    model: Model
    settings: Settings
    stepping: Stepping
    origin: float  # the time at interval 0
    edges: Array  # (blocks + 1): the interval at which each checkpoint stands
    anchor: int  # the checkpoint that was given
    states: Array  # (blocks + 1, replicas, D), NaN until reached
    steps: Array  # (blocks): how many each took
    threads: int = 1
    _arrivals: dict[int, Engine] = field(default_factory=dict, init=False)  # see `_arrival`
    _replays: dict[int, Replay] = field(default_factory=dict, init=False)  # backward, made early

    @classmethod
    def through(
        cls,
        model: Model,
        settings: Settings,
        stepping: Stepping,
        states: Array,
        wanted: Checkpoints,
    ) -> "Checkpointed":
        block = block_intervals(
            model, settings, stepping, np.ptp(wanted.marks), wanted.longest_block
        )
        spans = pairwise(sorted({*wanted.marks, 0}))
        edges = np.concatenate([*(np.arange(a, b, block) for a, b in spans), [max(wanted.marks)]])
        checkpoints = np.full((len(edges), *states.shape), np.nan)
        anchor = int(np.searchsorted(edges, 0))
        checkpoints[anchor] = states
        steps = np.zeros(len(edges) - 1, dtype=np.int64)
        return cls(model, settings, stepping, wanted.origin, edges, anchor, checkpoints, steps)

    def time(self, intervals: Array) -> Array:
        return self.origin + intervals * self.settings.interval

    def edge(self, interval: int) -> int:
        return int(np.searchsorted(self.edges, interval))

    def explore(self, direction: int, progress: Progress, room: float = 0) -> None:
        """Find the checkpoints on one side of the anchor, with no tangent vectors.

        There is `room` for so many doubles in steps that are kept for the way back.
        """
        blocks = (
            range(self.anchor, len(self.edges) - 1) if direction > 0 else range(self.anchor)[::-1]
        )
        for block in blocks:
            if room > 0:
                self._replays[block] = self._replay(block, backward=True)
                room -= self._replays[block].rows.size
            else:
                reference = self._reference(block)
                reference.advance(self._length(block))
                self._land(block, reference)
            progress.advance(self._length(block))

    def travel(self, block: int, direction: int, frames: Array, recorded: bool) -> Passage:
        is_against = direction != self._direction(block)
        replay = self._replays.pop(block, None) if is_against else None
        if not replay and (is_against or self._frames_sway_steps):
            replay = self._replay(block, backward=is_against)
        if replay and self.model.kind == "map":
            engine, replay = self._inverse_map(block, replay, frames)
        else:
            start = ends_of(block, direction)[0]
            grid, states = self._grid(start, direction), self.states[start]
            engine = start_engine(
                self.model, self.stepping, grid, states, frames, self._parallelism
            )
            if self._has_kinked_history and block:
                engine.adopt_past(self._arrival(block, frames.shape[-1]))
        record = (engine.record if recorded else engine.advance)(self._length(block), replay)
        if replay is None:
            self._land(block, engine)
        if self._has_kinked_history:
            self._arrivals[block + 1] = engine
        return Passage(engine.frames, engine.take_growth(), record)

    def look_ahead(self, block: int, direction: int) -> None:
        """Before a frame travels against this block, recompute it and the next ones in lanes."""
        if direction == self._direction(block) or block in self._replays:
            return

        def is_alike(other: int) -> bool:
            is_against = 0 <= other < len(self.steps) and self._direction(other) != direction
            return is_against and self._length(other) == self._length(block)

        blocks = [*takewhile(is_alike, range(block, block + WIDTH * direction, direction))]
        if len(blocks) > 1:
            rows, visited, *_ = self.side_by_side(blocks)._replay(0, backward=True)
            rows = unpack(rows, len(blocks))
            for i, each in enumerate(blocks):
                self._replays[each] = Replay(rows[i, None, ..., None], visited[i, None])

    def suits_lanes(self, intervals: int) -> bool:
        """Whether so many intervals are better recomputed with their blocks `side_by_side`."""
        return (
            intervals * self.settings.steps_per_interval > STEPS_WORTH_LANES
            and self.states.shape[1] == 1
            and self.model.dimension <= _LARGEST_IN_LANES
            and not (is_forced(self.model) or self.stepping.is_controlled(self.model))
        )

    def side_by_side(self, blocks: list[int]) -> "Checkpointed":
        """Blocks of one length of an unforced trajectory, as the replicas of a single block."""
        first, states = blocks[0], self.states[:, 0]
        edges, anchor = self.edges[first : first + 2], int(first < self.anchor)
        both_ends = states[np.add.outer([0, 1], blocks)]
        return replace(
            self, edges=edges, anchor=anchor, states=both_ends, steps=self.steps[[first]]
        )

    @property
    def _parallelism(self) -> Parallelism:
        return Parallelism(in_lanes=self.states.shape[1] > 1, threads=self.threads)

    @property
    def _frames_sway_steps(self) -> bool:
        """A delay equation goes forward only, and always with the same frames."""
        stepping = self.stepping
        is_fixed_field = stepping.method == EXPONENTIAL and stepping.accuracy is None
        return stepping.is_controlled(self.model) and not (is_fixed_field or is_delayed(self.model))

    @property
    def _has_kinked_history(self) -> bool:
        return is_delayed(self.model) and (switches(self.model) or has_inputs(self.model))

    def _arrival(self, edge: int, columns: int) -> Engine:
        """The engine that stands there with its whole past, since samples would blur the kinks.

        After a restart the way is gone again, from the frames that every forward pass starts with.
        """
        for block in range(max(self._arrivals, default=0), edge):
            first = first_frames(self.model, 1, columns, self.settings.seed)
            frames = (
                self._arrivals[block].frames if block else first.repeat(self.states.shape[1], 0)
            )
            self.travel(block, 1, frames, recorded=False)
        return self._arrivals[edge]

    def _length(self, block: int) -> int:
        return int(self.edges[block + 1] - self.edges[block])

    def _direction(self, block: int) -> int:
        return 1 if block >= self.anchor else -1

    def _grid(self, edge: int, direction: int) -> Grid:
        return Grid(
            direction * self.settings.interval, self.origin, direction * int(self.edges[edge])
        )

    def _reference(self, block: int) -> Engine:
        start = ends_of(block, direction := self._direction(block))[0]
        grid, count = self._grid(start, direction), self.settings.count + 1
        return start_reference(
            self.model, self.stepping, grid, self.states[start], self._parallelism, count
        )

    def _replay(self, block: int, backward: bool) -> Replay:
        reference = self._reference(block)
        replay = reference.steps_to_replay(self._length(block), backward)
        self._land(block, reference)
        return replay

    def _inverse_map(self, block: int, replay: Replay, frames: Array) -> tuple[Engine, Replay]:
        """A map has no negative step, so its frames go back by the inverse Jacobians."""
        after = unpack(replay.rows, len(frames))[..., :-1]
        states = np.concatenate([self.states[block, :, None], after[:, :-1]], axis=1)
        times = self.time(self.edges[block]) + np.arange(states.shape[1], dtype=float)
        try:
            inverses = np.linalg.inv([jacobians(self.model, times, run) for run in states])
        except np.linalg.LinAlgError:
            raise RunFailure(
                f"{self.model.name}: the Jacobian is singular on the orbit, so no tangent vector "
                "can go backward in time."
            ) from None
        inverses = inverses.reshape(*states.shape[:2], -1)
        stepping, grid = replace(self.stepping, method=INVERSE_MAP), Grid(self.settings.interval)
        engine = start_engine(self.model, stepping, grid, inverses[:, 0], frames)
        rows = engine.layout.pack(np.pad(inverses, ((0, 0), (0, 0), (0, 1))))
        return engine, replay._replace(rows=rows)

    def _land(self, block: int, engine: Engine) -> None:
        """Store a checkpoint when it is first reached, and compare with it ever after."""
        start, end = ends_of(block, self._direction(block))
        model, stored, states = self.model, self.states[end], engine.states
        self.steps[block] = engine.steps
        if not np.isfinite(states).all():
            raise divergence_error(
                model, float(self.time(self.edges[start])), not self.settings.adaptive
            )
        if np.isnan(stored).all():
            stored[...] = states
        elif not np.array_equal(states, stored):
            scale = sizes(model, self.states[[start, end]], self.stepping.units)
            if (
                miss := np.max(np.abs(separation(model, states, stored)) / scale)
            ) > _LANDING_TOLERANCE:
                raise CovlyapError(
                    f"{model.name}: a recomputed block misses its checkpoint at "
                    f"t = {self.time(self.edges[end]):g} by {miss:.1g}. The checkpoints come from "
                    "a CPU that rounds differently. Run all phases on one kind of CPU, or set a "
                    "shorter `block`."
                )


def ends_of(block: int, direction: int) -> tuple[int, int]:
    """The checkpoints at which a journey through a block starts and ends."""
    return (block, block + 1) if direction > 0 else (block + 1, block)


def block_intervals(
    model: Model, settings: Settings, stepping: Stepping, total: int, longest: float = np.inf
) -> int:
    """As many intervals as fit in a few megabytes, and in the time `longest`.

    Large frames get as many as there are checkpoints among `total`, which takes the least memory.
    """
    right_side = dynamics_of(model).right_side
    replay = model.dimension + 1 + (right_side.switching.firing if right_side.switching else 0)
    replay += model.dimension**2 * keeps_matrices(right_side)
    replay = model.dimension**2 if model.kind == "map" else replay
    floats = (
        max(1, round(settings.interval / stepping.dt)) * replay
        + 3 * model.dimension * settings.count
    )
    fitting = max(_BLOCK_FLOATS / floats, min(100, 20 * _BLOCK_FLOATS / floats), (total / 3) ** 0.5)
    return int(max(1, min(fitting, longest / settings.interval + 1e-9)))
